import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { branchesOf, lineBetween } from "../cli/checkout/history.ts";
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
  { noise = () => 0, broken = () => false, exact = false, inside = () => [] } = {},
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
  const [line, found] = [lineOf(length), new Search({ compare, inside, isNew: () => true }, 5)];
  await found.run(line, await compare(line[0], line.at(-1), Object.keys(tasks), true));
  return {
    asked,
    found,
    line,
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
  const inside = ({ commit }) => commit === "c5" ? [lineOf(6, "m")] : [];
  const merged = (i, line) => stepping(line === "m" ? { 4: 1.2 } : { 5: 1.2 })(i);
  assert.deepEqual(
    (await search(9, { a: merged, b: (i, line) => line === "m" ? 0 : merged(i) }, { inside }))
      .named,
    ["a m4", "b c5"],
  );
  assert.deepEqual((await search(100, { a: (i) => i * 0.004 })).named, []);
});

test("a step that stays unsure keeps its range, and an added task's first commit is found", async () => {
  const unsure = { ratio: 1.8, low: 0.9, high: 3, verdict: "unsure" };
  const compare = (from, to, tasks) => {
    const [low, high] = [from, to].map(({ commit }) => Number(commit.slice(1)));
    const found = low < 7 && high >= 7 ? unsure : "untouched";
    return Promise.resolve(new Map(tasks.flatMap((added) => low < added ? [] : [[added, found]])));
  };
  const [line, found] = [lineOf(20), new Search({ compare, inside: () => [] }, 5)];
  await found.run(line, new Map([[0, unsure]]));
  assert.deepEqual([found.changes, found.unsure.map(({ low, high }) => [low, high])], [[], [[
    6,
    7,
  ]]]);
  assert.deepEqual(await found.starts(line, [3, 11, 99]), [[3, [3]], [11, [11]], [20, [99]]]);
});

test("in random histories with merges, each new step is named once, and nothing else is", async () => {
  for (let seed = 1; seed <= 25; seed++) {
    const next = random(seed);
    const pick = (list) => list[Math.floor(next() * list.length)];
    // Three branches, which commit and merge one another at random.
    const [commits, tips] = [[{ parents: [], has: new Set([0]) }], [0, 0, 0]];
    while (commits.length < 24) {
      const branch = commits.length < 22 ? pick([0, 1, 2]) : 0;
      const other = commits.length < 22 ? next() < 0.4 && pick(tips) : tips[commits.length - 21];
      const parents = [
        tips[branch],
        ...other && !commits[tips[branch]].has.has(other) ? [other] : [],
      ];
      const has = new Set([commits.length, ...parents.flatMap((one) => [...commits[one].has])]);
      tips[branch] = commits.push({ parents, has, slow: parents.length < 2 && next() < 0.25 }) - 1;
    }
    const root = folder();
    git(root, "init");
    const input = commits.map(({ parents: [first, second] }, i) =>
      `commit refs/heads/all\nmark :${i + 1}\ncommitter t <t@example.com> ${i + 1} +0000\n` +
      `data <<END\n${i}\nEND\n${i ? `from :${first + 1}\n` : ""}${
        second ? `merge :${second + 1}\n` : ""
      }`
    ).join("");
    execFileSync("git", ["fast-import", "--quiet", "--export-marks=marks"], { cwd: root, input });
    const ids = fs.readFileSync(`${root}/marks`, "utf8").match(/\w{40,}/g);

    const slowIn = ({ subject }) => [...commits[subject].has].filter((one) => commits[one].slow);
    const compare = (from, to, _, confirm) => {
      if (confirm) assert.ok(commits[to.subject].parents.includes(Number(from.subject)));
      const ratio = 2 ** (slowIn(to).length - slowIn(from).length);
      return Promise.resolve(new Map([["a", { ratio, verdict: ratio > 1 ? "slower" : "same" }]]));
    };
    const start = pick([...commits[23].has].filter((one) => one < 12));
    const isNew = ({ subject }) => !commits[start].has.has(Number(subject));
    const line = lineBetween({ root }, ids[start], ids[23]);
    const found = new Search(
      { compare, isNew, inside: (...two) => branchesOf({ root }, ...two) },
      5,
    );
    await found.run(line, await compare(line[0], line.at(-1)));
    assert.deepEqual(
      found.changes.map(([, { subject }]) => Number(subject)).sort(),
      slowIn(line.at(-1)).filter((subject) => isNew({ subject })).sort(),
      `seed ${seed}`,
    );
  }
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

test("a task is followed from where it first runs, a new input is named, and nothing is installed", async () => {
  const manifest = (version) => `{ "type": "module", "dependencies": { "unused": "${version}" } }`;
  const cwd = repository({
    "package.json": manifest("file:./one"),
    "lib.js": "export {};",
    "rows.txt": "1",
    "a.bench.js": `import fs from "node:fs"; import { bench } from "vitest";
      import * as lib from "./lib.js"; const rows = fs.readFileSync("rows.txt", "utf8");
      bench("task", () => ({ overriddenDuration: lib.cost(rows) }));`,
  }, { "node_modules/unused/index.js": "" });
  git(cwd, "tag", "v1");
  for (
    const files of [
      { "lib.js": "export const cost = Number;", "package.json": manifest("file:./two") },
      { "rows.txt": "2" },
    ]
  ) {
    fs.cpSync(folder(files), cwd, { recursive: true });
    git(cwd, "commit", "-am", Object.keys(files)[0]);
  }
  const { json, stderr } = await cli(["bisect", "v1", "--reps", "3", "--json"], { cwd });
  assert.deepEqual([json?.tasks[0].since.subject, json.changes[0].subject, stderr], [
    "lib.js",
    "rows.txt",
    "",
  ]);
  assert.match(renderBisection(json), /where it first runs[^]*changed the input \(rows.txt\)/);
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
