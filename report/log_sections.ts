/** The texts and table cells about a log that all formats share. */

import { isUnbounded } from "../lab/analysis/evidence.ts";
import {
  describePlace,
  FEWEST_REQUESTS,
  type LogGroup,
  type LogSummary,
  OTHER,
  type StepSummary,
} from "../timer/types.ts";
import { intervalOf } from "./names.ts";
import { formatCount, formatPercent, formatRatio, formatTime, plural } from "../platform/units.ts";

export function describeLog({ records, skipped, damaged, exact }: LogSummary): string {
  const broken = damaged > 0 ? ` (${formatCount(damaged)} damaged)` : "";
  return `${plural(records, "record")}, ${plural(skipped, "line")} skipped${broken}.` +
    (exact ? "" : " Percentiles are within 0.6%.");
}

export function describeTags(tags: Record<string, string>): string {
  return Object.entries(tags).map(([name, value]) => `${name}=${value}`).join(" ");
}

/** Empty when the log is not split into groups. */
export function groupTitle({ tags, count }: LogGroup, { groups }: LogSummary): string {
  const name = describeTags(tags) || (groups.length > 1 ? "without the tag" : "");
  return name && `${name} (${plural(count, "record")})`;
}

/**
 * The step's summed time, divided by the summed time of the group's requests. Parallel steps
 * overlap, so shares may add up to more than 1.
 */
export function shareOf(step: StepSummary, { steps: [total] }: LogGroup): number {
  return total.sum > 0 ? step.sum / total.sum : 0;
}

export const STEP_TITLES = ["Step", "Count", "p50", "p95", "p99", "Max", "Share"];

/** The total, then the steps that take most time first. */
export function rankedSteps({ steps: [total, ...steps] }: LogGroup): StepSummary[] {
  return [total, ...steps.sort((a, b) => b.sum - a.sum)];
}

export function stepCells(step: StepSummary, group: LogGroup): string[] {
  const { name, count, percentiles: p, max } = step;
  return [
    name,
    formatCount(count),
    ...[p[50], p[95], p[99], max].map(formatTime),
    formatPercent(shareOf(step, group)),
  ];
}

export const SLOWEST_TITLES = ["Slowest requests", "Total", "Line"];

export function slowestCells({ slowest }: LogSummary): string[][] {
  return slowest.map((record) => [
    describeTags(record.tags) || "(no tags)",
    formatTime(record.total),
    describePlace({ ...record, file: record.file?.replace(/.*[\\/]/, "") }),
  ]);
}

/** `align` has an `l` for each column of text. */
export interface LogTable {
  titles: string[];
  align: string;
  rows: string[][];
  note?: string;
}

/** An overview of the groups, with the largest total time first. */
export function groupsTable({ groups }: LogSummary): LogTable | undefined {
  if (groups.length < 2) return undefined;
  const all = groups.reduce((time, { steps }) => time + steps[0].sum, 0);
  const rows = groups.toSorted((a, b) => b.steps[0].sum - a.steps[0].sum).map((
    { tags, count, steps: [total] },
  ) => [
    describeTags(tags) || "without the tag",
    formatCount(count),
    ...[total.percentiles[50], total.percentiles[95], total.sum].map(formatTime),
    formatPercent(all > 0 ? total.sum / all : 0),
  ]);
  return { titles: ["Group", "Records", "p50", "p95", "Total", "Share"], align: "l", rows };
}

/**
 * The sentence on the slowest requests names at most `steps` steps. Each must add at least `share`
 * of the time that the worst step adds.
 */
const TAIL = { steps: 4, share: 0.05 };

/**
 * Sentences about a group: which steps take longer in its slowest requests, and which steps occur
 * more than once in a request.
 */
export function findingsOf({ tail = [], steps }: LogGroup): string[] {
  const named = tail.slice(0, TAIL.steps).filter(({ extra }) =>
    extra >= Math.max(1e-6, tail[0].extra * TAIL.share)
  );
  const extras = named.map(({ name, extra }) => `${name} +${formatTime(extra)}`).join(", ");
  const areNested = named.some(({ name }) =>
    named.some((inner) => inner.name.startsWith(`${name}/`))
  );
  const nesting = areNested ? " A step's time includes the steps within it." : "";
  return [
    ...extras ? [`The slowest 5% take longer in: ${extras}.${nesting}`] : [],
    ...steps.filter(({ name, repeats }) => repeats && name !== OTHER).map(({ name, repeats }) =>
      `${name} repeats: ${Number(repeats!.calls.toFixed(1))} calls and ${
        formatTime(repeats!.sum)
      } a request.`
    ),
  ];
}

/**
 * The table of comparisons has every sure change. If those are fewer than this, other comparisons
 * fill the table up to this many rows. The list of added and removed steps is also cut at this
 * length.
 */
const LISTED = 10;

const WHY_NO_INTERVAL = `A row has no usable interval if it has fewer than ${FEWEST_REQUESTS} ` +
  "requests in either log, or if its time is too short for the log's precision.";

export function comparisonTable({ comparisons }: LogSummary): LogTable | undefined {
  if (!comparisons) return undefined;
  const changed =
    comparisons.filter(({ verdict }) => verdict === "faster" || verdict === "slower").length;
  const shown = comparisons.slice(0, Math.max(changed, LISTED));
  const more = comparisons.length - shown.length;
  return {
    titles: ["Time per request", "Verdict", "Before", "After", "Ratio", "Interval"],
    align: "ll",
    rows: shown.map((c) => [
      `${describeTags(c.tags)} ${c.name}`.trim(),
      c.verdict,
      ...[c.before, c.after].map(formatTime),
      `${formatRatio(c.ratio)}×`,
      intervalOf(c),
    ]),
    note: `${changed > 0 ? plural(changed, "sure change") : "No sure change"} since the earlier ` +
      "log. The rows with the largest effect come first." +
      (more > 0 ? ` Not shown: ${formatCount(more)} more with no sure change.` : "") +
      (shown.some(isUnbounded) ? ` ${WHY_NO_INTERVAL}` : ""),
  };
}

export function unmatchedLines({ unmatched = [] }: LogSummary): string[] {
  const lines = unmatched.slice(0, LISTED).map(({ tags, name, change, time }) => {
    const subject = [describeTags(tags), name !== "tot" && name].filter(Boolean).join(" ") ||
      "records without the tag";
    return `${change === "added" ? "Added" : "Removed"}: ${subject}, ${
      formatTime(time)
    } a request.`;
  });
  return unmatched.length > LISTED
    ? [...lines, `${unmatched.length - LISTED} more came or went.`]
    : lines;
}
