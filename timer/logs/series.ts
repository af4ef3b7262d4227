/** The times of one step, in memory that does not grow with the log. Times come in milliseconds. */

import { percentilesAt } from "../../lab/analysis/summary.ts";
import { toSeconds } from "../../platform/clock.ts";
import type { StepSummary } from "../types.ts";

/** Whole milliseconds below this, which is nearly all times, are simply counted. */
const COUNTED = 2048;
/** Other times are kept until `compact`, then put in buckets, this many to a doubling. */
const BUCKETS = 128;

export class Series {
  readonly name: string;
  readonly #counts = new Uint32Array(COUNTED);
  /** The other times, with how often each occurred. A bucket goes by the first time in it. */
  readonly #others = new Map<number, { time: number; count: number }>();
  #othersSum = 0;
  #othersMax = 0;
  #bucketed = false;

  constructor(name: string) {
    this.name = name;
  }

  /** Returns whether the time took new memory. */
  add(time: number): boolean {
    if (time < COUNTED && (time | 0) === time) {
      this.#counts[time]++;
      return false;
    }
    this.#othersSum += time;
    this.#othersMax = Math.max(this.#othersMax, time);
    return this.#count(time, 1);
  }

  /** Trades exact values for an error of under 0.6%, a bucket's width. */
  compact(): void {
    const others = [...this.#others.values()];
    this.#others.clear();
    this.#bucketed = true;
    for (const { time, count } of others) this.#count(time, count);
  }

  #count(time: number, count: number): boolean {
    const key = this.#bucketed ? Math.floor(Math.log2(time) * BUCKETS) : time;
    const known = this.#others.get(key);
    if (known) known.count += count;
    else this.#others.set(key, { time, count });
    return !known;
  }

  summary(): StepSummary {
    const times = [...this.#others.values()];
    let sum = this.#othersSum;
    this.#counts.forEach((count, time) => {
      if (count > 0) times.push({ time, count });
      sum += time * count;
    });
    times.sort((a, b) => a.time - b.time);
    const count = times.reduce((total, entry) => total + entry.count, 0);
    const valueOfRank = (rank: number) =>
      toSeconds(times.find((entry) => (rank -= entry.count) < 0)!.time);
    return {
      name: this.name,
      count,
      sum: toSeconds(sum),
      mean: toSeconds(sum) / count,
      max: toSeconds(Math.max(this.#othersMax, times[times.length - 1].time)),
      percentiles: percentilesAt(count, valueOfRank),
    };
  }
}
