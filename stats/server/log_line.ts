/** Writes the top level of a stats tree as a timer's line, so that `log` can read it. */

import { localStamp } from "../../timer/calendar.ts";
import { writeLine } from "../../timer/line.ts";
import { type Entry, PLAIN } from "../../timer/types.ts";
import { createdAt, nameOf, nodesOf } from "../timeline.ts";
import type { StatsLike } from "../types.ts";

/** Seconds. A line has whole milliseconds, so a smaller gap would not show. */
const NEGLIGIBLE = 0.0005;

/**
 * A line holds only lengths, so starts are kept by what precedes a step: `(other)` for time outside
 * any block, and a mark `parallel` for blocks that overlap.
 */
export function logLineOf(stats: StatsLike, tags: Map<string, string>): string {
  const total = stats.elapsed;
  const steps = nodesOf(stats).filter(({ depth }) => depth === 0)
    .map((node) => ({ name: nameOf(node), start: node.start, length: node.elapsed }))
    .sort((a, b) => a.start - b.start);

  // Each event is a step that ends at `at`, or the mark that it counts from.
  const events: { at: number; name: string; mark: number; since?: number }[] = [];
  let reached = 0;
  let mark = { number: -1, at: -Infinity };
  for (const [i, { name, start, length }] of steps.entries()) {
    const end = start + length;
    const overlaps = start < reached - 1e-8 || end > (steps[i + 1]?.start ?? Infinity) + 1e-8;
    if (!overlaps) {
      if (start - reached > NEGLIGIBLE) events.push({ at: start, name: "(other)", mark: PLAIN });
      events.push({ at: end, name, mark: PLAIN });
    } else {
      if (start - mark.at > NEGLIGIBLE) {
        mark = { number: mark.number + 1, at: start };
        events.push({ at: start, name: "parallel", mark: mark.number });
      }
      events.push({ at: end, name, mark: mark.number, since: start });
    }
    reached = Math.max(reached, end);
  }
  const entries = events.sort((a, b) => a.at - b.at).map(({ at, name, mark, since }, i): Entry => {
    const start = since ?? events[i - 1]?.at ?? 0;
    return {
      name,
      start,
      length: at - start,
      mark,
      setsMark: mark !== PLAIN && since === undefined,
    };
  });
  return writeLine(
    { tags, stamp: localStamp(createdAt(stats)), total, entries },
    (s) => s.toFixed(3),
  );
}
