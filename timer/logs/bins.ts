/** Histograms of times on a logarithmic scale. Memory grows only with the range of the times. */

const float = new Float32Array(1);
const bits = new Uint32Array(float.buffer);
/**
 * Removes a float's exponent bias, less one doubling, so that 1 µs falls in fine bin 128. That
 * leaves bin 0 free for shorter times.
 */
const BIAS = (127 << 7) - 128;
/** Bins are added this many at a time. */
const PAGE = 32;
const NONE = new Float64Array();

/**
 * Each doubling of time has 128 fine bins. A bin's number comes from the exponent of the float and
 * the top 7 bits of its fraction.
 */
export function fineBin(micros: number): number {
  float[0] = micros;
  return micros < 1 ? 0 : (bits[0] >>> 16) - BIAS;
}

/** A coarse bin is four fine bins, and is 2 to 3% wide. */
export function coarseBin(micros: number): number {
  return fineBin(micros) >> 2;
}

/** The inverse of `fineBin`, in microseconds. `place` may have a fraction: 200.5 is mid-bin. */
export function timeAt(place: number): number {
  return place < 128 ? 0 : 2 ** (Math.floor(place / 128) - 1) * (1 + place % 128 / 128);
}

export class Bins {
  /** The bin that `#amounts` starts with. */
  #first = 0;
  #amounts = NONE;

  add(bin: number, amount: number): void {
    const at = bin - this.#first;
    const amounts = this.#amounts;
    if (at >= 0 && at < amounts.length) amounts[at] += amount;
    else this.#grow(bin, amount);
  }

  #grow(bin: number, amount: number): void {
    const old = this.#amounts;
    const start = bin - bin % PAGE;
    const from = old.length > 0 ? this.#first : start;
    this.#first = Math.min(from, start);
    this.#amounts = new Float64Array(Math.max(from + old.length, start + PAGE) - this.#first);
    this.#amounts.set(old, from - this.#first);
    this.add(bin, amount);
  }

  addAll(other: Bins): this {
    for (const [bin, amount] of other.entries()) this.add(bin, amount);
    return this;
  }

  /** The bins that hold something, in order. */
  entries(): [bin: number, amount: number][] {
    const entries: [number, number][] = [];
    this.#amounts.forEach((amount, i) => amount !== 0 && entries.push([this.#first + i, amount]));
    return entries;
  }

  /** The sum of the amounts above `place`. At 7.25, for example, three quarters of bin 7 count. */
  above(place: number): number {
    return this.entries().reduce(
      (sum, [bin, amount]) => sum + amount * Math.min(1, Math.max(0, bin + 1 - place)),
      0,
    );
  }

  /** The fractional bin number below which `share` of the total amount lies. */
  placeOf(share: number): number {
    const entries = this.entries();
    let left = this.above(0) * share;
    for (const [bin, amount] of entries) {
      if (left <= amount) return bin + Math.max(0, left) / amount;
      left -= amount;
    }
    return (entries.at(-1)?.[0] ?? -1) + 1;
  }

  /** The time in seconds below which `share` of the counts lie. The bins must be coarse bins. */
  quantile(share: number): number {
    // Aims at the middle of the record with rank `floor(share * count)`, which is the record that
    // the exact percentiles use. The record next to it may have a very different time.
    const count = this.above(0);
    return timeAt(this.placeOf((Math.floor(share * count) + 0.5) / count) * 4) / 1e6;
  }
}
