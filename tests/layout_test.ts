import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "./support/processes.ts";

const RANKS = { platform: 0, lab: 1, timer: 1, stats: 1, report: 2, cli: 3 };
const partOf = (file) => file.split(/[/.]/)[0];
const files = Object.keys(RANKS).flatMap((part) => [
  ...part === "platform" ? [] : [`${part}.ts`],
  ...fs.readdirSync(join(ROOT, part), { recursive: true }).map((name) => join(part, name)),
]).filter((file) => file.endsWith(".ts"));
const imports = new Map(files.map((file) => [
  file,
  [...fs.readFileSync(join(ROOT, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+\.ts)"/g)]
    .map(([, path]) => join(dirname(file), path)),
]));

test("only a top-level module imports from a later part", () => {
  const forward = [...imports].filter(([file]) => file.includes("/")).flatMap(([file, targets]) =>
    targets.filter((target) => RANKS[partOf(target)] > RANKS[partOf(file)])
      .map((target) => `${file} -> ${target}`)
  );
  assert.deepEqual(forward, []);
});

test("no imports go in a circle, not even of types", () => {
  const cleared = new Set();
  const visit = (file, path) => {
    assert.ok(!path.includes(file), [...path, file].join(" -> "));
    if (cleared.has(file)) return;
    for (const target of imports.get(file)) visit(target, [...path, file]);
    cleared.add(file);
  };
  for (const file of files) visit(file, []);
  assert.equal(cleared.size, files.length);
});
