/** The API of tinybench, from version 2 on. */

import { harnessClock } from "../../platform/clock.ts";
import { isThenable } from "../sampling/loop.ts";
import type { SelfTimed } from "../tasks/plan.ts";
import {
  type Collector,
  type Declared,
  failing,
  lazily,
  type Reader,
  unsupported,
} from "./collector.ts";
import { figuresOf } from "./figures.ts";

type Hook = (...args: unknown[]) => unknown;

/** The options of a task and of its suite that change what is measured. */
export interface TinyOptions
  extends Partial<Record<"setup" | "teardown" | `${"before" | "after"}${"All" | "Each"}`, Hook>> {
  name?: string;
  concurrency?: string | null;
  now?: unknown;
  timestampProvider?: unknown;
}

const now = (): number => harnessClock.now();

/** Has the fields of every version. */
export function resultOf(reader: Reader): Record<string, unknown> {
  return lazily(() => {
    const latency = reader();
    if (!latency) return { state: "errored", error: new Error("see benchlab's report") };
    const { mean: period, samples } = latency;
    const [throughput, samplesCount] = [
      figuresOf(samples.map((time) => 1000 / time)),
      samples.length,
    ];
    return {
      ...latency,
      ...{ state: "completed", hz: 1000 / period, period, totalTime: period * samplesCount },
      latency: { ...latency, samplesCount },
      throughput: { ...throughput, samplesCount },
    };
  });
}

const read: SelfTimed["read"] = (value) => {
  const milliseconds = (value as { overriddenDuration?: unknown } | undefined)?.overriddenDuration;
  return typeof milliseconds === "number" ? { milliseconds, external: true } : undefined;
};

/** tinybench's own, which are the system's clock by other names. */
const CLOCKS = new Set<unknown>([now]);

/** Stays synchronous if both are, for `runSync`. */
function inTurn(first: () => unknown, second: () => unknown): unknown {
  const pending = first();
  return isThenable(pending) ? pending.then(second) : second();
}

/** A function with tinybench's hooks, which get `task`. vitest has them too. */
export function withHooks(
  fn: Hook,
  suite: TinyOptions,
  own: TinyOptions,
  task: object,
): Pick<Declared, "phases" | "self" | "apart" | "selfTimed"> {
  const { concurrency, timestampProvider: provider, setup, teardown } = suite;
  if (concurrency) return { phases: failing(`tinybench's concurrency: "${concurrency}"`) };
  const custom = typeof provider === "object" ? (provider as { fn?: unknown }).fn : suite.now;
  if (
    custom && !CLOCKS.has(custom) && !/performance\.now|hrtime|nanoseconds/.test(String(custom))
  ) {
    return { phases: failing("a clock of the suite's own, as in tinybench's now") };
  }
  const { beforeAll, beforeEach, afterEach, afterAll } = own;
  return {
    self: task,
    apart: Boolean(setup ?? teardown ?? beforeAll ?? afterAll),
    selfTimed: { read },
    phases: {
      setup: () => inTurn(() => setup?.(task, "run"), () => beforeAll?.call(task, "run")),
      beforeTask: beforeEach && (() => beforeEach.call(task, "run")),
      doTask: fn,
      afterTask: afterEach && (() => afterEach.call(task, "run")),
      teardown: () => inTurn(() => afterAll?.call(task, "run"), () => teardown?.(task, "run")),
    },
  };
}

/** The members that a suite takes from the installed tinybench once it is itself being measured. */
interface Real {
  add(name: string, fn: Hook, options: TinyOptions): unknown;
  run(): Promise<Task[]>;
  runSync(): Task[];
  getTask(name: string): Task | undefined;
}

class Task extends EventTarget {
  result: unknown;
  reader: Reader | undefined;
  readonly name: string;
  readonly fn: Hook;
  readonly opts: TinyOptions;
  readonly run: () => Promise<unknown>;

  constructor(name: string, fn: Hook, opts: TinyOptions, run: (task: Task) => Promise<unknown>) {
    super();
    [this.name, this.fn, this.opts] = [name, fn, opts];
    this.run = () => run(this).then(() => this);
  }

  get runs(): number {
    return this.reader?.()?.samples.length ?? 0;
  }

  async warmup(): Promise<void> {}
  reset(): void {}
}

/** `installed` is the real package, if there is one. */
export function tinybench(
  collector: Collector,
  installed?: Record<string, unknown>,
): Record<string, unknown> {
  let suites = 0;
  for (const [name, value] of Object.entries(installed ?? {})) {
    if (/now|TimestampProvider$/i.test(name)) CLOCKS.add(Object(value).fn ?? value);
  }

  class Bench extends EventTarget {
    name: string | undefined;
    concurrency: string | null;
    readonly opts: TinyOptions;
    readonly #tasks = new Map<string, Task>();
    #number: number | undefined;
    #real: Real | undefined;

    constructor(options: TinyOptions = {}) {
      super();
      this.opts = options;
      this.name = options.name;
      this.concurrency = options.concurrency ?? null;
    }

    get tasks(): Task[] {
      return [...this.#tasks.values()].map((task) => this.#real?.getTask(task.name) ?? task);
    }

    get results(): unknown[] {
      return this.tasks.map(({ result }) => result);
    }

    add(name: string, fn: Hook, options: TinyOptions = {}): this {
      this.#tasks.set(name, new Task(name, fn, options, (task) => this.#run([task])));
      this.#real = undefined;
      return this;
    }

    todo(name: string): this {
      collector.declare([{ name, skip: true, phases: failing("a todo") }]);
      return this;
    }

    remove(name: string): this {
      this.#tasks.delete(name);
      this.#real = undefined;
      return this;
    }

    getTask(name: string): Task | undefined {
      return this.tasks.find((task) => task.name === name);
    }

    async warmup(): Promise<void> {}
    async warmupTasks(): Promise<void> {}
    reset(): void {
      this.#real = undefined;
    }

    run(): Promise<Task[]> {
      return collector.loading ? this.#run(this.tasks) : this.#realSuite().run();
    }

    runSync(): Task[] {
      if (!collector.loading) return this.#realSuite().runSync();
      return this.#finish(this.tasks, collector.runSync(this.#declared(this.tasks)));
    }

    runConcurrently(): never {
      throw unsupported("tinybench's runConcurrently");
    }

    table(convert?: (task: Task) => unknown): unknown[] {
      const row = ({ name, reader }: Task): object => ({
        "Task name": name,
        "Latency avg (ns)": reader?.() ? Math.round(reader()!.mean * 1e6) : "none",
      });
      return this.tasks.map((task) => (convert ?? row)(task));
    }

    async #run(tasks: Task[]): Promise<Task[]> {
      return this.#finish(tasks, await collector.run(this.#declared(tasks)));
    }

    #declared(tasks: Task[]): Declared[] {
      this.#number ??= ++suites;
      const group = this.name ?? (this.#number > 1 ? `suite ${this.#number}` : undefined);
      const options = { ...this.opts, concurrency: this.concurrency };
      return tasks.map((task) => ({
        name: task.name,
        group,
        ...withHooks(task.fn, options, task.opts, task),
      }));
    }

    #finish(tasks: Task[], readers: Reader[]): Task[] {
      for (const [i, task] of tasks.entries()) {
        task.result = resultOf(readers[i]);
        task.reader = readers[i];
      }
      this.dispatchEvent(new Event("complete"));
      return tasks;
    }

    #realSuite(): Real {
      if (this.#real) return this.#real;
      if (!installed) throw new Error("tinybench must be installed to be measured itself");
      const real = new (installed.Bench as new (options: TinyOptions) => Real)(this.opts);
      for (const { name, fn, opts } of this.#tasks.values()) real.add(name, fn, opts);
      return this.#real = real;
    }
  }

  // What the installed package has besides is taken from it.
  const helpers = {
    now,
    hrtimeNow: now,
    nToMs: (ns: number) => Number(ns) / 1e6,
    formatNumber: String,
    Task,
  };
  return { ...installed ? {} : helpers, Bench, default: Bench };
}
