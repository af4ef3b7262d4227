import assert from "node:assert/strict";
import { test } from "node:test";
import { marked } from "marked";
import { explain } from "../lab/profile/explain.ts";
import { renderRun } from "../report.ts";
import { near, random } from "./support/fakes.ts";
import { CLI, cli, cliOn, folder, ROOT, script, start } from "./support/processes.ts";
import { runOf } from "./support/runs.ts";

/** Five processes' profiles. Each function is [name, line, source text, microseconds, noise]. */
function side(root, functions, seed) {
  const next = random(seed);
  const results = Array.from({ length: 5 }, () => {
    const frame = (functionName, lineNumber) => ({ functionName, lineNumber, url: `${root}/a.ts` });
    const nodes = [
      { id: 0, callFrame: frame("(root)", -1) },
      ...functions.map(([name, line], i) => ({ id: i + 1, callFrame: frame(name, line) })),
    ];
    const timeDeltas = functions.map(([, , , time, noise = 0.01]) =>
      time * Math.exp(noise * next.normal())
    );
    const totalTime = timeDeltas.reduce((a, b) => a + b) / 1e6;
    return { totalTime, profile: { nodes, samples: functions.map((_, i) => i + 1), timeDeltas } };
  });
  return {
    results,
    pathOf: (url) => url.slice(root.length + 1),
    lineOf: (_, line) => functions.find((one) => one[1] === line)[2],
  };
}

test("functions are matched across moved lines; only changes beyond the noise are listed", () => {
  const before = side("/old", [["", 1, "x", 100], ["", 2, "y", 300], ["gone", 3, "g", 100], [
    "lex",
    4,
    "l",
    500,
  ], ["shaky", 5, "s", 10, 0.9]], 1);
  const after = side("/new", [["", 2, "x", 300], ["", 9, "y", 300], ["lex", 7, "l2", 500], [
    "fresh",
    8,
    "f",
    150,
  ], ["shaky", 5, "s", 10, 0.9]], 2);
  const comparison = { ratio: 1.25, low: 1.23, high: 1.27, verdict: "slower" };
  const found = explain(comparison, 1e-3, before, after);
  assert.deepEqual(found.map(({ name, location }) => `${name} ${location}`), [
    "(anonymous) a.ts:3",
    "fresh a.ts:9",
    "gone a.ts:4",
  ]);
  near(found[0].before, 100e-6, 5e-6);
  near(found[0].after, 300e-6, 15e-6);
  assert.deepEqual(explain({ ...comparison, verdict: "unsure" }, 1e-3, before, after), []);
});

test("compare --profile names the function at its TypeScript line, from unprofiled verdicts", async () => {
  const checkout = (name, header, turns) => ({
    [`${name}/deno.json`]: "{}",
    [`${name}/src/lexer.ts`]: `${header}export function tokenize(x: number): number {
      for (let i = 0; i < ${turns}; i++) x = Math.imul(x, 31) + i | 0;
      return x;
    }`,
    [`${name}/a.bench.ts`]:
      `import { tokenize } from "./src/lexer.ts"; let x = 1; export default { parse: () => x = tokenize(x) & 255 };`,
  });
  const cwd = folder({
    ...checkout("old", "", 1e5),
    ...checkout("new", "interface A {\n  a: 1;\n}\n", 3e6),
  });
  const { json } = await cli([
    "compare",
    "old",
    "new",
    "--profile",
    "out",
    "--forks",
    "4",
    "--warmup",
    "30",
    "--json",
  ], { cwd });
  const [{ explanation: [first], processes }] = json.comparisons;
  assert.deepEqual([first.name, first.location, processes], ["tokenize", "src/lexer.ts:4", 4]);
  assert.ok(
    json.results.every(({ profile, warnings }) =>
      profile.startTime > 0 && warnings.every(({ code }) => code !== "profiled")
    ),
  );
  for (const format of ["text", "markdown", "html"]) {
    assert.match(renderRun(json, { format }), /tokenize[^]{0,200}src\/lexer\.ts:4/);
  }
});

test("no name becomes a link in GitHub's Markdown", async () => {
  const run = await runOf({
    "www.example.com": 1,
    "WWW.a.org": 2,
    "https://a.org": 3,
    "me@a.org": 4,
  });
  assert.doesNotMatch(
    marked.parse(renderRun(run, { format: "markdown" }).replaceAll("&#8203;", "\u200b")),
    /<a /,
  );
});

test("deno-json means what deno bench --json does", async () => {
  const { stdout } = await cliOn(
    `Deno.bench("a", { group: "g" }, () => 1); Deno.bench("b", { group: "g" }, () => 2);
    Deno.bench("bad", { group: "h", baseline: true }, () => { throw new TypeError("no"); });`,
    ["--batch", "1000", "--min-reps", "7", "--max-reps", "7", "--format", "deno-json"],
  );
  const [a, , bad] = JSON.parse(stdout).benches;
  const [{ ok }, { failed }] = [a.results[0], bad.results[0]];
  assert.deepEqual([a.baseline, ok.n, bad.baseline], [false, 7, true]);
  assert.deepEqual([failed.name, failed.exceptionMessage, failed.frames[0].lineNumber], [
    "TypeError",
    "Uncaught TypeError: no",
    2,
  ]);
});

test("a bundle measures and profiles, and says why it has no workers", async () => {
  const cwd = folder({
    "main.ts": `import { measure } from "${ROOT}mod.ts";
      function hot() { let x = 0; for (let i = 0; i < 1e5; i++) x += Math.sqrt(i); return x; }
      const { results: [{ profile, warnings }] } = await measure(() => hot() + 1, { profile: true, maxSecs: 0.2 });
      console.log(profile.samples.length > 20, warnings.some(({ code }) => code === "shared-loop"));`,
  });
  const bundled = async (entry, ...args) => {
    const flags = ["--bundle", "--keep-names", "--minify", "--format=esm", "--platform=node"];
    await start(`${ROOT}node_modules/.bin/esbuild`, [entry, ...flags, "--outfile=out.mjs"], { cwd })
      .done;
    return await script(["out.mjs", ...args], { cwd });
  };
  assert.equal((await bundled("main.ts")).stdout, "true false\n");
  assert.match(
    (await bundled(CLI, "main.ts", "--forks", "2")).stderr,
    /bundled benchlab cannot start/,
  );
});
