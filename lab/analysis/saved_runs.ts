/** Compares two runs that were measured at different times. */

import type { Doubt, Result, Run, Warning } from "../run/types.ts";
import { warningOf } from "../run/warning_texts.ts";
import { matchTasks, noTaskInCommon, unmatched } from "../tasks/match.ts";
import { withDoubts } from "./doubts.ts";
import { pairOfResults } from "./trials.ts";
import { comparisonOf, RUN_ALPHA } from "./verdict.ts";

const REMEDY =
  "Machines drift between runs. Compare the task files themselves, so that they take turns";

export function compareRuns(before: Run, after: Run, threshold: number): Run {
  const side = (run: Run, name: "before" | "after"): Result[] =>
    // A saved comparison has each task twice. Only its later side is used.
    run.results.filter(({ side }) => side !== "before").map((result) => ({
      ...result,
      side: name,
    }));
  const { pairs, ...rest } = matchTasks(side(before, "before"), side(after, "after"));
  if (pairs.length === 0) throw noTaskInCommon(rest.removed, rest.added);
  const { warnings, ...alone } = unmatched(rest);
  const question = { alpha: RUN_ALPHA / pairs.length, threshold };
  return {
    format: "benchlab",
    version: 1,
    environment: after.environment,
    results: pairs.flat(),
    comparisons: pairs.map(([old, now]) => {
      const found = comparisonOf([now, old], [pairOfResults(now, old)], question, REMEDY);
      return withDoubts({ ...found, apart: true }, [
        ...differentSettings(old, now),
        ...differentProcessors(before, after),
      ]);
    }),
    failures: [
      ...before.failures.map((failure) => ({ ...failure, side: "before" as const })),
      ...after.failures.map((failure) => ({ ...failure, side: "after" as const })),
    ],
    threshold,
    ...alone,
    warnings: [...environmentWarnings(before, after), ...warnings],
  };
}

/**
 * `--cold` times first calls, `--tail` times single calls, and otherwise a sample is the average of
 * a batch. Times of different kinds cannot be compared.
 */
function differentSettings(old: Result, now: Result): Doubt[] {
  return (["cold", "tail"] as const).filter((flag) => !old[flag] !== !now[flag]).map((flag) =>
    warningOf(
      "measured-otherwise",
      `Only the ${old[flag] ? "earlier" : "later"} run was measured with --${flag}.`,
    )
  );
}

/**
 * A difference between processors would hide any change in the code, so it is a doubt. A difference
 * between runtimes is not a doubt, because people compare runtimes on purpose.
 */
function differentProcessors(before: Run, after: Run): Doubt[] {
  const [old, now] = [before, after].map(({ environment }) => environment.cpu);
  const message = "The runs were measured on different processors.";
  return old && now && old !== now ? [{ code: "other-processor", metric: "time", message }] : [];
}

function environmentWarnings(before: Run, after: Run): Warning[] {
  return ([["runtime", "runtime"], ["cpu", "CPU"]] as const).flatMap(([key, label]) => {
    const [old, now] = [before.environment[key], after.environment[key]];
    if (!old || !now || old === now) return [];
    const message = `The ${label} differs, ${old} before and ${now} after, so the ratios may ` +
      "reflect that and not the code.";
    return [warningOf("environment", message)];
  });
}
