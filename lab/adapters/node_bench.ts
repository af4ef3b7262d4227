/** The API of `node:bench`, as of Node 26. */

import { harnessClock } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import { isPromise } from "../../platform/values.ts";
import { paramsSuffix, type Report, type SelfTimed } from "../tasks/load.ts";
import { type Collector, lazily, type PeerTask, unsupported } from "./collector.ts";

type Fn = (argument?: unknown) => unknown;

interface Options {
  skip?: unknown;
  only?: boolean;
  params?: PeerTask["params"];
}

interface Suite extends Options {
  name: string;
  hooks: Record<"before" | "after" | "beforeEach" | "afterEach", Fn[]>;
  children: (Suite | Options & { name: string; fn: Fn })[];
  body?: Fn;
}

function suiteOf(fields: Omit<Suite, "hooks" | "children">): Suite {
  return {
    ...fields,
    children: [],
    hooks: { before: [], after: [], beforeEach: [], afterEach: [] },
  };
}

/** Reads `([name][, options], fn)`. */
function parse(args: unknown[]): Options & { name: string; fn: Fn } {
  const fn = args.at(-1) as Fn;
  if (typeof fn !== "function") {
    throw new TypeError(`node:bench needs a function, received ${quote(fn)}`);
  }
  const name = typeof args[0] === "string" ? args[0] : fn.name || "<anonymous>";
  return { ...args.find((arg) => typeof arg === "object") as Options, name, fn };
}

/**
 * Makes a task that calls `fn` with a fresh context for each sample. `fn` times itself through that
 * context, with `start` and `end` or with `record`, and `selfTimed.read` gives that time.
 */
function sampled(fn: Fn, about: object): { doTask(): unknown; selfTimed: SelfTimed } {
  const counts = { warmup: 0, measurement: 0 };
  let report: Report | undefined;
  let last = false;
  const selfTimed: SelfTimed = {
    read(): Report {
      if (!report) throw new Error("it must call start() and end(), or record(), in every sample");
      return { ...report, last };
    },
  };
  const doTask = (): unknown => {
    const phase = selfTimed.warming ? "warmup" : "measurement";
    let start: number | undefined;
    const finish = (milliseconds: number, operations: number, external: boolean): object => {
      if (report) throw new Error("it may call end() or record() only once a sample");
      if (!Number.isSafeInteger(operations) || operations < 1 || !(milliseconds >= 0)) {
        throw new RangeError(
          `a sample needs a duration and a count of operations, received ${quote(operations)}`,
        );
      }
      report = { milliseconds, operations, external };
      return {
        operations,
        duration_ns: BigInt(Math.round(milliseconds * 1e6)),
        rate: operations * 1000 / milliseconds,
      };
    };
    [report, last] = [undefined, false];
    return fn({
      ...about,
      phase,
      index: counts[phase]++,
      start(): void {
        if (start !== undefined) throw new Error("it may call start() only once a sample");
        start = harnessClock.now();
      },
      end(operations = 1): object {
        const end = harnessClock.now();
        if (start === undefined) throw new Error("it called end() before start()");
        return finish(end - start, operations, false);
      },
      record: ({ duration_ns, operations = 1 }: { duration_ns: bigint; operations?: number }) =>
        finish(Number(duration_ns) / 1e6, operations, true),
      done: () => void (last = phase === "measurement"),
      diagnostic(): void {},
    });
  };
  return { doTask, selfTimed };
}

export function nodeBench(collector: Collector): Record<string, unknown> {
  const root = suiteOf({ name: "" });
  let current = root;

  /**
   * The suites whose `before` hooks have run. A suite's `after` hooks run when a task outside the
   * suite starts, or when the worker ends.
   */
  const entered: Suite[] = [];
  const moveTo = async (path: Suite[]): Promise<void> => {
    while (entered.some((suite, i) => suite !== path[i])) {
      for (const hook of entered.pop()!.hooks.after) await hook();
    }
    for (const suite of path.slice(entered.length)) {
      for (const hook of suite.hooks.before) await hook();
      entered.push(suite);
    }
  };

  const collect = async (path: Suite[]): Promise<void> => {
    const suite = current = path.at(-1)!;
    const result = suite.body?.();
    if (isPromise(result)) await result;
    for (const child of suite.children) {
      if ("children" in child) {
        await collect([...path, child]);
        continue;
      }
      const { name, fn, params = {} } = child;
      const about = { name, params, signal: new AbortController().signal };
      const { doTask, selfTimed } = sampled(fn, about);
      const before = path.flatMap(({ hooks }) => hooks.beforeEach);
      const after = path.toReversed().flatMap(({ hooks }) => hooks.afterEach);
      const swept = Object.keys(params).length > 0;
      const repeated = suite.children.some((other) => other !== child && other.name === name);
      collector.declare([{
        name: name + (swept && repeated ? paramsSuffix(params) : ""),
        group: path.slice(1).map(({ name }) => name).join(" > ") || undefined,
        ...swept && { params },
        ...path.length === 1 && { inOrder: true },
        skip: [...path, child].some(({ skip }) => skip),
        only: [...path, child].some(({ only }) => only),
        apart: before.length + after.length > 0,
        selfTimed,
        phases: {
          async setup(): Promise<void> {
            await moveTo(path);
            for (const hook of before) await hook(about);
          },
          doTask,
          async teardown(): Promise<void> {
            for (const hook of after) await hook(about);
          },
        },
      }]);
    }
  };
  collector.afterLoad.push(() => collect([root]));
  collector.atEnd.push(() => moveTo([]));

  const modifiable = (add: (parsed: ReturnType<typeof parse>) => unknown): object => {
    const declaring = (options: Options) => (...args: unknown[]): Promise<object> => {
      const parsed = { ...parse(args), ...options };
      add(parsed);
      return Promise.resolve({
        name: parsed.name,
        samples: [],
        summary: lazily(() => {
          throw unsupported("reading node:bench's results in the script");
        }),
      });
    };
    return Object.assign(declaring({}), {
      skip: declaring({ skip: true }),
      only: declaring({ only: true }),
    });
  };
  const suite = modifiable(({ fn, ...rest }) =>
    current.children.push(suiteOf({ ...rest, body: fn }))
  );
  const refuse = (name: string) => (): never => {
    throw unsupported(`node:bench's ${name}(); only declare the benchmarks`);
  };
  const api = {
    ...Object.fromEntries(
      Object.keys(root.hooks).map((
        key,
      ) => [key, (hook: Fn) => void current.hooks[key as keyof Suite["hooks"]].push(hook)]),
    ),
    ...Object.fromEntries(["run", "runFile", "createRunner"].map((name) => [name, refuse(name)])),
    bench: modifiable((parsed) => current.children.push(parsed)),
    suite,
    describe: suite,
  };
  return { ...api, default: Object.assign(api.bench, api) };
}
