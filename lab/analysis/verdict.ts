/** From the trials of a task and its baseline to their comparison, with its verdict on time. */

import { identityOf } from "../run/identity.ts";
import type { Change, Comparison, Gate, Result } from "../run/types.ts";
import { doubtsFromWarnings, withDoubts } from "./doubts.ts";
import {
  changeOf,
  type Evidence,
  evidenceOf,
  hasTooFewTrials,
  type Ratio,
  type Standard,
  sureEstimateOf,
} from "./evidence.ts";
import { standingOf } from "./gate.ts";
import { METRICS, OTHER_METRICS } from "./metrics.ts";
import { modesOf } from "./modes.ts";
import { TRIALS_TO_SEE_RARE_MODE } from "./ratio.ts";
import type { Pair } from "./trials.ts";

/** The risk, for a whole run, that any of its intervals misses. */
export const RUN_ALPHA = 0.05;

export const DEFAULT_THRESHOLD = 1;

/** What is asked of a comparison. */
export interface Question extends Standard {
  /** The smallest difference that counts, in percent. */
  threshold?: number;
  gate?: Gate;
}

export function verdictOf(
  { low, high }: Ratio,
  threshold: number = DEFAULT_THRESHOLD,
): Comparison["verdict"] {
  const edge = 1 + threshold / 100;
  if (low > edge) return "slower";
  if (high < 1 / edge) return "faster";
  return low >= 1 / edge && high <= edge ? "same" : "unsure";
}

/** Whether the interval says "same", but too few processes have run to rule out a rare mode. */
export function isSameSoFar(change: Change, threshold: number | undefined): boolean {
  const { processes = 1 } = change;
  return verdictOf(change, threshold) === "same" && processes > 1 &&
    processes < TRIALS_TO_SEE_RARE_MODE;
}

/** The most by which the two tasks can differ, in percent, according to the interval. */
export function closenessOf({ low, high }: Pick<Comparison, "low" | "high">): number {
  return Math.ceil((Math.max(high, 1 / low) - 1) * 100);
}

/** Two tasks are close if their interval lies within this percentage either way. */
const CLOSE = 15;

export function isClose(interval: Pick<Comparison, "low" | "high">): boolean {
  return closenessOf(interval) <= CLOSE;
}

/** Whether coarse readings cause most of the interval's width. More trials cannot narrow that. */
export function isMostlyBlur(evidence: Evidence, standard: Standard): boolean {
  const [{ low, high }, [down, up]] = [sureEstimateOf(evidence, standard), evidence.blur];
  return high - low < down + up;
}

/** `remedy` tells the user how to get more evidence. */
export function comparisonOf(
  [task, baseline]: Result[],
  pairs: Pair[],
  question: Question,
  remedy: string,
): Comparison {
  const { gate, threshold } = question;
  const time = evidenceOf(pairs, "time")!;
  const change = changeOf(time, question, gate?.failAbove !== undefined);
  const { before: _before, after: _after, ...interval } = change;
  const modes = modesOf(pairs);
  const comparison: Comparison = {
    ...identityOf(task),
    baseline: baseline.name,
    ...interval,
    verdict: isSameSoFar(change, threshold) ? "unsure" : verdictOf(change, threshold),
    ...noteOn(change, time, pairs[0], question, remedy),
    ...hasTooFewTrials(time, question) && { fewProcesses: true },
    ...modes && { modes },
  };
  for (const metric of OTHER_METRICS) {
    const [evidence, line] = [evidenceOf(pairs, metric), gate?.[METRICS[metric].line]];
    if (evidence) comparison[metric] = changeOf(evidence, question, line !== undefined);
  }
  return withDoubts(comparison, doubtsFromWarnings([task, baseline]));
}

/**
 * The note says what would settle an `unsure` verdict, or why the ratio comes from mean times and
 * not from median times.
 */
function noteOn(
  change: Change,
  time: Evidence,
  { task, baseline, tookTurns }: Pair,
  question: Question,
  remedy: string,
): Pick<Comparison, "note" | "noteCode"> {
  const { gate = {}, threshold, fixed } = question;
  const { basis, high } = sureEstimateOf(time, question);
  const withoutLuck = changeOf({ ...time, luck: 0 }, question, false);
  const isUnsure = verdictOf(change, threshold) === "unsure";
  const [within, sameSoFar] = [closenessOf(change), isSameSoFar(change, threshold)];
  const isGated = gate.failAbove !== undefined;
  const hasEnoughTrials = time.processes > 1 && !hasTooFewTrials(time, question);
  const stoppedEarly = isGated && !fixed && time.processes > 1 &&
    standingOf(change, gate.failAbove, gate) === "under";
  // The first note whose condition holds is used.
  const notes: [holds: unknown, code: string, note: string][] = [
    [
      task.mayGetFaster || baseline.mayGetFaster,
      "plateau",
      "The engine had not finished optimising a task, so the ratio may still change severalfold.",
    ],
    [
      (isUnsure || sameSoFar) && stoppedEarly,
      "under-the-line",
      "Measuring stopped once the task was plainly under the gate's line. The interval may still " +
      "reach past that line, because a verdict needs more evidence than the gate does.",
    ],
    [
      sameSoFar,
      "same-so-far",
      `No difference so far, but it takes ${TRIALS_TO_SEE_RARE_MODE} processes to see a ` +
      `difference that only some processes show. ${remedy}.`,
    ],
    [
      isUnsure && hasEnoughTrials && !isGated && isClose(change),
      "close",
      `Within ${within}% of each other.`,
    ],
    [high === Infinity, "one-sample", "One sample shows no spread. Take several."],
    [
      isUnsure && (tookTurns || time.processes > 1) && isMostlyBlur(time, question),
      "short",
      "The calls are too short to tell apart this finely. Do more work in each.",
    ],
    [
      isUnsure && basis === "disputed",
      "means-disagree",
      `Means and medians disagree, which may be rare bursts or noise. ${remedy}.`,
    ],
    [
      isUnsure && verdictOf(withoutLuck, threshold) !== "unsure",
      "noise",
      "The luck of compilation could explain this much. Use several processes, as --forks does.",
    ],
    [
      isUnsure,
      "noise",
      remedy + (isClose(change) ? `, or accept a threshold of ${within}%.` : "."),
    ],
    [
      basis === "sums",
      "means",
      "Part of the cost comes in bursts, so this compares mean times and not medians.",
    ],
    [
      basis === "disputed",
      "means-too",
      "Rare slow samples move the ratio of the means, so the interval includes that ratio too.",
    ],
  ];
  const [, noteCode, note] = notes.find(([holds]) => holds) ?? [];
  return note ? { note, noteCode } : {};
}
