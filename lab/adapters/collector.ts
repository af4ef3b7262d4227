/** What the adapters of other tools share: the tasks that a file declares, stage by stage. */

import { quote } from "../../platform/errors.ts";
import { type Plan, planTask } from "../tasks/plan.ts";
import type { Selection } from "../tasks/registry.ts";
import type { Phases } from "../tasks/task.ts";

/** One benchmark of another tool. */
export interface Declared extends
  Partial<
    Pick<Plan, "group" | "baseline" | "params" | "inOrder" | "selfTimed" | "beforeSample">
  > {
  name: string;
  phases: Phases;
  /** `this` for the phases. */
  self?: unknown;
  /** Its setup may undo its neighbour's, since its own tool never runs two at once. */
  apart?: boolean;
  skip?: boolean;
  only?: boolean;
}

/** Thrown through a script to stop it at a synchronous run. */
export class Halt extends Error {}

export function unsupported(what: string): Error {
  return new Error(`benchlab does not support ${what}`);
}

/** The phases of a row that cannot be measured. */
export function failing(what: string): Phases {
  const setup = (): never => {
    throw unsupported(what);
  };
  return { setup, doTask: setup };
}

/**
 * Each call of a tool's `run` is a stage. What follows it in the script may close a server or change
 * the input, so a stage is measured while the script waits in that call. To list the tasks, the
 * script is let through every stage unmeasured.
 */
export class Collector {
  /** False once the tasks run. A tool that is used then is itself being measured. */
  loading = true;
  /** The stages begun so far, and whether the script has reached the one that is wanted. */
  stages = 0;
  held = false;
  /** Run when the file has been imported, when it has gone quiet, and when its worker is done. */
  readonly afterImport: (() => unknown)[] = [];
  readonly afterLoad: (() => unknown)[] = [];
  readonly atEnd: (() => unknown)[] = [];
  readonly warnings: Selection["warnings"] = [];
  readonly reached: Promise<void>;

  readonly #wanted: number | undefined;
  readonly #declared: (Declared & { stage?: number })[] = [];
  #onReached!: () => void;

  /** `wanted` is the stage to stop at. */
  constructor(wanted?: number) {
    this.#wanted = wanted;
    this.reached = new Promise((resolve) => this.#onReached = resolve);
  }

  get count(): number {
    return this.#declared.length;
  }

  /** For benchmarks that run when the file has loaded. */
  declare(declared: Declared[]): void {
    this.#declared.push(...declared);
  }

  /** Resolves when the script may go on. */
  run(declared: Declared[]): Promise<void> {
    if (!this.#begin(declared)) return Promise.resolve();
    return new Promise((resolve) => this.atEnd.push(resolve));
  }

  runSync(declared: Declared[]): void {
    if (this.#begin(declared)) throw new Halt("benchlab stopped the script here, to measure");
  }

  #begin(declared: Declared[]): boolean {
    const stage = this.stages++;
    if (!this.held) this.#declared.push(...declared.map((one) => ({ ...one, stage })));
    if (stage !== this.#wanted) return false;
    this.held = true;
    this.#onReached();
    return true;
  }

  selection(): Pick<Selection, "plans" | "warnings"> {
    const exclusive = this.#declared.some(({ only, skip }) => only && !skip);
    const runs = ({ only, skip }: Declared): boolean => !skip && (only === true || !exclusive);
    const ignored = this.#declared.filter((one) => !runs(one)).map(({ name }) => quote(name));
    const message = `Ignored, as asked: ${ignored.join(", ")}.`;
    return {
      plans: this.#declared.filter(runs).map(({ phases, skip: _, only: __, ...rest }) => ({
        ...planTask(phases, rest.name),
        // A setup may still replace the other phases.
        phases,
        ...rest,
        baseline: rest.baseline === true,
      })),
      warnings: [...this.warnings, ...ignored.length > 0 ? [{ code: "ignored", message }] : []],
    };
  }
}

/** Stands for a result that the script asks for before it exists. No field is a number. */
export function unmeasured(...fields: string[]): Record<string, unknown> {
  return { ...Object.fromEntries(fields.map((field) => [field, NaN])), samples: [] };
}

export function isPromise(value: unknown): value is Promise<unknown> {
  return value instanceof Promise;
}
