/** Merges what several processes found for one group. The process is the unit of replication. */

import { baselineIndex, type Plan } from "../tasks/plan.ts";
import { fold, resultOf } from "../run/result.ts";
import { ratioAcrossProcesses } from "./ratio.ts";
import { sum } from "./summary.ts";
import type { Outcome, TunedOptions } from "../measure.ts";
import type { Comparison, Result } from "../run/types.ts";
import { blurOf, comparisonOf, DEFAULT_THRESHOLD, judge, judgeApart } from "./verdict.ts";

/** One row in one process. It has no comparison if its baseline ran in another. */
export interface ProcessRow {
  result: Result;
  comparison?: Comparison;
}

export function mergeProcesses(
  group: Plan[],
  found: ProcessRow[][],
  options: TunedOptions & { alpha: number },
): Omit<Outcome, "failures"> {
  const results = found.map((rows) =>
    rows.length > 0 ? mergeResults(rows.map((row) => row.result), options) : undefined
  );
  const index = baselineIndex(group);
  const baseline = results[index];
  const standard = {
    threshold: options.threshold ?? DEFAULT_THRESHOLD,
    remedy: "Use more processes with --forks",
  };
  const comparisons = results.map((result, i) => {
    if (!result || !baseline || i === index) return undefined;
    const judged = found[i].slice(0, found[index].length).map((row, fork) =>
      row.comparison ?? judgeApart(row.result, found[index][fork].result, options.alpha, standard)
    );
    if (judged.length === 1) return comparisonOf(result, baseline, judged[0]);
    const estimate = ratioAcrossProcesses(judged.map(({ ratio }) => ratio), options.alpha);
    return comparisonOf(
      result,
      baseline,
      judge(estimate, standard, [blurOf(result), blurOf(baseline)]),
    );
  });
  return { results, comparisons };
}

function mergeResults(parts: Result[], { batch, minReps, maxReps }: TunedOptions): Result {
  const [first] = parts;
  const timing = parts.flatMap((part) => part.timing);
  const exact = first.batch === 1 || typeof batch === "number" || minReps || maxReps;
  const warnings = new Map(
    parts.flatMap((part) => part.warnings).map((warning) => [warning.code, warning]),
  );
  return {
    ...first,
    ...resultOf(first, {
      ...exact ? { timing, batch: first.batch } : fold(timing, first.batch),
      elapsed: sum(parts.map((part) => part.elapsed)),
      warnings: [...warnings.values()],
    }),
  };
}
