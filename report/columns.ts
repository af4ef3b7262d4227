/** The cells of the table of results, and of the table that explains a change. */

import { map } from "../platform/lists.ts";
import { isUnbounded } from "../lab/analysis/evidence.ts";
import { doubtsFromWarnings } from "../lab/analysis/doubts.ts";
import { isBelowResolution, type OtherMetric, readingsOf } from "../lab/analysis/metrics.ts";
import type { Comparison, Explanation, Result, Run } from "../lab/run/types.ts";
import { WORDS } from "./metrics.ts";
import { leastFactorOf } from "./names.ts";
import type { ResultRow } from "./sections.ts";
import {
  formatBytes,
  formatCount,
  formatFactor,
  formatPercent,
  formatRate,
  formatThroughput,
  formatTime,
} from "../platform/units.ts";

export interface ResultColumn {
  title: string;
  cell(row: ResultRow): string;
  /** Whether a run with these results shows the column. By default every run does. */
  isShown?(results: Result[]): boolean;
  /**
   * Limits where the column is shown. With "if there is room", the text format may drop the column
   * to fit the width. With "in HTML", no other format shows it.
   */
  need?: "if there is room" | "in HTML";
}

const COLUMNS: ResultColumn[] = [
  { title: "Time", cell: ({ time }) => formatTime(time) },
  { title: "Median", cell: ({ result }) => formatTime(result.percentiles[50]), need: "in HTML" },
  { title: "Mean", cell: ({ result }) => formatTime(result.mean), need: "in HTML" },
  { title: "Spread", cell: ({ result }) => spreadOf(result), need: "if there is room" },
  { title: "Rate/s", cell: ({ time }) => formatRate(time), need: "if there is room" },
  { title: "Calls", cell: ({ result }) => formatCount(result.iterations), need: "in HTML" },
  ...map(["p99", "allocated", "kept"] as const, (metric): ResultColumn => ({
    title: WORDS[metric].title,
    cell(row): string {
      const figure = shownFigure(row, metric);
      if (figure === undefined) return "not available";
      // If a byte count is too coarse to tell from zero, only its upper bound is shown.
      const [low, high] = metric !== "p99" && row.result.ranges?.[metric] || [figure, figure];
      const text = low < high / 4 ? `≤ ${formatBytes(high)}` : WORDS[metric].format(figure);
      const isInDoubt = doubtsFromWarnings([row.result]).some((one) => one.metric === metric);
      return isInDoubt ? `${text}?` : text;
    },
    isShown: (results) =>
      results.some((result) => metric === "p99" ? result.tail : result[metric] !== undefined),
  })),
  {
    title: "Throughput",
    cell: ({ time, result: { throughput, percentiles } }) =>
      throughput
        ? formatThroughput(throughput.perSecond * percentiles[50] / time, throughput.unit)
        : "",
    isShown: (results) => results.some(({ throughput }) => throughput),
  },
];

/**
 * A row's value of a metric. It is taken from the comparison if there is one, so that the values
 * shown agree with the ratio shown.
 */
export function shownFigure(
  { comparison, group, result }: ResultRow,
  metric: OtherMetric,
): number | undefined {
  const compared = comparison ? comparison[metric]?.after : group[1]?.comparison?.[metric]?.before;
  return compared ?? readingsOf(result)[metric]?.value;
}

/**
 * The columns to show. They depend on the whole run, so all of a run's tables have the same ones.
 */
export function columnsFor({ results }: Run, html = false): ResultColumn[] {
  return COLUMNS.filter(({ isShown, need }) =>
    (html || need !== "in HTML") && (isShown?.(results) ?? true)
  );
}

/** The titles and the cells of a table, with the tasks' names first. */
export function tableOf(
  rows: ResultRow[],
  columns: ResultColumn[],
): { titles: string[]; cells: string[][] } {
  return {
    titles: ["Task", ...columns.map(({ title }) => title)],
    cells: rows.map((row) => [row.label, ...columns.map(({ cell }) => cell(row))]),
  };
}

/** Half the distance between the quartiles, relative to the median. A single sample has none. */
function spreadOf({ percentiles: p, timing }: Result): string {
  const known = timing.length > 1 && p[50] >= 1e-11;
  return known ? `±${formatPercent((p[75] - p[25]) / 2 / p[50])}` : "-";
}

/** A ratio that is not settled carries a question mark. */
export function ratioOf({ comparison, group }: ResultRow): string {
  if (!comparison) return group.length > 1 ? "base" : "";
  const { ratio, verdict } = comparison;
  if (verdict === "same") return "same";
  if (isUnbounded(comparison) && verdict !== "unsure") {
    return `≥ ${leastFactorOf(comparison)}× ${verdict}`;
  }
  if (group.some(({ result }) => isBelowResolution(result)) && isUnbounded(comparison)) return "?";
  const size = formatFactor(Math.max(ratio, 1 / ratio));
  const way = size === "1.00" ? "" : ratio < 1 ? " faster" : " slower";
  return `${size}×${way}${verdict === "unsure" ? "?" : ""}`;
}

/** How many samples fall in each of `count` equal bins. `place` maps a sample to 0..1. */
export function binsOf(timing: number[], count: number, place: (time: number) => number): number[] {
  const bins = new Array<number>(count).fill(0);
  for (const time of timing) {
    const share = place(time);
    if (share >= 0 && share <= 1) bins[Math.min(count - 1, Math.floor(share * count))]++;
  }
  return bins;
}

/** The most functions that text and Markdown name for one change. */
const EXPLAINED = 5;
export const EXPLANATION_TITLES = ["Change", "Function", "Source", "Before", "After"];

export function explanationCells(
  explanation: Explanation[] = [],
  format: (figure: number) => string = formatTime,
  most: number = EXPLAINED,
): string[][] {
  return explanation.slice(0, most).map(({ name, location, before, after }) => [
    `${after > before ? "+" : "-"}${format(Math.abs(after - before))}`,
    name,
    location,
    format(before),
    format(after),
  ]);
}

/** The sentence to show if a change was profiled, but no function explains it. */
export function unexplained({ explanation, verdict }: Comparison): string {
  const silent = explanation?.length === 0 && (verdict === "slower" || verdict === "faster");
  return silent ? "No function stands out from the noise between processes." : "";
}
