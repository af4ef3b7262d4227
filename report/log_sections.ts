/** What every format says about a log, before any is drawn. */

import { describePlace, type LogGroup, type LogSummary, type StepSummary } from "../timer/types.ts";
import { formatCount, formatPercent, formatTime, plural } from "./units.ts";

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

/** The step's sum over the total's. Parallel steps overlap, so shares may add up to more than 1. */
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
