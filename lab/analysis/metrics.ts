/** What is compared besides time. Each trial gives one estimate of each, as it does of time. */

import type { Change, Lines, Result } from "../run/types.ts";
import { LEAST_SECONDS } from "./ratio.ts";
import { mean, median } from "./summary.ts";
import type { TaskTrial } from "./trials.ts";

export type Metric = "allocated" | "kept" | "p99";

interface Traits {
  /** Which of a gate's lines is for it. */
  line: keyof Lines;
  /** A smaller figure counts as this, so that a rise from nothing has a ratio. */
  least: number;
  /** The factor by which the ratio from a single trial may be off. */
  doubt: number;
}

export const METRICS: Record<Metric, Traits> = {
  allocated: { line: "memory", least: 8, doubt: 1.03 },
  kept: { line: "memory", least: 8, doubt: 1.5 },
  p99: { line: "p99", least: LEAST_SECONDS, doubt: 1.5 },
};
export const ALL_METRICS = Object.keys(METRICS) as Metric[];

/** Undefined if it was not measured. */
export function figureOf(result: Result | undefined, metric: Metric): number | undefined {
  if (metric !== "p99") return result?.[metric] ?? undefined;
  return result?.tail ? result.percentiles[99] : undefined;
}

export interface Estimates {
  /** The log of the task's figure over its baseline's, in each trial that measured both. */
  ratios: number[];
  before: number;
  after: number;
}

/** Each pair is from one trial, and has the task first. */
export function estimatesOf(
  pairs: Pick<TaskTrial, "result" | "grain">[][],
  metric: Metric,
): Estimates | undefined {
  const { least } = METRICS[metric];
  const found = pairs.flatMap((pair) => {
    const [after, before] = pair.map(({ result }) => figureOf(result, metric));
    if (after === undefined || before === undefined) return [];
    const grain = metric === "allocated" ? Math.max(...pair.map(({ grain = 0 }) => grain)) : 0;
    const ratio = Math.log(Math.max(after, least) / Math.max(before, least));
    return { before, after, ratio: Math.abs(after - before) > grain ? ratio : 0 };
  });
  if (found.length === 0) return undefined;
  // Geometric means are in the ratio that the trials give, but a zero has no logarithm.
  const middle = (values: number[]): number =>
    Number(
      (values.includes(0) ? median(values) : Math.exp(mean(values.map(Math.log)))).toPrecision(4),
    );
  return {
    ratios: found.map(({ ratio }) => ratio),
    before: middle(found.map(({ before }) => before)),
    after: middle(found.map(({ after }) => after)),
  };
}

/** Whether neither task had any, in any trial. */
export function isNothing({ ratios, before, after }: Estimates, metric: Metric): boolean {
  return Math.max(before, after) <= METRICS[metric].least && ratios.every((ratio) => ratio === 0);
}

/** For a single trial, two saved runs, or figures that are all nothing. */
export function changeWithoutSpread(estimates: Estimates, metric: Metric): Change {
  const { ratios, before, after } = estimates;
  const [ratio, by] = [
    Math.exp(ratios[0]),
    isNothing(estimates, metric) ? 1 : METRICS[metric].doubt,
  ];
  return { before, after, ratio, low: ratio / by, high: ratio * by, processes: ratios.length };
}
