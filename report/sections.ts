/** A run's results, in the tables that every format shows. */

import { applyGate } from "../lab/analysis/gate.ts";
import { keyOf, pathWithin } from "../lab/run/identity.ts";
import type { Comparison, Result, Run } from "../lab/run/types.ts";
import { baseName, sideName } from "./names.ts";
import { formatRatio, plural } from "./units.ts";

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
  const judged = run.comparisons.filter(({ unrelated }) => !unrelated);
  const comparisons = new Map(judged.map((c) => [keyOf(c), c]));
  const baselines = new Set(judged.map((c) => keyOf({ ...c, name: c.baseline })));
  const sections = new Map<string, ResultRow[]>();
  for (const [i, result] of run.results.entries()) {
    const { name, side, group } = result;
    // A "before" row belongs with the "after" row that follows it.
    const file = path(side === "before" ? run.results[i + 1] ?? result : result);
    const title = [manyFiles && file, group].filter(Boolean).join(": ");
    if (!sections.has(title)) sections.set(title, []);
    sections.get(title)!.push({
      label: side ? `${name} (${sideName(run, side)})` : name,
      against: side ? baseName(run) : comparisons.get(keyOf(result))?.baseline ?? "",
      result,
      comparison: side === "before" ? undefined : comparisons.get(keyOf(result)),
      isBaseline: side ? side === "before" : baselines.has(keyOf(result)),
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
