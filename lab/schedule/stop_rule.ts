/** When there is evidence enough: within one process, and across fresh ones. */

import {
  changeWithoutSpread,
  type Estimates,
  isNothing,
  type Metric,
  METRICS,
} from "../analysis/metrics.ts";
import {
  allowForLuck,
  type Estimate,
  pairedRatio,
  type ProcessRatio,
  ratioAcrossProcesses,
  relativeError,
  towardsNoChange,
  TRIALS_TO_SEE_RARE_MODE,
} from "../analysis/ratio.ts";
import { sum } from "../analysis/summary.ts";
import type { PairedTurns } from "../analysis/trials.ts";
import {
  allowForPlateaus,
  type Blur,
  closenessOf,
  DEFAULT_THRESHOLD,
  isClose,
  judge,
  type RatioVerdict,
} from "../analysis/verdict.ts";
import type { Change, Gate } from "../run/types.ts";
import { MOST_TRIALS_NEAR_A_TRIP, type SECS } from "./budgets.ts";

export interface Question {
  /** This comparison's share of the run's risk. */
  alpha: number;
  /** Percent. */
  threshold?: number;
  gate?: Gate;
  /** Set if it only has to show roughly whether there is a difference, to guide a search. */
  rough?: boolean;
}

export interface Decision {
  judgement: RatioVerdict;
  /** Whether more evidence would be wasted. */
  settled: boolean;
}

/** How much time a question deserves while it is open. */
export interface Urgency {
  budget: keyof typeof SECS;
  nearATrip?: boolean;
}

/** A task with nothing to compare is done when its median is known to this share. */
const PRECISE = 0.02;

export function isPrecise(turns: number[]): boolean {
  return relativeError(turns, 0.05) <= PRECISE;
}

/** More samples narrow the estimate, but not the blur. */
function isHopeless({ low, high }: Estimate, sides: [Blur, Blur]): boolean {
  return high - low < sum(sides.map(({ time, blur }) => blur / time));
}

/** What one trial's turns say, where no other trial repeats it. */
export function withinProcess(
  { series, blurs: sides, look, bursts, plateaus = [false, false] }: PairedTurns,
  question: Question,
): Decision {
  const { alpha, threshold = DEFAULT_THRESHOLD } = question;
  // Halving the risk at each look keeps the sum of all looks within `alpha`.
  const sampled = pairedRatio(...series, alpha / 2 ** look, bursts);
  const estimate = allowForLuck(sampled, ...series, bursts);
  const least = Math.log(1 + threshold / 100);
  const remedy = estimate !== sampled && (sampled.low > least || sampled.high < -least)
    ? "The luck of compilation could explain this much. Use several processes, as --forks does"
    : "Allow more time with --max-secs";
  const judgement = judge(estimate, { threshold, remedy }, sides);
  const line = 1 + (question.gate?.failAbove ?? NaN) / 100;
  const open = judgement.verdict === "unsure" || judgement.low <= line && line < judgement.high;
  return {
    judgement: { ...allowForPlateaus(judgement, ...plateaus), processes: 1 },
    settled: (!open || isHopeless(estimate, sides)) && estimate.basis !== "disputed",
  };
}

/**
 * Looking again after each process is several chances to miss, though far fewer than the looks, as
 * they share their data. Up to `MOST_TRIALS` they come to less than this many; a test holds that.
 */
const CHANCES = 9;

/**
 * A few processes may all have had the same luck, and then their spread hides it. If each has even
 * odds of favouring either side, this many agree by chance less often than half the risk allows.
 */
export function leastProcesses(alpha: number): number {
  return Math.ceil(Math.log(4 / alpha) / Math.log(4));
}

/** Too few processes may all have had the same luck, which is commonly worth this much. */
const SHARED_LUCK = Math.log(1.1);

/** The risk that `atMost` is too low. Stopping under the line can raise no false alarm. */
const UNDER_THE_LINE = 0.05;

/** A ratio nearer to 1 than this is not worth more than the usual time. */
const WORTH_MORE_TIME = 1.05;

/**
 * `fixed` says that the number of processes was chosen beforehand, so there is only one look.
 * `patient` says that the user has given it a time, to be used even on tasks that are close.
 */
export function acrossProcesses(
  ratios: ProcessRatio[],
  sides: [Blur, Blur],
  { alpha, fixed, patient, threshold = DEFAULT_THRESHOLD, gate, rough }: Question & {
    fixed: boolean;
    patient?: boolean;
  },
): Decision & Urgency {
  const processes = ratios.length;
  const few = processes < leastProcesses(alpha);
  const sampled = ratioAcrossProcesses(ratios, fixed ? alpha : alpha / CHANCES, few);
  const estimate = few ? towardsNoChange(sampled, SHARED_LUCK) : sampled;
  const remedy = fixed ? "Use more processes with --forks" : "Allow more time with --max-secs";
  const judgeBy = (one: Estimate): RatioVerdict => judge(one, { threshold, remedy }, sides);
  const judgement = { ...judgeBy(estimate), processes, ...few && { fewProcesses: true } };
  const hasSeenRareModes = processes >= TRIALS_TO_SEE_RARE_MODE;
  const sameSoFar = judgement.verdict === "same" && !hasSeenRareModes;
  if (sameSoFar) {
    judgement.verdict = "unsure";
    judgement.noteCode = "same-so-far";
    judgement.note =
      `No difference so far, but it takes ${TRIALS_TO_SEE_RARE_MODE} processes to meet ` +
      `one that only some of them have. ${remedy}.`;
  }
  const hopeless = !few && isHopeless(estimate, sides);

  if (rough) {
    const { low, high } = ratioAcrossProcesses(ratios, UNDER_THE_LINE * 2, true);
    const edge = Math.log(1 + threshold / 100);
    const settled = Math.max(high, -low) < edge || Math.max(low, -high) > edge / 2;
    return { judgement, settled, budget: "promising" };
  }

  if (gate?.failAbove === undefined) {
    // Do the odds favour a difference?
    const { low, high } = ratioAcrossProcesses(ratios, 0.2);
    const leans = Math.max(low, -high) > Math.log(1 + threshold / 100);
    const within = closenessOf(judgement);
    const close = !few && judgement.verdict === "unsure" && isClose(judgement);
    if (close) {
      judgement.noteCode = "close";
      judgement.note = `Within ${within}% of each other.`;
    }
    const settled = !few && judgement.verdict !== "unsure" || hopeless && !sameSoFar ||
      close && hasSeenRareModes && !leans && !patient;
    const matters = Math.abs(estimate.centre) > Math.log(WORTH_MORE_TIME);
    return { judgement, settled, budget: sameSoFar || leans && matters ? "promising" : "usual" };
  }

  const line = 1 + gate.failAbove / 100;
  const { high } = judgeBy(ratioAcrossProcesses(ratios, UNDER_THE_LINE * 2, true));
  judgement.atMost = hasSeenRareModes ? Math.min(high, judgement.high) : high;
  const under = gate.failUnsure
    ? hasSeenRareModes && judgement.high <= line
    : judgement.atMost <= line;
  if (under && !fixed && judgement.verdict === "unsure") {
    judgement.noteCode = "under-the-line";
    judgement.note = "Measuring stopped once it was plainly under the gate's line. The interval " +
      "is for a verdict, which asks for more evidence, so it may reach past that line.";
  }
  const margin = (estimate.centre - estimate.low) * Math.sqrt(processes / MOST_TRIALS_NEAR_A_TRIP);
  return {
    judgement,
    nearATrip: estimate.centre - margin > Math.log(line),
    settled: under || !few && judgement.low > line || hopeless && hasSeenRareModes,
    budget: judgement.ratio > line || gate.failUnsure ? "overTheLine" : "promising",
  };
}

/**
 * The same rule for another metric. Without a line of its own, it takes the trials that time gets and
 * asks for no more, so its interval has only one look.
 */
export function changeOf(
  estimates: Estimates,
  metric: Metric,
  { alpha, gate, fixed }: Question & { fixed: boolean },
): { change: Change; settled: boolean } & Urgency {
  const { ratios, before, after } = estimates;
  const failAbove = gate?.[METRICS[metric].line];
  const processes = ratios.length;
  if (processes === 1 || isNothing(estimates, metric)) {
    const settled = processes >= (gate?.failUnsure ? TRIALS_TO_SEE_RARE_MODE : 2);
    return { change: changeWithoutSpread(estimates, metric), settled, budget: "promising" };
  }
  const exact = { time: 1, blur: 0 };
  const { judgement: { ratio, low, high, atMost }, ...decision } = acrossProcesses(
    ratios.map((sums) => ({ sums })),
    [exact, exact],
    { alpha, fixed: fixed || failAbove === undefined, gate: { ...gate, failAbove } },
  );
  return {
    ...decision,
    change: { before, after, ratio, low, high, processes, ...atMost && { atMost } },
  };
}
