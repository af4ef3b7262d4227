/** The shape of `deno bench --json`, which counts in nanoseconds. */

import { sorted } from "../lab/analysis/summary.ts";
import type { Failure, Result, Run } from "../lab/run/types.ts";
import { withSide } from "./names.ts";
import { sectionsOf } from "./sections.ts";

export function denoJson(run: Run): object {
  const entry = ({ origin, group, name, baseline = false }: Result | Failure, result: object) => ({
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
      ...rows.map(({ label, result }) =>
        entry({ ...result, name: label }, { ok: statistics(result) })
      ),
      ...run.failures.filter(({ phase }) => phase !== "only").map((failure) => {
        return entry({ ...failure, name: withSide(failure.name, failure.runtime) }, {
          failed: errorOf(failure),
        });
      }),
    ],
  };
}

function errorOf({ kind: name = "Error", message, stack }: Failure): object {
  const frames = [...(stack ?? "").matchAll(/at (?:(.*) \()?(.+?):(\d+):(\d+)\)?$/gm)]
    .map(([, functionName = null, fileName, line, column]) => ({
      functionName,
      fileName,
      lineNumber: Number(line),
      columnNumber: Number(column),
    }));
  return {
    name,
    message,
    stack: [`${name}: ${message}`, stack].filter(Boolean).join("\n"),
    cause: null,
    exceptionMessage: `Uncaught ${name}: ${message}`,
    frames,
  };
}

/** Deno times each call separately if it takes longer than this many seconds: "high precision". */
const HIGH_PRECISION = 10e-6;

/**
 * `n` is the number of samples, not of calls. If calls are short, one sample is a batch of calls,
 * as it is in `deno bench`.
 */
function statistics({ timing, mean, explicitTimers }: Result): object {
  const ranked = sorted(timing);
  const at = (permille: number) =>
    ranked[Math.min(ranked.length - 1, Math.floor(permille * ranked.length / 1000))] * 1e9;
  return {
    n: timing.length,
    min: at(0),
    max: at(1000),
    avg: mean * 1e9,
    p75: at(750),
    p99: at(990),
    p995: at(995),
    p999: at(999),
    highPrecision: mean > HIGH_PRECISION,
    usedExplicitTimers: explicitTimers === true,
  };
}
