/** What is compared. A trial gives a reading of each metric that it measures. */

import type { Lines, Result } from "../run/types.ts";

export type Metric = "time" | "allocated" | "kept" | "p99";

/** One picosecond. It replaces a time of zero, which has no finite logarithm. */
export const LEAST_SECONDS = 1e-12;

interface Traits {
  /** The gate's line that applies to this metric. */
  line: keyof Lines;
  /**
   * A smaller reading is raised to this value, so that a rise from zero bytes has a finite ratio.
   */
  least: number;
  /** How much the ratio commonly differs between trials: the standard deviation of its log. */
  spread: number;
  /**
   * A comparison is allowed some risk that one of its intervals misses the true ratio. This is the
   * metric's share of that risk. The shares are fixed, so that measuring one more metric never
   * changes the verdict on another.
   */
  risk: number;
}

export const METRICS: Record<Metric, Traits> = {
  time: { line: "failAbove", least: 0, spread: 0.025, risk: 0.85 },
  allocated: { line: "memory", least: 8, spread: 0.015, risk: 0.05 },
  kept: { line: "memory", least: 1, spread: 0.2, risk: 0.05 },
  p99: { line: "p99", least: 0, spread: 0.2, risk: 0.05 },
};
export const ALL_METRICS = Object.keys(METRICS) as Metric[];

/** The metrics that have a field in a `Comparison`. Time has none, as it uses `ratio` itself. */
export const OTHER_METRICS = ["allocated", "kept", "p99"] as const;
export type OtherMetric = typeof OTHER_METRICS[number];

/** A figure for one call. The true value lies from `low` to `high`, as the reading is coarse. */
export interface Reading {
  value: number;
  low: number;
  high: number;
}

export type Readings = Partial<Record<Metric, Reading>>;

export function readingOf(value: number, resolution: number): Reading {
  return { value, low: Math.max(0, value - resolution), high: value + resolution };
}

/**
 * The seconds by which any time may be off. The same compiled code can take one processor cycle
 * more a call if it lies at another address. This is half a cycle, as the task's time and the
 * baseline's each get this margin.
 */
export const LAYOUT_RESOLUTION = 0.15e-9;

export function isBelowResolution({ warnings }: Pick<Result, "warnings">): boolean {
  return warnings.some(({ code }) => code === "resolution");
}

/** What a result says of each metric, as if it were from a single trial. */
export function readingsOf(result: Result): Readings {
  const { percentiles, clockCost = 0, tail, ranges } = result;
  const [time, p99] = [percentiles[50], percentiles[99]].map((one) => Math.max(one, LEAST_SECONDS));
  const readings: Readings = {
    time: readingOf(time, isBelowResolution(result) ? clockCost || time : LAYOUT_RESOLUTION),
    ...tail && { p99: readingOf(p99, clockCost) },
  };
  for (const metric of ["allocated", "kept"] as const) {
    const value = result[metric];
    if (typeof value !== "number") continue;
    const [low, high] = ranges?.[metric] ?? [value, value];
    readings[metric] = { value, low, high };
  }
  return readings;
}

/** How far below and above its estimate the log of a ratio may lie because readings are coarse. */
export type Blur = [down: number, up: number];

export function blurOf(task: Reading, baseline: Reading, least = 0): Blur {
  const gap = (upper: number, lower: number): number =>
    upper === lower ? 0 : Math.log(Math.max(upper, least) / Math.max(lower, least));
  return [
    gap(task.value, task.low) + gap(baseline.high, baseline.value),
    gap(task.high, task.value) + gap(baseline.value, baseline.low),
  ];
}
