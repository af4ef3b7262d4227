import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { Search } from "../lab/schedule/search.ts";
import { renderBisection } from "../report/bisection.ts";
import { random } from "./support/fakes.ts";
import { CLI, cli, folder, startScript } from "./support/processes.ts";
import { git, repository } from "./support/repositories.ts";

const lineOf = (length, prefix = "c") =>
  Array.from({ length: length + 1 }, (_, i) => ({ commit: prefix + i, subject: "" }));
/** The log of the time at commit `i`, for steps given as `{ at: ratio }`. */
const stepping = (steps) => (i) =>
  Object.entries(steps).reduce((sum, [at, ratio]) => sum + (i >= at ? Math.log(ratio) : 0), 0);

async function search(
  length,
  tasks,
  { noise = () => 0, broken = () => false, exact = false, inside = () => {} } = {},
) {
  let asked = 0;
  const compare = (from, to, wanted, confirm) => {
    asked++;
    if ([from, to].some(({ commit }) => broken(Number(commit.slice(1))))) {
      return Promise.resolve(new Map());
    }
    return Promise.resolve(
      new Map(wanted.map((task) => {
        const [was, is] = [from, to].map(({ commit }) =>
          tasks[task](Number(commit.slice(1)), commit[0])
        );
        if (exact && was === is) return [task, "untouched"];
        const step = is - was + noise(asked) / (confirm ? 2 : 1);
        const verdict = Math.abs(step) < 0.035 ? "unsure" : step > 0 ? "slower" : "faster";
        return [task, {
          name: task,
          ratio: Math.exp(step),
          low: Math.exp(step - 0.03),
          high: Math.exp(step + 0.03),
          verdict,
        }];
      })),
    );
  };
  const [line, found] = [lineOf(length), new Search({ compare, inside }, 5)];
  await found.run(line, await compare(line[0], line.at(-1), Object.keys(tasks), true));
  return {
    asked,
    points: found.points,
    changes: found.changes.map(([, change]) => change),
    named: found.changes.map(([task, { commit }]) => `${task} ${commit}`),
  };
}

test("every step is found, faster ones and several for a task too, oldest first", async () => {
  const tasks = {
    a: stepping({ 30: 1.24, 170: 1.07 }),
    b: stepping({ 30: 0.8, 1: 0.9, 200: 0.5 }),
    c: stepping({}),
  };
  const [timed, pruned] = [await search(200, tasks), await search(200, tasks, { exact: true })];
  assert.deepEqual(timed.named, ["b c1", "a c30", "b c30", "a c170", "b c200"]);
  assert.deepEqual(pruned.named, timed.named);
  assert.ok(pruned.asked < timed.asked);
});

test("what the halves miss of the whole is shared between them in the plot", async () => {
  const { points } = await search(2, { a: stepping({ 1: 2 }) }, {
    noise: (asked) => asked === 1 ? 0.04 : 0,
  });
  const logs = points.get("a").map(({ ratio }) => Math.log(ratio));
  assert.deepEqual([logs[1] - Math.LN2, logs[2] - logs[1]].map((x) => x.toFixed(3)), [
    "0.010",
    "0.010",
  ]);
});

test("in noise, a 15% step is named, no innocent commit is, and the cost grows slowly", async () => {
  const next = random(1);
  const noise = () => (next() < 0.05 ? 0.15 : 0.02) * next.normal();
  const totals = {};
  for (const length of [20, 200]) {
    const total = totals[length] = { named: 0, innocent: 0, asked: 0 };
    for (let run = 0; run < 200; run++) {
      const at = 1 + Math.floor(next() * length);
      const { named, asked } = await search(length, { a: stepping({ [at]: 1.15 }) }, { noise });
      total.named += named.includes(`a c${at}`);
      total.innocent += named.some((one) => one !== `a c${at}`);
      total.asked += asked;
    }
  }
  assert.ok(
    totals[200].named >= 180 && totals[200].innocent <= 10 &&
      totals[200].asked <= 2 * totals[20].asked,
    JSON.stringify(totals),
  );
});

test("no one wrong comparison loses a step", async () => {
  for (let wrong = 2; wrong < 14; wrong++) {
    for (const error of [-0.14, 0.14]) {
      const { named } = await search(32, { a: stepping({ 11: 1.15 }) }, {
        noise: (asked) => asked === wrong ? error : 0,
      });
      assert.deepEqual(named, ["a c11"], `${wrong} ${error}`);
    }
  }
});

test("broken commits are stepped over or are candidates, a merge is entered, and a slope names nothing", async () => {
  const broken = (i) => i >= 14 && i <= 17;
  const { changes } = await search(32, { a: stepping({ 3: 1.2, 16: 1.3 }) }, { broken });
  assert.deepEqual(changes.map(({ commit, candidates }) => [commit, candidates]), [[
    "c3",
    undefined,
  ], ["c18", ["c14", "c15", "c16", "c17"]]]);
  const inside = ({ commit }) => commit === "c5" ? lineOf(6, "m") : undefined;
  const merged = (i, line) => stepping(line === "m" ? { 4: 1.2 } : { 5: 1.2 })(i);
  assert.deepEqual(
    (await search(9, { a: merged, b: (i, line) => line === "m" ? 0 : merged(i) }, { inside }))
      .named,
    ["a m4", "b c5"],
  );
  assert.deepEqual((await search(100, { a: (i) => i * 0.004 })).named, []);
});

/** The task reports its own time, so the verdicts do not depend on the machine. */
function history() {
  const cwd = repository({
    "package.json": `{ "type": "module" }`,
    "cost.js": "export const cost = () => 1;",
    "a.bench.js": `import { bench } from "vitest"; import { cost } from "./cost.js";
      bench("task", () => ({ overriddenDuration: cost() })); bench("other", () => {});`,
  });
  const commit = (subject, files = {}) => {
    fs.cpSync(folder(files), cwd, { recursive: true });
    git(cwd, "commit", "--allow-empty", "-am", subject);
    return git(cwd, "rev-parse", "HEAD").trim();
  };
  git(cwd, "tag", "v1");
  git(cwd, "checkout", "-b", "topic");
  const broken = commit("Break it", { "cost.js": "export const" });
  const slow = commit("<b>Slow</b> | \x1b[31mdown", { "cost.js": "export const cost = () => 2;" });
  git(cwd, "checkout", "main");
  commit("Nothing");
  git(cwd, "merge", "--no-ff", "topic", "-m", "Merge");
  return { cwd, broken, slow };
}

test("bisect names a commit inside a merge, in every format, and refuses a wrong range", async () => {
  const { cwd, broken, slow } = history();
  const { json, stderr } = await cli(["bisect", "v1", "--reps", "3", "--json"], { cwd });
  assert.deepEqual(json.changes.map((c) => [c.name, c.commit, c.ratio, c.candidates]), [[
    "task",
    slow,
    2,
    [broken],
  ]], stderr);
  assert.deepEqual(json.unchanged.map(({ name }) => name), ["other"]);
  for (const format of ["text", "markdown", "csv", "html"]) {
    const output = renderBisection(json, { format });
    assert.ok(output.includes(slow.slice(0, 7)) && !output.includes("\x1b"), format);
    assert.equal(output.includes("<b>Slow"), format === "text" || format === "csv", format);
  }
  for (
    const [range, message] of [["HEAD..v1", /runs backwards/], ["nope", /knows no ref/], [
      "topic..HEAD~1",
      /not an ancestor/,
    ]]
  ) {
    const { code, stderr } = await cli(["bisect", range], { cwd });
    assert.deepEqual([code, message.test(stderr)], [2, true], stderr);
  }
});

test("Ctrl-C prints the range so far, and leaves nothing behind", async () => {
  const [{ cwd }, TMPDIR] = [history(), folder()];
  const build = `test "$(git log -1 --format=%s)" != Nothing || sleep 30`;
  const { child, saw, done } = startScript([CLI, "bisect", "v1", "--reps", "3", "--build", build], {
    cwd,
    env: { TMPDIR },
  });
  await saw(`Building ${git(cwd, "rev-parse", "--short=7", "HEAD~1").trim()}`);
  process.kill(child.pid, "SIGINT");
  const { code, stdout } = await done;
  assert.deepEqual([code, fs.readdirSync(TMPDIR).filter((name) => /^benchlab/.test(name))], [
    130,
    [],
  ]);
  assert.match(stdout, /"task" changes by about 2.00× in \w{7}\.\.\w{7}/);
});
