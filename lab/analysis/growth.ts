/** How a task's time grows over the sizes of a sweep. */

import { quote } from "../../platform/errors.ts";
import { groupBy } from "../../platform/values.ts";
import { failureOf } from "../run/failure.ts";
import { fullNameOf, keyOf, taskNameOf } from "../run/identity.ts";
import type { Growth, Result, Run } from "../run/types.ts";
import { paramsSuffix } from "../tasks/load.ts";
import { studentCritical } from "./intervals.ts";
import { isBelowResolution } from "./metrics.ts";
import { logTime } from "./ratio.ts";
import { mean, sum } from "./summary.ts";

/** The results of one task that differ only in one parameter. */
export interface Curve {
  /** The task's name without that parameter. */
  name: string;
  param: string;
  results: Result[];
}

export function curvesOf(results: Result[]): Curve[] {
  const points = results.flatMap((result) =>
    Object.keys(result.params ?? {}).map((param) => ({
      result,
      param,
      name: nameWithout(param, result),
    }))
  );
  const curves = groupBy(
    points,
    ({ result, param, name }) => keyOf({ ...result, name }) + result.side + param,
  );
  return [...curves.values()].map((all) => ({
    ...all[0],
    results: all.map(({ result }) => result),
  }));
}

function nameWithout(param: string, { name, params }: Result): string {
  const { [param]: value, ...others } = params!;
  const rest = Object.keys(others).length > 0 ? paramsSuffix(others) : "";
  // A task that was written for another tool may have the value anywhere in its name. For example,
  // `sort 100` becomes `sort $n`.
  return name.includes(paramsSuffix(params))
    ? name.replace(paramsSuffix(params), () => rest)
    : name.split(/([\w.]+)/).map((word) => word === String(value) ? `$${param}` : word).join("");
}

/**
 * Sizes are timed one after another, so the machine's drift moves the log of each time by about
 * `deviation`. Three or four points are too few to estimate that drift. So the noise is estimated
 * as if `weight` more points had each missed the fitted line by `deviation`.
 */
const DRIFT = { deviation: 0.1, weight: 6 };
/** A curve is not a power law if a point is off the fitted line by more than this factor. */
const OFF_THE_LINE = 1.4;
/**
 * Drift, or data that outgrows a cache, can change the ratio of two sizes' times by this factor. It
 * is the margin of error for a curve that is no power law.
 */
const ONE_STEP = 2;

/** Undefined unless the parameter is a size, and the clock can time at least three of the sizes. */
export function growthOf({ name, param, results }: Curve): Growth | undefined {
  const points = results.filter((result) => !isBelowResolution(result)).map((
    { params, percentiles },
  ) => ({
    x: typeof params![param] === "number" ? Math.log(params![param]) : NaN,
    y: logTime(percentiles[50]),
    // If samples scatter widely, as with two modes, the true time may lie anywhere among them.
    scatter: (logTime(percentiles[75]) - logTime(percentiles[25])) / 2,
  })).filter(({ x }) => Number.isFinite(x)).sort((a, b) => a.x - b.x);
  if (new Set(points.map(({ x }) => x)).size < 3) return undefined;
  const [midX, midY] = [mean(points.map(({ x }) => x)), mean(points.map(({ y }) => y))];
  const spread = sum(points.map(({ x }) => (x - midX) ** 2));
  const slope = sum(points.map(({ x, y }) => (x - midX) * (y - midY))) / spread;
  const misses = points.map(({ x, y }) => y - midY - slope * (x - midX));
  const found = (exponent: number, margin: number): Growth => ({
    ...taskNameOf({ ...results[0], name }),
    ...{ param, exponent, low: exponent - margin, high: exponent + margin },
  });
  if (misses.some((miss, i) => Math.abs(miss) > Math.log(OFF_THE_LINE) + points[i].scatter)) {
    const last = points.at(-1)!;
    const before = points.findLast(({ x }) => x < last.x)!;
    const step = last.x - before.x;
    const margin = Math.log(ONE_STEP) + last.scatter + before.scatter;
    return { ...found((last.y - before.y) / step, margin / step), bends: true };
  }
  const df = points.length - 2 + DRIFT.weight;
  const noise = (sum(misses.map((miss) => miss ** 2)) + DRIFT.weight * DRIFT.deviation ** 2) / df;
  const variance = sum(points.map(({ x, scatter }) => (x - midX) ** 2 * (noise + scatter ** 2)));
  return found(slope, studentCritical(0.05, df) * Math.sqrt(variance) / spread);
}

/**
 * Once an input outgrows the processor's caches, each item costs more, so linear code can seem to
 * grow almost as a square. The lower end of the exponent's interval allows for that. It assumes
 * that each doubling of the size beyond `items` may have added `seconds` to the cost of every item.
 * In hash tables, the real cost comes near that assumption.
 */
const CACHES = { items: 8192, seconds: 100e-9 };
/**
 * The lower end of the exponent's interval also allows for garbage collection, which may have
 * multiplied a larger size's time by this factor.
 */
const GARBAGE = 1.1;
/** If the largest size takes at most this many times as long as the smallest, nothing grows. */
const FLAT = 1.25;

export function outgrowsCaches({ results }: Run): boolean {
  return sizeOf(results.at(-1)!) > CACHES.items;
}

/** Whether the time hardly grows from the smallest size to the largest. */
export function isFlat({ comparisons }: Run): boolean {
  return comparisons.at(-1)!.ratio / comparisons[0].ratio <= FLAT;
}

/**
 * Finds the exponent of growth for `assertGrowth`. The run has one task at several sizes, smallest
 * first, and the sizes took turns. The baseline is one of the sizes in between.
 *
 * The exponent describes the step from the baseline's size to the largest size. It leaves out the
 * fixed cost, which is the part of the time that does not depend on the size. If the time hardly
 * grows, the exponent instead covers all sizes, with the fixed cost left in.
 */
export function exponentOf(run: Run): Growth {
  const { results, comparisons } = run;
  const [small, large] = [comparisons[0], comparisons.at(-1)!];
  const baseline = results.find(({ baseline }) => baseline)!;
  const [first, middle, last] = [results[0], baseline, results.at(-1)!].map(sizeOf);
  // Finds the power for which `fixedCost + k * size ** power` fits the times at the three sizes.
  // The times are relative to the baseline's, so the middle time is 1. The fixed cost cancels out
  // when one time is subtracted from another.
  const withoutFixedCost = (smallTime: number, largeTime: number, factor: number): number =>
    smallTime >= 1 ? Infinity : solve(
      (power) => (last ** power - first ** power) / (middle ** power - first ** power),
      factor * (largeTime - smallTime) / (1 - smallTime),
    );
  const overAll = (growth: number): number => Math.log(growth) / Math.log(last / first);
  const found = {
    ...taskNameOf({ ...results[0], name: nameWithout("n", results[0]) }),
    param: "n",
    exponent: overAll(large.ratio / small.ratio),
    low: overAll(large.low / small.high / GARBAGE),
    high: overAll(large.high / small.low),
  };
  if (isFlat(run)) return found;
  const doublings = Math.max(0, Math.log2(last / CACHES.items));
  const forCaches = last * doublings * CACHES.seconds / baseline.percentiles[50];
  // Caches can explain only the part of the growth that is faster than linear.
  const lastStretch = Math.max(
    withoutFixedCost(small.low, large.low - forCaches, 1 / GARBAGE),
    Math.min(1, withoutFixedCost(small.low, large.low, 1 / GARBAGE)),
  );
  // A fixed cost can only lower the exponent over all sizes, so `found.low` is a lower bound too.
  const low = Math.max(found.low, lastStretch);
  const high = Math.min(MOST_POWER, withoutFixedCost(small.high, large.high, 1));
  const exponent = Math.min(MOST_POWER, withoutFixedCost(small.ratio, large.ratio, 1));
  return { ...found, exponent: Math.max(low, exponent), low, high: Math.max(low, high) };
}

/**
 * Like `exponentOf`, but from the smallest size to the largest, and with the fixed cost left in.
 */
export function overallExponentOf({ results, comparisons }: Run): number {
  const [first, last] = [results[0], results.at(-1)!].map(sizeOf);
  return Math.log(comparisons.at(-1)!.ratio / comparisons[0].ratio) / Math.log(last / first);
}

function sizeOf({ params }: Result): number {
  return params!.n as number;
}

const MOST_POWER = 20;

/** The positive power at which a rising function reaches a value, found by halving. */
function solve(valueAt: (power: number) => number, value: number): number {
  let [low, high] = [0, MOST_POWER];
  while (high - low > 1e-4) {
    const middle = (low + high) / 2;
    if (valueAt(middle) < value) low = middle;
    else high = middle;
  }
  return low;
}

/** For example `n^1.9 (1.8 to 2.0)`. The interval is rounded outwards. */
export function powerOf({ param, exponent, low, high }: Growth): string {
  const [about, least, most] = [
    Math.round(exponent * 10),
    Math.floor(low * 10),
    Math.ceil(high * 10),
  ]
    .map((tenths) => (tenths / 10 + 0).toFixed(1));
  return `${param}^${about} (${least} to ${most})`;
}

/** The growth of each sweep on the later side, with the results that it comes from. */
function sweepsIn(results: Result[]): { growth: Growth; results: Result[]; limit: number }[] {
  return curvesOf(results.filter(({ side }) => side !== "before")).flatMap((curve) => {
    const [growth, { growsAtMost: limit = Infinity }] = [growthOf(curve), curve.results[0]];
    return growth ? { growth, results: curve.results, limit } : [];
  });
}

/** The tasks that are neither surely within their `growsAtMost` nor surely over it, and why. */
export function undecidedGrowthOf(
  results: Result[],
  shard: Run["shard"],
): { name: string; reason: string }[] {
  // The other sizes may be in other shards.
  if (shard) return [];
  const sweeps = sweepsIn(results);
  const open = sweeps.filter(({ growth, limit }) => growth.low <= limit && limit < growth.high);
  const judged = new Set(sweeps.flatMap(({ results }) => results));
  const unjudged = results.filter((result) =>
    result.side !== "before" &&
    (result.growsAtMost === undefined
      ? result.warnings.some(({ code }) => code === "unread-limit")
      : !judged.has(result))
  );
  const sweepOf = (result: Result): string =>
    fullNameOf({ ...result, name: result.name.replace(paramsSuffix(result.params), "") });
  return [
    ...open.map(({ growth, limit }) => ({
      name: fullNameOf(growth),
      reason: `It grows as ${
        powerOf(growth)
      }, and the limit is ${limit}. Sweep a wider range of sizes.`,
    })),
    ...[...groupBy(unjudged, sweepOf)].map(([name, alike]) => ({
      name,
      reason: alike[0].growsAtMost === undefined
        ? "The field could not be read. Write it as growsAtMost: 1.3."
        : alike.some(isBelowResolution)
        ? "Its calls are too short for the clock. Use larger sizes."
        : "To check it, time at least three sizes, such as params: { n: [100, 1000, 10000] }.",
    })),
  ];
}

/** Recomputes the run's growth, and fails each task that is surely over its `growsAtMost`. */
export function withGrowth(run: Run): Run {
  const sweeps = sweepsIn(run.results);
  const failures = sweeps.filter(({ growth, limit }) => growth.low > limit).map((
    { growth, limit },
  ) => failureOf(growth, "growth", `it grows as ${powerOf(growth)}, and growsAtMost is ${limit}`));
  const warnings = undecidedGrowthOf(run.results, run.shard).map(({ name, reason }) => ({
    code: "no-growth",
    message: `growsAtMost of ${quote(name)} is undecided. ${reason}`,
  }));
  return {
    ...run,
    failures: [...run.failures.filter(({ phase }) => phase !== "growth"), ...failures],
    warnings: [...(run.warnings ?? []).filter(({ code }) => code !== "no-growth"), ...warnings],
    ...sweeps.length > 0 && { growth: sweeps.map(({ growth }) => growth) },
  };
}
