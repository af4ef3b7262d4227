/**
 * Reads a task's `cold`, `growsAtMost` and `throughput`. A task may use a field of such a name for
 * its own data, so a value of an unexpected shape is ignored and is not an error.
 */

import { isObject } from "../../platform/values.ts";
import type { Phases } from "./task.ts";

export interface Extras {
  /** Whether only the task's first call in each process is timed. */
  cold?: boolean;
  growsAtMost?: number;
  /** Whether the task seems to have a `growsAtMost` that is misspelled, or is not a number. */
  hasUnreadLimit?: boolean;
}

export function extrasOf(task: unknown, phases: Phases): Extras {
  const [cold, growsAtMost, params] = ["cold", "growsAtMost", "params"].map((key) =>
    attempt(() => Object(task)[key])
  );
  const isOwnState = (): boolean => /\bthis\.cold\b/.test(Object.values(phases).join());
  const isLimit = Number.isFinite(growsAtMost) || growsAtMost === Infinity;
  const hasLookalike = Object.keys(Object(task)).some((key) =>
    key === "growsAtMost" ? growsAtMost !== undefined : /^grow\w*most$/i.test(key)
  );
  return {
    ...params !== undefined && hasLookalike && !isLimit && { hasUnreadLimit: true },
    ...cold === true && !isOwnState() && { cold },
    ...Number.isFinite(growsAtMost) && { growsAtMost: growsAtMost as number },
  };
}

/**
 * How much work one call does. Call this after `setup`, because a `throughput` function may read
 * data that `setup` makes.
 */
export function workOf(
  task: unknown,
  context: unknown,
): [unit: string, amount: number] | undefined {
  const given = attempt(() => {
    const { throughput } = Object(task);
    return typeof throughput === "function" ? throughput.call(task, context) : throughput;
  });
  if (given instanceof Promise) given.catch(() => {});
  const [first, ...more] = isObject(given) && !Array.isArray(given) ? Object.entries(given) : [];
  const isAmount = first && Number.isFinite(first[1]) && first[1] as number > 0;
  return isAmount && more.length === 0 ? first as [string, number] : undefined;
}

function attempt(read: () => unknown): unknown {
  try {
    return read();
  } catch {
    return undefined;
  }
}
