/**
 * Watches whether memory keeps growing as a task is called. The engine's own data grows too, but in
 * steps of up to about 100 kB that become rarer. A leak grows at a steady rate.
 */

import type { Reading } from "../analysis/metrics.ts";
import { blocksOf, mean, median, percentilesOf } from "../analysis/summary.ts";

/** Bytes after a full collection: on the heap, and in the rest of the process. */
export interface Sizes {
  live: number;
  outside: number;
}

export interface Watched {
  kept: Reading;
  /** Whether the process grew steadily outside its heap. */
  growsElsewhere: boolean;
  /** Whether time ran out before the task had been called `LEAST_CALLS.calls` times. */
  isBrief: boolean;
}

export interface Patience {
  /** Milliseconds after which watching stops, if the task has had `LEAST_CALLS.calls` calls. */
  most: number;
  /** Milliseconds for which a flat heap is still watched. */
  least: number;
  /** The number of calls within which a cache is expected to fill. */
  callsToFill?: number;
}

/**
 * A leak may come in lumps, as WebAssembly memory grows by whole pages. So the task must be called
 * at least `calls` times. If the task is too slow for that, the time limit is multiplied by
 * `patience`.
 */
const LEAST_CALLS = { calls: 100, patience: 4 };
/**
 * Growth of up to this many bytes a call is no leak. Even a growing list of numbers, which is the
 * smallest common leak, takes more.
 */
const NOTHING = 4;
/**
 * A cache also grows steadily until it is full. So steady growth counts as a leak only after this
 * many milliseconds or bytes, or when the watch runs out of time.
 */
const FOLLOW = { milliseconds: 1000, bytes: 100e6 };
/** The most bytes that the long step which confirms a leak may add to the heap. */
const LONG_STEP_BYTES = 10e6;
/** Rates within this factor of one another are steady. */
const STEADY = 1.25;
/** The engine's own data never grows by this many bytes repeatedly. */
const LARGE = 500_000;
/** The heap is measured this many times while the number of calls doubles. */
const DOUBLING = 6;
const HALF = DOUBLING / 2;

type Point = Sizes & { calls: number };

const NO_BYTES: Reading = { value: 0, low: 0, high: 0 };

/**
 * `sizesAfter(n)` calls the task n times and then measures memory. The watch at least doubles
 * `callsSoFar`. A list or map that gains an entry with each call may have spare room, and only a
 * doubling is sure to make the engine enlarge it.
 */
export async function watchForLeaks(
  sizesAfter: (calls: number) => Promise<Sizes>,
  callsSoFar: number,
  patience: Patience,
  now: () => number,
): Promise<Watched> {
  const start = now();
  const first: Point = { calls: callsSoFar + 1, ...await sizesAfter(1) };
  const points = [first];
  for (;;) {
    const { calls } = points.at(-1)!;
    const more = Math.ceil(calls * (2 ** (1 / DOUBLING) - 1));
    const last = { calls: calls + more, ...await sizesAfter(more) };
    if (points.push(last) <= DOUBLING) continue;

    const [spent, isBrief] = [now() - start, last.calls - callsSoFar < LEAST_CALLS.calls];
    // `outside` is the process's size minus the heap's. An untouched buffer adds to the heap but
    // not to the process, so `outside` can fall.
    const isHuge = last.live - first.live + Math.max(0, last.outside - first.outside) >
      FOLLOW.bytes;
    const isOver = isHuge || spent > patience.most * (isBrief ? LEAST_CALLS.patience : 1);
    const leak = leakIn(points, "live");
    if (leak && (isOver || spent > FOLLOW.milliseconds)) {
      // A large heap is slow to measure, so the time may have passed before a cache could fill.
      // One long step then shows whether the growth goes on.
      const step = Math.floor(Math.min(patience.callsToFill ?? 0, LONG_STEP_BYTES / leak.value));
      const goesOn = step < last.calls ||
        (await sizesAfter(step)).live - last.live > step * leak.low / 4;
      if (goesOn) return { kept: leak, growsElsewhere: false, isBrief: false };
      const left = { ...patience, most: patience.most - (now() - start) };
      return watchForLeaks(sizesAfter, last.calls + step, left, now);
    }
    // Memory that is freed for another reason can hide a leak. So split the last doubling of calls
    // in two, and judge by the half in which the heap grew faster.
    const fastest = Math.max(...latestGrowth(points, "live", HALF, 2).map(({ rate }) => rate));
    const isLevel = Math.abs(fastest) <= NOTHING;
    const growsOutside = latestGrowth(points, "outside", HALF, 2)
      .every(({ rate }) => rate > NOTHING);
    if (!isOver && (!isLevel || isBrief || growsOutside || spent < patience.least)) continue;
    return {
      kept: isLevel ? NO_BYTES : { ...NO_BYTES, high: Math.abs(fastest) },
      growsElsewhere: growsOutside && (isHuge || leakIn(points, "outside") !== undefined),
      isBrief,
    };
  }
}

/**
 * Returns the bytes leaked a call. Undefined unless the growth is steady, or comes in lumps that
 * are too large to be the engine's own data.
 */
function leakIn(points: Point[], size: keyof Sizes): Reading | undefined {
  const steps = latestGrowth(points, size, 1, 2 * DOUBLING).map(({ rate }) => rate);
  // Medians ignore the occasional jumps in the engine's own data.
  const levels = [...blocksOf(steps, 2).map(median), percentilesOf(steps)[25]];
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  if (low > NOTHING && high < low * STEADY) return { value: median(levels), low, high };
  const doublings = latestGrowth(points, size, DOUBLING, 2);
  const rates = doublings.map(({ rate }) => rate);
  // Growth slows down as a cache fills or the heap settles. So it is a leak only if the last
  // doubling of calls had over half the rate of the doubling before.
  const goesOn = rates.length === 2 && rates[1] > Math.max(NOTHING, rates[0] / 2);
  if (!goesOn || doublings.some(({ bytes }) => bytes < LARGE)) return undefined;
  return { value: mean(rates), low: Math.min(...rates), high: Math.max(...rates) };
}

/**
 * The growth in each of the last `count` stretches, in total `bytes` and as a `rate` a call. Each
 * stretch is `readings` points long.
 */
function latestGrowth(
  points: Point[],
  size: keyof Sizes,
  readings: number,
  count: number,
): { bytes: number; rate: number }[] {
  const ends = points.filter((_, i) => (points.length - 1 - i) % readings === 0).slice(-count - 1);
  return ends.slice(1).map((end, i) => {
    const bytes = end[size] - ends[i][size];
    return { bytes, rate: bytes / (end.calls - ends[i].calls) };
  });
}
