/** Measures the cost of the clock and the empty loop, and sizes batches. Times are milliseconds. */

import type { Clock } from "../../platform/clock.ts";
import { createCallingLoop, createLoop } from "./loop.ts";
import { median } from "../analysis/summary.ts";

export interface Calibration {
  /** The shortest span that the clock can show; 0 for a clock that only moves when told to. */
  step: number;
  /** The time that the clock shows for a span with no work in it. */
  cost: number;
  /** How long a batch should take. */
  target: number;
  /** Measures `cost` again, and keeps the lower of the two values. */
  remeasure(): void;
}

/** Short enough that neighbouring batches meet the same machine noise. */
const BATCH_MILLISECONDS = 0.15;
/** On a coarse clock, a batch lasts this many steps, up to `LONGEST_BATCH_MILLISECONDS`. */
const STEPS_A_BATCH = 200;
const LONGEST_BATCH_MILLISECONDS = 50;
/** A batch this large that still reads zero is on a clock that does not move. */
export const MAX_BATCH = 2 ** 26;

function emptySpan(clock: Clock, calls: number): number {
  const loop = createCallingLoop(() => {}, undefined, undefined, clock.now.bind(clock));
  const { span } = loop.state;
  const spans: number[] = [];
  // The early readings are dropped, as they are taken before the engine has compiled the loop.
  for (let i = -calls; i < calls / 6; i++) {
    loop.run(1);
    if (i >= 0) spans.push(span[1] - span[0]);
  }
  return median(spans);
}

const calibrations = new WeakMap<Clock, Calibration>();

/** Calibrates a clock only once, so that all trials of this process share the result. */
export function calibrationOf(clock: Clock): Calibration {
  return calibrations.get(clock) ?? calibrations.set(clock, calibrate(clock)).get(clock)!;
}

export function calibrate(clock: Clock): Calibration {
  // A rough cost is enough to size batches. Code that subtracts the cost calls `remeasure` first.
  const cost = emptySpan(clock, 60);
  const step = cost > 0 ? cost : tick(clock);
  const target = Math.min(step * STEPS_A_BATCH, LONGEST_BATCH_MILLISECONDS);
  return {
    step,
    cost,
    target: Math.max(BATCH_MILLISECONDS, target),
    remeasure() {
      this.cost = Math.min(this.cost, emptySpan(clock, 3000));
      if (this.cost > 0) this.step = this.cost;
    },
  };
}

function tick(clock: Clock): number {
  const start = clock.now();
  for (let reads = 0; reads < 200_000; reads++) {
    const passed = clock.now() - start;
    if (passed > 0) return passed;
  }
  return 0;
}

/**
 * Returns the number of calls that would take `target`, if `batch` calls took `span`. The batch at
 * most doubles, since early calls prove little.
 */
export function fitBatch(batch: number, span: number, target: number): number {
  const fitted = span > 0 ? Math.round(batch * target / span) : Infinity;
  return Math.max(1, Math.min(fitted, batch * 2, MAX_BATCH));
}

const emptyCalls = new WeakMap<Clock, number>();

/** The longest that a call can take if the engine has reduced the task to returning a constant. */
export function emptyLimit(clock: Clock): number {
  let cost = emptyCalls.get(clock);
  if (cost === undefined) {
    const calls = 50_000;
    const loop = createLoop(() => 1, undefined, undefined, clock.now.bind(clock));
    // If its first run is a long one, V8 often leaves the loop unoptimised, at 30 times the cost.
    for (let i = 0; i < 2000; i++) loop.run(100);
    const spans = Array.from({ length: 400 }, () => {
      loop.run(calls);
      return loop.state.span[1] - loop.state.span[0];
    });
    cost = median(spans.slice(-100)) / calls;
    emptyCalls.set(clock, cost);
  }
  // The limit has a margin, because the loops around two empty tasks can differ in speed. They
  // differ by a few processor cycles a call, and by at most a nanosecond.
  return Math.min(cost * 2.5, cost + 1e-6);
}
