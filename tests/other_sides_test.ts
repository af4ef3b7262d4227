import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { renderRun } from "../mod.ts";
import { serving } from "./support/http.ts";
import { cli, cliOn, DENO, folder, onBun, ROOT } from "./support/processes.ts";
import { repository, stateOf } from "./support/repositories.ts";

const BUN = `${ROOT}node_modules/.bin/bun`;
const kinds = (items) => items.map(({ runtime }) => runtime.split(" ")[0]);

test("--runtime compares each task with itself on the first, and every format says where", async () => {
  const source =
    `export default { a: () => typeof Bun, b() { if (globalThis.Bun) throw new Error("no"); } }`;
  const flags = ["--runtime", `${DENO},${BUN}`, "--reps", "3", "--same-result", "--json"];
  const { json, code } = await cliOn(source, flags);
  assert.deepEqual(
    [code, kinds(json.results), kinds(json.comparisons), kinds(json.failures)],
    [1, ["Deno", "Bun", "Deno"], ["Bun"], ["Bun", "Bun"]],
  );
  assert.match(json.failures[0].message, /returned 'object', but Deno .* returned 'undefined'/);
  for (const format of ["text", "markdown", "csv", "html", "deno-json"]) {
    assert.match(renderRun(json, { format }), /a \(Bun \d|^a,.*,Bun \d/m, format);
  }
  const single = await cliOn(source, ["--runtime", onBun ? DENO : BUN, "--reps", "1", "--json"]);
  assert.deepEqual(kinds([single.json.environment]), [onBun ? "Deno" : "Bun"]);
});

test("a runtime that is missing, or that would have more permissions, is refused by name", async () => {
  const refusal = async (runtimes, options) => {
    const { code, stderr } = await cliOn(
      "export default () => 1",
      ["--runtime", runtimes],
      options,
    );
    assert.equal(code, 2);
    return stderr;
  };
  assert.match(await refusal("nonesuch"), /"nonesuch": it is not on the PATH/);
  assert.match(await refusal("./deno-1"), /"\.\/deno-1": there is no such executable/);
  if (onBun) return;
  for (const name of ["bun", BUN]) {
    assert.match(await refusal(name, { deno: ["-R", "--allow-run"] }), /more permissions/);
  }
});

/** Runs `use` with the environment that leads npm to a registry that has dep@1.0.0. */
function withRegistry(use) {
  const cwd = folder({
    "package/package.json": '{ "name": "dep", "version": "1.0.0" }',
    "package/index.js": 'exports.which = "released";',
  });
  const routes = { "/dep.tgz": execFileSync("tar", ["czf", "-", "package"], { cwd }) };
  return serving(routes, (base) => {
    const release = { name: "dep", version: "1.0.0", dist: { tarball: `${base}/dep.tgz` } };
    routes["/dep"] = JSON.stringify({ name: "dep", versions: { "1.0.0": release } });
    return use({ npm_config_registry: base, npm_config_cache: `${cwd}/cache` });
  });
}

test("--base npm: gives every importer that version, and leaves the user's packages alone", () =>
  withRegistry(async (env) => {
    const bench = (name) => `import { which } from "${name}"; export default () => which;`;
    const installed = {
      "package.json": '{ "dependencies": { "dep": "2", "plugin": "1" } }',
      "node_modules/dep/package.json": '{ "name": "dep", "version": "2.0.0" }',
      "node_modules/dep/index.js": 'exports.which = "current";',
      "node_modules/plugin/package.json": '{ "version": "1.0.0", "dependencies": { "dep": "*" } }',
      "node_modules/plugin/index.js": 'exports.which = require("dep").which;',
    };
    const own = {
      "package.json": '{ "name": "dep", "type": "module", "exports": "./lib.js" }',
      "lib.js": 'export const which = "current";',
    };
    const flags = ["compare", "--base", "npm:dep@1.0.0", "--reps", "1", "--same-result"];
    for (
      const cwd of [
        folder({ ...installed, "a.bench.mjs": bench("plugin") }),
        repository({ ...own, "a.bench.mjs": bench("dep") }),
      ]
    ) {
      const before = stateOf(cwd);
      const { stderr } = await cli(flags, { cwd, env });
      assert.match(stderr, /returned 'current', but before it returned 'released'/);
      assert.deepEqual(stateOf(cwd), before);
    }
    const cwd = folder({ ...own, "a.bench.mjs": bench("./lib.js") });
    const { code, stderr } = await cli(flags, { cwd, env });
    assert.deepEqual([code, /of dep: no task loads it/.test(stderr)], [2, true], stderr);
    assert.match((await cli(["compare", "--base", "npm:dep"], { cwd })).stderr, /npm:NAME@VERSION/);
  }));
