/**
 * Axes, and rows of plots that share an axis. Positions are percentages, so a plot can fill any
 * width without stretching its text.
 */

import { formatTime } from "../../platform/units.ts";
import { type Content, type Markup, markup } from "./markup.ts";

export interface Axis {
  /** 0 to 100 for values on the axis. */
  place(value: number): number;
  ticks: number[];
}

/** As many labels as fit on a phone. */
const MOST_TICKS = 5;

/** Logarithmic if the values span more than a factor of 4. `margin` is a share of the span. */
export function axisFor(values: number[], margin = 0.06): Axis {
  const least = values.reduce((a, b) => Math.min(a, b), Infinity);
  const most = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const logarithmic = least > 0 && most > least * 4;
  const scale = logarithmic ? Math.log10 : (value: number) => value;
  // The span is widened to at least 4% of the largest value, so that three-digit labels differ.
  const slack = logarithmic ? 0 : Math.max(0, Math.abs(most) * 0.04 - (most - least)) / 2;
  const pad = (scale(most) - scale(least)) * margin + slack || (most > least ? 0 : 1e-3);
  const [from, to] = [least === 0 ? 0 : scale(least) - pad, scale(most) + pad];
  return {
    place: (value) => logarithmic && value <= 0 ? 0 : (scale(value) - from) / (to - from) * 100,
    ticks: logarithmic ? decadeTicks(from, to) : evenTicks(from, to),
  };
}

function evenTicks(from: number, to: number): number[] {
  const rough = (to - from) / MOST_TICKS;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * unit).find((size) => size >= rough)!;
  return Array.from({ length: MOST_TICKS + 1 }, (_, i) => (Math.ceil(from / step) + i) * step)
    .filter((tick) => tick <= to);
}

function decadeTicks(from: number, to: number): number[] {
  const powers = Array.from({ length: Math.ceil(to - from) + 2 }, (_, i) => Math.floor(from) + i);
  const within = (ticks: number[]) =>
    ticks.filter((t) => Math.log10(t) >= from && Math.log10(t) <= to);
  for (const factors of [[1, 2, 5], [1, 3]]) {
    const ticks = within(powers.flatMap((power) => factors.map((factor) => factor * 10 ** power)));
    if (ticks.length <= MOST_TICKS) return ticks;
  }
  const stride = Math.ceil((to - from) / MOST_TICKS);
  return within(powers.filter((power) => power % stride === 0).map((power) => 10 ** power));
}

export function clamp(percent: number): number {
  return Math.max(0, Math.min(100, percent));
}

/** A bar from one value to another, `height` pixels tall, in the middle of its row. */
export function bar(axis: Axis, from: number, to: number, height: number, kind: string): Markup {
  const left = clamp(axis.place(from));
  const width = Math.max(0.25, clamp(axis.place(to)) - left);
  return markup`<rect class="${kind}" x="${left}%" width="${width}%" y="50%" height="${height}"
    rx="1.5" transform="translate(0 ${-height / 2})"/>`;
}

export function tickLabels(axis: Axis, format: (tick: number) => string, y: string): Markup[] {
  return axis.ticks.map((tick) => {
    const x = axis.place(tick);
    const anchor = x < 4 ? "start" : x > 96 ? "end" : "middle";
    return markup`<text x="${x}%" y="${y}" dy="15" text-anchor="${anchor}">${format(tick)}</text>`;
  });
}

export interface PlotRow {
  label: Content;
  plot: Content;
  value: Content;
  kind?: string;
}

/** A long list repeats its axis, so that one is always in view. */
const ROWS_AN_AXIS = 14;

export function plotRows(axis: Axis, format: (tick: number) => string, rows: PlotRow[]): Markup[] {
  const labels = markup`<div class="row axis"><div></div><svg height="22">${
    tickLabels(axis, format, "0")
  }</svg><div></div></div>`;
  const grid = axis.ticks.map((tick) =>
    markup`<line class="grid" x1="${axis.place(tick)}%" x2="${axis.place(tick)}%" y2="100%"/>`
  );
  return rows.map(({ label, plot, value, kind = "" }, i) =>
    markup`${i % ROWS_AN_AXIS === 0 && labels}<div class="row ${kind}"><div>${label}</div>
      <svg class="data" height="30" aria-hidden="true">${grid}${plot}</svg><div>${value}</div></div>`
  );
}

/** Stretches a path over the whole plot. The path's x and y both run from 0 to 100. */
export function stretched(kind: string, path: string): Markup {
  return markup`<svg viewBox="0 0 100 100" preserveAspectRatio="none"><path class="${kind}" d="${path}"/></svg>`;
}

/** Horizontal grid lines, labelled on the left. */
export function levels(axis: Axis, format: (tick: number) => string): Markup[] {
  return axis.ticks.map((tick) => {
    const y = 100 - axis.place(tick);
    return markup`<line class="grid" x2="100%" y1="${y}%" y2="${y}%"/>
      <text x="-6" y="${y}%" dy="4" text-anchor="end">${format(tick)}</text>`;
  });
}

/** A time without trailing zeros. */
export function tickTime(seconds: number): string {
  return formatTime(seconds).replace(/(\.\d*?)0+ /, "$1 ").replace(". ", " ");
}
