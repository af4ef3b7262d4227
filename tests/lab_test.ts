import assert from "node:assert/strict";
import { test } from "node:test";
import { Lab } from "../lab.ts";
import { codes, fakeClock, near } from "./support/fakes.ts";
import { folder, MOD, script } from "./support/processes.ts";

const PHASES = ["setup", "beforeTask", "doTask", "afterTask", "teardown"];

test("Lab runs the five phases in order, with one context and `this`, and times only doTask", async () => {
  const clock = fakeClock();
  const calls = [];
  const context = {};
  const task = Object.fromEntries(PHASES.map((phase) => [phase, function (given) {
    assert.equal(this, task);
    assert.equal(given, context);
    calls.push(phase);
    clock.tick(phase === "doTask" ? 2 : 100);
  }]));
  const result = await new Lab({ clock, maxReps: 2 }).start(task, context, "label");
  const once = ["beforeTask", "doTask", "afterTask"];
  assert.deepEqual(calls, ["setup", ...once, ...once, "teardown"]);
  assert.deepEqual({ ...result, percentiles: result.percentiles[99] }, {
    name: "label",
    elapsed: 0.604,
    totalTime: 0.004,
    iterations: 2,
    batch: 1,
    timing: [0.002, 0.002],
    percentiles: 0.002,
    mean: 0.002,
    medianRate: 500,
    warnings: [],
  });
});

test("Lab keeps samples in order and ranks percentiles by floor(p * n / 100)", async () => {
  const clock = fakeClock();
  let next = 100;
  const { timing, percentiles } = await new Lab({ clock }).start(() => clock.tick(next--));
  assert.deepEqual([timing.length, timing[0], timing[99]], [100, 0.1, 0.001]);
  for (const [p, time] of Object.entries(percentiles)) near(time, (Number(p) + 1) / 1000);
  assert.deepEqual(Object.keys(percentiles), ["1", "5", "10", "25", "50", "75", "90", "95", "99"]);
});

test("Lab meets both minimums, then stops at either maximum, counting from the end of setup", async () => {
  const cases = [
    [{ maxSecs: 0.05 }, 5],
    [{ maxReps: 3 }, 3],
    [{ minReps: 150 }, 150],
    [{ minSecs: 0.2, maxReps: 2 }, 20],
    [{ minReps: 7, maxSecs: 0 }, 7],
    [{ maxSecs: 0 }, 1],
  ];
  for (const [options, expected] of cases) {
    const clock = fakeClock();
    const task = {
      setup: () => clock.tick(9000),
      beforeTask: () => clock.tick(9),
      doTask: () => clock.tick(1),
    };
    const { iterations } = await new Lab({ clock, ...options }).start(task);
    assert.equal(iterations, expected, JSON.stringify(options));
  }
});

test("Lab finds inherited, async and Perl-spelt phases", async () => {
  const clock = fakeClock();
  class Base {
    async setup(context) {
      context.step = await Promise.resolve(3);
    }
    before_task(context) {
      context.ready = true;
    }
  }
  class Derived extends Base {
    async do_task(context) {
      assert.ok(context.ready);
      await new Promise((resolve) => setTimeout(resolve));
      clock.tick(context.step);
    }
  }
  const result = await new Lab({ clock, maxReps: 2 }).start(new Derived());
  assert.deepEqual([result.name, result.timing], ["Derived", [0.003, 0.003]]);
});

test("Lab warms up and batches only as told, and never batches across hooks", async () => {
  const clock = fakeClock();
  let calls = 0;
  const doTask = () => (calls++, clock.tick(1));
  const lab = new Lab({ clock, warmup: 4, batch: 10, maxReps: 3 });
  const batched = await lab.start(doTask);
  assert.deepEqual([calls, batched.iterations, batched.timing], [34, 30, [0.001, 0.001, 0.001]]);
  const hooked = await lab.start({ doTask, afterTask() {} });
  assert.deepEqual([hooked.batch, codes(hooked)], [1, ["unbatched"]]);
});

test("a sample of zero points to batch: auto, which then works on a coarse clock", async () => {
  const fine = fakeClock();
  const clock = { ...fine, now: () => Math.floor(fine.time * 10) / 10 };
  let tornDown = false;
  const task = { doTask: () => fine.tick(0.0001), teardown: () => tornDown = true };
  await assert.rejects(new Lab({ clock }).start(task), /granularity.*batch: "auto"/);
  assert.ok(tornDown);
  const { batch, mean } = await new Lab({ clock, batch: "auto" }).start(task);
  assert.ok(batch > 500);
  near(mean, 1e-7, 2e-9);
});

test("a throw names task and phase; teardown runs if setup finished, and hides nothing", async () => {
  for (const phase of PHASES) {
    const clock = fakeClock();
    const cause = new Error("first");
    let tornDown = false;
    const task = {
      doTask: () => clock.tick(1),
      teardown() {
        tornDown = true;
        throw new Error("second");
      },
      [phase]: () => Promise.reject(cause),
    };
    const error = await new Lab({ clock }).start(task, {}, "job").catch((thrown) => thrown);
    assert.match(error.message, new RegExp(`"job" failed in ${phase}: first`));
    assert.equal(error.cause, cause);
    assert.equal(tornDown, phase !== "setup" && phase !== "teardown");
    assert.equal(error.message.includes("second"), tornDown);
  }
});

test("Lab gives up on a stuck promise at the timeout, and stops at a signal", async () => {
  let teardowns = 0;
  const task = { doTask: () => new Promise(() => {}), teardown: () => teardowns++ };
  await assert.rejects(new Lab({ timeout: 0.02 }).start(task), /doTask: timed out/);
  const stop = new AbortController();
  const setup = () => void setTimeout(() => stop.abort(new Error("enough")));
  await assert.rejects(
    new Lab({ signal: stop.signal }).start({ ...task, setup }),
    /^Error: enough/,
  );
  assert.equal(teardowns, 2);
});

test("bad options and bad tasks get an error that names the cause", async () => {
  assert.throws(
    () => new Lab({ maxReps: NaN }),
    /maxReps must be a positive integer, received NaN/,
  );
  assert.throws(() => new Lab({ minReps: 0 }), RangeError);
  assert.throws(() => new Lab({ minSecs: "1" }), /minSecs/);
  assert.throws(() => new Lab({ max_reps: 1 }), /unknown option "max_reps"/);
  const doTask = () => assert.fail("must not run");
  const cases = [
    [{ setup() {} }, /no doTask/],
    [undefined, /must be a function or have a doTask/],
    [{ doTask: 3 }, /doTask must be a function/],
    [{ doTask, tearDown() {} }, /tearDown.*did you mean teardown/],
    [{ doTask, beforTask() {} }, /did you mean beforeTask/],
    [{ doTask, beforeEach() {} }, /did you mean beforeTask/],
    [{ dotask() {} }, /did you mean doTask/],
    [class Job {}, /pass an instance/],
    [function* () {}, /generator/],
    [{ doTask, params: { size: [1, 2] } }, /sweeps "size"/],
  ];
  for (const [task, message] of cases) await assert.rejects(new Lab().start(task), message);
});

test("verbose logs to stderr only", async () => {
  const cwd = folder({
    "main.ts": `import { Lab } from "${MOD}";
      await new Lab({ verbose: true, maxReps: 2 }).start(() => crypto.randomUUID(), {}, "ids");`,
  });
  const { stdout, stderr } = await script(["main.ts"], { cwd });
  assert.equal(stdout, "");
  assert.match(stderr, /"ids": setup[^]*"ids": 2 calls/);
});
