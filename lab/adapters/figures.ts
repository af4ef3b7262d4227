/** True but rough figures, for a script that reads its tool's results before it goes on. */

import { harnessClock } from "../../platform/clock.ts";
import { isThenable } from "../../platform/values.ts";
import { mean, percentilesOf, variance } from "../analysis/summary.ts";
import { FOR_A_SCRIPT } from "../schedule/budgets.ts";
import type { LoadedTask } from "../tasks/load.ts";
import type { PhaseName } from "../tasks/task.ts";

/**
 * Statistics of the time of one call, in milliseconds. `moe` is the margin of error of the mean,
 * and `rme` is that margin as a percentage of the mean.
 */
export type Figures =
  & Record<"min" | "max" | "mean" | "variance" | "sd" | "sem" | "moe" | "rme", number>
  & Record<"p25" | "p50" | "p75" | "p99" | "p995" | "p999", number>
  & { samples: number[] };

export function figuresOf(samples: number[]): Figures {
  const [average, p, max] = [mean(samples), percentilesOf(samples), Math.max(...samples)];
  const spread = samples.length > 1 ? variance(samples) : 0;
  const sem = Math.sqrt(spread / samples.length);
  return {
    ...{ samples, min: Math.min(...samples), max, mean: average },
    ...{ variance: spread, sd: Math.sqrt(spread), sem, moe: 2 * sem, rme: 200 * sem / average },
    ...{ p25: p[25], p50: p[50], p75: p[75], p99: p[99], p995: max, p999: max },
  };
}

type Task =
  & Pick<LoadedTask, "phases" | "selfTimed" | "beforeSample" | "afterSample" | "awaits">
  & { self?: unknown };

/**
 * Runs a task's phases. It yields promises and does not await them, so that a synchronous run can
 * use it too. If `measures` is false, it calls the task once. Gives null if the task fails.
 */
export function* timeBriefly(
  { phases, self, selfTimed, beforeSample, afterSample, awaits = isThenable }: Task,
  measures: boolean,
): Generator<Promise<unknown>, Figures | null, unknown> {
  const context: { input?: unknown } = {};
  function* hook(name: PhaseName): Generator<Promise<unknown>, void, unknown> {
    const value = phases[name]?.call(self, context);
    if (isThenable(value)) yield Promise.resolve(value);
  }
  const samples: number[] = [];
  try {
    yield* hook("setup");
    try {
      const end = harnessClock.now() + (measures ? FOR_A_SCRIPT : 0);
      for (let batch = 1; samples.length === 0 || harnessClock.now() < end;) {
        const input = phases.freshInput?.(samples.length, context);
        context.input = isThenable(input) ? yield Promise.resolve(input) : input;
        yield* hook("beforeTask");
        beforeSample?.(batch, 0);
        let value: unknown;
        const start = harnessClock.now();
        for (let i = 0; i < batch; i++) {
          value = (phases.doTask as () => unknown).call(self);
          if (isThenable(value) && awaits(value)) value = yield Promise.resolve(value);
        }
        const span = harnessClock.now() - start;
        const report = selfTimed?.read(value);
        samples.push(report ? report.milliseconds / (report.operations ?? 1) : span / batch);
        afterSample?.(samples.at(-1)!);
        yield* hook("afterTask");
        const isPerCall = report || phases.freshInput || phases.beforeTask || phases.afterTask;
        if (span < 1 && !isPerCall) batch *= 2;
      }
    } finally {
      yield* hook("teardown");
    }
  } catch {
    // The error is reported when the task is measured in a trial.
    return null;
  }
  // The first half was warm-up.
  return figuresOf(samples.slice(samples.length >> 1).slice(-100));
}
