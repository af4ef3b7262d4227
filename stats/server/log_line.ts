/** Writes a stats tree as a timer's line, so that `log` can read it. */

import { remembering } from "../../platform/remember.ts";
import { localStamp } from "../../timer/calendar.ts";
import { escapeStep } from "../../timer/escape.ts";
import { microsText, writeTags } from "../../timer/line.ts";
import { OTHER, POSITION } from "../../timer/types.ts";
import { createdAt, nameOf } from "../timeline.ts";
import type { StatsLike, StatsNode } from "../types.ts";

/** A gap between blocks gets a field if it exceeds `micros`, or `share` of the request's time. */
const GAP = { micros: 50, share: 0.02 };
/** Deeper blocks are left out, because a block's name includes the names of all its ancestors. */
const MAX_DEPTH = 16;

/** In whole microseconds from the start. */
interface Span {
  name: string;
  start: number;
  end: number;
  mark: number;
}

/**
 * A log line holds the lengths of steps, but not their start times. A step normally starts where
 * the previous field ended. That does not work for blocks that nest or overlap. Such a step counts
 * from a mark, which is a numbered moment in the line: `m0:(at)=…` sets mark 0, and `m0:db=…` is a
 * step that starts at that mark. The name `(at)` says that the mark is not itself a step. Time
 * outside every block becomes the step `(other)`.
 */
export function logLineOf(
  stats: StatsLike,
  seconds: number,
  nodes: StatsNode[],
  tags: Map<string, string>,
): string {
  const total = Math.round(seconds * 1e6);
  const head = `${writeTags(tags)}0=${localStamp(createdAt(stats))}; tot=${microsText(total)}`;
  return head + fieldsOf(spansOf(nodes), total);
}

/** Caches each name's latest path, such as `load/db`. The next use nearly always has that path. */
const latestPath = remembering(() => ({ parent: undefined as string | undefined, path: "" }));

/** The spans are sorted by start. */
function spansOf(nodes: StatsNode[]): Span[] {
  const paths: string[] = [];
  const spans: Span[] = [];
  let sorted = true;
  for (const node of nodes) {
    const { depth } = node;
    if (depth >= MAX_DEPTH) continue;
    const own = nameOf(node);
    const parent = depth > 0 ? paths[depth - 1] : "";
    const latest = latestPath(own);
    if (latest.parent !== parent) {
      latest.parent = parent;
      latest.path = (parent ? [parent, escapeStep(own)] : [escapeStep(own)]).join("/");
    }
    const start = Math.round(node.start * 1e6);
    const end = start + Math.round(node.elapsed * 1e6);
    sorted &&= spans.length === 0 || spans[spans.length - 1].start <= start;
    spans.push({ name: paths[depth] = latest.path, start, end, mark: -1 });
  }
  return sorted ? spans : spans.sort((a, b) => a.start - b.start);
}

const fieldOf = remembering((name) => ["; ", name, "="].join(""));

function fieldsOf(spans: Span[], total: number): string {
  const negligible = Math.min(GAP.micros, Math.floor(total * GAP.share));
  let line = "";
  /**
   * `cursor` is the time that a reader of the line has reached. `marked` is the time of the latest
   * mark, and `marks` counts the marks.
   */
  let cursor = 0;
  let marked = 0;
  let marks = 0;
  /** The steps that have begun and not ended. The step that ends soonest is last in the array. */
  const open: Span[] = [];
  // An extra round after the last span closes the open steps and fills the time up to the total.
  for (let i = 0;; i++) {
    const last = i === spans.length;
    const start = last ? total : spans[i].start;
    while (open.length > 0 && (last || open[open.length - 1].end <= start + 1)) {
      const { name, start, end, mark } = open.pop()!;
      line += `; m${mark}:${name}=${microsText(end - start)}`;
      cursor = Math.max(cursor, end);
    }
    if (open.length === 0 && start - cursor > negligible) {
      line += fieldOf(OTHER) + microsText(start - cursor);
      cursor = start;
    }
    if (last) return line;
    const span = spans[i];
    const { name, end } = span;
    const interrupted = i + 1 < spans.length && spans[i + 1].start < end - 1 ||
      open.length > 0 && open[open.length - 1].end < end - 1;
    if (!interrupted && start - cursor <= negligible) {
      line += fieldOf(name) + microsText(end - start);
      cursor += end - start;
      continue;
    }
    if (marks === 0 || start - marked > negligible) {
      line += `; m${marks++}:${POSITION}=${microsText(Math.max(0, start - cursor))}`;
      marked = cursor = Math.max(cursor, start);
    }
    span.mark = marks - 1;
    let at = open.push(span) - 1;
    for (; at > 0 && open[at - 1].end < end; at--) open[at] = open[at - 1];
    open[at] = span;
  }
}
