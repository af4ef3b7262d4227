/**
 * Compares two logs, group by group. Requests in a burst are not independent, so an interval comes
 * from the spread between blocks of consecutive requests.
 */

import { ratioOf } from "../../lab/analysis/evidence.ts";
import { studentCritical } from "../../lab/analysis/intervals.ts";
import { blurOf, readingOf } from "../../lab/analysis/metrics.ts";
import { blocksOf, sum } from "../../lab/analysis/summary.ts";
import { RUN_ALPHA, verdictOf } from "../../lab/analysis/verdict.ts";
import { warningOf } from "../../lab/run/warning_texts.ts";
import { FEWEST_REQUESTS, type LogComparison, type LogSummary } from "../types.ts";
import { timeAt } from "./bins.ts";
import { type Group, type Groups, seriesOf, totalsOf } from "./groups.ts";
import type { Series } from "./series.ts";
import { statusShift } from "./statuses.ts";

/** The fewest blocks that a log is cut into. A burst must be shorter than one of them. */
const BLOCKS = 6;
/** Percentiles of the total to compare. Each needs ten or more records above it in both logs. */
const PERCENTILES = [50, 95, 99];
/**
 * The relative width of the bins that percentiles come from. A percentile's interval extends at
 * least this far each way.
 */
const BIN_ERROR = 0.03;
/** The most seconds that rounding to milliseconds takes off a time, or adds. */
const ROUNDING = 0.0005;
/** Replaces a time of 0 seconds, whose logarithm is not finite. */
const LEAST = 1e-7;

/**
 * A mean or a percentile of one log, in seconds per request. `reach` gives how far the interval
 * extends down and up on a log scale, at `critical` standard errors.
 */
interface Level {
  seconds: number;
  /** Seconds that rounding may have added or taken off, however many requests there are. */
  rounding: number;
  reach(critical: number): number[];
}

/**
 * The standard error of `sum(values) / sum(counts)`, where both arrays have one entry for each
 * block. The error is estimated three times: with the blocks merged into 6, merged into 12, and as
 * they are. The largest estimate is returned.
 */
function errorOf(values: number[], counts: number[]): number {
  const mean = sum(values) / sum(counts);
  const residuals = counts.map((count, i) => values[i] - mean * count);
  return Math.max(...[BLOCKS, BLOCKS * 2, Infinity].map((most) => {
    const blocks = blocksOf(residuals, most).map(sum);
    return Math.sqrt(sum(blocks.map((r) => r * r)) * blocks.length / (blocks.length - 1)) /
      sum(counts);
  }));
}

function meanOf(series: Series, counts: number[]): Level {
  const { blocks } = series;
  const values = counts.map((_, i) => (blocks[i] ?? 0) / 1e6);
  const seconds = Math.max(LEAST, sum(values) / sum(counts));
  const error = errorOf(values, counts);
  const rounding = (series.rounding() ?? 0) * ROUNDING * series.count / sum(counts);
  return { seconds, rounding, reach: (critical) => [0, 1].map(() => critical * error / seconds) };
}

/**
 * Estimates percentiles of the total. The interval of p95, for example, has every time that could
 * have 5% of the records above it. Each time is tested with its own standard error, because a
 * single burst may hold all the records above that time.
 */
function percentilesOf(group: Group, counts: number[]): (share: number) => Level {
  const totals = totalsOf(group);
  const byBlock = group.blocks.map((block) => new Map(block.entries()));
  const above = [...counts];
  const rounding = group.total.rounding() === undefined ? 0 : ROUNDING;
  const edges = totals.entries().map(([bin]) => {
    byBlock.forEach((block, i) => above[i] -= block.get(bin) ?? 0);
    const seconds = Math.max(LEAST, timeAt((bin + 1) * 4) / 1e6);
    return { seconds, below: 1 - sum(above) / sum(counts), error: errorOf(above, counts) };
  });
  return (share) => {
    const seconds = Math.max(LEAST, totals.quantile(share));
    const reach = (critical: number): number[] => {
      const last = edges.findLastIndex(({ below, error }) =>
        moved(below, -critical * error) <= share
      );
      const first = edges.findIndex(({ below, error }) => moved(below, critical * error) >= share);
      const ends = [edges[first], edges[last + 1] ?? edges[last]];
      return ends.map((edge) => Math.max(BIN_ERROR, Math.abs(Math.log(edge.seconds / seconds))));
    };
    return { seconds, rounding, reach };
  };
}

/** Moves a share by `by` on the arcsine scale, where the error does not depend on the share. */
function moved(share: number, by: number): number {
  if (share <= 0 || share >= 1) return share;
  const angle = Math.asin(Math.sqrt(share)) + by / 2 / Math.sqrt(share * (1 - share));
  return Math.sin(Math.max(0, Math.min(Math.PI / 2, angle))) ** 2;
}

export function compareLogs(
  before: Groups,
  after: Groups,
  threshold: number,
): Required<Pick<LogSummary, "comparisons" | "unmatched" | "warnings">> {
  const keyed = ({ all, rest }: Groups): Map<string, Group> =>
    new Map(
      all.filter((group) => group !== rest).map((group) => [JSON.stringify(group.tags), group]),
    );
  const [earlier, later] = [before, after].map(keyed);
  const unmatched: LogSummary["unmatched"] = [];
  const note = (
    change: "added" | "removed",
    { tags, total }: Group,
    { name, sum }: Series,
  ): number => unmatched.push({ tags, name, change, time: sum / total.count / 1e6 });
  /** `weight` is the number of requests that a difference applies to. */
  const questions: {
    tags: Group["tags"];
    name: string;
    levels: Level[];
    enough: boolean;
    shift: string | undefined;
    weight: number;
  }[] = [];

  // A request that fails may not get as far as a route, and then lands in another group. So the
  // share of 5xx statuses is also compared over all groups together.
  const overall = statusShift(
    [before, after].map(({ all }) =>
      [0, 1, 2, 3, 4, 5].map((i) => sum(all.map(({ statuses }) => statuses[i])))
    ),
    [5],
  );
  const shifts = overall ? [overall] : [];
  for (const [key, old] of earlier) {
    if (!later.has(key) && !after.rest) note("removed", old, old.total);
  }
  for (const [key, now] of later) {
    const old = earlier.get(key);
    if (!old) {
      if (!before.rest) note("added", now, now.total);
      continue;
    }
    const sides = [old, now];
    const counts = sides.map(({ blocks }) => blocks.map((block) => block.above(0)));
    const shift = statusShift(sides.map(({ statuses }) => statuses));
    if (shift) shifts.push([Object.values(now.tags).join(" "), shift].filter(Boolean).join(": "));
    const ask = (name: string, levels: Level[], share: number, requests = Infinity): void => {
      const enough = Math.min(requests, old.total.count, now.total.count) >= FEWEST_REQUESTS;
      questions.push({
        tags: now.tags,
        name,
        levels,
        enough,
        shift,
        weight: now.total.count * share,
      });
    };
    const [oldSteps, steps] = sides.map((side) =>
      new Map(seriesOf(side).map((series) => [series.name, series]))
    );
    const percentiles = sides.map((side, i) => percentilesOf(side, counts[i]));
    for (const [name, series] of oldSteps) if (!steps.has(name)) note("removed", old, series);
    for (const [name, series] of steps) {
      const was = oldSteps.get(name);
      if (!was) note("added", now, series);
      else if (was.sum + series.sum > 0) {
        ask(
          name,
          [meanOf(was, counts[0]), meanOf(series, counts[1])],
          1,
          Math.max(was.requests, series.requests),
        );
      }
    }
    for (
      const p of PERCENTILES.filter((p) =>
        sides.every(({ total }) => total.count * (100 - p) >= 1000)
      )
    ) {
      ask(`tot p${p}`, percentiles.map((at) => at(p / 100)), 1 - p / 100);
    }
  }

  // One log has `BLOCKS - 1` degrees of freedom. The difference of two logs has between that many
  // and twice that many, so a number near the middle is used.
  const asked = questions.filter(({ enough }) => enough).length;
  const critical = studentCritical(RUN_ALPHA / Math.max(1, asked), BLOCKS - 1 + BLOCKS / 2);
  const judged = questions.map(({ tags, name, levels: [old, now], enough, shift, weight }) => {
    const [was, is] = [old, now].map((level) =>
      enough ? level.reach(critical) : [Infinity, Infinity]
    );
    const centre = Math.log(now.seconds / old.seconds);
    const estimate = {
      centre,
      low: centre - Math.hypot(is[0], was[1]),
      high: centre + Math.hypot(is[1], was[0]),
    };
    const [later, earlier] = [now, old].map(({ seconds, rounding }) =>
      readingOf(seconds, rounding)
    );
    const { ratio, low, high } = ratioOf(estimate, blurOf(later, earlier));
    const verdict = verdictOf({ ratio, low, high }, threshold);
    const comparison: LogComparison = {
      tags,
      name,
      ratio,
      low,
      high,
      verdict: shift && verdict !== "slower" ? "unsure" : verdict,
      ...(shift ?? overall) && { statusShift: true },
      before: old.seconds,
      after: now.seconds,
    };
    return {
      comparison,
      sure: /faster|slower/.test(comparison.verdict),
      effect: Math.abs(now.seconds - old.seconds) * weight,
    };
  }).sort((a, b) => +b.sure - +a.sure || b.effect - a.effect);
  return {
    comparisons: judged.map(({ comparison }) => comparison),
    unmatched: unmatched.sort((a, b) => b.time - a.time),
    warnings: shifts.length === 0 ? [] : [
      warningOf(
        "statuses",
        `The mix of statuses shifted (${shifts.slice(0, 4).join("; ")}), so the two logs time ` +
          "different kinds of request.",
      ),
    ],
  };
}
