/** From the trials of one group to its results and failures. */

import type { Failure, Result } from "../run/types.ts";
import type { TaskInfo } from "../tasks/load.ts";
import { type Readings, readingsOf } from "./metrics.ts";
import { fold, joinSamples, memoryFieldsOf, resultOf } from "./result.ts";
import type { Returned } from "./snapshot.ts";
import { median, sum } from "./summary.ts";
import { commonWarnings } from "./warnings.ts";

/** What a trial found for each task in a set of tasks that took turns. */
export type Findings = Map<TaskInfo, TaskTrial>;

/** Most trials have one set of tasks. Tasks that cannot all take turns are split into several. */
export type Trial = Findings[];

/** What a comparison reads of one task in one trial. */
export interface Measurement {
  readings: Readings;
  /** Seconds a call in each of its turns. */
  turns: number[];
  /** Seconds a call in the median sample of each turn. */
  medians?: number[];
  /** Whether its turns were made long, because cost came in bursts. */
  longTurns?: boolean;
  /** How often benchlab checked the turns so far to decide whether to stop. */
  looks?: number;
  /** Whether the task may have been timed before the engine had finished optimising it. */
  mayGetFaster?: boolean;
}

/** What a trial found of one task. It has a result and a measurement, or neither. */
export interface TaskTrial {
  result?: Result;
  measurement?: Measurement;
  failures: Failure[];
  /** With `--same-result`: what the first call returned. With fresh inputs, the first few calls. */
  returned?: Returned[];
  /** The names of the strings and numbers that were hidden from the compiler. */
  constants?: string[];
  /** The number of calls up to the end of timing, warm-up included. */
  calls?: number;
  /** Whether each call needs work that must not be timed, so that calls cannot be batched. */
  perCall?: boolean;
  /**
   * How much the task slowed down. `inAll` is its time in its last turns, divided by its quickest
   * time in warm-up. `whileSampled` is its time in its last turns, divided by its time in its first
   * turns.
   */
  slowdown?: { inAll: number; whileSampled: number };
  /** Whether its single calls were too short for the clock, so that it has no p99. */
  tooShortForTail?: boolean;
  /** The seconds spent on measuring metrics other than time. */
  secondsOnOtherMetrics?: number;
  /** Whether the task mostly waited, as for I/O. Time lost to other programs does not count. */
  waits?: boolean;
  /** Whether it waited or worked on several cores, so that a trial beside it would disturb it. */
  needsMachine?: boolean;
  /** The milliseconds that its turns lasted, and how many of those other programs took. */
  taken?: { wall: number; lost: number };
}

/** What one trial found of a task and of its baseline. */
export interface Pair {
  task: Measurement;
  baseline: Measurement;
  /** False if one was measured after the other. */
  tookTurns: boolean;
}

/** The pair for two finished results that were measured one after the other. */
export function pairOfResults(task: Result, baseline: Result): Pair {
  const measurementOf = (result: Result): Measurement => ({
    readings: readingsOf(result),
    turns: result.timing,
  });
  return { task: measurementOf(task), baseline: measurementOf(baseline), tookTurns: false };
}

export function hasFailures(trial: Trial): boolean {
  return trial.some((set) => [...set.values()].some(({ failures }) => failures.length > 0));
}

/**
 * What each trial found of the task. A baseline can be in several sets of one trial. If the
 * baseline failed in one of those sets, the finding of that set is used. Otherwise that of the
 * first set is used.
 */
export function partsOf(task: TaskInfo, trials: Trial[]): TaskTrial[] {
  return trials.flatMap((trial) => {
    const parts = trial.flatMap((set) => set.get(task) ?? []);
    return parts.find(({ failures }) => failures.length > 0) ?? parts.slice(0, 1);
  });
}

/** One pair for each trial that measured both a task and its baseline. */
export function pairsIn(trials: Trial[], compared: TaskInfo[]): Pair[] {
  return trials.flatMap((trial) => {
    const together = trial.find((set) => compared.every((one) => set.has(one)));
    const [task, baseline] = compared.map((one) =>
      (together ?? trial.find((set) => set.has(one)))?.get(one)?.measurement
    );
    return task && baseline ? { task, baseline, tookTurns: together !== undefined } : [];
  });
}

/**
 * Merges a task's samples from all trials into one result. A task that failed in any trial has no
 * result, unless it failed only in teardown or profiling. With `exact`, all samples are kept,
 * however many there are.
 */
export function mergedResult(trials: TaskTrial[], exact: boolean): Result | undefined {
  const called = ({ phase }: Failure): boolean => phase !== "teardown" && phase !== "profile";
  if (trials.some(({ failures }) => failures.some(called))) return undefined;
  const found = trials.flatMap(({ result }) => result ?? []);
  // Single calls and batches cannot be mixed.
  const all = found.every(({ tail }) => tail) ? found : found.filter(({ tail }) => !tail);
  if (all.length < 2) return all[0];
  const [first] = all;
  const batch = Math.max(...all.map((part) => part.batch));
  const timing = all.flatMap((part) => joinSamples(part.timing, Math.round(batch / part.batch)));
  const merged = resultOf(first, {
    ...exact || batch === 1 ? { timing, batch } : fold(timing, batch),
    elapsed: sum(all.map((part) => part.elapsed)),
    warnings: commonWarnings(all),
  });
  const bytes = (["allocated", "kept"] as const).map((metric) => {
    const readings = found.flatMap((part) => readingsOf(part)[metric] ?? []);
    const [value, low, high] = (["value", "low", "high"] as const).map((key) =>
      median(readings.map((reading) => reading[key]))
    );
    return [metric, readings.length > 0 ? { value, low, high } : undefined];
  });
  const throughput = first.throughput && {
    ...first.throughput,
    perSecond: first.throughput.perSecond * median(first.timing) / merged.percentiles[50],
  };
  const { ranges: _, ...rest } = first;
  const memory = memoryFieldsOf(Object.fromEntries(bytes));
  return { ...rest, ...merged, ...memory, ...throughput && { throughput } };
}

/** Turns that total fewer milliseconds than this are too short to show a busy machine. */
const TELLING_TIME = 100;

/** The share of the time in these trials that other programs took. */
export function lostShareOf(trials: Trial[]): number | undefined {
  const all = trials.flat().flatMap((set) => [...set.values()].flatMap(({ taken }) => taken ?? []));
  const wall = sum(all.map(({ wall }) => wall));
  return wall < TELLING_TIME ? undefined : sum(all.map(({ lost }) => lost)) / wall;
}
