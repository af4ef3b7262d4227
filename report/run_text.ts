/** A run for the terminal. */

import { LEAST_SECONDS } from "../lab/analysis/metrics.ts";
import type { ChangedLine, Comparison, Run } from "../lab/run/types.ts";
import {
  clipped,
  clippedAtStart,
  harmless,
  padded,
  paragraph,
  widthOf,
  wrap,
  wrapAround,
} from "../platform/text.ts";
import { type Answer, answersOf, growthIn } from "./answer.ts";
import { binsOf, columnsFor, ratioOf } from "./columns.ts";
import { describeFailure } from "./names.ts";
import { describeUnreached, footerOf, legendOf, notesOf, warningsOf } from "./notes.ts";
import { foldedOf, type ResultRow, type Section, sectionsOf } from "./sections.ts";
import { drawTable, type Layout, type Tone } from "./table.ts";
import { changedLinesTable, profiledRows, type Table, textsOf, whyOf } from "./why.ts";

const TONES: Record<Comparison["verdict"], Tone> = {
  faster: "good",
  slower: "bad",
  same: "quiet",
  unsure: "caution",
};

/** The width of the Shape column. Optional columns are dropped until it has the `wished` width. */
const SHAPE = { least: 8, wished: 20, most: 64 };

export function runText(run: Run, layout: Layout): string {
  const { width, verbose, paint = (_, text) => text } = layout;
  const labelled = (tone: Tone, label: string, text: string) =>
    paint(tone, label) + paragraph(label, text, width).slice(label.length);
  const folded = foldedOf(run);
  const sections = folded?.leading ?? sectionsOf(run);
  const draw = tableDrawer(run, sections.flatMap(({ rows }) => rows), layout);
  return sections.map((section) => sectionText(section, draw(section.rows), layout)).join("\n") + [
    paint("quiet", paragraph("", footerOf(run), width).trimEnd()) + "\n",
    folded?.summary && paragraph("", `${folded.summary} The other formats list them.`, width),
    notesOf(run.comparisons, verbose).map((text) => labelled("quiet", "note: ", text)).join(""),
    describeUnreached(run).map((text, i) =>
      `${i === 0 ? "Changed, but run by no benchmark:\n" : ""}  ${harmless(text)}\n`
    ).join(""),
    verbose && legendOf(run).map((text) => paragraph("", text, width)).join(""),
    warningsOf(run, verbose).map((text) => labelled("caution", "warning: ", text)).join(""),
    run.failures.map((failure) => {
      const frames = failure.stack?.split("\n").map((frame) => `${harmless(frame)}\n`) ?? [];
      const [first, ...rest] = describeFailure(failure).split("\n");
      // Not wrapped, so that a message can be searched for.
      return [
        `${paint("bad", "error:")} ${harmless(first)}\n`,
        ...rest.map((line) => `  ${harmless(line)}\n`),
        ...frames,
      ].join("");
    }).join(""),
  ].filter(Boolean).join("");
}

function sectionText({ title, rows }: Section, table: string, layout: Layout): string {
  const { paint = (_, text) => text } = layout;
  const width = layout.wholeNames ? Infinity : layout.width;
  const names = layout.wholeNames ? rows.flatMap(({ label, result }) => [label, result.name]) : [];
  const wrapped = (text: string): string =>
    wrapAround(
      harmless(text),
      names.filter((name) => text.includes(name)).map(harmless),
      layout.width,
    ).join("\n");
  const answers = [...growthIn(rows), ...answersOf(rows)].map((answer) =>
    `${paint(TONES[answer.verdict], wrapped(answer.text))}\n` +
    (answer.changedLines?.length
      ? changedLinesText(answer.changedLines, layout.width)
      : causesText(answer))
  );
  return (title && paragraph("", title, width)) + answers.join("") + table +
    profiledRows(rows).map((row) => whyText(row, layout)).join("");
}

/**
 * Returns a function that draws a table of some of these rows. All its tables have the same columns
 * and widths.
 */
function tableDrawer(run: Run, all: ResultRow[], layout: Layout): (rows: ResultRow[]) => string {
  const widest = (title: string, cell: (row: ResultRow) => string): number =>
    all.reduce((most, row) => Math.max(most, widthOf(harmless(cell(row)))), title.length);
  const ratio = all.some(({ comparison }) => comparison)
    ? [{ title: "Ratio", right: true, width: widest("Ratio", ratioOf) }]
    : [];
  const figures = columnsFor(run).map((column) => ({
    ...column,
    right: true,
    width: widest(column.title, column.cell),
  }));
  const names = widest("Task", ({ label }) => label);
  const room = (): number =>
    [...figures, ...ratio].reduce((left, { width }) => left - width - 3, layout.width - 7);
  while (room() - names < SHAPE.wished && figures.some(({ need }) => need)) {
    figures.splice(figures.findLastIndex(({ need }) => need), 1);
  }
  const shape = Math.min(SHAPE.most, Math.max(SHAPE.least, room() - names));
  return (rows) =>
    drawTable(
      [
        { title: "Task", width: Math.min(names, room() - shape) },
        ...figures,
        { title: "Shape", width: shape },
        ...ratio,
      ],
      rows.map((row) => [
        row.label,
        ...figures.map(({ cell }) => cell(row)),
        histogram(row, shape),
        ...ratio.map(() => ({
          text: ratioOf(row),
          tone: TONES[row.comparison?.verdict ?? "same"],
        })),
      ]),
      { ...layout, shrink: true },
    );
}

function causesText({ causes = [], caveat }: Answer): string {
  const cells = causes.map((row) => row.toSpliced(4, 0, "→"));
  const lines = padded(cells, [0, 3, 5]).map((line) => line.replace(/ {2}→ {2}(?!.*→)/, " → "));
  return [...lines, caveat].filter(Boolean).map((line) => `  ${line}\n`).join("");
}

const BARS = " ▁▂▃▄▅▆▇█";

/**
 * Draws a row's samples for the Shape column. The scale is logarithmic, and runs from the lowest
 * 1st percentile in the row's group to the highest 99th. A bin with even one sample gets a bar.
 */
function histogram({ result, group }: ResultRow, width: number): string {
  const log = (time: number): number => Math.log(Math.max(time, LEAST_SECONDS));
  const low = Math.min(...group.map(({ result }) => log(result.percentiles[1])));
  const high = Math.max(...group.map(({ result }) => log(result.percentiles[99])));
  const bins = binsOf(
    result.timing,
    width,
    (time) => high > low ? (log(time) - low) / (high - low) : 0.5,
  );
  const tallest = Math.max(1, ...bins);
  return bins.map((count) => BARS[Math.ceil(count / tallest * 8)]).join("");
}

function whyText(row: ResultRow, layout: Layout): string {
  const { width, paint = (_, text) => text } = layout;
  const { title, caveat, lines, functions, callers, allocators, legend } = whyOf(row)!;
  const draw = (table: Table, remarks: string[][] = []): string => {
    const [head, ...body] = plainTable(table, width);
    const remarksOn = (i: number): string[] =>
      remarks[i]?.map((one) => remarkText(one, width)) ?? [];
    return body.length === 0
      ? ""
      : `${paint("quiet", head)}\n${
        body.flatMap((line, i) => [`${line}\n`, ...remarksOn(i)]).join("")
      }`;
  };
  return "\n" + paragraph("", `${title}:`, width) +
    (caveat ? paint("caution", paragraph("  ", caveat, width)) : "") +
    [
      draw(lines, lines.remarks),
      draw(functions) + (callers ? paragraph("  ", callers, width) : ""),
      draw(allocators),
    ].filter(Boolean).join("\n") +
    legend.map((text) => paint("quiet", paragraph("  ", text, width))).join("");
}

/**
 * A table's titles and rows, with no borders. Code in the last column may take a second line. If a
 * location such as `parse.ts:12` is too long, its start is cut off, so that the line number stays
 * whole.
 */
function plainTable({ titles, align, rows }: Table, width: number): string[] {
  const all = [titles, ...rows];
  const right = [...align].flatMap((side, i) => side === "r" ? i : []);
  const clip = titles[0] === "Line" ? clippedAtStart : clipped;
  // A "." stands in for the last cell, so that the cell before it is padded too. It is removed below.
  const cells = all.map((row) => [clip(harmless(row[0]), width / 2.5), ...row.slice(1, -1), "."]);
  return padded(cells, right).map((line, i) => {
    const start = `  ${line.slice(0, -1)}`;
    const room = Math.max(10, width - widthOf(start));
    const last = harmless(all[i].at(-1)!.replaceAll("\t", " "));
    if (titles.at(-1) === "Source") return (start + clippedAtStart(last, room)).trimEnd();
    const [first, ...rest] = wrap(last, room);
    const second = rest.length > 0
      ? `\n${" ".repeat(widthOf(start))}${clipped(rest.join(" "), room)}`
      : "";
    return (start + first).trimEnd() + second;
  });
}

/**
 * A remark that starts with "in " names the built-in function or regular expression in which a line
 * spent its time. A regular expression can be very long, so such a remark is cut, and not wrapped.
 */
function remarkText(remark: string, width: number): string {
  return remark.startsWith("in ")
    ? `${clipped(`      ${harmless(remark)}`, width)}\n`
    : paragraph("      ", remark, width);
}

function changedLinesText(changedLines: ChangedLine[], width: number): string {
  const cells = changedLinesTable(changedLines).rows
    .map(([change, place, before, after]) => [change, place, before, `→ ${after}`]);
  return padded(cells, [0, 2]).flatMap((line, i) => [
    `  ${line.replace(/ (?= →)/, "")}`,
    ...textsOf(changedLines[i]).map((text) => clipped(`      ${harmless(text)}`, width)),
  ]).map((line) => `${line}\n`).join("");
}
