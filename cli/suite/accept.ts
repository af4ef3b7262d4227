/** Marks the comparisons that may be over their lines. */

import type { Run } from "../../lab/run/types.ts";
import { matchingWhole } from "../../lab/tasks/patterns.ts";
import { quote } from "../../platform/errors.ts";

/** `source` is where the names come from, for the warning about one that fits no task. */
export function withAccepted(run: Run, names: string[], source: string): Run {
  const matchers = names.map(matchingWhole);
  const tasks = [...run.comparisons, ...run.untouched ?? [], ...run.added ?? [], ...run.failures];
  // The task may be in another shard.
  const idle = run.shard ? [] : names.filter((_, i) => !tasks.some(matchers[i]));
  const message = `${source} names no task of this run: ${idle.map(quote).join(", ")}. ` +
    "It takes a whole name, or a /regex/.";
  return {
    ...run,
    comparisons: run.comparisons.map((one) =>
      matchers.some((matches) => matches(one)) ? { ...one, accepted: true } : one
    ),
    ...idle.length > 0 && { warnings: [...run.warnings ?? [], { code: "accept", message }] },
  };
}
