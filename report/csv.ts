/** CSV after RFC 4180, for spreadsheets. Times are in seconds. */

import { map } from "../platform/lists.ts";
import { doubtsOn } from "../lab/analysis/doubts.ts";
import { OTHER_METRICS } from "../lab/analysis/metrics.ts";
import { PERCENTILES } from "../lab/run/run.ts";
import type { Run } from "../lab/run/types.ts";
import { harmless } from "../platform/text.ts";
import type { LogSummary } from "../timer/types.ts";
import { shareOf } from "./log_sections.ts";
import { withSide } from "./names.ts";
import { sectionsOf } from "./sections.ts";

type Field = string | number | null | undefined;

function field(value: Field): string {
  if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
  // A leading apostrophe makes a spreadsheet show as text what it would run as a formula.
  const text = (/^\s*[=+\-@]/.test(value) ? "'" : "") + value.replace(/[^\r\n]+/g, harmless);
  return /[",;\r\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csv(titles: string[], rows: Field[][]): string {
  const body = [titles, ...rows].map((row) =>
    `${titles.map((_, i) => field(row[i])).join(",")}\r\n`
  ).join("");
  // Without a byte-order mark, Excel reads anything beyond ASCII in a legacy code page.
  return /[^\0-~]/u.test(body) ? `\ufeff${body}` : body;
}

const PERCENTILE_TITLES = map(PERCENTILES, (p) => `p${p}_s`);

export function runCsv(run: Run): string {
  const titles = [
    ..."name group origin side error iterations batch mean_s".split(" "),
    ...PERCENTILE_TITLES,
    ..."allocated_bytes baseline ratio low high verdict warnings runtime kept_bytes".split(" "),
    ...OTHER_METRICS.flatMap((metric) => ["ratio", "low", "high"].map((end) => `${metric}_${end}`)),
    ..."throughput_unit throughput_per_s doubts".split(" "),
  ];
  const rows = sectionsOf(run).flatMap(({ rows }) => rows).map(({ result: r, comparison: c }) => [
    ...[r.name, r.group, r.origin, r.side, "", r.iterations, r.batch, r.mean],
    ...PERCENTILES.map((p) => r.percentiles[p]),
    ...[r.allocated, c?.baseline, c?.ratio, c?.low, c?.high, c?.verdict],
    r.warnings.map(({ code }) => code).join(" "),
    ...[r.runtime, r.kept],
    ...OTHER_METRICS.flatMap((metric) => [c?.[metric]?.ratio, c?.[metric]?.low, c?.[metric]?.high]),
    ...[r.throughput?.unit, r.throughput?.perSecond],
    c && doubtsOn(c).map(({ code }) => code).join(" "),
  ]);
  const failures = run.failures.map((
    f,
  ) => [f.name, f.group, f.origin, f.side, `${withSide(f.phase, f.runtime)}: ${f.message}`]);
  // The error column says why a task or a function has no figures.
  const unjudged = [
    ...(["added", "removed", "untouched"] as const).flatMap((kind) =>
      (run[kind] ?? []).map(({ name, group, origin }) => [name, group, origin, "", kind])
    ),
    ...(run.unmeasured ?? []).map((
      t,
    ) => [t.name, t.group, t.origin, "", `unmeasured: ${t.reason}`]),
    ...(run.unreached ?? []).map(({ name, location }) => [name, "", location, "", "unreached"]),
  ];
  return csv(titles, [...rows, ...failures, ...unjudged]);
}

export function logCsv({ groups, trace, comparisons, unmatched = [] }: LogSummary): string {
  if (trace) {
    const rows = trace.map(({ name, depth, start, length }) => [name, depth, start, length]);
    return csv(["step", "depth", "start_s", "length_s"], rows);
  }
  const tags = [...new Set(groups.flatMap((group) => Object.keys(group.tags)))];
  const valuesOf = (own: Record<string, string>): string[] =>
    tags.map((tag) => Object.hasOwn(own, tag) ? own[tag] : "");
  if (comparisons) {
    return csv([...tags, "step", "verdict", "before_s", "after_s", "ratio", "low", "high"], [
      ...comparisons.map((
        c,
      ) => [...valuesOf(c.tags), c.name, c.verdict, c.before, c.after, c.ratio, c.low, c.high]),
      ...unmatched.map((
        { tags, name, change, time },
      ) => [...valuesOf(tags), name, change, ...change === "added" ? [null, time] : [time]]),
    ]);
  }
  return csv(
    [
      ...tags,
      "step",
      "count",
      "sum_s",
      "share",
      "mean_s",
      "max_s",
      ...PERCENTILE_TITLES,
      "calls_a_request",
      "sum_a_request_s",
      "tail_extra_s",
    ],
    groups.flatMap((group) =>
      group.steps.map((step) => [
        ...valuesOf(group.tags),
        ...[step.name, step.count, step.sum, shareOf(step, group), step.mean, step.max],
        ...PERCENTILES.map((p) => step.percentiles[p]),
        ...[
          step.repeats?.calls,
          step.repeats?.sum,
          group.tail?.find(({ name }) => name === step.name)?.extra,
        ],
      ])
    ),
  );
}
