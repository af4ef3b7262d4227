/** The API of mitata 1.x, with the `baseline` and the group options of 0.1. */

import { harnessClock } from "../../platform/clock.ts";
import { collectGarbage } from "../../platform/heap.ts";
import { isPromise } from "../../platform/values.ts";
import { combinations, labelOf, paramsSuffix, type SelfTimed } from "../tasks/load.ts";
import { type Collector, lazily, type PeerTask, unsupported } from "./collector.ts";
import type { Figures } from "./figures.ts";

type Fn = (...args: unknown[]) => unknown;
type Values = Record<string, unknown>;
/** What a generator may yield instead of a function. Numbered keys compute the arguments. */
type Yielded = Record<number, Fn> & { bench?: Fn; manual?: Fn; concurrency?: number };
type Work = Pick<PeerTask, "phases" | "selfTimed" | "apart">;

/**
 * If a call takes less than `below` milliseconds, mitata times it in batches of `calls` calls. With
 * `gc("inner")`, garbage is then collected once per batch, and not before every call.
 */
const BATCHED = { below: 0.065, calls: 4096 };

function fromGenerator(generator: Fn, values: Values): Work {
  let steps: AsyncGenerator<Fn | Yielded>;
  let manual = false;
  const phases: PeerTask["phases"] = {
    async setup(context): Promise<void> {
      steps = generator({ get: (name: string) => values[name] }) as typeof steps;
      const { value } = await steps.next();
      const spec: Yielded = typeof value === "function" ? { bench: value } : value ?? {};
      const fn = spec.bench ?? spec.manual;
      if (typeof fn !== "function") throw new TypeError("its generator must yield a function");
      manual = !spec.bench;
      const copies = manual ? 1 : Number(spec.concurrency ?? values.concurrency ?? 1);
      const makers = Array.from({ length: fn.length }, (_, i) => spec[i]);
      const held = context as { input: unknown[][] };
      if (copies === 1 && makers.length <= 1) {
        // A lone argument is passed as it is, as spreading a list would add nanoseconds to a call.
        phases.freshInput = makers.length > 0 ? () => makers[0]() : undefined;
        phases.doTask = makers.length > 0 ? () => fn(held.input) : fn;
        return;
      }
      phases.freshInput = async () => {
        const lists = Array.from({ length: copies }, (): unknown[] => []);
        for (const list of lists) for (const make of makers) list.push(await make());
        return lists;
      };
      phases.doTask = copies > 1
        ? () => Promise.all(held.input.map((list) => fn(...list)))
        : () => fn(...held.input[0]);
    },
    doTask(): void {},
    async teardown(): Promise<void> {
      if (!(await steps.next()).done) throw new TypeError("its generator must yield only once");
    },
  };
  const read: SelfTimed["read"] = (value) =>
    manual ? { milliseconds: Number(value) / 1e6, external: true } : undefined;
  return { phases, selfTimed: { read }, apart: true };
}

/** For `(state) => { for (const _ of state) … }`. Each call is one sample of about 1 ms. */
function fromLoop(fn: Fn, values: Values): Work {
  let [turns, left, start, end] = [1, 0, NaN, NaN];
  const [more, done] = [{ done: false, value: undefined }, { done: true, value: undefined }];
  const iterator = {
    next(): IteratorResult<undefined> {
      if (left === turns) start = harnessClock.now();
      if (left-- > 0) return more;
      end = harnessClock.now();
      return done;
    },
  };
  const state = {
    get: (name: string) => values[name],
    [Symbol.iterator]: () => iterator,
    [Symbol.asyncIterator]: () => iterator,
  };
  const read: SelfTimed["read"] = () => {
    if (left >= 0) throw new TypeError("it takes an argument, so it must loop over it to the end");
    const report = { milliseconds: end - start, operations: turns };
    if (end - start < 1) turns *= 2;
    return report;
  };
  return { phases: { doTask: () => (left = turns, fn(state)) }, selfTimed: { read } };
}

class Benchmark {
  #title: string;
  readonly #fn: Fn;
  readonly #args = new Map<string, unknown[]>();
  #baseline = false;
  #innerGc = false;

  constructor(title: string, fn: Fn) {
    if (typeof fn !== "function") throw new TypeError(`bench ${title} needs a function`);
    this.#title = title;
    this.#fn = fn;
  }

  name(title: string): this {
    this.#title = title;
    return this;
  }

  baseline(on = true): this {
    this.#baseline = on;
    return this;
  }

  gc(when?: unknown): this {
    this.#innerGc = when === "inner";
    return this;
  }

  compact(): this {
    return this;
  }

  highlight(): this {
    return this;
  }

  args(first: unknown, values?: unknown[] | null): this {
    const unnamed = first === null || Array.isArray(first);
    const given = unnamed ? { x: first } : typeof first === "string" ? { [first]: values } : first;
    for (const [key, list] of Object.entries(given as Record<string, unknown[] | null>)) {
      if (list) this.#args.set(key, list);
      else this.#args.delete(key);
    }
    return this;
  }

  range(key: string, from: number, to: number, factor = 8): this {
    return this.#series(key, from, to, (value) => value * factor);
  }

  dense_range(key: string, from: number, to: number, step = 1): this {
    return this.#series(key, from, to, (value) => value + step);
  }

  run(): never {
    throw unsupported("running one mitata benchmark by itself; call run()");
  }

  #series(key: string, from: number, to: number, next: (value: number) => number): this {
    if (!(next(from) > from)) throw new RangeError(`The range of ${key} never grows from ${from}`);
    const values: number[] = [];
    for (let value = from; value < to; value = next(value)) values.push(value);
    return this.args(key, [...values, to]);
  }

  /** One task for each combination of arguments. None if `filter` does not match the title. */
  declared(group: string | undefined, filter?: RegExp): PeerTask[] {
    if (filter && !filter.test(this.#title)) return [];
    // In mitata the first argument varies fastest.
    const lists = [...this.#args].reverse();
    return combinations(this.#title, lists).map((choice) => {
      const chosen = choice.reverse();
      const values = Object.fromEntries(chosen.map(({ key, value }) => [key, value]));
      const labels = chosen.map(({ key, value, index }) => [key, labelOf(value, index)] as const);
      const unnamed = labels.filter(([key]) =>
        this.#args.get(key)!.length > 1 && !this.#title.includes(`$${key}`)
      );
      const title = chosen.reduce(
        (text, { key, value }) => text.replaceAll(`$${key}`, () => String(value)),
        this.#title,
      );
      const fn = this.#fn;
      const generates = /Generator/.test(Object.prototype.toString.call(fn));
      let calls = BATCHED.calls;
      return {
        name: title + (unnamed.length > 0 ? paramsSuffix(Object.fromEntries(unnamed)) : ""),
        group,
        baseline: this.#baseline,
        awaits: isPromise,
        ...labels.length > 0 && { params: Object.fromEntries(labels) },
        ...group === undefined && { inOrder: true },
        ...generates
          ? fromGenerator(fn, values)
          : fn.length > 0
          ? fromLoop(fn, values)
          : { phases: { doTask: fn } },
        ...this.#innerGc && {
          beforeSample(count: number, lastCall: number): void {
            if ((calls += count) < BATCHED.calls && lastCall < BATCHED.below) return;
            calls = 0;
            collectGarbage();
          },
        },
      };
    });
  }
}

/** A task's figures as mitata's `stats`, in nanoseconds. Empty for a task that failed. */
function statsOf(figures: Figures | null): object {
  if (!figures) return {};
  const { samples, mean: avg, min, max, p25, p50, p75, p99, p995, p999 } = figures;
  const times = Object.entries({ avg, min, max, p25, p50, p75, p99, p995, p999 });
  return {
    ...Object.fromEntries(times.map(([key, time]) => [key, time * 1e6])),
    samples: samples.map((time) => time * 1e6),
    ticks: samples.length,
  };
}

/** Where `do_not_optimize` leaves values, so that the engine must compute them. */
const sink: { value?: unknown } = {};

export function mitata(collector: Collector): Record<string, unknown> {
  const waiting: [Benchmark, string | undefined][] = [];
  const take = (filter?: RegExp): PeerTask[] =>
    waiting.splice(0).flatMap(([benchmark, group]) => benchmark.declared(group, filter));
  let group: string | undefined;
  let unnamed = 0;
  const within = (name: string | undefined, body: Fn): unknown => {
    const outer = group;
    const leave = (): void => void (group = outer);
    group = name;
    const result = body();
    return isPromise(result) ? result.then(leave) : leave();
  };
  const bench = (first: string | Fn, fn?: Fn): Benchmark => {
    const benchmark = typeof first === "function"
      ? new Benchmark(first.name || "anonymous", first)
      : new Benchmark(String(first), fn!);
    waiting.push([benchmark, group]);
    return benchmark;
  };
  const plot = (body: Fn): unknown => body();
  // A file may declare benchmarks and leave the call of `run` to another file.
  collector.afterLoad.push(() => collector.declare(take()));
  return {
    bench,
    baseline: (first: string | Fn, fn?: Fn) => bench(first, fn).baseline(),
    group(first: string | Fn | { name?: string }, body?: Fn): unknown {
      const name = typeof first === "function"
        ? ""
        : typeof first === "object"
        ? first?.name
        : first;
      const path = name && group && !/^group \d+$/.test(group) ? `${group} > ${name}` : name;
      return within(path ? String(path) : group ?? `group ${++unnamed}`, body ?? first as Fn);
    },
    summary: (body: Fn) => within(group ?? `group ${++unnamed}`, body),
    compact: plot,
    boxplot: plot,
    barplot: plot,
    lineplot: plot,
    do_not_optimize: (value: unknown) => void (sink.value = value),
    flags: { compact: 1, baseline: 2 },
    B: Benchmark,
    measure(): never {
      throw unsupported("mitata's measure() outside a task; declare it with bench()");
    },
    async run(options?: { filter?: RegExp }): Promise<object> {
      const declared = take(options?.filter);
      const readers = await collector.run(declared);
      const benchmarks = declared.map(({ name, group = null, baseline, params: args = {} }, i) => {
        const stats = lazily(() => statsOf(readers[i]()));
        return { name, alias: name, group, baseline, args, stats, runs: [{ name, args, stats }] };
      });
      return { benchmarks, layout: [], context: { cpu: {}, noop: {} } };
    },
  };
}
