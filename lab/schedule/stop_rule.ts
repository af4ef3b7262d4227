/**
 * Decides when there is enough evidence for a verdict, a gate or the search of `bisect`. Each rule
 * returns the budget for a question that is still open, or undefined once the question is settled.
 */

import {
  changeOf,
  type Evidence,
  evidenceOf,
  hasTooFewTrials,
  likelyEstimateOf,
  sureEstimateOf,
} from "../analysis/evidence.ts";
import { gainLimitOf, standingOf } from "../analysis/gate.ts";
import { type Metric, METRICS } from "../analysis/metrics.ts";
import { modesOf } from "../analysis/modes.ts";
import { BLOCKS, estimateOf, logTime, TRIALS_TO_SEE_RARE_MODE } from "../analysis/ratio.ts";
import { blocksOf, median } from "../analysis/summary.ts";
import type { Measurement, Pair } from "../analysis/trials.ts";
import {
  DEFAULT_THRESHOLD,
  isClose,
  isMostlyBlur,
  isSameSoFar,
  type Question,
  verdictOf,
} from "../analysis/verdict.ts";
import { type Budget, BUDGETS, type TrialOptions } from "./budgets.ts";

type Asked = Question & Pick<TrialOptions, "rough" | "maxSecs">;

/** The budget for one metric of a comparison after these trials. Undefined if it is settled. */
export function budgetFor(pairs: Pair[], metric: Metric, asked: Asked): Budget | undefined {
  const { gate = {}, rough } = asked;
  const [evidence, line] = [evidenceOf(pairs, metric), gate[METRICS[metric].line]];
  // Memory and p99 ask for more trials only if they are gated.
  if (!evidence || metric !== "time" && line === undefined) return undefined;
  if (evidence.processes < 2) return BUDGETS.usual;
  if (rough) return forSearch(evidence, asked);
  if (line !== undefined) {
    const wantsGain = metric === "time" && gate.requireFaster !== undefined &&
      mayBeGain(pairs, asked);
    return forGate(evidence, line, asked) ?? (wantsGain ? forGain(evidence, asked) : undefined);
  }
  // A gate on other metrics alone does not wait for a verdict on time.
  if ((gate.memory ?? gate.p99) !== undefined) return undefined;
  // If the trials fall into two clusters of ratios (modes), more trials would not merge the
  // clusters. So such a comparison gets only the usual budget.
  const hasModes = modesOf(pairs)?.every(({ processes }) => processes > 1);
  const budget = forVerdict(evidence, asked);
  return budget && hasModes ? BUDGETS.usual : budget;
}

function edgeOf({ threshold = DEFAULT_THRESHOLD }: Asked): number {
  return Math.log(1 + threshold / 100);
}

/**
 * The risk for a loose interval, with 80% confidence. If that interval shows a difference, a real
 * difference is likely, and the comparison gets a larger budget.
 */
const LEANING = 0.2;

function forVerdict(evidence: Evidence, asked: Asked): Budget | undefined {
  if (hasTooFewTrials(evidence, asked)) return BUDGETS.usual;
  const change = changeOf(evidence, asked, false);
  if (isSameSoFar(change, asked.threshold)) return BUDGETS.promising;
  if (verdictOf(change, asked.threshold) !== "unsure" || isMostlyBlur(evidence, asked)) return;
  const { low, high } = estimateOf(evidence.replicates, LEANING);
  if (Math.max(low, -high) > edgeOf(asked)) return BUDGETS.promising;
  // If the user has set `maxSecs`, keep measuring until then, even if the tasks are close.
  const isAnswer = isClose(change) && evidence.processes >= TRIALS_TO_SEE_RARE_MODE;
  return isAnswer && asked.maxSecs === undefined ? undefined : BUDGETS.usual;
}

function forGate(evidence: Evidence, line: number, asked: Asked): Budget | undefined {
  const standing = standingOf(changeOf(evidence, asked, true), line, asked.gate!);
  if (standing === "under") return undefined;
  if (hasTooFewTrials(evidence, asked)) return BUDGETS.promising;
  const { centre, low } = sureEstimateOf(evidence, asked);
  const [[down, up], limit] = [evidence.blur, Math.log(1 + line / 100)];
  const isTooCoarse = centre - down <= limit && limit < centre + up &&
    isMostlyBlur(evidence, asked);
  if (standing === "over" || isTooCoarse) return undefined;
  const marginAfter = ({ trials }: Budget): number =>
    (centre - low) * Math.sqrt(evidence.processes / trials);
  if (centre - marginAfter(BUDGETS.nearATrip) > limit) return BUDGETS.nearATrip;
  if (centre > limit) return BUDGETS.overTheLine;
  // The trials may differ so much that, even for equal sides and with the whole budget, the
  // interval would still reach far over the line. More trials would then be wasted.
  const isTooNoisy = evidence.processes >= TRIALS_TO_SEE_RARE_MODE &&
    Math.min(centre, 0) + marginAfter(BUDGETS.promising) > 2 * limit;
  // With `requireFaster`, one undecided task would keep the gain from being accepted. So the task
  // gets a large budget, however noisy it is.
  if (asked.gate!.requireFaster !== undefined) return BUDGETS.overTheLine;
  if (isTooNoisy) return undefined;
  return asked.gate!.failUnsure ? BUDGETS.overTheLine : BUDGETS.promising;
}

/**
 * Whether the required gain is still plausible. Missing a gain raises no false alarm, so the search
 * for a gain ends as soon as one is unlikely.
 */
export function mayBeGain(pairs: Pair[], { gate }: Asked): boolean {
  const evidence = evidenceOf(pairs, "time");
  return !evidence || evidence.processes < 2 ||
    likelyEstimateOf(evidence, 0.05).low < Math.log(gainLimitOf(gate!));
}

function forGain(evidence: Evidence, asked: Asked): Budget | undefined {
  const limit = Math.log(gainLimitOf(asked.gate!));
  const { centre } = likelyEstimateOf(evidence, 0.05);
  if (hasTooFewTrials(evidence, asked)) return BUDGETS.promising;
  const isSure = Math.log(changeOf(evidence, asked, false).high) < limit;
  if (isSure || isMostlyBlur(evidence, asked)) return undefined;
  return centre < limit ? BUDGETS.overTheLine : BUDGETS.promising;
}

/** A search only has to know roughly whether there is a difference. It confirms what it finds. */
function forSearch(evidence: Evidence, asked: Asked): Budget | undefined {
  const [{ low, high }, edge] = [likelyEstimateOf(evidence, 0.05), edgeOf(asked)];
  const isSettled = Math.max(high, -low) < edge || Math.max(low, -high) > edge / 2;
  return isSettled ? undefined : BUDGETS.promising;
}

/** A lone task is done when the relative error of its median is at most this. */
const PRECISE = 0.02;

/** Whether more turns of this task would be wasted. Used only when there is a single trial. */
export function hasEnoughTurns(
  task: Measurement,
  baseline: Measurement | undefined,
  asked: Asked,
): boolean {
  if (!baseline) {
    const blocks = blocksOf(task.turns, BLOCKS).map((block) => ({ sums: logTime(median(block)) }));
    const { centre, high } = estimateOf(blocks, 0.05);
    return high - centre <= PRECISE;
  }
  const evidence = evidenceOf([{ task, baseline, tookTurns: true }], "time")!;
  const change = changeOf(evidence, asked, false);
  const line = asked.gate?.failAbove;
  const isOpen = verdictOf(change, asked.threshold) === "unsure" ||
    line !== undefined && standingOf(change, line, {}) === "open";
  return !isOpen || isMostlyBlur(evidence, asked);
}
