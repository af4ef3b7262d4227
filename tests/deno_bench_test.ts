import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { test } from "node:test";
import { fromDenoBench, Lab, measure } from "../lab.ts";
import { codes, fakeClock } from "./support/fakes.ts";
import { cli, cliOn, DENO, folder, MOD, names, onBun, script, start } from "./support/processes.ts";

const QUICK = ["--reps", "2", "--json"];
const denoBench = (args, cwd) => start(DENO, ["bench", "--no-check", "-A", ...args], { cwd }).done;

test("the overloads, their errors and the JSON have the shape that the real Deno gives", async () => {
  const cwd = folder({
    "all_bench.js": `const f = () => {};
      const once = { n: 1, warmup: 1 };
      Deno.bench({ name: "definition", fn: f, ...once });
      Deno.bench("options", { group: "g", ...once }, f);
      Deno.bench({ name: "named", group: "g", baseline: true, ...once }, f);
      Deno.bench({ ignore: true }, function ignored() {});`,
    "short.js":
      `Deno.bench("name", () => {}); Deno.bench(function own() {}); Deno.bench({}, function last() {});`,
    "errors.js": `const f = () => {};
      const calls = [[""], ["", f], [() => {}], ["a"], ["a", {}], ["a", { fn: f }, f], ["a", { name: "b" }, f],
        [{ fn: f }, f], [{ name: "a" }], [f, {}], [f, undefined, 1], [{}, () => {}], [{ name: "", fn: f }]];
      for (const args of calls) try { Deno.bench(...args); } catch (e) { console.log("refused", e.name, e.message); }`,
  });
  const outline = ({ benches, ...rest }) => [
    Object.keys(rest),
    benches.map(({ results, ...bench }) => ({ ...bench, ok: Object.keys(results[0].ok) })).sort((
      a,
      b,
    ) => a.name < b.name ? -1 : 1),
  ];
  const real = JSON.parse((await denoBench(["--json", "all_bench.js"], cwd)).stdout);
  assert.deepEqual(
    outline(JSON.parse((await cli(["--format", "deno-json"], { cwd })).stdout)),
    outline(real),
  );
  assert.deepEqual(names((await cli(["short.js", ...QUICK], { cwd })).json), [
    "name",
    "own",
    "last",
  ]);
  const refusals = ({ stdout }) => stdout.match(/refused.*/g);
  const expected = refusals(await denoBench(["errors.js"], cwd));
  assert.equal(expected.length, 13);
  assert.deepEqual(refusals(await cli(["errors.js"], { cwd })), expected);
});

test("start and end are honoured under 10 µs, and n and warmup are exact", async () => {
  const clock = fakeClock();
  let calls = 0;
  const fn = (b) => {
    calls++;
    clock.tick(1);
    b.start();
    clock.tick(0.002);
    b.end();
    clock.tick(1);
  };
  const { results: [exact] } = await measure(fromDenoBench({ name: "x", n: 3, warmup: 2, fn }), {
    clock,
  });
  assert.deepEqual([calls, exact.timing], [5, [2e-6, 2e-6, 2e-6]]);
  const task = fromDenoBench({ name: "x", fn });
  for (const options of [{}, { batch: 8, warmup: 0, maxReps: 5 }]) {
    const { results: [result] } = await measure(task, { clock, ...options });
    assert.deepEqual([result.batch, result.percentiles[99], result.explicitTimers], [
      1,
      2e-6,
      true,
    ]);
  }
  assert.ok((await new Lab({ clock, batch: 4 }).start(task)).percentiles[99] < 2.1e-6);
  const twice = await measure(fromDenoBench({ name: "x", fn: (b) => (b.start(), b.start()) }), {
    clock,
  });
  assert.match(twice.failures[0].message, /start\(\) has already been invoked/);
});

test("repeated and computed names keep their rows; folders follow Deno's rule", async () => {
  const suite =
    `await null; for (const group of ["x", "y"]) for (const n of [1, 1]) Deno.bench("n=" + n, { group }, () => {});`;
  const other = (name) => `Deno.bench("${name}", () => {});`;
  const cwd = folder({
    "a_bench.ts": suite,
    "sub/b.bench.mjs": suite,
    "sub/bench.js": Buffer.from(`\ufeff${other("plain")}\r\n`, "utf16le"),
    "workbench.ts": other("wrong"),
    "node_modules/x/bench.js": other("wrong"),
  });
  const { json } = await cli(QUICK, { cwd });
  assert.equal(new Set(json.results.map((r) => [r.origin, r.group, r.name].join())).size, 9);
  assert.deepEqual([json.results.length, json.comparisons.length], [9, 4]);
  assert.deepEqual(names((await cli([".", "--filter", "/^pl.*n$/", ...QUICK], { cwd })).json), [
    "plain",
  ]);
});

test("only runs those and fails the run; permissions are reported as not applied", async () => {
  const { code, json } = await cliOn(
    `Deno.bench("other", () => {});
    Deno.bench({ name: "chosen", only: true, permissions: "none", fn(b) { console.log(b.name, b.origin); } });`,
    QUICK,
  );
  assert.deepEqual([code, names(json), json.failures[0].phase], [1, ["chosen"], "only"]);
  assert.ok(codes(json.results[0]).includes("permissions"));
});

test("sanitizeExit fails the benchmark, unless it is turned off", async () => {
  const source = (flag) =>
    `Deno.bench({ name: "x", sanitizeExit: ${flag}, fn: () => process.exit(7) });`;
  assert.equal((await cliOn(source(true))).code, 1);
  assert.equal((await cliOn(source(false))).code, 7);
});

test("code under test sees the real runtime, and text that mentions Deno.bench is untouched", async () => {
  const cwd = folder({
    "lib.ts":
      `export const sees = typeof Deno === "undefined" && !("Deno" in globalThis) ? "bun" : "deno";`,
    "helper.ts":
      `const { bench } = Deno; export const add = (name: string) => bench(name, () => {});`,
    "x_bench.ts": `import { sees } from "./lib.ts"; import { add } from "./helper.ts";
      add(sees);
      Deno.bench("Deno.bench " + typeof Deno, (b: Deno.BenchContext) => console.log(b.name, b.origin));
      globalThis.Deno.bench("global", () => {});`,
  });
  const { json, stderr } = await cli(QUICK, { cwd });
  assert.deepEqual(names(json), [
    ...onBun ? ["bun", "Deno.bench undefined"] : ["deno", "Deno.bench object"],
    "global",
  ]);
  assert.match(stderr, /^Deno\.bench \w+ file:.*x_bench\.ts\n/);
});

test("a script runs its own benchmarks with one call", async () => {
  const cwd = folder({
    "main.ts": `import { bench, runBenchmarks } from "${MOD}";
      bench("good", () => {});
      bench("bad", () => { throw new Error("boom"); });
      await runBenchmarks({ maxReps: 2 });`,
  });
  for (
    const { code, stdout } of [
      await script(["main.ts"], { cwd, deno: [] }),
      await cli(["main.ts"], { cwd }),
    ]
  ) {
    assert.deepEqual([code, stdout.match(/\| good/g).length], [1, 1]);
  }
});

test("toDenoBench runs every phase under the real deno bench, with hooks off the clock", async () => {
  const cwd = folder({
    "x_bench.ts": `import { toDenoBench } from "${MOD}";
      const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
      Deno.bench(toDenoBench({
        name: "phased",
        setup: (c) => c.log.push("setup"),
        beforeTask: (c) => c.log.push("before"),
        doTask: (c) => pause(2).then(() => c.log.push("do")),
        afterTask: (c) => c.log.push("after"),
        teardown: (c) => Deno.writeTextFileSync("log", c.log.join()),
      }, { log: [] }));`,
  });
  const { benches: [bench] } = JSON.parse((await denoBench(["--json"], cwd)).stdout);
  assert.deepEqual([bench.name, bench.results[0].ok.usedExplicitTimers], ["phased", true]);
  assert.match(fs.readFileSync(`${cwd}/log`, "utf8"), /^setup(,before,do,after)+$/);
});
