// The warnings that a benchmark does not time what its author meant.
import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { takeVariables, withVariables } from "../cli/worker/loading/variables.ts";
import { hideConstants } from "../lab/sampling/constants.ts";
import { fromDenoBench, measure, renderRun } from "../mod.ts";
import { codes } from "./support/fakes.ts";
import { cli, cliOn, folder, onBun } from "./support/processes.ts";

const FEW = { minReps: 4, maxReps: 4, warmup: 0, batch: 1 };
const BRIEF = ["--forks", "1", "--max-secs", "0.02", "--json"];

test("a call that changes what the context holds is named, and a counter or an output is not", async () => {
  const warns = async (data, doTask, more) => {
    const setup = (context) => void (context.data = data);
    const task = { setup, doTask: (context) => doTask(context.data, context), ...more };
    const { results, failures } = await measure(task, FEW);
    assert.deepEqual(failures, []);
    return codes(results[0]).includes("changes-input");
  };
  const changing = [
    [[3, 1, 2], (list) => list.sort()],
    [Array.from({ length: 1e5 }, (_, i) => i), (list) => list.reverse()],
    [Float64Array.of(2, 1), (list) => list.sort()],
    [[], (list) => list.push(1)],
    [{ a: "x" }, (object) => delete object.a],
    [{ rows: [{ total: 1 }] }, ({ rows }) => rows[0].total *= 2],
    [new Map(), (map) => map.set("a", 1)],
    [new Set([1]), (set) => set.clear()],
    [[], (memo) => memo[3] ??= "result"],
    [
      Object.assign(() => {}, {
        cache: new (class {
          data = {};
        })(),
      }),
      (f) => f.cache.data.a ??= 1,
    ],
  ];
  for (const [data, doTask] of changing) assert.ok(await warns(data, doTask), `${doTask}`);
  const circle = { next: 0 };
  circle.self = circle;
  const trap = () => assert.fail("the user's code was run");
  const harmless = [
    [[3, 1, 2], (list) => list.toSorted()],
    [0, (_, context) => context.data++],
    [[], (out) => (out.length = 0, out.push("a", "b"))],
    [new Map(), (made) => made.set("formatter", 1), { freshInput: (index) => index }],
    [circle, (state) => state.next++],
    [new Uint8Array(9), (bytes) => bytes.fill(bytes[0] + 1)],
    [[2, 1], (list, context) => context.data = list.toReversed()],
    [Object.defineProperty({}, "a", { get: trap, enumerable: true }), () => 1],
    [new Proxy([], { get: trap, getPrototypeOf: trap }), () => 1],
    [[2, 1], (list) => list.sort(), { afterTask: ({ data }) => data.reverse() }],
    [0, (list) => list.sort(), { beforeTask: (context) => context.data = [2, 1] }],
    [0, (_, { input }) => input.sort(), { freshInput: () => [2, 1] }],
  ];
  for (const [data, doTask, more] of harmless) {
    assert.ok(!await warns(data, doTask, more), `${doTask}`);
  }
});

test("a task that has fresh inputs is told to copy the data that its calls share", async () => {
  const flags = ["--setup", "const a = [3, 1, 2]", "--input", "a", "-e", "input.sort()", ...BRIEF];
  const [{ warnings }] = (await cli(flags)).json.results;
  const { message } = warnings.find(({ code }) => code === "changes-input");
  assert.match(message, /changes a, .* Copy it into the input\.$/);
});

test("-e that changes its input is told of --input, in a first sentence that is unsure", async () => {
  const flags = ["-e", "a.sort()", "-e", "i++, a.toSorted()", ...BRIEF];
  const { json } = await cli(["--setup", "const a = [3, 1, 2]; let i = 0", ...flags]);
  const warned = json.results.map((result) => codes(result).includes("changes-input"));
  assert.deepEqual([warned, json.comparisons[0].verdict], [[true, false], "unsure"]);
  const text = renderRun(json, { width: 300 });
  assert.match(
    text,
    /^Unsure: .*"a.sort\(\)" changes its input, which could reverse the answer\.\n/,
  );
  assert.match(text, /"a.sort\(\)" changes a, .* --input/);
});

test("between a task's turns, its worker calls no built-in method that takes a callback", async () => {
  const { json } = await cliOn(
    `const callers = new Set(); let calls = 0;
    for (const name of ["map", "filter", "forEach", "reduce", "some", "every", "find", "flatMap"]) {
      const method = Array.prototype[name];
      Array.prototype[name] = function (...args) {
        if (calls > 3 && !this[0]?.getFileName) callers.add(new Error().stack.split("\\n")[2]);
        return method.apply(this, args);
      };
    }
    export default () => {
      if (++calls < 10) callers.clear();
      const own = [...callers].join("\\n").match(/^.*(?:lab|platform|cli)[\\\\/].*/m);
      if (own) throw new Error(own[0]);
      return calls;
    };`,
    ["--warmup", "20", "--batch", "1", "--max-secs", "0.05", "--json"],
  );
  assert.deepEqual(json.failures, []);
});

test("a file's own list that is sorted, and a hidden cache, are named, and a list of results is not", async () => {
  const { json } = await cliOn(
    `const list: number[] = [3, 1, 2], results = [];
    const memoize = (f, seen = new Map()) => (x) => seen.get(x) ?? seen.set(x, f(x)).get(x);
    const cached = memoize((x) => x.repeat(3));
    export default {
      sorts: () => list.sort(),
      collects: () => results.length < 1e5 && results.push(1),
      cached: () => cached("ab"),
    };`,
    BRIEF,
  );
  const found = json.results.map((one) => codes(one).filter((code) => /input|cached/.test(code)));
  assert.deepEqual([found[0], found[1], found[2].includes("cached")], [
    ["changes-input"],
    [],
    true,
  ]);
});

test("a script without exports is watched too, and so is the data that it imports", async () => {
  const cwd = folder({
    "package.json": '{ "type": "commonjs" }',
    "data.mts": "export const list = [3, 1, 2]; export type Row = number;",
    "a.ts": 'const own = [3, 1, 2]; Deno.bench("own", () => void own.sort());',
    "b.ts": `import { list as rows, Row } from "./data.mts";
      const other: Row[] = [2, 1];
      export default { imported: () => rows.sort(), other: () => other.sort() };`,
  });
  const { json } = await cli(["a.ts", "b.ts", ...BRIEF], { cwd });
  assert.match(
    renderRun(json, { width: 300 }),
    /own" changes own,[^]*imported" changes rows,[^]*other" changes other,/,
  );
});

test("tasks that overwrite each other's file run one after another, and others take turns", async () => {
  const ask = async (sizes) => {
    const { json } = await cliOn(
      `import fs from "node:fs";
      const reads = (size) => ({
        setup: () => (fs.writeFileSync("new.tmp", "x".repeat(size)), fs.renameSync("new.tmp", "data.tmp")),
        doTask() { if (fs.statSync("data.tmp").size !== size) throw new Error("overwritten"); },
      });
      export default [${sizes}].map(reads);`,
      BRIEF,
    );
    return [json.failures, json.results.map((one) => codes(one).includes("shared-file"))];
  };
  assert.deepEqual(await ask([1, 2]), [[], [true, true]]);
  assert.deepEqual(await ask([2, 2]), [[], [false, false]]);
});

test("a file that setup backs up and teardown restores survives one task, and two", async () => {
  const cwd = folder({
    "data.txt": "mine",
    "a.mjs": `import fs from "node:fs";
      const task = {
        setup() {
          fs.renameSync("data.txt", "data.bak");
          fs.writeFileSync("new.txt", "fixture");
          fs.renameSync("new.txt", "data.txt");
        },
        doTask: () => Math.random(),
        teardown: () => fs.renameSync("data.bak", "data.txt"),
      };
      export default { first: task, second: { ...task } };`,
  });
  for (const more of [["--filter", "first"], []]) {
    const { code } = await cli(["a.mjs", ...more, ...BRIEF], { cwd });
    assert.deepEqual([code, fs.readFileSync(`${cwd}/data.txt`, "utf8")], [0, "mine"]);
  }
});

test("a module's variables can be read, and its literals replaced by equal values", async () => {
  const source = `#!/usr/bin/env deno
    export const text: string = "a,b", list = [1, 2], n = -2
    const { a, b: [c], d = 4 } = { a: 1, b: [3] }, map: Map<string, number> = new Map()
    declare const absent: number; const fixed = [1] as const
    let count = 0; function f() { const inner = 1; return inner }
    for (const item of list) count += item, count++
    export const read = () => [text, n, count, new Error().stack.match(/:(\\d+):\\d+\\)?$/m)[1]];`;
  const cwd = folder({ "a.mts": withVariables(source, true) });
  const { read, list } = await import(`${cwd}/a.mts`);
  const variables = takeVariables();
  assert.deepEqual(Object.keys(variables).join(), "text,list,n,a,c,d,map,fixed,count,read");
  assert.equal(variables.list, list);
  const context = { size: 1, list, keys: ["a"], paths: [{ to: "a/b" }] };
  assert.deepEqual(hideConstants({ variables, context }), ["text", "n", "count", "size", "paths"]);
  assert.deepEqual([read(), context.size], [["a,b", -2, 5, "7"], 1]);
});

test("no frame of the harness lies under a batch's loop", async () => {
  let stack;
  const depthOf = async (task) => {
    await measure(task, FEW);
    return stack.split("\n").filter((line) => /lab[\\/](?:sampling|schedule)/.test(line)).length;
  };
  const note = () => stack = new Error().stack;
  for (const task of [note, async () => await note(), fromDenoBench({ name: "a", fn: note })]) {
    assert.ok(await depthOf(task) <= 2, stack);
  }
});

test("Bun forgets what its built-in methods learnt before the task's first call", {
  skip: !onBun,
}, async () => {
  const { json } = await cliOn(
    `import { numberOfDFGCompiles as compiles } from "bun:jsc";
    while (compiles([].findLast) === 0) [1.5, "a"].findLast((x) => !x);
    export default () => { throw new Error("compiled " + compiles([].findLast)); };`,
    BRIEF,
  );
  assert.match(json.failures[0].message, /compiled 0/);
});
