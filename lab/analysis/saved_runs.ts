/** Compares two runs that were measured at different times. */

import type { Result, Run, Warning } from "../run/types.ts";
import { matchTasks, noTaskInCommon, unmatched } from "../tasks/match.ts";
import { ALL_METRICS, changeWithoutSpread, estimatesOf } from "./metrics.ts";
import { comparisonOf, judgeApart, RUN_ALPHA } from "./verdict.ts";

export function compareRuns(before: Run, after: Run, threshold: number): Run {
  const side = (run: Run, name: "before" | "after"): Result[] =>
    // A saved comparison has each task twice, and stands for the code that it ended with.
    run.results.filter(({ side }) => side !== "before").map((result) => ({
      ...result,
      side: name,
    }));
  const { pairs, ...rest } = matchTasks(side(before, "before"), side(after, "after"));
  if (pairs.length === 0) throw noTaskInCommon(rest.removed, rest.added);
  const { warnings, ...alone } = unmatched(rest);
  const standard = {
    threshold,
    remedy:
      "Machines drift between runs. Compare the task files themselves, so that they take turns",
  };
  return {
    format: "benchlab",
    version: 1,
    environment: after.environment,
    results: pairs.flat(),
    comparisons: pairs.map(([old, now]) => ({
      ...comparisonOf(now, old, judgeApart(now, old, RUN_ALPHA / pairs.length, standard)),
      ...Object.fromEntries(ALL_METRICS.flatMap((metric) => {
        const estimates = estimatesOf([[{ result: now }, { result: old }]], metric);
        return estimates ? [[metric, changeWithoutSpread(estimates, metric)]] : [];
      })),
      apart: true,
    })),
    failures: [
      ...before.failures.map((failure) => ({ ...failure, side: "before" as const })),
      ...after.failures.map((failure) => ({ ...failure, side: "after" as const })),
    ],
    threshold,
    ...alone,
    warnings: [...environmentWarnings(before, after), ...warnings],
  };
}

function environmentWarnings(before: Run, after: Run): Warning[] {
  return ([["runtime", "runtime"], ["cpu", "CPU"]] as const).flatMap(([key, label]) => {
    const [old, now] = [before.environment[key], after.environment[key]];
    if (!old || !now || old === now) return [];
    const message = `The ${label} differs, ${old} before and ${now} after, so the ratios may ` +
      "reflect that and not the code. Measure both sides in one place.";
    return [{ code: "environment", message }];
  });
}
