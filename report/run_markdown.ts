/** A run in Markdown. For a run with two sides, this is the pull-request comment. */

import { isUnbounded } from "../lab/analysis/evidence.ts";
import type { Check } from "../lab/analysis/gate.ts";
import { doubtsOn } from "../lab/analysis/doubts.ts";
import { ALL_METRICS, METRICS } from "../lab/analysis/metrics.ts";
import { verdictOf } from "../lab/analysis/verdict.ts";
import { fullNameOf, type Named } from "../lab/run/identity.ts";
import type { Change, Run } from "../lab/run/types.ts";
import { harmless } from "../platform/text.ts";
import { answersOf, growthIn, leaksIn } from "./answer.ts";
import {
  columnsFor,
  EXPLANATION_TITLES,
  explanationCells,
  ratioOf,
  tableOf,
  unexplained,
} from "./columns.ts";
import { conclusionOf } from "./conclusion.ts";
import { comment, table, text } from "./markdown.ts";
import { WORDS } from "./metrics.ts";
import { describeFailure, intervalOf, withoutRepeats, withSide } from "./names.ts";
import { describeUnreached, footerOf, headlineOf, notesOf, warningsOf } from "./notes.ts";
import { type ResultRow, sectionsOf } from "./sections.ts";
import { changedLinesTable, profiledRows, type Table, whyOf } from "./why.ts";
import { formatBytes, formatChange, plural } from "../platform/units.ts";

export function runMarkdown(run: Run): string {
  return comment(
    run.results.some(({ side }) => side) || conclusionOf(run) ? review(run) : plain(run),
  );
}

type Blocks = (string | false)[];

function list(label: string, items: string[]): string {
  return items.map((item) => `- ${label && `**${label}:** `}${text(item)}`).join("\n");
}

function plain(run: Run): Blocks {
  const headline = headlineOf(run);
  const columns = columnsFor(run);
  if (run.comparisons.length > 0) columns.push({ title: "Ratio", cell: ratioOf });
  return [
    `### ${text(headline)}`,
    list("Error", withoutRepeats(run.failures).map(describeFailure)),
    ...sectionsOf(run).flatMap(({ title, rows }) => {
      const { titles, cells } = tableOf(rows, columns);
      const answers = [...growthIn(rows), ...answersOf(rows)].map(({ text }) => text);
      return [
        title && `#### ${text(title)}`,
        list("", answers.filter((answer) => answer !== headline)),
        table(titles, "l", cells),
        ...profiledRows(rows).flatMap(profileOf),
      ];
    }),
    list("Note", notesOf(run.comparisons)),
    list("Warning", warningsOf(run)),
    text(`Measured on ${footerOf(run)}.`),
  ];
}

function tableOrNothing({ titles, align, rows }: Table): string | false {
  return rows.length > 0 && table(titles, align, rows);
}

function profileOf(row: ResultRow): Blocks {
  const { title, caveat, lines, functions, callers = "", allocators, legend } = whyOf(row)!;
  const remarks = lines.remarks.flatMap((own, i) =>
    own.map((one) => `${lines.rows[i][0]}: ${one}`)
  );
  return [
    text(`${title}: ${caveat ?? ""}`.trim()),
    tableOrNothing(lines),
    list("", [...remarks, ...legend]),
    tableOrNothing(functions),
    text(callers),
    tableOrNothing(allocators),
  ];
}

/** One metric of one task. */
interface Finding {
  row: ResultRow;
  metric: Check["metric"];
  change: Change;
  result: typeof RESULTS[number];
}

/**
 * In the order that a reviewer wants them. Findings with the last two results go in the folded
 * table, which is inside a `<details>` element.
 */
const RESULTS = [
  "failed",
  "undecided",
  "accepted",
  "worse",
  "better",
  "passed",
  "no sure change",
] as const;
const OF_A_CHECK = {
  over: "failed",
  open: "undecided",
  accepted: "accepted",
  under: "passed",
} as const;
const OF_A_VERDICT = {
  slower: "worse",
  faster: "better",
  same: undefined,
  unsure: undefined,
} as const;
/** The most rows in the folded table, so that the text after the table fits in the comment. */
const MOST_FOLDED = 200;

function findingsOf(row: ResultRow, threshold: number | undefined): Finding[] {
  const { comparison, checks, group, time } = row;
  return (comparison ? ALL_METRICS : []).flatMap((metric): Finding[] => {
    const change = metric === "time"
      ? { ...comparison!, before: group[0].time, after: time }
      : comparison![metric];
    if (!change) return [];
    const isInDoubt = doubtsOn(comparison!, metric).length > 0;
    const sure = isInDoubt ? undefined : OF_A_VERDICT[verdictOf(change, threshold)];
    const standing = checks.find((check) => check.metric === metric)?.standing;
    const gated = standing && standing !== "unmeasured" ? OF_A_CHECK[standing] : undefined;
    const result = gated === "passed" && sure === "better"
      ? sure
      : gated ?? sure ?? "no sure change";
    return [{ row, metric, change, result }];
  });
}

function review(run: Run): Blocks {
  const rows = sectionsOf(run).flatMap(({ rows }) => rows);
  const all = rows.flatMap((row) => findingsOf(row, run.threshold))
    .sort((a, b) =>
      RESULTS.indexOf(a.result) - RESULTS.indexOf(b.result) || b.change.ratio - a.change.ratio
    );
  const leading = all.filter(({ result }) => RESULTS.indexOf(result) < RESULTS.indexOf("passed"));
  const leadingRows = [...new Set(leading.map(({ row }) => row))];
  const folded = all.filter((one) => !leading.includes(one));
  const onlyFolded = new Set(
    folded.map(({ row }) => row).filter((row) => !leadingRows.includes(row)),
  );
  const hasMetrics = all.some(({ metric }) => metric !== "time");
  const tableFor = (findings: Finding[]): string =>
    table(
      ["Task", ...hasMetrics ? ["Metric"] : [], "Before", "After", "Change", "Result"],
      hasMetrics ? "llrrrl" : "lrrrl",
      findings.map((finding) => [
        withSide(fullNameOf(finding.row.comparison!), finding.row.result.runtime),
        ...hasMetrics ? [WORDS[finding.metric].title] : [],
        ...cellsOf(finding),
      ]),
    );
  const more = folded.length > MOST_FOLDED
    ? `\n\nAnd ${folded.length - MOST_FOLDED} more rows.`
    : "";
  const summary = onlyFolded.size === 0
    ? "Other figures"
    : `${plural(onlyFolded.size, "task")} ${run.gate ? "passed" : "showed no sure change"}`;
  const failing = leading.filter(({ result }) => result === "failed" || result === "undecided")
    .map(({ row }) => row.comparison!);
  return [
    `### ${text(conclusionOf(run) || headlineOf(run))}`,
    leading.length > 0 && tableFor(leading),
    ...leadingRows.flatMap(causesOf),
    ...profiledRows(rows).flatMap(profileOf),
    list("Error", withoutRepeats(run.failures).map(describeFailure)),
    list("Warning", warningsOf(run)),
    list("Note", [
      ...notesOf(leadingRows.map(({ comparison }) => comparison!)),
      ...[...growthIn(rows), ...leaksIn(rows)].map(({ text }) => text),
    ]),
    list("Changed, but run by no benchmark", describeUnreached(run)),
    folded.length > 0 &&
    `<details><summary>${summary}</summary>\n\n${
      tableFor(folded.slice(0, MOST_FOLDED))
    }${more}\n\n</details>`,
    ...run.gate ? remedies(run, [...new Set(failing)]) : [],
    text(`Measured on ${footerOf(run)}.`),
  ];
}

/**
 * Measuring stops once a task is surely under the gate's limit. So a task that passed shows an
 * upper bound instead of an interval.
 */
function cellsOf({ metric, change, result }: Finding): string[] {
  const { before, after, ratio, low, high, atMost = high } = change;
  const { format } = WORDS[metric];
  const size = metric !== "time" && before < METRICS[metric].least && after > before
    ? `+${format(after - before)}`
    : result === "passed"
    ? `at most ${formatChange(atMost, Math.ceil)}`
    : isUnbounded(change) && (low > 1 || high < 1)
    ? `${formatChange(low > 1 ? low : high)} or ${low > 1 ? "more" : "less"}`
    : isUnbounded(change)
    ? intervalOf(change)
    : `${formatChange(ratio)} (${formatChange(low, Math.floor)} to ${
      formatChange(high, Math.ceil)
    })`;
  const word = metric === "time"
    ? { worse: "slower", better: "faster" }[result as string]
    : undefined;
  return [format(before), format(after), size, word ?? result];
}

function causesOf({ comparison }: ResultRow): Blocks {
  const { explanation = [], changedLines = [], allocators = [], verdict } = comparison!;
  const name = text(fullNameOf(comparison!));
  return [
    explanation.length > 0 && `Why ${name} is ${verdict}, in self time a call:\n\n` +
      table(EXPLANATION_TITLES, "rllrr", explanationCells(explanation)),
    tableOrNothing(changedLinesTable(changedLines)),
    allocators.length > 0 && `Why ${name} allocates more, in bytes a call:\n\n` +
      table(EXPLANATION_TITLES, "rllrr", explanationCells(allocators, formatBytes)),
    unexplained(comparison!) && `${name}: ${unexplained(comparison!)}`,
  ];
}

/** The most tasks that a suggested command, or a list of commit trailers, names. */
const MOST_NAMED = 10;

/** Tells the reader how to reproduce a failure of the gate, and how to accept the change. */
function remedies({ base, gate, command = [], failures }: Run, overTheLine: Named[]): Blocks {
  const distinctNames = (tasks: Named[]): string[] =>
    [...new Set(tasks.map(fullNameOf))].slice(0, MOST_NAMED);
  const names = distinctNames([
    ...overTheLine,
    ...failures.filter(({ phase }) => phase !== "load"),
  ]);
  if (names.length === 0 || !base && command.length === 0) return [];
  const isCommit = base && !base.ref.startsWith("npm:");
  const { failAbove, memory, p99, failUnsure } = gate!;
  const lines = Object.entries({ "": failAbove, "memory=": memory, "p99=": p99 });
  const words = [
    ...[
      "benchlab",
      "compare",
      ...base ? ["--base", isCommit ? base.commit.slice(0, 12) : base.ref] : [],
    ],
    ...lines.flatMap(([metric, line]) => line === undefined ? [] : ["--fail-above", metric + line]),
    ...failUnsure ? ["--fail-unsure"] : [],
    ...names.flatMap((name) => name.startsWith("-") ? [`--filter=${name}`] : ["--filter", name]),
    ...command,
  ];
  const accepted = distinctNames(overTheLine).map(harmless);
  return [
    "To reproduce it:",
    code("sh", [words.map(forShell).join(" ")]),
    accepted.length > 0 &&
    (isCommit
      ? "If the change is intended, end the message of one of this branch's commits with:\n\n" +
        code("", accepted.map((name) => `Benchlab-Accept: ${name}`))
      : "If the change is intended, add:\n\n" + code("sh", [
        accepted.map((name) => forShell(`--accept=${name}`)).join(" "),
      ])),
  ];
}

function forShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${harmless(word).replaceAll("'", "'\\''")}'`;
}

/** No line starts with a user's text, so none can end the fence. */
function code(language: string, lines: string[]): string {
  return ["```" + language, ...lines, "```"].join("\n");
}
