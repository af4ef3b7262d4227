import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { HELP } from "../cli/commands/help.ts";
import * as library from "../mod.ts";
import { cli, folder, MOD, ROOT, script } from "./support/processes.ts";

const PAGES = [
  "README.md",
  ...fs.readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md")).map((name) =>
    `docs/${name}`
  ),
];
const read = (page) => fs.readFileSync(join(ROOT, page), "utf8");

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
        ),
      });
      const isTask = /^export |^Deno\.bench\("/m.test(example);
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
  for (const [flag] of HELP.matchAll(/--[a-z-]+/g)) {
    assert.ok(read("docs/cli.md").includes(flag), flag);
  }
  const manual = PAGES.map(read).join();
  for (const name of Object.keys(library)) assert.ok(manual.includes(name), name);
});
