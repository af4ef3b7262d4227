/** Times single calls for a task's 99th percentile, after the task's usual sampling has ended. */

import { FOR_THE_TAIL } from "../schedule/budgets.ts";
import type { TaskRunner, TurnTimes } from "./task_runner.ts";

/**
 * In milliseconds. One turn lasts `turn`. All turns together last at least `least`. If they have
 * not made `FOR_THE_TAIL.wishedReps` calls by then, they go on for up to `most` in all.
 */
const LENGTH = { turn: 4, least: 100, most: 1200 };
/** Every call that is timed alone is stored, so a very short task stops after this many calls. */
export const MOST_SINGLE_CALLS = 20_000;
/**
 * If a turn fits this many calls or fewer, each call is long. Cold caches hardly affect a long
 * call, so the turn's first call is kept.
 */
const FEW_CALLS = 4;

export class Tail {
  /** Milliseconds of each call. */
  readonly spans: number[] = [];
  /** Total milliseconds of the turns taken for the tail. */
  wall = 0;
  calibration: TurnTimes["calibration"] = { cost: 0, step: 0 };

  readonly #runner: TaskRunner;
  readonly #stride: number;
  #turns = 0;
  #hasEnded = false;

  /** `pace` is the milliseconds that a call takes with its hooks. */
  constructor(runner: TaskRunner, pace: number) {
    this.#runner = runner;
    this.#stride = Math.min(Math.ceil(LENGTH.turn / pace), FOR_THE_TAIL.wishedReps);
  }

  get wantsMore(): boolean {
    const { length } = this.spans;
    if (this.#hasEnded) return false;
    return length < FOR_THE_TAIL.minReps ||
      length < FOR_THE_TAIL.wishedReps && this.wall < LENGTH.most ||
      length < MOST_SINGLE_CALLS && this.wall < LENGTH.least;
  }

  async turn(): Promise<void> {
    // A turn's first call is dropped. It finds the processor's caches as another task left them, so
    // it is slow and would be mistaken for part of the tail. Turns vary in length, so that a slow
    // call that comes at fixed intervals is not always the dropped one.
    const skipsFirst = this.#stride > FEW_CALLS;
    const samples = this.#stride + (skipsFirst ? this.#turns++ % 3 : 0);
    const times = await this.#runner.takeTurn({ kind: "tail", samples, batch: 1 });
    this.spans.push(...times.spans.slice(skipsFirst && times.spans.length > 1 ? 1 : 0));
    this.wall += times.wall * (1 - times.shares.lost);
    this.calibration = times.calibration;
    this.#hasEnded = times.report?.last === true;
  }
}
