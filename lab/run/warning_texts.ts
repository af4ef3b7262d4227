/**
 * What each warning and doubt means, and its remedy. Messages take their words from here, and
 * `scripts/warnings.ts` makes docs/warnings.md from the same tables.
 */

import { INLINE_MAP_VARIABLE } from "../../platform/bun_profiler.ts";
import type { Warning } from "./types.ts";

export type Texts = [meaning: string, remedy: string];

/** The message of each of these is a task's name, followed by the meaning and the remedy. */
export const TASK_WARNINGS = {
  "used-up": [
    "took thousands of times longer in its first call than in the rest, so it may have used " +
    "up its input or be answering from a cache.",
    "Give each call a new input with freshInput or --input, or time first calls with --cold.",
  ],
  "first-call": [
    "did nearly all its work in its first call, which is not timed.",
    "To time that call, use --cold, or give the task cold: true.",
  ],
  "coarse-memory": [
    "allocates too little for a precise figure, as Bun counts memory in blocks of 16 kB.",
    "Repeat the work inside doTask, or count the memory on Deno.",
  ],
  "uncounted-memory": [
    "makes its process grow outside the heap, as threads and native code can. That memory is " +
    "not in the task's figures. Nor is WebAssembly memory that was reserved earlier.",
    "Check that code for a leak with another tool.",
  ],
  "untimed-leak": [
    "has code that is not timed, such as hooks or what comes before b.start(). The leak may " +
    "be in that code.",
    "To find out, measure that code as a task of its own.",
  ],
  "brief-watch": [
    "is so slow that its memory was watched over only a few calls, so a rare leak would not show.",
    "Do less work in each call.",
  ],
  "unread-limit": [
    "has a field that looks like growsAtMost, but is misspelled or is no number.",
    "Write the field as growsAtMost: 1.3.",
  ],
  "input-as-task": [
    "is meant to make inputs, but it is in the same object as the tasks, so it was timed too.",
    "Export freshInput separately, or pass it to measure() as an option.",
  ],
  "not-cold": [
    "has cold: true, but was timed warm, because timing a first call needs fresh processes.",
    "Use the benchlab command, and on Deno --allow-run.",
  ],
  "returns-function": [
    "returns a function that is never called, so only making that function was timed.",
    "If that function is the work, make it the task.",
  ],
  "callback": [
    "seems to take a callback, but its argument is the context, and nothing waits for a callback.",
    "Return a promise instead.",
  ],
  "setup-value": [
    "has a setup that returns an object, but benchlab does not pass that object to the task.",
    "Put it on the context instead, as in setup: (context) => context.list = [].",
  ],
  "empty": [
    "runs as fast as an empty function, so the engine may have removed its work.",
    "Return the value it computes, from input that is not a constant.",
  ],
  "resolution": [
    "is near the clock's resolution, so its samples are mostly the clock's own noise.",
    "Do more work in each call, or remove the hooks that keep its calls from being batched.",
  ],
  "drift": [
    "was still drifting: its last samples differ steadily from its first.",
    "If some state grows with each call, reset it in beforeTask. Otherwise raise --warmup.",
  ],
  "not-warm": [
    "had too few calls to be fully compiled, and may get much faster in a long loop.",
    "Do less work in each call, or use the benchlab command, which needs fewer calls.",
  ],
  "few-samples": [
    "has too few samples for its percentiles to mean much.",
    "Allow more time with --max-secs.",
  ],
  "bimodal": [
    "has two modes: its samples fall into a fast and a slow group, so one median describes it " +
    "badly.",
    "Look for a cache, a branch or garbage collection.",
  ],
  "heavy-tail": [
    "has a heavy tail: rare slow samples lift its mean far above its median.",
    "Go by the mean if throughput matters.",
  ],
  "shared-loop": [
    "ran in a loop shared with other tasks, because code generation is forbidden here. Its " +
    "time is therefore a few nanoseconds too high.",
    "Allow eval to avoid that.",
  ],
  "unbatched": [
    "was not batched, because its hooks or timers must surround every call.",
    "Repeat the work inside doTask instead.",
  ],
  "sample-limit": ["stopped at the limit of 2,000,000 samples.", "Use a larger batch."],
  "permissions": [
    "sets permissions, which were not applied: it ran with the permissions of the process.",
    "Give Deno the permissions that the task should have.",
  ],
  "profiled": [
    "was profiled, which slows it.",
    "Take its timings from a run without the profiler.",
  ],
  "inlined": [
    "may have time under the wrong function in its profile, as Bun loses track of inlined code.",
    `Start Bun with ${INLINE_MAP_VARIABLE}=1 in its environment.`,
  ],
  "no-engine-notes": [
    "was profiled with a simpler profiler, so the engine's notes are unavailable, and the " +
    "times of source lines may be rough or missing.",
    "Use a current Bun, or a current Deno with all permissions.",
  ],
  "interrupted": [
    "was interrupted, so it has fewer samples than planned.",
    "Run it again to the end.",
  ],
} satisfies Record<string, Texts>;

/** Each of these warnings has a message that names the files, tasks or errors concerned. */
export const OTHER_WARNINGS = {
  "changes-input": [
    "A call changed an array or an object that later calls use, so later calls get different " +
    "data. For example, a sort then sorts a sorted list.",
    "Make a new value for each call in freshInput, and read it from context.input.",
  ],
  "constant-input": [
    "The task is much faster when the engine can treat its input as a constant. The message " +
    "gives the time with and without that help.",
    "Make a new value for each call in freshInput, and read it from context.input.",
  ],
  "cached": [
    "The task returns what its first call stored in a Map, so only hits of that cache were timed.",
    "Make a new value for each call in freshInput, and read it from context.input.",
  ],
  "shared-file": [
    "One task writes a file in its setup, and another task overwrites that file. benchlab " +
    "therefore ran the tasks one after another, so the interval is wider.",
    "Give each task a file of its own.",
  ],
  "prints": [
    "A task prints, which spoils its time. Only the first lines are shown.",
    "Take the printing out, or see all of it with --verbose.",
  ],
  "busy": ["The machine is busy, so the times may be too high.", "Use a quieter one."],
  "one-process": [
    "One process can be off by 10% or more.",
    "Use the benchlab command without --forks 1. On Deno, give it --allow-run.",
  ],
  "low-memory": [
    "Only one worker fitted in memory, so the tasks ran one after another instead of taking " +
    "turns. That widens the interval.",
    "Use less data, or free some memory.",
  ],
  "crowded": [
    "A task failed while another trial was running, so its group was measured alone.",
    "To let trials run at once, give each process its own port or file.",
  ],
  "shared-worker": [
    "A task failed when it had a process of its own, so its whole group ran in one process. " +
    "Tasks can change each other's speed there.",
    "Let several copies of the file run at once, for example by listening on port 0.",
  ],
  "ignored": [
    "Some benchmarks are marked to be skipped, so they did not run.",
    "Remove the mark if they should run.",
  ],
  "late": [
    "A file registered a benchmark more than 3 s after the one before, which is too late to run.",
    "Use top-level await for whatever delays the registration.",
  ],
  "not-a-task": [
    "An exported object has phases such as setup, but no doTask, so it did not run.",
    "Add a doTask if the object is meant to be a task.",
  ],
  "stopped-early": [
    "A script for another tool failed after one of its runs, so any later benchmarks in it " +
    "are missing.",
    "Fix the error that the message gives.",
  ],
  "threads": [
    "A file starts worker threads or processes. Tasks that it registers there are left out.",
    "Register them in the main thread.",
  ],
  "hooks": [
    "If a file imports bench from vitest, only the file's top-level beforeAll and afterAll run, " +
    "as in vitest itself.",
    "In place of other hooks, use the bench's setup and teardown options.",
  ],
  "accept": [
    "A name in --accept or in a Benchlab-Accept line matches no task of this run.",
    "Give a task's whole name, or a /regex/.",
  ],
  "no-coverage": [
    "--changed could not see what some tasks run, so it timed them all.",
    "The message gives the cause, such as an old runtime or a missing --allow-sys.",
  ],
  "no-counts": [
    "--why could not count the calls of a task's functions.",
    "The message gives the cause, such as an old runtime.",
  ],
  "no-growth": [
    "A task's growsAtMost could be neither confirmed nor refuted.",
    "Time at least three sizes, and spread them over a wider range.",
  ],
  "no-result": [
    "--same-result had nothing to check. The task returns nothing, or returns an iterator or " +
    "an object with private fields.",
    "Return plain data, as in [...iterator]. If the task changes its input, return the input.",
  ],
  "added": [
    "Only the later side has these tasks, so they were not compared.",
    "If you renamed a task, give it the same name on both sides.",
  ],
  "removed": [
    "Only the earlier side has these tasks, so they were not compared.",
    "If you renamed a task, give it the same name on both sides.",
  ],
  "borrowed": [
    "A benchmark reads a file that git ignores, so the ref used the working tree's copy of " +
    "that file.",
    "If a build makes the file, name the build with --build.",
  ],
  "dependencies": [
    "The ref has other dependencies than the working tree, so benchlab installed them. A " +
    "difference in time may come from a dependency.",
    "To test your own change alone, update the dependencies in a separate commit.",
  ],
  "environment": [
    "Two saved runs were measured on different runtimes or processors, so the ratios may " +
    "reflect that and not the code.",
    "Measure both sides in one place.",
  ],
  "helpers": [
    "Each side used its own version of a module in a bench, test or fixtures folder. The " +
    "tasks that import the module also get the doubt benchmark-differs.",
    "If that is the code under test, move it to your source folder. If it is input for the " +
    "benchmarks, change that module in a separate pull request, so that both sides have the " +
    "same version.",
  ],
  "laid-over": [
    "You changed a benchmark file that imports the code under test from elsewhere. Both sides " +
    "ran your version of that file, so the change itself was not measured.",
    "Keep the code under test in a file of its own.",
  ],
  "not-ancestor": [
    "The ref has commits that your branch lacks, and their effect is in the ratios.",
    "To compare with the commit where the branch forked, add three dots, as in --base main...",
  ],
  "own-copy": [
    "The ref could not use your version of a benchmark file, so it ran its own version. If " +
    "the sides may have done different work, the tasks also get the doubt benchmark-differs.",
    "Keep the benchmark runnable on both sides, and the code under test in another file.",
  ],
  "settings": [
    "The branch changed benchlab's settings, and the run used the branch's settings.",
    "Check that the change is meant, since it can loosen the gate.",
  ],
  "against": [
    "Some earlier logs seem to have been read as later ones. With a pattern after --against, " +
    "every file after the first counts as the later log.",
    "--against takes one file, so repeat the flag for each file.",
  ],
  "cut-short": [
    "A gzipped log is damaged or incomplete, so only its first part was read.",
    "If the file is still being written, wait and read it again.",
  ],
  "groups": [
    "A log has too many groups, so the rest were folded into (other).",
    "Group by a tag with fewer values, such as route.",
  ],
  "statuses": [
    "The mix of HTTP statuses differs between two logs, so they time different kinds of request.",
    "Add --by route --by status to compare like with like.",
  ],
  "unknown-name": [
    "A --where condition with != names a tag or step that no line has, so it left out no line.",
    "Check the spelling of the name.",
  ],
  "undated": [
    "Some log lines carry no date, so only their time of day was compared with --since and " +
    "--until.",
    "Keep the date that your logger or syslog puts before each line.",
  ],
} satisfies Record<string, Texts>;

/** The doubts that are not also warnings. */
export const DOUBTS = {
  "inputs": [
    "The two sides read different data files, so they may have done different work.",
    "Change the data in a separate pull request, or let the task pass with --accept.",
  ],
  "benchmark-differs": [
    "Each side ran its own version of the benchmark file, or of a helper module.",
    "Change the benchmark in a separate pull request, or let the task pass with --accept.",
  ],
  "unprepared": [
    "A task first used a package or a git-ignored file during measuring, after benchlab had " +
    "prepared the sides.",
    "Load the package or file at the top of the benchmark file, or in setup.",
  ],
  "unequal-calls": [
    "The task gets slower the more it is called, and one side made more calls.",
    "Reset its state in beforeTask.",
  ],
  "measured-otherwise": [
    "Only one of two saved runs was measured with --cold or --tail.",
    "Measure both in the same way.",
  ],
  "other-processor": [
    "Two saved runs were measured on different processors.",
    "Measure both sides on one machine.",
  ],
} satisfies Record<string, Texts>;

const WITH_DETAILS = { ...OTHER_WARNINGS, ...DOUBTS };

/**
 * The message is `whatHappened`, or else the general meaning, followed by the remedy listed for
 * `code`.
 */
export function warningOf(code: keyof typeof WITH_DETAILS, whatHappened?: string): Warning {
  const [meaning, remedy] = WITH_DETAILS[code];
  return { code, message: `${whatHappened ?? meaning} ${remedy}` };
}

/** A warning as a report prints it: with the place where the manual explains it. */
export function withManualEntry({ code, message }: Warning): string {
  const isKnown = Object.hasOwn(TASK_WARNINGS, code) || Object.hasOwn(WITH_DETAILS, code);
  return isKnown ? `${message} (docs/warnings.md#${code})` : message;
}
