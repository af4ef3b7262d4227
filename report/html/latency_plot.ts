/** A log's latency over time. */

import type { LogSummary } from "../../timer/types.ts";
import { axisFor, levels, stretched, tickTime } from "./axis.ts";
import { type Content, markup } from "./markup.ts";

export function latencyPlot({ timeline }: LogSummary): Content {
  if (!timeline || timeline.spans.length < 2) return false;
  const { spans, length, dated } = timeline;
  const [first, last] = [spans[0].start, spans.at(-1)!.start];
  const axis = axisFor([0, ...spans.map(({ p95 }) => p95)], 0.08);
  const curve = (key: "p50" | "p95"): string =>
    spans.map((span, i) => {
      // The curve has a gap where the log has no records for a long time.
      const joined = i > 0 &&
        span.start - spans[i - 1].start <= Math.max(length, (last - first) / 10);
      const x = (span.start - first) / (last - first) * 100;
      return `${joined ? "L" : "M"}${x.toFixed(1)} ${(100 - axis.place(span[key])).toFixed(1)}h0`;
    }).join("");
  const days = dated && last - first > 43_200;
  const labels = ["start", "middle", "end"].map((anchor, i) => {
    const time = new Date((first + (last - first) * i / 2) * 1000).toISOString();
    const label = days ? time.slice(5, 16).replace("T", " ") : time.slice(11, 19);
    return markup`<text x="${i * 50}%" y="100%" dy="17" text-anchor="${anchor}">${label}</text>`;
  });
  const clock = dated
    ? `UTC, from ${new Date(first * 1000).toISOString().slice(0, 10)}`
    : "as the lines give them";
  return markup`<section><h3>Latency over time</h3>
    <p class="quiet">The total of all records, by their start. Times are ${clock}.</p>
    <span class="key unsure">━ p95</span><span class="key data">━ p50</span>
    <div class="plot curve"><svg height="180" aria-hidden="true">${levels(axis, tickTime)}${labels}
    <g class="unsure">${stretched("stroke round", curve("p95"))}</g>
    <g class="data">${stretched("stroke round", curve("p50"))}</g></svg></div></section>`;
}
