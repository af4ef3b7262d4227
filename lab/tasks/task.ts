import { quote } from "../../platform/errors.ts";
import { isObject } from "../../platform/values.ts";

/** One step of a task. If it returns a promise or thenable, that is awaited. */
export type Phase<Context> = (context: Context) => unknown;

/** What a phased task may have besides `doTask`. */
export interface TaskParts<Context> {
  /** The task's name. */
  name?: string;
  /** Tasks of one file and group are compared. */
  group?: string;
  /** Whether the rest of the group is compared with this task. */
  baseline?: boolean;
  /** Values to sweep. Each combination is a task, with its values in its own context. */
  params?: { [Key in keyof Context]?: readonly Context[Key][] };
  /** With `true`, the command times the task's first call in each of several fresh processes. */
  cold?: boolean;
  /** How much a call does, in one unit, as in `{ bytes: 1e6 }`. Results then give that rate. */
  throughput?: Record<string, number> | ((context: Context) => Record<string, number>);
  /**
   * The highest exponent with which the time may grow over a sweep's sizes: 1 is linear, and 2 is
   * quadratic. The task fails if its exponent is surely higher.
   */
  growsAtMost?: number;
  /** Runs once, first. Not timed. */
  setup?(context: Context): unknown;
  /**
   * Makes each call's `context.input`. `index` counts the calls from 0. Not timed. `Math.random` is
   * seeded while this runs, so tasks that are compared get equal values.
   */
  freshInput?(index: number, context: Context): unknown;
  /** Runs before every call. Not timed. */
  beforeTask?(context: Context): unknown;
  /** Runs after every call. Not timed. */
  afterTask?(context: Context): unknown;
  /** Runs once, last, if `setup` finished. Not timed. */
  teardown?(context: Context): unknown;
  /** The Perl spelling of `beforeTask`. */
  before_task?(context: Context): unknown;
  /** The Perl spelling of `afterTask`. */
  after_task?(context: Context): unknown;
}

/** A function to time, or an object, instance or module whose `doTask` is timed. */
export type Task<Context = Record<string, unknown>> =
  | Phase<Context>
  | TaskParts<Context> & { doTask(context: Context): unknown }
  | TaskParts<Context> & { do_task(context: Context): unknown };

/** A task whatever its context, for lists in which the contexts differ. */
export type AnyTask = Phase<never> | { doTask: Phase<never> } | { do_task: Phase<never> };

export type PhaseName = "setup" | "beforeTask" | "doTask" | "afterTask" | "teardown";
export type FreshInput = (index: number, context: unknown) => unknown;
export type Phases =
  & Partial<Record<PhaseName, Phase<unknown>>>
  & { doTask: Phase<unknown>; freshInput?: FreshInput };

const SPELLINGS: Record<PhaseName, string[]> = {
  setup: ["setup"],
  beforeTask: ["beforeTask", "before_task"],
  doTask: ["doTask", "do_task"],
  afterTask: ["afterTask", "after_task"],
  teardown: ["teardown"],
};

/** Other tools' names for the phases. Ignoring such a hook would silently time the wrong thing. */
const FOREIGN = new Map<string, PhaseName>([
  ["beforeall", "setup"],
  ["beforeeach", "beforeTask"],
  ["aftereach", "afterTask"],
  ["afterall", "teardown"],
]);

const PHASES = Object.keys(SPELLINGS) as PhaseName[];

/** Whether an object is meant as one task, even a faulty one, and not as a record of tasks. */
export function looksPhased(value: unknown): boolean {
  if (!isObject(value) && typeof value !== "function") return false;
  return keysOf(value).some((key) => {
    if (PHASES.some((phase) => SPELLINGS[phase].includes(key))) {
      // An object under such a key is no phase: `{ setup: { doTask } }` has a task named "setup".
      return !isObject((value as Record<string, unknown>)[key]);
    }
    return resembledPhase(key) === "doTask";
  });
}

/** Whether it is a list or a plain record that could hold nothing but tasks. */
export function looksLikeGroup(value: unknown): boolean {
  if (!isObject(value) || looksPhased(value)) return false;
  const entries = Object.entries(value);
  const isPlain = Array.isArray(value) || [Object, undefined].includes(value.constructor as never);
  return isPlain && entries.length > 0 &&
    entries.every(([key, item]) =>
      isObject(item) || typeof item === "function" && !resembledPhase(key)
    );
}

/** Whether it has a `doTask`, however spelt. */
export function hasTimedPhase(value: unknown): boolean {
  return looksPhased(value) &&
    keysOf(value as object).some((key) => resembledPhase(key) === "doTask");
}

/** Finds and checks the phases of a task, without calling any. */
export function phasesOf(task: unknown, name: string): Phases {
  const refuse = (reason: string) => new TypeError(`Cannot run task ${quote(name)}: ${reason}`);
  if (typeof task === "function" && !looksPhased(task)) {
    if (isClass(task)) throw refuse("it is a class; pass an instance of it");
    if (isGenerator(task)) throw refuse(GENERATOR);
    return { doTask: task as Phase<unknown> };
  }
  if (!isObject(task) && typeof task !== "function") {
    throw refuse(`a task must be a function or have a doTask, received ${quote(task)}`);
  }
  const phases: Partial<Phases> = {};
  for (const phase of PHASES) {
    for (const key of SPELLINGS[phase]) {
      const value = (task as Record<string, unknown>)[key];
      if (value === undefined) continue;
      if (typeof value !== "function") {
        throw refuse(`${key} must be a function, received ${quote(value)}`);
      }
      if (isGenerator(value)) throw refuse(GENERATOR);
      if (phases[phase] && phases[phase] !== value) throw refuse(`it has both ${phase} and ${key}`);
      phases[phase] = value as Phase<unknown>;
    }
  }
  for (const key of keysOf(task)) {
    const meant = resembledPhase(key);
    if (meant && !phases[meant] && !SPELLINGS[meant].includes(key)) {
      if (typeof (task as Record<string, unknown>)[key] !== "function") continue;
      throw refuse(`${key} is not a phase and would never run; did you mean ${meant}?`);
    }
  }
  if (!phases.doTask) throw refuse("it has no doTask, the phase that is timed");
  // A `freshInput` that is not a function is the task's own data.
  const { freshInput } = task as { freshInput?: FreshInput };
  if (typeof freshInput === "function") phases.freshInput = freshInput;
  return phases as Phases;
}

const GENERATOR = "calling a generator runs none of its code; pass a function that consumes it";

function isGenerator(fn: object): boolean {
  return Object.prototype.toString.call(fn).endsWith("GeneratorFunction]");
}

function isClass(fn: object): boolean {
  return /^class[\s{]/.test(Function.prototype.toString.call(fn));
}

/** Own and inherited keys, class methods included. */
function keysOf(value: object): string[] {
  if (ArrayBuffer.isView(value) || Array.isArray(value)) return [];
  const keys: string[] = [];
  let owner: object | null = value;
  while (owner && owner !== Object.prototype && owner !== Function.prototype) {
    for (const key of Object.getOwnPropertyNames(owner)) keys.push(key);
    owner = Object.getPrototypeOf(owner);
  }
  return keys;
}

function resembledPhase(key: string): PhaseName | undefined {
  const plain = key.toLowerCase().replace(/(?!^)[-_]/g, "");
  // The first letter must match, as typos seldom change it. That keeps deliberate names such as
  // `toTask` and `_setup` from being taken for typos of `doTask` and `setup`.
  return FOREIGN.get(plain) ??
    PHASES.find((phase) => phase[0] === plain[0] && oneSlipApart(plain, phase.toLowerCase()));
}

/** Equal but for one letter added, lost, changed or swapped with its neighbour. */
function oneSlipApart(a: string, b: string): boolean {
  let i = 0;
  while (i < a.length && a[i] === b[i]) i++;
  const swapped = a[i] === b[i + 1] && a[i + 1] === b[i] && a.slice(i + 2) === b.slice(i + 2);
  return swapped || a.slice(i + 1) === b.slice(i + 1) || a.slice(i + 1) === b.slice(i) ||
    a.slice(i) === b.slice(i + 1);
}

/**
 * Whether a function calls its first parameter. Passing the parameter on also counts, if it has a
 * name such as `done` or `callback`.
 */
export function takesCallback(fn: object): boolean {
  const source = Function.prototype.toString.call(fn);
  const [head, first, bare] = /^[^(=]*\(\s*(\w+)\s*[,)]|^(?:async\s+)?(\w+)\s*=>/.exec(source) ??
    [];
  const name = first ?? bare;
  if (!name) return false;
  const use = /^(?:done|cb|callback|next)$/.test(name) ? "[(,)]" : "\\(";
  return new RegExp(`(?<![\\w$.])${name}\\s*${use}`).test(source.slice(head!.length));
}
