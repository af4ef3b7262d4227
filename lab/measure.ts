/** `measure`: one trial of each group, in this process. */

import { harnessClock } from "../platform/clock.ts";
import { forgetCompiledCode } from "../platform/engine.ts";
import { quote } from "../platform/errors.ts";
import { type OtherWork, watchOtherWork } from "../platform/processor.ts";
import { camelCase } from "../platform/text.ts";
import { isBusy, onBusyMachine } from "./analysis/busy.ts";
import { withGrowth } from "./analysis/growth.ts";
import { lostShareOf, type Trial } from "./analysis/trials.ts";
import { DEFAULT_THRESHOLD } from "./analysis/verdict.ts";
import { INTERRUPTED, oneProcessWarning } from "./analysis/warnings.ts";
import { emptyRun, type RunPart } from "./run/run.ts";
import type { Run } from "./run/types.ts";
import { LocalRunner, mayForgetCompiledCode } from "./sampling/local_runner.ts";
import { guardExitFor } from "./sampling/timed_task.ts";
import { runTrial } from "./sampling/trial.ts";
import { Watchdog } from "./sampling/watchdog.ts";
import { type PlanOptions, plansFor } from "./schedule/plan.ts";
import { type Executor, runGroups } from "./schedule/run_groups.ts";
import { hasEnoughTurns } from "./schedule/stop_rule.ts";
import type { LoadedTask } from "./tasks/load.ts";
import { DEFAULT_TIMEOUT, MEASURE_RULES, type MeasureOptions } from "./tasks/options.ts";

export async function measureGroups(groups: LoadedTask[][], options: PlanOptions): Promise<Run> {
  const watchdog = new Watchdog(options.timeout ?? DEFAULT_TIMEOUT, options.signal);
  const unguard = guardExitFor(groups.flat());
  const executor: Executor = {
    async run(tasks: LoadedTask[], options) {
      if (mayForgetCompiledCode(options)) await forgetCompiledCode();
      const runners = tasks.map((loaded) => new LocalRunner(loaded, options, watchdog));
      const found = await runTrial(tasks, runners, options, { hasEnoughTurns });
      return new Map(tasks.map((loaded, i) => [loaded, found[i]]));
    },
    now: harnessClock.now,
  };
  try {
    const otherWork = options.clock ? undefined : watchOtherWork();
    const parts = await runGroups(
      plansFor(groups, options, { hasWorkers: false }),
      options,
      executor,
    );
    for (const comparison of parts.flatMap(({ comparisons }) => comparisons)) {
      if (comparison.note) comparison.note = withOptionsForFlags(comparison.note);
    }
    for (const { name, warnings } of parts.flatMap(({ results }) => results)) {
      const start = quote(name).length;
      for (const one of warnings) {
        one.message = one.message.slice(0, start) + withOptionsForFlags(one.message.slice(start));
      }
    }
    const remedy = "The benchlab command uses several.";
    return withGrowth(runOf(parts, options, { remedy, otherWork: otherWork?.() }));
  } finally {
    unguard();
    watchdog.close();
    // On Bun, benchlab's own calls have specialised `Array.from` for objects. The caller's next
    // list of numbers would be stored like a list of objects, and be slower to search.
    if (mayForgetCompiledCode(options)) await forgetCompiledCode();
  }
}

/** Rewrites flags in a note or warning for a script: `--max-secs` becomes "the option maxSecs". */
function withOptionsForFlags(note: string): string {
  return note.replace(/--([a-z-]+)/g, (flag, name) => {
    const option = camelCase(name);
    return Object.hasOwn(MEASURE_RULES, option) ? `the option ${option}` : `benchlab ${flag}`;
  });
}

/** The conditions under which a run was measured. */
export interface Circumstances {
  /** Advice on how to get more than one process. Undefined if the options imply only one. */
  remedy?: string;
  otherWork?: OtherWork;
}

export function runOf(
  parts: (RunPart & { trials?: Trial[] })[],
  options: MeasureOptions,
  { remedy, otherWork }: Circumstances,
): Run {
  const whole: RunPart = {
    results: parts.flatMap(({ results }) => results),
    comparisons: parts.flatMap(({ comparisons }) => comparisons),
    failures: parts.flatMap(({ failures }) => failures),
    warnings: parts.flatMap(({ warnings }) => warnings),
  };
  const busy = parts.flatMap(({ trials = [] }) => lostShareOf(trials) ?? [])
    .some((lost) => isBusy(lost, otherWork));
  const { warnings, ...found } = busy ? onBusyMachine(whole) : whole;
  const single = whole.comparisons.some(({ processes, unrelated }) =>
    processes === 1 && !unrelated
  );
  return {
    ...emptyRun(options.clock ?? harnessClock),
    ...found,
    threshold: options.threshold ?? DEFAULT_THRESHOLD,
    warnings: [
      ...options.signal?.aborted ? [INTERRUPTED] : [],
      ...single && remedy ? [oneProcessWarning(remedy)] : [],
      ...warnings,
    ],
  };
}
