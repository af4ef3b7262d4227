/** Turns what users pass into checked tasks, and tasks into the groups that are compared. */

import { quote } from "../../platform/errors.ts";
import { groupBy, isObject } from "../../platform/values.ts";
import { keyOf, type Named } from "../run/identity.ts";
import type { Lines, Result } from "../run/types.ts";
import { type BenchDefinition, definitionOf } from "./bench_definition.ts";
import { type Extras, extrasOf } from "./extras.ts";
import { type FreshInput, looksLikeGroup, looksPhased, type Phases, phasesOf } from "./task.ts";

/** One task to measure, as plain data that can pass between processes. */
export interface TaskInfo extends Named, Extras, Pick<Result, "params" | "side"> {
  baseline: boolean;
  /** The rises above which a gate fails this task. They replace those set for the whole gate. */
  lines?: Lines;
  /** For another tool's task: which of the script's calls of `run` it belongs to, from 0. */
  stage?: number;
  /**
   * The numbers of timed calls (`n`) and untimed calls (`warmup`) that a `Deno.bench` task wants.
   */
  n?: number;
  warmup?: number;
  /** Turns an attempt to end the process into a failure of this task. */
  guardExit?: boolean;
  /** Whether it has a teardown, which may put back what its setup has replaced. */
  hasTeardown?: boolean;
  /**
   * How the task is written: as an `-e` snippet, as a function that gets benchlab's context, or as
   * one that does not. A warning about the task's input words its advice to match.
   */
  form?: "snippet" | "with a context" | "without a context";
  /**
   * Set on a copy of a task, which is measured to check the original's time: see
   * lab/schedule/second_opinion.ts. This field is the original task.
   */
  copyOf?: TaskInfo;
  /** Whether it is called in the simplest loop, after a long warm-up. */
  inPlainLoop?: boolean;
  /**
   * Whether the compiler is kept from treating the strings and numbers in the task's `variables`
   * and `context` as constants.
   */
  hidesConstants?: boolean;
}

/** A task as its file lists it, with what grouping and planning need to know. */
export interface ListedTask extends TaskInfo {
  /** Set for a `Deno.bench` task with no group. It may depend on earlier such tasks having run. */
  inOrder?: boolean;
  /** Set for another tool's task. It may depend on all earlier tasks, even those filtered out. */
  follows?: boolean;
  /** Whether it cannot take turns with the rest of its group. */
  apart?: boolean;
  hasSetup?: boolean;
}

/** How a task is called. Other tools pass no context, and some await only real promises. */
export interface Calling {
  withoutContext?: boolean;
  /** Whether to await a thenable that the task has returned. By default, all are awaited. */
  awaits?(thenable: unknown): boolean;
}

/** A task with its code. */
export interface LoadedTask extends ListedTask, Calling {
  phases: Phases;
  /** `this` for the phases. */
  self: unknown;
  context: unknown;
  /**
   * The top-level variables of the task's file, or those of `--setup`. Set only if the module was
   * loaded with getters for them.
   */
  variables?: Record<string, unknown>;
  /** Set when the task is a `Deno.bench` definition. */
  bench?: BenchDefinition;
  selfTimed?: SelfTimed;
  /**
   * Runs before each sample of `count` calls, and is not timed. `lastCall` estimates the
   * milliseconds per call from the previous sample.
   */
  beforeSample?(count: number, lastCall: number): void;
  /** Runs after each sample, with that sample's milliseconds per call. */
  afterSample?(milliseconds: number): void;
  /** Receives what a phase threw, before `teardown` runs. */
  onFailure?(thrown: unknown): void;
}

/** A task that may report its own time for a call. */
export interface SelfTimed {
  /**
   * Takes the value that the call returned, and gives the time that the task reports. If `read`
   * returns undefined, the call is timed as usual.
   */
  read(value: unknown): Report | undefined;
  /** Set by the harness during warm-up. */
  warming?: boolean;
}

export interface Report {
  milliseconds: number;
  /** How many operations that time is for. */
  operations?: number;
  /** Whether the time is from another clock than the harness's. */
  external?: boolean;
  /** Whether the task must not be called again. */
  last?: boolean;
}

/** A sweep with more tasks than this is probably a mistake, and would take hours. */
const MAX_SWEEP_TASKS = 1000;

/** Checks one task, without expanding its sweep. `label` overrides the task's own name. */
export function loadTask(task: unknown, label: string | undefined, fallback = "task"): LoadedTask {
  const parts = (task ?? {}) as Record<string, unknown>;
  const name = label ?? ownName(task) ?? fallback;
  const phases = phasesOf(task, name);
  for (const [key, type] of [["group", "string"], ["baseline", "boolean"]]) {
    const actual = typeof parts[key];
    if (actual !== "undefined" && actual !== type) {
      throw new TypeError(
        `Cannot run task ${quote(name)}: ${key} must be a ${type}, received ${quote(parts[key])}`,
      );
    }
  }
  const bench = definitionOf(phases.doTask);
  return {
    name,
    group: parts.group as string | undefined,
    baseline: parts.baseline === true,
    ...extrasOf(task, phases),
    phases,
    self: phases.doTask === task ? undefined : task,
    context: {},
    hasSetup: phases.setup !== undefined,
    hasTeardown: phases.teardown !== undefined,
    form: bench ? "without a context" : "with a context",
    bench,
    n: countOf(bench?.n) || undefined,
    warmup: countOf(bench?.warmup),
    guardExit: bench && bench.sanitizeExit !== false,
  };
}

/** Gives a task the `freshInput` of its file or of `measure`, unless it has its own. */
export function withFreshInput(task: LoadedTask, freshInput: unknown): LoadedTask {
  // The tasks of other tools get no context, and so could not read their input.
  if (typeof freshInput !== "function" || task.bench || task.withoutContext) return task;
  return { ...task, phases: { freshInput: freshInput as FreshInput, ...task.phases } };
}

/** Deno accepts any number and counts down while the count is positive, so 2.5 means 3 calls. */
function countOf(given: number | undefined): number | undefined {
  return Number.isFinite(given) ? Math.max(0, Math.ceil(given!)) : undefined;
}

function ownName(task: unknown): string | undefined {
  const { name, constructor } = (task ?? {}) as { name?: unknown; constructor?: { name: string } };
  if (typeof name === "string" && name !== "" && name !== "default") return name;
  const isInstance = isObject(task) && constructor && constructor !== Object;
  return isInstance && constructor.name || undefined;
}

/** How deep groups may nest. The limit also stops a record that contains itself. */
const MAX_NESTING = 8;

/** Checks a task, or an array or record of tasks or groups. Expands each sweep into its tasks. */
export function loadTasks(tasks: unknown, fallback = "task", path: string[] = []): LoadedTask[] {
  if (path.length > MAX_NESTING) {
    throw new RangeError(
      `Cannot run ${quote(path[0])}: groups may nest ${MAX_NESTING} levels deep`,
    );
  }
  const load = (task: unknown, label: string | undefined, otherwise?: string): LoadedTask[] => {
    const loaded = loadTask(task, label, otherwise);
    return sweep({ ...loaded, group: loaded.group ?? (path.join("/") || undefined) });
  };
  if (Array.isArray(tasks)) {
    return tasks.flatMap((task, i) => load(task, undefined, `${fallback} ${i + 1}`));
  }
  if (!isObject(tasks) || looksPhased(tasks)) return load(tasks, undefined, fallback);
  return Object.entries(tasks).flatMap(([key, task]) => {
    if (looksLikeGroup(task)) return loadTasks(task, key, [...path, key]);
    const named = isObject(task) && typeof task.name === "string" && task.name !== "";
    return load(task, named ? undefined : key);
  });
}

/** Checks a task that runs with the caller's context. The context must set each swept parameter. */
export function loadWithContext(
  task: unknown,
  context: unknown = {},
  label: string | undefined,
): LoadedTask {
  const loaded = loadTask(task, label);
  const open = paramsOf(loaded).find(([key]) => !(key in Object(context)));
  if (open) {
    throw new TypeError(
      `Cannot run task ${quote(loaded.name)} as one row: it sweeps ${quote(open[0])}. ` +
        "Give that parameter a value in the context, or use measure.",
    );
  }
  return { ...loaded, context };
}

/** The values to sweep, by parameter. */
function paramsOf(loaded: LoadedTask): [string, unknown[]][] {
  const params = (loaded.self as { params?: unknown } | undefined)?.params;
  if (params === undefined) return [];
  const entries = isObject(params) ? Object.entries(params) : [];
  if (!isObject(params) || entries.some(([, list]) => !Array.isArray(list) || list.length === 0)) {
    throw new TypeError(
      `Cannot run task ${quote(loaded.name)}: params must give each name a list of values, ` +
        "as in { size: [10, 1000] }",
    );
  }
  return entries as [string, unknown[]][];
}

function sweep(loaded: LoadedTask): LoadedTask[] {
  const params = paramsOf(loaded);
  if (params.length === 0) return [loaded];
  return combinations(loaded.name, params).map((choice) => {
    const labels = Object.fromEntries(choice.map((c) => [c.key, labelOf(c.value, c.index)]));
    const context = Object.fromEntries(choice.map(({ key, value }) => [key, value]));
    return { ...loaded, name: loaded.name + paramsSuffix(labels), context, params: labels };
  });
}

interface Choice {
  key: string;
  value: unknown;
  index: number;
}

/** Every way to take one value from each list. The last list varies fastest. */
export function combinations(name: string, lists: [string, unknown[]][]): Choice[][] {
  const count = lists.reduce((product, [, values]) => product * values.length, 1);
  if (count > MAX_SWEEP_TASKS) {
    throw new RangeError(
      `Cannot run task ${
        quote(name)
      }: params may give at most ${MAX_SWEEP_TASKS} rows, not ${count}`,
    );
  }
  return lists.reduce<Choice[][]>(
    (tasks, [key, values]) =>
      tasks.flatMap((task) => values.map((value, index) => [...task, { key, value, index }])),
    [[]],
  );
}

/**
 * A value's label in a task's name. A function is labelled by its name. An object, a long string or
 * a nameless function is labelled by its place in the list, such as `#2`.
 */
export function labelOf(value: unknown, index: number): string | number | boolean {
  if (typeof value === "boolean" || Number.isFinite(value)) return value as boolean | number;
  if (typeof value === "function") return value.name || `#${index + 1}`;
  const text = isObject(value) ? undefined : String(value);
  return text !== undefined && text.length <= 40 ? text : `#${index + 1}`;
}

/** What a sweep adds to a task's name: ` (size=10)`. */
export function paramsSuffix(params: Result["params"]): string {
  if (!params) return "";
  return ` (${Object.entries(params).map(([key, value]) => `${key}=${value}`).join(", ")})`;
}

/** Adds ` #2`, ` #3` and so on to a name that is repeated within one file and group. */
export function withUniqueNames(tasks: LoadedTask[]): LoadedTask[] {
  const taken = new Set<string>();
  return tasks.map((task) => {
    for (let copy = 1;; copy++) {
      const name = copy === 1 ? task.name : `${task.name} #${copy}`;
      const identity = keyOf({ ...task, name });
      if (taken.has(identity)) continue;
      taken.add(identity);
      return { ...task, name };
    }
  });
}

/** Tasks that share file, group and parameters. */
export function groupTasks<Item extends ListedTask>(tasks: Item[]): Item[][] {
  const groups = groupBy(
    tasks,
    ({ origin, group, params = {}, inOrder, stage }) =>
      JSON.stringify([origin, group, inOrder ? [] : Object.entries(params).sort(), inOrder, stage]),
  );
  return [...groups.values()];
}

/** Whether the task is compared with itself in another version, or on another runtime. */
export function isOnASide({ side, runtime }: TaskInfo): boolean {
  return (side ?? runtime) !== undefined;
}

/** Whether the tasks merely share a file: nobody asked for them to be compared. */
export function isUnrelated(group: readonly ListedTask[]): boolean {
  return group.every((task) => task.inOrder && !task.baseline);
}

/** The index of the task that the rest of a group is compared with. */
export function baselineIndex(group: readonly Pick<LoadedTask, "baseline">[]): number {
  return Math.max(0, group.findIndex((task) => task.baseline));
}
