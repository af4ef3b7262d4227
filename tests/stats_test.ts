import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { renderStats, Stats } from "../mod.ts";
import { fakeClock } from "./support/fakes.ts";

const CASES = JSON.parse(
  fs.readFileSync(new URL("data/stats_tables.json", import.meta.url), "utf8"),
);

function replay(calls) {
  const clock = fakeClock();
  const stats = new Stats({ clock });
  for (const { at, profile, enable } of calls) {
    clock.time = at;
    if (profile === undefined) stats.enable(enable);
    else stats.profile(profile);
  }
  return stats;
}

const at = (...steps) => replay(steps.map(([at, profile]) => ({ at, profile })));
const outline = (stats) =>
  stats.rows().map((row) => `${" ".repeat(row.depth)}${row.description} ${row.time}`);

test("rows and tables are those of Catalyst::Stats", () => {
  for (const { calls, rows, table } of CASES) {
    assert.deepEqual([replay(calls).rows(), replay(calls).report()], [rows, table]);
  }
});

test("the manual's table comes out", () => {
  const stats = at(
    [0, { begin: "/service/process" }],
    [100, { begin: "mysub" }],
    [211.111, "starting critical bit"],
    [544.444, "completed first part of critical bit"],
    [655.444, "completed second part of critical bit"],
    [655.555, { end: "mysub" }],
    [1327.702, { end: "/service/process" }],
    [1400, { begin: "/end" }],
    [1400.16, { end: "/end" }],
  );
  assert.equal(
    stats.report(),
    `\
.----------------------------------------------------------------+-----------.
| Action                                                         | Time      |
+----------------------------------------------------------------+-----------+
| /service/process                                               | 1.327702s |
|  mysub                                                         | 0.555555s |
|   - starting critical bit                                      | 0.111111s |
|   - completed first part of critical bit                       | 0.333333s |
|   - completed second part of critical bit                      | 0.111000s |
| /end                                                           | 0.000160s |
'----------------------------------------------------------------+-----------'
`,
  );
  assert.equal(renderStats({ rows: () => stats.rows() }), stats.report());
});

test("odd sequences follow the manual", () => {
  assert.deepEqual(outline(at([1, { comment: "lost", parent: "nobody" }], [3, "kept"])), [
    "- kept 0.003",
  ]);
  assert.deepEqual(outline(at([1, { begin: "a" }], [5, { end: "a" }], [7, "after"])), [
    "a 0.004",
    "- after 0.002",
  ]);
  assert.deepEqual(outline(at([2, { end: "never", comment: "point" }], [5, { begin: "open" }])), [
    "- point 0.002",
    "open 0.003",
  ]);
  assert.deepEqual(
    outline(
      at([0, { begin: "a" }], [1, { begin: "b" }], [2, { end: "a" }], [4, "in b"], [8, {
        end: "b",
      }], [9, "top"]),
    ),
    ["a 0.002", " b 0.007", "  - in b 0.003", "- top 0.007"],
  );
});

test("UIDs are returned, may be parents, and never collide with given ones", () => {
  const stats = new Stats({ clock: fakeClock(1_700_000_000_123.5) });
  const first = stats.profile({ begin: "a" });
  assert.equal(stats.profile({ end: "a" }), first);
  assert.equal(stats.profile({ comment: "given", uid: 3 }), 3);
  assert.notEqual(stats.profile("third"), 3);
  stats.profile({ comment: "x", parent: first });
  stats.profile({ comment: "y", parent: 3 });
  assert.deepEqual(outline(stats), ["a 0", " - x 0", "- given 0", " - y 0", "- third 0"]);
  assert.deepEqual(stats.created, [1_700_000_000, 123_500]);
});

test("while disabled it reads no clock and records nothing", () => {
  const clock = fakeClock();
  const stats = new Stats({ clock });
  stats.enable(false);
  clock.reads = 0;
  assert.equal(stats.profile({ begin: "a" }), undefined);
  assert.equal(stats.time("b", () => 7), 7);
  stats.block("c")[Symbol.dispose]();
  assert.deepEqual([clock.reads, stats.rows()], [0, []]);
});

test("block and time close on a throw", async () => {
  const clock = fakeClock();
  const stats = new Stats({ clock });
  const fail = () => {
    clock.tick(2);
    throw new Error("boom");
  };
  assert.throws(() => {
    using _ = stats.block("using");
    stats.time("sync", fail);
  }, /boom/);
  await assert.rejects(stats.time("async", () => Promise.resolve().then(fail)), /boom/);
  stats.profile("after");
  assert.deepEqual(outline(stats), ["using 0.002", " sync 0.002", "async 0.002", "- after 0"]);
});

test("overlapping time calls are siblings with their own times and children", async () => {
  const clock = fakeClock();
  const stats = new Stats({ clock });
  const gates = [1, 2, 3].map(() => Promise.withResolvers());
  const jobs = gates.map(({ promise }, i) =>
    stats.time("job", async (child) => {
      child.profile({ begin: `part ${i}` });
      await promise;
      child.profile({ end: `part ${i}` });
      return i;
    })
  );
  for (const i of [1, 2, 0]) {
    clock.tick(10);
    gates[i].resolve();
    await jobs[i];
  }
  assert.deepEqual(await Promise.all(jobs), [0, 1, 2]);
  assert.deepEqual(outline(stats), [
    "job 0.03",
    " part 0 0.03",
    "job 0.01",
    " part 1 0.01",
    "job 0.02",
    " part 2 0.02",
  ]);
});

test("the tree can be walked and grafted", () => {
  const inner = at([1, { begin: "db" }], [3, "row"], [4, { end: "db" }]);
  inner.setNodeValue({ action: "worker" });
  assert.deepEqual(inner.getNodeValue(), { action: "worker" });
  const stats = at([10, "start"]);
  stats.addChild(inner);
  const uid = stats.addChild({
    action: "remote",
    elapsed: 0.005,
    children: [{ comment: "half", elapsed: 0.002 }],
  });
  stats.profile({ comment: "late", parent: uid });
  assert.deepEqual(outline(stats), [
    "- start 0.01",
    "worker 0.004",
    " db 0.003",
    "  - row 0.002",
    "remote 0.005",
    " - half 0.002",
    " - late 0.005",
  ]);
  let path = "";
  inner.accept({
    visit: (node) => path += `(${node.action ?? node.comment}@${node.start}`,
    leave: () => path += ")",
  });
  assert.equal(path, "(db@0.001(row@0.001))");
  const loop = { children: [] };
  loop.children.push(loop);
  assert.throws(() => stats.addChild(loop), /occurs twice/);
  assert.throws(() => stats.addChild({ elapsed: "1s" }), /must be seconds/);
  assert.equal(stats.rows().length, 7);
});

test("100,000 points and 10,000 levels report, closed in any order", () => {
  const stats = new Stats({ clock: fakeClock() });
  for (let i = 0; i < 10_000; i++) stats.profile({ begin: `level ${i}`, uid: `u${i}` });
  for (let i = 0; i < 100_000; i++) {
    stats.profile({ end: "none", comment: "p", parent: `u${i % 10_000}` });
  }
  for (let i = 0; i < 10_000; i++) stats.profile({ end: `level ${i}` });
  stats.profile("top");
  const lines = stats.report().trimEnd().split("\n");
  assert.equal(lines.length, 110_005);
  assert.ok(lines.every((line) => line.length === 78));
  assert.match(lines[10_002], /\[9999\] level 9999/);
  assert.match(lines.at(-2), /^\| - top/);
});
