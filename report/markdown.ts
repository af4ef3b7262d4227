/** GitHub-flavoured Markdown that fits a pull-request comment. */

import { withManualEntry } from "../lab/run/warning_texts.ts";
import { harmless } from "../platform/text.ts";
import type { LogSummary } from "../timer/types.ts";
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
import { formatTime } from "../platform/units.ts";

/** GitHub refuses a comment of more than 65,536 characters. */
const LONGEST_COMMENT = 65_000;

/**
 * Escapes plain text for Markdown. It also inserts zero-width spaces, so that GitHub does not turn
 * `@name`, `#12` or an address into a link, or `:smile:` into an emoji.
 */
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

export function logMarkdown(summary: LogSummary): string {
  const { trace, groups } = summary;
  const [changes, overview] = [comparisonTable(summary), groupsTable(summary)];
  const items = (lines: string[]): string => lines.map((line) => `- ${text(line)}`).join("\n");
  return comment([
    `### ${describeLog(summary)}`,
    items(summary.warnings?.map((one) => `Warning: ${withManualEntry(one)}`) ?? []),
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
