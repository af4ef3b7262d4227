/** A log's summary for the terminal. */

import type { LogSummary } from "../timer/types.ts";
import {
  describeLog,
  groupTitle,
  rankedSteps,
  shareOf,
  SLOWEST_TITLES,
  slowestCells,
  STEP_TITLES,
  stepCells,
} from "./log_sections.ts";
import { drawTable, type Layout } from "./table.ts";
import { paragraph } from "../platform/text.ts";
import { waterfallTable } from "./waterfall.ts";

const BAR_CELLS = 5;

export function logText(summary: LogSummary, layout: Layout): string {
  const heading = paragraph("", describeLog(summary), layout.width);
  if (summary.trace) return `${heading}\n${waterfallTable(summary.trace, layout.width)}`;
  const groups = summary.groups.map((group) => {
    const rows = rankedSteps(group).map((step, i) => {
      const [name, ...cells] = stepCells(step, group);
      const share = `${cells.pop()!.padStart(4)} ${i === 0 ? "" : bar(shareOf(step, group))}`;
      return [{ text: name, indent: i === 0 ? 0 : 1 }, ...cells, share];
    });
    const columns = STEP_TITLES.map((title, i) => ({ title, right: i > 0 && title !== "Share" }));
    const title = groupTitle(group, summary);
    return (title && paragraph("", title, layout.width)) +
      drawTable(columns, rows, { ...layout, shrink: true });
  });
  const rows = slowestCells(summary);
  const place = Math.min(24, rows.reduce((most, row) => Math.max(most, row[2].length), 4));
  const [tags, total, line] = SLOWEST_TITLES;
  const columns = [{ title: tags }, { title: total, right: true }, { title: line, width: place }];
  const slowest = rows.length > 0 ? [drawTable(columns, rows, { ...layout, shrink: true })] : [];
  return [heading, ...groups, ...slowest].join("\n");
}

function bar(share: number): string {
  const eighths = Math.round(Math.min(1, share) * BAR_CELLS * 8);
  return "█".repeat(eighths >> 3) + " ▏▎▍▌▋▊▉"[eighths & 7].trim();
}
