/** What every format says about a run, before any is drawn. */

import { pathWithin } from "../lab/tasks/match.ts";
import type { Comparison, Failure, Result, Run, Unmeasured } from "../lab/run/types.ts";
import { closenessOf, DEFAULT_THRESHOLD } from "../lab/analysis/verdict.ts";
import { applyGate } from "../lab/analysis/gate.ts";
import { wordsFor } from "../lab/analysis/warnings.ts";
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
  /** What it is compared with. */
  against: string;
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
  const judged = run.comparisons.filter(({ unrelated }) => !unrelated);
  const comparisons = new Map(judged.map((c) => [key(c.name, c), c]));
  const baselines = new Set(judged.map((c) => key(c.baseline, c)));
  const sections = new Map<string, ResultRow[]>();
  for (const [i, result] of run.results.entries()) {
    const { name, side, group } = result;
    // A "before" row belongs with the "after" row that follows it.
    const file = path(side === "before" ? run.results[i + 1] ?? result : result);
    const title = [manyFiles && file, group].filter(Boolean).join(": ");
    if (!sections.has(title)) sections.set(title, []);
    sections.get(title)!.push({
      label: side ? `${name} (${sideName(run, side)})` : name,
      against: side ? baseName(run) : comparisons.get(key(name, result))?.baseline ?? "",
      result,
      comparison: side === "before" ? undefined : comparisons.get(key(name, result)),
      isBaseline: side ? side === "before" : baselines.has(key(name, result)),
    });
  }
  return [...sections].map(([title, rows]) => ({ title, rows }));
}

/** With more tasks on two sides than this, a report leads with what changed. */
const MANY = 30;

/**
 * For a run with many tasks: a section for each that changed or that the gate leaves open, the
 * largest slowdown first, and a sentence about the rest.
 */
export function foldedOf(
  run: Run,
): { leading: Section[]; rest: Section[]; summary: string } | undefined {
  const pairs = sectionsOf(run).flatMap(({ title, rows }) =>
    rows.flatMap(({ comparison, result }, i) =>
      comparison && result.side ? [{ title, rows: rows.slice(i - 1, i + 1), comparison }] : []
    )
  ).sort((a, b) => b.comparison.ratio - a.comparison.ratio);
  if (pairs.length <= MANY) return undefined;
  const open = run.gate ? applyGate(run, run.gate).open : [];
  const leading = pairs.filter(({ comparison }) =>
    /faster|slower/.test(comparison.verdict) || open.includes(comparison)
  );
  const rest = pairs.filter((pair) => !leading.includes(pair));
  const [low, high] = [rest.at(-1), rest[0]].map((pair) =>
    formatRatio(pair?.comparison.ratio ?? 1)
  );
  return {
    leading,
    rest,
    summary: rest.length === 0
      ? ""
      : `${plural(rest.length, "task")} showed no sure change, with ratios from ${low} to ${high}.`,
  };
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

/** The earlier side: the ref with its commit, if there is one. */
export function baseName({ base }: Pick<Run, "base">): string {
  if (!base) return "before";
  const commit = base.commit.slice(0, 7);
  return base.commit.startsWith(base.ref) ? commit : `${base.ref}@${commit}`;
}

function sideName(run: Run, side: "before" | "after"): string {
  return side === "before" ? baseName(run) : run.base ? "working tree" : side;
}

export function describeEnvironment(
  { environment: { runtime, cpu, os } }: Pick<Run, "environment">,
): string {
  return [runtime, os, cpu].filter(Boolean).join(", ");
}

export function subjectOf(
  { name, group, side }: Pick<Result, "name" | "group"> & { side?: string },
): string {
  return JSON.stringify(group ? `${group}/${name}` : name) + (side ? ` (${side})` : "");
}

export function describeFailure({ name, group, side, phase, message }: Failure): string {
  const task = subjectOf({ name, group, side });
  if (phase === "load") return `Cannot load ${name}: ${message}`;
  return phase === "only" ? `${task}: ${message}` : `${task} failed in ${phase}: ${message}`;
}

/** Only the spread between enough processes can vouch for an interval. */
function confidenceOf(comparisons: Comparison[]): string {
  const several = comparisons.filter(({ processes = 1 }) => processes > 1);
  if (several.length === 0) {
    return "Intervals show the noise in one process, not between processes.";
  }
  const range = (some: Comparison[]): string => {
    const counts = some.map(({ processes }) => processes!).sort((a, b) => a - b);
    return `Intervals from ${
      [...new Set([counts[0], counts.at(-1)])].join(" to ")
    } fresh processes`;
  };
  const [enough, few] = [false, true].map((are) =>
    several.filter(({ fewProcesses = false }) => fewProcesses === are)
  );
  return [
    "An interval is for the average ratio over fresh processes on this machine.",
    enough.length > 0 && `${range(enough)} hold together with 95% confidence.`,
    few.length > 0 && `${range(few)} are rough, with no stated confidence.`,
    several.length < comparisons.length && "The others stand on one process, and may not hold.",
  ].filter(Boolean).join(" ");
}

/** At most `most` of the names, and how many more there are. */
export function namesOf(names: string[], most = 6): string {
  const more = names.length > most ? ` and ${names.length - most + 1} more` : "";
  return names.slice(0, more ? most - 1 : most).join(", ") + more;
}

function groupedBy<Item>(items: Item[], keyOf: (item: Item) => string): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...groups.get(keyOf(item)) ?? [], item]);
  return [...groups.values()];
}

/** What follows a task's name in its verdict. `against` names its baseline. */
export function findingOf(comparison: Comparison, against: string): string[] {
  const { ratio, modes, noteCode } = comparison;
  const times = (modes?.map(({ ratio }) => ratio) ?? [ratio]).map((one) => `${formatRatio(one)}×`);
  const words = noteCode === "close" && !modes
    ? `is within ${closenessOf(comparison)}% of`
    : `takes ${times.join(" or ")} the time of`;
  return [
    ...words.split(" "),
    ...modes ? [`${against}.`] : [against, `(${intervalOf(comparison)}).`],
  ];
}

function modesNote({ name, baseline, modes = [] }: Comparison): string {
  const ofTask = modes[0].of === "task";
  const who = name === baseline
    ? `The ${ofTask ? "later" : "earlier"} side`
    : ofTask
    ? "It"
    : baseline;
  const times = modes.map(({ seconds, processes }) =>
    `${formatTime(seconds)} in ${processes} ${processes === 1 ? "process" : "processes"}`
  );
  return `${who} runs in two modes, ${times.join(" and ")}. Which one a process gets is luck.`;
}

/** Each kind of note once, after the tasks it is about, as the widest interval has it. */
export function notesOf(comparisons: Comparison[]): string[] {
  const reach = ({ low, high }: Comparison): number => Math.max(high, 1 / low);
  const about = (alike: Comparison[]): string =>
    namesOf(alike.map(({ group, name }) => group ? `${group}/${name}` : name));
  const withModes = comparisons.filter(({ modes, unrelated }) => modes && !unrelated);
  // Two modes explain a wide interval better than its own note does. A gate's note stays.
  const noted = comparisons.filter(({ note, noteCode = "", modes, unrelated }) =>
    note && !unrelated && noteCode !== "close" && !(modes && /^(?:noise|means)/.test(noteCode))
  );
  const reached = comparisons.filter(({ reachedBy }) => reachedBy);
  return [
    ...withModes.map((one) => `${about([one])}: ${modesNote(one)}`),
    ...groupedBy(noted, (c) => `${c.noteCode ?? c.note} ${c.inputs} ${c.processes === 1}`).map((
      alike,
    ) => `${about(alike)}: ${alike.reduce((a, b) => reach(b) > reach(a) ? b : a).note}`),
    ...groupedBy(reached, ({ reachedBy }) => reachedBy!).map((alike) =>
      `${about(alike)}: Timed because of ${alike[0].reachedBy}.`
    ),
  ];
}

/** One line for the tasks that share a reason. */
export function describeUnmeasured(unmeasured: Unmeasured[] = []): string[] {
  return groupedBy(unmeasured, ({ reason }) => reason).map((alike) =>
    `Unmeasured: ${namesOf(alike.map(subjectOf))}. ${alike[0].reason}`
  );
}

export function describeUnreached({ unreached = [] }: Run): string[] {
  return unreached.map(({ name, location }) => `${name} (${location})`);
}

/** Whether a verdict or a warning of these rows rests on a mean, which must then be shown. */
export function needsMean(rows: ResultRow[]): boolean {
  // In a run that was saved before notes had codes, any note may be about means.
  return rows.some(({ comparison, result }) =>
    comparison?.note && (comparison.noteCode ?? "means").startsWith("means") ||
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
  const judged = run.comparisons.filter(({ unrelated }) => !unrelated);
  return [
    judged.length > 0
      ? `${confidenceOf(judged)} Differences under ${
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
  const all = run.results.flatMap(({ name, group, side, warnings }) =>
    warnings.map((warning) => ({
      ...warning,
      subject: subjectOf({ name, group, side: side && sideName(run, side) }),
    }))
  );
  const joined = groupedBy(all, ({ code }) => code).flatMap((alike) => {
    const words = wordsFor(alike[0].code);
    if (!words) return alike.map(({ message }) => message);
    const names = [...new Set(alike.map(({ subject }) => subject))];
    return `${names.length > 1 ? "Each of " : ""}${namesOf(names)} ${words}`;
  });
  return [
    ...describeUnmeasured(run.unmeasured),
    ...(run.warnings ?? []).map(({ message }) => message),
    ...joined,
  ];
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
