/** Estimates of log(time of a task / time of its baseline). docs/verdicts.md gives the method. */

import {
  around,
  type Interval,
  meanInterval,
  pooledInterval,
  rankInterval,
  studentCritical,
  trimmedInterval,
} from "./intervals.ts";
import type { Result } from "../run/types.ts";
import { blocksOf, hasBursts, mean, median, percentilesOf, sum, variance } from "./summary.ts";

export interface Estimate extends Interval {
  /** What decided: the typical pair, the sums, or neither because they may disagree. */
  basis: "typical" | "sums" | "disputed";
}

/** Stands in for a time of zero, whose logarithm is no number: one picosecond. */
export const LEAST_SECONDS = 1e-12;

/** Neighbouring samples are not independent, so the unit of replication is a block of them. */
const BLOCKS = 16;

/** Sums overrule the typical pair only if their interval clears it by this much. */
const CLEAR_DISAGREEMENT = Math.log(1.02);

/** Sums this far from the typical pair may be rare bursts, so the interval must cover both. */
const POSSIBLE_DISAGREEMENT = Math.log(1.1);

const log = (seconds: number) => Math.log(Math.max(seconds, LEAST_SECONDS));

/**
 * For two series taken in turns: `task[i]` and `baseline[i]` are from one round. Where cost is known
 * to come in `bursts`, the typical pair may miss it, so the interval is never narrower than the sums'.
 */
export function pairedRatio(
  task: number[],
  baseline: number[],
  alpha: number,
  bursts = false,
): Estimate {
  const rounds = Math.min(task.length, baseline.length);
  const [a, b] = [task, baseline].map((series) => blocksOf(series.slice(0, rounds), BLOCKS));
  const typical = rankInterval(
    a.map((block, i) => median(block.map((time, j) => log(time) - log(b[i][j])))),
    alpha,
  );
  const sums = ratioOfSums(a.map(sum), b.map(sum), alpha);
  const estimate = reconcile(typical, sums);
  if (!bursts || estimate.basis === "sums") return estimate;
  const [low, high] = [Math.min(typical.low, sums.low), Math.max(typical.high, sums.high)];
  return { centre: sums.centre, low, high, basis: "sums" };
}

/**
 * Two copies of code that allocates or awaits are compiled and collected differently for the life
 * of a process, commonly by this share and at times by far more. Such tasks give themselves away by
 * the scatter of their pairs, whose middle half spans 0.1% for arithmetic.
 */
const LUCK = { share: Math.log(1.05), scatter: 0.025 };

/** Stretches the interval towards no difference, and no further, by what such luck could explain. */
export function allowForLuck(
  estimate: Estimate,
  task: number[],
  baseline: number[],
  bursts: boolean,
): Estimate {
  const { low, high } = estimate;
  if (!(low > 0 || high < 0)) return estimate;
  const pairs = percentilesOf(
    task.slice(0, baseline.length).map((time, i) => log(time) - log(baseline[i])),
  );
  if (!bursts && pairs[75] - pairs[25] < LUCK.scatter) return estimate;
  return towardsNoChange(estimate, LUCK.share);
}

export function towardsNoChange(estimate: Estimate, by: number): Estimate {
  const { low, high } = estimate;
  if (low > 0) return { ...estimate, low: Math.max(0, low - by) };
  return high < 0 ? { ...estimate, high: Math.min(0, high + by) } : estimate;
}

/** The ratio of the totals, with its error from how much each block moves it. */
function ratioOfSums(a: number[], b: number[], alpha: number): Interval {
  const [meanA, meanB] = [a, b].map((blocks) => Math.max(mean(blocks), LEAST_SECONDS));
  const { centre, high } = meanInterval(a.map((time, i) => time / meanA - b[i] / meanB), alpha);
  return around(Math.log(meanA / meanB), high - centre);
}

function reconcile(typical: Interval, sums: Interval): Estimate {
  const clearance = Math.max(sums.low - typical.high, typical.low - sums.high);
  if (clearance > CLEAR_DISAGREEMENT) return { ...sums, basis: "sums" };
  if (clearance <= 0 && Math.abs(sums.centre - typical.centre) < POSSIBLE_DISAGREEMENT) {
    return { ...typical, basis: "typical" };
  }
  return stretched(typical, sums.centre);
}

function stretched({ centre, low, high }: Interval, to: number): Estimate {
  return { centre, low: Math.min(low, to), high: Math.max(high, to), basis: "disputed" };
}

/**
 * How far the speed of unchanged code moves between two runs, which no sample inside a run can
 * show. Steady code moves least. Code whose samples vary, as when it allocates, also moves more:
 * by up to one and a half times its own range from p10 to p90.
 */
const DRIFT = { least: Math.log(1.1), perRange: 1.5, most: Math.log(2) };

function driftOf(sides: number[][]): number {
  const range = mean(sides.map(percentilesOf).map((p) => log(p[90]) - log(p[10])));
  return Math.min(DRIFT.most, Math.max(DRIFT.least, range * DRIFT.perRange));
}

/** Fewer and longer blocks than for pairs, as nothing cancels slow changes in the machine. */
const UNPAIRED_BLOCKS = 8;

/** For two series taken at different times. */
export function unpairedRatio(task: number[], baseline: number[], alpha: number): Estimate {
  const [a, b] = [task, baseline].map((series) => blocksOf(series, UNPAIRED_BLOCKS));
  const df = Math.min(a.length, b.length) - 1;
  const compareBy = (centre: (values: number[]) => number): Interval => {
    const ratio = log(centre(task)) - log(centre(baseline));
    if (df < 1) return around(ratio, Infinity);
    const [first, second] = [a, b].map((blocks) =>
      variance(blocks.map((block) => log(centre(block))))
    );
    const error = Math.sqrt(first / a.length + second / b.length);
    return around(ratio, studentCritical(alpha, df) * error);
  };
  const estimate = reconcile(compareBy(median), compareBy(mean));
  const drift = driftOf([task, baseline]);
  return {
    ...estimate,
    low: estimate.low - drift,
    high: estimate.high + drift,
  };
}

/** Whether part of the cost of either series comes in bursts, which a typical pair misses. */
export function showsBursts(task: number[], baseline: number[]): boolean {
  return hasBursts(task) || hasBursts(baseline) ||
    pairedRatio(task, baseline, 0.01).basis === "sums";
}

/** One process's estimates: from its typical pair of turns, and from all its time. */
export interface ProcessRatio {
  /** Missing where cost is known to come in bursts, which a typical pair would miss. */
  typical?: number;
  sums: number;
}

export function processRatio(task: number[], baseline: number[], bursts: boolean): ProcessRatio {
  const rounds = Math.min(task.length, baseline.length);
  const [a, b] = [task.slice(0, rounds), baseline.slice(0, rounds)];
  const sums = log(sum(a)) - log(sum(b));
  return bursts ? { sums } : { sums, typical: median(a.map((time, i) => log(time) - log(b[i]))) };
}

/** For tasks that did not take turns. */
export function processRatioApart(task: Result, baseline: Result): ProcessRatio {
  return {
    typical: log(task.percentiles[50]) - log(baseline.percentiles[50]),
    sums: log(task.mean) - log(baseline.mean),
  };
}

/** This many processes meet, 19 times in 20, a way of running that 3 processes in 10 fall into. */
export const TRIALS_TO_SEE_RARE_MODE = 9;

/** How a ratio commonly differs between processes, and how many processes that knowledge is worth. */
const USUAL_SPREAD = { deviation: 0.025, weight: 4 };

/**
 * The interval over processes. The typical pair is the steadier estimate, but blind to
 * bursts, so the sums decide where they differ from it in process after process. `pooled` leans
 * on the usual spread, so that two or three processes give a usable interval.
 */
export function ratioAcrossProcesses(
  ratios: ProcessRatio[],
  alpha: number,
  pooled = false,
): Estimate {
  // A wild process is only set aside among so many that a real mode would have shown twice.
  const cut = Math.max(0, Math.floor(ratios.length / TRIALS_TO_SEE_RARE_MODE) - 1);
  const intervalOf = (values: number[]): Interval =>
    pooled && cut === 0
      ? pooledInterval(values, alpha, USUAL_SPREAD)
      : trimmedInterval(values, alpha, cut);
  const sums = intervalOf(ratios.map((ratio) => ratio.sums));
  if (ratios.some((ratio) => ratio.typical === undefined)) return { ...sums, basis: "sums" };
  const typical = intervalOf(ratios.map((ratio) => ratio.typical!));
  const gap = meanInterval(ratios.map((ratio) => ratio.sums - ratio.typical!), 0.05);
  if (Math.abs(gap.centre) < CLEAR_DISAGREEMENT) return { ...typical, basis: "typical" };
  if (gap.low > 0 || gap.high < 0) return { ...sums, basis: "sums" };
  if (sums.centre >= typical.low && sums.centre <= typical.high) {
    return { ...typical, basis: "typical" };
  }
  return stretched(typical, sums.centre);
}

/** The half-width of the interval of one series' median, as a share of it. */
export function relativeError(series: number[], alpha: number): number {
  const { low, high } = rankInterval(
    blocksOf(series, BLOCKS).map((block) => log(median(block))),
    alpha,
  );
  return (high - low) / 2;
}
