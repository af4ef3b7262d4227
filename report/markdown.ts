/** GitHub-flavoured Markdown that fits a pull-request comment. */

import type { Comparison, Run } from "../lab/run/types.ts";
import { harmless } from "../platform/text.ts";
import type { LogSummary } from "../timer/types.ts";
import { HOT_TITLES, hottest } from "./call_tree.ts";
import {
  columnsFor,
  EXPLANATION_TITLES,
  explanationCells,
  tableOf,
  unexplained,
} from "./columns.ts";
import { conclusionOf } from "./conclusion.ts";
import {
  comparisonTable,
  describeLog,
  findingsOf,
  groupsTable,
  groupTitle,
  rankedSteps,
  SLOWEST_TITLES,
  slowestCells,
  STEP_TITLES,
  stepCells,
  unmatchedLines,
} from "./log_sections.ts";
import { describeEnvironment, describeFailure, intervalOf, withSide } from "./names.ts";
import { describeUnreached, headlineOf, legendOf, notesOf, VERDICTS, warningsOf } from "./notes.ts";
import { foldedOf, type ResultRow, type Section, sectionsOf } from "./sections.ts";
import { formatRatio, formatTime } from "./units.ts";

/** GitHub refuses a comment of more than 65,536 characters. */
const LONGEST_COMMENT = 65_000;

/** A zero-width space keeps mentions, issue numbers, emoji codes and addresses from becoming links. */
export function text(value: string): string {
  return harmless(value).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;")
    .replace(/[\\`*_[\]|~$#!]/g, "\\$&")
    .replace(/@|#(?=\d)|:(?=[\w/+-]\D)|www(?=\.)/gi, "$&&#8203;");
}

/** `align` has an `l` or an `r` for each column. The cells are plain text. */
export function table(titles: string[], align: string, rows: string[][]): string {
  const line = (cells: string[]) => `| ${cells.join(" | ")} |`;
  const rule = titles.map((_, i) => align[i] === "l" ? ":--" : "--:");
  return [line(titles), line(rule), ...rows.map((row) => line(row.map(text)))].join("\n");
}

export function comment(blocks: (string | false)[]): string {
  const whole = `${blocks.filter(Boolean).join("\n\n")}\n`;
  if (whole.length <= LONGEST_COMMENT) return whole;
  return `${whole.slice(0, whole.lastIndexOf("\n", LONGEST_COMMENT))}\n\n` +
    "The rest does not fit in a comment. The HTML and CSV formats have all of it.\n";
}

export function runMarkdown(run: Run): string {
  const folded = foldedOf(run);
  const sections = folded?.leading ?? sectionsOf(run);
  const judgedIn = (some: Section[]): (Comparison & { title: string; against: string })[] =>
    some.flatMap(({ title, rows }) =>
      rows.flatMap(({ comparison, against }) =>
        comparison ? [{ ...comparison, title, against }] : []
      )
    ).sort((a, b) => VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict));
  const judged = judgedIn(sections);
  const verdicts = (some: typeof judged): string =>
    table(
      ["Verdict", "Task", "Against", "Time ratio", "Interval"],
      "lllrr",
      some.map((
        c,
      ) => [
        c.verdict,
        withSide(c.title ? `${c.title}: ${c.name}` : c.name, c.runtime),
        c.against,
        `${formatRatio(c.ratio)}×`,
        intervalOf(c),
      ]),
    );
  const list = (label: string, items: string[]) =>
    items.map((item) => `- **${label}:** ${text(item)}`).join("\n");
  const conclusion = conclusionOf(run);
  const figures = (rows: ResultRow[]): string => {
    const { titles, cells } = tableOf(rows, columnsFor(run));
    return table(titles, "l", cells);
  };
  return comment([
    conclusion && `**${text(conclusion)}**`,
    `### ${text(headlineOf(run))}`,
    judged.length > 0 && verdicts(judged),
    ...judged.flatMap((c) =>
      c.explanation?.length
        ? [
          `Why ${text(c.name)} is ${c.verdict}, in self time a call:`,
          table(EXPLANATION_TITLES, "rllrr", explanationCells(c.explanation)),
        ]
        : [unexplained(c) && text(`${c.name}: ${unexplained(c)}`)]
    ),
    list("Error", run.failures.map(describeFailure)),
    list("Changed, but run by no benchmark", describeUnreached(run)),
    list("Note", notesOf(run.comparisons)),
    ...sections.flatMap(({ title, rows }) => [
      title && `#### ${text(title)}`,
      figures(rows),
      ...rows.flatMap(({ label, result: { profile } }) =>
        profile && !rows.some(({ comparison }) => comparison?.explanation)
          ? [`Hottest functions of ${text(label)}:`, table(HOT_TITLES, "lrrrl", hottest(profile))]
          : []
      ),
    ]),
    list("Warning", warningsOf(run)),
    text([`Measured on ${describeEnvironment(run)}.`, ...legendOf(run)].join(" ")),
    // Last, so that nothing else is lost if the comment is cut.
    !!folded?.summary &&
    `<details><summary>${text(folded.summary)}</summary>\n\n${
      verdicts(judgedIn(folded.rest))
    }\n\n</details>`,
  ]);
}

export function logMarkdown(summary: LogSummary): string {
  const { trace, groups } = summary;
  const [changes, overview] = [comparisonTable(summary), groupsTable(summary)];
  const items = (lines: string[]): string => lines.map((line) => `- ${text(line)}`).join("\n");
  return comment([
    `### ${describeLog(summary)}`,
    items(summary.warnings?.map(({ message }) => `Warning: ${message}`) ?? []),
    changes !== undefined &&
    `${table(changes.titles, changes.align, changes.rows)}\n\n${text(changes.note!)}`,
    items(unmatchedLines(summary)),
    overview !== undefined && table(overview.titles, overview.align, overview.rows),
    trace !== undefined && table(
      ["Step", "Start", "Time"],
      "l",
      trace.map(({ name, depth, start, length }) => [
        depth > 0 ? `· ${name}` : name,
        formatTime(start),
        formatTime(length),
      ]),
    ),
    ...groups.flatMap((group) => [
      groupTitle(group, summary) && `#### ${text(groupTitle(group, summary))}`,
      table(STEP_TITLES, "l", rankedSteps(group).map((step) => stepCells(step, group))),
      items(findingsOf(group)),
    ]),
    summary.slowest.length > 0 && table(SLOWEST_TITLES, "lrl", slowestCells(summary)),
  ]);
}
