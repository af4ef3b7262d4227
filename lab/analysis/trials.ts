/** From the trials of one group to its results and failures. */

import { quote } from "../../platform/errors.ts";
import { CodedError } from "../../platform/faults.ts";
import { failureOf } from "../run/failure.ts";
import type { Failure, Result, Warning } from "../run/types.ts";
import type { TaskInfo } from "../tasks/load.ts";
import type { ProcessRatio } from "./ratio.ts";
import { fold, joinSamples, resultOf } from "./result.ts";
import { differenceOf, type Snapshot } from "./snapshot.ts";
import { median, sum } from "./summary.ts";
import type { Blur } from "./verdict.ts";
import { commonWarnings } from "./warnings.ts";

export type Trial = Map<TaskInfo, TaskTrial>;

/** The turns of a task and its baseline in one trial. Each pair has the task first. */
export interface PairedTurns {
  /** Seconds a call in each round. */
  series: [number[], number[]];
  blurs: [Blur, Blur];
  /** Which look at the turns this is, from 1. Each is a further chance of a false verdict. */
  look: number;
  /** Whether their cost is known to come in bursts. */
  bursts: boolean;
  /** Whether each may have been on a plateau. */
  plateaus?: [boolean, boolean];
}

/** What a trial found of one task. */
export interface TaskTrial {
  result?: Result;
  failures: Failure[];
  /** Against the baseline, if they took turns: this trial's estimate, and what it is made from. */
  ratio?: ProcessRatio;
  paired?: PairedTurns;
  returned?: Snapshot;
  /** The bytes a call by which its count of allocations may be off. */
  grain?: number;
  longTurns?: boolean;
  /** Whether it mostly waited, as for I/O. Time that other programs took is not that. */
  waits?: boolean;
  /** Whether it waited or worked on several cores, so that a trial beside it would disturb it. */
  needsMachine?: boolean;
  /** Milliseconds of its turns, and those of them that other programs took. */
  taken?: { wall: number; lost: number };
}

/**
 * One result of all of a task's samples. A task that failed while it was called has none, whatever
 * other trials found. `exact` keeps every sample as it was taken.
 */
export function mergedResult(trials: TaskTrial[], exact: boolean): Result | undefined {
  const called = ({ phase }: Failure): boolean => phase !== "teardown" && phase !== "profile";
  if (trials.some(({ failures }) => failures.some(called))) return undefined;
  const all = trials.flatMap(({ result }) => result ?? []);
  if (all.length < 2) return all[0];
  const [first] = all;
  const batch = Math.max(...all.map((part) => part.batch));
  const timing = all.flatMap((part) => joinSamples(part.timing, Math.round(batch / part.batch)));
  const merged = resultOf(first, {
    ...exact || batch === 1 ? { timing, batch } : fold(timing, batch),
    elapsed: sum(all.map((part) => part.elapsed)),
    warnings: commonWarnings(all),
  });
  const bytes = (["allocated", "kept"] as const).flatMap((metric) => {
    const values = all.flatMap((part) => part[metric] ?? []);
    return values.length > 0 ? [[metric, Math.round(median(values))]] : [];
  });
  const throughput = first.throughput && {
    ...first.throughput,
    perSecond: first.throughput.perSecond * median(first.timing) / merged.percentiles[50],
  };
  return { ...first, ...merged, ...Object.fromEntries(bytes), ...throughput && { throughput } };
}

/** A task whose single calls are too short for the clock has no tail to give. */
export function refuseIfTooShort(task: TaskInfo, part: TaskTrial): TaskTrial {
  const { tail, cold, warnings = [] } = part.result ?? {};
  if (!tail || cold || !warnings.some(({ code }) => code === "resolution")) return part;
  const reason = "its calls are too short for the clock to time one by one. Do more work in " +
    "each, or leave it out of a run that measures the tail";
  return { failures: [failureOf(task, "tail", new CodedError("too-short", reason))] };
}

/** Turns of fewer milliseconds in all say nothing of the machine. */
const TELLING_TIME = 100;

/** The share of the time in these trials that other programs took. */
export function lostShareOf(trials: Trial[]): number | undefined {
  const all = trials.flatMap((trial) => [...trial.values()].flatMap(({ taken }) => taken ?? []));
  const wall = sum(all.map(({ wall }) => wall));
  return wall < TELLING_TIME ? undefined : sum(all.map(({ lost }) => lost)) / wall;
}

/** `--same-result`: what is wrong with the values that a task and its baseline first returned. */
export function checkReturned(
  [task, baseline]: TaskInfo[],
  [own, base]: TaskTrial["returned"][],
): { failures: Failure[]; warnings: Warning[] } {
  const [is, was] = own && base && differenceOf(own, base) || [];
  const other = task.side ? "before it" : baseline.runtime ?? quote(baseline.name);
  const message = `${quote(task.name)} returns nothing, so --same-result has nothing to check.`;
  const silent = own?.text === "undefined" && base?.text === "undefined";
  return {
    failures: is === undefined
      ? []
      : [failureOf(task, "result", `it returned ${is}, but ${other} returned ${was}`)],
    warnings: silent ? [{ code: "no-result", message }] : [],
  };
}
