/** What a gate makes of a run. */

import type { Change, Comparison, Gate, Run } from "../run/types.ts";
import { ALL_METRICS, type Metric, METRICS } from "./metrics.ts";
import { TRIALS_TO_SEE_RARE_MODE } from "./ratio.ts";

export type Gated = Omit<Comparison, "baseline" | "verdict">;

/** What a gate reads of a run, or of two logs. */
export type Judged =
  & { comparisons: Gated[] }
  & Partial<Omit<Run, "comparisons">>;

/** One metric of one comparison, set against its line. */
export interface Check {
  of: Gated;
  metric: Metric | "time";
  /** Percent. */
  line: number;
  /** Missing if the run did not measure it. */
  found?: Omit<Change, "before" | "after">;
  standing: "over" | "open" | "under" | "accepted" | "unmeasured";
}

export interface GateResult {
  outcome: "passed" | "undecided" | "empty" | "tripped" | "failed" | "incomplete";
  /** Those that are surely over the line, those that may be, and those that have no figure. */
  tripped: Check[];
  open: Check[];
  lacking: Check[];
  exitCode: 0 | 1 | 2;
}

/** Whether the upper end of the interval may be taken for the worst case. Logs have no processes. */
export function rulesOut({ of: { apart, inputs }, found }: Pick<Check, "of" | "found">): boolean {
  return !inputs && (apart === true || (found?.processes ?? Infinity) >= TRIALS_TO_SEE_RARE_MODE);
}

/** One for each metric that has a line. */
export function checksOf(of: Gated, gate: Gate): Check[] {
  return (["time", ...ALL_METRICS] as const).flatMap((metric): Check[] => {
    const line = { ...gate, ...of.lines }[metric === "time" ? "failAbove" : METRICS[metric].line];
    if (line === undefined) return [];
    const found = metric === "time" ? of : of[metric];
    if (!found) return [{ of, metric, line, standing: "unmeasured" }];
    const limit = 1 + line / 100;
    const isUnder = found.low <= limit &&
      (gate.failUnsure
        ? rulesOut({ of, found }) && found.high <= limit
        : !of.inputs && (found.atMost ?? found.high) <= limit);
    const standing = isUnder
      ? "under"
      : of.accepted
      ? "accepted"
      : found.low > limit
      ? "over"
      : "open";
    return [{ of, metric, line, found, standing }];
  });
}

export function applyGate(run: Judged, gate: Gate): GateResult {
  const { comparisons, failures = [], unmeasured = [], untouched = [] } = run;
  const checks = comparisons.flatMap((comparison) => checksOf(comparison, gate));
  const [tripped, open, lacking] = (["over", "open", "unmeasured"] as const).map((wanted) =>
    checks.filter(({ standing }) => standing === wanted)
  );
  const unsure = gate.failUnsure ? 1 : 0;
  const rules: [boolean, GateResult["outcome"], GateResult["exitCode"]][] = [
    [unmeasured.some(({ threw }) => !threw), "incomplete", 2],
    [run.loadsNoSource === true, "incomplete", 2],
    [lacking.length > 0, "incomplete", 2],
    [tripped.length > 0, "tripped", 1],
    [failures.length > 0, "failed", 1],
    [open.length > 0 || unmeasured.length > 0 && unsure === 1, "undecided", unsure],
    // Other shards have the tasks that this one lacks.
    [comparisons.length + untouched.length === 0, "empty", run.shard ? 0 : unsure],
    [Boolean(run.unloaded?.length), "empty", unsure],
    [true, "passed", 0],
  ];
  const [, outcome, exitCode] = rules.find(([holds]) => holds)!;
  return { outcome, tripped, open, lacking, exitCode };
}
