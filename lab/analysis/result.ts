/** From a task's samples to its result. */

import { identityOf } from "../run/identity.ts";
import type { Result } from "../run/types.ts";
import type { TaskInfo } from "../tasks/load.ts";
import type { Readings } from "./metrics.ts";
import { percentilesOf, sum } from "./summary.ts";

type Samples = Pick<Result, "timing" | "batch" | "elapsed" | "warnings">;

export function resultOf(
  task: TaskInfo | Result,
  { timing, batch, elapsed, warnings }: Samples,
): Result {
  const percentiles = percentilesOf(timing);
  const total = sum(timing);
  return {
    ...identityOf(task),
    ...task.params && { params: task.params },
    ...task.baseline && { baseline: true },
    ...task.side && { side: task.side },
    ...task.growsAtMost !== undefined && { growsAtMost: task.growsAtMost },
    elapsed,
    totalTime: total * batch,
    iterations: timing.length * batch,
    batch,
    timing,
    percentiles,
    mean: total / timing.length,
    medianRate: 1 / percentiles[50],
    warnings,
  };
}

type MemoryFields = Pick<Result, "allocated" | "kept" | "ranges">;

/** In whole bytes. A reading that is exact gets no range. */
export function memoryFieldsOf(readings: Readings): MemoryFields {
  const fields: MemoryFields = {};
  for (const metric of ["allocated", "kept"] as const) {
    if (!readings[metric]) continue;
    const { value, low, high } = readings[metric];
    fields[metric] = Math.round(value);
    if (Math.round(low) === Math.round(high)) continue;
    fields.ranges = { ...fields.ranges, [metric]: [Math.round(low), Math.round(high)] };
  }
  return fields;
}

/** The most samples kept when benchlab chose the batch size. It keeps saved files small. */
const KEPT_SAMPLES = 2000;

/** Makes one sample of every `size` neighbours. What is left over at the end is dropped. */
export function joinSamples(timing: number[], size: number): number[] {
  if (size === 1) return timing;
  return Array.from(
    { length: Math.floor(timing.length / size) },
    (_, i) => shorten(sum(timing.slice(i * size, (i + 1) * size)) / size),
  );
}

/**
 * Joins neighbouring samples, which doubles the batch size each time, until at most `KEPT_SAMPLES`
 * are left.
 */
export function fold(timing: number[], batch: number): Pick<Result, "timing" | "batch"> {
  const size = 2 ** Math.max(0, Math.ceil(Math.log2(timing.length / KEPT_SAMPLES)));
  return { timing: joinSamples(timing, size), batch: batch * size };
}

/** Six digits are more precise than any clock here, and rounding halves the size of a saved run. */
export function shorten(seconds: number): number {
  return Number(seconds.toPrecision(6));
}
