/** Sums over a logarithmic scale of times, in memory that follows the range of those seen. */

const float = new Float32Array(1);
const bits = new Uint32Array(float.buffer);
/** The exponent's bias, less one so that bin 0 is free for times under a microsecond. */
const BIAS = (127 << 7) - 128;
/** Bins are added this many at a time. */
const PAGE = 32;
const NONE = new Float64Array();

/** A fine bin is one of 128 to a doubling: the exponent and the top of the fraction. */
export function fineBin(micros: number): number {
  float[0] = micros;
  return micros < 1 ? 0 : (bits[0] >>> 16) - BIAS;
}

/** A coarse bin is four fine ones, and 2 to 3% wide. */
export function coarseBin(micros: number): number {
  return fineBin(micros) >> 2;
}

/** The microseconds at a place on the fine scale, which may lie inside a bin. */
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

  /** What lies above a place. A bin that the place cuts counts in proportion. */
  above(place: number): number {
    return this.entries().reduce(
      (sum, [bin, amount]) => sum + amount * Math.min(1, Math.max(0, bin + 1 - place)),
      0,
    );
  }

  /** The place below which a share of everything lies. */
  placeOf(share: number): number {
    const entries = this.entries();
    let left = this.above(0) * share;
    for (const [bin, amount] of entries) {
      if (left <= amount) return bin + Math.max(0, left) / amount;
      left -= amount;
    }
    return (entries.at(-1)?.[0] ?? -1) + 1;
  }

  /** The seconds below which a share of coarse counts lies. */
  quantile(share: number): number {
    return timeAt(this.placeOf(share) * 4) / 1e6;
  }
}
