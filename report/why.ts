/** What every format says of where a task's time goes: its hottest lines and functions. */

import type { ChangedLine, HotLine, Result } from "../lab/run/types.ts";
import { formatBytes, formatCalls, formatPercent, formatTime, plural } from "../platform/units.ts";
import { hotFunctionsOf, placeOf } from "./call_tree.ts";
import type { ResultRow } from "./sections.ts";

/** The most rows in a table, and the least share of any row after the first. */
const SHOWN = { rows: 5, share: 0.02 };
/** With fewer samples, a share of one half may be off by more than 7 points. */
const ENOUGH_SAMPLES = 200;

export interface Table {
  titles: string[];
  /** An `l` for each column of text, and an `r` for each of figures. */
  align: string;
  rows: string[][];
}

export interface Why {
  title: string;
  /** Why the figures are rough, or missing. */
  caveat?: string;
  /** The hottest source lines. `remarks[i]` holds the remarks on `rows[i]`. */
  lines: Table & { remarks: string[][] };
  functions: Table;
  /** A sentence on how the task reaches its hottest function. */
  callers?: string;
  allocators: Table;
  /** What the marks on uncertain shares mean. */
  legend: string[];
}

/** Undefined for a task that was not profiled. */
export function whyOf({ label, result, time }: ResultRow): Why | undefined {
  const { profile, hotLines = [], allocators = [] } = result;
  if (!profile) return undefined;
  const lines = leading(hotLines);
  const functions = leading(result.hotFunctions ?? hotFunctionsOf(profile));
  const [hottest] = functions;
  const hasCalls = functions.some(({ calls }) => calls !== undefined);
  return {
    title: `Where ${label} spends its ${formatTime(time)}`,
    caveat: caveatOf(result),
    lines: {
      titles: ["Line", "Share", "Time", "Code"],
      align: "lrrl",
      rows: lines.map((line) => [
        place(line),
        (line.uncertain ? "~" : "") + formatPercent(line.share),
        formatTime(line.share * time),
        line.text,
      ]),
      remarks: lines.map(remarksOn),
    },
    functions: {
      titles: ["Function", "Share", "Self", "Total", ...hasCalls ? ["Calls"] : [], "Source"],
      align: hasCalls ? "lrrrrl" : "lrrrl",
      rows: functions.map((one) => [
        one.name,
        formatPercent(one.share),
        formatTime(one.share * time),
        formatTime((one.total ?? one.share) * time),
        ...hasCalls ? [callsText(one.calls)] : [],
        place(one),
      ]),
    },
    callers: hottest?.calledFrom?.length
      ? `Usual chain of calls: ${[...hottest.calledFrom.toReversed(), hottest.name].join(" → ")}`
      : undefined,
    allocators: {
      titles: ["Function", "Allocates", "Source"],
      align: "lrl",
      rows: allocators.slice(0, SHOWN.rows).map((
        one,
      ) => [one.name, formatBytes(one.bytes), place(one)]),
    },
    legend: [...new Set(lines.flatMap(({ uncertain }) => uncertain ? `~ ${uncertain}` : []))],
  };
}

function leading<Item extends { share: number }>(items: Item[]): Item[] {
  return items.filter(({ share }, i) => i === 0 || i < SHOWN.rows && share >= SHOWN.share);
}

/**
 * `calls` is how often a function is called in one call of the task. If it is not a whole number,
 * it is the mean of counts that varied, so a `~` marks it as an estimate.
 */
function callsText(calls: number | undefined): string {
  if (calls === undefined) return "";
  return Number.isInteger(calls)
    ? formatCalls(calls)
    : `~${formatCalls(Number(calls.toPrecision(2)))}`;
}

/** For example `parse.ts:12`, or `semver/range.js:40` in a package. */
export function place({ url, line }: { url: string; line: number }): string {
  const inPackage = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+\/)/.exec(url)?.[1] ?? "";
  return inPackage + placeOf({ url, lineNumber: line - 1 });
}

function remarksOn({ builtIn, notes = [] }: HotLine): string[] {
  return [
    ...builtIn ? [`in ${builtIn}`] : [],
    ...notes.map(({ code, message }) => `${code}: ${message}`),
  ];
}

function caveatOf({ profile }: Result): string | undefined {
  const count = profile!.samples.length;
  if (count >= ENOUGH_SAMPLES) return undefined;
  const found = count === 0
    ? "The profiler took no sample inside the task."
    : `The profiler took only ${plural(count, "sample")}, so another run may list other lines.`;
  return `${found} Raise --min-secs, or do more work in each call.`;
}

/**
 * The rows whose own profile is shown. If two sides are compared, the explanation of what changed
 * says more than the two profiles do. So the earlier side's profile is never shown. The later
 * side's is shown only if there is no explanation, or if `--why` found no changed line.
 */
export function profiledRows(rows: ResultRow[]): ResultRow[] {
  return rows.filter(({ result, comparison }) =>
    result.profile && result.side !== "before" &&
    (!comparison?.explanation || comparison.changedLines?.length === 0)
  );
}

/** Each side's text of a changed line, marked as in a diff. */
export function textsOf({ textBefore, textAfter }: ChangedLine): string[] {
  if (textBefore === textAfter) return textAfter ? [`  ${textAfter}`] : [];
  return [...textBefore ? [`- ${textBefore}`] : [], ...textAfter ? [`+ ${textAfter}`] : []];
}

export function changedLinesTable(changedLines: ChangedLine[]): Table {
  return {
    titles: ["Change", "Line", "Before", "After", "Code before", "Code after"],
    align: "rlrrll",
    rows: changedLines.slice(0, SHOWN.rows).map((line) => [
      `${line.after > line.before ? "+" : "-"}${formatTime(Math.abs(line.after - line.before))}`,
      line.location,
      formatTime(line.before),
      formatTime(line.after),
      line.textBefore ?? "",
      line.textAfter ?? "",
    ]),
  };
}
