/**
 * Tells whether the trials of a comparison fall into two modes, and which task is the cause. A mode
 * is a cluster of trials with similar ratios. Two modes arise if a task runs fast in some processes
 * and slowly in others.
 */

import type { Comparison } from "../run/types.ts";
import { timeReplicatesOf } from "./evidence.ts";
import { median } from "./summary.ts";
import type { Pair } from "./trials.ts";

/** One trial: the log of its ratio, and the two tasks' seconds a call. */
interface TrialTimes {
  ratio: number;
  task: number;
  baseline: number;
}

/**
 * Two clusters count as modes only if the gap between them is at least `least`, and at least
 * `widths` times the width of the wider cluster.
 */
const GAP = { least: Math.log(1.3), widths: 1.5 };
/** The share of that gap which one task's own times must account for. */
const EXPLAINED = 0.7;
/** With fewer trials, a split into two groups may be mere noise. */
const LEAST_TRIALS = 4;

/**
 * Looks for modes in the ratios and not in the times. A change in the machine's speed moves the
 * times of both tasks alike, and so leaves their ratio as it was.
 */
export function modesOf(pairs: Pair[]): Comparison["modes"] {
  const isUntimed = pairs.some(({ task, baseline }) =>
    task.readings.time!.low === 0 || baseline.readings.time!.low === 0
  );
  if (pairs.length < LEAST_TRIALS || isUntimed) return undefined;
  const ranked = pairs.map((pair): TrialTimes => {
    const [{ typical, sums }] = timeReplicatesOf(pair, 1);
    const [task, baseline] = [pair.task, pair.baseline].map(({ readings }) => readings.time!.value);
    return { ratio: typical ?? sums, task, baseline };
  }).sort((a, b) => a.ratio - b.ratio);
  const gaps = ranked.slice(1).map(({ ratio }, i) => ratio - ranked[i].ratio);
  const gap = Math.max(...gaps);
  const cut = gaps.indexOf(gap) + 1;
  const halves = [ranked.slice(0, cut), ranked.slice(cut)];
  const width = Math.max(...halves.map((half) => half.at(-1)!.ratio - half[0].ratio));
  // A mode of a single trial needs twice the gap, so that noise cannot explain it.
  const least = GAP.least * (halves.some(({ length }) => length === 1) ? 2 : 1);
  if (gap < least || gap < width * GAP.widths) return undefined;
  const middle = (half: TrialTimes[], key: keyof TrialTimes): number =>
    median(half.map((trial) => trial[key]));
  const change = (key: "task" | "baseline"): number =>
    Math.abs(Math.log(middle(halves[1], key) / middle(halves[0], key)));
  const of = change("task") >= change("baseline") ? "task" : "baseline";
  if (change(of) < gap * EXPLAINED) return undefined;
  return halves.map((half) => ({
    of,
    seconds: middle(half, of),
    ratio: Math.exp(middle(half, "ratio")),
    processes: half.length,
  }));
}
