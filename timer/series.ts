/** The times of one step: every value while the log is small, then a histogram of fixed size. */

import { percentilesAt, percentilesOf } from "../lab/statistics/summary.ts";
import type { StepSummary } from "./types.ts";

/** Buckets to a doubling. A bucket is represented by one of its values, so the error is under 1/128. */
const BUCKETS = 128;
/** The exponent, as a float stores it, of 2^-64. No time in a line but zero is smaller. */
const LOWEST_EXPONENT = 1023 - 64;

const float = new DataView(new ArrayBuffer(8));

export class Series {
  readonly name: string;
  #count = 0;
  #sum = 0;
  #max = 0;
  #values: number[] | undefined = [];
  /** For each doubling that has values, each bucket's count and latest value. */
  readonly #octaves: (Float64Array | undefined)[] = [];

  constructor(name: string) {
    this.name = name;
  }

  add(seconds: number): void {
    this.#count++;
    this.#sum += seconds;
    if (seconds > this.#max) this.#max = seconds;
    if (this.#values) this.#values.push(seconds);
    else this.#bucket(seconds);
  }

  /** Gives up the exact values for the histogram. */
  compact(): void {
    for (const seconds of this.#values ?? []) this.#bucket(seconds);
    this.#values = undefined;
  }

  #bucket(seconds: number): void {
    // A float's exponent and first seven binary digits are a logarithm that costs nothing.
    float.setFloat64(0, seconds);
    const bits = float.getUint32(0);
    const exponent = Math.max(0, (bits >>> 20) - LOWEST_EXPONENT);
    const octave = this.#octaves[exponent] ??= new Float64Array(BUCKETS * 2);
    const slot = (bits >>> 13 & BUCKETS - 1) * 2;
    octave[slot]++;
    octave[slot + 1] = seconds;
  }

  #valueOfRank(rank: number): number {
    let below = 0;
    for (const octave of this.#octaves) {
      for (let slot = 0; octave && slot < octave.length; slot += 2) {
        if ((below += octave[slot]) > rank) return octave[slot + 1];
      }
    }
    return this.#max;
  }

  summary(): StepSummary {
    // Sums of decimals pick up binary noise.
    const sum = Number(this.#sum.toPrecision(12));
    return {
      name: this.name,
      count: this.#count,
      sum,
      mean: sum / this.#count,
      max: this.#max,
      percentiles: this.#values
        ? percentilesOf(this.#values)
        : percentilesAt(this.#count, (rank) => this.#valueOfRank(rank)),
    };
  }
}
