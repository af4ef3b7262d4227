/** When there is evidence enough: within one process, and across fresh ones. */

import {
  allowForLuck,
  type Estimate,
  pairedRatio,
  type ProcessRatio,
  ratioAcrossProcesses,
  relativeError,
} from "../analysis/ratio.ts";
import { sum } from "../analysis/summary.ts";
import { type Blur, judge, type RatioVerdict } from "../analysis/verdict.ts";

export interface Question {
  /** This comparison's share of the run's risk. */
  alpha: number;
  /** Percent. */
  threshold: number;
  /** A slowdown, in percent, that a gate must also be able to tell the task from. */
  gate?: number;
}

export interface Decision {
  judgement: RatioVerdict;
  /** Whether more evidence would be wasted. */
  settled: boolean;
}

/** A task with nothing to compare is done when its median is known to this share. */
const PRECISE = 0.02;

export function isPrecise(turns: number[]): boolean {
  return relativeError(turns, 0.05) <= PRECISE;
}

function decide(
  estimate: Estimate,
  question: Question,
  sides: [Blur, Blur],
  remedy: string,
): Decision {
  const judgement = judge(estimate, { threshold: question.threshold, remedy }, sides);
  const edge = 1 + (question.gate ?? NaN) / 100;
  const open = judgement.verdict === "unsure" || judgement.low <= edge && edge < judgement.high;
  // More samples narrow the estimate, but not the blur.
  const hopeless = estimate.high - estimate.low < sum(sides.map(({ time, blur }) => blur / time));
  return { judgement, settled: hopeless || !open };
}

/** At a `look`, counted from 1, at two series of turns from one process. */
export function withinProcess(
  series: [task: number[], baseline: number[]],
  sides: [Blur, Blur],
  question: Question & { look: number; bursts: boolean },
): Decision {
  const { alpha, threshold, look, bursts } = question;
  // Halving the risk at each look keeps the sum of all looks within `alpha`.
  const sampled = pairedRatio(...series, alpha / 2 ** look, bursts);
  const estimate = allowForLuck(sampled, ...series, bursts);
  const least = Math.log(1 + threshold / 100);
  const remedy = estimate !== sampled && (sampled.low > least || sampled.high < -least)
    ? "The luck of compilation could explain this much. Use several processes, as --forks does"
    : "Allow more time with --max-secs";
  const { judgement, settled } = decide(estimate, question, sides, remedy);
  return {
    judgement: { ...judgement, processes: 1 },
    settled: settled && estimate.basis !== "disputed",
  };
}

/**
 * Looking again after each process is several chances to miss, though far fewer than the looks, as
 * they share their data. Up to `MOST_TRIALS` they come to less than this many; a test holds that.
 */
const CHANCES = 7;

/**
 * A few processes may all have had the same luck, and then their spread hides it. If each has even
 * odds of favouring either side, this many agree by chance less often than half the risk allows.
 */
export function leastProcesses(alpha: number): number {
  return Math.ceil(Math.log(4 / alpha) / Math.log(4));
}

/** `fixed` says that the number of processes was chosen beforehand, so there is only one look. */
export function acrossProcesses(
  ratios: ProcessRatio[],
  sides: [Blur, Blur],
  question: Question & { fixed: boolean },
): Decision & { promising: boolean } {
  const { alpha, fixed, threshold, gate = threshold } = question;
  const estimate = ratioAcrossProcesses(ratios, fixed ? alpha : alpha / CHANCES);
  const remedy = fixed ? "Use more processes with --forks" : "Allow more time with --max-secs";
  const { judgement, settled } = decide(estimate, question, sides, remedy);
  // Do the odds favour a difference, or a gate that trips?
  const { low, high } = ratioAcrossProcesses(ratios, 0.2);
  const beyond = (percent: number): boolean => low > Math.log(1 + percent / 100);
  return {
    judgement: { ...judgement, processes: ratios.length },
    settled: settled && ratios.length >= leastProcesses(alpha),
    promising: judgement.verdict === "unsure"
      ? beyond(threshold) || -high > Math.log(1 + threshold / 100)
      : beyond(gate),
  };
}
