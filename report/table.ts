/**
 * Draws a text table with borders, in the style of Perl's Catalyst::Stats. The reports of stats,
 * timers, logs and benchmarks all use it.
 */

import { quote } from "../platform/errors.ts";
import { harmless, widthOf, wrap } from "../platform/text.ts";

/** A meaning that a terminal may show in colour. */
export type Tone = "good" | "bad" | "caution" | "quiet";

/** Wraps text in a terminal's colour codes. */
export type Paint = (tone: Tone, text: string) => string;

export type Cell = string | { text: string; indent?: number; tone?: Tone };

export interface Column {
  title: string;
  right?: boolean;
  /** By default a column fits its cells. For the first column, this is only the minimum width. */
  width?: number;
}

export interface Layout {
  /** The table's width in characters. The first column takes what the others leave. */
  width: number;
  /** Lets the first column be no wider than its cells. */
  shrink?: boolean;
  /** With `shrink`, lets the table exceed `width`, so that no name in the first column wraps. */
  wholeNames?: boolean;
  paint?: Paint;
  verbose?: boolean;
}

/** The first column's default minimum width in characters, even if the table then overflows. */
const NARROWEST = 8;
const WIDEST_TABLE = 10_000;

function checkWidth(width: number): number {
  if (Number.isInteger(width) && width > 0 && width <= WIDEST_TABLE) return width;
  throw new RangeError(
    `Cannot draw a table: width must be a whole number from 1 to ${WIDEST_TABLE}, received ${
      quote(width)
    }`,
  );
}

export function drawTable(columns: Column[], rows: Cell[][], layout: Layout): string {
  const cells = [columns.map(({ title }): Cell => title), ...rows].map((row) =>
    row.map((cell) => {
      const { text, indent = 0, tone } = typeof cell === "string" ? { text: cell } : cell;
      return { text: harmless(text), indent, tone };
    })
  );
  const fitting = (i: number) =>
    cells.reduce((most, row) => Math.max(most, row[i].indent + widthOf(row[i].text)), 0);
  const widths = columns.map((column, i) => i === 0 ? 0 : column.width ?? fitting(i));
  const left = checkWidth(layout.width) - widths.reduce((used, width) => used + width + 3, 1);
  const most = layout.wholeNames ? Infinity : left;
  widths[0] = Math.max(
    columns[0].width ?? NARROWEST,
    layout.shrink ? Math.min(most, fitting(0)) : left,
    Math.min(NARROWEST, fitting(0)),
  );

  const rule = (end: string) => `${end}${widths.map((w) => "-".repeat(w + 2)).join("+")}${end}\n`;
  const drawn = cells.map((row) => {
    const stacks = row.map(({ text, indent }, i) => indented(text, indent, widths[i]));
    let lines = "";
    for (let n = 0; stacks.some((stack) => n < stack.length); n++) {
      const parts = stacks.map((stack, i) => {
        const text = stack[n] ?? "";
        const gap = " ".repeat(Math.max(0, widths[i] - widthOf(text)));
        const { tone } = row[i];
        const shown = tone && layout.paint ? layout.paint(tone, text) : text;
        return columns[i].right ? gap + shown : shown + gap;
      });
      lines += `| ${parts.join(" | ")} |\n`;
    }
    return lines;
  });
  return rule(".") + drawn[0] + rule("+") + drawn.slice(1).join("") + rule("'");
}

/** Past half the column the indent stops growing, and the depth is written as a number. */
function indented(text: string, indent: number, width: number): string[] {
  const shown = Math.min(indent, width >> 1);
  const margin = " ".repeat(shown);
  return wrap(shown < indent ? `[${indent}] ${text}` : text, width - shown).map((line) =>
    margin + line
  );
}
