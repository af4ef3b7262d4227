/**
 * The one estimator of a ratio. It works from replicates, which are independent estimates of the
 * ratio. A replicate is either a whole trial, or a block of consecutive turns of a single trial.
 * All ratios here are logarithms. docs/method.md gives the method.
 */

import { type Interval, meanInterval, pooledInterval, trimmedInterval } from "./intervals.ts";
import { LEAST_SECONDS } from "./metrics.ts";
import { blocksOf, hasBursts, mean, median } from "./summary.ts";

/**
 * One independent estimate of the ratio, computed in three ways. `steady` is the least noisy, but
 * misses cost that comes in bursts. `sums` is the noisiest, and counts all cost. If the task is
 * known to have bursts, `typical` is left out and `sums` decides.
 */
export interface Replicate {
  /** Like `typical`, but a turn's time is its median sample. */
  steady?: number;
  /**
   * The median ratio of a task's turn to the baseline's turn in the same round. If the two did not
   * take turns, it is the ratio of their median times.
   */
  typical?: number;
  /** From the ratio of the mean times, in which all the time spent counts. */
  sums: number;
}

export interface Estimate extends Interval {
  /**
   * The estimate that was used. `disputed` means that `typical` and `sums` may disagree. The centre
   * then comes from `typical`, and the interval is stretched to include the centre of `sums`.
   */
  basis: "typical" | "sums" | "disputed";
}

/**
 * A single trial is cut into this many blocks, and each block is a replicate. Single samples cannot
 * be replicates, because neighbouring samples are not independent.
 */
export const BLOCKS = 16;

/**
 * If 3 processes in 10 run in a slow mode, this many trials include at least one of them, 19 times
 * in 20.
 */
export const TRIALS_TO_SEE_RARE_MODE = 9;

/**
 * When a metric's usual spread is pooled with the measured spread, the usual spread counts as much
 * as this many replicates.
 */
const WEIGHT_OF_USUAL_SPREAD = 4;

/**
 * `steady` replaces `typical` if the two differ by less than `AGREEMENT.steady`. The chosen one is
 * used without further checks if it differs from `sums` by less than `AGREEMENT.typical`.
 */
const AGREEMENT = { steady: Math.log(1.01), typical: Math.log(1.02) };

export function logTime(seconds: number): number {
  return Math.log(Math.max(seconds, LEAST_SECONDS));
}

/**
 * Cuts two series of times into at most `count` replicates. If they `tookTurns`, the times at one
 * index are from one round, and met the same noise.
 */
export function replicatesOf(
  series: [task: number[], baseline: number[]],
  count: number,
  { tookTurns, bursts }: { tookTurns: boolean; bursts?: boolean },
): Replicate[] {
  const rounds = Math.min(...series.map(({ length }) => length));
  const [task, baseline] = series.map((times) =>
    blocksOf(tookTurns ? times.slice(0, rounds) : times, Math.min(count, rounds))
  );
  const [taskMean, baselineMean] = [task, baseline].map((blocks) =>
    Math.max(mean(blocks.map(mean)), LEAST_SECONDS)
  );
  return task.map((times, i) => {
    const typical = tookTurns
      ? median(times.map((time, round) => logTime(time) - logTime(baseline[i][round])))
      : logTime(median(times)) - logTime(median(baseline[i]));
    // The ratio of the totals, plus this block's influence on that ratio. Averaging the blocks' own
    // ratios would understate a burst that only a few blocks have.
    const pull = mean(times) / taskMean - mean(baseline[i]) / baselineMean;
    return { sums: Math.log(taskMean / baselineMean) + pull, ...!bursts && { typical } };
  });
}

/**
 * `alpha` is the risk that the interval misses the true ratio. `usualSpread` is the standard
 * deviation to expect between replicates. It is pooled with the measured spread, so that a few
 * replicates give a usable interval. If the replicates' `sums` differ consistently from their
 * `typical`, the estimate comes from `sums`.
 */
export function estimateOf(replicates: Replicate[], alpha: number, usualSpread?: number): Estimate {
  // Outliers are dropped only if there are so many replicates that a rare slow mode would have
  // shown twice. With fewer, an extreme replicate may be the only sign of such a mode.
  const cut = Math.max(0, Math.floor(replicates.length / TRIALS_TO_SEE_RARE_MODE) - 1);
  const intervalOf = (values: number[]): Interval =>
    usualSpread !== undefined && cut === 0
      ? pooledInterval(values, alpha, { deviation: usualSpread, weight: WEIGHT_OF_USUAL_SPREAD })
      : trimmedInterval(values, alpha, cut);
  const sums = intervalOf(replicates.map(({ sums }) => sums));
  if (replicates.some(({ typical }) => typical === undefined)) return { ...sums, basis: "sums" };
  const [steady, whole] = [
    replicates.map(({ steady, typical }) => steady ?? typical!),
    replicates.map(({ typical }) => typical!),
  ];
  const values = Math.abs(mean(steady) - mean(whole)) < AGREEMENT.steady ? steady : whole;
  const typical = intervalOf(values);
  const gap = meanInterval(replicates.map(({ sums }, i) => sums - values[i]), 0.05);
  if (Math.abs(gap.centre) < AGREEMENT.typical) return { ...typical, basis: "typical" };
  if (gap.low > 0 || gap.high < 0) return { ...sums, basis: "sums" };
  const [low, high] = [Math.min(typical.low, sums.centre), Math.max(typical.high, sums.centre)];
  const isStretched = low < typical.low || high > typical.high;
  return { centre: typical.centre, low, high, basis: isStretched ? "disputed" : "typical" };
}

/** Whether part of the cost of either series comes in bursts, which a median would miss. */
export function showsBursts(task: number[], baseline: number[]): boolean {
  const replicates = replicatesOf([task, baseline], BLOCKS, { tookTurns: true });
  return hasBursts(task) || hasBursts(baseline) || estimateOf(replicates, 0.05).basis === "sums";
}
