import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import fs from "node:fs";
import { availableParallelism } from "node:os";
import process from "node:process";
import { test } from "node:test";
import { Cores } from "../cli/processes/pinning.ts";
import { measure } from "../lab.ts";
import { LocalRunner } from "../lab/sampling/local_runner.ts";
import { Watchdog } from "../lab/sampling/watchdog.ts";
import { loadTask } from "../lab/tasks/load.ts";
import { codes, fakeClock, near } from "./support/fakes.ts";
import { cli, folder, ROOT, script } from "./support/processes.ts";

test("alike tasks are warmed for equal calls, past a plateau", async () => {
  const clock = fakeClock();
  const task = (time, calls = 0) => () =>
    clock.tick(time * (++calls < 20 ? 4 : calls < 100 ? 2 : 1));
  const { results, comparisons } = await measure([task(0.2), task(0.3)], { clock });
  assert.deepEqual(results.map(({ timing }) => Math.max(...timing)), [0.0002, 0.0003]);
  near(comparisons[0].ratio, 1.5);
});

test("time that a task spends waiting is never taken for stolen time", async () => {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  const watchdog = new Watchdog(60);
  for (
    const task of [
      () => Atomics.wait(cell, 0, 0, 20),
      () => new Promise((done) => setTimeout(done, 20)),
    ]
  ) {
    const runner = new LocalRunner(loadTask(task), {}, watchdog);
    await runner.setup();
    // A busy machine adds to the turn, but cannot take from the 60 ms that the task waits.
    const { wall, shares } = await runner.takeTurn({ kind: "short", samples: 3, batch: 1 });
    assert.ok(wall * shares.waiting > 30, `${wall} ms, ${JSON.stringify(shares)}`);
    await runner.finish(true);
  }
  watchdog.close();
});

const canPin = process.platform === "linux" && availableParallelism() > 1;

test("each trial's workers are pinned to a core that no other has", { skip: !canPin }, async () => {
  const children = [0, 1, 2, 3].map(() => spawn("sleep", ["30"]));
  const pids = children.map(({ pid }) => pid);
  try {
    const cores = new Cores();
    for (const trial of [pids.slice(0, 2), pids.slice(2)]) await cores.pin(trial);
    const lists = pids.map((pid) =>
      /Cpus_allowed_list:\s*(\S+)/.exec(fs.readFileSync(`/proc/${pid}/status`, "utf8"))[1]
    );
    assert.match(lists.join(), /^(\d+),\1,(?!\1,)(\d+),\2$/);
  } finally {
    for (const child of children) child.kill();
  }
});

test("compare works where there is no taskset", async () => {
  const cwd = folder({ "a.ts": "export default () => String(Math.random());" });
  const { json } = await cli(["compare", "a.ts", "a.ts", "--max-secs", "0.1", "--json"], {
    cwd,
    env: { PATH: cwd },
  });
  assert.deepEqual([json.failures, json.comparisons[0].processes > 1], [[], true]);
});

test("a used-up input, a returned function and a callback are named; a cold start is not", async () => {
  const warned = async (make) => {
    const clock = fakeClock();
    const { results, failures } = await measure({ task: make(clock) }, { clock, maxSecs: 0.06 });
    return failures[0]?.message ?? codes(results[0]);
  };
  const first = (cold, warm, calls = 0) => (clock) => () => clock.tick(calls++ === 0 ? cold : warm);
  assert.deepEqual(await warned(first(8, 4e-5)), ["used-up"]);
  assert.deepEqual(await warned(first(100, 4e-5)), ["used-up"]);
  assert.deepEqual(await warned(first(0.3, 4e-5)), []);
  assert.deepEqual(await warned(first(15, 1e-3)), []);
  assert.deepEqual(await warned((clock) => () => (clock.tick(1), () => {})), ["returns-function"]);
  assert.deepEqual(await warned((clock) => (done) => (clock.tick(1), Object(done))), ["callback"]);
  assert.match(await warned(() => (finish) => finish()), /take a callback.*Return a promise/);
  assert.deepEqual(await warned((clock) => (next) => clock.tick(next.size ?? 1)), []);
});

test("where the count of waits is frozen, time off the processor stays the task's", async () => {
  const cwd = folder({
    "a.ts": `import process from "node:process"; const real = process.resourceUsage;
      process.resourceUsage = () => ({ ...real(), voluntaryContextSwitches: 0 });
      const { LocalRunner } = await import("${ROOT}lab/sampling/local_runner.ts");
      const { Watchdog } = await import("${ROOT}lab/sampling/watchdog.ts");
      const [watchdog, doTask] = [new Watchdog(60), () => new Promise((done) => setTimeout(done, 5))];
      const runner = new LocalRunner({ name: "a", phases: { doTask } }, {}, watchdog);
      await runner.setup();
      console.log((await runner.takeTurn({ kind: "short", samples: 2, batch: 1 })).shares.waiting > 0.2);
      watchdog.close();`,
  });
  assert.equal((await script(["a.ts"], { cwd })).stdout, "true\n");
});
