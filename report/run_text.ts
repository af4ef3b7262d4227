/** A run for the terminal. */

import type { Comparison, Result, Run } from "../lab/run/types.ts";
import { harmless, padded, paragraph, widthOf } from "../platform/text.ts";
import { EMPTY_PROFILE, HOT_TITLES, hottest } from "./call_tree.ts";
import {
  binsOf,
  columnsFor,
  explanationCells,
  needsMean,
  ratioOf,
  type ResultColumn,
  tableOf,
  unexplained,
} from "./columns.ts";
import { describeEnvironment, describeFailure } from "./names.ts";
import { describeUnreached, findingOf, legendOf, notesOf, warningsOf } from "./notes.ts";
import { foldedOf, type ResultRow, type Section, sectionsOf } from "./sections.ts";
import { drawTable, type Layout, type Tone } from "./table.ts";

const TONES: Record<Comparison["verdict"], Tone> = {
  faster: "good",
  slower: "bad",
  same: "quiet",
  unsure: "caution",
};

export function runText(run: Run, layout: Layout): string {
  const { width, paint = (_, text) => text } = layout;
  const labelled = (tone: Tone, label: string, text: string) =>
    paint(tone, label) + paragraph(label, text, width).slice(label.length);
  const folded = foldedOf(run);
  return [
    paragraph("", describeEnvironment(run), width),
    ...(folded?.leading ?? sectionsOf(run)).map((section) =>
      sectionText(section, layout, labelled)
    ),
    folded?.summary && paragraph("", `${folded.summary} The other formats list them.`, width),
    notesOf(run.comparisons).map((text) => labelled("quiet", "note: ", text)).join(""),
    describeUnreached(run).map((text, i) =>
      `${i === 0 ? "Changed, but run by no benchmark:\n" : ""}  ${harmless(text)}\n`
    ).join(""),
    legendOf(run).map((text) => paragraph("", text, width)).join(""),
    warningsOf(run).map((text) => labelled("caution", "warning: ", text)).join(""),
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
  ].filter(Boolean).join("\n");
}

function sectionText(
  { title, rows }: Section,
  layout: Layout,
  labelled: (tone: Tone, label: string, text: string) => string,
): string {
  const compared = rows.some((row) => row.comparison);
  const withMean = needsMean(rows);
  const columns = columnsFor(rows, "text");
  const { titles, cells } = tableOf(rows, columns.filter(({ apart }) => !apart));
  const table = drawTable(
    [
      ...titles.map((title, i) => ({ title, right: i > 0 })),
      // The mean takes its room.
      ...withMean ? [] : [{ title: "Shape" }],
      ...compared ? [{ title: "Ratio", right: true }] : [],
    ],
    rows.map((row, i) => [
      ...cells[i],
      ...withMean ? [] : [histogram(row.result)],
      ...compared ? [{ text: ratioOf(row), tone: TONES[row.comparison?.verdict ?? "same"] }] : [],
    ]),
    { ...layout, shrink: true },
  );
  const verdicts = rows.map((row) => {
    const { comparison } = row;
    if (!comparison) return "";
    const { name, verdict } = comparison;
    const words = [name, ...findingOf(comparison, row.against)];
    const label = verdict.padEnd(8);
    if (!layout.wholeNames) return labelled(TONES[verdict], label, words.join(" "));
    const lines = [label + harmless(name)];
    for (const word of words.slice(1).map(harmless)) {
      if (widthOf(`${lines.at(-1)} ${word}`) <= layout.width) lines[lines.length - 1] += ` ${word}`;
      else lines.push(" ".repeat(label.length) + word);
    }
    return `${lines.join("\n")}\n`;
  });
  return (title && paragraph("", title, layout.wholeNames ? Infinity : layout.width)) + table +
    verdicts.map((text, i) => text + explanationText(rows[i])).join("") +
    tableApart(rows, columns.filter(({ apart }) => apart), layout) +
    // An explanation says what matters of two profiles.
    rows.map((row) =>
      rows.some(({ comparison }) => comparison?.explanation) ? "" : profileTable(row, layout)
    ).join("");
}

function explanationText({ comparison }: ResultRow): string {
  if (!comparison) return "";
  const cells = explanationCells(comparison).map((row) => row.toSpliced(4, 0, "→"));
  const lines = padded(cells, [0, 3, 5]).map((line) => line.replace(/ {2}→ {2}(?!.*→)/, " → "));
  return [...lines, unexplained(comparison)].filter(Boolean).map((line) => `        ${line}\n`)
    .join("");
}

const BARS = " ▁▂▃▄▅▆▇█";

/** From the 1st percentile to the 99th. Any bin with a sample shows. */
function histogram({ timing, percentiles: p }: Result): string {
  const bins = binsOf(timing, 7, (time) => p[99] > p[1] ? (time - p[1]) / (p[99] - p[1]) : 0.5);
  const tallest = Math.max(1, ...bins);
  return bins.map((count) => BARS[Math.ceil(count / tallest * 8)]).join("");
}

function tableApart(rows: ResultRow[], columns: ResultColumn[], layout: Layout): string {
  if (columns.length === 0) return "";
  return "\n" + drawTable(
    [{ title: "Task" }, ...columns.map(({ apart }) => ({ title: apart!, right: true }))],
    tableOf(rows, columns).cells,
    { ...layout, shrink: true },
  );
}

function profileTable({ label, result: { profile } }: ResultRow, layout: Layout): string {
  if (!profile) return "";
  const rows = hottest(profile);
  const source = rows.reduce((most, row) => Math.max(most, row[4].length), 6);
  const columns = HOT_TITLES.map((title, i) => ({
    title,
    right: i > 0 && i < 4,
    width: i === 4 ? Math.min(source, 28) : undefined,
  }));
  return "\n" + paragraph("", `Hottest functions of ${label}`, layout.width) +
    (rows.length > 0
      ? drawTable(columns, rows, { ...layout, shrink: true, wholeNames: false })
      : paragraph("", EMPTY_PROFILE, layout.width));
}
