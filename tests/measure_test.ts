import assert from "node:assert/strict";
import { test } from "node:test";
import { measure } from "../lab.ts";
import { createLoop } from "../lab/sampling/loop.ts";
import { codes, fakeClock, near, random } from "./support/fakes.ts";
import { folder, MOD, names, onBun, script } from "./support/processes.ts";

test("measure takes a task, an array or a record, and gives plain data", async () => {
  const clock = fakeClock();
  const work = () => clock.tick(1);
  assert.deepEqual(names(await measure(work, { clock })), ["work"]);
  const listed = await measure([work, work, { doTask: work }], { clock });
  assert.deepEqual(names(listed), ["work", "work #2", "task 3"]);
  const run = await measure({ a: work, setup: { doTask: work } }, { clock });
  assert.deepEqual(names(run), ["a", "setup"]);
  assert.deepEqual(JSON.parse(JSON.stringify(run)), run);
  for (const nothing of [[], {}]) await assert.rejects(measure(nothing), /no tasks/);
  await assert.rejects(measure(work, { maxReps: NaN }), /maxReps/);
});

test("thenables are awaited, also from a plain function and on some calls only", async () => {
  const clock = fakeClock();
  let calls = 0;
  let pending = 0;
  const later = () => {
    pending++;
    return { then: (resolve) => queueMicrotask(() => resolve((pending--, clock.tick(0.03)))) };
  };
  const sometimes = () => {
    assert.equal(pending, 0);
    return ++calls % 3 === 0 ? later() : undefined;
  };
  const run = await measure({ always: later, sometimes }, { clock, batch: 30, maxReps: 20 });
  assert.deepEqual(run.results.map((result) => result.percentiles[50]), [3e-5, 1e-5]);
});

test("a synchronous task runs its batch without an await, and its values are kept", () => {
  const value = {};
  const first = createLoop(() => value, undefined, {}, () => 0);
  assert.equal(first.run(5), undefined);
  assert.equal(first.state.value, value);
  assert.equal(first.shared, false);
});

test("hooks surround every call, warm-up included, never overlap, and follow setup", async () => {
  const clock = fakeClock();
  let state = "new";
  const step = (from, to, time) => async () => {
    assert.equal(state, from);
    state = "busy";
    await null;
    clock.tick(time);
    state = to;
  };
  const run = await measure({
    setup: step("new", "idle", 0),
    beforeTask: step("idle", "ready", 0.2),
    doTask: step("ready", "used", 0.002),
    afterTask: step("used", "idle", 0.2),
    teardown: step("idle", "closed", 0),
  }, { clock });
  assert.deepEqual([run.failures, state], [[], "closed"]);
  assert.deepEqual([run.results[0].batch, run.results[0].percentiles[50]], [1, 2e-6]);
});

test("the cost of reading the clock is taken off hooked calls, and recorded", async () => {
  const base = fakeClock();
  const clock = { ...base, now: () => (base.tick(0.0001), base.time) };
  const { results: [result] } = await measure({ beforeTask() {}, doTask: () => base.tick(0.002) }, {
    clock,
  });
  near(result.clockCost, 1e-7, 1e-12);
  near(result.percentiles[50], 2e-6, 1e-11);
});

test("budgets are wall time", async () => {
  const clock = fakeClock();
  await measure({ beforeTask: () => clock.tick(10), doTask: () => clock.tick(0.001) }, {
    clock,
    minSecs: 0.5,
    maxSecs: 0.5,
  });
  near(clock.time, 500, 11);
  let calls = 0;
  const run = await measure({
    slow: () => (calls++, clock.tick(1000)),
    fast: () => clock.tick(0.001),
  }, { clock });
  assert.equal(calls, 6);
  assert.deepEqual(codes(run.results[0]), ["few-samples"]);
  assert.ok(run.results[1].timing.length > 100);
  assert.equal(run.comparisons[0].verdict, "faster");
});

test("the batch is fitted again when the first calls were unrepresentative", async () => {
  for (const [early, late] of [[0.5, 0.0005], [0.0005, 0.05]]) {
    const clock = fakeClock();
    const { results: [result] } = await measure(() => clock.tick(clock.time < 45 ? early : late), {
      clock,
      minReps: 10,
    });
    near(result.batch * late, 0.15, 0.05);
    near(result.percentiles[1], late / 1000, 1e-12);
    near(result.percentiles[99], late / 1000, 1e-12);
  }
});

test("warm-up lasts until timings settle", async () => {
  const clock = fakeClock();
  const { results: [result] } = await measure(
    () => clock.tick(Math.max(0.2, 0.6 - clock.time / 250)),
    { clock },
  );
  assert.equal(Math.max(...result.timing), 0.0002);
});

test("compared tasks take turns in balanced order, unless sequential", async () => {
  const orderOf = async (options) => {
    const clock = fakeClock();
    let order = "";
    const task = (name) => ({
      setup: () => order += "(",
      doTask: () => (order += name, clock.tick(1)),
      teardown: () => order += ")",
    });
    await measure({ a: task("a"), b: task("b") }, { clock, warmup: 0, maxReps: 8, ...options });
    return order;
  };
  assert.match(await orderOf({}), /^\(\((abba|baab){4}\)\)$/);
  assert.equal(await orderOf({ sequential: true }), "(aaaaaaaa)(bbbbbbbb)");
});

test("groups are compared within themselves, with the flagged baseline or the first", async () => {
  const clock = fakeClock();
  const task = (name, time, more) => ({ name, doTask: () => clock.tick(time), ...more });
  const run = await measure([
    task("a", 1),
    task("x", 3, { group: "g" }),
    task("b", 2),
    task("y", 6, { group: "g", baseline: true }),
  ], { clock });
  assert.deepEqual(
    run.comparisons.map((c) => [c.name, c.baseline, c.group, c.ratio.toFixed(3), c.verdict]),
    [["b", "a", undefined, "2.000", "slower"], ["x", "y", "g", "0.500", "faster"]],
  );
});

test("a sweep gives each combination its context and row, and compares at equal values", async () => {
  const clock = fakeClock();
  const contexts = new Set();
  const task = (factor) => ({
    params: { size: [1, 10], mode: ["x"] },
    setup: (context) => contexts.add(context),
    doTask: ({ size }) => clock.tick(size * factor),
  });
  const run = await measure({ a: task(1), b: task(2) }, { clock });
  assert.equal(contexts.size, 4);
  assert.deepEqual(run.results.map((r) => [r.params.size, r.timing[0]]), [[1, 0.001], [1, 0.002], [
    10,
    0.01,
  ], [10, 0.02]]);
  assert.deepEqual(run.comparisons.map((c) => c.baseline), [
    "a (size=1, mode=x)",
    "a (size=10, mode=x)",
  ]);
  await assert.rejects(measure({ ...task(1), params: { size: [] } }), /list of values/);
});

test("a failing task is torn down and reported, and the rest go on", async () => {
  const clock = fakeClock();
  const fail = (message) => () => {
    throw new Error(message);
  };
  const run = await measure({
    early: { setup: fail("no setup"), doTask() {}, teardown: fail("must not run") },
    late: { doTask: fail("first"), teardown: fail("second") },
    stuck: () => new Promise(() => {}),
    fine: () => clock.tick(1),
  }, { clock, timeout: 0.02 });
  assert.deepEqual(run.failures.map((f) => [f.name, f.phase, f.message.slice(0, 9)]), [
    ["early", "setup", "no setup"],
    ["late", "doTask", "first"],
    ["late", "teardown", "second"],
    ["stuck", "doTask", "timed out"],
  ]);
  assert.deepEqual([names(run), run.comparisons], [["fine"], []]);
});

test("a clock that never moves is a failure, not a time", async () => {
  const run = await measure(() => {}, { clock: fakeClock() });
  assert.match(run.failures[0].message, /clock did not move/);
});

test("samples take bounded memory, and still add up", async () => {
  const clock = fakeClock();
  const tasks = {
    batched: () => clock.tick(0.01),
    hooked: { beforeTask() {}, doTask: () => clock.tick(0.0001) },
  };
  const { results: [batched] } = await measure(tasks.batched, { clock, minSecs: 5, warmup: 3000 });
  assert.ok(batched.timing.length <= 2000);
  assert.equal(batched.iterations, batched.timing.length * batched.batch);
  near(batched.totalTime, 5, 0.1);
  assert.ok((await measure(tasks.hooked, { clock })).results[0].timing.length <= 20_008);
});

test("warnings name drift, two modes, a heavy tail and a coarse clock, and nothing else", async () => {
  const warned = async (timeOf, base = fakeClock(), clock = base) => {
    let call = 0;
    const options = { clock, batch: 1, warmup: 0, minReps: 500, maxReps: 500 };
    return codes((await measure(() => base.tick(timeOf(call++)), options)).results[0]);
  };
  const next = random(1);
  assert.deepEqual(await warned(() => 1 + next() * 3), []);
  assert.deepEqual(await warned((call) => 1 + call / 500), ["drift"]);
  assert.deepEqual(await warned(() => next() < 0.3 ? 3 : 1), ["bimodal"]);
  assert.deepEqual(await warned((call) => call % 50 === 0 ? 40 : 1), ["heavy-tail"]);
  const base = fakeClock();
  const slowClock = { ...base, now: () => (base.tick(1), base.time) };
  assert.deepEqual(await warned(() => 2, base, slowClock), ["resolution"]);
});

test("where code generation is forbidden a plain loop runs, and the result says so", async () => {
  const cwd = folder({
    "main.ts": `import { measure } from "${MOD}";
      const run = await measure(() => Math.random(), { maxReps: 20, warmup: 0 });
      console.log(run.results[0].warnings.map((w) => w.code).join());`,
  });
  const flag = "--disallow-code-generation-from-strings";
  const args = [onBun ? flag : `--v8-flags=${flag}`, "main.ts"];
  assert.match((await script(args, { cwd })).stdout, /shared-loop/);
});

test("on Bun, a batch size that is stored as a float leaves the loop compiled", {
  skip: !onBun,
}, async () => {
  const cwd = folder({
    "batches.js": `
      import { TimedTask } from "${new URL("lab/sampling/timed_task.ts", MOD)}";
      import { Watchdog } from "${new URL("lab/sampling/watchdog.ts", MOD)}";
      const watchdog = new Watchdog(60);
      const loaded = { name: "task", inPlainLoop: true, phases: { doTask: () => 1 } };
      const task = new TimedTask(loaded, performance, watchdog);
      for (let i = 0; i < 2000; i++) task.call(500);
      console.error("compiled");
      for (const count of new Float64Array(50).fill(500)) task.call(count);
      watchdog.close();`,
  });
  // With these, the engine compiles at fixed points, and reports each time it leaves compiled code.
  const env = { BUN_JSC_useConcurrentJIT: "0", BUN_JSC_printEachOSRExit: "1" };
  const { code, stderr } = await script(["batches.js"], { cwd, env });
  assert.equal(code, 0);
  assert.doesNotMatch(stderr.split("compiled\n")[1], /failure in benchlabTimedCalls/);
});
