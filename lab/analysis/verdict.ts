/** From an estimated ratio to a verdict. */

import { identityOf } from "../run/identity.ts";
import type { Comparison, Result } from "../run/types.ts";
import { isUnrelated, type TaskInfo } from "../tasks/load.ts";
import { type Estimate, unpairedRatio } from "./ratio.ts";

/** The risk, for a whole run, that any of its intervals misses. */
export const RUN_ALPHA = 0.05;

/** Bonferroni's correction: each comparison gets an equal share of the run's risk. */
export function alphaFor(groups: readonly TaskInfo[][]): number {
  const judged = groups.filter((group) => !isUnrelated(group));
  return RUN_ALPHA / Math.max(1, judged.flat().length - judged.length);
}

export const DEFAULT_THRESHOLD = 1;

/** JSON has no Infinity, so an interval without ends spans this factor either way. */
const UNBOUNDED = 1e6;

export type RatioVerdict = Omit<Comparison, "name" | "baseline" | "group" | "origin">;

export interface Standard {
  /** Percent. */
  threshold: number;
  /** What more evidence would look like for this kind of estimate. */
  remedy: string;
}

/** A median time and the part of it that the harness cannot vouch for, in seconds a call. */
export interface Blur {
  time: number;
  blur: number;
}

export function judge(estimate: Estimate, standard: Standard, sides?: [Blur, Blur]): RatioVerdict {
  const [task, baseline] = sides?.map(({ time, blur }) => time > 0 ? blur / time : 0) ?? [0, 0];
  const ratio = Math.exp(estimate.centre);
  const low = Math.max(
    ratio / UNBOUNDED,
    Math.exp(estimate.low) * Math.max(0, 1 - task) / (1 + baseline),
  );
  const high = Math.min(
    ratio * UNBOUNDED,
    baseline < 1 ? Math.exp(estimate.high) * (1 + task) / (1 - baseline) : Infinity,
  );
  const edge = 1 + standard.threshold / 100;
  const verdict = estimate.high === Infinity
    ? "unsure"
    : low > edge
    ? "slower"
    : high < 1 / edge
    ? "faster"
    : low >= 1 / edge && high <= edge
    ? "same"
    : "unsure";
  const [noteCode, note] = verdict === "unsure"
    ? whatWouldSettle(estimate, standard, task + baseline, Math.max(high, 1 / low))
    : NOTES_ON_BASIS[estimate.basis];
  return { ratio, low, high, verdict, ...note && { note, noteCode } };
}

const NOTES_ON_BASIS = {
  typical: [],
  sums: ["means", "Part of the cost comes in bursts, so this compares mean times and not medians."],
  disputed: [
    "means-too",
    "Rare slow samples move the ratio of the means, so the interval stretches to that too.",
  ],
};

function whatWouldSettle(
  estimate: Estimate,
  { remedy }: Standard,
  blur: number,
  reach: number,
): [code: string, note: string] {
  if (estimate.high === Infinity) {
    return ["one-sample", "One sample shows no spread. Take several."];
  }
  if (blur > (estimate.high - estimate.low) / 2) {
    return ["short", "The calls are too short to tell apart this finely. Do more work in each."];
  }
  if (estimate.basis === "disputed") {
    const note = `Means and medians disagree, which may be rare bursts or noise. ${remedy}.`;
    return ["means-disagree", note];
  }
  const percent = Math.ceil((reach - 1) * 100);
  return ["noise", remedy + (percent <= 25 ? `, or accept a threshold of ${percent}%.` : ".")];
}

/** The percentage within which the interval shows two tasks to be of each other. */
export function closenessOf({ low, high }: Pick<Comparison, "low" | "high">): number {
  return Math.ceil((Math.max(high, 1 / low) - 1) * 100);
}

/** Two tasks are close if their interval lies within this percentage either way. */
const CLOSE = 15;

export function isClose(interval: Pick<Comparison, "low" | "high">): boolean {
  return closenessOf(interval) <= CLOSE;
}

/** The most times faster that a task has been seen to get after a plateau. */
const PLATEAU = 20;

/** Stretches the interval to where it would be if a task that may be on a plateau got past it. */
export function allowForPlateaus(
  judgement: RatioVerdict,
  ofTask: boolean,
  ofBaseline: boolean,
): RatioVerdict {
  if (!ofTask && !ofBaseline) return judgement;
  const low = judgement.low / (ofTask ? PLATEAU : 1);
  const high = judgement.high * (ofBaseline ? PLATEAU : 1);
  const holds =
    { slower: low > 1, faster: high < 1, same: false, unsure: false }[judgement.verdict];
  return {
    ...judgement,
    low,
    high,
    verdict: holds ? judgement.verdict : "unsure",
    noteCode: "plateau",
    note: "The engine had not finished with a task, so the ratio may yet change many times over.",
  };
}

/** For results that did not take turns. */
export function judgeApart(
  task: Result,
  baseline: Result,
  alpha: number,
  standard: Standard,
): RatioVerdict {
  const estimate = unpairedRatio(task.timing, baseline.timing, alpha);
  return { ...judge(estimate, standard, [blurOf(task), blurOf(baseline)]), processes: 1 };
}

/** Where compiled code lands in memory can cost a cycle a call: half of one for each side. */
export const LAYOUT_BLUR = 0.15e-9;

export function blurOf(result: Result): Blur {
  const time = Math.max(result.percentiles[50], Number.MIN_VALUE);
  const coarse = result.warnings.some(({ code }) => code === "resolution");
  return { time, blur: coarse ? result.clockCost || time : LAYOUT_BLUR };
}

export function comparisonOf(task: Result, baseline: Result, judgement: RatioVerdict): Comparison {
  return { ...identityOf(task), baseline: baseline.name, ...judgement };
}
