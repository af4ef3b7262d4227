/**
 * Checks a run of two tasks by timing each task alone. Two tasks that take turns can disturb each
 * other. One may pay for collecting the other's garbage. And Bun compiles `map` and its like once
 * for all callers, so if the tasks call `map` on different kinds of data, one task can run several
 * times slower than it would alone.
 */

import { CALLS_TO_WARM } from "../../platform/engine.ts";
import { leastTrials } from "../analysis/evidence.ts";
import { mergedResult, pairOfResults } from "../analysis/trials.ts";
import { comparisonOf, RUN_ALPHA } from "../analysis/verdict.ts";
import type { Result, Run } from "../run/types.ts";

/** Seconds for one task in one trial. A trial times both tasks, one after the other. */
const ALONE_SECS = 0.15;
/** A shared machine's own speed can change by almost this factor from one second to the next. */
export const MOST_DRIFT = 2;
const LEAST_TRIALS = leastTrials(RUN_ALPHA);

/** What the check needs from the assertion that asks for it. */
export interface ClaimToCheck {
  /** Times the task with this index. On Bun, its code is compiled afresh. */
  timeAlone(index: number, maxSecs: number): Promise<Run>;
  secondsLeft(): number;
  /** Whether a run shows the claim to be true or false. Undefined if it shows neither. */
  holds(run: Run): boolean | undefined;
  /** Whether the claim would be true if the run's ratio were exact. */
  seemsToHold(run: Run): boolean;
}

/**
 * Returns the run to judge the claim by. `inTurns` is more precise, so it is returned if the times
 * of each task alone seem to agree with it, or if there is no time for a check.
 */
export async function checkAlone(inTurns: Run, claim: ClaimToCheck): Promise<Run> {
  const trials: Result[][] = [];
  let [checked, agrees] = [inTurns, true];
  // Start only if there is time for `LEAST_TRIALS` trials. Then go on while one more trial fits.
  let secondsNeeded = LEAST_TRIALS * 2 * ALONE_SECS;
  while (claim.secondsLeft() > secondsNeeded) {
    const secondsBefore = claim.secondsLeft();
    const results: Result[] = [];
    for (const index of trials.length % 2 === 0 ? [0, 1] : [1, 0]) {
      const run = await claim.timeAlone(index, ALONE_SECS);
      if (run.failures.length > 0) return run;
      results[index] = warmOf(run.results[0], inTurns.results[index]);
    }
    trials.push(results);
    secondsNeeded = secondsBefore - claim.secondsLeft();
    checked = runOf(trials, inTurns);
    agrees = claim.seemsToHold(checked) === claim.holds(inTurns);
    // One trial that agrees is enough to confirm a true claim. A false claim breaks the user's
    // build, so it is not confirmed by one trial, which may be noisy.
    if (agrees && (claim.holds(inTurns) || trials.length >= LEAST_TRIALS)) return inTurns;
    if (claim.holds(checked) !== undefined) break;
  }
  return agrees ? inTurns : checked;
}

/**
 * Returns `inTurns` if `alone` is missing or was not warm, and otherwise `alone`. Taking turns
 * seldom makes a task faster, so `alone` counts as not warm if it is slower than `inTurns`. If
 * `alone` had enough calls to warm up, it must be `MOST_DRIFT` times slower to count as not warm.
 */
function warmOf(alone: Result | undefined, inTurns: Result): Result {
  if (!alone) return inTurns;
  const hadEnoughCalls = alone.timing.length * alone.batch >= CALLS_TO_WARM.usual;
  const slowerBy = alone.percentiles[50] / inTurns.percentiles[50];
  return slowerBy < (hadEnoughCalls ? MOST_DRIFT : 1) ? alone : inTurns;
}

function runOf(trials: Result[][], inTurns: Run): Run {
  const results = inTurns.results.map((_, index) =>
    mergedResult(trials.map((trial) => ({ result: trial[index], failures: [] })), false)!
  );
  const pairs = trials.map(([task, baseline]) => pairOfResults(task, baseline));
  const question = { alpha: RUN_ALPHA, fixed: true, threshold: inTurns.threshold };
  const comparison = comparisonOf(results, pairs, question, "Raise maxSecs");
  // `warmOf` may put the same result of `inTurns` into several trials, which understates their
  // spread. So the interval is made at least as wide as that of `inTurns`.
  const [{ ratio, low, high }] = inTurns.comparisons;
  const interval = {
    low: Math.min(comparison.low, comparison.ratio * low / ratio),
    high: Math.max(comparison.high, comparison.ratio * high / ratio),
    ...trials.length < LEAST_TRIALS && { fewProcesses: true },
  };
  return { ...inTurns, results, comparisons: [{ ...comparison, ...interval }] };
}
