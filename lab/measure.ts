/** `measure`: one trial of each group, in this process. */

import { harnessClock } from "../platform/clock.ts";
import { alphaFor, DEFAULT_THRESHOLD } from "./analysis/verdict.ts";
import { INTERRUPTED, oneProcessWarning } from "./analysis/warnings.ts";
import { Evidence, type RunPart } from "./schedule/schedule.ts";
import { emptyRun } from "./run/result.ts";
import type { Run } from "./run/types.ts";
import { guardExitFor } from "./sampling/timed_task.ts";
import { LocalRunner } from "./sampling/task_runner.ts";
import { Watchdog } from "./sampling/watchdog.ts";
import { DEFAULT_TIMEOUT, type MeasureOptions } from "./tasks/options.ts";
import { type Plan, setsTakingTurns, type TaskInfo } from "./tasks/plan.ts";
import { runTrial, type TaskTrial } from "./sampling/trial.ts";

export async function measureGroups(groups: Plan[][], given: MeasureOptions): Promise<Run> {
  const options = { ...given, alpha: alphaFor(groups) };
  const watchdog = new Watchdog(options.timeout ?? DEFAULT_TIMEOUT, options.signal);
  const unguard = guardExitFor(groups.flat());
  const outcomes: RunPart[] = [];
  try {
    for (const group of groups) {
      const trial = new Map<TaskInfo, TaskTrial>();
      for (const heat of setsTakingTurns(group, options)) {
        if (options.signal?.aborted) break;
        const runners = heat.map((plan) => new LocalRunner(plan, options, watchdog));
        const findings = await runTrial(heat, runners, options);
        heat.forEach((plan, i) => trial.set(plan, findings[i]));
      }
      const evidence = new Evidence(group, options, true);
      evidence.add(trial);
      outcomes.push(evidence.outcome());
    }
  } finally {
    unguard();
    watchdog.close();
  }
  return runOf(outcomes, options, "The benchlab command repeats them in fresh ones.");
}

/** `remedy` says how to get more processes than one, unless one is what the options imply. */
export function runOf(outcomes: RunPart[], options: MeasureOptions, remedy?: string): Run {
  const comparisons = outcomes.flatMap((outcome) => outcome.comparisons);
  const single = comparisons.some(({ processes, unrelated }) => processes === 1 && !unrelated);
  return {
    ...emptyRun(options.clock ?? harnessClock),
    results: outcomes.flatMap(({ results }) => results),
    comparisons,
    failures: outcomes.flatMap(({ failures }) => failures),
    threshold: options.threshold ?? DEFAULT_THRESHOLD,
    warnings: [
      ...options.signal?.aborted ? [INTERRUPTED] : [],
      ...single && remedy ? [oneProcessWarning(remedy)] : [],
      ...outcomes.flatMap(({ warnings }) => warnings),
    ],
  };
}
