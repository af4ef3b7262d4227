import assert from "node:assert/strict";
import { test } from "node:test";
import { applyGate } from "../lab/analysis/gate.ts";
import { withGrowth } from "../lab/analysis/growth.ts";
import { plansFor } from "../lab/schedule/plan.ts";
import { watchForLeaks } from "../lab/sampling/leaks.ts";
import { compare, measure, renderRun } from "../mod.ts";
import { codes, fakeClock, near, random } from "./support/fakes.ts";
import { runOf } from "./support/runs.ts";
import { compareMadeUp, howOften, partOf } from "./support/trials.ts";

/** Two sides of one task. `figuresOf(isAfter)` makes up each trial's figures. */
function gated(gate, figuresOf) {
  const find = (task) => partOf(task, { p99: 1, ...figuresOf(task.side === "after") });
  return compareMadeUp(find, { gate, memory: true }, { seconds: 0.4 });
}

test("each metric trips its own line, and no other", async () => {
  const rows = [
    [{ memory: 5 }, (after) => ({ allocated: after ? 1100 : 1000, kept: 0 }), "allocated"],
    [{ memory: 5 }, (after) => ({ allocated: 1000, kept: after ? 100 : 0 }), "kept"],
    [{ memory: 5 }, (after) => ({ allocated: after ? 32 : 0, kept: 0 }), "allocated"],
    [{ p99: 25 }, (after) => ({ p99: after ? 2 : 1 }), "p99"],
    [{ memory: 5 }, (after) => ({ allocated: 0, kept: 0, p99: after ? 2 : 1 }), undefined],
    [{ failAbove: 5, p99: 25 }, (after) => ({ allocated: after ? 900 : 90, kept: 0 }), undefined],
  ];
  for (const [gate, figures, metric] of rows) {
    const { outcome, tripped, comparison } = await gated(gate, figures);
    assert.deepEqual([outcome, tripped[0]?.metric], [metric ? "tripped" : "passed", metric]);
    assert.ok(Object.values(comparison[metric] ?? {}).every(Number.isFinite));
  }
  const { outcome, exitCode } = await gated({ memory: 5 }, () => ({}));
  assert.deepEqual([outcome, exitCode], ["incomplete", 2]);
});

test("equal sides with noisy figures trip in at most 1 run of 100", async () => {
  const next = random(31);
  const noisy = (value, by) => value * Math.exp(by * next.normal());
  let trips = 0;
  for (let run = 0; run < 300; run++) {
    const { tripped } = await gated({ memory: 5, p99: 25 }, () => ({
      allocated: noisy(1000, 0.04),
      kept: next() < 0.1 ? 60 : 0,
      p99: noisy(1, 0.4),
    }));
    trips += Math.sign(tripped.length);
  }
  assert.ok(trips <= 3, `${trips}`);
});

test("a noisy metric that rises by half passes no more than 1 time in 20", async () => {
  const next = random(32);
  for (const [gate, metric] of [[{ p99: 25 }, "p99"], [{ memory: 5 }, "kept"]]) {
    const figuresOf = (after) => ({
      allocated: 1000,
      kept: 0,
      [metric]: (after ? 150 : 100) * Math.exp(0.25 * next.normal()),
    });
    const passed = await howOften(
      300,
      async () => (await gated(gate, figuresOf)).outcome === "passed",
    );
    assert.ok(passed <= 0.05, `${metric}: ${passed}`);
  }
});

test("a coarse reading widens the interval, and never becomes equal", async () => {
  const outcomeOf = async (before, after, resolution) => {
    const figuresOf = (isAfter, value = isAfter ? after : before) => ({
      allocated: { value, low: Math.max(0, value - resolution), high: value + resolution },
      kept: 0,
    });
    return (await gated({ memory: 5 }, figuresOf)).outcome;
  };
  assert.equal(await outcomeOf(57, 3610, 4000), "undecided");
  assert.equal(await outcomeOf(1000, 1000, 300), "undecided");
  assert.equal(await outcomeOf(1000, 4000, 300), "tripped");
  assert.equal(await outcomeOf(1000, 1000, 5), "passed");
  assert.equal(await outcomeOf(0, 2, 5), "passed");
});

/** Watches a made-up heap, and a process that has `outside` bytes more. A call takes `pace` ms. */
function watched(sizeAt, { pace = 0.01, outside = () => 0, calls = 20_000 } = {}) {
  const sizesAfter = (more) => {
    const live = 5e6 + sizeAt(calls += more);
    return Promise.resolve({ live, outside: outside(calls) });
  };
  return watchForLeaks(sizesAfter, calls, { most: 5000, least: 0 }, () => calls * pace);
}

test("a small cache is no leak, even if a large heap leaves time for few readings", async () => {
  const keptBy = async (sizeAt) => {
    let [calls, time] = [500, 0];
    const sizesAfter = (more) => {
      time += 150;
      return Promise.resolve({ live: sizeAt(calls += more), outside: 0 });
    };
    const patience = { most: 5000, least: 0, callsToFill: 10_000 };
    return (await watchForLeaks(sizesAfter, calls, patience, () => time)).kept.value;
  };
  assert.equal(await keptBy((calls) => Math.min(calls, 1500) * 700), 0);
  assert.equal(await keptBy((calls) => calls * 700), 700);
});

test("what is kept is what goes on growing, however slow the calls or lumpy the growth", async () => {
  const kept = async (...given) => (await watched(...given)).kept;
  const nothing = { value: 0, low: 0, high: 0 };
  assert.equal((await kept((calls) => calls * 100)).value, 100);
  assert.equal((await kept((calls) => calls * 70, { pace: 50, calls: 10 })).value, 70);
  near((await kept((calls) => 8 * 1.5 ** Math.ceil(Math.log(calls) / Math.log(1.5)))).value, 9, 4);
  assert.deepEqual(await kept((calls) => Math.min(calls, 40_000) * 100), nothing);
  assert.deepEqual(await kept((calls) => Math.sqrt(calls) * 3000), nothing);
  assert.deepEqual(await kept(() => 0), nothing);
  // Memory that is freed early on must not hide a leak.
  assert.equal((await kept((calls) => calls * 20 - (calls > 23_000 ? 1e6 : 0))).value, 20);
});

test("a heap that grows without using any of the machine's memory is not followed past 100 MB", async () => {
  let most = 0;
  const options = { pace: 1e-5, outside: (calls) => calls * -2000 };
  const { kept } = await watched((calls) => most = calls * 2000, options);
  assert.deepEqual([kept.value, most < 2e8], [2000, true]);
});

test("growth that is unclear, uncounted or hardly watched is not taken for nothing", async () => {
  const lumpy = await watched((calls) => 20_000 * Math.floor(calls / 150), { pace: 5, calls: 100 });
  assert.ok(lumpy.kept.high > 100, JSON.stringify(lumpy));
  const flags = async (options) => {
    const { growsElsewhere, isBrief } = await watched(() => 0, options);
    return [growsElsewhere, isBrief];
  };
  assert.deepEqual(await flags({ outside: (calls) => calls * 200 }), [true, false]);
  // A thread's heap grows in lumps, and can reach the limit on bytes before a rate shows.
  const thread = (calls) => 3e7 * Math.floor(calls / 6000);
  assert.deepEqual(await flags({ outside: thread }), [true, false]);
  const besideNoise = await watched((calls) => Math.sqrt(calls) * 9000, { outside: thread });
  assert.deepEqual([besideNoise.kept.high > 0, besideNoise.growsElsewhere], [true, true]);
  assert.deepEqual(await flags({ outside: (calls) => Math.min(calls * 900, 3e7) }), [false, false]);
  assert.deepEqual(await flags({ pace: 100, calls: 5 }), [false, false]);
  assert.deepEqual(await flags({ pace: 2000, calls: 5 }), [false, true]);
});

test("the tail is that of single calls, and only then is a column headed p99", async () => {
  const clock = fakeClock();
  let calls = 0;
  const tasks = {
    even: () => clock.tick(0.02),
    uneven: () => clock.tick(++calls % 50 ? 0.018 : 0.118),
  };
  const run = await measure(tasks, { clock, tail: true, warmup: 10 });
  const { before, after, low } = run.comparisons[0].p99;
  assert.deepEqual([before, after, low > 2, run.results[1].batch], [20e-6, 118e-6, true, 1]);
  assert.match(renderRun(run), /uneven has a p99 5.9× higher than even[^]*\| +p99 \|/);
  assert.ok(compare(run, run).comparisons[0].p99);
  const batched = await measure(tasks, { clock, warmup: 10 });
  for (const format of ["text", "markdown", "html"]) {
    assert.doesNotMatch(renderRun(batched, { format }), /p99/);
  }
});

test("measuring the tail changes nothing of the comparison of times", async () => {
  const comparisonOf = async (tail) => {
    const [clock, next] = [fakeClock(), random(7)];
    const task = (time) => () => clock.tick(time * Math.exp(0.1 * next.normal()));
    const run = await measure({ a: task(0.01), b: task(0.0104) }, { clock, tail, warmup: 100 });
    return { ...run.comparisons[0], p99: undefined };
  };
  assert.deepEqual(await comparisonOf(true), await comparisonOf(false));
});

const SIZES = [100, 400, 1600, 6400];
function sweepOf(timeOf, sizes = SIZES) {
  const clock = fakeClock();
  const task = {
    name: "t",
    params: { n: sizes },
    growsAtMost: 1.3,
    doTask: ({ n }) => clock.tick(timeOf(n)),
  };
  return measure(task, { clock, warmup: 0, batch: 1, minReps: 20, maxReps: 20 });
}

test("growth gives the exponent, knows a curve that is no power law, and holds the limit", async () => {
  const rows = [
    [(n) => n, 1, undefined, 0],
    [(n) => n * Math.log(n), 1.15, undefined, 0],
    [(n) => n * n, 2, undefined, 1],
    [(n) => 1e6 + n * n, 1.78, true, 0],
    [(n) => 3e5 + n * n, 1.93, true, 1],
    [(n) => n * (n > 2000 ? 2.8 : 1), 1.74, true, 0],
  ];
  for (const [timeOf, exponent, bends, failures] of rows) {
    const run = await sweepOf(timeOf);
    near(run.growth[0].exponent, exponent, 0.01);
    assert.deepEqual([run.growth[0].bends, run.failures.length], [bends, failures], `${timeOf}`);
    assert.deepEqual(withGrowth(run), run);
  }
  const run = await sweepOf((n) => n * n);
  assert.match(renderRun(run), /^t grows as n\^2\.0 \(1\.9 to 2\.1\)\./);
  assert.match(renderRun(run, { format: "html" }), /stroke-dasharray/);
  assert.deepEqual(codes(await sweepOf((n) => n, [1, 2])), ["no-growth"]);
});

test("a sweep with a limit gets several processes, and sizes with two modes widen its interval", async () => {
  const tasks = [{ name: "free" }, { name: "limited", growsAtMost: 1.3 }];
  const plans = plansFor(tasks.map((task) => [task]), {}, { hasWorkers: true });
  assert.deepEqual(plans.map(({ trials }) => trials), [1, 4]);
  let calls = 0;
  const run = await sweepOf((n) => n * (calls++ % 2 ? 6 : 1));
  assert.deepEqual([run.growth[0].high > 1.3, codes(run)], [true, ["no-growth"]]);
});

test("a limit on growth that cannot be judged leaves the gate undecided", async () => {
  const outcomeOf = (run) => [applyGate(run, { failAbove: 5 }).outcome, ...codes(run)];
  assert.deepEqual(outcomeOf(await sweepOf((n) => n)), ["empty"]);
  assert.deepEqual(outcomeOf(await sweepOf((n) => n ** 1.3)), ["undecided", "no-growth"]);
  for (const limit of [{ growsAtMost: "1.3" }, { growAtMost: 1.3 }]) {
    const run = await runOf({ a: 1 }, { parts: { params: { n: SIZES }, ...limit } });
    assert.deepEqual(outcomeOf(run), ["undecided", "no-growth"]);
    assert.match(renderRun(run), /Write\s+it\s+as\s+growsAtMost:\s+1\.3/);
  }
});

test("times under the clock's resolution give no exponent, no failure and no huge ratio", async () => {
  const clock = fakeClock();
  const hooked = (doTask) => ({ beforeTask() {}, doTask });
  const options = { clock, warmup: 0, minReps: 20, maxReps: 20 };
  const sweep = {
    ...hooked(({ n }) => n > 2000 && clock.tick(1)),
    params: { n: SIZES },
    growsAtMost: 1.3,
  };
  const run = await measure(sweep, options);
  assert.deepEqual([run.growth, run.failures, codes(run)], [undefined, [], ["no-growth"]]);
  const pair = await measure(
    { none: hooked(() => {}), some: hooked(() => clock.tick(1)) },
    options,
  );
  for (const format of ["text", "markdown"]) {
    assert.match(renderRun(pair, { format }), /none is at least [\d,]+× faster than some\./);
  }
});

test("throughput is in the task's unit, and fields of its own with these names do no harm", async () => {
  const throughput = ({ size }) => ({ bytes: size * 185_000 });
  const parts = { params: { size: [2] }, throughput };
  const run = await runOf({ a: 1 }, { noise: 0, parts });
  near(run.results[0].throughput.perSecond, 185e6, 1);
  assert.match(renderRun(run), /185 MB\/s/);
  class Own {
    cold = true;
    growsAtMost = "2 cm";
    get throughput() {
      throw new Error("not yet");
    }
    doTask() {
      return this.cold = false;
    }
  }
  for (const task of [new Own(), { doTask() {}, cold: "yes", throughput: 5 }]) {
    const { results: [result], failures, warnings } = await measure(task, {
      maxReps: 1,
      warmup: 0,
    });
    assert.deepEqual([failures, warnings, result.throughput], [[], [], undefined]);
    assert.ok(!codes(result).includes("not-cold"));
  }
});
