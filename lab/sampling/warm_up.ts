/** Warm-up: calls that do not count, until a task's times have stopped falling. */

import { median } from "../analysis/summary.ts";
import type { Limits } from "../schedule/budgets.ts";

/** Milliseconds of calls whose median is one reading of the task's speed. */
const WINDOW = 10;
/** Milliseconds that even a steady task gets, for the optimising compilers to answer. */
const LEAST = 30;
/** A reading this far below all before it is a fall. */
const FALL = 0.97;
/** Only a count of steps can end warm-up on a clock that does not move. */
const MAX_STILL_STEPS = 10_000;
/** Tasks within this factor of each other are alike: they get equal calls, batches and turns. */
export const ALIKE = 2;

export class WarmUp {
  calls = 0;
  /** Milliseconds so far. */
  wall = 0;
  /** Milliseconds a call at the latest reading. */
  level = NaN;
  settled: boolean;

  readonly #most: number;
  readonly #patience: number;
  readonly #exactly: number | undefined;
  #window: number[] = [];
  #windowStart = 0;
  #best = Infinity;
  #lastFall = 0;

  /** It ends after `warmUpTime` at the latest, or after `exactly` that many calls. */
  constructor({ warmUpTime, patience }: Pick<Limits, "warmUpTime" | "patience">, exactly?: number) {
    this.#most = warmUpTime;
    this.#patience = patience;
    this.#exactly = exactly;
    this.settled = exactly === 0;
  }

  /** The most calls that the next step may make. */
  get callsLeft(): number {
    return (this.#exactly ?? Infinity) - this.calls;
  }

  /** Takes in one step: its samples in milliseconds a call, its calls and its wall time. */
  record(times: number[], calls: number, wall: number): void {
    this.calls += calls;
    this.wall += wall;
    if (this.#exactly !== undefined) {
      this.settled = this.callsLeft <= 0;
      return;
    }
    this.#window.push(median(times));
    const spent = this.wall >= this.#most || wall === 0 && this.#window.length > MAX_STILL_STEPS;
    if (this.wall - this.#windowStart < WINDOW && !spent) return;
    this.level = median(this.#window);
    if (this.level < this.#best * FALL) [this.#best, this.#lastFall] = [this.level, this.wall];
    this.#window = [];
    this.#windowStart = this.wall;
    // Compilers work in stages with plateaus between, and the later the stage the longer the wait.
    this.settled ||= spent || this.wall >= Math.max(LEAST, this.#lastFall * this.#patience);
  }

  /** Engines compile by counts of calls, so after equal times the slower task would be colder. */
  lags(other: WarmUp): boolean {
    const ratio = this.level / other.level;
    return ratio < ALIKE && ratio > 1 / ALIKE && this.calls < other.calls * FALL &&
      this.wall < this.#most * ALIKE;
  }
}
