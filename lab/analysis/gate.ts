/** What a gate makes of a run. */

import type { Comparison, Gate, Run } from "../run/types.ts";
import { TRIALS_TO_SEE_RARE_MODE } from "./ratio.ts";

export type Gated = Omit<Comparison, "baseline" | "verdict">;

/** What a gate reads of a run, or of two logs. */
export type Judged =
  & { comparisons: Gated[] }
  & Partial<Omit<Run, "comparisons">>;

export interface GateResult {
  outcome: "passed" | "undecided" | "empty" | "tripped" | "failed" | "incomplete";
  /** Those that are surely over the line, and those that may be. */
  tripped: Gated[];
  open: Gated[];
  exitCode: 0 | 1 | 2;
}

/** Whether the upper end of the interval may be taken for the worst case. Logs have no processes. */
export function rulesOut({ processes = Infinity, apart, inputs }: Gated): boolean {
  return !inputs && (apart === true || processes >= TRIALS_TO_SEE_RARE_MODE);
}

export function applyGate(run: Judged, { failAbove, failUnsure }: Gate): GateResult {
  const { comparisons, failures = [], unmeasured = [], untouched = [] } = run;
  const line = 1 + failAbove / 100;
  const isUnder = (c: Gated): boolean =>
    failUnsure ? rulesOut(c) && c.high <= line : !c.inputs && (c.atMost ?? c.high) <= line;
  const tripped = comparisons.filter(({ low }) => low > line);
  const open = comparisons.filter((c) => c.low <= line && !isUnder(c));
  const unsure = failUnsure ? 1 : 0;
  const rules: [boolean, GateResult["outcome"], GateResult["exitCode"]][] = [
    [unmeasured.some(({ threw }) => !threw), "incomplete", 2],
    [run.loadsNoSource === true, "incomplete", 2],
    [tripped.length > 0, "tripped", 1],
    [failures.length > 0, "failed", 1],
    [open.length > 0 || unmeasured.length > 0 && unsure === 1, "undecided", unsure],
    // Other shards have the tasks that this one lacks.
    [comparisons.length + untouched.length === 0, "empty", run.shard ? 0 : unsure],
    [Boolean(run.unloaded?.length), "empty", unsure],
    [true, "passed", 0],
  ];
  const [, outcome, exitCode] = rules.find(([holds]) => holds)!;
  return { outcome, tripped, open, exitCode };
}
