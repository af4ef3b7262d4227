import type { Clock } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";

/**
 * The conditions of a benchmark. A repetition is one sample: one call, unless batched. In the
 * comments below, the values after `Lab` and `measure` are their defaults.
 */
export interface LabOptions {
  /** Run at least this long after setup. `Lab`: 0. */
  minSecs?: number;
  /** Stop after this long, once the minimums are met. `Lab`: 300; `measure`: 1 for each task. */
  maxSecs?: number;
  /** Take at least this many samples. `Lab`: 1. */
  minReps?: number;
  /** Stop after this many samples, once the minimums are met. `Lab`: 100. */
  maxReps?: number;
  /** Log progress to stderr. */
  verbose?: boolean;
  /** Untimed calls before the first sample. `Lab`: 0; `measure`: until timings settle. */
  warmup?: number;
  /**
   * The number of calls in each sample. `"auto"` picks a number that the clock can time well.
   * `Lab`: 1; `measure`: `"auto"`.
   */
  batch?: number | "auto";
  /** Take a CPU profile of `doTask`, and stop once the minimums are met. */
  profile?: boolean;
  /** Stops the benchmark. `teardown` still runs. */
  signal?: AbortSignal;
  /** Seconds to wait for a phase's promise. `Lab`: for ever; `measure`: 60. */
  timeout?: number;
  /** Replaces `performance.now` and `Date.now`. */
  clock?: Clock;
}

/** What `compare` takes. */
export interface CompareOptions {
  /** The smallest difference that counts as faster or slower, in percent. Default 1. */
  threshold?: number;
}

/** What `measure` takes. Each option overrides a choice that it would make itself. */
export interface MeasureOptions<Context = Record<string, unknown>>
  extends LabOptions, CompareOptions {
  /** Makes each call's `context.input`, for the tasks that have no `freshInput` of their own. */
  freshInput?(index: number, context: Context): unknown;
  /** Run tasks one after another, for setups that cannot coexist. Verdicts get much coarser. */
  sequential?: boolean;
  /** Also count the bytes that each call allocates, and those it keeps. This takes extra calls. */
  memory?: boolean;
  /** Time the calls one by one, and compare their 99th percentiles too. */
  tail?: boolean;
}

/** Seconds that `measure` and the command wait for a phase. */
export const DEFAULT_TIMEOUT = 60;

/** The most samples that one task may keep. They take 16 MB. */
export const MAX_SAMPLES = 2_000_000;

type Rule = [expected: string, holds: (value: unknown) => boolean];

const atLeast = (least: number, value: unknown) => typeof value === "number" && value >= least;
const whole = (least: number, value: unknown) => Number.isInteger(value) && atLeast(least, value);
const flag: Rule = ["true or false", (value) => typeof value === "boolean"];
const has = (value: unknown, method: string) =>
  typeof (value as Record<string, unknown> | null)?.[method] === "function";

export const LAB_RULES: Record<keyof LabOptions, Rule> = {
  minSecs: ["a finite number of seconds, 0 or more", (v) => atLeast(0, v) && v !== Infinity],
  maxSecs: ["a number of seconds, 0 or more", (v) => atLeast(0, v)],
  minReps: [
    `a positive integer up to ${MAX_SAMPLES}`,
    (v) => whole(1, v) && !atLeast(MAX_SAMPLES + 1, v),
  ],
  maxReps: ["a positive integer", (v) => whole(1, v) || v === Infinity],
  verbose: flag,
  warmup: ["a number of calls, 0 or more", (v) => whole(0, v)],
  batch: ['a positive integer or "auto"', (v) => whole(1, v) || v === "auto"],
  profile: flag,
  signal: ["an AbortSignal", (v) => has(v, "addEventListener")],
  timeout: ["a positive number of seconds", (v) => atLeast(Number.MIN_VALUE, v)],
  clock: ["an object with now() and wall()", (v) => has(v, "now") && has(v, "wall")],
};

export const COMPARE_RULES: Record<keyof CompareOptions, Rule> = {
  threshold: ["a percentage, 0 or more", (v) => atLeast(0, v) && v !== Infinity],
};

export const MEASURE_RULES: Record<keyof MeasureOptions, Rule> = {
  ...LAB_RULES,
  ...COMPARE_RULES,
  freshInput: ["a function", (v) => typeof v === "function"],
  sequential: flag,
  memory: flag,
  tail: flag,
};

export const NO_LEAK_RULES: Record<string, Rule> = {
  maxSecs: ["a finite, positive number of seconds", (v) => Number.isFinite(v) && v as number > 0],
  failUnsure: flag,
  clock: LAB_RULES.clock,
};

export const FASTER_RULES: Record<string, Rule> = {
  by: ["a factor of 1 or more, such as 1.2", (v) => atLeast(1, v) && v !== Infinity],
  ...NO_LEAK_RULES,
};

export const GROWTH_RULES: Record<string, Rule> = {
  atMost: ["an exponent of 0 or more, such as 1.3", (v) => atLeast(0, v) && v !== Infinity],
  sizes: [
    "a list of at least three different positive numbers",
    (v) => Array.isArray(v) && new Set(v).size >= 3 && v.every((n) => Number.isFinite(n) && n > 0),
  ],
  ...NO_LEAK_RULES,
};

/** Throws on an unknown option or a bad value. Returns the options that are set. */
export function checkOptions<Options extends object>(
  action: string,
  options: Options,
  rules: Record<string, Rule>,
): Options {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`Cannot ${action}: options must be an object, received ${quote(options)}`);
  }
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [key, value] of given) {
    if (!Object.hasOwn(rules, key)) {
      const known = Object.keys(rules).join(", ");
      throw new TypeError(`Cannot ${action}: unknown option ${quote(key)}; options are ${known}`);
    }
    const [expected, holds] = rules[key];
    if (!holds(value)) {
      throw new RangeError(
        `Cannot ${action}: ${key} must be ${expected}, received ${quote(value)}`,
      );
    }
  }
  return Object.fromEntries(given) as Options;
}
