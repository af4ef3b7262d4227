/** What the adapters of other tools share: the tasks that a file declares, stage by stage. */

import { quote } from "../../platform/errors.ts";
import type { Fault, FaultCode } from "../../platform/faults.ts";
import { withoutColour } from "../../platform/text.ts";
import { type LoadedTask, loadTask } from "../tasks/load.ts";
import type { Phases } from "../tasks/task.ts";
import { type Figures, timeBriefly } from "./figures.ts";
import type { LoadedTasks } from "./registry.ts";

/** One benchmark of another tool. */
export interface PeerTask
  extends
    Partial<Pick<LoadedTask, "group" | "baseline" | "params" | "inOrder" | "selfTimed" | "awaits">>,
    Pick<LoadedTask, "beforeSample" | "afterSample" | "onFailure"> {
  name: string;
  phases: Phases;
  /** `this` for the phases. */
  self?: unknown;
  /**
   * Set if this task's setup may undo another task's setup. The tool that the task was written for
   * never has two tasks set up at once.
   */
  apart?: boolean;
  skip?: boolean;
  only?: boolean;
}

/**
 * Thrown to stop a script: either in a synchronous call of `run` whose tasks are to be measured, or
 * where the script reads figures of tasks that have not been timed.
 */
export class Halt extends Error {}

export function unsupported(what: string): Error {
  return new Error(`benchlab does not support ${what}`);
}

/** The phases of a task that cannot be measured. */
export function failing(what: string): Phases {
  const setup = (): never => {
    throw unsupported(what);
  };
  return { setup, doTask: setup };
}

/** How the script's calls of `run` behave in this worker. */
export interface Script {
  /** The call of `run`, counted from 0, in which the script waits while its tasks are measured. */
  stage?: number;
  /**
   * The figures that an earlier worker measured: one list for each call of `run`, with one entry
   * for each task. `"measure"` makes this worker measure them.
   */
  figures?: (Figures | null)[][] | "measure";
}

/**
 * Gives a task's figures, or null if it failed. Stops the script if the task has not been timed.
 */
export type Reader = () => Figures | null;

/**
 * Each call of a tool's `run` is a stage. The code after that call may close a server or change the
 * input, so a stage is measured while the script waits in the call. To list the tasks, benchlab
 * lets the script pass through every stage.
 *
 * The script never sees a made-up figure. If it asks for a figure that does not exist, benchlab
 * stops it. benchlab may then load the script again and time its tasks briefly.
 */
export class Collector {
  /**
   * False while the tasks run. A task that calls tinybench's `run` at that time is benchmarking
   * tinybench itself, so the adapter must not collect more tasks.
   */
  loading = true;
  /** The number of stages begun so far. */
  stages = 0;
  /** Set once the script has begun the stage to measure, where it is made to wait. */
  held = false;
  /** Set once the measuring is over. */
  ended = false;
  /** Why the script stopped after a stage, if it did. */
  stopped: Fault | undefined;
  readonly figures: (Figures | null)[][];
  /** Callbacks to run as soon as the file's top-level code has ended. */
  readonly afterImport: (() => unknown)[] = [];
  /** Callbacks to run later, once the file has stopped declaring tasks from timers and promises. */
  readonly afterLoad: (() => unknown)[] = [];
  /** Callbacks to run when the worker ends. */
  readonly atEnd: (() => unknown)[] = [];
  readonly warnings: LoadedTasks["warnings"] = [];
  readonly reached: Promise<void>;

  readonly #script: Script;
  readonly #onBeat: (() => void) | undefined;
  readonly #declared: (PeerTask & { stage?: number })[] = [];
  #onReached!: () => void;
  /** Stages pass one after another, even if the script does not wait for them. */
  #passing: Promise<unknown> = Promise.resolve();

  constructor(script: Script = {}, onBeat?: () => void) {
    this.#script = script;
    this.#onBeat = onBeat;
    this.figures = Array.isArray(script.figures) ? script.figures : [];
    this.reached = new Promise((resolve) => this.#onReached = resolve);
  }

  get count(): number {
    return this.#declared.length;
  }

  /**
   * Adds tasks that belong to no stage. They run once the file has loaded, and not inside a call of
   * `run`.
   */
  declare(declared: PeerTask[]): void {
    this.#declared.push(...declared);
  }

  stop(message: string, fault?: FaultCode): void {
    if (!this.held) this.stopped ??= { message, fault };
  }

  /** Resolves when the script may go on. */
  async run(declared: PeerTask[]): Promise<Reader[]> {
    const stage = this.#begin(declared);
    if (this.held && !this.ended) await new Promise<void>((resolve) => this.atEnd.push(resolve));
    else {
      await (this.#passing = this.#passing.then(async () => {
        const steps = this.#pass(declared, stage);
        for (let step = steps.next(); !step.done;) {
          step = await step.value.then((value) => steps.next(value), (error) => steps.throw(error));
        }
      }));
    }
    return this.#readers(declared, stage);
  }

  runSync(declared: PeerTask[]): Reader[] {
    const stage = this.#begin(declared);
    if (this.held && !this.ended) throw new Halt("benchlab stopped the script here, to measure");
    // Runs the generator to its end. A synchronous run cannot await, so the promises that the
    // generator yields are ignored.
    for (const _ of this.#pass(declared, stage));
    return this.#readers(declared, stage);
  }

  #begin(declared: PeerTask[]): number {
    const stage = this.stages++;
    if (!this.held) this.#declared.push(...declared.map((one) => ({ ...one, stage })));
    if (stage === this.#script.stage) {
      this.held = true;
      this.#passing.then(this.#onReached);
    }
    return stage;
  }

  /**
   * Times a stage briefly if figures are wanted. Otherwise, if a later stage is to be measured,
   * calls each task once, because that stage may need the state that the task leaves.
   */
  *#pass(declared: PeerTask[], stage: number): Generator<Promise<unknown>, void, unknown> {
    const measures = this.#script.figures === "measure";
    if (this.ended || !measures && this.#script.stage === undefined) return;
    const figures: (Figures | null)[] = [];
    this.loading = false;
    for (const one of declared) {
      figures.push(one.skip ? null : yield* timeBriefly(one, measures));
      this.#onBeat?.();
    }
    this.loading = true;
    if (measures) this.figures[stage] = figures;
  }

  #readers(declared: PeerTask[], stage: number): Reader[] {
    return declared.map((_, i) => () => {
      if (this.figures[stage]) return this.figures[stage][i];
      this.stop("it asked for its figures");
      throw new Halt("benchlab stopped the script here, as it has no results to give the script");
    });
  }

  selection(): Pick<LoadedTasks, "tasks" | "warnings"> {
    const exclusive = this.#declared.some(({ only, skip }) => only && !skip);
    const runs = ({ only, skip }: PeerTask): boolean => !skip && (only === true || !exclusive);
    const ignored = this.#declared.filter((one) => !runs(one)).map(({ name }) => quote(name));
    const message = `Ignored, as asked: ${ignored.join(", ")}.`;
    return {
      tasks: this.#declared.filter(runs).map(({ phases, skip: _, only: __, ...rest }) => ({
        ...loadTask(phases, rest.name),
        // Keep the adapter's own object, and not the copy that `loadTask` makes, because `setup`
        // may still replace the other phases in that object.
        phases,
        self: undefined,
        withoutContext: true,
        form: "without a context",
        follows: true,
        hasSetup: rest.apart,
        ...rest,
        // A terminal's colours are no part of a name.
        name: withoutColour(rest.name),
        group: rest.group && withoutColour(rest.group),
        baseline: rest.baseline === true,
      })),
      warnings: [...this.warnings, ...ignored.length > 0 ? [{ code: "ignored", message }] : []],
    };
  }
}

/** An object that is only made when something is read from it. */
export function lazily<Value extends object>(make: () => Value): Value {
  let made: Value | undefined;
  const value = (): Value => made ??= make();
  return new Proxy({} as Value, {
    // `await` looks for `then`, which must not count as a read.
    get: (_, key) => key === "then" ? undefined : Reflect.get(value(), key),
    set: (_, key, item) => Reflect.set(value(), key, item),
    has: (_, key) => key in value(),
    ownKeys: () => Reflect.ownKeys(value()),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(value(), key),
  });
}
