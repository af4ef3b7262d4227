/** `measure`: one trial of each group, in this process. */

import { harnessClock } from "../platform/clock.ts";
import { DEFAULT_THRESHOLD } from "./analysis/verdict.ts";
import { INTERRUPTED, oneProcessWarning } from "./analysis/warnings.ts";
import { emptyRun, type RunPart } from "./run/result.ts";
import type { Run } from "./run/types.ts";
import { LocalRunner } from "./sampling/task_runner.ts";
import { guardExitFor } from "./sampling/timed_task.ts";
import { runTrial } from "./sampling/trial.ts";
import { Watchdog } from "./sampling/watchdog.ts";
import { type Executor, runGroups } from "./schedule/run_groups.ts";
import { DEFAULT_TIMEOUT, type MeasureOptions } from "./tasks/options.ts";
import type { Plan } from "./tasks/plan.ts";

export async function measureGroups(groups: Plan[][], options: MeasureOptions): Promise<Run> {
  const watchdog = new Watchdog(options.timeout ?? DEFAULT_TIMEOUT, options.signal);
  const unguard = guardExitFor(groups.flat());
  const executor: Executor = {
    canRenew: false,
    async run(plans: Plan[], options) {
      const runners = plans.map((plan) => new LocalRunner(plan, options, watchdog));
      const found = await runTrial(plans, runners, options);
      return new Map(plans.map((plan, i) => [plan, found[i]]));
    },
    renew: () => Promise.resolve(),
    now: harnessClock.now,
  };
  try {
    const parts = await runGroups(groups, options, executor);
    return runOf(parts, options, "The benchlab command repeats them in fresh ones.");
  } finally {
    unguard();
    watchdog.close();
  }
}

/** `remedy` says how to get more processes than one, unless one is what the options imply. */
export function runOf(parts: RunPart[], options: MeasureOptions, remedy?: string): Run {
  const comparisons = parts.flatMap((part) => part.comparisons);
  const single = comparisons.some(({ processes, unrelated }) => processes === 1 && !unrelated);
  return {
    ...emptyRun(options.clock ?? harnessClock),
    results: parts.flatMap(({ results }) => results),
    comparisons,
    failures: parts.flatMap(({ failures }) => failures),
    threshold: options.threshold ?? DEFAULT_THRESHOLD,
    warnings: [
      ...options.signal?.aborted ? [INTERRUPTED] : [],
      ...single && remedy ? [oneProcessWarning(remedy)] : [],
      ...parts.flatMap(({ warnings }) => warnings),
    ],
  };
}
