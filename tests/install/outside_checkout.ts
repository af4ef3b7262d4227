// Installs the package in each supported way and runs a benchmark through the library and through
// the command. It needs npm, git and the registry, so .ci/run runs it and `npm test` does not.
import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { serving } from "../support/http.ts";
import { DENO, folder, names, ROOT, start } from "../support/processes.ts";

const BUN = `${ROOT}node_modules/.bin/bun`;

async function run(cwd, [command, ...args], env = {}) {
  const { code, stdout, stderr } = await start(command, args, { cwd, env }).done;
  assert.equal(code, 0, `${command} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

function project(library = "@benchlab/benchlab") {
  return folder({
    "package.json": '{ "type": "module" }',
    "task.mjs": "export default { a: () => Math.random(), b: () => crypto.randomUUID() };",
    "script.mjs": `import { measure } from "${library}"; import tasks from "./task.mjs";
      console.log(JSON.stringify(await measure(tasks, { maxSecs: 0.05 })));`,
  });
}

async function prove(cwd, runtime, library, command, env) {
  const flags = ["task.mjs", "--max-secs", "0.05", "--json"];
  for (
    const line of [[...library, "script.mjs"], [...command, ...flags], [
      ...command,
      ...flags,
      "--forks",
      "2",
    ]]
  ) {
    const measured = JSON.parse(await run(cwd, line, env));
    assert.deepEqual([measured.environment.runtime.split(" ")[0], names(measured)], [runtime, [
      "a",
      "b",
    ]]);
  }
}

/** The working tree as a fresh repository, so that uncommitted changes count too. */
async function repository() {
  const path = folder();
  const files = await run(ROOT, ["git", "ls-files", "--cached", "--others", "--exclude-standard"]);
  for (const file of files.trim().split("\n")) {
    if (fs.existsSync(ROOT + file)) fs.cpSync(ROOT + file, `${path}/${file}`);
  }
  await run(path, ["git", "init", "--quiet"]);
  await run(path, ["git", "add", "."]);
  await run(path, [
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "-qm",
    "Copy",
  ]);
  return path;
}

test("the npm tarball works on Node, Bun and Deno, with its declarations", async () => {
  const cwd = project();
  await run(ROOT, ["npm", "pack", "--pack-destination", cwd]);
  await run(cwd, [
    "npm",
    "install",
    "--no-audit",
    `./${fs.readdirSync(cwd).find((name) => name.endsWith(".tgz"))}`,
  ]);
  const bin = "node_modules/.bin/benchlab";
  await prove(cwd, "Node", ["node"], [bin]);
  await prove(cwd, "Bun", [BUN], [BUN, "x", "benchlab"]);
  await prove(cwd, "Deno", [DENO, "run", "-A"], [DENO, "run", "-A", "npm:@benchlab/benchlab"]);
  fs.writeFileSync(
    `${cwd}/typed.ts`,
    `import { measure } from "@benchlab/benchlab/lab";
    import { Timer } from "@benchlab/benchlab/timer";
    const run = await measure({ params: { size: [1] }, doTask: ({ size }) => size.toFixed() });
    export const seconds: number = run.results[0].mean + new Timer().zero;
    // @ts-expect-error A context is typed.
    await measure({ params: { size: [1] }, doTask: ({ size }) => size.toUpperCase() });`,
  );
  await run(cwd, [
    `${ROOT}node_modules/.bin/tsc`,
    ..."--noEmit --strict --module nodenext --target esnext typed.ts".split(" "),
  ]);
});

test("npm installs it from a git URL", async () => {
  const cwd = project();
  await run(cwd, ["npm", "install", "--no-audit", `git+file://${await repository()}`]);
  await prove(cwd, "Node", ["node"], ["node_modules/.bin/benchlab"]);
});

test("bun adds it from a git URL", async () => {
  const cwd = project();
  await run(cwd, [BUN, "add", `git+file://${await repository()}`]);
  await prove(cwd, "Bun", [BUN], [BUN, "x", "benchlab"]);
});

test("deno installs it globally, and runs it from a URL with no config", () =>
  serving({}, async (base) => {
    const cwd = project(`${base}/benchlab/mod.ts`);
    fs.rmSync(`${cwd}/package.json`);
    const env = { DENO_DIR: `${cwd}/cache` };
    const deno = [DENO, "run", "-A"];
    await prove(cwd, "Deno", deno, [...deno, `${base}/benchlab/cli.ts`], env);
    for (const [name, source] of [["remote", base + "/benchlab"], ["local", await repository()]]) {
      await run(cwd, [
        DENO,
        "install",
        "-g",
        "-A",
        "--root",
        cwd,
        "--name",
        name,
        `${source}/cli.ts`,
      ], env);
      await prove(cwd, "Deno", deno, [`${cwd}/bin/${name}`], env);
    }
  }));
