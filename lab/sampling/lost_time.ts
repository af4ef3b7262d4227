/** Takes the time that other programs took out of a turn's samples. */

import { median, sorted, sum } from "../analysis/summary.ts";

/** Reading the processor's time is too coarse to correct a turn of fewer milliseconds. */
const SHORTEST_CORRECTED = 1;
/** A smaller share is the error of that reading. */
const LEAST_SHARE = 0.03;

/**
 * The system only says how much was lost, and not when. An interruption makes a sample long, so the
 * longest are cut down to one level. The loss may have been in a hook, so that level is not below
 * the turn's median, where there are samples enough to have one.
 */
export function withoutLostTime(spans: number[], wall: number, lostShare: number): number[] {
  if (wall < SHORTEST_CORRECTED || lostShare < LEAST_SHARE) return spans;
  const ranked = [...sorted(spans)];
  const floor = ranked.length > 2 ? ranked[ranked.length - 1 >> 1] : ranked[0] * (1 - lostShare);
  let left = sum(ranked) - wall * lostShare;
  let level = Infinity;
  for (const [i, span] of ranked.entries()) {
    level = left / (ranked.length - i);
    if (level <= span) break;
    left -= span;
  }
  return spans.map((span) => Math.min(span, Math.max(level, floor)));
}

/** A sample is taken for the interrupted one if it is longer than usual by this share of the loss. */
const ACCOUNTS_FOR = 0.8;

/**
 * For the tail, which cutting the longest samples down would flatten. This drops those that were
 * interrupted: the shortest that accounts for the loss, or else the longest until they do.
 */
export function withoutInterrupted(spans: number[], wall: number, lostShare: number): number[] {
  if (spans.length < 3) return withoutLostTime(spans, wall, lostShare);
  const ranked = [...sorted(spans)];
  const usual = median(ranked);
  const left = [...spans];
  for (let lost = wall * lostShare; lost > usual / 4 && ranked.at(-1)! - usual > lost / 10;) {
    const at = ranked.findIndex((span) => span - usual >= lost * ACCOUNTS_FOR);
    const [span] = ranked.splice(at, 1);
    left.splice(left.indexOf(span), 1);
    lost = at < 0 ? lost - (span - usual) : 0;
  }
  return left;
}
