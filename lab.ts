/**
 * Phased benchmarks: raw timings with {@linkcode Lab}, tuned runs and verdicts with
 * {@linkcode measure}, and adapters for `Deno.bench`. Every duration is in seconds.
 *
 * @example
 * ```ts
 * import { measure } from "@benchlab/benchlab/lab";
 *
 * const run = await measure<{ input: string }>({
 *   string: ({ input }) => input.split(","),
 *   regex: ({ input }) => input.split(/,/),
 * }, { freshInput: (index) => ["a", "b", index].join() });
 * console.log(run.comparisons[0].verdict);
 * ```
 *
 * @module
 */

import { parseBenchArguments } from "./lab/adapters/deno_bench.ts";
import {
  type LoadedTasks,
  register,
  registry,
  takeRegistered,
  warnIfNeverRun,
} from "./lab/adapters/registry.ts";
import { type AdaptedBench, adaptTask } from "./lab/adapters/to_deno_bench.ts";
import { compareRuns } from "./lab/analysis/saved_runs.ts";
import { DEFAULT_THRESHOLD } from "./lab/analysis/verdict.ts";
import { measureGroups } from "./lab/measure.ts";
import { checkRun } from "./lab/run/saved_run.ts";
import type { Result, Run } from "./lab/run/types.ts";
import { type Conditions, runExactly } from "./lab/sampling/as_told.ts";
import { type BenchDefinition, type BenchFunction, taskOf } from "./lab/tasks/bench_definition.ts";
import {
  groupTasks,
  loadTasks,
  loadWithContext,
  withFreshInput,
  withUniqueNames,
} from "./lab/tasks/load.ts";
import {
  checkOptions,
  COMPARE_RULES,
  type CompareOptions,
  LAB_RULES,
  type LabOptions,
  MEASURE_RULES,
  type MeasureOptions,
} from "./lab/tasks/options.ts";
import type { AnyTask, Task } from "./lab/tasks/task.ts";
import { harnessClock } from "./platform/clock.ts";
import { builtin, mainModule } from "./platform/runtime.ts";

export { assertFaster, assertGrowth, assertNoLeak } from "./lab/assert.ts";
export type { AssertOptions } from "./lab/claim.ts";
export type { BenchContext, BenchDefinition, BenchFunction } from "./lab/tasks/bench_definition.ts";
export type { CompareOptions, LabOptions, MeasureOptions } from "./lab/tasks/options.ts";
export type { AnyTask, Phase, Task, TaskParts } from "./lab/tasks/task.ts";
export type { AdaptedBench } from "./lab/adapters/to_deno_bench.ts";
export type * from "./lab/run/types.ts";
export type { Clock } from "./platform/clock.ts";

/**
 * Runs a task exactly as the options say, and adds no hidden calls. By default there is no
 * warm-up, and each call is one sample. The times are raw.
 *
 * @example
 * ```ts
 * import { Lab } from "@benchlab/benchlab/lab";
 *
 * const result = await new Lab({ maxReps: 20 }).start({
 *   freshInput: () => Array.from({ length: 1000 }, Math.random),
 *   doTask: ({ input }) => input.sort((a, b) => a - b),
 * }, { input: [] as number[] }, "sort");
 * console.log(result.iterations, result.percentiles[50]);
 * ```
 */
export class Lab {
  readonly #conditions: Conditions;

  /** Throws on an unknown option or a value out of range. */
  constructor(options: LabOptions = {}) {
    this.#conditions = {
      minSecs: 0,
      maxSecs: 300,
      minReps: 1,
      maxReps: 100,
      verbose: false,
      warmup: 0,
      batch: 1,
      profile: false,
      timeout: Infinity,
      clock: harnessClock,
      ...checkOptions("create Lab", options, LAB_RULES),
    };
  }

  /**
   * Takes samples until both `minSecs` and `minReps` are met, and then until either `maxSecs` or
   * `maxReps` is reached. If a phase throws, this method runs `teardown` and rejects with an error
   * whose `cause` is what was thrown.
   */
  async start<Context = Record<string, unknown>>(
    task: Task<Context>,
    context?: Context,
    label?: string,
  ): Promise<Result> {
    return await runExactly(loadWithContext(task, context, label), this.#conditions);
  }
}

/**
 * Warms the tasks up, and groups each task's calls into batches that are long enough for the clock
 * to time. Then runs the tasks in turns, until the verdicts are clear or the time allowed is spent.
 * A task that throws becomes an entry of `failures`. When `signal` aborts, the promise resolves
 * with the results so far.
 *
 * @example
 * ```ts
 * import { measure } from "@benchlab/benchlab/lab";
 *
 * const run = await measure({
 *   params: { size: [10, 1000] },
 *   doTask: ({ size }) => new Array(size).fill(0),
 * }, { maxSecs: 0.2 });
 * console.log(run.results.map((result) => result.name));
 * ```
 */
export function measure<Context = Record<string, unknown>>(
  tasks: Task<Context> | readonly Task<Context>[] | Record<string, Task<Context>>,
  options?: MeasureOptions<Context>,
): Promise<Run>;
/** The same, for tasks whose contexts differ in type. */
export function measure(
  tasks: readonly AnyTask[] | Record<string, AnyTask>,
  options?: MeasureOptions,
): Promise<Run>;
/** The same, for a record of groups. The tasks within each group are compared. */
export function measure(
  groups: Record<string, AnyTask | readonly AnyTask[] | Record<string, AnyTask>>,
  options?: MeasureOptions,
): Promise<Run>;
export function measure(tasks: unknown, options: MeasureOptions = {}): Promise<Run> {
  return measureSelection(() => ({ tasks: loadTasks(tasks), failures: [], warnings: [] }), options);
}

function measureSelection(select: () => LoadedTasks, options: MeasureOptions): Promise<Run> {
  const measuring = (async (): Promise<Run> => {
    const checked = checkOptions("measure", options, MEASURE_RULES);
    const { tasks, failures, warnings } = select();
    if (tasks.length === 0) throw new TypeError("Cannot measure: no tasks were given");
    const withInputs = tasks.map((task) => withFreshInput(task, checked.freshInput));
    const run = await measureGroups(groupTasks(withUniqueNames(withInputs)), checked);
    run.failures.push(...failures);
    run.warnings?.push(...warnings);
    return run;
  })();
  registry().onMeasure?.(measuring);
  return measuring;
}

/**
 * Compares two runs task by task, with an interval wide enough for the drift between runs. Throws
 * if either is not a valid run, or if they have no task in common.
 *
 * @example
 * ```ts
 * import { compare, measure } from "@benchlab/benchlab/lab";
 *
 * const before = await measure({ fill: () => new Array(100).fill(0) }, { maxSecs: 0.2 });
 * const after = await measure({ fill: () => new Array(900).fill(0) }, { maxSecs: 0.2 });
 * console.log(compare(before, after, { threshold: 5 }).comparisons);
 * ```
 */
export function compare(before: Run, after: Run, options: CompareOptions = {}): Run {
  const { threshold = DEFAULT_THRESHOLD } = checkOptions("compare", options, COMPARE_RULES);
  return compareRuns(
    checkRun(before, "the first run"),
    checkRun(after, "the second run"),
    threshold,
  );
}

/**
 * Registers a benchmark, as `Deno.bench` does, for the CLI or for {@linkcode runBenchmarks}.
 *
 * @example
 * ```ts
 * import { bench, runBenchmarks } from "@benchlab/benchlab/lab";
 *
 * bench("URL", () => new URL("https://example.com/a?b=c"));
 * await runBenchmarks({ maxSecs: 0.2 });
 * ```
 */
export function bench(definition: BenchDefinition): void;
/** Registers a function under a name. */
export function bench(name: string, fn: BenchFunction): void;
/** Registers a function under its own name. */
export function bench(fn: BenchFunction): void;
/** Registers a function under a name, with options. */
export function bench(
  name: string,
  options: Omit<BenchDefinition, "fn" | "name">,
  fn: BenchFunction,
): void;
/** Registers a function with options. The name is `options.name`, or else the function's name. */
export function bench(
  options: Omit<BenchDefinition, "fn" | "name"> & { name?: string },
  fn: BenchFunction,
): void;
export function bench(first: unknown, second?: unknown, third?: unknown): void {
  register(first, second, third);
  warnIfNeverRun();
}

/**
 * Measures what {@linkcode bench} has registered, prints the table and returns the run. If a
 * benchmark failed, the process will exit with code 1.
 */
export async function runBenchmarks(options: MeasureOptions = {}): Promise<Run> {
  const run = await measureSelection(() => takeRegistered(mainModule()), options);
  console.log((await import("./report.ts")).renderRun(run).trimEnd());
  const process = builtin<{ exitCode?: number }>("node:process");
  if (process && run.failures.length > 0) process.exitCode = 1;
  return run;
}

/**
 * Turns a `Deno.bench` definition into a task. Its `b.start()` and `b.end()` are honoured.
 *
 * @example
 * ```ts
 * import { fromDenoBench, measure } from "@benchlab/benchlab/lab";
 *
 * const task = fromDenoBench({ name: "uuid", n: 100, fn: () => crypto.randomUUID() });
 * console.log((await measure(task)).results[0].iterations);
 * ```
 */
export function fromDenoBench(definition: BenchDefinition): Task {
  return taskOf(parseBenchArguments(definition, undefined, undefined));
}

/**
 * Turns a task into a definition for the real `Deno.bench`. The hooks are not timed, unless a call
 * takes under 10 µs, when Deno times them too. `teardown` runs when the file has finished.
 *
 * @example
 * ```ts
 * import { toDenoBench } from "@benchlab/benchlab/lab";
 *
 * const definition = toDenoBench({ name: "uuid", doTask: () => crypto.randomUUID() });
 * console.log(definition.name); // Pass it to Deno.bench.
 * ```
 */
export function toDenoBench<Context = Record<string, unknown>>(
  task: Task<Context>,
  context?: Context,
): AdaptedBench {
  return adaptTask(loadWithContext(task, context, undefined));
}
