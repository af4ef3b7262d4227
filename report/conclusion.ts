/**
 * The one line that sums up a comparison of two sides: the gate's answer, and a count of the tasks.
 */

import { doubtsOn } from "../lab/analysis/doubts.ts";
import {
  applyGate,
  type Check,
  checksOf,
  isGain,
  type Judged,
  rulesOut,
} from "../lab/analysis/gate.ts";
import { METRICS } from "../lab/analysis/metrics.ts";
import { fullNameOf, type Named } from "../lab/run/identity.ts";
import type { Gate } from "../lab/run/types.ts";
import { groupBy } from "../platform/values.ts";
import { WORDS } from "./metrics.ts";
import { baseName, namesOf } from "./names.ts";
import { plural } from "../platform/units.ts";

/**
 * Returns an empty string unless the run has a gate, a git ref, tasks that `--changed` left out
 * (`untouched`), or identical code on both sides.
 */
export function conclusionOf(run: Judged): string {
  const { gate, base, untouched, unloaded, sameCode, warnings = [] } = run;
  if (!gate && !base && !untouched && !sameCode) return "";
  const counts = (["added", "removed", "unmeasured", "untouched"] as const)
    .flatMap((kind) => run[kind]?.length ? [`, ${run[kind].length} ${kind}`] : []).join("");
  const checks = run.comparisons.flatMap((comparison) => checksOf(comparison, gate ?? {}));
  const accepted = new Set(
    checks.filter(({ standing }) => standing === "accepted").map(({ of }) => of),
  );
  const interrupted = warnings.some(({ code }) => code === "interrupted");
  if (gate?.requireFaster !== undefined && !interrupted) return adviceOn(run, gate);
  return [
    gate && (interrupted ? "The gate was interrupted, and has no answer." : answerOf(run, gate)),
    unloaded?.length
      ? `Both sides loaded identical code, although ${namesOf(unloaded)} changed.`
      : sameCode && "Both sides loaded identical code.",
    `${base ? `Against ${baseName(run)}: ` : ""}${run.comparisons.length} compared${
      accepted.size > 0 ? `, ${accepted.size} accepted` : ""
    }${counts}.`,
  ].filter(Boolean).join(" ");
}

function named(tasks: Named[]): string {
  return namesOf([...new Set(tasks.map((task) => JSON.stringify(fullNameOf(task))))], 3);
}

function inWords(checks: Check[], tense: "rose" | "mayHaveRisen"): string {
  const wordsOf = ({ of, metric, line }: Check): string =>
    tense === "mayHaveRisen" && doubtsOn(of, metric).length > 0
      ? "may be over the line, as the measurement is in doubt"
      : `${WORDS[metric][tense]} by more than ${line}%`;
  return [...groupBy(checks, wordsOf)]
    .map(([words, alike]) => `${named(alike.map(({ of }) => of))} ${words}`).join("; ");
}

/** The one sentence of `--require-faster`. */
function adviceOn(run: Judged, gate: Gate): string {
  const reason = reasonAgainst(run, gate);
  if (reason) return `Do not keep the edit: ${reason}.`;
  const unchecked = run.warnings?.some(({ code }) => code === "no-result")
    ? ", but some results could not be checked"
    : "";
  const gains = run.comparisons.filter((one) => isGain(one, gate));
  return `Keep the edit: ${named(gains)} ${
    gains.length > 1 ? "are" : "is"
  } surely faster by more ` +
    `than ${gate.requireFaster}%, and no task is over its limit${unchecked}.`;
}

function reasonAgainst(run: Judged, gate: Gate): string | undefined {
  const {
    comparisons,
    failures = [],
    unmeasured = [],
    changedBenchmarks,
    added = [],
    removed = [],
  } = run;
  const { outcome, tripped, open, lacking, growing } = applyGate(run, gate);
  const wrong = failures.filter(({ phase }) => phase === "result");
  const inDoubt = comparisons.find((one) => doubtsOn(one, "time").length > 0);
  switch (outcome) {
    case "passed":
      return undefined;
    case "other-benchmarks":
      return `it changes the benchmarks (${
        changedBenchmarks ? namesOf(changedBenchmarks) : named([...added, ...removed])
      }), so the two sides would not do the same work`;
    case "other-settings":
      return "it changes benchlab's settings, which could hide a slowdown";
    case "failed":
      return wrong.length > 0
        ? `it changes the result of ${named(wrong)}`
        : `${named(failures)} failed`;
    case "tripped":
      return inWords(tripped, "rose");
    case "no-gain":
      return inDoubt
        ? `no task is surely faster, and the measurement of ${named([inDoubt])} is in doubt`
        : `no task is surely faster by ${gate.requireFaster}%`;
  }
  if (open.length > 0 && outcome === "undecided") return inWords(open, "mayHaveRisen");
  if (growing.length > 0) return `${namesOf(growing)} may grow faster than growsAtMost allows`;
  const unseen = [...unmeasured, ...lacking.map(({ of }) => of)];
  return unseen.length > 0
    ? `${named(unseen)} could not be measured on both sides`
    : "the benchmarks load none of the edited source files";
}

function answerOf(run: Judged, gate: Gate): string {
  const { comparisons, failures = [], unmeasured = [], unloaded, unreached } = run;
  const { outcome, tripped, open, lacking, growing } = applyGate(run, gate);
  switch (outcome) {
    case "incomplete":
      if (lacking.length > 0) {
        return `The gate is incomplete: this run has no figure for ${
          METRICS[lacking[0].metric].line
        } of ${named(lacking.map(({ of }) => of))}. Measure both sides with the same --fail-above.`;
      }
      if (unmeasured.every(({ threw }) => threw)) {
        return "The gate cannot fail: the benchmarks load no source of this repository. If they " +
          "use a packed or published copy, import the source by its path instead.";
      }
      return `The gate is incomplete: ${named(unmeasured)} could not be measured on both sides.`;
    case "tripped":
      return `The gate failed: ${inWords(tripped, "rose")}.`;
    case "failed":
      if (failures.every(({ phase }) => phase === "growth")) {
        return `The gate failed: ${named(failures)} grew faster than growsAtMost allows.`;
      }
      return `The gate failed: ${plural(failures.length, "error")} stopped ${named(failures)}.`;
    case "undecided":
      return `The gate is undecided: ${
        open.length > 0
          ? inWords(open, "mayHaveRisen")
          : growing.length > 0
          ? `${named(growing.map((name) => ({ name })))} may grow faster than growsAtMost allows`
          : `${named(unmeasured)} may be slower`
      }.`;
    case "empty":
      return unloaded?.length
        ? "The gate measured none of the change."
        : "The gate had nothing to compare.";
  }
  if (comparisons.length === 0) {
    return `The gate passed: the change reaches no ${run.removed?.length ? "remaining " : ""}task.`;
  }
  const checks = comparisons.flatMap((comparison) => checksOf(comparison, gate));
  const accepted = checks.filter(({ standing }) => standing === "accepted");
  if (accepted.length > 0) {
    return `The gate passed, with ${named(accepted.map(({ of }) => of))} accepted.`;
  }
  if (
    checks.length === 0 ||
    checks.some(({ metric, line }) => metric !== "time" || line !== gate.failAbove)
  ) {
    return "The gate passed: no task showed a rise above its limit.";
  }
  const worst = comparisons.reduce((most, { high }) => Math.max(most, high), 0);
  const isSure = checks.every(({ of }) => rulesOut(of, of.apart)) &&
    worst <= 1 + gate.failAbove! / 100;
  if (!isSure || unmeasured.length > 0 || unreached?.length) {
    return `The gate passed: no task showed a slowdown of more than ${gate.failAbove}%.`;
  }
  return `The gate passed, and ruled out any slowdown${
    worst <= 1 ? "" : ` of more than ${Math.ceil((worst - 1) * 1000) / 10}%`
  }.`;
}
