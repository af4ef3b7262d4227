/**
 * The API of vitest's benchmarks. Up to version 4, a file imports `bench` from vitest. From version
 * 5, a test gets `bench` from its context.
 */

import { builtin } from "../../platform/runtime.ts";
import { warningOf } from "../run/warning_texts.ts";
import { type Collector, failing, lazily, type PeerTask, unsupported } from "./collector.ts";
import { resultOf, Task, type TinyOptions } from "./tinybench_task.ts";

type Fn = (...args: unknown[]) => unknown;
type Mode = Pick<PeerTask, "skip" | "only">;
type HookName = "beforeAll" | "afterAll" | "beforeEach" | "afterEach" | "aroundAll" | "aroundEach";

interface Node extends Mode {
  name: string;
  body?: Fn;
}

interface Suite extends Node {
  hooks: Record<HookName, Fn[]>;
  children: (Suite | Node & { benchmark?: TinyOptions })[];
}

const TEST_ONLY = "assert assertType chai expectTypeOf inject onTestFailed recordArtifact should";

/** Thrown by the `skip` of a test's context, to end that test. */
class Skipped extends Error {}

/** Runs `action` between hooks. A `before` hook may return a clean-up, which runs afterwards. */
async function between(
  before: Fn[],
  after: Fn[],
  context: object,
  action: () => unknown,
): Promise<void> {
  const cleanUps: unknown[] = [];
  try {
    for (const hook of before) cleanUps.push(await hook(context));
    await action();
  } catch (thrown) {
    if (!(thrown instanceof Skipped)) throw thrown;
  } finally {
    for (const hook of [...cleanUps, ...after].reverse()) {
      if (typeof hook === "function") await hook(context);
    }
  }
}

/** Runs `action` inside `aroundAll` or `aroundEach` hooks, the first of them outermost. */
async function inside(
  [hook, ...rest]: Fn[],
  context: object,
  action: () => unknown,
): Promise<void> {
  if (!hook) return void await action();
  let hasRun = false;
  await hook(() => (hasRun = true, inside(rest, context, action)), context, {});
  if (!hasRun) {
    throw new Error("an aroundAll or aroundEach hook did not call the function it was given");
  }
}

function insideHooksOf({ hooks }: Suite, action: () => unknown): Promise<void> {
  return inside(hooks.aroundAll, {}, () => between(hooks.beforeAll, hooks.afterAll, {}, action));
}

function countHooksForEach({ hooks }: Suite): number {
  return hooks.beforeEach.length + hooks.afterEach.length + hooks.aroundEach.length;
}

const nameOf = (name: unknown): string => typeof name === "function" ? name.name : String(name);

function suiteOf(node: Node): Suite {
  return {
    ...node,
    children: [],
    hooks: {
      beforeAll: [],
      afterAll: [],
      beforeEach: [],
      afterEach: [],
      aroundAll: [],
      aroundEach: [],
    },
  };
}

/** The title of one case of `each`: `%s` and its kin take values in turn, `$key` takes a field. */
function titleOf(template: string, values: unknown[], index: number): string {
  const { format, inspect } = builtin<typeof import("node:util")>("node:util")!;
  const left = [...values];
  const fields = typeof values[0] === "object" && !Array.isArray(values[0]) ? values[0] : undefined;
  return template.replace(/%[sdifjoO#$%]|\$([\w.]*\w)/g, (mark, path?: string) => {
    if (path === undefined) {
      return { "%#": `${index}`, "%$": `${index + 1}`, "%%": "%" }[mark] ??
        format(mark, left.shift());
    }
    const root = /^\d/.test(path) ? values : fields;
    if (!root) return mark;
    return inspect(path.split(".").reduce((value, key) => Object(value)[key], root));
  });
}

/**
 * Adds vitest's modifiers, such as `.skip` and `.each`, to a function such as `describe`. The
 * function accepts a body and options in either order.
 */
function chainable(
  declare: (node: Node, options?: TinyOptions) => void,
  members: object = {},
  mode: Mode = {},
): Fn {
  const call = (name: unknown, ...rest: unknown[]): void => {
    const body = rest.find((item) => typeof item === "function") as Fn | undefined;
    const options = rest.find((item) => typeof item === "object") as
      | (TinyOptions & Mode)
      | undefined;
    const [skip, only] = [mode.skip || options?.skip || !body, mode.only || options?.only];
    declare({ name: nameOf(name), body, skip, only }, options);
  };
  const each =
    (spread: boolean) => (cases: unknown[]) => (name: unknown, ...rest: unknown[]): void => {
      if ("raw" in cases) throw unsupported("vitest's each with a template table");
      cases.forEach((item, index) => {
        const values = Array.isArray(item) ? item : [item];
        const bind = (part: unknown): unknown =>
          typeof part !== "function"
            ? part
            : (context: unknown) => spread ? part(...values) : part(item, context);
        call(titleOf(nameOf(name), values, index), ...rest.map(bind));
      });
    };
  const variant = (more: Mode): Fn => chainable(declare, members, { ...mode, ...more });
  const modes = {
    skip: { skip: true },
    todo: { skip: true },
    only: { only: true },
    concurrent: {},
    sequential: {},
    shuffle: {},
    fails: {},
  };
  for (const [key, more] of Object.entries(modes)) {
    Object.defineProperty(call, key, { get: () => variant(more) });
  }
  return Object.assign(call, members, {
    each: each(true),
    for: each(false),
    skipIf: (condition: unknown) => variant(condition ? { skip: true } : {}),
    runIf: (condition: unknown) => variant(condition ? {} : { skip: true }),
    // A helper shared with tests may declare fixtures. They are ignored, so a benchmark that uses a
    // fixture fails.
    extend: () => variant({}),
    override: () => variant({}),
    scoped(): void {},
  });
}

/** A value that allows any property read and any call. Each call first runs `check`. */
function standIn(check: () => void): unknown {
  const proxy: unknown = new Proxy(() => {}, {
    get: (_, key) => key === "then" ? undefined : proxy,
    apply: () => (check(), proxy),
  });
  return proxy;
}

export function vitest(collector: Collector): Record<string, unknown> {
  const root = suiteOf({ name: "" });
  let current = root;
  /** The number of per-test hooks from the setup files. They are not meant for benchmarks. */
  let sharedHooks = 0;
  /** The callbacks that the running test has passed to `onTestFinished`. */
  const whenFinished: Fn[] = [];
  const onTestFinished = (hook: Fn): void => void whenFinished.push(hook);
  const groupOf = (path: Node[]): string | undefined =>
    path.map(({ name }) => name).filter(Boolean).join(" > ") || undefined;
  // Assertions around the benchmarks would be about results that do not exist yet.
  const expect = standIn(() => {
    if (!collector.loading) throw unsupported("vitest's expect inside a benchmark");
  });

  let entered: Promise<void> | undefined;
  /**
   * For benchmarks declared with the imported `bench` (up to version 4), vitest runs only the
   * `beforeAll`, `afterAll` and `aroundAll` hooks at the file's top level. This function runs the
   * opening hooks once, and leaves the closing hooks for the worker's end.
   */
  const enterFile = (): Promise<void> =>
    entered ??= new Promise((resolve, reject) => {
      const done = insideHooksOf(root, () =>
        new Promise<void>((leave) => {
          collector.atEnd.push(() => (leave(), done));
          resolve();
        }));
      done.catch(reject);
    });

  /** As in vitest, a suite's body runs after that of its parent has finished. */
  const collect = async (suite: Suite, path: Suite[]): Promise<void> => {
    current = suite;
    await suite.body?.();
    for (const child of suite.children) {
      child.skip ||= suite.skip;
      child.only ||= suite.only;
      if ("children" in child) await collect(child, [...path, child]);
      else if (child.benchmark) {
        const { name, body, skip, only, benchmark } = child;
        const work: Pick<PeerTask, "phases" | "self"> = body
          ? new Task(name, body, {}).declared({
            options: benchmark,
            warmsUp: true,
            isVersion2: true,
          })
          : { phases: failing("a todo") };
        const { setup } = work.phases;
        work.phases.setup = (context) => enterFile().then(() => setup?.call(work.self, context));
        collector.declare([{ name, group: groupOf(path), skip, only, ...work }]);
      }
    }
    const hasIgnoredHooks = suite === root
      ? countHooksForEach(root) > sharedHooks
      : Object.values(suite.hooks).flat().length > 0;
    if (hasIgnoredHooks && leaves(suite).some((node) => "benchmark" in node)) {
      collector.warnings.splice(0, Infinity, warningOf("hooks"));
    }
  };

  const benchIn = (group: string | undefined): Fn => {
    type Registration = { name: string; fn: Fn; fnOpts: TinyOptions };
    const run = async (
      all: Registration[],
      options: TinyOptions = {},
    ): Promise<Map<string, object>> => {
      const suite = { options, warmsUp: options.warmup !== false, isVersion2: false };
      const readers = await collector.run(
        all.map(({ name, fn, fnOpts }) => ({
          name,
          group,
          ...new Task(name, fn, fnOpts).declared(suite),
        })),
      );
      return new Map(all.map(({ name }, i) => [name, resultOf(readers[i])]));
    };
    const bench = (name: unknown, ...rest: unknown[]): object => {
      const own = {
        name: nameOf(name),
        fn: rest.pop() as Fn,
        fnOpts: (rest[0] ?? {}) as TinyOptions,
      };
      return {
        ...own,
        run: (options?: TinyOptions) => run([own], options).then((all) => all.get(own.name)),
      };
    };
    return Object.assign(bench, {
      compare(...all: Partial<Registration>[]): Promise<object> {
        const options = all.find((item) => !("run" in item)) as TinyOptions | undefined;
        return run(all.filter(({ fn }) => fn) as Registration[], options);
      },
      // A stored result is not a task.
      from: (name: unknown) => ({
        name: nameOf(name),
        run: () =>
          Promise.resolve(lazily(() => {
            throw unsupported("vitest's stored results");
          })),
      }),
    });
  };

  const leaves = (suite: Suite): Node[] =>
    suite.children.flatMap((child) => "children" in child ? leaves(child) : [child]);

  /** Runs the tests, which is how the benchmarks of version 5 are declared. */
  const runTests = async (path: Suite[], chosen: Set<Node>): Promise<void> => {
    const suite = path.at(-1)!;
    if (!leaves(suite).some((node) => chosen.has(node))) return;
    await insideHooksOf(suite, async () => {
      for (const child of suite.children) {
        if ("children" in child) await runTests([...path, child], chosen);
        else if (chosen.has(child)) await runTest(child, path);
      }
    });
  };

  const runTest = async (test: Node, path: Suite[]): Promise<void> => {
    const context = {
      bench: benchIn(groupOf([...path, test])),
      expect,
      task: { name: test.name },
      signal: new AbortController().signal,
      onTestFailed(): void {},
      onTestFinished,
      annotate: () => Promise.resolve({}),
      /** Called as `skip(note)` or as `skip(condition, note)`. */
      skip(condition: unknown): void {
        if (condition === false) return;
        collector.declare([{ name: test.name, skip: true, phases: failing("a skipped test") }]);
        throw new Skipped();
      },
    };
    const hooks = (name: HookName): Fn[] => path.flatMap(({ hooks }) => hooks[name]);
    await inside(hooks("aroundEach"), context, async () => {
      await between(hooks("beforeEach"), hooks("afterEach"), context, () => test.body!(context));
      for (const hook of whenFinished.splice(0).reverse()) await hook(context);
    });
  };

  collector.afterImport.push(async () => {
    await collect(root, []);
    const tests = leaves(root).filter((node) => !("benchmark" in node));
    const exclusive = tests.some(({ only }) => only);
    const left = tests.filter(({ skip, only }) => skip || exclusive && !only);
    collector.declare(left.map(({ name }) => ({ name, skip: true, phases: failing("a todo") })));
    // If a file uses the imported `bench`, vitest runs none of its tests.
    if (tests.length < leaves(root).length) return;
    await runTests([root], new Set(tests.filter((node) => !left.includes(node))));
  });

  const describe = chainable((node) => current.children.push(suiteOf(node)));
  const hooks = Object.fromEntries(
    Object.keys(root.hooks).map((
      key,
    ) => [key, (hook: Fn) => void current.hooks[key as HookName].push(hook)]),
  );
  const test = chainable((node) => current.children.push(node), {
    ...hooks,
    describe,
    suite: describe,
  });
  // Setup files shared with tests call these members of `vi`. Other members would change the code
  // that is measured.
  const harmless: Record<string | symbol, Fn> = {
    stubGlobal: (name, value) => (Reflect.set(globalThis, name as string, value), mocks),
    stubEnv: (
      name,
      value,
    ) => (Reflect.set(builtin<{ env: object }>("node:process")!.env, name as string, value), mocks),
    hoisted: (make) => (make as Fn)(),
    fn: (body) => body ?? standIn(() => {}),
    setConfig(): void {},
  };
  const mocks: unknown = new Proxy({}, {
    get: (_, key) =>
      harmless[key] ?? ((): void => {
        if (!/^(?:useReal|(?:clear|reset|restore|unstub)All)/.test(String(key))) {
          throw unsupported(`vitest's vi.${String(key)}`);
        }
      }),
  });
  return {
    ...hooks,
    onTestFinished,
    bench: chainable((node, options = {}) =>
      current.children.push({ ...node, benchmark: options })
    ),
    afterSetupFiles: () => void (sharedHooks = countHooksForEach(root)),
    describe,
    suite: describe,
    test,
    it: test,
    expect,
    ...Object.fromEntries(TEST_ONLY.split(" ").map((name) => [name, expect])),
    vi: mocks,
    vitest: mocks,
  };
}
