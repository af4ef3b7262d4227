import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { acceptedSince } from "../cli/checkout/trailers.ts";
import { globToRegExp } from "../cli/project/config.ts";
import { applyGate } from "../lab/analysis/gate.ts";
import { joinShards } from "../lab/run/shards.ts";
import { matching, matchingWhole } from "../lab/tasks/patterns.ts";
import { shardOf } from "../lab/tasks/shard.ts";
import { compare, renderRun } from "../mod.ts";
import { codes } from "./support/fakes.ts";
import { cli, folder } from "./support/processes.ts";
import { git, repository } from "./support/repositories.ts";
import { runOf } from "./support/runs.ts";

/** A gated comparison of tasks that took 1 ms, and now take these. */
async function gatedRun(times, gate = { failAbove: 30 }) {
  const before = await runOf(Object.fromEntries(Object.keys(times).map((name) => [name, 1])));
  const base = { ref: "main...", commit: "0123456789abcdef" };
  return { ...compare(before, await runOf(times)), gate, base };
}

test("a task's own line replaces the gate's, and an accepted one fails nothing", async () => {
  const run = await gatedRun({ a: 2 });
  const outcome = (more, gate = run.gate) =>
    applyGate({ comparisons: [{ ...run.comparisons[0], ...more }] }, gate).outcome;
  assert.deepEqual([
    outcome({}),
    outcome({ lines: { failAbove: 200 } }),
    outcome({ lines: { failAbove: 30 } }, { failAbove: 200 }),
    outcome({ accepted: true }),
    outcome({ accepted: true }, { memory: 5 }),
  ], ["tripped", "passed", "tripped", "passed", "incomplete"]);
});

test("the comment has one table of what matters, folds what passed, and says what to do", async () => {
  const run = await gatedRun({ "it's slow": 2.5, meant: 1.6, quick: 0.5, same: 1 });
  run.comparisons[1].accepted = true;
  run.command = ["bench", "--build=npm run lib"];
  const [shown, folded, after] = renderRun(run, { format: "markdown" }).split(/<\/?details>/);
  assert.match(shown, /^### The gate failed: "it's slow" got slower.*4 compared, 1 accepted/);
  assert.deepEqual(
    shown.match(/^\| [^:].*/gm).map((row) => row.replace(/ \(.*\)|\d\.\d+ ms|\d+ µs/g, "")),
    [
      "| Task | Before | After | Change | Result |",
      "| it's slow |  |  | 2.5× | failed |",
      "| meant |  |  | +60% | accepted |",
      "| quick |  |  | -50% | faster |",
    ],
  );
  assert.match(folded, /<summary>1 task passed[^]*\| same .*at most \+\d+% \| passed \|/);
  assert.ok(after.includes(
    "benchlab compare --base 0123456789ab --fail-above 30 --filter 'it'\\''s slow' bench '--build=npm run lib'\n",
  ));
  assert.match(after, /^Benchlab-Accept: it's slow$/m);
  assert.doesNotMatch(shown + folded + after + renderRun(run), /unsure/i);
});

test("every name that is printed finds its task, and namesakes are told apart by file", async () => {
  const run = await gatedRun({ a: 2, b: 2, c: 2 });
  const files = ["x/p.bench.js", "x/old/p.bench.js", "x/q.bench.js"];
  const tasks = files.map((file, i) => ({
    origin: `file:///r/${file}`,
    group: "g",
    name: i < 2 ? "/(a\t/" : "other",
  }));
  run.comparisons.forEach((one, i) => Object.assign(one, tasks[i]));
  run.results.forEach((one, i) => Object.assign(one, tasks[i >> 1]));
  const printed = /failed: (.*) got slower/.exec(renderRun(run))[1].split(", ");
  const found = (pattern, how = matching) =>
    tasks.flatMap((task, i) => how(pattern)(task) ? i : []);
  assert.deepEqual(printed.map((name) => found(name)), [[0], [1], [2]]);
  assert.deepEqual(printed.map((name) => found(JSON.parse(name), matchingWhole)), [[0], [1], [2]]);
  for (const name of ["q.bench.js: g: other", "q.bench.js: g", "other (main...@0123456)", "th"]) {
    assert.deepEqual(found(name), [2], name);
  }
  assert.deepEqual([found("/(a\\t/"), found("th", matchingWhole)], [[0, 1], []]);
  assert.ok([matching, matchingWhole].every((how) => how("o\u0308")({ name: "ö" })));
  assert.ok(matchingWhole("sort")({ name: "sort (n=10, k=2)" }));
});

test("globs have braces and brackets, and a name with those still matches itself", () => {
  const rows = [
    ["{a,b{1,2}}/*.js", ["a/x.js", "b2/x.js"], ["b/x.js", "c/x.js"]],
    ["v[0-9].js", ["v3.js", "v[0-9].js"], ["vx.js"]],
    ["a[!x]b", ["ayb"], ["axb", "a/b"]],
    ["[id].{js", ["[id].{js"], ["id.js"]],
  ];
  for (const [glob, hits, misses] of rows) {
    const matched = [...hits, ...misses].filter((path) => globToRegExp(glob, true).test(path));
    assert.deepEqual(matched, hits);
  }
  assert.throws(() => globToRegExp("[z-a]", true), /runs backwards/);
  assert.throws(() => globToRegExp("{a,b}".repeat(40), true), /1000 alternatives/);
});

test("shards do not depend on the order of registering, and a mismatch names tasks", async () => {
  const groupsOf = (names) => [...names].map((name) => [{ name, origin: "file:///a.js" }]);
  const parts = ["abcde", "edcba"].map((names, i) =>
    shardOf(groupsOf(names), { index: i + 1, count: 2 })
  );
  assert.equal(
    parts.flatMap(({ groups }) => groups.flat().map(({ name }) => name)).sort().join(""),
    "abcde",
  );
  const run = await runOf({ a: 1 });
  const join = (shards) => joinShards(shards.map(({ shard }) => ({ ...run, shard })), ["1", "2"]);
  assert.equal(join(parts).shard, undefined);
  assert.throws(
    () => join([parts[0], shardOf(groupsOf("abcdz"), { index: 2, count: 2 })]),
    /Only 1 knows "a.js: e"\. Only 2 knows "a.js: z"/,
  );
});

test("settings stand for flags, from any subfolder, and a flag wins", async () => {
  const settings = {
    json: true,
    exclude: ["b/{old,older}/**"],
    filter: "keep",
    tasks: { "/^keep r/": { skip: true } },
  };
  const tasks = "export default { keep() {}, 'keep rival'() {}, more() {}, other() {} }";
  const cwd = folder({
    "deno.jsonc": `// Saved on Windows\r\n{ "benchlab": ${JSON.stringify(settings)}, }`,
    "b/a.bench.js": tasks,
    "b/old/a.bench.js": tasks,
  });
  const listed = async (...flags) =>
    JSON.parse((await cli(["--list", ...flags], { cwd: `${cwd}/b` })).stdout).map(({ name }) =>
      name
    );
  assert.deepEqual(await listed(), ["keep"]);
  assert.deepEqual(await listed("--filter", "keep rival", "--filter", "more"), [
    "keep rival",
    "more",
  ]);
  const rows = [
    [{ failAbov: 1 }, /no setting "failAbov". Did you mean "failAbove"/],
    [{ "max-secs": 1 }, /Did you mean "maxSecs"/],
    [{ tasks: { a: { skipp: true } } }, /Did you mean "skip"/],
    [{ changed: "yes" }, /changed must be true or false/],
    [{ forks: 0 }, /--forks must be .* That is forks in package.json/],
  ];
  for (const [benchlab, message] of rows) {
    const { code, stderr } = await cli([], {
      cwd: folder({ "package.json": JSON.stringify({ benchlab }) }),
    });
    assert.deepEqual([code, message.test(stderr)], [2, true], stderr);
  }
});

test("a trailer counts in the branch's own commits, and not once they are merged", () => {
  const cwd = repository({ "a.js": "" });
  const commit = (message) => git(cwd, "commit", "--allow-empty", "-m", message);
  const base = git(cwd, "rev-parse", "HEAD").trim();
  const accepted = () => acceptedSince(cwd, base);
  git(cwd, "checkout", "-b", "first");
  commit("Check more\n\nbenchlab-accept: g/parse\nBenchlab-Accept: other");
  assert.deepEqual(accepted(), ["g/parse", "other"]);
  git(cwd, "checkout", "main");
  git(cwd, "merge", "--no-ff", "first", "-m", "Merge");
  assert.deepEqual(accepted(), []);
  git(cwd, "checkout", "-b", "second");
  commit("More\n\nBenchlab-Accept: third");
  assert.deepEqual(accepted(), ["third"]);
});

test("compare and report need no flags, and say what the branch changed and accepted", async () => {
  const manifest = (line) =>
    JSON.stringify({
      benchlab: { base: "main...", failAbove: 20, reps: 9, tasks: { b: { failAbove: line } } },
    });
  const cwd = repository({
    "package.json": manifest(30),
    "cost.mjs": "export const cost = 1;",
    "a.bench.mjs": `import { Bench } from "tinybench"; import { cost } from "./cost.mjs";
      const bench = new Bench(), task = () => ({ overriddenDuration: cost });
      await bench.add("a", task).add("b", task).add("c", task).run();`,
  }, { "package.json": manifest(500), "cost.mjs": "export const cost = 3;" });
  git(cwd, "checkout", "-b", "work");
  git(cwd, "commit", "-am", "Slower\n\nBenchlab-Accept: a");
  const { code, stdout } = await cli(["compare", "--save", "run.local"], { cwd });
  assert.equal(code, 1);
  assert.match(stdout, /a is 3.0× slower .* That is accepted[^]*The gate failed: "c" got slower/);
  const run = JSON.parse(fs.readFileSync(`${cwd}/run.local`, "utf8"));
  assert.match(
    run.warnings.find(({ code }) => code === "settings").message,
    /b.failAbove is 500 instead of 30/,
  );
  const again = await cli(["report", "run.local", "--accept", "c", "--accept", "d", "--json"], {
    cwd,
  });
  assert.deepEqual([again.code, codes(again.json).includes("accept")], [0, true]);
});
