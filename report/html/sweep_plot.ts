/** Median time against a swept parameter, one curve for each task. */

import { paramsSuffix } from "../../lab/tasks/load.ts";
import { withSide } from "../names.ts";
import type { ResultRow } from "../sections.ts";
import { formatTime } from "../units.ts";
import { type Axis, axisFor, levels, stretched, tickLabels, tickTime } from "./axis.ts";
import { type Content, markup } from "./markup.ts";

/** Distinct on both backgrounds. */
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

export function sweepPlots(rows: ResultRow[]): Content {
  const keys = new Set(rows.flatMap(({ result }) => Object.keys(result.params ?? {})));
  return [...keys].map((key) => {
    const curves = new Map<string, Point[]>();
    for (const { result: { name, params, side, runtime, percentiles } } of rows) {
      if (!params || !Object.hasOwn(params, key)) continue;
      const { [key]: value, ...others } = params;
      const rest = Object.keys(others).length > 0 ? paramsSuffix(others) : "";
      // Another tool's title may have the value in it.
      const title = name.includes(paramsSuffix(params))
        ? name.replace(paramsSuffix(params), () => rest)
        : name.split(/([\w.]+)/).map((word) => word === String(value) ? `$${key}` : word).join("");
      const curve = withSide(title, runtime, side);
      curves.set(curve, [...curves.get(curve) ?? [], { value, time: percentiles[50] }]);
    }
    return [...curves.values()].some((points) => points.length > 1) && sweepPlot(key, curves);
  });
}

function sweepPlot(key: string, curves: Map<string, Point[]>): Content {
  const all = [...curves.values()].flat();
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
  const lines = [...curves].map(([name, points], i) => {
    const placed = points.map((p) => ({
      ...p,
      x: scale(position(p.value)),
      y: 100 - up.place(p.time),
    }))
      .sort((a, b) => a.x - b.x);
    const dots = placed.map(({ x, y, value, time }) =>
      markup`<circle class="fill" cx="${x}%" cy="${y}%" r="4"><title>${name}, ${key}=${
        String(value)
      }: ${formatTime(time)}</title></circle>`
    );
    const path = `M${placed.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
    return markup`<g style="${colour(i)}">${stretched("stroke", path)}${dots}</g>`;
  });
  const legend = [...curves.keys()].map((name, i) =>
    markup`<span class="key"><b style="${colour(i)}">●</b> ${name}</span>`
  );
  const label = (tick: number) => String(numeric ? tick : values[tick - 1]).slice(0, 12);
  return markup`<section><h3>Median time by ${key}</h3>${legend}<div class="plot curve">
    <svg height="220">${levels(up, tickTime)}${
    tickLabels(across, label, "100%")
  }${lines}</svg></div></section>`;
}
