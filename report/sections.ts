/** What every format says about a run, before any is drawn. */

import { pathWithin } from "../lab/tasks/match.ts";
import type { Comparison, Failure, Result, Run } from "../lab/run/types.ts";
import { DEFAULT_THRESHOLD } from "../lab/analysis/verdict.ts";
import { quote } from "../platform/errors.ts";
import {
  formatBytes,
  formatCount,
  formatPercent,
  formatRate,
  formatRatio,
  formatTime,
  plural,
} from "./units.ts";

export interface ResultRow {
  label: string;
  result: Result;
  comparison?: Comparison;
  isBaseline: boolean;
}

/** The rows of one file and group. */
export interface Section {
  /** Empty when the run has nothing to tell apart. */
  title: string;
  rows: ResultRow[];
}

export function sectionsOf(run: Run): Section[] {
  const current = run.results.filter(({ side }) => side !== "before");
  const manyFiles = new Set(current.map(({ origin }) => origin)).size > 1;
  const path = pathWithin(current);
  const key = (name: string, { origin, group }: Result | Comparison) =>
    JSON.stringify([origin ?? "", group ?? "", name]);
  const comparisons = new Map(run.comparisons.map((c) => [key(c.name, c), c]));
  const baselines = new Set(run.comparisons.map((c) => key(c.baseline, c)));
  const sections = new Map<string, ResultRow[]>();
  for (const [i, result] of run.results.entries()) {
    const { name, side, group } = result;
    // A "before" row belongs with the "after" row that follows it.
    const file = path(side === "before" ? run.results[i + 1] ?? result : result);
    const title = [manyFiles && file, group].filter(Boolean).join(": ");
    if (!sections.has(title)) sections.set(title, []);
    sections.get(title)!.push({
      label: side ? `${name} (${side})` : name,
      result,
      comparison: side === "before" ? undefined : comparisons.get(key(name, result)),
      isBaseline: side ? side === "before" : baselines.has(key(name, result)),
    });
  }
  return [...sections].map(([title, rows]) => ({ title, rows }));
}

export function figureTitles(withMean: boolean): string[] {
  return ["Median", ...withMean ? ["Mean"] : [], "Spread", "p99", "Rate/s"];
}

/** The spread is half the distance between the quartiles, which one sample does not have. */
export function figuresOf({ percentiles: p, timing, mean }: Result, withMean: boolean): string[] {
  const known = timing.length > 1 && p[50] >= 1e-11;
  const spread = known ? `±${formatPercent((p[75] - p[25]) / 2 / p[50])}` : "-";
  return [
    formatTime(p[50]),
    ...withMean ? [formatTime(mean)] : [],
    spread,
    formatTime(p[99]),
    formatRate(p[50]),
  ];
}

export function allocationOf({ allocated }: Result): string {
  return typeof allocated === "number" ? formatBytes(allocated) : "not available";
}

/** A ratio that is not settled carries a question mark. */
export function ratioOf({ comparison, isBaseline }: ResultRow): string {
  if (!comparison) return isBaseline ? "base" : "";
  return `${formatRatio(comparison.ratio)}×${comparison.verdict === "unsure" ? "?" : ""}`;
}

type Ratio = Pick<Comparison, "ratio" | "low" | "high">;

export function isUnbounded({ ratio, low, high }: Ratio): boolean {
  return high > ratio * 1000 || low < ratio / 1000;
}

/** Rounded outwards, so that it never looks tighter than it is. */
export function intervalOf(comparison: Ratio): string {
  const { low, high } = comparison;
  if (isUnbounded(comparison)) return "no usable interval";
  return `${formatRatio(low, Math.floor)} to ${formatRatio(high, Math.ceil)}`;
}

export function baselineOf({ comparison, result }: ResultRow): string {
  return result.side ? "before" : comparison?.baseline ?? "";
}

export function describeEnvironment({ environment: { runtime, cpu, os } }: Run): string {
  return [runtime, os, cpu].filter(Boolean).join(", ");
}

function subjectOf({ name, group, side }: Pick<Result, "name" | "group" | "side">): string {
  return JSON.stringify(group ? `${group}/${name}` : name) + (side ? ` (${side})` : "");
}

export function describeFailure({ name, group, side, phase, message }: Failure): string {
  const task = subjectOf({ name, group, side });
  if (phase === "load") {
    return /^(?:Cannot load|No tasks) /.test(message) ? message : `Cannot load ${name}: ${message}`;
  }
  return phase === "only" ? `${task}: ${message}` : `${task} failed in ${phase}: ${message}`;
}

/** Only the spread between processes can vouch for an interval. */
function confidenceOf(comparisons: Comparison[]): string {
  const counts = comparisons.map(({ processes = 1 }) => processes).sort((a, b) => a - b);
  const several = counts.filter((count) => count > 1);
  if (several.length === 0) {
    return "Intervals show the noise in one process, not between processes.";
  }
  const range = [...new Set([several[0], several.at(-1)])].join(" to ");
  return `Intervals from ${range} fresh processes hold together with 95% confidence.` +
    (several.length < counts.length ? " The others stand on one process, and may not." : "");
}

/** Names at most this many of the tasks that share a note or a warning. */
const NAMED = 6;

function namesOf(names: string[]): string {
  const more = names.length > NAMED ? ` and ${names.length - NAMED + 1} more` : "";
  return names.slice(0, more ? NAMED - 1 : NAMED).join(", ") + more;
}

/** Each note once, after the tasks it is about. Of those that differ in a number, the largest. */
export function notesOf(comparisons: Comparison[]): string[] {
  const kinds = new Map<string, Comparison[]>();
  for (const comparison of comparisons.filter(({ note }) => note)) {
    const kind = comparison.note!.replace(/\d+/g, "");
    kinds.set(kind, [...kinds.get(kind) ?? [], comparison]);
  }
  const size = ({ note }: Comparison): number => Number(/\d+/.exec(note!) ?? 0);
  return [...kinds.values()].map((alike) => {
    const { note } = alike.reduce((a, b) => size(b) > size(a) ? b : a);
    return `${namesOf(alike.map(({ group, name }) => group ? `${group}/${name}` : name))}: ${note}`;
  });
}

/** Whether a verdict or a warning of these rows rests on a mean, which must then be shown. */
export function needsMean(rows: ResultRow[]): boolean {
  return rows.some(({ comparison, result }) =>
    /\bmeans?\b/i.test(comparison?.note ?? "") ||
    result.warnings.some(({ code }) => code === "heavy-tail")
  );
}

/** How to read the numbers. */
export function legendOf(run: Run): string[] {
  const batches = run.results.map(({ batch }) => batch).filter((batch) => batch > 1).sort((a, b) =>
    a - b
  );
  const sizes = [...new Set([batches[0], batches.at(-1)!])].map(formatCount).join(" to ");
  const which = batches.length === run.results.length ? "Samples" : "Some tasks' samples";
  return [
    run.comparisons.length > 0
      ? `${confidenceOf(run.comparisons)} Differences under ${
        run.threshold ?? DEFAULT_THRESHOLD
      }% count as the same.`
      : "",
    batches.length > 0
      ? `${which} are batches of ${sizes} calls, so spread and percentiles describe batches, not single calls.`
      : "",
  ].filter(Boolean);
}

/** All the warnings, with those that say the same of several tasks joined. */
export function warningsOf(run: Run): string[] {
  const subjects = new Map<string, Set<string>>();
  const whole: string[] = [];
  for (const { name, group, side, warnings } of run.results) {
    for (const { message } of warnings) {
      if (!message.startsWith(`${quote(name)} `)) whole.push(message);
      else {
        const rest = message.slice(quote(name).length);
        const subject = subjectOf({ name, group, side });
        subjects.set(rest, (subjects.get(rest) ?? new Set()).add(subject));
      }
    }
  }
  const joined = [...subjects].map(([rest, names]) =>
    `${names.size > 1 ? "Each of " : ""}${namesOf([...names])}${rest}`
  );
  return [...(run.warnings ?? []).map(({ message }) => message), ...whole, ...joined];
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

/** In the order that a reviewer wants them. */
export const VERDICTS: Comparison["verdict"][] = ["slower", "faster", "unsure", "same"];

/** For example `5 tasks measured: 1 slower, 3 same`. */
export function headlineOf({ comparisons, failures, results }: Run): string {
  const counts = VERDICTS.map((
    verdict,
  ) => [comparisons.filter((c) => c.verdict === verdict).length, verdict]);
  const parts = [[failures.length, "failed"], ...counts].filter(([count]) => count !== 0);
  const tasks = plural(results.filter(({ side }) => side !== "before").length, "task");
  return [`${tasks} measured`, parts.map((part) => part.join(" ")).join(", ")].filter(Boolean).join(
    ": ",
  );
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
