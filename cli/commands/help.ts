export const HELP = `benchlab: where your time goes, and whether a change really made code faster

Usage
  benchlab [run] <file | folder | URL>...   benchmark tasks and Deno.bench files
  benchlab compare <before> <after>         saved runs, files, folders or URLs
  benchlab compare --base REF [path]...     the working tree against a git ref
  benchlab report <saved run>               show a saved run again
  benchlab log <file | ->...                summarise timer lines

run and compare
  --filter TEXT        only tasks whose name has TEXT, or matches /regex/
  --group NAME         only the tasks of that group
  --list               name the tasks and measure nothing
  -- ARGS...           the task file's own arguments
  --same-result        fail if compared tasks return unequal values
  --reps N             exactly N calls: no batch, no warm-up unless --warmup
  --min-secs S         --max-secs S     time a task (default: up to 3.5 s)
  --min-reps N         --max-reps N     samples a task
  --warmup N           untimed calls first (default: until times stop falling)
  --batch N|auto       calls a sample (default: auto)
  --timeout S          fail a phase that takes longer (default: 60)
  --threshold PERCENT  smallest difference that counts (default: 1)
  --sequential         one task after another, for setups that cannot coexist
  --forks N            use exactly N fresh processes (default: until settled)
  --isolate            give each task a process of its own
  --profile DIR        write a .cpuprofile of each doTask, show its hot spots
  --memory             also count the bytes allocated a call
  --save FILE          also save the run as JSON
  --allow-http         accept plain http from hosts other than this one
  --verbose            log progress to stderr
  --fail-above PERCENT compare: exit 1 if a task is surely slower by more
  --fail-unsure        compare: also if it may be

log
  --by TAG             a table for each value of the tag
  --where TAG=VALUE    only matching lines; also != ~regex < <= > >=, as tot>1
  --since TIME         --until TIME     only requests that started in that range
  --against FILE       what changed since that earlier log; takes --fail-above
  --trace TAG=VALUE    draw the matching lines as a waterfall

Everywhere
  --format text|json|markdown|csv|html   runs also have deno-json
  --json               the same as --format json
  --help, --version

Examples
  benchlab sort.ts
  benchlab https://example.com/task.ts --save before.json
  benchlab compare --base main --fail-above 5 --format markdown
  benchlab report before.json --format html > report.html
  benchlab log tuesday.log --against monday.log.gz --by route

Exit codes: 0 done; 1 a task failed or the gate tripped; 2 wrong usage or
unreadable input; 130 interrupted.
`;
