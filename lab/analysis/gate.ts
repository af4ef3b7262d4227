/** Decides whether a run passes a gate, from the run's intervals and doubts. */

import type { Change, Comparison, Gate, Run } from "../run/types.ts";
import { doubtsOn } from "./doubts.ts";
import { undecidedGrowthOf } from "./growth.ts";
import { ALL_METRICS, type Metric, METRICS } from "./metrics.ts";
import { TRIALS_TO_SEE_RARE_MODE } from "./ratio.ts";

export type Gated = Omit<Comparison, "baseline" | "verdict">;

/** What a gate reads of a run, or of two logs. */
export type Judged =
  & { comparisons: Gated[] }
  & Partial<Omit<Run, "comparisons">>;

type Found = Omit<Change, "before" | "after">;

/** One metric of one comparison, set against its line. */
export interface Check {
  of: Gated;
  metric: Metric;
  /** Percent. */
  line: number;
  /** Missing if the run did not measure the metric. */
  found?: Found;
  standing: "over" | "open" | "under" | "accepted" | "unmeasured";
}

export interface GateResult {
  outcome:
    | "passed"
    | "undecided"
    | "empty"
    | "no-gain"
    | "other-benchmarks"
    | "other-settings"
    | "tripped"
    | "failed"
    | "incomplete";
  /** The checks that are surely over their line. */
  tripped: Check[];
  /** The checks that may be over their line, or that a doubt keeps from passing. */
  open: Check[];
  /** The checks whose metric the run did not measure. */
  lacking: Check[];
  /** The names of the sweeps that may be over their `growsAtMost`. */
  growing: string[];
  exitCode: 0 | 1 | 2;
}

/**
 * Whether the upper end of the interval can be trusted as the worst case. Code may be slow in only
 * a few of its processes, so enough processes must have run to include such a slow one. Two kinds
 * of comparison are exempt: logs, which have no count of processes, and two runs from different
 * times (`apart`), whose interval already allows for drift.
 */
export function rulesOut({ processes = Infinity }: Found, apart = false): boolean {
  return apart || processes >= TRIALS_TO_SEE_RARE_MODE;
}

/** Where an interval stands against a line, which is in percent. */
export function standingOf(
  found: Found,
  line: number,
  { failUnsure }: Gate,
  apart?: boolean,
): "over" | "open" | "under" {
  const [{ low, high, atMost = high }, limit] = [found, 1 + line / 100];
  if (low > limit) return "over";
  return (failUnsure ? rulesOut(found, apart) && high <= limit : atMost <= limit)
    ? "under"
    : "open";
}

/** One check for each metric with a line. A doubt prevents a pass, but never prevents a failure. */
export function checksOf(of: Gated, gate: Gate): Check[] {
  return ALL_METRICS.flatMap((metric): Check[] => {
    const line = { ...gate, ...of.lines }[METRICS[metric].line];
    if (line === undefined) return [];
    const found = metric === "time" ? of : of[metric];
    if (!found) return [{ of, metric, line, standing: "unmeasured" }];
    let standing: Check["standing"] = standingOf(found, line, gate, of.apart);
    if (standing === "under" && doubtsOn(of, metric).length > 0) standing = "open";
    if (standing !== "under" && of.accepted) standing = "accepted";
    return [{ of, metric, line, found, standing }];
  });
}

/**
 * A task counts as a gain only if its whole interval is below this ratio. If `requireFaster` is 25
 * (percent), the ratio is 0.8.
 */
export function gainLimitOf({ requireFaster = 0 }: Gate): number {
  return 1 / (1 + requireFaster / 100);
}

/** Whether a task is surely faster by `requireFaster`. With too few processes, it never is. */
export function isGain(comparison: Gated, gate: Gate): boolean {
  const { high, processes = 1, fewProcesses } = comparison;
  return high < gainLimitOf(gate) && processes > 1 && !fewProcesses &&
    doubtsOn(comparison, "time").length === 0;
}

export function applyGate(run: Judged, gate: Gate): GateResult {
  const { comparisons, results = [], failures = [], unmeasured = [], untouched = [] } = run;
  const checks = comparisons.flatMap((comparison) => checksOf(comparison, gate));
  const [tripped, open, lacking] = (["over", "open", "unmeasured"] as const).map((wanted) =>
    checks.filter(({ standing }) => standing === wanted)
  );
  const growing = undecidedGrowthOf(results, run.shard).map(({ name }) => name);
  const wantsGain = gate.requireFaster !== undefined;
  const unsure = gate.failUnsure || wantsGain ? 1 : 0;
  const { changedBenchmarks = [], added = [], removed = [], warnings = [] } = run;
  const rules: [boolean, GateResult["outcome"], GateResult["exitCode"]][] = [
    [wantsGain && [...changedBenchmarks, ...added, ...removed].length > 0, "other-benchmarks", 1],
    [wantsGain && warnings.some(({ code }) => code === "settings"), "other-settings", 1],
    // A wrong result ends the measuring early, so this rule precedes the rules about times.
    [wantsGain && failures.length > 0, "failed", 1],
    [unmeasured.some(({ threw }) => !threw), "incomplete", 2],
    [run.loadsNoSource === true, "incomplete", 2],
    [lacking.length > 0, "incomplete", 2],
    [tripped.length > 0, "tripped", 1],
    [failures.length > 0, "failed", 1],
    [wantsGain && !comparisons.some((one) => isGain(one, gate)), "no-gain", 1],
    [open.length + growing.length > 0, "undecided", unsure],
    [unmeasured.length > 0 && unsure === 1, "undecided", unsure],
    // An empty shard does not fail, because the other shards have the tasks.
    [comparisons.length + untouched.length === 0, "empty", run.shard ? 0 : unsure],
    [Boolean(run.unloaded?.length), "empty", unsure],
    [true, "passed", 0],
  ];
  const [, outcome, exitCode] = rules.find(([holds]) => holds)!;
  return {
    outcome,
    tripped,
    open,
    lacking,
    growing,
    exitCode: wantsGain && exitCode > 0 ? 1 : exitCode,
  };
}
