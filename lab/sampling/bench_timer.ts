import type { BenchContext } from "../tasks/bench_definition.ts";

export interface Around {
  before(): void;
  after(): void;
}

/**
 * A `Deno.bench` task gets an argument `b`, and may call `b.start()` and `b.end()` to time only
 * part of its work. This class holds the clock's time at those two calls in one sample. A time is
 * NaN if its method was not called.
 */
export class BenchTimer {
  start = NaN;
  end = NaN;
  /** Whether the task has ever called `b.start()` or `b.end()`. */
  used = false;
  readonly context: BenchContext;
  #batched = false;

  /** `around` gives what must run just outside the timed span, if anything. */
  constructor(name: string, origin: string, now: () => number, around: () => Around | undefined) {
    const once = (reading: number, method: string) => {
      this.used = true;
      // In a batch, every call of the task uses the timer again. Such a batch is thrown away, so
      // the repeats are not an error.
      if (Number.isNaN(reading) || this.#batched) return;
      throw new TypeError(`BenchContext::${method}() has already been invoked`);
    };
    this.context = {
      name,
      origin,
      start: () => {
        once(this.start, "start");
        around()?.before();
        this.start = now();
      },
      end: () => {
        const reading = now();
        once(this.end, "end");
        this.end = reading;
        around()?.after();
      },
    };
  }

  reset(calls: number): void {
    this.start = this.end = NaN;
    this.#batched = calls > 1;
  }
}
