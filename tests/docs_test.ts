import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { HELP } from "../cli/commands/help.ts";
import * as library from "../mod.ts";
import { CLI, cli, folder, MOD, ROOT, script } from "./support/processes.ts";

const PAGES = [
  "README.md",
  ...fs.readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md")).map((name) =>
    `docs/${name}`
  ),
];
const read = (page) => fs.readFileSync(join(ROOT, page), "utf8");

/** What a page sets as code. */
const codeIn = (text) => text.match(/```[^]*?```|`[^`]+`/g).join(" ");

for (const page of PAGES) {
  // A block marked `ts ignore` is a fragment. One that exports is a task file.
  const examples = [...read(page).matchAll(/^```ts\n([^]*?)^```/gm)].map(([, source]) => source);
  if (examples.length === 0) continue;
  test(`the examples of ${page} run`, async () => {
    for (const example of examples) {
      const cwd = folder({
        "example.ts": example.replace(
          /"(?:@benchlab\/benchlab|\.\/benchlab\/mod\.ts)"/g,
          `"${MOD}"`,
        ).replace("./benchlab/cli.ts", CLI),
      });
      const isTask = /^export |^Deno\.bench\("/m.test(example) && !example.includes("main(");
      const { code, stderr } = await (isTask
        ? cli(["example.ts", "--reps", "2"], { cwd })
        : script(["example.ts"], { cwd }));
      assert.equal(code, 0, `${example}\n${stderr}`);
    }
  });
}

test("links lead somewhere, and every flag and export is in the manual", () => {
  for (const page of PAGES) {
    for (const [, target] of read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)) {
      assert.ok(fs.existsSync(join(ROOT, dirname(page), target)), `${page}: ${target}`);
    }
  }
  const words = (page) => new Set(codeIn(read(page)).match(/(?<![\w-])[\w-]+/g));
  const flags = Object.values(HELP).join().match(/--[a-z-]+/g);
  const documented = new Set(
    ["docs/cli.md", "docs/servers.md"].flatMap((page) => [...words(page)]),
  );
  assert.deepEqual(flags.filter((flag) => !documented.has(flag)), []);
  const manual = new Set(PAGES.flatMap((page) => [...words(page)]));
  assert.deepEqual([...Object.keys(library), "benc"].filter((name) => !manual.has(name)), ["benc"]);
});

test("every warning code is in the table of warnings, and the bare help fits a screen", () => {
  const source = ["cli", "lab", "timer"].flatMap((part) =>
    fs.readdirSync(join(ROOT, part), { recursive: true }).filter((name) => name.endsWith(".ts"))
      .map((name) => read(join(part, name)))
  ).join();
  const ofTasks = /const MESSAGES = \{[^]*?\n\};/.exec(source)[0].matchAll(/^ {2}"([a-z-]+)":/gm);
  const codes = [...source.matchAll(/(?:\bcode: |stopped\()"([a-z-]+)"/g), ...ofTasks].map((
    [, code],
  ) => code);
  assert.ok(codes.length > 30);
  assert.deepEqual(codes.filter((code) => !read("docs/warnings.md").includes(`\`${code}\``)), []);
  assert.ok(HELP.benchlab.split("\n").length <= 24);
  assert.deepEqual(
    Object.values(HELP).join("\n").split("\n").filter(({ length }) => length > 80),
    [],
  );
});
