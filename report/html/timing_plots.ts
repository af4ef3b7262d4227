/** Pictures of a run's samples and ratios. */

import { isUnbounded } from "../../lab/analysis/evidence.ts";
import type { Comparison } from "../../lab/run/types.ts";
import { binsOf } from "../columns.ts";
import { intervalOf, withSide } from "../names.ts";
import { notesOf } from "../notes.ts";
import type { ResultRow } from "../sections.ts";
import { formatRatio, formatTime, plural } from "../../platform/units.ts";
import { axisFor, bar, clamp, levels, plotRows, stretched, tickTime } from "./axis.ts";
import { type Content, markup } from "./markup.ts";

export function ratioPlot(rows: ResultRow[], threshold: number): Content {
  const judged = rows.flatMap((row) =>
    row.comparison ? [{ ...row.comparison, detail: `against ${row.against}` }] : []
  );
  if (judged.length === 0) return false;
  const notes = notesOf(judged, true).map((note) => markup`<small>${note}</small>`);
  return markup`<section><h3>Verdicts</h3>
    <p class="quiet">Time against the baseline, with its interval. Left is faster. The grey band is
    the ${String(threshold)}% threshold.</p>${intervalRows(judged, threshold)}${notes}</section>`;
}

type Judged = Pick<Comparison, "name" | "runtime" | "ratio" | "low" | "high" | "verdict"> & {
  detail: string;
};

export function intervalRows(judged: Judged[], threshold: number): Content {
  const edge = 1 + threshold / 100;
  // A very wide interval runs off the axis instead of stretching it.
  const ends = judged.flatMap((
    { ratio, low, high },
  ) => [Math.max(low, ratio / 3), Math.min(high, ratio * 3)]);
  const axis = axisFor([1 / edge ** 2, edge ** 2, ...ends]);
  const [left, one, right] = [1 / edge, 1, edge].map(axis.place);
  const plots = judged.map((c) => ({
    label: markup`${withSide(c.name, c.runtime)}<small>${c.detail}</small>`,
    plot: markup`<rect class="band" x="${left}%" width="${right - left}%" height="100%"/>
      <line stroke="var(--quiet)" x1="${one}%" x2="${one}%" y2="100%"/>
      <g class="${c.verdict}">${bar(axis, c.low, c.high, 6, "soft")}
      <circle class="fill" cx="${clamp(axis.place(c.ratio))}%" cy="50%" r="4.5"/></g>`,
    value: markup`<b class="${c.verdict}">${c.verdict}</b> ${
      isUnbounded(c) ? "" : `${formatRatio(c.ratio)}×`
    }<small>${intervalOf(c)}</small>`,
    kind: "tall",
  }));
  const label = (tick: number): string =>
    `${tick >= 1000 ? formatRatio(tick).replace(/\.0+/, "") : Number(tick.toPrecision(4))}×`;
  return plotRows(axis, label, plots);
}

const BINS = 160;

export function distributionPlot(rows: ResultRow[]): Content {
  const axis = axisFor(rows.flatMap(({ result: { percentiles: p } }) => [p[1], p[99]]));
  const plots = rows.map(({ label, result: { timing, batch, percentiles: p } }) => {
    const bins = binsOf(timing, BINS, (time) => axis.place(time) / 100);
    const tallest = Math.max(1, ...bins);
    // Square roots keep a thin tail visible beside a tall peak.
    const steps = bins.map((count, i) =>
      `V${Math.round(100 - Math.sqrt(count / tallest) * 85)}H${((i + 1) * 100 / BINS).toFixed(2)}`
    );
    const median = axis.place(p[50]);
    return {
      label,
      plot: markup`${stretched("fill", `M0 100${steps.join("")}V100Z`)}
        <line class="stroke ink" x1="${median}%" x2="${median}%" y1="72%" y2="100%"/>`,
      value: markup`<b>${formatTime(p[50])}</b>${
        batch === 1 && markup`<small>p99 ${formatTime(p[99])}</small>`
      }`,
      kind: "tall",
    };
  });
  return markup`<section><h3>Distributions</h3>
    <p class="quiet">Time a call on one axis; the tick is the median. Height grows with the square
    root of the count.</p>${plotRows(axis, tickTime, plots)}</section>`;
}

/**
 * If a task has more samples than this, they are cut into at most this many stretches. Only the
 * fastest and the slowest sample of each stretch are drawn.
 */
const MOST_DOTS = 600;

export function samplePlots(rows: ResultRow[]): Content {
  const tiles = rows.map(({ label, result: { timing, percentiles: p } }) => {
    const axis = axisFor([p[1], p[99]], 0.12);
    const stride = Math.ceil(timing.length / MOST_DOTS);
    let path = "";
    for (let i = 0; i < timing.length; i += stride) {
      const part = timing.slice(i, i + stride).sort((a, b) => a - b);
      const x = ((i + part.length / 2) / timing.length * 100).toFixed(1);
      for (const time of new Set([part[0], part.at(-1)!])) {
        path += `M${x} ${(100 - clamp(axis.place(time))).toFixed(1)}h0`;
      }
    }
    return markup`<div>${label} <span class="quiet">${plural(timing.length, "sample")}</span>
      <div class="plot"><svg class="data" height="80" aria-hidden="true">
      ${levels(axis, tickTime)}${stretched("stroke dots", path)}</svg></div></div>`;
  });
  return markup`<section><h3>Samples in time order</h3>
    <p class="quiet">Each task on its own scale. Outliers sit on the edge.</p>
    <div class="tiles">${tiles}</div></section>`;
}
