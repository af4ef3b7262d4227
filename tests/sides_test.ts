import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { renderRun } from "../report.ts";
import { CLI, cli, folder, onBun, startScript } from "./support/processes.ts";
import { git, repository, stateOf } from "./support/repositories.ts";

const ESM = { "package.json": `{ "type": "module" }` };
const code = (text) => `export const code = "${text}";`;
/** A benchmark that prints which code it runs. */
const saying = (specifier, name = "task") =>
  `import { code } from "${specifier}"; export default { ${name}: () => console.log("ran", code) };`;
const names = (tasks) => tasks?.map(({ name }) => name);
const warning = (run, wanted) => run.warnings.find(({ code }) => code === wanted)?.message;

async function gate(cwd, args = [], env = {}) {
  const base = args.includes("--base") ? [] : ["--base", "main"];
  const all = ["compare", ...base, "--fail-above", "20", "--reps", "1", "--json", ...args];
  const result = await cli(all, { cwd, env });
  return { ...result, ran: result.stderr.match(/(?<=^ran ).*/gm)?.sort() };
}

const BUILT = {
  "package.json":
    `{ "type": "module", "scripts": { "build": "mkdir -p dist && cp src/a.js dist" } }`,
  "src/a.js": code("old"),
  "a.bench.js": saying("./dist/a.js"),
};

test("both sides are built, whether the working tree's build is stale or missing", async () => {
  for (const stale of [{ "dist/a.js": code("stale") }, {}]) {
    const cwd = repository(BUILT, { "src/a.js": code("new"), ...stale });
    const before = stateOf(cwd);
    const { ran, json } = await gate(cwd);
    assert.deepEqual([ran, stateOf(cwd)], [["new", "old"], before]);
    assert.ok(json.results.every(({ origin }) => origin === `file://${cwd}/a.bench.js`));
  }
});

test("--build and --no-build override the script, and a failed build exits 2", async () => {
  const cwd = repository(BUILT, { "dist/a.js": code("stale") });
  const never = await gate(cwd, ["--no-build"]);
  assert.deepEqual([never.code, names(never.json.unmeasured), never.json.added], [
    2,
    ["task"],
    undefined,
  ]);
  assert.match(never.stderr, /cannot run on main: .*--build COMMAND[^]*The gate is incomplete/);
  const command = `git config a.b c && mkdir dist && echo '${code("own")}' > dist/a.js`;
  assert.deepEqual((await gate(cwd, ["--build", command])).ran, ["own", "own"]);
  const failed = await gate(cwd, ["--build", "echo broken; exit 3"]);
  assert.deepEqual([failed.code, /failed.\nbroken/.test(failed.stderr)], [2, true]);
});

test("ignored data is borrowed and named, also when only a hook reads it", async () => {
  const cwd = repository({
    ...ESM,
    "a.bench.js":
      `import { readFileSync } from "node:fs"; import { readFile } from "node:fs/promises";
      const early = readFileSync("early.local", "utf8"); let late;
      export const task = {
        setup: async () => late = await readFile("late.local", "utf8"),
        doTask: () => console.log("ran", early, late),
      };`,
  }, { "early.local": "1", "late.local": "2" });
  const { ran, json } = await gate(cwd);
  assert.deepEqual([[...new Set(ran)], json.comparisons.length], [["1 2"], 1]);
  assert.match(warning(json, "borrowed"), /early.local, late.local/);
});

test("data that is borrowed after a failed build is said to be possibly stale", async () => {
  const cwd = repository({
    "package.json": `{ "type": "module", "scripts": { "build": "exit 1" } }`,
    "a.bench.js": `import { readFileSync } from "node:fs"; readFileSync("table.local");
      export default { task() {} };`,
  }, { "table.local": "1" });
  assert.match(warning((await gate(cwd)).json, "borrowed"), /table.local.*failed.*stale/);
});

test("what a script measures by itself is unmeasured, and not left out", async () => {
  const cwd = repository({
    ...ESM,
    "a.bench.js": `import { measure } from "${new URL("../lab.ts", import.meta.url)}";
      await measure({ own() {} }, { minReps: 1, maxReps: 1 });`,
    "b.bench.js": `export default { other() {} };`,
  });
  const { code, json } = await gate(cwd);
  assert.deepEqual([code, names(json.unmeasured), names(json.comparisons)], [2, ["own"], [
    "other",
  ]]);
});

test("a task whose name varies with its side is compared or unmeasured, and not added", async () => {
  const cwd = repository({
    ...ESM,
    "lib.js": `export const names = ["parse 1.9", "dropped"], word = "old";`,
    "a.bench.js": `import { names } from "./lib.js";
      const all = [...names, import.meta.url, import.meta.dirname + "/input"];
      export default Object.fromEntries(all.map((name) => [name, () => {}]));`,
    "b.bench.js": `import { word } from "./lib.js"; export default { [word]() {} };`,
  }, { "lib.js": `export const names = ["parse 1.10", "fresh"], word = "new";` });
  const paths = [`file://${cwd}/a.bench.js`, `${cwd}/input`];
  const { code, json } = await gate(cwd);
  assert.deepEqual(
    [code, ...["comparisons", "unmeasured", "added", "removed"].map((key) => names(json[key]))],
    [2, paths, ["parse 1.10", "new"], ["fresh"], ["dropped"]],
  );
  assert.match(json.unmeasured[0].reason, /On main the same file calls it "parse 1.9"/);
});

test("a submodule is at the ref's commit, also in a hook of a linked worktree", async () => {
  const library = repository({ "a.js": code("old"), "a.bench.js": saying("./a.js", "inner") });
  const first = repository({ ...ESM, "z.bench.js": saying("./lib/a.js") });
  const allow = ["-c", "protocol.file.allow=always"];
  git(first, ...allow, "submodule", "add", library, "lib");
  git(first, "commit", "-m", "Second");
  const cwd = `${folder()}/linked`;
  git(first, "worktree", "add", "-b", "topic", cwd);
  git(cwd, ...allow, "submodule", "update", "--init");
  fs.writeFileSync(`${cwd}/lib/a.js`, code("new"));
  const { ran } = await gate(cwd, [], { GIT_DIR: git(cwd, "rev-parse", "--git-dir").trim() });
  assert.deepEqual(ran, ["new", "new", "old", "old"]);
});

test("a task whose file was renamed is compared, and not also removed", async () => {
  const bench = saying("./lib.js");
  const cwd = repository({ ...ESM, "lib.js": code("old"), "a.bench.js": bench }, {
    "lib.js": code("new"),
    "b.bench.js": bench,
  });
  fs.rmSync(`${cwd}/a.bench.js`);
  const { json } = await gate(cwd);
  assert.deepEqual([names(json.comparisons), json.removed], [["task"], undefined]);
  const { stderr } = await gate(cwd, ["--require-faster", "5"]);
  assert.match(stderr, /Do not keep the edit: it changes the benchmarks/);
});

test("every task is compared, added, removed or unmeasured", async () => {
  const cwd = repository({
    ...ESM,
    "lib.js": `${code("old")} export function fixed() { throw new Error("a bug"); }`,
    "export.bench.js": `export default { kept() {}, dropped() {} };`,
    "fix.bench.js": `import { fixed } from "./lib.js"; export default { fixed };`,
    "gone.bench.js": `export default { gone() {} };`,
    "one/same.bench.js": `export default { same() {} };`,
    "two/same.bench.js": `export default { same() {} };`,
  }, {
    "lib.js": `${code("new")} export function fixed() {} export function fresh() {}`,
    "export.bench.js": `import { fresh } from "./lib.js"; export default { kept() {}, fresh };`,
  });
  fs.rmSync(`${cwd}/gone.bench.js`);
  const { code: exitCode, json } = await gate(cwd);
  assert.deepEqual(
    [
      exitCode,
      ...["comparisons", "added", "removed", "unmeasured"].map((key) => names(json[key]).sort()),
    ],
    [0, ["kept", "same", "same"], ["fresh"], ["dropped", "gone"], ["fixed"]],
  );
  assert.match(warning(json, "own-copy"), /export.bench.js ran as main has it/);
  assert.equal(json.environment.commit, json.base.commit);
  const counts = /Against main@\w{7}: 3 compared, 1 added, 2 removed, 1 unmeasured/;
  assert.match(renderRun(json).trimEnd().split("\n").at(-1), counts);
  assert.match(
    renderRun(json, { format: "markdown" }).split("\n")[0].replace("&#8203;", ""),
    counts,
  );
  assert.match(/<h1>.*/.exec(renderRun(json, { format: "html" }))[0], counts);
  assert.equal((await gate(cwd, ["--filter", "fixed", "--fail-unsure"])).code, 1);
});

const installed = (at, name, source, more = {}) => ({
  [`${at}/package.json`]: JSON.stringify({ name, type: "module", main: "main.js", ...more }),
  [`${at}/main.js`]: source,
});

test("a copied file: package, and a command on PATH, lead to each side's own code", async () => {
  const cwd = repository({
    "package.json": `{ "type": "module", "dependencies": { "core": "file:./core" } }`,
    ...installed("core", "core", code("old")),
    "a.bench.js": `import { execSync } from "node:child_process"; import { code } from "core";
      export default () => console.log("ran", code, String(execSync("tool")).trim());`,
    "tool": "#!/bin/sh\necho old",
  }, { "core/main.js": code("new"), ...installed("node_modules/core", "core", code("stale")) });
  fs.chmodSync(`${cwd}/tool`, 0o755);
  git(cwd, "commit", "-m", "Second", "tool");
  fs.writeFileSync(`${cwd}/tool`, "#!/bin/sh\necho new");
  fs.mkdirSync(`${cwd}/node_modules/.bin`);
  fs.symlinkSync("../../tool", `${cwd}/node_modules/.bin/tool`);
  const { ran } = await gate(cwd, [], { PATH: `${cwd}/node_modules/.bin:${process.env.PATH}` });
  assert.deepEqual(ran, ["new new", "old old"]);
});

test("a package that reaches the workspace in two steps, and .env, are each side's own", {
  skip: !onBun,
}, async () => {
  const passing = (name, next) =>
    installed(`node_modules/${name}`, name, `export * from "${next}";`, {
      dependencies: { [next]: "*" },
    });
  const source = (text) => `export const code = "${text} " + process.env.OWN + process.env.BOTH;`;
  const cwd = repository({
    ...ESM,
    ...installed("core", "core", source("old")),
    ".env": "OWN=1",
    "a.bench.js": saying("preset"),
  }, {
    ...passing("preset", "plugin"),
    ...passing("plugin", "core"),
    "core/main.js": source("new"),
    ".env": "OWN=2",
    ".env.local": "BOTH=x",
  });
  fs.symlinkSync("../core", `${cwd}/node_modules/core`);
  assert.deepEqual((await gate(cwd, [], { NODE_ENV: "development" })).ran, ["new 2x", "old 1x"]);
});

test("different input and identical code are named, and nothing is ruled out", async () => {
  const cwd = repository({
    ...ESM,
    "src/a.js": code("old"),
    "src/b.js": "",
    "test/rows.txt": "1",
    "a.bench.js": `import { readFileSync } from "node:fs"; import "./src/b.js";
      export default { reads: () => readFileSync("test/rows.txt"), other() {} };`,
  }, { "src/a.js": code("new"), "test/rows.txt": "22" });
  const { json, stderr } = await gate(cwd);
  assert.deepEqual(json.comparisons.map(({ inputs }) => inputs), [["test/rows.txt"], undefined]);
  assert.match(stderr, /undecided.* Both sides loaded identical code, although src\/a.js changed/);
});

/** The task reports its own time, so the verdict does not depend on the machine. */
const reporting = (head, milliseconds) =>
  `import { bench } from "vitest"; ${head}; bench("task", () => ({ overriddenDuration: ${milliseconds} }));`;
const EXACT = ["compare", "--base", "main", "--fail-above", "20", "--reps", "3", "--forks", "4"];

test("the gate fails a slowdown against a ref with exit 1, and passes a smaller one", async () => {
  const cwd = repository({
    ...ESM,
    "cost.js": "export const cost = 10;",
    "a.bench.js": reporting(`import { cost } from "./cost.js"`, "cost"),
  });
  for (
    const [cost, exitCode, last] of [[13, 1, /failed: "task" got slower/], [11, 0, /gate passed/]]
  ) {
    fs.writeFileSync(`${cwd}/cost.js`, `export const cost = ${cost};`);
    const { code, stdout } = await cli(EXACT, { cwd });
    assert.deepEqual([code, last.test(stdout), stdout.includes(`is 1.${cost - 10}0× slower`)], [
      exitCode,
      true,
      true,
    ], stdout);
  }
});

test("equal times on different input are undecided, where on equal input they pass", async () => {
  const cwd = repository({
    ...ESM,
    "rows.txt": "1",
    "a.bench.js": reporting(`import fs from "node:fs"; fs.readFileSync("rows.txt")`, 1),
  });
  assert.match((await cli(EXACT, { cwd })).stdout, /The gate passed/);
  fs.writeFileSync(`${cwd}/rows.txt`, "2");
  assert.match((await cli(EXACT, { cwd })).stdout, /The gate is undecided/);
});

test("a smaller input in a test's module cannot hide slower code", async () => {
  const cwd = repository({
    ...ESM,
    "cost.js": "export const cost = 1;",
    "test/rows.js": "export const rows = 4;",
    "a.bench.js": reporting(
      `import { cost } from "./cost.js"; import { rows } from "./test/rows.js"`,
      "cost * rows",
    ),
  }, { "cost.js": "export const cost = 2;", "test/rows.js": "export const rows = 1;" });
  assert.match((await cli(EXACT, { cwd })).stdout, /version of\s+test\/rows.js[^]*is undecided/);
});

test("what a ref's task throws decides nothing, and what the runtime cannot find does", async () => {
  const lib = (body) => `import fs from "node:fs"; export const work = async () => { ${body} };`;
  const bodies = {
    words: `throw new Error("package not found: ENOENT, cannot find module");`,
    file: `fs.readFileSync("nowhere");`,
    module: `await import("./no" + "where.js");`,
  };
  const each = (text) =>
    Object.fromEntries(Object.keys(bodies).map((name) => [`${name}.js`, text(name)]));
  const cwd = repository(
    {
      ...ESM,
      ...each((name) => lib(bodies[name])),
      "a.bench.js":
        Object.keys(bodies).map((name) => `import { work as $${name} } from "./${name}.js";`).join(
          "",
        ) +
        "export default { words: $words, file: $file, module: $module };",
    },
    each(() => lib("")),
  );
  const { json } = await gate(cwd);
  assert.deepEqual(json.unmeasured.map(({ name, threw }) => [name, threw]), [["words", true], [
    "file",
    undefined,
  ], ["module", undefined]]);
});

test("main... is the commit where the branch forked, and plain main warns of that", async () => {
  const cwd = repository({ ...ESM, "a.js": code("fork"), "a.bench.js": saying("./a.js") });
  git(cwd, "branch", "topic");
  fs.writeFileSync(`${cwd}/a.js`, code("later"));
  git(cwd, "commit", "-am", "Second");
  git(cwd, "checkout", "topic");
  const [plain, forked] = [await gate(cwd), await gate(cwd, ["--base", "main..."])];
  assert.deepEqual([plain.ran, forked.ran], [["fork", "later"], ["fork", "fork"]]);
  assert.match(warning(plain.json, "not-ancestor"), /--base main\.\.\./);
  assert.equal(warning(forked.json, "not-ancestor"), undefined);
});

test("SIGHUP during a build ends it and removes the sides", async () => {
  const [cwd, TMPDIR] = [repository(BUILT), folder()];
  const args = [CLI, "compare", "--base", "main", "--build", "sleep 30"];
  const { child, saw, done } = startScript(args, { cwd, env: { TMPDIR } });
  await saw("Building the working tree");
  process.kill(child.pid, "SIGHUP");
  assert.equal((await done).code, 129);
  assert.deepEqual(fs.readdirSync(TMPDIR).filter((name) => /^benchlab/.test(name)), []);
});
