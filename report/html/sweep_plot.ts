/** Median time against a swept parameter, one curve for each task. */

import { curvesOf, growthOf } from "../../lab/analysis/growth.ts";
import { mean } from "../../lab/analysis/summary.ts";
import type { Growth } from "../../lab/run/types.ts";
import { groupBy } from "../../platform/values.ts";
import { describeGrowth } from "../metrics.ts";
import { withSide } from "../names.ts";
import type { ResultRow } from "../sections.ts";
import { formatTime } from "../../platform/units.ts";
import { type Axis, axisFor, levels, stretched, tickLabels, tickTime } from "./axis.ts";
import { type Content, markup } from "./markup.ts";

/** These can be told apart on both the light and the dark background. */
const COLOURS = [
  "#3b82f6",
  "#e8710a",
  "#16a34a",
  "#c455d9",
  "#0ea5b7",
  "#e5484d",
  "#a18800",
  "#8b8d98",
];

interface Point {
  value: string | number | boolean;
  time: number;
}

/** A curve's points, and what its legend says. */
interface Plotted {
  points: Point[];
  growth?: Growth;
}

export function sweepPlots(rows: ResultRow[]): Content {
  const all = curvesOf(rows.map(({ result }) => result));
  return [...groupBy(all, ({ param }) => param)].map(([key, curves]) => {
    const plotted = curves.map((curve): [string, Plotted] => [
      withSide(curve.name, curve.results[0].runtime, curve.results[0].side),
      {
        points: curve.results.map(({ params, percentiles }) => ({
          value: params![key],
          time: percentiles[50],
        })),
        growth: growthOf(curve),
      },
    ]);
    return curves.some(({ results }) => results.length > 1) && sweepPlot(key, new Map(plotted));
  });
}

/** A fitted curve is drawn as this many straight segments. */
const FITTED_POINTS = 24;

/**
 * Points on the fitted curve `time = c * size ** exponent`. The exponent comes from `growth`, and
 * `c` is chosen so that the curve runs through the middle of the measured points.
 */
function fitOf({ points, growth }: Plotted): Point[] {
  if (!growth || growth.bends) return [];
  const sized = points.filter(({ value }) => Number(value) > 0);
  const sizes = sized.map(({ value }) => Math.log(Number(value)));
  const level = mean(sized.map(({ time }, i) => Math.log(time) - growth.exponent * sizes[i]));
  const [least, most] = [Math.min(...sizes), Math.max(...sizes)];
  return Array.from({ length: FITTED_POINTS + 1 }, (_, i) => {
    const size = least + (most - least) * i / FITTED_POINTS;
    return { value: Math.exp(size), time: Math.exp(level + growth.exponent * size) };
  });
}

function sweepPlot(key: string, curves: Map<string, Plotted>): Content {
  const all = [...curves.values()].flatMap(({ points }) => points);
  const values = [...new Set(all.map(({ value }) => value))];
  const numeric = values.every((value) => typeof value === "number");
  const position = (value: Point["value"]) => numeric ? value as number : values.indexOf(value) + 1;
  const scale: Axis["place"] = numeric
    ? axisFor(values.map(position)).place
    : (index) => (index - 0.5) / values.length * 100;
  // Only the values that were measured are labelled, and only those with room.
  const ticks: number[] = [];
  for (const tick of values.map(position).sort((a, b) => a - b)) {
    if (ticks.length === 0 || scale(tick) - scale(ticks.at(-1)!) >= 16) ticks.push(tick);
  }
  const across = { place: scale, ticks };
  const up = axisFor(all.map(({ time }) => time));
  const colour = (i: number) => `color:${COLOURS[i % COLOURS.length]}`;
  const place = (points: Point[]): (Point & { x: number; y: number })[] =>
    points.map((p) => ({ ...p, x: scale(position(p.value)), y: 100 - up.place(p.time) }))
      .sort((a, b) => a.x - b.x);
  const pathOf = (points: Point[]): string =>
    `M${place(points).map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
  const lines = [...curves].map(([name, curve], i) => {
    const [placed, fit] = [place(curve.points), numeric ? fitOf(curve) : []];
    const dots = placed.map(({ x, y, value, time }) =>
      markup`<circle class="fill" cx="${x}%" cy="${y}%" r="4"><title>${name}, ${key}=${
        String(value)
      }: ${formatTime(time)}</title></circle>`
    );
    const fitted = fit.length > 0 &&
      markup`<g stroke-dasharray="2 6">${stretched("stroke", pathOf(fit))}</g>`;
    return markup`<g style="${colour(i)}">${
      stretched("stroke", pathOf(curve.points))
    }${fitted}${dots}</g>`;
  });
  const legend = [...curves].map(([name, { growth }], i) =>
    markup`<span class="key"><b style="${colour(i)}">●</b> ${name}${
      growth ? ` ${describeGrowth(growth)}${growth.bends ? "" : ", dotted"}` : ""
    }</span>`
  );
  const label = (tick: number) => String(numeric ? tick : values[tick - 1]).slice(0, 12);
  return markup`<section><h3>Median time by ${key}</h3>${legend}<div class="plot curve">
    <svg height="220">${levels(up, tickTime)}${
    tickLabels(across, label, "100%")
  }${lines}</svg></div></section>`;
}
