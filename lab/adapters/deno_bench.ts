/** The `Deno.bench` API: its overloads, its registry and its timer object. */

import { quote } from "../../platform/errors.ts";
import type { Phase, Task } from "../tasks/task.ts";

/** The argument of a benchmark function, like `Deno.BenchContext`. */
export interface BenchContext {
  /** The benchmark's name. */
  name: string;
  /** URL of the file that registered it. */
  origin: string;
  /** Starts the clock here, and not at the call. */
  start(): void;
  /** Stops the clock here, and not at the return. */
  end(): void;
}

/** A benchmark function. What it returns is kept alive, or awaited. */
export type BenchFunction = (b: BenchContext) => unknown;

/** A benchmark, like `Deno.BenchDefinition`. */
export interface BenchDefinition {
  /** The code to time. */
  fn: BenchFunction;
  /** The row's name. */
  name: string;
  /** Skip this benchmark. */
  ignore?: boolean;
  /** Benchmarks of one file and group are compared. */
  group?: string;
  /** Whether the rest of the group is compared with this one. */
  baseline?: boolean;
  /** Run only the file's benchmarks that have this set, then fail the run. */
  only?: boolean;
  /** Make exactly this many timed calls. */
  n?: number;
  /** Make exactly this many untimed calls first. */
  warmup?: number;
  /** Fail the benchmark if it tries to end the process. Default true. */
  sanitizeExit?: boolean;
  /** Accepted, and reported as not applied. */
  permissions?: unknown;
}

/** Reads the arguments of any overload. The errors are worded as Deno's, for tests that match. */
export function parseBenchArguments(
  first: unknown,
  second: unknown,
  third: unknown,
): BenchDefinition {
  const fail = (message: string): never => {
    throw new TypeError(message);
  };
  const fnTwice = (place: string) =>
    fail(
      `Unexpected 'fn' field in options, bench function is already provided as the ${place} argument`,
    );
  let definition: Partial<BenchDefinition>;
  if (typeof first === "string") {
    if (!first) fail("The bench name can't be empty");
    if (typeof second === "function") definition = { name: first, fn: second as BenchFunction };
    else {
      const options = (second ?? {}) as Partial<BenchDefinition>;
      if (typeof third !== "function") fail("Missing bench function");
      if (options.fn !== undefined) fnTwice("third");
      if (options.name !== undefined) {
        fail(
          "Unexpected 'name' field in options, bench name is already provided as the first argument",
        );
      }
      definition = { ...options, name: first, fn: third as BenchFunction };
    }
  } else if (typeof first === "function") {
    if (!first.name) fail("The bench function must have a name");
    if (second !== undefined) fail("Unexpected second argument to Deno.bench()");
    if (third !== undefined) fail("Unexpected third argument to Deno.bench()");
    definition = { name: first.name, fn: first as BenchFunction };
  } else {
    const options = (first ?? {}) as Partial<BenchDefinition>;
    if (typeof second === "function" && options.fn !== undefined) fnTwice("second");
    const fn = typeof second === "function" ? second as BenchFunction : options.fn;
    if (typeof fn !== "function") {
      fail("Expected 'fn' field in the first argument to be a bench function");
    }
    definition = { ...options, fn, name: options.name ?? fn?.name };
    if (!definition.name) fail("The bench name can't be empty");
  }
  for (const key of ["n", "warmup"] as const) {
    const count = definition[key];
    if (count !== undefined && count !== null && typeof count !== "number") {
      fail(
        `Cannot register ${quote(definition.name)}: ${key} must be a number, received ${
          quote(count)
        }`,
      );
    }
  }
  return definition as BenchDefinition;
}

/** Marks a `doTask` that stands for a definition. Global, as copies of benchlab may meet. */
const DEFINITION = Symbol.for("benchlab.definition");

export function definitionOf(doTask: Phase<unknown>): BenchDefinition | undefined {
  return (doTask as { [DEFINITION]?: BenchDefinition })[DEFINITION];
}

export function taskOf(definition: BenchDefinition): Task {
  const { name, group, baseline } = definition;
  // The engine calls the definition's function directly; this serves callers other than benchlab.
  const doTask = () => definition.fn({ name, origin: "", start() {}, end() {} });
  return {
    name,
    group: group ?? undefined,
    baseline: Boolean(baseline),
    doTask: Object.assign(doTask, { [DEFINITION]: definition }),
  };
}

/** The readings of `b.start()` and `b.end()` in one sample; NaN when not called. */
export class BenchTimer {
  start = NaN;
  end = NaN;
  /** Whether the function has ever called either. */
  used = false;
  readonly context: BenchContext;
  #batched = false;

  constructor(name: string, origin: string, now: () => number) {
    const once = (reading: number, method: string) => {
      this.used = true;
      // A batch in which the timer turns out to be used is thrown away, so repeats are no error.
      if (Number.isNaN(reading) || this.#batched) return;
      throw new TypeError(`BenchContext::${method}() has already been invoked`);
    };
    this.context = {
      name,
      origin,
      start: () => {
        once(this.start, "start");
        this.start = now();
      },
      end: () => {
        const reading = now();
        once(this.end, "end");
        this.end = reading;
      },
    };
  }

  reset(calls: number): void {
    this.start = this.end = NaN;
    this.#batched = calls > 1;
  }
}
