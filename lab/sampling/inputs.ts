/** The values of `freshInput`. All the values for a batch are made before the clock starts. */

import { seededRandom } from "../../platform/random.ts";
import { builtin } from "../../platform/runtime.ts";
import { isThenable } from "../../platform/values.ts";

/**
 * Milliseconds that it may take to make a batch's values. The limit is normally `usual`. It rises
 * as far as `most` if the batch would otherwise be too short for the clock to time.
 */
const MAKING = { usual: 1, most: 20 };
/** Steps of the clock that a batch must last for its time to be known well. */
const ENOUGH_STEPS = 30;
/**
 * The limit on the bytes of a batch's values. Batch sizes are later rounded and matched between
 * tasks, so the real size can be three times this.
 */
const MOST_BYTES = 16e6;

const { random, seed } = seededRandom();

function bytesInUse(): number {
  const usage = builtin<typeof import("node:process")>("node:process")?.memoryUsage();
  // The process's size leaves out buffers that nothing has written to yet, so those are added.
  return usage ? usage.rss + usage.external : 0;
}

export class FreshInputs {
  /**
   * The batch's values in reverse: `values[count]` is for the first call, and `values[1]` for the
   * last.
   */
  readonly values: unknown[] = [null];
  /** How many values have been made in all. It is also the index that `freshInput` gets next. */
  made = 0;
  /** Milliseconds that a value of the latest batch took to make. */
  pace = 0;

  readonly #now: () => number;
  /** The size of a value in bytes, as measured the last two times that the batch grew. */
  #sizes = [0, 0];

  constructor(now: () => number) {
    this.#now = now;
  }

  /** The largest batch that the bounds on memory and time allow. */
  get mostCalls(): number {
    // Use the smaller size, as `freshInput` may have built a lookup table during one of the
    // batches.
    const fit = Math.min(MOST_BYTES / Math.min(...this.#sizes), MAKING.most / this.pace);
    return Math.max(1, Math.floor(fit));
  }

  /** How long a batch should take, if a call takes `time`. All are in milliseconds. */
  targetFor(time: number, { target, step }: { target: number; step: number }): number {
    if (!(time > 0)) return target;
    const wished = Math.max(time * MAKING.usual / this.pace, step * ENOUGH_STEPS);
    return Math.min(target, wished, time * this.mostCalls);
  }

  /** Makes the next `count` values. Returns a promise only if `makeOne` returned one. */
  make(count: number, makeOne: (index: number) => unknown): Promise<void> | undefined {
    const { values } = this;
    const bytesBefore = count >= values.length ? bytesInUse() : undefined;
    while (count >= values.length) values.push(null);
    const [start, usualRandom] = [this.#now(), Math.random];
    const restore = (): void => void (Math.random = usualRandom);
    const makeFrom = (left: number): Promise<void> | undefined => {
      for (; left > 0; left--) {
        // Seeding by index gives every task the same values, whatever the size of its batches.
        seed(this.made);
        const value = values[left] = makeOne(this.made++);
        if (!isThenable(value)) continue;
        return Promise.resolve(value).then((settled) => {
          values[left] = settled;
          return makeFrom(left - 1);
        });
      }
      this.pace = (this.#now() - start) / count;
      if (bytesBefore === undefined) return;
      this.#sizes = [this.#sizes[1], Math.max(0, bytesInUse() - bytesBefore) / count];
    };
    Math.random = random;
    let pending: Promise<void> | undefined;
    try {
      return pending = makeFrom(count)?.finally(restore);
    } finally {
      if (!pending) restore();
    }
  }

  /** Lets go of a batch's values, which would otherwise look like memory that the task keeps. */
  release(count: number): void {
    this.values.fill(null, 1, count + 1);
  }
}
