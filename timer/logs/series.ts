/** The times of one step, in memory that does not grow with the log. Times come in microseconds. */

import { percentilesAt } from "../../lab/analysis/summary.ts";
import { toSeconds } from "../../platform/clock.ts";
import type { StepSummary } from "../types.ts";
import { Bins, fineBin, timeAt } from "./bins.ts";
import { Tally } from "./tally.ts";

/** Whole milliseconds below this, which is nearly all of a `Timer`'s times, are simply counted. */
const COUNTED = 2048;

/** With this power, the share left follows that of normal times: a quarter if 15% round otherwise. */
const SCATTER = 8;

export class Series {
  readonly name: string;
  count = 0;
  sum = 0;
  /** The requests that have it, and the number of the latest. */
  requests = 0;
  #latest = -1;
  /** Its time by the coarse bin of its request's total. */
  readonly byTotal = new Bins();
  /** Its time in each block of consecutive requests. */
  blocks: number[] = [];
  #max = 0;
  readonly #wholes = new Bins();
  /** Other times are kept as they are until `compact`, and then in bins. */
  #exact: Tally | undefined;
  readonly #binned = new Bins();

  constructor(name: string, exact: boolean) {
    this.name = name;
    this.#exact = exact ? new Tally() : undefined;
  }

  /** Returns how many more distinct times it now holds. */
  add(time: number, request: number, totalBin: number): number {
    this.count++;
    this.sum += time;
    if (time > this.#max) this.#max = time;
    if (request !== this.#latest) this.requests++;
    this.#latest = request;
    this.byTotal.add(totalBin, time);
    const millis = time / 1000;
    if (millis < COUNTED && (millis | 0) === millis) this.#wholes.add(millis | 0, 1);
    else if (!this.#exact) this.#binned.add(fineBin(time), 1);
    else return this.#exact.add(time);
    return 0;
  }

  /**
   * If its times are whole milliseconds: how much of that rounding may be left in their mean. All of
   * it where they are alike, and none where they scatter over neighbouring values.
   */
  rounding(): number | undefined {
    const wholes = new Map(this.#wholes.entries());
    const [[mode, most] = [0, 0]] = [...wholes].sort((a, b) => b[1] - a[1]);
    if (this.#wholes.above(0) < this.count / 2) return undefined;
    return (most / (most + (wholes.get(mode - 1) ?? 0) + (wholes.get(mode + 1) ?? 0))) ** SCATTER;
  }

  /** Trades exact values for an error of under 0.6%. */
  compact(): void {
    for (const [time, count] of this.#exact?.entries() ?? []) {
      this.#binned.add(fineBin(time), count);
    }
    this.#exact = undefined;
  }

  summary(): StepSummary {
    const { name, count, requests } = this;
    const times = [
      ...this.#exact?.entries() ?? [],
      ...this.#wholes.entries().map(([millis, count]) => [millis * 1000, count]),
      ...this.#binned.entries().map((
        [bin, count],
      ) => [Math.min(this.#max, timeAt(bin + 0.5)), count]),
    ].sort((a, b) => a[0] - b[0]);
    const seconds = (micros: number): number => toSeconds(micros / 1000);
    const sum = seconds(this.sum);
    return {
      name,
      count,
      sum,
      mean: sum / count,
      max: seconds(this.#max),
      percentiles: percentilesAt(
        count,
        (rank) => seconds(times.find((entry) => (rank -= entry[1]) < 0)![0]),
      ),
      ...requests < count && { repeats: { calls: count / requests, sum: sum / requests } },
    };
  }
}
