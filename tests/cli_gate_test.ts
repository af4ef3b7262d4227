import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { CLI, cli, cliOn, folder, startScript } from "./support/processes.ts";
import { git, repository, stateOf } from "./support/repositories.ts";

const ONCE = ["--reps", "1", "--json"];

test("--base runs today's benchmarks on the ref's code, through workspace links, and leaves no trace", async () => {
  const cwd = repository({
    "package.json": `{ "type": "module", "workspaces": ["packages/*"] }`,
    "packages/lib/package.json": `{ "name": "@s/lib", "type": "module", "main": "main.js" }`,
    "packages/lib/main.js": `export const code = "old";`,
    "bench/a.bench.js": `export default { a: () => console.log("the old benchmark") };`,
  }, {
    "packages/lib/main.js": `export const code = "new", fresh = () => 1;`,
    "node_modules/plugin/package.json":
      `{ "name": "plugin", "type": "module", "main": "main.js", "peerDependencies": { "@s/lib": "*" } }`,
    "node_modules/plugin/main.js": `export { code as via } from "@s/lib";`,
    "bench/helper.js": `export const say = console.log;`,
    "bench/a.bench.js":
      `import * as lib from "@s/lib"; import { via } from "plugin"; import { say } from "./helper.js";
      export default { a: () => say(lib.code, via), calls: () => lib.fresh() };`,
    "bench/b.bench.js": `import { fresh } from "@s/lib"; export default { imports: fresh };`,
  });
  fs.mkdirSync(`${cwd}/node_modules/@s`);
  fs.symlinkSync("../../packages/lib", `${cwd}/node_modules/@s/lib`);
  const [before, TMPDIR] = [stateOf(cwd), folder()];
  const { code, json, stderr } = await cli(["compare", "--base", "main", ...ONCE], {
    cwd,
    env: { TMPDIR },
  });
  assert.deepEqual([code, stderr.trim().split("\n").sort()], [0, ["new new", "old old"]]);
  assert.deepEqual(json.comparisons.map(({ name }) => name), ["a"]);
  assert.deepEqual(json.added.map(({ name }) => name), ["imports", "calls"]);
  assert.deepEqual(
    [stateOf(cwd), fs.readdirSync(TMPDIR).filter((name) => /^benchlab/.test(name))],
    [before, []],
  );
});

test("--base installs the ref's dependencies if they differ, and says so", async () => {
  const manifest = (version) =>
    `{ "type": "module", "dependencies": { "dep": "file:./${version}" } }`;
  const dep = (at, version) => ({
    [`${at}/package.json`]:
      `{ "name": "dep", "version": "1.0.0", "type": "module", "main": "main.js" }`,
    [`${at}/main.js`]: `export default "${version}";`,
  });
  const cwd = repository({
    "package.json": manifest("one"),
    ...dep("one", "one"),
    "a.bench.js": `import dep from "dep"; export default () => console.log("using", dep);`,
  }, { "package.json": manifest("two"), ...dep("node_modules/dep", "two") });
  const { stderr } = await cli(["compare", "--base", "main", ...ONCE], { cwd });
  assert.match(stderr, /dependencies of main differ \(see package(-lock)?\.json\)/);
  assert.deepEqual(stderr.match(/using \w+/g)?.sort(), ["using one", "using two"], stderr);
});

test("--base names an unknown ref, a shallow clone and a folder outside git", async () => {
  const files = { "a.bench.js": "export default () => {};" };
  const cwd = repository(files);
  git(cwd, "commit", "--allow-empty", "-m", "Second");
  const clone = folder();
  git(clone, "clone", "--depth", "1", `file://${cwd}`, ".");
  for (
    const [where, ref, message] of [
      [cwd, "nope", /knows no ref "nope"/],
      [clone, "HEAD~1", /shallow clone/],
      [folder(files), "main", /not a git repository/],
    ]
  ) {
    const { code, stderr } = await cli(["compare", "--base", ref], { cwd: where });
    assert.deepEqual([code, message.test(stderr)], [2, true], stderr);
  }
});

test("Ctrl-C keeps what is settled, and removes the ref's checkout", async () => {
  const cwd = repository({
    "a.bench.js": "export default { settled() {} };",
    "b.bench.js": `export default { waits: () => new Promise(() => console.error("waiting")) };`,
  });
  const TMPDIR = folder();
  const args = [CLI, "compare", "--base", "main", "--max-secs", "0.02", "--json"];
  const { child, saw, done } = startScript(args, { cwd, env: { TMPDIR } });
  await saw("waiting");
  process.kill(child.pid, "SIGINT");
  const { code, stdout } = await done;
  const { comparisons, failures } = JSON.parse(stdout);
  assert.deepEqual([code, failures, comparisons.map((c) => [c.name, c.processes > 1])], [130, [], [[
    "settled",
    true,
  ]]]);
  assert.deepEqual(fs.readdirSync(TMPDIR).filter((name) => /^benchlab/.test(name)), []);
});

test("a gate that cannot tell is undecided, and --fail-unsure fails it", async () => {
  const cwd = folder({ "a.ts": "export default () => 1;" });
  const args = ["compare", "a.ts", "a.ts", "--reps", "1", "--fail-above", "5"];
  const { code, stdout } = await cli(args, { cwd });
  assert.equal(code, 0);
  assert.match(stdout, /\nThe gate is undecided: .* 1 compared.\n$/);
  assert.equal((await cli([...args, "--fail-unsure"], { cwd })).code, 1);
  assert.equal((await cli(["compare", "a.ts", "a.ts", "--fail-unsure"], { cwd })).code, 2);
});

test("--same-result fails unequal values, in a group and between sides", async () => {
  const cwd = folder({
    "a.ts":
      `export default { x: () => ({ a: 1, b: [2n] }), y: async () => ({ b: [2n], a: 1 }), z: () => 0 };`,
    "b.ts":
      `export default { x: () => ({ a: 1, b: [3n] }), y: async () => ({ a: 1, b: [2n] }), z: () => 0 };`,
  });
  const failed = async (...args) => {
    const { code, json } = await cli([...args, "--same-result", ...ONCE], { cwd });
    return [
      code,
      json.failures.map(({ name, phase }) => `${name} ${phase}`),
      json.comparisons.length,
    ];
  };
  assert.deepEqual(await failed("a.ts"), [1, ["z result"], 2]);
  assert.deepEqual(await failed("a.ts", "--filter", "/x|y/"), [0, [], 1]);
  assert.deepEqual(await failed("compare", "a.ts", "b.ts"), [1, ["x result"], 3]);
});

test("setups that cannot coexist get a message that names --sequential, which works", async () => {
  const source = `import fs from "node:fs";
    export default { setup: () => fs.mkdirSync("lock"), doTask() {}, teardown: () => fs.rmdirSync("lock") };`;
  const cwd = folder({
    "a.ts": source,
    "b.ts": source.replace("export default", "export const a ="),
  });
  const args = ["compare", "a.ts", "b.ts", ...ONCE];
  assert.match((await cli(args, { cwd })).json.failures[0].message, /--sequential/);
  assert.equal((await cli([...args, "--sequential"], { cwd })).code, 0);
});

test("verdicts stand on several processes by default, and say so when they do not", async () => {
  const source = `export default { a: () => Math.random(), b: () => String(Math.random()) };`;
  const several = await cliOn(source, ["--max-secs", "0.05"]);
  assert.match(several.stdout, /; [4-9] trials$/m);
  const one = await cliOn(source, ["--max-secs", "0.05", "--forks", "1"]);
  assert.deepEqual([/One process can be off/.test(one.stdout), /95%/.test(one.stdout)], [
    true,
    false,
  ]);
});
