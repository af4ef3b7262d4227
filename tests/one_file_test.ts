import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { authorizations } from "../cli/project/remote.ts";
import { serving } from "./support/http.ts";
import { cli, folder, names, onBun, ROOT, script } from "./support/processes.ts";
import { repository } from "./support/repositories.ts";
import { singleFiles } from "./support/single_files.ts";
import fs from "node:fs";

const TASKS = "export default { a: () => Math.random(), b: () => [Math.random()] };";
const QUICK = ["--forks", "2", "--max-secs", "0.02", "--json"];

test("the single files work alone in a folder, with workers and against a ref", async () => {
  const path = await singleFiles();
  const cwd = repository({
    "package.json": "{}",
    "lib.mjs": "export const f = () => 1;",
    "a.bench.mjs": 'import { f } from "./lib.mjs"; export default { a: f };',
  }, { "lib.mjs": 'export const f = () => { throw new Error("no"); };' });
  const flags = ["compare", "--base", "main", "--changed", "--reps", "1", "--json"];
  const { failures } = JSON.parse((await script([`${path}/cli.js`, ...flags], { cwd })).stdout);
  assert.match(failures[0].stack, /^ +at .*lib\.mjs:1:\d+\)?$/);

  const library = fs.readFileSync(`${path}/benchlab.js`, "utf8");
  assert.doesNotMatch(library, /^import /m);
  fs.writeFileSync(
    `${path}/use.mjs`,
    `import { measure, renderRun } from "./benchlab.js";
    console.log(renderRun(await measure({ a: () => [Math.random()] }, { maxSecs: 0.02 })));`,
  );
  assert.match((await script([`${path}/use.mjs`])).stdout, /\| a /);
});

test("from a URL, the single command takes one request", { skip: onBun }, async () => {
  const source = fs.readFileSync(`${await singleFiles()}/cli.js`);
  let requests = 0;
  const serve = (
    response,
  ) => (requests++, response.writeHead(200, { "content-type": "text/javascript" }).end(source));
  await serving({ "/cli.js": serve, "/task.js": TASKS }, async (base) => {
    const cwd = folder();
    const { stdout } = await script([`${base}/cli.js`, `${base}/task.js`, ...QUICK], {
      env: { DENO_DIR: cwd },
    });
    assert.deepEqual([requests, JSON.parse(stdout).comparisons[0].processes], [1, 2]);
  });
});

test("a token goes to its own host alone, and into no output", async () => {
  assert.deepEqual(authorizations("t@A.dev; u:p@h:81 ;bad;x\ny@c"), {
    "a.dev": "Bearer t",
    "h:81": "Basic dTpw",
  });
  const elsewhere = [];
  const open = (
    response,
    { headers },
  ) => (elsewhere.push(headers.authorization), response.end(TASKS));
  await serving({ "/open.js": open }, (other) => {
    const guarded = (answer) => (response, { headers: { authorization = "none" } }) =>
      authorization === "Bearer s3cret"
        ? answer(response)
        : response.writeHead(401, `Not ${authorization}`).end();
    return serving({
      "/task.js": guarded((response) => response.end('export { default } from "./moved.js";')),
      "/moved.js": guarded((r) => r.writeHead(302, { location: `${other}/open.js` }).end()),
    }, async (base) => {
      const run = (token) =>
        cli([`${base}/task.js`, "--reps", "1", "--json"], {
          env: { DENO_AUTH_TOKENS: token && `${token}@${new URL(base).host}` },
        });
      const [right, wrong, none] = [await run("s3cret"), await run("wr0ng"), await run("")];
      assert.deepEqual([names(right.json), new Set(elsewhere)], [["a", "b"], new Set([undefined])]);
      assert.match(wrong.stderr, /401 to the token in DENO_AUTH_TOKENS/);
      assert.match(none.stderr, /set DENO_AUTH_TOKENS=TOKEN@127/);
      assert.doesNotMatch(JSON.stringify([right, wrong]), /s3cret|wr0ng/);
    });
  });
});

test("it runs from JSR, and adds only itself to deno.lock", { skip: onBun }, () => {
  const { name, version, exports } = JSON.parse(fs.readFileSync(`${ROOT}deno.json`, "utf8"));
  const files = ["cli", "lab", "platform", "report", "stats", "timer"].flatMap((part) =>
    fs.readdirSync(ROOT + part, { recursive: true }).map((file) => `${part}/${file}`)
  ).concat(fs.readdirSync(ROOT)).filter((file) => /\.ts$|^deno\.json$/.test(file));
  const [routes, manifest] = [{}, {}];
  for (const file of files) {
    const bytes = fs.readFileSync(ROOT + file);
    const type = file.endsWith(".ts") ? "text/typescript" : "application/json";
    routes[`/${name}/${version}/${file}`] = (response) =>
      response.writeHead(200, { "content-type": type }).end(bytes);
    const checksum = `sha256-${createHash("sha256").update(bytes).digest("hex")}`;
    manifest[`/${file}`] = { size: bytes.length, checksum };
  }
  routes[`/${name}/meta.json`] = JSON.stringify({ versions: { [version]: {} } });
  routes[`/${name}/${version}_meta.json`] = JSON.stringify({ manifest, exports });
  return serving(routes, async (base) => {
    const cwd = folder({ "deno.json": "{}", "a.bench.js": TASKS });
    const run = async (deno) => {
      const env = { JSR_URL: base, DENO_DIR: `${cwd}/.cache` };
      const { stdout, stderr } = await script([`jsr:${name}/cli`, ...QUICK], { cwd, env, deno });
      assert.equal(JSON.parse(stdout || "{}").comparisons?.[0].processes, 2, stderr);
    };
    await run(["-A", "--no-lock"]);
    assert.ok(!fs.existsSync(`${cwd}/deno.lock`));
    await run(["-A"]);
    const { version: _, ...lock } = JSON.parse(fs.readFileSync(`${cwd}/deno.lock`, "utf8"));
    assert.deepEqual(Object.entries(lock).map(([key, value]) => [key, ...Object.keys(value)]), [
      ["specifiers", `jsr:${name}@*`],
      ["jsr", `${name}@${version}`],
    ]);
  });
});
