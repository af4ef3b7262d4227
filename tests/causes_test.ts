import assert from "node:assert/strict";
import { test } from "node:test";
import { whyNoFiles, whyNotImported } from "../cli/project/no_tasks.ts";
import { cli, folder } from "./support/processes.ts";
import { repository } from "./support/repositories.ts";

test("a folder with no benchmark says where they are, or which file was passed over", () => {
  const cwd = folder({ "package.json": "{}", "bench/a.bench.js": "", "src/a.js": "" });
  assert.match(whyNoFiles(`${cwd}/src`), /in another folder, such as .*a\.bench\.js/);
  const speed = folder({ "package.json": "{}", "tools/speed.js": 'import "mitata";' });
  assert.match(whyNoFiles(speed), /speed\.js imports mitata, but/);
  assert.match(whyNoFiles(folder({ "package.json": "{}" })), /none that uses a tool/);
});

test("an import that fails is told from what is installed and what is listed", () => {
  const cwd = folder({
    "package.json": '{ "name": "own", "devDependencies": { "listed": "1" } }',
    "node_modules/here/package.json": "{}",
    "a.js": 'import "here/sub"; import "listed"; import "alias"; import "own";',
  });
  const why = (name) => whyNotImported(`${cwd}/a.js`, `Cannot find '${name}'`);
  assert.match(why("here/sub"), /^here is installed, but/);
  assert.match(why("listed"), /package.json lists listed, so install/);
  assert.match(why("alias"), /^No package.json lists alias/);
  assert.match(why("own"), /this project itself/);
  assert.equal(why("./other.js"), "");
});

test("a tool that is handed to a helper is found, beside an import that lacks its extension", async () => {
  const cwd = folder({
    "package.json": '{ "type": "module", "dependencies": { "old": "1" } }',
    "node_modules/old/package.json": '{ "name": "old", "version": "1.0.0" }',
    "node_modules/old/register.js": "",
    "examples/benchmark/node.js":
      'import "old/register"; import Benchmark from "benchmark"; import all from "./all.js"; all(Benchmark)',
    "examples/benchmark/all.js":
      'export default (Benchmark) => new Benchmark.Suite().add("a", () => {}).run()',
  });
  const { stdout, stderr } = await cli(["--list"], { cwd });
  assert.equal(stdout, "node.js: a\n", stderr);
});

test("a whole suite that fails alike gets one error, and no advice to exclude it", async () => {
  const cwd = repository(Object.fromEntries(
    ["a", "b", "c"].map((name) => [`${name}.bench.mjs`, `export default { name: "${name}" };`]),
  ));
  const { code, stderr } = await cli(["compare", "--base", "main"], { cwd });
  assert.deepEqual([code, stderr.match(/Cannot load|--exclude/g)], [2, ["Cannot load"]]);
  assert.match(stderr, /2 more files fail alike[^]*a runner of the project's own/);
});

test("a function that a build renames is not said to be run by no benchmark", async () => {
  const source = (n) =>
    `export function parse() { return ${n}; }\nexport function idle() { return ${n}; }`;
  const cwd = repository({
    "src.mjs": source(1),
    "build.sh": "mkdir -p dist; sed 's/function parse/function t/' src.mjs > dist/lib.mjs",
    "a.bench.mjs": 'import { t } from "./dist/lib.mjs"; export default { a: () => t() };',
  }, { "src.mjs": source(2) });
  const flags = ["--changed", "--build", "sh build.sh", "--reps", "1", "--json"];
  const { json } = await cli(["compare", "--base", "main", ...flags], { cwd });
  assert.deepEqual(json.unreached.map(({ name }) => name), ["idle"]);
});

test("the calls of a callback are not counted as those of the function around it", async () => {
  const cwd = repository({
    "lib.mjs": "export function parse(list) { return list; }",
    "a.bench.mjs":
      'import { parse } from "./lib.mjs"; export default { a: () => parse([1, 2, 3]) };',
  }, { "lib.mjs": "export function parse(list) { return list.map((x) => x + 1); }" });
  const { json } = await cli(["compare", "--base", "main", "--changed", "--reps", "1", "--json"], {
    cwd,
  });
  assert.deepEqual(json.comparisons[0].calls, [
    { name: "a function in parse", location: "lib.mjs", before: 0, after: 3 },
  ]);
});
