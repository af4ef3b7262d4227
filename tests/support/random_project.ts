import { random } from "./fakes.ts";

/**
 * A random project behind a barrel, before and after a few random edits. Each function adds its
 * own mark to `trace`, so running a task shows exactly which work it does.
 */
export function randomProject(seed, size = 12) {
  const next = random(seed);
  const pick = (list) => list[Math.floor(next() * list.length)];
  const FORMS = [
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
  const units = Array.from({ length: size }, (_, i) => ({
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
  const filesOf = (all) => ({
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
        ${form(name, `globalThis.trace?.add("${name}" + ${own} + K); ${call}`)}\n${extra}`,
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
  const EDITS = [
    () => ({ mark: "b" }),
    () => ({ mark: "b" }),
    () => ({ every: 7 }),
    () => ({ calls: "" }),
    () => ({ comment: "// A comment\n\ntype Added = 1;\n" }),
    ({ name }) => ({ extra: `export function new${name}() { return 1; }` }),
    () => next() < 0.3 ? { constant: "j" } : {},
  ];
  const edited = units.map((unit) => next() < 2 / size ? { ...unit, ...pick(EDITS)(unit) } : unit);
  const workOf = (all, name) => {
    const { mark, constant, calls, every } = all.find((unit) => unit.name === name);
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
