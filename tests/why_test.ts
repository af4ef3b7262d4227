import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { renderRun } from "../report.ts";
import { codes } from "./support/fakes.ts";
import { CLI, cli, DENO, folder, onBun, start } from "./support/processes.ts";
import { runOf } from "./support/runs.ts";

const QUICK = ["--why", "--forks", "1", "--max-secs", "0.1", "--json"];

const LIBRARY = `interface Filler {
  lines: "that transpiling removes";
}
export class Hasher {
  mix(seed: number): number {
    let x = seed | 0;
    for (let i = 0; i < 9000; i++) x = Math.imul(x ^ i, 16777619) >>> 1;
    return x;
  }
  async *each(count: number): AsyncGenerator<number> {
    for (let i = 0; i < count; i++) yield this.mix(i);
  }
}`;
const TASK = `import { Hasher } from "./hasher.ts";
const hasher = new Hasher();
export default {
  beforeTask: () => hasher.mix(1),
  async doTask() { let sum = 0; for await (const one of hasher.each(7)) sum += one; return sum; },
};`;

test("--why gives the TypeScript line, the class and exact calls, and leaves no file", async () => {
  const [cwd, TMPDIR] = [folder({ "hasher.ts": LIBRARY, "task.ts": TASK }), folder({})];
  const { json, code, stderr } = await cli(["task.ts", ...QUICK], { cwd, env: { TMPDIR } });
  assert.equal(code, 0, stderr);
  const [result] = json.results;
  const [[line], [hot]] = [result.hotLines, result.hotFunctions];
  assert.deepEqual([line.url.split("/").at(-1), line.line], ["hasher.ts", 7]);
  assert.equal(line.text, LIBRARY.split("\n")[6].trim());
  assert.deepEqual([hot.name, hot.line, hot.calls], ["Hasher.mix", 5, 7]);
  const generator = result.hotFunctions.find(({ name }) => name === "Hasher.each");
  assert.equal(generator?.calls ?? 1, 1);
  assert.ok(!codes(result).some((one) => /profiled|no-|inlined/.test(one)), codes(result).join());
  assert.deepEqual(fs.readdirSync(cwd).sort(), ["hasher.ts", "task.ts"]);
  assert.deepEqual(fs.readdirSync(TMPDIR).filter((name) => name.startsWith("benchlab")), []);
});

test("with -e, a line is one that was typed, and a built-in is named", async () => {
  const setup = "const list = Array.from({ length: 900 }, Math.random);\n" +
    "function wave() { let sum = 0; for (const x of list) sum += Math.sin(x * 99); return sum; }";
  const { json } = await cli(["--setup", setup, "-e", "wave() + wave()", ...QUICK]);
  const [{ hotLines: [{ url, line, text, builtIn }], hotFunctions: [{ name, calls }] }] =
    json.results;
  assert.deepEqual([url, line, text, builtIn], ["--setup", 2, setup.split("\n")[1], "Math.sin"]);
  assert.deepEqual([name, calls], ["wave", 2]);
});

test("on Deno, an access that meets many shapes gets a note, and its twin gets none", async () => {
  const cwd = folder({
    "task.js": `const listOf = (shapes) =>
      Array.from({ length: 900 }, (_, i) => ({ ["k" + i % shapes]: 1, size: i }));
    function total(list) { let sum = 0; for (const one of list) sum += one.size; return sum; }
    const [alike, mixed] = [listOf(1), listOf(9)];
    export default { alike: () => total(alike), mixed: () => total(mixed) };`,
  });
  const { json } = await cli(["task.js", ...QUICK], { cwd });
  assert.deepEqual(
    json.results.map((
      { hotLines: [{ line, notes = [] }] },
    ) => [line, notes.map(({ code }) => code)]),
    [[3, []], [3, onBun ? [] : ["many-shapes"]]],
  );
});

test("an adapter's code is no part of a profile, and array buffers go to no function", async () => {
  const cwd = folder({
    "a.bench.js": `import { bench, run } from "mitata";
    function fill(size) { return new Uint8Array(size).map((_, i) => i); }
    bench("fill", function* () { yield { [0]: () => 100_000, bench: (size) => [fill(size)] }; });
    await run();`,
  });
  const [result] = (await cli(["a.bench.js", "--memory", ...QUICK], { cwd })).json.results;
  assert.deepEqual([result.hotLines[0].line, result.allocators?.[0].name], [
    2,
    onBun ? undefined : "(array buffers)",
  ]);
});

test("without the permission to write, Deno gives lines and says that notes are unavailable", async () => {
  const cwd = folder({ "hasher.ts": LIBRARY, "task.ts": TASK });
  const allow = ["read", "run", "sys", "env"].map((name) => `--allow-${name}`);
  const { stdout } = await start(DENO, ["run", ...allow, CLI, "task.ts", ...QUICK], { cwd }).done;
  const [result] = JSON.parse(stdout).results;
  assert.equal(result.hotLines[0].line, 7);
  assert.ok(codes(result).includes("no-engine-notes"));
});

test("compare --why gives both texts of the line that got slower, and the count that changed", async () => {
  const slower = LIBRARY.replace("9000", "90000").replace("interface", "// moved\ninterface");
  const cwd = folder({
    "old/hasher.ts": LIBRARY,
    "old/a.bench.ts": TASK,
    "new/hasher.ts": slower,
    "new/a.bench.ts": TASK.replace("each(7)", "each(9)"),
  });
  const { json } = await cli(["compare", "old", "new", "--why", "--json"], { cwd });
  const [{ changedLines: [{ location, textBefore, textAfter }], calls }] = json.comparisons;
  assert.equal(location, "hasher.ts:8");
  assert.match(`${textBefore} ${textAfter}`, /< 9000;.*< 90000;/);
  assert.deepEqual(calls, [{ name: "Hasher.mix", location: "hasher.ts", before: 7, after: 9 }]);
  assert.match(
    renderRun(json),
    /\n +- for .*9000;.*\n +\+ for .*90000;[^]*9\s+times\s+instead\s+of\s+7/,
  );
});

test("every format gives times a call, keeps source text as text, and doubts few samples", async () => {
  const text = "<script>\x1b[2J | `x`";
  const callFrame = { functionName: "(root)", url: "", lineNumber: -1 };
  const run = await runOf({ a: 1 }, { noise: 0 });
  Object.assign(run.results[0], {
    profile: { nodes: [{ id: 1, callFrame }], samples: [1, 1], timeDeltas: [1, 1] },
    hotLines: [{ url: "file:///a.ts", line: 3, text, share: 0.5 }],
    hotFunctions: [
      {
        name: "f",
        url: "file:///a.ts",
        line: 2,
        share: 0.5,
        source: [{ line: 3, text, share: 0.5 }],
      },
    ],
  });
  for (const format of ["text", "markdown", "html"]) {
    const shown = renderRun(run, { format });
    assert.match(shown, /only 2 samples[^]*50%[^]*500 µs/);
    assert.ok(!shown.includes("\x1b") && (format === "text" || !shown.includes("<script>")));
  }
  assert.match(renderRun(run, { format: "html" }), /--bar:100%/);
});

test("a place that is too long for its column keeps its line number", async () => {
  const url = `file:///${"long_".repeat(20)}name.ts`;
  const callFrame = { functionName: "(root)", url: "", lineNumber: -1 };
  const run = await runOf({ a: 1 }, { noise: 0 });
  Object.assign(run.results[0], {
    profile: { nodes: [{ id: 1, callFrame }], samples: [1, 1], timeDeltas: [1, 1] },
    hotLines: [{ url, line: 1234, text: "work()", share: 0.5 }],
    hotFunctions: [{ name: "f", url, line: 1230, share: 0.5 }],
  });
  const shown = renderRun(run, { width: 80 });
  assert.match(shown, /^ +…\S*name\.ts:1234 .*work\(\)$[^]*^ +f .*…\S*name\.ts:1230$/m);
});
