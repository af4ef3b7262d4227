/**
 * A doubt is a reason why a comparison cannot be relied on, whatever its interval. A metric that is
 * in doubt gets no sure verdict, and cannot pass a gate.
 */

import { quote } from "../../platform/errors.ts";
import type { Comparison, Doubt, Result } from "../run/types.ts";
import type { Metric } from "./metrics.ts";

type Doubted = Pick<Comparison, "doubts" | "inputs">;

/** The doubts about `metric`, and the doubts that name no metric. Without `metric`, all doubts. */
export function doubtsOn({ doubts, inputs }: Doubted, metric?: Metric): Doubt[] {
  // An older saved run has no `doubts` field. Its only possible doubt comes from `inputs`.
  const all = doubts ?? (inputs ? [differentInputs(inputs.join(", "))] : []);
  return all.filter((doubt) => !metric || (doubt.metric ?? metric) === metric);
}

export function withDoubts(comparison: Comparison, more: Doubt[]): Comparison {
  if (more.length === 0) return comparison;
  const doubted = { ...comparison, doubts: [...comparison.doubts ?? [], ...more] };
  return doubtsOn(doubted, "time").length > 0 ? { ...doubted, verdict: "unsure" } : doubted;
}

export function differentInputs(files: string): Doubt {
  const message =
    `The sides read different input (${files}), so they may have done different work.`;
  return { code: "inputs", message };
}

/** The doubts that a task's warnings put on its comparisons. Each doubt has its warning's code. */
const FROM_WARNINGS: Doubt[] = [
  { code: "not-cold", message: "Warm calls were timed in place of the first call." },
  {
    code: "uncounted-memory",
    metric: "kept",
    message: "The process grew outside the JavaScript heap, where benchlab cannot count a leak.",
  },
  { code: "brief-watch", metric: "kept", message: "Too few calls were watched to see a leak." },
];

/**
 * The faults that make a comparison of two different tasks unfair, by warning code. Comparing two
 * versions of one task stays fair if both versions have the fault.
 */
const UNFAIR: Record<string, string> = {
  "changes-input": "changes its input",
  "used-up": "may use up its input",
  "cached": "answers from a cache",
  "constant-input": "has a constant input",
};

/**
 * The faults that put two versions of a task in doubt if only one version has them. The other
 * faults are inferred from times, so a version could get their warning just by being faster.
 */
const OBSERVED = ["changes-input", "cached"];

function unfairDoubt(name: string, code: string): Doubt {
  return { code, message: `${quote(name)} ${UNFAIR[code]}, which could reverse the answer.` };
}

export function doubtsFromWarnings(results: Result[]): Doubt[] {
  const codes = results.flatMap(({ warnings }) => warnings.map(({ code }) => code));
  const areRivals = results.some(({ name }) => name !== results[0].name);
  // `constant-input` is left to `doubtsFromConstants`, which knows from a measurement how much the
  // constants changed the ratio.
  const isUnfair = (warning: Doubt): boolean =>
    areRivals
      ? isAboutInput(warning) && warning.code !== "constant-input"
      : OBSERVED.includes(warning.code) &&
        codes.filter((code) => code === warning.code).length < results.length;
  const unfair = results.flatMap(({ name, warnings }) =>
    warnings.filter(isUnfair).map(({ code }) => unfairDoubt(name, code))
  );
  return [...FROM_WARNINGS.filter(({ code }) => codes.includes(code)), ...unfair];
}

/**
 * The winner's lead is the factor by which it is faster. The answer is in doubt if hiding constants
 * from the compiler shrinks that lead, and leaves it below `CLEAR_LEAD`. The margin is wide because
 * only one trial measures the shrunken lead, and inputs that vary can be slower still than hidden
 * constants.
 */
const CLEAR_LEAD = 4;

/** `ratioWhenHidden` is the comparison's ratio with the constants of both tasks hidden. */
export function doubtsFromConstants(
  { name, baseline, ratio }: Comparison,
  ratioWhenHidden: number,
): Doubt[] {
  const [lead, leadWhenHidden] = [ratio, ratioWhenHidden].map((one) => ratio < 1 ? 1 / one : one);
  if (leadWhenHidden >= Math.min(lead, CLEAR_LEAD)) return [];
  return [unfairDoubt(ratio < 1 ? name : baseline, "constant-input")];
}

/** Whether a doubt is about how the tasks were written, and not about how they were measured. */
export function isAboutInput({ code }: Doubt): boolean {
  return Object.hasOwn(UNFAIR, code);
}
