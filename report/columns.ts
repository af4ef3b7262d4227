/** The figures in a table of results, and in that of a change's explanation. */

import type { Comparison, Result } from "../lab/run/types.ts";
import type { ResultRow } from "./sections.ts";
import {
  formatBytes,
  formatCount,
  formatPercent,
  formatRate,
  formatRatio,
  formatTime,
} from "./units.ts";

/** The formats that show a table of results to people. */
type Reader = "text" | "markdown" | "html";

export interface ResultColumn {
  title: string;
  cell(result: Result): string;
  /** Whether a table of these rows has it. Without this, every table does. */
  isShown?(rows: ResultRow[], format: Reader): boolean;
  /** Text gives it a table of its own, under this title, as 80 columns have no room for it. */
  apart?: string;
}

const COLUMNS: ResultColumn[] = [
  { title: "Median", cell: ({ percentiles }) => formatTime(percentiles[50]) },
  {
    title: "Mean",
    cell: ({ mean }) => formatTime(mean),
    isShown: (rows, format) => format === "html" || needsMean(rows),
  },
  { title: "Spread", cell: spreadOf },
  { title: "p99", cell: ({ percentiles }) => formatTime(percentiles[99]) },
  { title: "Rate/s", cell: ({ percentiles }) => formatRate(percentiles[50]) },
  {
    title: "Calls",
    cell: ({ iterations }) => formatCount(iterations),
    isShown: (_, format) => format === "html",
  },
  {
    title: "Allocated",
    cell: ({ allocated }) =>
      typeof allocated === "number" ? formatBytes(allocated) : "not available",
    isShown: (rows) => rows.some(({ result }) => result.allocated !== undefined),
    apart: "Allocated a call",
  },
];

export function columnsFor(rows: ResultRow[], format: Reader): ResultColumn[] {
  return COLUMNS.filter(({ isShown }) => isShown?.(rows, format) ?? true);
}

/** The titles and the cells of a table, with the tasks' names first. */
export function tableOf(
  rows: ResultRow[],
  columns: ResultColumn[],
): { titles: string[]; cells: string[][] } {
  return {
    titles: ["Task", ...columns.map(({ title }) => title)],
    cells: rows.map(({ label, result }) => [label, ...columns.map(({ cell }) => cell(result))]),
  };
}

/** Half the distance between the quartiles, which one sample does not have. */
function spreadOf({ percentiles: p, timing }: Result): string {
  const known = timing.length > 1 && p[50] >= 1e-11;
  return known ? `±${formatPercent((p[75] - p[25]) / 2 / p[50])}` : "-";
}

/** A ratio that is not settled carries a question mark. */
export function ratioOf({ comparison, isBaseline }: ResultRow): string {
  if (!comparison) return isBaseline ? "base" : "";
  return `${formatRatio(comparison.ratio)}×${comparison.verdict === "unsure" ? "?" : ""}`;
}

/** Whether a verdict or a warning of these rows rests on a mean, which must then be shown. */
export function needsMean(rows: ResultRow[]): boolean {
  // In a run that was saved before notes had codes, any note may be about means.
  return rows.some(({ comparison, result }) =>
    comparison?.note && (comparison.noteCode ?? "means").startsWith("means") ||
    result.warnings.some(({ code }) => code === "heavy-tail")
  );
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
