/** The one line that sums up a comparison of two sides: what the gate says, and of how many tasks. */

import { applyGate, type Gated, type Judged, rulesOut } from "../lab/analysis/gate.ts";
import type { Gate } from "../lab/run/types.ts";
import { baseName, namesOf, subjectOf } from "./names.ts";
import { plural } from "./units.ts";

/** Empty for a run that has neither a gate nor a ref, and left no task out. */
export function conclusionOf(run: Judged): string {
  const { gate, base, untouched, unloaded, warnings = [] } = run;
  if (!gate && !base && !untouched) return "";
  const counts = (["added", "removed", "unmeasured", "untouched"] as const)
    .flatMap((kind) => run[kind]?.length ? [`, ${run[kind].length} ${kind}`] : []).join("");
  const interrupted = warnings.some(({ code }) => code === "interrupted");
  return [
    gate && (interrupted ? "The gate was interrupted, and has no answer." : answerOf(run, gate)),
    unloaded?.length &&
    `Both sides loaded identical code, although ${namesOf(unloaded)} changed.`,
    `${base ? `Against ${baseName(run)}: ` : ""}${run.comparisons.length} compared${counts}.`,
  ].filter(Boolean).join(" ");
}

function answerOf(run: Judged, gate: Gate): string {
  const { comparisons, failures = [], unmeasured = [], unloaded, unreached } = run;
  const { outcome, tripped, open } = applyGate(run, gate);
  const line = `${gate.failAbove}%`;
  const named = (tasks: Pick<Gated, "name" | "group">[]): string =>
    namesOf(tasks.map(({ name, group }) => subjectOf({ name, group })), 3);
  switch (outcome) {
    case "incomplete":
      if (unmeasured.every(({ threw }) => threw)) {
        return "The gate cannot fail: the benchmarks load no source of this repository. If they " +
          "use a packed or published copy, import the source by its path instead.";
      }
      return `The gate is incomplete: ${named(unmeasured)} could not be measured on both sides.`;
    case "tripped":
      return `The gate failed: ${named(tripped)} got slower by more than ${line}.`;
    case "failed":
      return `The gate failed: ${plural(failures.length, "error")} stopped ${named(failures)}.`;
    case "undecided":
      return `The gate is undecided: ${
        named(open.length > 0 ? open : unmeasured)
      } may be slower by more than ${line}.`;
    case "empty":
      return unloaded?.length
        ? "The gate measured none of the change."
        : "The gate had nothing to compare.";
  }
  if (comparisons.length === 0) return "The gate passed: the change reaches no task.";
  const worst = comparisons.reduce((most, { high }) => Math.max(most, high), 0);
  const isSure = comparisons.every(rulesOut) && worst <= 1 + gate.failAbove / 100;
  if (!isSure || unmeasured.length > 0 || unreached?.length) {
    return `The gate passed: no task showed a slowdown of more than ${line}.`;
  }
  return `The gate passed, and ruled out any slowdown${
    worst <= 1 ? "" : ` of more than ${Math.ceil((worst - 1) * 1000) / 10}%`
  }.`;
}
