/** `--changed` against seeded edits of real libraries, with plain loops for the truth. */

import { parse } from "acorn";
import type { Run } from "../mod.ts";
import { executable, type Figure, ROOT, RUNS, type Runtime, scratchFile } from "./harness.ts";

/** For each library, its file and tasks that use different parts of it. */
const SUBJECTS: Record<string, string> = {
  "acorn/dist/acorn.mjs": String.raw`{
    expression: () => lib.parse("a.b(1 + 2, [c, ...d]) ? e : f", { ecmaVersion: 2022 }),
    statements: () => lib.parse("class A { #b = 1; async *c() { for (let d of e) yield d; } }", { ecmaVersion: 2022 }),
    regex: () => lib.parse("/(?<a>[b-d]+)\\1|e{2,3}/u", { ecmaVersion: 2022 }),
    line: () => lib.getLineInfo("a\nb\nc\nd", 5),
  }`,
  "marked/lib/marked.esm.js": String.raw`{
    inline: () => lib.parseInline("a *b* **c** [d](e) <f>"),
    list: () => lib.parse("# a\n\n- b\n- c\n\n> d\n"),
    table: () => lib.parse("a | b\n--|--\nc | d\n"),
    defaults: () => lib.getDefaults(),
  }`,
  "js-yaml/dist/js-yaml.mjs": String.raw`{
    block: () => lib.load("a:\n  - 1\n  - b: c\nd: |\n  e\n"),
    flow: () => lib.load("{ a: [1, 2.5, 'b'], c: &d null, e: *d }"),
    dump: () => lib.dump({ a: [1, "b c"], d: { e: true } }),
  }`,
};

type Node = { type: string; start: number; end: number } & Record<string, unknown>;

const SPIN = "for (let i_ = 0; i_ < 2e4; i_++) globalThis.spun = i_;";
const isStatement = ({ type }: Node): boolean => /^(?:Expression|If)Statement$/.test(type);
/** Each kind of edit: the nodes that it fits, and what it puts in the place of their text. */
const EDITS: [fits: (node: Node) => boolean, edit: (text: string) => string][] = [
  [isStatement, () => ";"],
  [isStatement, (text) => `{ ${SPIN} ${text} }`],
  [isStatement, (text) => `for (let i_ = 0; i_ < 5; i_++) { ${text} }`],
  [({ type }) => type === "MethodDefinition" || type === "FunctionDeclaration", () => ""],
  [({ type }) => type === "CallExpression", (text) => `(${text}, ${text})`],
  [({ type }) => type === "LogicalExpression", (text) => `!(${text})`],
  [({ value }) => typeof value === "number", (text) => `(${text} + 1)`],
  [({ value }) => typeof value === "boolean", (text) => `!${text}`],
  [({ type }) => type === "ObjectExpression", (text) => `new Proxy(${text}, {})`],
  [({ type }) => type === "ReturnStatement", (text) => text.replace("return", "return\n")],
];

function nodesIn(node: unknown): Node[] {
  if (typeof node !== "object" || node === null) return [];
  return [...typeof Object(node).type === "string" ? [node as Node] : []]
    .concat(Object.values(node).flatMap(nodesIn));
}

/** Prints the tasks whose result differs, or whose best time differs by half, in plain loops. */
const TRUTH = `
  const sides = await Promise.all(["old", "new"].map((side) => import(\`./\${side}/a.bench.js\`)));
  const differing = process.argv.slice(2).filter((name) => {
    const tasks = sides.map((side) => side.default[name]);
    try {
      if (new Set(tasks.map((task) => JSON.stringify(task()))).size > 1) return true;
    } catch { return true; }
    const best = [Infinity, Infinity];
    const differs = () => Math.abs(Math.log(best[1] / best[0])) > Math.log(1.5);
    const loops = tasks.map((task, i) => new Function("task", \`/* \${i} */
      let calls = 0; const start = performance.now();
      do { for (let i = 0; i < 20; i++) globalThis.kept = task(); calls += 20; }
      while (performance.now() - start < 4);
      return (performance.now() - start) / calls;\`));
    for (let round = 0; round < 8 || round < 200 && differs(); round++) {
      for (const i of [0, 1]) best[i] = Math.min(best[i], loops[i](tasks[i]));
    }
    return differs();
  });
  console.log(JSON.stringify(differing));`;

/** Nothing if it does not end, as when an edit has made an endless loop. */
async function printedBy<Value>(runtime: Runtime, args: string[]): Promise<Value | undefined> {
  const { stdout } = await new Deno.Command("timeout", {
    args: ["-s", "KILL", "10", executable(runtime), ...runtime === "deno" ? ["-A"] : [], ...args],
  }).output();
  return stdout.length > 0 ? JSON.parse(new TextDecoder().decode(stdout)) : undefined;
}

export async function mutants(runtime: Runtime): Promise<Figure[]> {
  let state = runtime === "deno" ? 1 : 2;
  const next = (): number => (state = state * 48271 % 0x7fffffff) / 0x7fffffff;
  const pick = <Item>(list: Item[]): Item => list[Math.floor(next() * list.length)];
  const subjects = Object.entries(SUBJECTS).map(([file, tasks]) => {
    const text = Deno.readTextFileSync(`${ROOT}node_modules/${file}`);
    return {
      text,
      tasks,
      nodes: nodesIn(parse(text, { ecmaVersion: 2025, sourceType: "module" })),
    };
  });
  const count = { edits: 0, discarded: 0, tasks: 0, skipped: 0, missed: 0 };
  while (count.edits < (RUNS ?? 100)) {
    const { text, tasks, nodes } = subjects[count.edits % subjects.length];
    const [fits, edit] = pick(EDITS.filter(([fits]) => nodes.some(fits)));
    const { start, end } = pick(nodes.filter(fits));
    const edited = text.slice(0, start) + edit(text.slice(start, end)) + text.slice(end);
    const at = `mutant-${runtime}-${count.edits}-${count.discarded}`;
    const sides = Object.entries({ old: text, new: edited }).map(([side, source]) => {
      scratchFile(`${at}/${side}/lib.js`, source);
      scratchFile(
        `${at}/${side}/a.bench.js`,
        `import * as lib from "./lib.js"; export default ${tasks}`,
      );
      return scratchFile(`${at}/${side}/package.json`, `{ "type": "module" }`).replace(
        /[^/]*$/,
        "",
      );
    });
    const quickly = ["--changed", "--reps", "1", "--json"];
    const run = await printedBy<Run>(runtime, [`${ROOT}cli.ts`, "compare", ...sides, ...quickly]);
    // An edit after which the library does not load, or a task does not end, shows nothing.
    if (!run?.untouched || run.untouched.length + run.comparisons.length === 0) {
      count.discarded++;
      continue;
    }
    const skipped = run.untouched.map(({ name }) => name);
    const missed = skipped.length === 0
      ? []
      : await printedBy<string[]>(runtime, [scratchFile(`${at}/truth.mjs`, TRUTH), ...skipped]) ??
        skipped;
    if (missed.length > 0) console.error(`Missed ${missed}: ${text.slice(start, end)}, by ${edit}`);
    count.edits++;
    count.tasks += tasks.split("\n").length - 2;
    count.skipped += skipped.length;
    count.missed += missed.length;
  }
  return [
    { name: "edits, and those discarded", value: `${count.edits}, ${count.discarded}` },
    { name: "tasks that were skipped", value: `${count.skipped} of ${count.tasks}` },
    {
      name: "skipped, although their result or their time differs",
      value: `${count.missed}`,
      target: ["none", count.missed === 0],
    },
  ];
}
