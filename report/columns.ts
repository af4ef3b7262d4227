/** The figures in a table of results, and in that of a change's explanation. */

import type { Comparison, Result, Run } from "../lab/run/types.ts";
import type { ResultRow } from "./sections.ts";
import {
  formatBytes,
  formatCount,
  formatFactor,
  formatPercent,
  formatRate,
  formatTime,
} from "./units.ts";

export interface ResultColumn {
  title: string;
  cell(row: ResultRow): string;
  /** Whether a run with these results has it. Without this, every run does. */
  isShown?(results: Result[]): boolean;
  /** Which formats have it: all, text only if there is room, or HTML alone. */
  need?: "if there is room" | "in HTML";
}

const COLUMNS: ResultColumn[] = [
  { title: "Time", cell: ({ time }) => formatTime(time) },
  { title: "Median", cell: ({ result }) => formatTime(result.percentiles[50]), need: "in HTML" },
  { title: "Mean", cell: ({ result }) => formatTime(result.mean), need: "in HTML" },
  { title: "Spread", cell: ({ result }) => spreadOf(result), need: "if there is room" },
  { title: "Rate/s", cell: ({ time }) => formatRate(time), need: "if there is room" },
  { title: "Calls", cell: ({ result }) => formatCount(result.iterations), need: "in HTML" },
  {
    title: "Allocated",
    cell: ({ result: { allocated } }) =>
      typeof allocated === "number" ? formatBytes(allocated) : "not available",
    isShown: (results) => results.some(({ allocated }) => allocated !== undefined),
  },
];

/** The same for every table of a run. */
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

/** Half the distance between the quartiles, which one sample does not have. */
function spreadOf({ percentiles: p, timing }: Result): string {
  const known = timing.length > 1 && p[50] >= 1e-11;
  return known ? `±${formatPercent((p[75] - p[25]) / 2 / p[50])}` : "-";
}

/** A ratio that is not settled carries a question mark. */
export function ratioOf({ comparison, group }: ResultRow): string {
  if (!comparison) return group.length > 1 ? "base" : "";
  const { ratio, verdict } = comparison;
  if (verdict === "same") return "same";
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

/** Functions that text and Markdown name for one change. */
const EXPLAINED = 5;
export const EXPLANATION_TITLES = ["Change", "Function", "Source", "Before", "After"];

export function explanationCells(
  { explanation = [] }: Comparison,
  most: number = EXPLAINED,
): string[][] {
  return explanation.slice(0, most).map(({ name, location, before, after }) => [
    `${after > before ? "+" : "-"}${formatTime(Math.abs(after - before))}`,
    name,
    location,
    formatTime(before),
    formatTime(after),
  ]);
}

/** For a change that was profiled to no avail. */
export function unexplained({ explanation, verdict }: Comparison): string {
  const silent = explanation?.length === 0 && (verdict === "slower" || verdict === "faster");
  return silent ? "No function stands out from the noise between processes." : "";
}
