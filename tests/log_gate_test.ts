import assert from "node:assert/strict";
import { test } from "node:test";
import { summarizeLog } from "../timer.ts";
import { near, random } from "./support/fakes.ts";
import { cli, folder } from "./support/processes.ts";

const line = (route, millis, status = 200, db = 0) =>
  `route=${route}; status=${status}; 0=12:00:00.000; tot=${(millis / 1000).toFixed(3)}${
    db ? `; db=${(db / 1000).toFixed(3)}` : ""
  }`;

/** 80 routes, most of them rare. 15% of requests miss a cache, and times are whole milliseconds. */
function* traffic(next, { base, step = 1 }) {
  for (let route = 0; route < 80; route++) {
    for (
      let i = 0, count = route === 0 ? 2000 : 1 + Math.floor(next() * 600 / route);
      i < count;
      i++
    ) {
      const time = base * (1 + route % 5 / 3) * Math.exp(0.15 * next.normal()) *
        (route === 0 ? step : 1);
      const db = next() < 0.15 ? time * 6 : 0;
      yield line(`/r${route}`, time + db, 200, db);
    }
  }
}
const sure = ({ comparisons }) =>
  comparisons.filter(({ verdict }) => /faster|slower/.test(verdict));

test("equal logs with rare routes, two modes and rounding seldom get a verdict, and a 30% step does", async () => {
  const next = random(1);
  let [wrong, found] = [0, 0];
  for (let run = 0; run < 60; run++) {
    const base = [1.4, 4, 20][run % 3];
    const against = (step) =>
      summarizeLog(traffic(next, { base, step }), { against: traffic(next, { base }) });
    wrong += sure(await against(1)).length > 0;
    if (run < 30 && base > 2) {
      found += sure(await against(1.3)).some(({ tags }) => tags.route === "/r0");
    }
  }
  assert.ok(wrong <= 3 && found >= 19, `${wrong} wrong, ${found} of 20 found`);
});

test("few requests, or times that only rounding sets apart, are unsure", async () => {
  for (const [count, before, after] of [[5, 20, 90], [2000, 2, 3]]) {
    const lines = (time) => Array(count).fill(line("/a", time));
    assert.deepEqual(sure(await summarizeLog(lines(after), { against: lines(before) })), []);
  }
});

test("a gate says why a row has no interval, and does not wait for a tiny (other)", async () => {
  const log = (count) =>
    Array.from(
      { length: count },
      (_, i) => `${line("/a", 50 + i % 2, 200, 50)}; (other)=0.00${Number(i < 3)}`,
    ).join(
      "\n",
    );
  const cwd = folder({ "old.log": log(200), "new.log": log(200), "few.log": log(10) });
  const gate = (file) =>
    cli(["log", file, "--against=old.log", "--fail-above=10", "--fail-unsure"], { cwd });
  const [many, few] = await Promise.all([gate("new.log"), gate("few.log")]);
  assert.deepEqual([many.code, few.code], [0, 1]);
  assert.match(many.stdout, /\(other\) +\| unsure/);
  assert.match(few.stdout, /fewer\s+than\s+30\s+requests/);
});

test("a comparison shows the table's own median, and warns if no line has a route", async () => {
  const log = Array.from(
    { length: 100 },
    (_, i) => `path=/a; 0=12:00:00.000; tot=0.${i % 2 + 1}00`,
  );
  const cwd = folder({ "old.log": log.join("\n"), "new.log": log.join("\n") });
  const { json, stderr } = await cli(["log", "new.log", "--against=old.log", "--json"], { cwd });
  near(json.comparisons.find(({ name }) => name === "tot p50").after, 0.2, 0.01);
  assert.equal(json.groups[0].steps[0].percentiles[50], 0.2);
  assert.match(stderr, /No line has the tag "route".* the lines have path\./);
});

test("quick errors are no speed-up, a file counts once, and an expanded --against is noticed", async () => {
  const log = (time, status) =>
    Array.from({ length: 200 }, (_, i) => line("/a", time + i % 3, status)).join("\n");
  const cwd = folder({ "old.1.log": log(50), "old.2.log": log(50), "new.log": log(1, 503) });
  const args = [
    "log",
    "new.log",
    "./new.log",
    "--fail-above",
    "10",
    "--json",
    "--against",
    "old.1.log",
  ];
  const { json, stderr } = await cli(args, { cwd });
  assert.deepEqual([json.records, sure(json)], [200, []]);
  assert.match(
    stderr,
    /^warning: The mix of statuses shifted \(5xx went from 0% to 100%[^]*gate is undecided/,
  );
  assert.match(
    (await cli([...args, "old.2.log"], { cwd })).stderr,
    /old.2.log counts as the later log/,
  );
});
