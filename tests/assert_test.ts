import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { assertFaster, assertGrowth, assertNoLeak, measure } from "../lab.ts";
import { fakeClock, near, random } from "./support/fakes.ts";
import { cli, DENO, folder, MOD, onBun, ROOT, start } from "./support/processes.ts";

/** `task(ms)` makes a task that takes so long on the fake clock. */
function fake(noise = 0.02) {
  const [clock, next] = [fakeClock(), random(1)];
  return { clock, task: (time) => () => clock.tick(time * Math.exp(noise * next.normal())) };
}

async function warningsOf(action) {
  const [warnings, { warn }] = [[], console];
  console.warn = (text) => warnings.push(text);
  await action().finally(() => console.warn = warn);
  return warnings;
}

test("assertFaster resolves with the run if the lead is there, and early", async () => {
  const { clock, task } = fake();
  const run = await assertFaster(task(0.1), { name: "old", doTask: task(0.2) }, { clock });
  assert.deepEqual(run.results.map(({ name }) => name), ["task", "old"]);
  near(run.comparisons[0].ratio, 0.5, 0.02);
  assert.ok(clock.now() < 1500);
});

test("equal tasks, a lead that is too small and a slower task all fail, with the figures", async () => {
  for (const [other, by, lead] of [[0.1, undefined, "1.0"], [0.2, 3, "2.0"], [0.05, 1, "0.5"]]) {
    const { clock, task } = fake(0);
    await assert.rejects(assertFaster(task(0.1), task(other), { clock, by }), (error) => {
      assert.ok(error instanceof assert.AssertionError);
      assert.match(
        error.message,
        new RegExp(`least ${by ?? 1.2}× .* is ${lead}0+× as fast \\(.* to `),
      );
      return true;
    });
  }
});

test("tasks that slow each other are judged by their times alone", async () => {
  const { clock, task } = fake();
  let running = 0;
  const slowedBy = (factor, time) => ({
    setup: () => void running++,
    doTask: () => task(running > 1 ? time * factor : time)(),
    teardown: () => void running--,
  });
  const options = { clock, by: 4, failUnsure: true };
  const run = await assertFaster(slowedBy(3, 0.01), slowedBy(1, 0.06), options);
  near(1 / run.comparisons[0].ratio, 6, 0.2);
  // Only on Bun is a pass checked too.
  if (!onBun) return;
  await assert.rejects(
    assertFaster(slowedBy(1, 0.01), slowedBy(3, 0.02), options),
    /It is (2\.0|1\.9)\d× as fast/,
  );
});

test(
  "tasks that spoil each other's code for good leave a claim undecided, unless it holds anyway",
  {
    skip: onBun,
  },
  async () => {
    const claim = (by) => {
      const { clock, task } = fake();
      let isSpoilt = false;
      const first = () => (isSpoilt = true, task(0.01)());
      const other = () => task(isSpoilt ? 0.1 : 0.02)();
      return assertFaster(first, other, { clock, by, failUnsure: true });
    };
    await claim(1.5);
    for (const by of [4, 20]) {
      await assert.rejects(claim(by), /not be decided.* "other" took (19|20)\.\d µs before/);
    }
  },
);

test("on Bun, a task that has no time to warm up alone keeps its time from the turns", {
  skip: !onBun,
}, async () => {
  const { clock, task } = fake();
  let running = 0;
  const hooks = { setup: () => void running++, teardown: () => void running-- };
  const slowToWarm = { ...hooks, doTask: () => task(running === 1 ? 0.3 : 0.1)() };
  const other = { ...hooks, doTask: task(0.2) };
  const run = await assertFaster(slowToWarm, other, { clock, failUnsure: true });
  near(run.comparisons[0].ratio, 0.5, 0.02);
});

test("on Bun, a task that stays slow alone despite many calls keeps its time from the turns", {
  skip: !onBun,
}, async () => {
  const { clock, task } = fake();
  let running = 0;
  const hooks = { setup: () => void running++, teardown: () => void running-- };
  const slowAlone = { ...hooks, doTask: () => task(running === 1 ? 0.002 : 0.0005)() };
  const other = { ...hooks, doTask: task(0.005) };
  const run = await assertFaster(slowAlone, other, { clock, by: 5, failUnsure: true });
  near(1 / run.comparisons[0].ratio, 10, 0.5);
});

test("between a task's calls, benchlab calls no array method that Bun shares with the task", async () => {
  const names = ["map", "filter", "some", "every", "find", "reduce", "forEach", "flatMap"];
  const originals = names.map((name) => Array.prototype[name]);
  const { clock, task } = fake();
  let [uses, usesAtLastCall, calls] = [0, undefined, 0];
  const gaps = new Set();
  const watching = (time) => () => {
    if (calls++ > 0 && uses > usesAtLastCall) gaps.add(calls);
    usesAtLastCall = uses;
    task(time)();
  };
  for (const [i, name] of names.entries()) {
    Array.prototype[name] = function (...args) {
      uses++;
      return originals[i].apply(this, args);
    };
  }
  try {
    await measure({ a: watching(0.1), b: watching(0.2) }, { clock });
  } finally {
    for (const [i, name] of names.entries()) Array.prototype[name] = originals[i];
  }
  // Each check of the stop rule may use them. That is too seldom to get them compiled again.
  assert.ok(calls > 1000 && gaps.size <= 5, `${gaps.size} of ${calls}`);
});

test("a claim that stays open warns once within its time, or throws under failUnsure", async () => {
  const { clock, task } = fake(0.3);
  const warnings = await warningsOf(() => assertFaster(task(0.1), task(0.12), { clock }));
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /could not be decided/);
  assert.ok(clock.now() < 4000);
  await assert.rejects(
    assertFaster(task(0.1), task(0.12), { clock, failUnsure: true }),
    { name: "AssertionError", message: /could not be decided/ },
  );
});

test("a task that throws fails every assertion, and is torn down", async () => {
  let teardowns = 0;
  const { clock, task } = fake();
  const broken = { doTask: () => null.x, teardown: () => teardowns++ };
  const calls = [
    () => assertFaster(task(1), broken, { clock }),
    () => assertGrowth(() => broken, { atMost: 1, clock }),
    () => assertGrowth(() => null.x, { atMost: 1, clock }),
    () => assertNoLeak(broken, { clock }),
  ];
  for (const call of calls) {
    await assert.rejects(call, { name: "AssertionError", message: /threw in .*null/ });
  }
  assert.equal(teardowns, 3);
});

test("bad options are refused by name", async () => {
  const task = () => 1;
  await assert.rejects(assertFaster(task, task, { by: 0.2 }), /by must be a factor/);
  await assert.rejects(assertFaster(task, 3), /"other": a task must be/);
  await assert.rejects(assertGrowth(() => task, {}), /atMost/);
  await assert.rejects(assertGrowth(() => task, { atMost: 1, sizes: [1, 2, 2] }), /three/);
  await assert.rejects(assertNoLeak(task, { maxSec: 1 }), /unknown option "maxSec"/);
});

/** Milliseconds at a size, and the exponent that they should give. */
const CURVES = {
  "linear": [(n) => n * 1e-4, 1],
  "linear with a fixed cost": [(n) => 0.2 + n * 1e-4, 1],
  "quadratic": [(n) => n * n * 1e-5, 2],
  "quadratic behind a fixed cost": [(n) => 5 + n * n * 1e-7, 2],
  "cubic": [(n) => n ** 3 * 1e-5, 3],
  "constant": [() => 0.01, 0],
};

test("assertGrowth finds the exponent, whatever the fixed cost, within its time", async () => {
  for (const [name, [timeAt, exponent]] of Object.entries(CURVES)) {
    const { clock, task } = fake();
    const options = { clock, failUnsure: true, atMost: exponent + 0.3 };
    const run = await assertGrowth((n) => task(timeAt(n)), options);
    near(run.growth[0].exponent, exponent, 0.15);
    assert.ok(clock.now() < 4000, name);
    if (exponent === 0) continue;
    await assert.rejects(
      assertGrowth((n) => task(timeAt(n)), { clock, atMost: exponent - 0.3 }),
      { name: "AssertionError", message: /It grows as n\^.* to .* at n=8/ },
    );
  }
});

test("a rise that caches can explain never fails a linear claim, but a hidden square does", async () => {
  const { clock, task } = fake();
  const hashTable = (n) => task(n * (40 + 80 * Math.max(0, Math.log2(n / 8192))) * 1e-6);
  const [warning] = await warningsOf(() => assertGrowth(hashTable, { clock, atMost: 1.3 }));
  assert.match(warning, /could not be decided.*processor's caches/);
  const hidden = (n) => task((n * 300 + n * n * 0.05) * 1e-6);
  await assert.rejects(assertGrowth(hidden, { clock, atMost: 1.3 }), /It grows as n\^1\.[4-9]/);
});

test("a large linear cost does not hide a square that shows within the time", async () => {
  const { clock, task } = fake();
  const parseThenDedupe = (n) => task(n * 0.003 + n * n * 1.5e-6);
  const options = { clock, atMost: 1.3, failUnsure: true };
  await assert.rejects(assertGrowth(parseThenDedupe, options), /It grows as n\^1\.[4-9]/);
});

test("a slow first call puts a task's win in doubt, but not its loss", async () => {
  const { clock, task } = fake();
  const slowAtFirst = () => {
    let calls = 0;
    return () => clock.tick(calls++ === 0 ? 500 : 0.002);
  };
  await assert.rejects(assertFaster(slowAtFirst(), task(0.001), { clock }), /It is 0\.[45]/);
  const [warning] = await warningsOf(() => assertFaster(slowAtFirst(), task(0.01), { clock }));
  assert.match(warning, /could not be decided.*first call/);
});

test(
  "on Bun, a list of numbers is stored as it would be without benchlab",
  { skip: !onBun },
  async () => {
    const storage = `import { describe } from "bun:jsc";
    function report() {
      const list = Array.from({ length: 99 }, (_, i) => i);
      for (const one of [list, list.map((x) => x + 1), list.filter((x) => x > 0)]) {
        console.error(describe(one).match(/ArrayWith\\w+/)[0]);
      }
    }`;
    const cwd = folder({
      "script.js": `import { measure } from "${MOD}"; ${storage}
      report();
      await measure({ a: () => 1, b: () => 2 }, { maxSecs: 0.05 });
      report();`,
      "a.bench.js": `${storage} report(); export default { a: { setup: report, doTask() {} } };`,
    });
    const script = await start(process.execPath, ["script.js"], { cwd }).done;
    const command = await cli(["a.bench.js", "--reps", "1"], { cwd });
    for (const { stderr } of [script, command]) {
      assert.deepEqual([...new Set(stderr.match(/ArrayWith\w+/g))], ["ArrayWithInt32"]);
    }
  },
);

test("a fixed cost that leaves time for only small sizes is never taken for constant time", async () => {
  for (const wait of [50, 100, 200]) {
    const { clock, task } = fake();
    await assert.rejects(
      assertGrowth((n) => task(wait + n * n * 3e-7), { clock, atMost: 1.3, failUnsure: true }),
      { name: "AssertionError" },
    );
  }
});

test("assertGrowth is undecided if only a task's first call does the work", async () => {
  const { clock } = fake();
  const sortInPlace = (n) => {
    let calls = 0;
    return () => clock.tick(calls++ === 0 ? n * n * 1e-6 : n * 1e-6);
  };
  const [warning] = await warningsOf(() => assertGrowth(sortInPlace, { clock, atMost: 1.3 }));
  assert.match(warning, /could not be decided.*may change its input/);
});

test("given sizes are the only ones made, and exponential code is not run for ever", async () => {
  const { clock, task } = fake();
  const made = [];
  const quadratic = (n) => (made.push(n), task(1 + n * n * 1e-5));
  await assert.rejects(assertGrowth(quadratic, { clock, atMost: 1.3, sizes: [1000, 10, 100] }));
  assert.deepEqual(made, [10, 100, 1000]);
  const from = clock.now();
  await assert.rejects(assertGrowth((n) => task(2 ** n * 1e-4), { clock, atMost: 3 }), /grows as/);
  assert.ok(clock.now() - from < 4000);
});

/** Each claim has so wide a margin, and so much time, that no machine's speed can change its result. */
const CLAIMS = `import { assertFaster, assertGrowth, assertNoLeak } from "${MOD}";
const fails = (claim) => claim.then(() => { throw new Error("passed"); }, (error) => {
  if (error.name !== "AssertionError") throw error;
});
const numbers = (n) => Array.from({ length: n }, (_, i) => i);
const [list, kept, options] = [numbers(1000), [], { maxSecs: 30 }];
export async function claims() {
  await assertFaster(() => list.slice(0, 9), () => list.join(), options);
  await fails(assertGrowth((n) => () => numbers(n).map(() => numbers(n).length), { atMost: 1, ...options }));
  await assertNoLeak(() => list.join(), options);
  await fails(assertNoLeak(() => kept.push(list.slice()), options));
}`;

test("they work in the runtime's own test runner, on Deno with no permission", async () => {
  const header = onBun
    ? 'import { test } from "bun:test"; test("claims", claims, 100_000);'
    : "Deno.test({ name: 'claims', fn: claims, sanitizeOps: true, sanitizeResources: true });";
  const cwd = folder({ "a.test.js": `${CLAIMS}\n${header}` });
  const args = onBun ? ["test"] : ["test", "--no-check", "--no-prompt"];
  const { code, stdout, stderr } = await start(onBun ? process.execPath : DENO, args, { cwd }).done;
  assert.equal(code, 0, stdout + stderr);
});

test("they work in vitest, with its timers faked", { skip: onBun }, async () => {
  const cwd = folder({
    "a.test.js": `${CLAIMS.replace(MOD, join(ROOT, "mod.ts"))}
      test("claims", () => (vi.useFakeTimers(), claims()), 100_000);`,
  });
  const args = [join(ROOT, "node_modules/vitest/vitest.mjs"), "run", "--globals"];
  const { code, stdout, stderr } = await start("node", args, { cwd }).done;
  assert.equal(code, 0, stdout + stderr);
});
