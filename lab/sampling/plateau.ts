/**
 * An engine has several compilers, and uses the last, most optimising one only after many calls.
 * Until then, a task's time can stay flat at a high level: a plateau. This module tests whether the
 * last compiler would make a task much faster. The test is for tasks that have had too few calls to
 * reach that compiler.
 */

import { median } from "../analysis/summary.ts";
import type { TimedTask } from "./timed_task.ts";

/**
 * On V8, `HURRIED_CALLS` calls get the task's `hurried` wrapper (see loop.ts) compiled. Then
 * `PAIRS` pairs of calls are compared, each with one usual call and one call through the wrapper.
 */
const [HURRIED_CALLS, PAIRS] = [200, 15];
/** The total number of calls that `isOnPlateau` makes. */
export const PLATEAU_CALLS: number = HURRIED_CALLS + 2 * PAIRS;
/** A task that gets this many times faster was on a plateau. */
const GAIN = 1.5;

/** False does not prove the task warm: the compiler may not inline the part that matters. */
export async function isOnPlateau(task: TimedTask): Promise<boolean> {
  for (let call = 0; call < HURRIED_CALLS; call++) await task.callHurried();
  const gains: number[] = [];
  for (let pair = 0; pair < PAIRS; pair++) {
    await task.call(1);
    const usual = task.lastSpan;
    await task.callHurried();
    gains.push(usual / task.lastSpan);
  }
  return median(gains) > GAIN;
}
