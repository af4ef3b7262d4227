/**
 * Decides when warm-up ends. A task's times must have stopped falling, and the task must have had
 * enough calls for the engine to finish compiling it. Flat times alone do not prove the latter.
 */

import { median } from "../analysis/summary.ts";
import type { Limits } from "../schedule/budgets.ts";

/** Milliseconds of calls whose median is one reading of the task's speed. */
const WINDOW = 10;
/** Milliseconds that even a steady task gets, so that the optimising compilers can finish. */
const LEAST = 30;
/**
 * A reading counts as a fall in the task's time if it is below this share of the last reading that
 * counted as a fall. A smaller drop may be the machine's noise.
 */
const FALL = 0.9;
/** A task with this share of another task's calls counts as having had equally many. */
const AS_MANY = 0.97;
/**
 * Once a task has been called `calls` times as often as `callsToWarm`, no further compiler stage is
 * expected. The shorter `patience` here then replaces `Limits.patience`.
 */
const LONG_DONE = { calls: 5, patience: 1.25 };
/** A task that has had under this `share` of `callsToWarm` will likely get `gain` times faster. */
const EARLY = { share: 0.02, gain: 2 };
/**
 * If the clock does not move, no time limit can end warm-up. It then ends after this many steps. A
 * step is one call of `record`.
 */
const MAX_STILL_STEPS = 10_000;
/** Tasks within this factor of each other are alike: they get equal calls, batches and turns. */
export const ALIKE = 2;

type WarmUpLimits = Pick<
  Limits,
  "warmUpTime" | "patience" | "callsToWarm" | "timeForCalls" | "longLoop"
>;

export class WarmUp {
  calls = 0;
  /** Milliseconds so far. */
  wall = 0;
  /** Milliseconds a call at the latest reading. */
  level = NaN;
  /** The part of `wall` in which times were flat, and warm-up only waited for `callsToWarm`. */
  waited = 0;
  settled: boolean;

  readonly #limits: WarmUpLimits;
  readonly #exactly: number | undefined;
  #window = { times: [] as number[], wall: 0, calls: 0 };
  #best = Infinity;
  #lastFall = 0;
  /** Milliseconds a call in the quickest window, so that one stall cannot make warm-up give up. */
  #pace = Infinity;

  /** If `exactly` is given, warm-up makes that many calls and no more. */
  constructor(limits: WarmUpLimits, exactly?: number) {
    this.#limits = limits;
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
    const { warmUpTime, patience, callsToWarm, timeForCalls, longLoop } = this.#limits;
    const window = this.#window;
    window.times.push(median(times));
    const still = wall === 0 && window.times.length > MAX_STILL_STEPS;
    const spent = this.wall >= warmUpTime || still;
    const lastChance = this.wall >= Math.max(warmUpTime, timeForCalls) || still;
    if (this.wall - window.wall < WINDOW && !lastChance) return;
    this.level = median(window.times);
    if (this.level < this.#best * FALL) [this.#best, this.#lastFall] = [this.level, this.wall];
    // An engine compiles in stages, and times stay flat between two stages. The later a stage is,
    // the longer that flat stretch lasts. So the wait is a multiple of the time until the latest
    // fall.
    const wait = this.calls > callsToWarm * LONG_DONE.calls ? LONG_DONE.patience : patience;
    const flat = spent || this.wall >= Math.max(LEAST, this.#lastFall * wait);
    this.#pace = Math.min(this.#pace, (this.wall - window.wall) / (this.calls - window.calls));
    const pace = this.#pace / (this.calls < callsToWarm * EARLY.share ? EARLY.gain : 1);
    // The calls must have been made before this window began, so that the compiler has had time.
    const awaitsCalls = window.calls < callsToWarm && !lastChance &&
      this.wall + (callsToWarm - this.calls) * pace < timeForCalls;
    if (flat && awaitsCalls) this.waited += this.wall - window.wall;
    const isLongEnough = !longLoop || still || this.wall >= longLoop.mostTime ||
      this.wall >= longLoop.leastTime && this.calls >= longLoop.calls;
    this.settled ||= flat && !awaitsCalls && isLongEnough;
    this.#window = { times: [], wall: this.wall, calls: this.calls };
  }

  /**
   * Whether this task needs more calls to catch up with a task of similar speed. Engines compile by
   * counts of calls, so after equal times the slower task would be colder.
   */
  lags(other: WarmUp): boolean {
    const ratio = this.level / other.level;
    return ratio < ALIKE && ratio > 1 / ALIKE && this.calls < other.calls * AS_MANY &&
      this.calls < this.#limits.callsToWarm && this.wall < this.#limits.warmUpTime * ALIKE;
  }
}
