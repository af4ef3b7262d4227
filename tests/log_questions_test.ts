import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import process from "node:process";
import { Writable } from "node:stream";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import pino from "pino";
import winston from "winston";
import { renderLog, summarizeLog } from "../mod.ts";
import { near, random, SEEDED } from "./support/fakes.ts";
import { CLI, cli, folder, onBun } from "./support/processes.ts";

const LINES = [1, 2, 3].map((id) =>
  `ID=${id}; route=/u/:id; 0=10:00:0${id}.000; tot=0.${id}20; db=0.${id}00; é=0.020`
);
const essentials = ({ records, skipped, groups }) => ({ records, skipped, groups });
const BY = { by: ["ID", "route"] };
const TIME = "2026-01-15T10:00:05.120Z";

function written(makeLogger) {
  const lines = [];
  const stream = new Writable({
    write: (chunk, _, done) => (lines.push(String(chunk).trimEnd()), done()),
  });
  const log = makeLogger(stream);
  for (const line of LINES) log(line);
  return lines;
}
const byWinston = (...formats) =>
  written((stream) => {
    const transports = [new winston.transports.Stream({ stream })];
    const logger = winston.createLogger({ format: winston.format.combine(...formats), transports });
    return (line) => logger.info(line, { service: "shop" });
  });
const { json, simple, colorize, timestamp, logstash } = winston.format;
const LOGGED = [
  written((stream) => (line) =>
    pino(stream).info({ service: "shop", req: { method: "GET" } }, line)
  ),
  byWinston(timestamp(), json()),
  byWinston(colorize(), simple()),
  LINES.map((line) => `ts=${TIME} level=info msg=${JSON.stringify(line)} service=shop`),
];

test("any nesting of envelopes around a real logger's lines reads like the bare lines", async () => {
  const envelope = fc.constantFrom(
    (line) => JSON.stringify({ log: `${line}\n`, stream: "stdout", time: TIME }),
    (line) => JSON.stringify({ _HOSTNAME: "web1", MESSAGE: line }),
    (line) => `${TIME} stdout F ${line}`,
    (line) => `Jan 15 10:00:05 web1 node[7]: ${line.replaceAll("\x1b", "#033")}`,
    (line) => `120 <134>1 ${TIME} web1 shop 7 - [x@1 a="b\\]"] \ufeff${line}`,
  );
  const expected = essentials(await summarizeLog(LINES, BY));
  const inner = [
    ...LOGGED,
    LINES,
    byWinston(timestamp(), logstash()),
    LINES.map((line) => `INFO '${line}' done`),
  ];
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...inner),
      fc.array(envelope, { maxLength: 3 }),
      async (lines, envelopes) => {
        const wrapped = lines.map((line) => envelopes.reduce((text, wrap) => wrap(text), line));
        assert.deepEqual(essentials(await summarizeLog(wrapped, BY)), expected);
      },
    ),
    SEEDED,
  );
});

test("a logger's fields are tags, a level is no hostname, and rsyslog's line breaks are", async () => {
  const tagsOf = async (lines, by) =>
    (await summarizeLog(lines, { by })).groups.map(({ tags, count }) => [tags, count]);
  for (const lines of LOGGED) {
    assert.deepEqual(await tagsOf(lines, "service"), [[{ service: "shop" }, 3]]);
  }
  assert.deepEqual(await tagsOf(LOGGED[0].map((line) => `web-1  | ${line}`), "req.method"), [[{
    "req.method": "GET",
  }, 3]]);
  assert.deepEqual(await tagsOf([`${TIME} INFO server: ${LINES[0]}`], "hostname"), [[{}, 1]]);
  const joined = `Jan 15 10:00:05 web1 app: started#012${LINES.join("#012")}#012`;
  assert.deepEqual(
    await tagsOf([joined], ["hostname", "ID"]),
    ["1", "2", "3"].map((ID) => [{ hostname: "web1", ID }, 1]),
  );
});

test("a bad spot costs that spot, and counted frames need no line ends", async () => {
  const text = `${LINES.join("\n")}\n`;
  const many = gzipSync(
    Array.from({ length: 20_000 }, (_, i) => `n=${i * 7919}; ${LINES[0]}\n`).join(""),
  );
  const cwd = folder({
    long: `${LINES[0]}\n${"x".repeat(5e6)}${LINES[0]}\n${LINES[1]}\n${LINES[2]}`,
    stray: Buffer.concat([Buffer.from([0xff, 0x20]), Buffer.from(text)]),
    frames: LINES.map((line) => `<13>1 ${TIME} h a - - - ${line}`).map((m) =>
      `${Buffer.byteLength(m)} ${m}`
    ).join(""),
    cut: many.subarray(0, many.length >> 1),
    deep: `{"format":"benchlab","version":1,"x":${"[".repeat(5000)}${"]".repeat(5000)}}`,
    trace: `ID=1; 0=10:00:00.000; tot=0.001${"; a=0.001".repeat(50_000)}`,
  });
  const { groups } = await summarizeLog(LINES);
  for (const name of ["long", "stray", "frames"]) {
    const { code, json, stderr } = await cli(["log", name, "--json"], { cwd });
    assert.deepEqual([code, json.groups], [0, groups], name);
    assert.equal(/long:2: skipped/.test(stderr), name === "long");
  }
  const { json, stderr } = await cli(["log", "cut", "--json"], { cwd });
  assert.ok(json.records > 8000 && stderr.includes(`cut:${json.records} was read`), stderr);
  assert.match(
    (await cli(["report", "deep"], { cwd })).stderr,
    /may nest 100 levels|truncated or damaged/,
  );
  assert.match(
    (await cli(["log", "trace", "--trace", "ID=1"], { cwd })).stderr,
    /a trace may have at most 20000 steps/,
  );
});

test("Ctrl-C gives the summary so far", async () => {
  const child = spawn(process.execPath, [...onBun ? [] : ["run", "-A"], CLI, "log", "-", "--json"]);
  let stdout = "";
  child.stdout.on("data", (text) => stdout += text);
  child.stdin.on("error", () => {});
  // More than a pipe holds, so that most of it has been read when the write is done.
  await new Promise((resolve) => child.stdin.write(`${LINES[0]}\n`.repeat(100_000), resolve));
  process.kill(child.pid, "SIGINT");
  const code = await new Promise((resolve) => child.on("close", resolve));
  child.stdin.destroy();
  const { records, warnings } = JSON.parse(stdout);
  assert.deepEqual([code, records > 0, warnings[0].code], [130, true, "interrupted"]);
});

test("conditions and time ranges choose records", async () => {
  const dated = LINES.map((line, i) => `2026-01-1${i + 4}T10:00:05+01:00 web app: ${line}`);
  const chosen = async (options, lines = dated) =>
    (await summarizeLog(lines, { by: "ID", ...options })).groups.map(({ tags }) => tags.ID).join(
      "",
    );
  const cases = {
    "ID!=2": "13",
    "ID~^[12]$": "12",
    "ID>=2": "23",
    "tot<0.22": "1",
    "db>100ms": "23",
    "é<=0.02": "123",
    "x!=1": "123",
    "x>0": "",
  };
  for (const [where, ids] of Object.entries(cases)) {
    assert.equal(await chosen({ where }), ids, where);
  }
  const [mistyped] = (await summarizeLog(LINES, { where: ["ID!=2", "Id!=2"] })).warnings;
  assert.match(mistyped.message, /^No selected line has a tag or step named "Id", so/);
  assert.equal((await summarizeLog(LINES, { where: ["ID!=2", "db!=1"] })).warnings, undefined);
  assert.equal(await chosen({ since: "2026-01-15T09:00:02Z", until: "2026-01-16T09:00:03Z" }), "2");
  assert.equal(await chosen({ since: "10:00:03", until: "10:00:02" }), "13");
  assert.match(
    (await summarizeLog(LINES, { since: "2026-01-15" })).warnings[0].message,
    /carry no date/,
  );
  for (const bad of [{ where: "tot>fast" }, { where: "a~(" }, { since: "noon" }]) {
    await assert.rejects(summarizeLog(LINES, bad), /Cannot select/);
  }
});

test("groups past the limit fold into one", async () => {
  const lines = Array.from({ length: 1500 }, (_, i) => `path=/${i}; 0=12:00:00.000; tot=0.100`);
  const { groups, records, warnings } = await summarizeLog(lines, { by: "path" });
  assert.deepEqual([records, groups[0].tags, groups[0].count, warnings[0].code], [
    1500,
    { path: "(other)" },
    500,
    "groups",
  ]);
});

/** A day whose load comes in bursts. `change` may alter each request's steps, in milliseconds. */
function day(seed, share, change = () => {}) {
  const next = random(seed);
  let load = 1;
  return Array.from({ length: 4000 }, (_, i) => {
    if (next() < 0.01) load = Math.exp(0.15 * next.normal());
    const route = next() < share ? "/a" : "/b";
    const time = (usual) => usual * load * Math.exp(0.2 * next.normal());
    const steps = { db: time(route === "/a" ? 10 : 80), render: time(5) };
    change(steps, route, next);
    const fields = Object.entries({ tot: Object.values(steps).reduce((a, b) => a + b), ...steps });
    const stamp = new Date(i * 1000).toISOString().slice(11, 23);
    return `route=${route}; 0=${stamp}; ${
      fields.map(([name, ms]) => `${name}=${(ms / 1000).toFixed(6)}`).join("; ")
    }`;
  });
}
const sure = ({ comparisons }) =>
  comparisons.filter(({ verdict }) => /faster|slower/.test(verdict));

test("two days of an unchanged service raise no alarm, whatever the bursts and the mix", async () => {
  let alarms = 0;
  for (let seed = 0; seed < 40; seed++) {
    alarms += Math.sign(
      sure(await summarizeLog(day(seed, 0.7), { against: day(seed + 100, 0.3) })).length,
    );
  }
  assert.ok(alarms <= 2, `${alarms}`);
});

test("one slow spell is no change, in the tail either", async () => {
  for (const length of [40, 200, 500]) {
    let i = 0;
    const spell = (steps) => ++i > 1000 && i <= 1000 + length && (steps.db *= 5);
    assert.deepEqual(sure(await summarizeLog(day(1, 0.5, spell), { against: day(2, 0.5) })), []);
  }
});

test("a slower step, a longer tail and a new step are found, in every format, and gated", async () => {
  const later = day(2, 0.5, (steps, route, next) => {
    if (route === "/a") steps.render *= 2;
    else if (next() < 0.04) steps.retry = 300;
  });
  const summary = await summarizeLog(later, { by: "route", against: day(1, 0.5) });
  const found = Object.fromEntries(
    sure(summary).map((c) => [`${c.tags.route} ${c.name}`, c.ratio]),
  );
  near(found["/a render"], 2, 0.2);
  assert.ok(found["/b tot p99"] > 2 && !found["/a db"] && !found["/b tot p50"]);
  assert.deepEqual(summary.unmatched.map(({ name, change }) => [name, change]), [[
    "retry",
    "added",
  ]]);
  const [{ name, extra }] = summary.groups.find(({ tags }) => tags.route === "/b").tail;
  assert.deepEqual([name, extra > 0.2 && extra <= 0.3], ["retry", true]);
  for (const format of ["text", "markdown", "csv", "html"]) {
    assert.match(renderLog(summary, { format }), /slower[^]*retry/);
  }
  assert.match(renderLog(summary, { format: "html" }), /Latency over time/);
  const cwd = folder({ monday: day(1, 0.5).join("\n"), tuesday: later.join("\n") });
  const gated = async (percent) =>
    (await cli(["log", "tuesday", "--against", "monday", "--fail-above", percent], { cwd })).code;
  assert.deepEqual([await gated("20"), await gated("900")], [1, 0]);
});
