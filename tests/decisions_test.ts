// Each rule of the two tables has a row here that only it decides.
import assert from "node:assert/strict";
import { test } from "node:test";
import { outcomeOf } from "../cli/suite/outcome.ts";
import { isInPackages, isNamedBenchmark, isSourceFile, nameIn } from "../cli/project/paths.ts";
import { applyGate } from "../lab/analysis/gate.ts";
import { faultOf } from "../platform/faults.ts";

test("each task has one outcome", () => {
  const [both, later, earlier] = [[true, true], [false, true], [true, false]]
    .map(([before, after]) => ({ before, after, onRef: before ? "has" : "lacks" }));
  const error = { phase: "doTask", message: "package not found" };
  const rows = [
    [{ ...later, measuresItself: true }, "unmeasured measures-itself"],
    [{ ...both, compared: true }, "compared"],
    [{ ...both, compared: true, failedBefore: { phase: "teardown" } }, "compared"],
    [{ ...both, untouched: true }, "untouched"],
    [{ ...both, onRef: "lacks", failedBefore: error }, "added"],
    [{ ...both, failedBefore: error }, "unmeasured throws"],
    [{ ...both, onRef: "unknown", failedBefore: error }, "unmeasured throws"],
    [{ ...both, failedBefore: { phase: "process" } }, "unmeasured cannot-run"],
    ...["no-module", "no-file", "forbidden", "timeout"].map((code) => [
      { ...both, failedBefore: { ...error, code } },
      "unmeasured cannot-run",
    ]),
    [{ ...both, onRef: undefined, failedBefore: error }, "failed"],
    [{ ...both, failedAfter: error }, "failed"],
    [both, "none"],
    [{ ...later, refFault: error }, "unmeasured cannot-run"],
    [{ ...later, otherName: "a 1" }, "unmeasured name-varies"],
    [{ ...later, onRef: "has" }, "unmeasured not-given"],
    [later, "added"],
    [{ ...later, onRef: undefined }, "added"],
    [{ ...earlier, fileFailed: true }, "failed"],
    [{ ...earlier, otherName: "a 2" }, "none"],
    [{ ...earlier, onRef: "lacks" }, "none"],
    [earlier, "removed"],
    [{ ...earlier, before: false }, "removed"],
  ];
  for (const [found, expected] of rows) {
    assert.equal(Object.values(outcomeOf(found)).join(" "), expected, JSON.stringify(found));
  }
});

test("the gate's outcome and exit code, without --fail-unsure and with it", () => {
  const under = { low: 0.99, high: 1.01, processes: 9 };
  const [over, open] = [{ ...under, low: 1.2, high: 1.3 }, { ...under, high: 1.2 }];
  const failures = [{ name: "a" }];
  const rows = [
    [{ comparisons: [over], unmeasured: [{}] }, "incomplete 2", "incomplete 2"],
    [{ comparisons: [under], loadsNoSource: true }, "incomplete 2", "incomplete 2"],
    [{ comparisons: [under], unloaded: ["a.js"] }, "empty 0", "empty 1"],
    [{ comparisons: [under, over], failures }, "tripped 1", "tripped 1"],
    [{ comparisons: [{ ...over, inputs: ["a"] }] }, "tripped 1", "tripped 1"],
    [{ comparisons: [open], failures }, "failed 1", "failed 1"],
    [{ comparisons: [open] }, "undecided 0", "undecided 1"],
    [{ comparisons: [{ ...under, inputs: ["a"] }] }, "undecided 0", "undecided 1"],
    [{ comparisons: [{ ...open, atMost: 1.05 }] }, "passed 0", "undecided 1"],
    [{ comparisons: [{ ...under, processes: 8 }] }, "passed 0", "undecided 1"],
    [{ comparisons: [{ ...under, processes: 1, apart: true }] }, "passed 0", "passed 0"],
    [{ comparisons: [under], unmeasured: [{ threw: true }] }, "passed 0", "undecided 1"],
    [{ comparisons: [] }, "empty 0", "empty 1"],
    [{ comparisons: [], shard: {} }, "empty 0", "empty 0"],
    [{ comparisons: [], untouched: [{}] }, "passed 0", "passed 0"],
    [{ comparisons: [under] }, "passed 0", "passed 0"],
  ];
  for (const [run, ...expected] of rows) {
    const found = [false, true].map((failUnsure) => applyGate(run, { failAbove: 10, failUnsure }));
    assert.deepEqual(
      found.map((one) => `${one.outcome} ${one.exitCode}`),
      expected,
      JSON.stringify(run),
    );
  }
});

test("a fault's code comes from the runtime, and never from a task's words", () => {
  const coded = (code) => Object.assign(new Error("x"), { code });
  const rows = [
    [coded("ENOENT"), "no-file"],
    [new Error("wrapped", { cause: coded("ERR_MODULE_NOT_FOUND") }), "no-module"],
    [new TypeError(`Import "x" not a dependency`), "no-module"],
    [
      new SyntaxError(`The requested module './a' does not provide an export named 'b'`),
      "no-export",
    ],
    [new Error(`Cannot find module "x"`), undefined],
    [new TypeError("package not found"), undefined],
    [coded("toString"), undefined],
    [null, undefined],
  ];
  for (const [thrown, code] of rows) assert.equal(faultOf(thrown), code);
});

test("a path's kind goes by whole names", () => {
  const which = (holds, paths) => paths.split(" ").filter(holds).join(" ");
  assert.equal(
    which(
      isInPackages,
      "a/node_modules/b src/find_node_modules.js node_modules_x/a /h/.bun/install/cache/a@1/b",
    ),
    "a/node_modules/b /h/.bun/install/cache/a@1/b",
  );
  assert.equal(
    which(isNamedBenchmark, "a/bench.ts a.bench.js a_bench.ts workbench.ts"),
    "a/bench.ts a.bench.js a_bench.ts",
  );
  assert.equal(
    which(isSourceFile, "src/a.ts a.test.ts a.bench.js workbench.js a.md"),
    "src/a.ts workbench.js",
  );
  assert.equal(
    nameIn("/r", "/r/node_modules/.pnpm/a@1/node_modules/a/b.js"),
    "node_modules/a/b.js",
  );
});
