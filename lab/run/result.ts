/** Builds the plain result data. */

import type { Clock } from "../../platform/clock.ts";
import { allowed, builtin, runtimeLabel } from "../../platform/runtime.ts";
import { identityOf, type TaskInfo } from "../tasks/plan.ts";
import { percentilesOf, sum } from "../analysis/summary.ts";
import type { Result, Run } from "./types.ts";

/** What one group, or one stage of a command, adds to a run. */
export type RunPart = Required<Pick<Run, "results" | "comparisons" | "failures" | "warnings">>;

type Samples = Pick<Result, "timing" | "batch" | "elapsed" | "warnings">;

export function resultOf(
  row: TaskInfo | Result,
  { timing, batch, elapsed, warnings }: Samples,
): Result {
  const percentiles = percentilesOf(timing);
  const total = sum(timing);
  return {
    ...identityOf(row),
    ...row.params && { params: row.params },
    ...row.baseline && { baseline: true },
    ...row.side && { side: row.side },
    elapsed,
    totalTime: total * batch,
    iterations: timing.length * batch,
    batch,
    timing,
    percentiles,
    mean: total / timing.length,
    medianRate: 1 / percentiles[50],
    warnings,
  };
}

/** Samples kept of a task whose batch benchlab chose, so that saved files stay small. */
const KEPT_SAMPLES = 2000;

/** Makes one sample of every `size` neighbours. What is left over at the end is dropped. */
export function joinSamples(timing: number[], size: number): number[] {
  if (size === 1) return timing;
  return Array.from(
    { length: Math.floor(timing.length / size) },
    (_, i) => shorten(sum(timing.slice(i * size, (i + 1) * size)) / size),
  );
}

/** Doubles the batch until few enough samples are left. */
export function fold(timing: number[], batch: number): Pick<Result, "timing" | "batch"> {
  const size = 2 ** Math.max(0, Math.ceil(Math.log2(timing.length / KEPT_SAMPLES)));
  return { timing: joinSamples(timing, size), batch: batch * size };
}

/** Six digits are more than any clock here gives, and halve the saved file. */
export function shorten(seconds: number): number {
  return Number(seconds.toPrecision(6));
}

/** A run with nothing in it yet. */
export function emptyRun(clock: Clock): Run {
  const os = builtin<typeof import("node:os")>("node:os");
  const cpu = allowed({ name: "sys", kind: "cpus" }) ? os?.cpus()[0]?.model.trim() : undefined;
  return {
    format: "benchlab",
    version: 1,
    environment: {
      runtime: runtimeLabel(),
      ...cpu && { cpu },
      ...os && { os: `${os.platform()} ${os.arch()}` },
      date: new Date(clock.wall()).toISOString(),
    },
    results: [],
    comparisons: [],
    failures: [],
    warnings: [],
  };
}
