/** How long a task may be warmed and sampled in one process: the options, with their defaults. */

import { MAX_SAMPLES, type MeasureOptions } from "../tasks/options.ts";
import type { TaskInfo } from "../tasks/plan.ts";

/** Times are in milliseconds. */
export interface Limits {
  minReps: number;
  /** Samples to take if they fit in three times `time`, for quartiles that mean something. */
  wishedReps: number;
  maxReps: number;
  time: number;
  /** What is left of `time` at least, however long the warm-up. A time that was asked for is strict. */
  timeAfterWarmUp: number;
  warmUpTime: number;
  /** Warm-up lasts this many times as long as it took for the times to stop falling. */
  patience: number;
  warmUpCalls?: number;
  /** Undefined if it is to be fitted. */
  batch?: number;
  /** Whether nobody counts on the number of samples. */
  foldable: boolean;
}

/** Where one process must give the whole answer. Real libraries can take a second to warm. */
export const ALONE = {
  minReps: 5,
  wishedReps: 10,
  time: 1000,
  timeAfterWarmUp: 600,
  warmUpTime: 1000,
  patience: 2,
};
/** Where it is one of several, time is better spent on more of them. */
export const REPLICATED: typeof ALONE = {
  minReps: 3,
  wishedReps: 3,
  time: 400,
  timeAfterWarmUp: 400,
  warmUpTime: 800,
  patience: 2,
};

/** A `Deno.bench` row whose `n` is above the limit on samples takes this many batches. */
const BATCHES_OF_LARGE_N = 10_000;

export function limitsOf(row: TaskInfo, options: MeasureOptions, defaults: typeof ALONE): Limits {
  const n = options.minReps ?? options.maxReps ? undefined : row.n;
  const large = n !== undefined && n > MAX_SAMPLES;
  const reps = large ? BATCHES_OF_LARGE_N : n;
  const batch = row.batch ?? options.batch ?? (n && (large ? Math.ceil(n / reps!) : 1));
  const timed = options.maxSecs !== undefined;
  const time = timed ? options.maxSecs! * 1000 : defaults.time;
  const maxReps = Math.max(reps ?? options.maxReps ?? Infinity, options.minReps ?? 1);
  return {
    minReps: reps ?? options.minReps ?? Math.min(timed ? 1 : defaults.minReps, maxReps),
    wishedReps: timed ? 0 : Math.min(defaults.wishedReps, maxReps),
    maxReps,
    time,
    timeAfterWarmUp: timed ? -Infinity : defaults.timeAfterWarmUp,
    warmUpTime: timed ? Math.min(time / 3, ALONE.warmUpTime) : defaults.warmUpTime,
    patience: defaults.patience,
    warmUpCalls: options.warmup ?? row.warmup ?? (n ? 0 : undefined),
    batch: batch === "auto" ? undefined : batch,
    foldable: maxReps === Infinity && !options.minReps,
  };
}
