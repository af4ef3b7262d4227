type Files = Record<string, string>;

interface Unit
  extends Record<"name" | "mark" | "constant" | "comment" | "extra" | "calls", string> {
  form(name: string, body: string): string;
  /** It calls the other function once in this many calls. */
  every: number;
  lazily: boolean;
}

/**
 * A random project behind a barrel, before and after a few random edits. `changed` are the tasks
 * that then do other work, which is known from how the project was made.
 */
export function randomProject(
  seed: number,
  size = 12,
): { before: Files; after: Files; tasks: string[]; changed: string[] } {
  let state = seed * 7919 + 104729;
  const next = (): number => (state = state * 48271 % 0x7fffffff) / 0x7fffffff;
  const pick = <Item>(list: Item[]): Item => list[Math.floor(next() * list.length)];
  const FORMS: Unit["form"][] = [
    (name, body) => `export function ${name}(n: number) { ${body} }`,
    (name, body) => `export const ${name} = (n: number): void => {\n ${body} }`,
    (name, body) =>
      `class C${name} { run(n: number) { ${body} } }\nexport const ${name} = (n) => new C${name}().run(n)`,
    (name, body) =>
      `const o${name} = { run(n) { ${body} } };\nexport function ${name}(n) { o${name}["run"](n); }`,
    (name, body) =>
      `function make${name}() { return (n) => { ${body} }; }\nexport const ${name} = make${name}();`,
    (name, body) => `export function ${name}(n) { [n].forEach(function (n) { ${body} }); }`,
  ];
  const units: Unit[] = Array.from({ length: size }, (_, i) => ({
    name: `f${i}`,
    form: pick(FORMS),
    mark: "a",
    constant: "k",
    comment: "",
    extra: "",
    calls: i > 0 && next() < 0.6 ? `f${Math.floor(next() * i)}` : "",
    every: pick([1, 1, 300]),
    lazily: next() < 0.2,
  }));
  const filesOf = (all: Unit[]): Files => ({
    "package.json": `{ "type": "module" }`,
    "src/index.ts": all.map(({ name }) => `export * from "./${name}.ts";`).join("\n"),
    ...Object.fromEntries(all.map((unit) => {
      const { name, form, mark, constant, comment, extra, calls, every, lazily } = unit;
      const call = calls && `if (n % ${every} === ${every - 1}) ${calls}(n);`;
      const own = lazily ? `(cache ??= build())` : `"${mark}"`;
      return [
        `src/${name}.ts`,
        `${comment}${calls && `import { ${calls} } from "./${calls}.ts";`}
        let cache; const K = "${constant}"; function build() { return "${mark}"; }
        ${form(name, `globalThis.work = "${name}" + ${own} + K; ${call}`)}\n${extra}`,
      ];
    })),
    ...Object.fromEntries([0, 1].map((half) => [
      `part${half}.bench.ts`,
      `import * as lib from "./src/index.ts"; const counts = {};
      export default { ${
        units.filter((_, i) => i % 2 === half && i < size - 2).map(({ name }) =>
          `${name}: () => lib.${name}(counts.${name} = (counts.${name} ?? 0) + 1)`
        )
      } };`,
    ])),
  });
  const EDITS: ((unit: Unit) => Partial<Unit>)[] = [
    () => ({ mark: "b" }),
    () => ({ mark: "b" }),
    () => ({ every: 7 }),
    () => ({ calls: "" }),
    () => ({ comment: "// A comment\n\ntype Added = 1;\n" }),
    ({ name }) => ({ extra: `export function new${name}() { return 1; }` }),
    () => next() < 0.3 ? { constant: "j" } : {},
  ];
  const edited = units.map((unit) => next() < 2 / size ? { ...unit, ...pick(EDITS)(unit) } : unit);
  const workOf = (all: Unit[], name: string): string => {
    const { mark, constant, calls, every } = all.find((unit) => unit.name === name)!;
    return `${mark}${constant}${calls && `${every}(${calls}${workOf(all, calls)})`}`;
  };
  const tasks = units.slice(0, -2).map(({ name }) => name);
  return {
    before: filesOf(units),
    after: filesOf(edited),
    tasks,
    changed: tasks.filter((name) => workOf(units, name) !== workOf(edited, name)),
  };
}
