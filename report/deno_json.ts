/** The shape of `deno bench --json`, which counts in nanoseconds. */

import { sorted } from "../lab/analysis/summary.ts";
import type { Failure, Result, Run } from "../lab/run/types.ts";
import { sectionsOf } from "./sections.ts";

export function denoJson(run: Run): object {
  const entry = ({ origin, group, name }: Result | Failure, baseline: boolean, result: object) => ({
    origin: origin ?? "",
    group: group ?? null,
    name,
    baseline,
    results: [result],
  });
  const rows = sectionsOf(run).flatMap(({ rows }) => rows);
  return {
    version: 1,
    runtime: [run.environment.runtime.replace(" ", "/"), run.environment.os].join(" ").trim(),
    cpu: run.environment.cpu ?? "unknown",
    benches: [
      ...rows.map(({ label, result, isBaseline }) =>
        entry({ ...result, name: label }, isBaseline, { ok: statistics(result) })
      ),
      ...run.failures.filter(({ phase }) => phase !== "only").map((failure) => {
        const { message, stack = null } = failure;
        return entry(failure, false, { failed: { name: "Error", message, stack } });
      }),
    ],
  };
}

function statistics({ timing, iterations, mean, batch, explicitTimers }: Result): object {
  const ranked = sorted(timing);
  const at = (permille: number) =>
    ranked[Math.min(ranked.length - 1, Math.floor(permille * ranked.length / 1000))] * 1e9;
  return {
    n: iterations,
    min: at(0),
    max: at(1000),
    avg: mean * 1e9,
    p75: at(750),
    p99: at(990),
    p995: at(995),
    p999: at(999),
    highPrecision: batch === 1,
    usedExplicitTimers: explicitTimers === true,
  };
}
