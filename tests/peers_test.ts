import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { timeBriefly } from "../lab/adapters/figures.ts";
import { cli, COUNTING_CLOCK, folder, names, ROOT, script, start } from "./support/processes.ts";

const ONCE = ["--reps", "1", "--json"];

/** A project with the real peers installed. */
function installed(files) {
  const cwd = folder({ "package.json": `{ "type": "module" }`, ...files });
  fs.symlinkSync(`${ROOT}node_modules`, `${cwd}/node_modules`);
  return cwd;
}

const rows = ({ results }) => results.map(({ group, name }) => group ? `${group} > ${name}` : name);
const said = (text) => text.match(/^@.*/gm) ?? [];
/** Says each event once, however often a tool repeats it. */
const SAY =
  `const heard = new Set(); const say = (text) => () => void (heard.has(text) || console.log("@" + text), heard.add(text));`;

test("mitata: the same rows and order of generators as under mitata, installed or not", async () => {
  const files = {
    "a.js": `import { bench, do_not_optimize, group, run, summary } from "mitata"; ${SAY}
      summary(() => group("g", () => {
        bench("plain", () => do_not_optimize(1));
        bench(function named() {}).baseline();
      }));
      bench("$a of $b", function* (state) {
        const id = state.get("a") + state.get("b");
        say("setup " + id)();
        yield { [0]: say("input " + id), bench: (_input) => say("call " + id)() };
        say("teardown " + id)();
      }).range("a", 1, 5).args("b", ["x"]);
      const { benchmarks } = await run({ print() {} });
      console.log("ROWS", JSON.stringify(benchmarks.flatMap(({ runs }) => runs.map(({ name }) => name))));`,
  };
  const real = await start("node", [COUNTING_CLOCK, "a.js"], { cwd: installed(files) }).done;
  for (const cwd of [installed(files), folder(files)]) {
    const { json, stderr } = await cli(["a.js", ...ONCE], { cwd });
    assert.deepEqual(names(json), JSON.parse(/ROWS (.*)/.exec(real.stdout)[1]));
    assert.deepEqual(said(stderr), said(real.stdout));
    assert.deepEqual(
      json.comparisons.filter((c) => !c.unrelated).map((c) => [c.group, c.baseline]),
      [["g", "named"]],
    );
  }
});

test("mitata: manual times, loops over the state, gc and 0.1's baseline", async () => {
  const cwd = folder({
    "a.js": `import { baseline, bench, group, run } from "npm:mitata@0.1";
      group({ name: "old" }, () => { bench("a", () => {}); baseline("b", () => {}); });
      bench("manual", function* () { yield { manual: () => 2500 }; }).gc("inner");
      bench("loop $n", (state) => { for (const _ of state) state.get("n"); }).dense_range("n", 1, 2);
      bench("never loops", (_unused) => {});
      run();`,
  });
  const { json } = await cli(["a.js", "--reps", "3", "--json"], { cwd });
  assert.deepEqual(rows(json), ["old > a", "old > b", "manual", "loop 1", "loop 2"]);
  assert.deepEqual([json.comparisons[0].baseline, json.results[2].timing], ["b", [
    2.5e-6,
    2.5e-6,
    2.5e-6,
  ]]);
  assert.match(json.failures[0].message, /must loop over it/);
});

test("tinybench: the same rows and order of hooks as under tinybench", async () => {
  const cwd = installed({
    "a.js": `import { Bench } from "tinybench"; ${SAY}
      const hooks = (id) => Object.fromEntries(
        ["beforeAll", "beforeEach", "afterEach", "afterAll"].map((hook) => [hook, say(hook + id)]));
      async function main() {
        const bench = new Bench({ time: 1, warmup: false,
          setup: (task) => say("setup" + task.name)(), teardown: (task) => say("teardown" + task.name)() });
        await bench.add("a", say("a"), { ...hooks("a"), async: false }).add("b", say("b"), { ...hooks("b"), async: false }).run();
        console.table(bench.table());
        console.log("MEAN", bench.tasks[0].result.latency.mean.toFixed(2));
      }
      main();`,
  });
  const real = await script(["a.js"], { cwd });
  const { code, json, stderr } = await cli(["a.js", ...ONCE], { cwd });
  assert.deepEqual([code, names(json), json.warnings], [0, ["a", "b"], []]);
  assert.deepEqual(said(stderr), said(real.stdout));
  assert.doesNotMatch(stderr, /NaN/);
});

test("a script is measured while it waits in each run, and cleans up afterwards", async () => {
  for (const run of ["await bench.run()", "bench.runSync()"]) {
    const cwd = folder({
      "a.js": `import { Bench } from "tinybench";
        let size;
        for (size of [1, 2]) {
          const bench = new Bench({ name: "size " + size }).add("a", () => ({ overriddenDuration: size }));
          ${run};
        }
        size = 99;`,
    });
    const { json } = await cli(["compare", "a.js", "a.js", ...ONCE], { cwd });
    assert.deepEqual(json.results.map(({ group, mean }) => `${group} ${mean}`), [
      "size 1 0.001",
      "size 1 0.001",
      "size 2 0.002",
      "size 2 0.002",
    ]);
  }
});

test("a peer that is itself measured is the real one, also through require", async () => {
  const measured =
    `const [task] = await suite().run(); if (!(task.result.latency.mean >= 0)) throw new Error("not real");`;
  const suite = `const suite = () => new Bench({ time: 1, warmup: false }).add("inner", () => {});`;
  const cwd = installed({
    "task.js":
      `import { Bench } from "tinybench"; ${suite} export default async () => { ${measured} };`,
    "self.cjs": `const { Bench } = require("tinybench"); ${suite}
      new Bench().add("outer", async () => { ${measured} }).run();`,
  });
  const { json } = await cli(["task.js", "self.cjs", ...ONCE], { cwd });
  assert.deepEqual([names(json), json.failures], [["task", "outer"], []]);
});

const VITEST = `import { afterAll, beforeAll, beforeEach, bench, describe } from "vitest";
  import { late } from "./helper"; ${SAY}
  beforeAll(() => (say("beforeFile")(), say("cleanUp")));
  afterAll(say("afterFile"));
  beforeEach(say("beforeEach"));
  describe("outer", () => {
    beforeAll(say("beforeAll"));
    const options = (id) => ({ time: 1, warmupTime: 0, setup: say("setup" + id), teardown: say("teardown" + id) });
    bench("a " + after, say("a"), options("a"));
    bench("b", say("b"), options("b"));
    bench.skip("skipped", () => {});
    bench.todo("todo");
    describe.each([[1, "x"], [2, "y"]])("%i of %s", (n) => bench("c" + n, () => {}, { time: 1 }));
    describe.each([{ size: 3, kind: "k" }])("$size $kind", () => bench("d", () => {}, { time: 1 }));
  });
  const after = late;`;

test("vitest 4: the same rows and order of hooks as under vitest", async () => {
  const cwd = installed({
    "a.bench.ts": VITEST,
    "helper.ts": `export const late: string = "late";`,
  });
  const { json, stderr } = await cli(ONCE, { cwd });
  const args = [
    `${ROOT}node_modules/vitest/vitest.mjs`,
    "bench",
    "--run",
    "--outputJson",
    "real.json",
  ];
  const real = await start("node", args, { cwd }).done;
  const { files: [{ groups }] } = JSON.parse(fs.readFileSync(`${cwd}/real.json`, "utf8"));
  const expected = groups.flatMap(({ fullName, benchmarks }) =>
    benchmarks.filter(({ sampleCount }) => sampleCount > 0).map(({ name }) =>
      `${fullName.replace("a.bench.ts > ", "")} > ${name}`
    )
  );
  assert.deepEqual(rows(json).sort(), expected.sort());
  assert.deepEqual(said(stderr), said(real.stdout));
});

test("vitest 5: bench comes from a test's context, inside its hooks", async () => {
  const cwd = folder({
    "a.bench.ts": `import { afterEach, beforeEach, describe, expect, test } from "vitest";
      let time;
      describe("d", () => {
        beforeEach(() => void (time = 3));
        afterEach(() => void (time = 99));
        const timed = () => ({ overriddenDuration: time });
        test("pair", async ({ bench }) => {
          const results = await bench.compare(bench("a", timed), bench("b", { beforeEach() {} }, timed), { time: 5 });
          expect(results.get("a")).toBeFasterThan(results.get("b"));
        });
        test("one", ({ bench }) => bench("c", timed).run());
        test("asserts", ({ bench }) => bench("e", () => expect(1).toBe(1)).run());
      });`,
  });
  const { json } = await cli(ONCE, { cwd });
  assert.deepEqual(rows(json), ["d > pair > a", "d > pair > b", "d > one > c"]);
  assert.deepEqual(json.results.map(({ mean }) => mean), [0.003, 0.003, 0.003]);
  assert.match(json.failures[0].message, /does not support vitest's expect/);
});

test("vitest: the hooks after a test run even if the test throws", async () => {
  const cwd = folder({
    "a.bench.ts": `import { afterAll, afterEach, test } from "vitest"; ${SAY}
      afterEach(say("each"));
      afterAll(say("all"));
      test("throws", ({ bench }) => { throw new Error("broken"); });`,
  });
  const { code, stderr } = await cli(ONCE, { cwd });
  assert.notEqual(code, 0);
  assert.deepEqual(said(stderr), ["@each", "@all"]);
});

test("a task that throws while it is timed for its script is still torn down", () => {
  let isOpen = false;
  const phases = {
    setup: () => void (isOpen = true),
    doTask: () => assert.fail("broken"),
    teardown: () => void (isOpen = false),
  };
  assert.deepEqual(timeBriefly({ phases }, true).next(), { done: true, value: null });
  assert.equal(isOpen, false);
});

test("node:bench: hooks in order, times per operation, and done", async () => {
  const cwd = folder({
    "a.js": `import { after, afterEach, before, beforeEach, bench, suite } from "node:bench";
      const say = (text) => (about) => console.log("@" + text + (about?.name ?? ""));
      suite("s", () => {
        before(say("before")); after(say("after")); beforeEach(say("enter ")); afterEach(say("leave "));
        bench("a", { params: { n: 4 } }, (b) => b.record({ duration_ns: 8000n, operations: b.params.n }));
        bench("b", { params: { n: 4 } }, (b) => { b.start(); b.end(1e9); if (b.index === 1) b.done(); });
        bench.skip("c", () => {});
      });
      bench("untimed", () => {});`,
  });
  const { json, stderr } = await cli(["a.js", "--reps", "5", "--json"], { cwd });
  assert.deepEqual(said(stderr), [
    "@before",
    "@enter a",
    "@leave a",
    "@enter b",
    "@leave b",
    "@after",
  ]);
  const [a, b] = json.results;
  assert.deepEqual([a.mean, a.params, b.iterations, b.mean < 1e-9], [2e-6, { n: 4 }, 2, true]);
  assert.match(json.failures[0].message, /must call start\(\) and end\(\)/);
});

test("a CommonJS script runs in a package that names no type", async () => {
  const cwd = folder({
    "package.json": "{}",
    "benchmarks/a.js": `const { Bench } = require("tinybench");
      const data = require("./data.json");
      new Bench().add(data.name, () => {}).run().then(() => {});`,
    "benchmarks/data.json": `{ "name": "a" }`,
  });
  assert.deepEqual(names((await cli(ONCE, { cwd })).json), ["a"]);
});

test("what cannot be honoured fails its row or file by name", async () => {
  const cwd = folder({
    "a.bench.js":
      `import { Bench } from "tinybench"; await new Bench({ concurrency: "task" }).add("a", () => {}).run();`,
    "b.bench.js": `import { bench, vi } from "vitest"; vi.mock("x"); bench("b", () => {});`,
  });
  const { code, json } = await cli(ONCE, { cwd });
  assert.deepEqual([code, names(json)], [1, []]);
  assert.match(json.failures.map(({ message }) => message).join(), /concurrency.*vitest's vi/);
});

test("a folder's benchmarks are found by their imports, and no other script is started", async () => {
  const declares = (name) => `import { bench } from "mitata"; bench("${name}", () => {});`;
  const trap = `// import { bench } from "mitata"; bench()\nconsole.log("@started");`;
  const cwd = folder({
    "a.benchmark.ts": declares("a"),
    "benchmarks/index.js": `import "./part.js"; import { run } from "mitata"; await run();`,
    "benchmarks/part.js": declares("part"),
    "benchmarks/deploy.js": trap,
    "b.benchmark.js": trap,
    "src/tool.js": declares("not asked for"),
  });
  const { json, stderr } = await cli(["--list", "--json"], { cwd });
  assert.deepEqual([json.map(({ name }) => name), stderr], [["a", "part"], ""]);
});

test("vitest 5's around hooks, test.describe and a context's skip run in vitest's order", async () => {
  const source = `import { aroundAll, aroundEach, test } from "vitest";
    const log = (text) => console.error(\`~\${text}\`);
    aroundAll(async (run) => { log("all"); await run(); log("/all"); });
    aroundEach(async (run, { task }) => { log(task.name); await run(); log(\`/\${task.name}\`); });
    test.beforeEach(() => { log("before"); });
    test.afterEach(() => { log("after"); });
    test.describe("suite", () => {
      test("skipped", async ({ bench, skip }) => { skip("not here"); await bench("never", () => 1).run(); });
      test("kept", async ({ bench, skip, onTestFinished }) => {
        skip(false, "never"); onTestFinished(() => { log("finished"); });
        await bench("a", () => 1).run();
      });
    });`;
  const { json, stderr } = await cli(["a.js", "--reps", "1", "--json"], {
    cwd: folder({ "a.js": source }),
  });
  assert.deepEqual(names(json), ["a"]);
  const order =
    "~all ~skipped ~before ~after ~/skipped ~kept ~before ~after ~finished ~/kept ~/all";
  assert.ok(stderr.replaceAll("\n", " ").endsWith(`${order} `), stderr);
});
