/** How a task's time grows over the sizes of a sweep. */

import { groupBy } from "../../platform/values.ts";
import { failureOf } from "../run/failure.ts";
import { keyOf, quotedName, taskNameOf } from "../run/identity.ts";
import type { Growth, Result, Run } from "../run/types.ts";
import { paramsSuffix } from "../tasks/load.ts";
import { studentCritical } from "./intervals.ts";
import { LEAST_SECONDS } from "./ratio.ts";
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
  // Another tool's title may have the value in it.
  return name.includes(paramsSuffix(params))
    ? name.replace(paramsSuffix(params), () => rest)
    : name.split(/([\w.]+)/).map((word) => word === String(value) ? `$${param}` : word).join("");
}

/**
 * Sizes are timed one after another, so the machine's drift moves each by about this much. It counts
 * as `weight` further points, since three or four cannot show it themselves.
 */
const DRIFT = { deviation: 0.1, weight: 6 };
/** A curve with a point this far off its line, as a factor, is no power law. */
const OFF_THE_LINE = 1.4;
/** Between two sizes, drift or a cache that has become too small can explain this factor. */
const ONE_STEP = 2;

/** Undefined unless the parameter is a size, with three values or more. */
export function growthOf({ name, param, results }: Curve): Growth | undefined {
  const points = results.map(({ params, percentiles }) => ({
    x: typeof params![param] === "number" ? Math.log(params![param]) : NaN,
    y: Math.log(Math.max(percentiles[50], LEAST_SECONDS)),
    // A time whose samples scatter widely, as in two modes, may lie anywhere among them.
    doubt: Math.log(
      Math.max(percentiles[75], LEAST_SECONDS) / Math.max(percentiles[25], LEAST_SECONDS),
    ) / 2,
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
  if (misses.some((miss, i) => Math.abs(miss) > Math.log(OFF_THE_LINE) + points[i].doubt)) {
    const last = points.at(-1)!;
    const before = points.findLast(({ x }) => x < last.x)!;
    const step = last.x - before.x;
    const doubt = Math.log(ONE_STEP) + last.doubt + before.doubt;
    return { ...found((last.y - before.y) / step, doubt / step), bends: true };
  }
  const df = points.length - 2 + DRIFT.weight;
  const noise = (sum(misses.map((miss) => miss ** 2)) + DRIFT.weight * DRIFT.deviation ** 2) / df;
  return found(slope, studentCritical(0.05, df) * Math.sqrt(noise / spread));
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

/** Works out the run's growth afresh, and fails each task that is surely over its `growsAtMost`. */
export function withGrowth(run: Run): Run {
  const results = run.results.filter(({ side }) => side !== "before");
  const growth: Growth[] = [];
  const failures = run.failures.filter(({ phase }) => phase !== "growth");
  const unjudged = new Set(results.filter(({ growsAtMost }) => growsAtMost !== undefined));
  for (const curve of curvesOf(results)) {
    const [found, { growsAtMost = Infinity }] = [growthOf(curve), curve.results[0]];
    if (!found) continue;
    growth.push(found);
    for (const result of curve.results) unjudged.delete(result);
    if (found.low <= growsAtMost) continue;
    const reason = `it grows as ${powerOf(found)}, and growsAtMost is ${growsAtMost}`;
    failures.push(failureOf(found, "growth", reason));
  }
  const warnings = (run.warnings ?? []).filter(({ code }) => code !== "no-growth");
  // The other sizes may be in other shards.
  for (const result of run.shard ? [] : [...unjudged].slice(0, 1)) {
    const message = `growsAtMost of ${quotedName(result)} was not checked, as that takes times ` +
      "for three sizes or more, as from params: { n: [100, 1000, 10000] }.";
    warnings.push({ code: "no-growth", message });
  }
  return { ...run, failures, warnings, ...growth.length > 0 && { growth } };
}
