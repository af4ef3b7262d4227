/** Writes a stats tree as a timer's line, so that `log` can read it. */

import { localStamp } from "../../timer/calendar.ts";
import { escapeStep } from "../../timer/escape.ts";
import { microsText, writeTags } from "../../timer/line.ts";
import { OTHER, POSITION } from "../../timer/types.ts";
import { createdAt, nameOf } from "../timeline.ts";
import type { StatsLike, StatsNode } from "../types.ts";

/** A gap gets a field from this many microseconds on, or from this share of a shorter request. */
const GAP = { micros: 50, share: 0.02 };
/** Deeper blocks are left out, as each name holds all those above it. */
const MAX_DEPTH = 16;

/** In whole microseconds from the start. */
interface Span {
  name: string;
  start: number;
  end: number;
  mark: number;
}

/**
 * A line holds only lengths. A step starts where the field before it ended, or else at a mark named
 * `(at)`, which is only a position. Time outside every block is the step `(other)`.
 */
export function logLineOf(
  stats: StatsLike,
  seconds: number,
  nodes: StatsNode[],
  tags: Map<string, string>,
): string {
  const total = Math.round(seconds * 1e6);
  const negligible = Math.min(GAP.micros, total * GAP.share);
  const path: string[] = [];
  const spans: Span[] = [];
  for (const node of nodes) {
    const { depth } = node;
    if (depth >= MAX_DEPTH) continue;
    const own = escapeStep(nameOf(node));
    const name = path[depth] = depth > 0 ? `${path[depth - 1]}/${own}` : own;
    const start = Math.round(node.start * 1e6);
    spans.push({ name, start, end: start + Math.round(node.elapsed * 1e6), mark: -1 });
  }
  if (spans.some((span, i) => i > 0 && span.start < spans[i - 1].start)) {
    spans.sort((a, b) => a.start - b.start);
  }

  let line = `${writeTags(tags)}0=${localStamp(createdAt(stats))}; tot=${microsText(total)}`;
  /** Where a reader has got to, where the latest mark is and how many there are. */
  let cursor = 0;
  let marked = -Infinity;
  let marks = 0;
  /** The steps that have begun and not ended, the first to end last. */
  const open: Span[] = [];
  const closeUntil = (time: number): void => {
    while (open.length > 0 && open[open.length - 1].end <= time) {
      const { name, start, end, mark } = open.pop()!;
      line += `; m${mark}:${name}=${microsText(end - start)}`;
      cursor = Math.max(cursor, end);
    }
  };
  const fillUntil = (time: number): void => {
    if (open.length > 0 || time - cursor <= negligible) return;
    line += `; ${OTHER}=${microsText(time - cursor)}`;
    cursor = time;
  };
  for (let i = 0; i < spans.length; i++) {
    const span = spans[i];
    const { name, start, end } = span;
    closeUntil(start + 1);
    fillUntil(start);
    const interrupted = (spans[i + 1]?.start ?? Infinity) < end - 1 ||
      (open.at(-1)?.end ?? Infinity) < end - 1;
    if (!interrupted && start - cursor <= negligible) {
      line += `; ${name}=${microsText(end - start)}`;
      cursor += end - start;
      continue;
    }
    if (start - marked > negligible) {
      line += `; m${marks++}:${POSITION}=${microsText(Math.max(0, start - cursor))}`;
      marked = cursor = Math.max(cursor, start);
    }
    span.mark = marks - 1;
    let at = open.length;
    while (at > 0 && open[at - 1].end < end) at--;
    open.splice(at, 0, span);
  }
  closeUntil(Infinity);
  fillUntil(total);
  return line;
}
