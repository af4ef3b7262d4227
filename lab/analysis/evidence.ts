/** Turns the trials of a task and its baseline into an interval for the ratio of any metric. */

import type { Change } from "../run/types.ts";
import { type Blur, blurOf, type Metric, METRICS, type Reading } from "./metrics.ts";
import {
  BLOCKS,
  type Estimate,
  estimateOf,
  logTime,
  type Replicate,
  replicatesOf,
} from "./ratio.ts";
import { mean, median, percentilesOf } from "./summary.ts";
import type { Pair } from "./trials.ts";

/** All that the trials so far say of one metric. */
export interface Evidence {
  metric: Metric;
  replicates: Replicate[];
  processes: number;
  /** The baseline's figure and the task's. */
  before: number;
  after: number;
  blur: Blur;
  /** The spread to expect between trials. It is 0 if no trial found a byte on either side. */
  usualSpread: number;
  /** In a single trial, how much of the ratio's log may be due to chance. See `LUCK`. */
  luck: number;
  /** In a single trial, how often benchlab checked the turns so far to decide whether to stop. */
  looks: number;
}

/** Undefined if no trial has a reading of the metric for both the task and the baseline. */
export function evidenceOf(all: Pair[], metric: Metric): Evidence | undefined {
  const pairs = all.filter(({ task, baseline }) =>
    task.readings[metric] && baseline.readings[metric]
  );
  if (pairs.length === 0) return undefined;
  const { least, spread } = METRICS[metric];
  const [after, before] = (["task", "baseline"] as const).map((which) =>
    pairs.map((pair) => pair[which].readings[metric]!)
  );
  const blurs = pairs.map((_, i) => blurOf(after[i], before[i], least));
  const isOneTime = metric === "time" && pairs.length === 1;
  const logOf = ({ value }: Reading): number => Math.log(Math.max(value, least));
  const evidence: Evidence = {
    metric,
    replicates: metric === "time"
      ? pairs.flatMap((pair) => timeReplicatesOf(pair, isOneTime ? BLOCKS : 1))
      : pairs.map((_, i) => ({ sums: logOf(after[i]) - logOf(before[i]) })),
    processes: pairs.length,
    before: middleOf(before),
    after: middleOf(after),
    blur: [median(blurs.map(([down]) => down)), median(blurs.map(([, up]) => up))],
    usualSpread: [...before, ...after].every(({ high }) => high <= least) ? 0 : spread,
    luck: 0,
    looks: 0,
  };
  return isOneTime ? withRisksOfOneTrial(evidence, pairs[0]) : evidence;
}

export function timeReplicatesOf({ task, baseline, tookTurns }: Pair, count: number): Replicate[] {
  const how = { tookTurns, bursts: task.longTurns };
  const replicates = replicatesOf([task.turns, baseline.turns], count, how);
  if (!task.medians || !baseline.medians) return replicates;
  return replicatesOf([task.medians, baseline.medians], count, how)
    .map(({ typical: steady }, i) => ({ ...replicates[i], steady }));
}

/**
 * Uses the geometric mean, so that `after / before` agrees with the ratio that the trials give. If
 * a value is zero, which has no logarithm, it uses the median.
 */
function middleOf(readings: Reading[]): number {
  const values = readings.map(({ value }) => value);
  const middle = values.includes(0) ? median(values) : Math.exp(mean(values.map(Math.log)));
  return Number(middle.toPrecision(4));
}

/**
 * The luck of compilation. If code allocates or awaits, the engine compiles two copies of that code
 * differently and collects their garbage differently, for the life of a process. The logs of the
 * two copies' times commonly differ by `share`, and sometimes by far more.
 *
 * To recognise such code, benchlab takes the log of the ratio for each pair of turns. The code
 * counts as such if the middle half of those logs spans at least `scatter`. For plain arithmetic,
 * that span is 0.1%.
 */
const LUCK = { share: Math.log(1.05), scatter: 0.025 };

/**
 * How far the time of unchanged code moves between two measurements, as a logarithm. The samples of
 * a single measurement cannot show this. Steady code moves by `least`. If the samples vary, as when
 * the code allocates, the time moves by up to `perRange` multiplied by the range between the
 * samples' 10th and 90th percentiles.
 */
const DRIFT = { least: Math.log(1.1), perRange: 1.5 };

/** Allows for the drift or the luck of compilation that a single trial cannot show. */
function withRisksOfOneTrial(evidence: Evidence, { task, baseline, tookTurns }: Pair): Evidence {
  if (!tookTurns) {
    const range = mean([task, baseline].map(({ turns }) => {
      const percentiles = percentilesOf(turns);
      return logTime(percentiles[90]) - logTime(percentiles[10]);
    }));
    const drift = Math.max(DRIFT.least, range * DRIFT.perRange);
    return { ...evidence, blur: [evidence.blur[0] + drift, evidence.blur[1] + drift] };
  }
  const ratios = percentilesOf(
    task.turns.slice(0, baseline.turns.length)
      .map((time, round) => logTime(time) - logTime(baseline.turns[round])),
  );
  const scatters = task.longTurns || ratios[75] - ratios[25] >= LUCK.scatter;
  return { ...evidence, luck: scatters ? LUCK.share : 0, looks: task.looks ?? 0 };
}

/** How sure a comparison must be. */
export interface Standard {
  /** The risk that the comparison's intervals miss. It is a share of the whole run's risk. */
  alpha: number;
  /** Set if the number of trials was chosen beforehand, so that they are looked at only once. */
  fixed?: boolean;
}

/**
 * The interval is checked after each trial, and each check can be wrong. So a comparison's risk is
 * divided by this number. There may be more checks than this, but they share data, so together they
 * risk less than this many independent checks would. A test confirms that.
 */
const CHANCES = 9;

/**
 * The fewest trials for a stated confidence. A few trials may all be off in the same direction by
 * luck, and the spread between them does not show that. Suppose that luck favours the task in one
 * trial out of four, and the baseline in another one out of four. Then the chance that this many
 * trials all favour the same one of the two is at most half of `alpha`.
 */
export function leastTrials(alpha: number): number {
  return Math.ceil(Math.log(4 / alpha) / Math.log(4));
}

export function hasTooFewTrials({ processes }: Evidence, { alpha }: Standard): boolean {
  return processes > 1 && processes < leastTrials(alpha);
}

/** How far a ratio is commonly off when a few trials all had the same luck. */
const SHARED_LUCK = Math.log(1.1);

/**
 * The estimate for a verdict, before `ratioOf` widens its interval to allow for coarse readings.
 */
export function sureEstimateOf(evidence: Evidence, standard: Standard): Estimate {
  const { metric, replicates, processes, usualSpread, looks } = evidence;
  // A single reading shows no spread and claims no confidence, so the likely range is enough.
  if (processes === 1 && metric !== "time") return likelyEstimateOf(evidence, 0.05);
  const few = hasTooFewTrials(evidence, standard);
  // Within one trial, each check sees twice as many turns as the check before, and is allowed half
  // as much risk as that check.
  const chances = processes === 1 ? 2 ** looks : standard.fixed ? 1 : CHANCES;
  const estimate = estimateOf(
    replicates,
    standard.alpha * METRICS[metric].risk / chances,
    // With enough trials, the interval for time rests on the measured spread alone. For plain
    // arithmetic, the measured spread is far below `usualSpread`.
    metric === "time" && !few ? undefined : usualSpread,
  );
  // Luck stretches the interval towards a ratio of 1, but never past 1.
  const { low, high } = estimate;
  const luck = few ? SHARED_LUCK : evidence.luck;
  return {
    ...estimate,
    low: low > 0 ? Math.max(0, low - luck) : low,
    high: high < 0 ? Math.min(0, high + luck) : high,
  };
}

/**
 * The estimate for decisions that cannot raise a false alarm, such as whether to run another trial.
 * `risk` is the chance that the true value is below `low`, and also the chance that it is above
 * `high`.
 */
export function likelyEstimateOf({ replicates, usualSpread }: Evidence, risk: number): Estimate {
  return estimateOf(replicates, risk * 2, usualSpread);
}

export type Ratio = Pick<Change, "ratio" | "low" | "high">;

/** Whether an interval is so wide that one of its ends says nothing. */
export function isUnbounded({ ratio, low, high }: Ratio): boolean {
  return high > ratio * 1000 || low < ratio / 1000;
}

/** JSON has no Infinity, so an interval without ends spans this factor either way. */
const UNBOUNDED = 1e6;

/** Converts logarithms to plain ratios, and widens the interval by the blur of coarse readings. */
export function ratioOf({ centre, low, high }: Omit<Estimate, "basis">, [down, up]: Blur): Ratio {
  const ratio = Math.exp(centre);
  return {
    ratio,
    low: Math.max(ratio / UNBOUNDED, Math.exp(low - down)),
    high: Math.min(ratio * UNBOUNDED, Math.exp(high + up)),
  };
}

/**
 * The risk that `atMost`, the upper bound that `changeOf` gives a gate, is below the true ratio. If
 * the number of trials is fixed, the risk is `once`. Otherwise the bound is checked after each
 * trial, and the check after n trials has the risk `repeated / n`. A test shows that all those
 * checks together risk no more than `once`.
 */
const AT_MOST_RISK = { once: 0.05, repeated: 0.06 };

/**
 * If a gate judges the metric, the result also has `atMost`. That upper bound on the ratio lets a
 * task pass the gate before its interval is narrow.
 */
export function changeOf(evidence: Evidence, standard: Standard, isGated: boolean): Change {
  const { before, after, processes, blur } = evidence;
  const change = { before, after, ...ratioOf(sureEstimateOf(evidence, standard), blur), processes };
  if (!isGated || processes === 1) return change;
  const risk = standard.fixed ? AT_MOST_RISK.once : AT_MOST_RISK.repeated / processes;
  return { ...change, atMost: ratioOf(likelyEstimateOf(evidence, risk), blur).high };
}
