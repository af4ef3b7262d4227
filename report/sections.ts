/** A run's results, in the tables that every format shows. */

import { doubtsOn } from "../lab/analysis/doubts.ts";
import { type Check, checksOf } from "../lab/analysis/gate.ts";
import { keyOf, pathWithin } from "../lab/run/identity.ts";
import type { Comparison, Result, Run } from "../lab/run/types.ts";
import { groupBy } from "../platform/values.ts";
import { baseName, sideName, withSide } from "./names.ts";
import { formatRatio, plural } from "../platform/units.ts";

export interface ResultRow {
  label: string;
  /** The name of the task or side that this row is compared with. */
  against: string;
  result: Result;
  comparison?: Comparison;
  /** How the row's comparison stands against each limit of the run's gate. */
  checks: Check[];
  /** The rows that are compared with one another, baseline first. It may hold only this row. */
  group: ResultRow[];
  /** Seconds per call. Within a group, these times have the ratios that the comparisons found. */
  time: number;
  /**
   * A second row for the same result, in a run with several runtimes. The main row compares the
   * task across runtimes. The second row compares it with the other tasks on its own runtime.
   */
  onItsRuntime?: ResultRow;
}

/** The rows of one file and group. */
export interface Section {
  /**
   * `file: group`. The file is left out if the run has only one, and the group if it has no name.
   * So the title may be empty.
   */
  title: string;
  rows: ResultRow[];
}

export function sectionsOf(run: Run): Section[] {
  const current = run.results.filter(({ side }) => side !== "before");
  const manyFiles = new Set(current.map(({ origin }) => origin)).size > 1;
  const path = pathWithin(current);
  const sections = groupBy(rowsOf(run).entries(), ([i, { result }]) => {
    // A "before" row belongs with the "after" row that follows it.
    const file = path(result.side === "before" ? run.results[i + 1] ?? result : result);
    return [manyFiles && file, result.group].filter(Boolean).join(": ");
  });
  return [...sections].map(([title, rows]) => ({ title, rows: rows.map(([, row]) => row) }));
}

function rowsOf(run: Run): ResultRow[] {
  const isOnOneRuntime = (c: Comparison): boolean => !!c.runtime && c.name !== c.baseline;
  const rows = rowsFor({ ...run, comparisons: run.comparisons.filter((c) => !isOnOneRuntime(c)) });
  const withoutRuntime = <Task>(task: Task): Task => ({ ...task, runtime: undefined });
  for (const [runtime, own] of groupBy(run.comparisons.filter(isOnOneRuntime), (c) => c.runtime)) {
    const onIt = rows.filter(({ result }) => result.runtime === runtime);
    const results = onIt.map(({ result }) => withoutRuntime(result));
    rowsFor({ ...run, results, comparisons: own.map(withoutRuntime) })
      .forEach((row, i) => onIt[i].onItsRuntime = row);
  }
  return rows;
}

function rowsFor(run: Run): ResultRow[] {
  const judged = new Map(run.comparisons.filter((c) => !c.unrelated).map((c) => [keyOf(c), c]));
  const rows = run.results.map((result): ResultRow => {
    const { name, side, runtime } = result;
    const comparison = side === "before" ? undefined : judged.get(keyOf(result));
    return {
      label: withSide(name, runtime, side && sideName(run, side)),
      against: "",
      result,
      comparison,
      checks: comparison && run.gate ? checksOf(comparison, run.gate) : [],
      group: [],
      time: 0,
    };
  });
  const byKey = new Map(rows.map((row) => [keyOf(row.result), row]));
  // When runtimes are compared, a comparison does not name its baseline's runtime. So each baseline
  // is also indexed without a runtime.
  for (const row of rows.filter(({ result }) => result.baseline)) {
    byKey.set(keyOf({ ...row.result, runtime: undefined }), row);
  }
  for (const row of rows) row.group.push(row);
  for (const [i, row] of rows.entries()) {
    const { comparison, result } = row;
    const baseline = comparison &&
      (result.side
        ? rows[i - 1]
        : byKey.get(keyOf({ ...result, name: comparison.baseline, runtime: undefined })));
    if (!baseline) continue;
    row.against = result.side ? baseName(run) : baseline.label;
    (row.group = baseline.group).push(row);
  }
  for (const group of new Set(rows.map(({ group }) => group))) setTimes(group);
  return rows;
}

/**
 * Sets each row's `time`. A ratio comes from turns that met the same noise, so it is more accurate
 * than dividing two medians. The steadiest task therefore keeps its measured time, and the other
 * tasks' times are derived from the ratios.
 */
function setTimes(group: ResultRow[]): void {
  const rangeOf = ({ result: { percentiles: p } }: ResultRow): number => p[90] / p[10];
  const ratioOf = ({ comparison }: ResultRow): number => comparison?.ratio || 1;
  const steadiest = group.reduce((a, b) => rangeOf(b) < rangeOf(a) ? b : a);
  const { mean, percentiles } = steadiest.result;
  const own = restsOnMeans(group) ? mean : percentiles[50];
  for (const row of group) row.time = own * ratioOf(row) / ratioOf(steadiest);
}

/** Whether part of the cost comes in bursts, which a median would miss. */
function restsOnMeans(rows: ResultRow[]): boolean {
  // In a run that was saved before notes had codes, any note may be about means.
  return rows.some(({ comparison, result }) =>
    comparison?.note && (comparison.noteCode ?? "means") === "means" ||
    result.warnings.some(({ code }) => code === "heavy-tail")
  );
}

/**
 * If two sides are compared on more tasks than this, a report leads with the tasks that changed.
 */
const MANY = 30;

/**
 * Shortens the report of a run with many tasks. A task leads the report if it changed, has a doubt,
 * or is not under every limit of the gate. The largest slowdown comes first. One sentence sums up
 * the other tasks.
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
  const leading = pairs.filter(({ comparison, rows }) =>
    /faster|slower/.test(comparison.verdict) || doubtsOn(comparison).length > 0 ||
    rows[1].checks.some(({ standing }) => standing !== "under")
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
