/** What weakens a result: symptom, likely cause and remedy. */

import { misplacesInlinedCode } from "../../platform/bun_profiler.ts";
import { quote } from "../../platform/errors.ts";
import { type LabOptions, MAX_SAMPLES } from "../tasks/options.ts";
import { blocksOf, mean, median, sorted } from "./summary.ts";
import type { LoadedTask } from "../tasks/load.ts";
import { takesCallback } from "../tasks/task.ts";
import type { Result, Warning } from "../run/types.ts";
import { OTHER_WARNINGS, TASK_WARNINGS } from "../run/warning_texts.ts";

export const INTERRUPTED: Warning = {
  code: "interrupted",
  message: "The run was interrupted, so tasks may be missing or cut short.",
};

export function oneProcessWarning(remedy: string): Warning {
  const message = `${OTHER_WARNINGS["one-process"][0]} ${remedy}`;
  return { code: "one-process", message };
}

/** What a task's warning says after the task's name. */
export function wordsFor(code: keyof typeof TASK_WARNINGS): string {
  return TASK_WARNINGS[code].join(" ");
}

/** The warnings whose condition holds. */
export function warningsFor(
  name: string,
  conditions: Partial<Record<keyof typeof TASK_WARNINGS, boolean>>,
): Warning[] {
  return Object.entries(conditions).filter(([, holds]) => holds).map(([code]) => ({
    code,
    message: `${quote(name)} ${wordsFor(code as keyof typeof TASK_WARNINGS)}`,
  }));
}

/** The warnings that follow from how a task was written and run, and not from its times. */
export function runWarnings(
  task: {
    loaded: LoadedTask;
    sharedLoop: boolean;
    perCall: boolean;
    returnsFunction: boolean;
    losesSetupValue: boolean;
    spans: number[];
  },
  { batch, profile }: LabOptions,
): Warning[] {
  const permissions = task.loaded.bench?.permissions;
  return warningsFor(task.loaded.name, {
    "returns-function": task.returnsFunction,
    "input-as-task": task.loaded.name === "freshInput",
    "unread-limit": task.loaded.hasUnreadLimit,
    "callback": takesCallback(task.loaded.bench?.fn ?? task.loaded.phases.doTask),
    "setup-value": task.losesSetupValue,
    "shared-loop": task.sharedLoop,
    "unbatched": task.perCall && typeof batch === "number" && batch > 1,
    "sample-limit": task.spans.length >= MAX_SAMPLES,
    "permissions": permissions !== undefined && permissions !== "inherit",
    "profiled": profile,
    "inlined": profile && misplacesInlinedCode,
  });
}

/** With fewer samples than this, each quartile would depend on only two samples. */
const ENOUGH_SAMPLES = 10;
/** With fewer samples than this, there is no warning of drift, two modes or a heavy tail. */
const ENOUGH_FOR_SHAPE = 40;

/**
 * Whether the first call seems to have used up the task's input. Compiling and loading make any
 * first call slow, by up to some milliseconds, so a slow first call is not enough. Either the first
 * call did real work and later calls do almost none, or the first call was slower than any cold
 * start could explain.
 */
export function isUsedUp(firstSeconds: number, medianSeconds: number): boolean {
  const factor = firstSeconds / medianSeconds;
  return firstSeconds > 1e-3 && factor > (medianSeconds < 100e-9 ? 20_000 : 200_000);
}

/**
 * Whether the task did nearly all its work in its first call. `loads` is set if the task's code
 * calls `import` or `require`. The limits are then lower, because later calls still take
 * microseconds to find the module in the cache.
 */
export function isMostlyLoading(
  firstSeconds: number,
  medianSeconds: number,
  loads = false,
): boolean {
  const [least, factor] = loads ? [1e-4, 10] : [0.025, 2000];
  return firstSeconds > least && firstSeconds / medianSeconds > factor;
}

/**
 * Joins the warnings of one task's results from several processes. A warning that chance can cause
 * is kept only if most processes have it.
 */
export function commonWarnings(parts: Result[]): Warning[] {
  const all = parts.flatMap((part) => part.warnings);
  const samples = parts.reduce((count, part) => count + part.timing.length, 0);
  const holds = ({ code }: Warning): boolean =>
    code === "few-samples" ? samples < ENOUGH_SAMPLES : ![...SHAPES, "first-call"].includes(code) ||
      all.filter((other) => other.code === code).length * 2 > parts.length;
  return [...new Map(all.filter(holds).map((warning) => [warning.code, warning])).values()];
}

/** The warnings that are read from the samples, and that a busy machine can therefore cause. */
export const SHAPES: string[] = ["drift", "bimodal", "heavy-tail", "used-up"];

/** The warnings that the distribution and the order of the samples show. */
export function shapeWarnings(name: string, timing: number[]): Warning[] {
  const judged = timing.length >= ENOUGH_FOR_SHAPE;
  const drift = judged && drifts(timing);
  const bimodal = judged && !drift && hasTwoModes(sorted(timing));
  return warningsFor(name, {
    "few-samples": timing.length < ENOUGH_SAMPLES,
    "drift": drift,
    "bimodal": bimodal,
    "heavy-tail": judged && !drift && !bimodal && mean(timing) > median(timing) * 1.25,
  });
}

/**
 * Cuts the samples into five consecutive blocks. They drift if the median moves in the same
 * direction from each block to the next, by about 2% or more at each step, and by about 15% or more
 * in all.
 */
function drifts(timing: number[]): boolean {
  const levels = blocksOf(timing, 5).map((block) => Math.log(median(block)));
  const change = levels[4] - levels[0];
  return Math.abs(change) > 0.15 &&
    levels.slice(1).every((level, i) => (level - levels[i]) * Math.sign(change) > 0.02);
}

/**
 * Looks for a gap between two modes, by sliding a window of 4% of the sorted samples along them.
 * The window holds a gap if its slowest sample takes over 1.5 times as long as its fastest, and if
 * it also spans over a third of the samples' range. The outer 8% of the samples at each end are
 * ignored.
 */
function hasTwoModes(ranked: Float64Array): boolean {
  const at = (percent: number) => ranked[Math.floor(percent * ranked.length / 100)];
  for (let percent = 8; percent <= 88; percent++) {
    const gap = at(percent + 4) - at(percent);
    if (gap > at(percent) / 2 && gap > (at(92) - at(8)) / 3) return true;
  }
  return false;
}
