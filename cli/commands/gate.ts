/** `--fail-above`: whether a comparison passes, and what a pass leaves open. */

import type { Comparison } from "../../lab/run/types.ts";
import { quote } from "../../platform/errors.ts";
import { intervalOf, isUnbounded } from "../../report/sections.ts";
import { complain } from "../io/terminal.ts";

/** Open questions that are named. */
const LISTED = 10;

type Gated = Pick<Comparison, "name" | "group" | "ratio" | "low" | "high">;

/** Returns the exit code. With `failUnsure`, an interval that spans the line fails too. */
export function gate(comparisons: Gated[], percent: number, failUnsure: boolean): number {
  const edge = 1 + percent / 100;
  const nameOf = ({ group, name }: Gated): string => quote(group ? `${group}/${name}` : name);
  const tripped = comparisons.filter(({ low }) => low > edge);
  const open = comparisons.filter(({ low, high }) => low <= edge && high > edge);
  for (const c of tripped) {
    complain(`error: ${nameOf(c)} is slower by more than ${percent}% (${intervalOf(c)}).`);
  }
  for (const c of open.slice(0, LISTED)) {
    complain(
      `${failUnsure ? "error" : "warning"}: ${nameOf(c)} may be slower by more than ${percent}% ` +
        `(${intervalOf(c)}), but not surely.`,
    );
  }
  if (open.length > LISTED) complain(`So may ${open.length - LISTED} more.`);
  if (tripped.length > 0 || failUnsure && open.length > 0) return 1;
  const [worst] = comparisons.toSorted((a, b) => b.high - a.high);
  if (!worst) {
    complain(`${failUnsure ? "error" : "warning"}: The gate had nothing to compare.`);
    return failUnsure ? 1 : 0;
  }
  if (worst.high <= 1) complain("The gate passed, and ruled out any slowdown.");
  else {
    const size = isUnbounded(worst) ? "any size" : `${Math.ceil((worst.high - 1) * 1000) / 10}%`;
    complain(`The gate passed. It could not rule out a slowdown of ${size} in ${nameOf(worst)}.`);
  }
  return 0;
}
