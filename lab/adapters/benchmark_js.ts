/** The API of benchmark.js 2. */

import { runtimeLabel } from "../../platform/runtime.ts";
import { isObject, isPromise } from "../../platform/values.ts";
import type { Collector, PeerTask, Reader } from "./collector.ts";
import { notify, TaskProgress } from "./listeners.ts";

type Fn = (...args: unknown[]) => unknown;
type Code = Fn | string | undefined;
type Options = Record<string, unknown>;

class Emitter {
  name: string | undefined;
  options: Options = {};
  events: Record<string, Fn[]> = {};

  /** An option is a listener if it is named like one, and otherwise a field. */
  configure(options: Options = {}): void {
    Object.assign(this.options, options);
    for (const [key, value] of Object.entries(options).filter(([, value]) => value != null)) {
      if (/^on[A-Z]/.test(key)) this.on(key.slice(2).toLowerCase(), value as Fn);
      else Reflect.set(this, key, value);
    }
  }

  on(types: string, listener: Fn): this {
    for (const type of types.split(" ")) this.listeners(type).push(listener);
    return this;
  }

  off(types: string = Object.keys(this.events).join(" "), listener?: Fn): this {
    for (const type of types.split(" ")) {
      this.events[type] = this.listeners(type).filter((one) => listener && one !== listener);
    }
    return this;
  }

  listeners(type: string): Fn[] {
    return this.events[type] ??= [];
  }

  emit(type: string, target: unknown = this, more?: object): void {
    if (!this.events[type]?.length) return;
    const event = { type, target, currentTarget: this, timeStamp: Date.now(), ...more };
    [...this.events[type]].some((listener) => notify(() => listener.call(this, event)) === false);
  }

  abort(): this {
    return this;
  }

  reset(): this {
    return this;
  }
}

function bodyOf(code: Code): string {
  if (typeof code !== "function") return code ?? "";
  return /^[^{]+\{([^]*)\}\s*$/.exec(String(code))?.[1] ?? `(${code}).apply(this, arguments)`;
}

/** How a benchmark's code is run. `begin` and `finish` surround each sample. */
interface Work {
  doTask: Fn;
  prepare?(): unknown;
  begin?(count: number): void;
  finish?(): void;
}

/**
 * If a benchmark has a `setup` or `teardown`, benchmark.js pastes the text of the setup, the task
 * and the teardown into one function, which it runs for each sample. So the task sees the setup's
 * variables. If the pasted function throws, benchmark.js calls the task as it is.
 */
function pasted(bench: Options, call: (task: Fn) => unknown): Work {
  const { fn, setup, teardown } = bench as Record<string, Code>;
  const parameter = typeof fn === "function" &&
    /^[^(=]*?\(?\s*([\w$]+)\s*(?:[,)]|=>)/.exec(String(fn))?.[1];
  const compile = (): Fn =>
    new Function(
      `${bodyOf(setup)}\n;return [function (${parameter || "deferred"}) {${bodyOf(fn)}\n}, ` +
        `function () {${bodyOf(teardown)}\n}];`,
    ) as Fn;
  const ways: (() => Fn)[] = [
    compile,
    (paste = compile()) => () => [fn, (paste.call(bench) as Fn[])[1]],
    () => () => ((setup as Fn | undefined)?.call(bench), [fn, teardown]),
  ];
  let enter: Fn;
  let [task, leave]: (Fn | undefined)[] = [];
  const finish = (): void => {
    const last = leave;
    leave = undefined;
    last?.call(bench);
  };
  const begin = (count: number): void => {
    bench.count = count;
    [task, leave] = enter.call(bench) as Fn[];
  };
  const choose = ([way, ...others] = ways, whenPasted?: unknown): unknown => {
    const next = (thrown: unknown): unknown => {
      leave = undefined;
      if (others.length === 0 || typeof fn !== "function") throw causeOf(whenPasted, thrown);
      return choose(others, whenPasted ?? thrown);
    };
    try {
      enter = way();
      begin(1);
      const pending = call(task!);
      return bench.defer && isPromise(pending) ? pending.then(finish).catch(next) : finish();
    } catch (thrown) {
      return next(thrown);
    }
  };
  return { prepare: () => choose(), doTask: () => call(task!), begin, finish };
}

/**
 * Chooses the error to report for a task that failed both when pasted and when called as it is.
 * Called as it is, a task cannot see its setup's variables. So a ReferenceError from that call is
 * to be expected, and the error of the pasted code is more likely to be the cause.
 */
function causeOf(whenPasted: unknown, whenCalled: unknown): unknown {
  if (!(whenCalled instanceof ReferenceError) || whenPasted === undefined) return whenCalled;
  if (!(whenPasted instanceof ReferenceError) || whenPasted.message === whenCalled.message) {
    return whenPasted;
  }
  return new ReferenceError(
    `${whenPasted.message}. In benchmark.js, a task that uses its setup's variables cannot see ` +
      "the variables of its file. Put that variable on globalThis, or declare it in the setup",
  );
}

function formatNumber(number: number | string): string {
  return String(number).replace(/(?<!\.\d*)\B(?=(?:\d{3})+(?!\d))/g, ",");
}

/** Lets a class be called without `new`, as the constructors of benchmark.js can be. */
function callable<Class extends new (...args: never[]) => object>(made: Class): Class {
  return new Proxy(made, { apply: (_, __, args) => Reflect.construct(made, args) });
}

export function benchmarkJs(collector: Collector): Record<string, unknown> {
  let [ids, suites] = [0, 0];

  /** A run is asynchronous if it is told to be, or if a task defers. */
  const runStage = (all: Benchmark[], async: unknown, suite?: Suite, group?: string): void => {
    const declared = all.map((one) => one.declared(group, suite));
    const finish = (readers: Reader[]): void => {
      for (const [i, one] of all.entries()) {
        one.reader = readers[i];
        if (!one.completed) one.complete(suite);
      }
      suite?.emit("complete", all.at(-1));
    };
    if (async || all.some((one) => one.defer || one.async)) collector.run(declared).then(finish);
    else finish(collector.runSync(declared));
  };

  class Benchmark extends Emitter {
    static options: Options = {};
    id = ++ids;
    count = 1;
    reader: Reader | undefined;
    completed = false;
    declare error: unknown;
    declare fn: Code;
    declare setup: Code;
    declare teardown: Code;
    declare defer?: boolean;
    declare async?: boolean;

    /** Takes `(name, fn, options)`, of which any may be left out. */
    constructor(...args: unknown[]) {
      super();
      if (typeof args[0] !== "function" && !isObject(args[0])) this.name = args.shift() as string;
      const fn = args.find((arg) => typeof arg === "function" || typeof arg === "string");
      this.configure({ fn, ...Benchmark.options, ...args.find(isObject) });
      this.fn ??= fn as Code;
    }

    get hz(): number {
      return this.stats.mean && 1 / this.stats.mean;
    }

    /** In seconds. Zeros, as in benchmark.js, for a task that has not run or that failed. */
    get stats(): Record<"mean" | "moe" | "rme" | "sem" | "deviation" | "variance", number> & {
      sample: number[];
    } {
      const { mean = 0, moe = 0, rme = 0, sem = 0, sd = 0, samples = [] } = this.reader?.() ?? {};
      const [deviation, sample] = [sd / 1000, samples.map((time) => time / 1000)];
      return {
        mean: mean / 1000,
        moe: moe / 1000,
        rme,
        sem: sem / 1000,
        deviation,
        variance: deviation ** 2,
        sample,
      };
    }

    get times(): object {
      const { mean, sample } = this.stats;
      return { period: mean, cycle: mean, elapsed: mean * sample.length };
    }

    get cycles(): number {
      return this.stats.sample.length;
    }

    compare(other: Benchmark): number {
      return Math.sign(this.hz - other.hz);
    }

    clone(options: Options = {}): Benchmark {
      return new Benchmark(this.name, { ...this.options, fn: this.fn, ...options });
    }

    run(options: Options = {}): this {
      runStage([this], options.async);
      return this;
    }

    override toString(): string {
      const { rme, sample } = this.stats;
      return `${this.name} x ${formatNumber(this.hz.toFixed(this.hz < 100 ? 2 : 0))} ops/sec ` +
        `±${rme.toFixed(2)}% (${sample.length} runs sampled)`;
    }

    /** The events that end its run, in benchmark.js's order. */
    complete(suite?: Pick<Emitter, "emit">): void {
      this.completed = true;
      this.emit("complete");
      if (this.error) suite?.emit("error", this);
      suite?.emit("cycle", this);
    }

    declared(group: string | undefined, suite?: Pick<Emitter, "emit">): PeerTask {
      const progress = new TaskProgress();
      let work: Work;
      let sampled = false;
      const endSample = (): void => {
        if (!sampled) return;
        sampled = false;
        work.finish?.();
        this.emit("cycle");
      };
      const phases: PeerTask["phases"] = {
        setup: () => {
          this.reader = progress.reader;
          this.emit("start");
          // A "start" listener may have replaced `fn`, `setup` or `teardown`, so read them only
          // now.
          work = this.#work();
          phases.doTask = work.doTask;
          return work.prepare?.();
        },
        doTask(): void {},
        teardown: () => {
          if (progress.failure) {
            this.error = progress.failure.error;
            this.emit("error", this, { message: this.error });
            for (const type of ["abort", "reset", "cycle"]) this.emit(type);
          } else endSample();
          this.complete(suite);
        },
      };
      this.completed = false;
      return {
        name: String(this.name ?? `<Test #${this.id}>`),
        group,
        self: this,
        apart: ["start", "complete"].some((type) => this.listeners(type).length > 0),
        awaits: () => this.defer === true,
        phases,
        ...progress.hooks,
        beforeSample(count: number): void {
          endSample();
          work.begin?.(count);
          sampled = true;
        },
      };
    }

    #work(): Work {
      const { fn, setup, teardown, defer } = this;
      const call = (task: Fn): unknown =>
        defer
          ? new Promise((resolve) => {
            const deferred = { benchmark: this, resolve: () => resolve(undefined) };
            task.call(this, deferred);
          })
          : task.call(this);
      return setup !== undefined || teardown !== undefined || typeof fn !== "function"
        ? pasted(this as unknown as Options, call)
        : { doTask: defer ? () => call(fn) : fn };
    }
  }

  /** As in benchmark.js, a suite is like an array of its benchmarks. */
  class Suite extends Emitter {
    static options: Options = {};
    [index: number]: Benchmark;
    length = 0;
    #number: number | undefined;

    constructor(name?: string | Options, options?: Options) {
      super();
      if (!isObject(name)) this.name = name;
      this.configure({ ...Suite.options, ...isObject(name) ? name : options });
    }

    add(...args: unknown[]): this {
      const benchmark = new Benchmark(...args);
      this.emit("add", benchmark);
      Array.prototype.push.call(this, benchmark);
      return this;
    }

    filter(test: string | Fn): Suite {
      const all = Array.from(this);
      const best = (): number =>
        Math[test === "slowest" ? "min" : "max"](...all.map(({ hz }) => hz));
      const wanted = typeof test === "function"
        ? test
        : ({ hz }: Benchmark) => test === "successful" ? hz > 0 : hz === best();
      const suite = new Suite(this.name);
      Array.prototype.push.apply(suite, all.filter(wanted as Fn));
      return suite;
    }

    map(pick: string | Fn): unknown[] {
      return Array.from(
        this,
        (one, i) => typeof pick === "function" ? pick(one, i) : Reflect.get(one, pick),
      );
    }

    pluck(key: string): unknown[] {
      return this.map(key);
    }

    run(options: Options = {}): this {
      this.#number ??= ++suites;
      const group = this.name ?? (this.#number > 1 ? `suite ${this.#number}` : undefined);
      const all = Array.from(this);
      this.emit("start", all[0]);
      runStage(all, options.async ?? this.options.async, this, group);
      return this;
    }
  }
  for (
    const key of "forEach indexOf join pop push reduce reverse shift slice sort splice unshift"
      .split(" ")
  ) {
    Reflect.set(Suite.prototype, key, Reflect.get(Array.prototype, key));
  }
  Object.assign(Suite.prototype, { each: Array.prototype.forEach });

  const statics = {
    Suite: callable(Suite),
    formatNumber,
    filter: (all: Benchmark[], test: string) => Array.from(Suite.prototype.filter.call(all, test)),
    invoke(all: Benchmark[], given: string | Options): void {
      const suite = new Suite(isObject(given) ? { ...given, name: undefined } : {});
      Array.prototype.push.apply(suite, Array.from(all));
      suite.run(Object(isObject(given) && given.args));
    },
    platform: { description: runtimeLabel(), toString: runtimeLabel },
    support: {},
    version: "2.1.4",
    runInContext: (): unknown => api,
  };
  const api: unknown = callable(Object.assign(Benchmark, statics));
  Object.assign(Benchmark, { Benchmark: api });
  return { ...statics, options: Benchmark.options, Benchmark: api, default: api };
}
