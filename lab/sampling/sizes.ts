/** Chooses the sizes at which `assertGrowth` times a task. */

import type { Clock } from "../../platform/clock.ts";
import type { LoadedTask } from "../tasks/load.ts";
import { DEFAULT_TIMEOUT } from "../tasks/options.ts";
import { runExactly } from "./as_told.ts";

const SMALLEST = 8;
/** Sizes double until they reach `size`, or until a call takes `seconds`. */
const REACH = {
  /** Beyond this size, the processor's caches make even linear code grow faster. */
  usual: { size: 2 ** 15, seconds: 0.005 },
  further: { size: 2 ** 19, seconds: 0.04 },
};
/**
 * Reaching `seconds` ends the search only if a call also takes this many times the fixed cost. The
 * fixed cost is the quickest time at any size so far.
 */
const OVER_FIXED_COST = 16;
/** The shares of the time left that one call may take, and that the search for sizes may take. */
const MOST = { call: 1 / 25, search: 1 / 4 };
/** Growth is measured between two sizes about this factor apart, such as 4,096 and 32,768. */
const LAST_STRETCH = 8;
/** If doubling the size makes a call this many times slower, the growth may be exponential. */
const SUDDEN = 16;
/** Seconds of calls that give a rough time. */
const ROUGH_SECS = 0.005;
/**
 * A first call is suspect if it takes over `seconds`, and over `factor` times as long as later
 * calls. Compiling or a pause can slow any one call, so two sizes in a row must be suspect.
 */
const SLOW_FIRST_CALL = { seconds: 0.001, factor: 20 };

export class Sizes {
  readonly #load: (size: number) => Promise<LoadedTask>;
  readonly #clock: Clock;
  readonly #tried = new Map<number, { task: LoadedTask; time: number; firstCall: number }>();

  /** `load` makes the task for a size. It is called once for each size. */
  constructor(load: (size: number) => Promise<LoadedTask>, clock: Clock) {
    this.#load = load;
    this.#clock = clock;
  }

  /** Whether a task's first call did far more work than later calls, as a sort in place does. */
  get seemsUsedUp(): boolean {
    const { seconds, factor } = SLOW_FIRST_CALL;
    const suspects = [...this.#tried.values()].map(({ time, firstCall }) =>
      firstCall > Math.max(seconds, time * factor)
    );
    return suspects.some((isSuspect, i) => isSuspect && suspects[i - 1]);
  }

  /** Whether the sizes became large enough for a time that did not grow to count as constant. */
  get hasReachedFar(): boolean {
    return this.#tried.has(REACH.usual.size);
  }

  /** Returns three sizes: a tiny one, which shows the fixed cost, and two large ones. */
  async search(reach: keyof typeof REACH, secondsLeft: number): Promise<number[]> {
    const end = this.#clock.now() + secondsLeft * MOST.search * 1000;
    let size = SMALLEST;
    let time = await this.#timeAt(size);
    let [fixedCost, earlierFactor] = [time, 1];
    while (size < REACH[reach].size && !this.seemsUsedUp) {
      const before = time;
      time = await this.#timeAt(size *= 2);
      // A sudden rise ends the search, so make sure that it was not a pause of the machine.
      if (time > before * SUDDEN) time = await this.#timeAt(size, true);
      fixedCost = Math.min(fixedCost, time);
      // `next` predicts the time at the next size. With exponential growth, each doubling squares
      // the factor: if this doubling made a call 20 times slower, the next makes it 400 times
      // slower. Compiling can hide one doubling's growth, so the prediction uses `earlierFactor` if
      // that is larger.
      const factor = time / before;
      const next = time * Math.max(earlierFactor, factor > SUDDEN ? factor ** 2 : factor);
      earlierFactor = factor;
      const isEnough = time >= Math.max(REACH[reach].seconds, fixedCost * OVER_FIXED_COST);
      if (isEnough || next > secondsLeft * MOST.call || this.#clock.now() > end) break;
    }
    let middle = Math.max(size / LAST_STRETCH, Math.round(Math.sqrt(size * SMALLEST)));
    // The middle size is of use only if its time can be told from the fixed cost.
    if (middle * 8 <= size && await this.#timeAt(middle) < fixedCost * 1.5) middle *= 2;
    return [SMALLEST, middle, size];
  }

  /**
   * The task at each size, smallest first. The baseline is one of the sizes in between: the one
   * nearest to the largest size divided by `LAST_STRETCH`.
   */
  async tasksAt(given: readonly number[]): Promise<LoadedTask[]> {
    const sizes = [...new Set(given)].sort((a, b) => a - b);
    const distance = (size: number): number =>
      Math.abs(Math.log(size * LAST_STRETCH / sizes.at(-1)!));
    const [baseline] = sizes.slice(1, -1).sort((a, b) => distance(a) - distance(b));
    const tasks: LoadedTask[] = [];
    for (const size of sizes) {
      await this.#timeAt(size);
      tasks.push({ ...this.#tried.get(size)!.task, baseline: size === baseline });
    }
    return tasks;
  }

  /** The rough seconds of a call. Each size is timed once, unless `again` is true. */
  async #timeAt(size: number, again = false): Promise<number> {
    const known = this.#tried.get(size);
    if (known && !again) return known.time;
    const task = known?.task ?? await this.#load(size);
    const firstCall = await this.#timeOneCall(task);
    // Finding a batch size takes several calls, which a slow task has no time for.
    const secondCall = firstCall > ROUGH_SECS ? await this.#timeOneCall(task) : 0;
    const time = secondCall > ROUGH_SECS
      ? Math.min(firstCall, secondCall)
      : await this.#quickestOf(task, ROUGH_SECS, "auto");
    this.#tried.set(size, { task, time, firstCall: known?.firstCall ?? firstCall });
    return time;
  }

  /**
   * Returns 0 if the call is too short for the clock, which `runExactly` reports as a RangeError.
   */
  async #timeOneCall(task: LoadedTask): Promise<number> {
    try {
      return await this.#quickestOf(task, 0, 1);
    } catch (thrown) {
      if (thrown instanceof RangeError) return 0;
      throw thrown;
    }
  }

  /** Samples a task for `maxSecs`, and returns the seconds of a call in the quickest sample. */
  async #quickestOf(task: LoadedTask, maxSecs: number, batch: 1 | "auto"): Promise<number> {
    const { timing } = await runExactly({ ...task, context: {} }, {
      ...{ minSecs: 0, maxSecs, minReps: 1, maxReps: Infinity, warmup: 0, batch },
      ...{ profile: false, verbose: false, timeout: DEFAULT_TIMEOUT, clock: this.#clock },
    });
    return timing.reduce((least, one) => Math.min(least, one));
  }
}
