import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { summarizeLog } from "../timer.ts";
import { Tally } from "../timer/logs/tally.ts";
import { random, SEEDED } from "./support/fakes.ts";
import { CLI, cli, folder, ROOT, script, startScript } from "./support/processes.ts";

const LINES = [
  "ID=1; type=café; 0=12:00:00.000; tot=0.100; parse=0.010; m0:fanout=0.000; m0:db=0.080",
  "ID=2; type=café; 0=12:00:01.000; tot=0.300; parse=0.020; m0:fanout=0.001; m0:db=0.270",
  "ID=3; type=tea; 0=12:00:02.000; tot=2.500; parse=2.400",
];
const CLEAN = `${LINES.join("\n")}\n`;
const essentials = ({ records, skipped, groups }) => ({ records, skipped, groups });

test("steps are counted, ranked and grouped", async () => {
  const summary = await summarizeLog([...LINES, "", "  ", "listening"], { by: "type" });
  assert.deepEqual([summary.records, summary.skipped, summary.slowest.map((r) => r.tags.ID)], [
    3,
    1,
    ["3", "2", "1"],
  ]);
  const [{ tags, count, steps }] = summary.groups;
  assert.deepEqual([tags, count, steps.map((step) => step.name)], [{ type: "café" }, 2, [
    "tot",
    "parse",
    "fanout",
    "fanout/db",
  ]]);
  const { percentiles, ...db } = steps[3];
  assert.deepEqual([db, percentiles[25], percentiles[50]], [
    { name: "fanout/db", count: 2, sum: 0.35, mean: 0.175, max: 0.27 },
    0.08,
    0.27,
  ]);
  assert.equal((await summarizeLog(LINES, { where: { type: "tea" } })).groups[0].steps[0].max, 2.5);
});

test("a tally counts each time as a Map would", () => {
  const time = fc.oneof(fc.nat(50), fc.nat(2 ** 40), fc.nat(9000).map((nanos) => nanos / 1000));
  fc.assert(
    fc.property(fc.array(time, { maxLength: 600, size: "max" }), (times) => {
      const [tally, counts] = [new Tally(), new Map()];
      for (const time of times) {
        tally.add(time);
        counts.set(time, (counts.get(time) ?? 0) + 1);
      }
      assert.deepEqual(new Map(tally.entries()), counts);
    }),
    SEEDED,
  );
});

test("a file reads like its lines one by one, whatever characters its names have", async () => {
  const names = ["db", "dé", "dà", "d😀", "d語", "d\x80", "dbx"];
  const next = random(3);
  const step = () => `; ${names[Math.floor(next() * names.length)]}=0.00${1 + (next() * 9 | 0)}`;
  const lines = Array.from({ length: 3000 }, (_, i) => {
    const line = `ID=${"😀".repeat(i % 3)}; 0=12:00:00.000; tot=0.100${step()}${step()}`;
    return i % 50 === 0 ? line.slice(0, -(1 + i / 50 % 9)) : line;
  });
  const cwd = folder({ "app.log": lines.join("\n") });
  const { json } = await cli(["log", "app.log", "--json"], { cwd });
  assert.deepEqual(essentials(json), essentials(await summarizeLog(lines)));
  assert.deepEqual(json.groups[0].steps.map(({ name }) => name).sort(), [...names, "tot"].sort());
});

test("logs as they really come read like a clean one", async () => {
  const each = (wrap) => `${LINES.map(wrap).join("\n")}\n`;
  const time = "2026-01-15T12:00:05.000000001Z";
  const utf16 = Buffer.from(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`, "utf16le");
  const files = {
    classic: each((line) => `<13>Jan  5 12:00:05 web api[1]: ${line}`),
    rfc5424: each((line) => `<13>1 ${time} web api 1 - [x@1 a="b"] ${line}`),
    prefix: each((line) => `[2026-01-15 12:00:05] INFO; level=info done: ${line}`),
    docker: each((line) => JSON.stringify({ log: `${line}\n`, stream: "stdout", time })),
    journald: each((line) =>
      JSON.stringify({ MESSAGE: [...Buffer.from(`\x1b[1m${line}`)], _HOSTNAME: "web" })
    ),
    kubernetes: each((line) =>
      `${time} stdout P ${line.slice(0, 6)}\n${time} stdout F ${line.slice(6)}`
    ),
    colour: each((line) => `\x1b[32m${line.replace("tot", "\x1b[1mtot")}\x1b[0m`),
    spaces: each((line) => `${line}  \n`).trimEnd(),
    crlf: `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`,
    cr: CLEAN.replaceAll("\n", "\r"),
    latin1: Buffer.from(CLEAN, "latin1"),
    utf16,
    bigEndian: Buffer.from(utf16).swap16(),
    gzip: Buffer.concat([gzipSync(utf16.subarray(0, 51)), gzipSync(utf16.subarray(51))]),
  };
  const cwd = folder(files);
  const expected = essentials(await summarizeLog(LINES, { by: "type", where: { ID: "2" } }));
  const args = ["--by", "type", "--where", "ID=2", "--json"];
  for (const name of Object.keys(files)) {
    const { json, stderr } = await cli(["log", name, ...args], { cwd, deno: ["--allow-read"] });
    assert.deepEqual(essentials(json ?? stderr), expected, name);
  }
  assert.deepEqual(
    essentials((await cli(["log", "-", ...args], { input: gzipSync(CLEAN), deno: [] })).json),
    expected,
  );
  assert.equal(
    (await cli(["log", "classic", "journald", "docker", "--where", "hostname=web", "--json"], {
      cwd,
    })).json.records,
    6,
  );
});

test("lines and characters that span chunks are read whole", async () => {
  const lines = Array.from(
    { length: 6000 },
    (_, i) =>
      `ID=${"é".repeat(i === 99 ? 1e5 : i % 7)}; 0=12:00:00.000; tot=9.000; 茶=0.${1000 + i}`,
  );
  const text = lines.join("\r\n");
  const files = {
    plain: text,
    utf16: Buffer.from(text, "utf16le"),
    gzip: gzipSync(text, { level: 0 }),
  };
  const cwd = folder(files);
  const expected = essentials(await summarizeLog(lines));
  assert.equal(expected.records, lines.length);
  for (const [name, input] of Object.entries(files)) {
    for (const [source, options] of [[name, { cwd }], ["-", { input }]]) {
      const { json, stderr } = await cli(["log", source, "--json"], options);
      assert.deepEqual(essentials(json ?? stderr), expected, `${name} from ${source}`);
    }
  }
});

test("a line cut anywhere is whole fields or is skipped, never half read", async () => {
  await fc.assert(
    fc.asyncProperty(fc.nat(LINES[1].length - 1), fc.boolean(), async (length, runsOn) => {
      const cut = LINES[1].slice(0, length + 1);
      const stamped = cut.includes("; 0=1");
      const { records, damaged } = await summarizeLog([
        runsOn && stamped ? `${cut} ${LINES[2]}` : cut,
      ]);
      const whole = /=\d\.\d{3}$/.test(cut) && !runsOn;
      assert.equal(records, whole ? 1 : 0, cut);
      if (cut.includes("; 0=")) assert.equal(records + damaged, 1, cut);
    }),
    SEEDED,
  );
});

test("damage is reported with file and line; nothing to read exits 2", async () => {
  const cwd = folder({
    "app.log": `${LINES[0]}\n\n${LINES[1].slice(0, -2)}\n`,
    "other.log": "hello\n",
  });
  const { code, json, stderr } = await cli(["log", "app.log", "--json"], { cwd });
  assert.deepEqual([code, json.records, json.skipped], [0, 1, 1]);
  assert.match(stderr, /app\.log:3: skipped, as it is cut short/);
  const cases = [
    [["other.log"], /No timer line/],
    [["missing.log"], /no such file/],
    [["."], /it is a folder/],
    [["app.log", "--trace", "ID=9"], /No line matches ID=9/],
    [["app.log", "--where", "ID"], /TAG=VALUE/],
    [[], /one or more files/],
  ];
  for (const [args, message] of cases) {
    const result = await cli(["log", ...args], { cwd });
    assert.equal(result.code, 2, result.stderr);
    assert.match(result.stderr, message);
  }
});

test("too many step names are refused at the limit", async () => {
  function* endless(line) {
    for (let i = 0;; i++) yield line(i);
  }
  await assert.rejects(
    summarizeLog(endless((i) => `0=12:00:00.000; tot=0.100; s${i}=0.100`)),
    /1000 step names/,
  );
});

test("percentiles of a large log are within the stated error", async () => {
  const next = random(1);
  const times = Array.from({ length: 80_000 }, () => Math.exp(2 * next.normal()).toFixed(6));
  const { exact, groups: [{ steps: [total] }] } = await summarizeLog(
    times.map((time) => `0=12:00:00.000; tot=${time}`),
  );
  const ranked = times.map(Number).sort((a, b) => a - b);
  assert.deepEqual([exact, total.max], [false, ranked.at(-1)]);
  for (const [p, value] of Object.entries(total.percentiles)) {
    assert.ok(Math.abs(value / ranked[p * 800] - 1) <= 0.006);
  }
});

test("a trace puts hosts in different zones, and midnight, on one axis", async () => {
  const outline = async (lines) =>
    (await summarizeLog(lines, { trace: { ID: "42" } })).trace.map((row) =>
      `${row.name} ${row.start} ${row.length}`
    );
  assert.deepEqual(
    await outline([
      "2026-01-15T13:00:01+01:00 db sql: ID=42; 0=13:00:00.050; tot=0.100",
      "2026-01-15T17:45:01+05:45 web api: ID=42; 0=17:45:00.000; tot=0.300; m0:fan=0.010; m0:a=0.200; m0:b=0.250",
      "ID=7; 0=12:00:00.000; tot=9.000",
    ]),
    ["web api 0 0.3", "fan 0 0.01", "fan/a 0.01 0.2", "fan/b 0.01 0.25", "db sql 0.05 0.1"],
  );
  assert.deepEqual(
    await outline(["ID=42; 0=00:00:00.100; tot=0.100", "ID=42; 0=23:59:59.900; tot=0.500"]),
    ["line 2 0 0.5", "line 1 0.2 0.1"],
  );
});

test("a closed pipe ends it quietly", async () => {
  const lines = Array.from({ length: 900 }, (_, i) => LINES[0].replace("ID=1", `ID=${i}`));
  const { child, done } = startScript([CLI, "log", "-", "--by", "ID"], { input: lines.join("\n") });
  child.stdout.destroy();
  const { code, stderr } = await done;
  assert.deepEqual([code, stderr], [0, ""]);
});

test("the example server's log feeds the log command", async () => {
  const server = await script(["examples/server.ts"], {
    cwd: ROOT,
    deno: ["--allow-net=127.0.0.1"],
  });
  const { stdout } = await cli(["log", "-", "--by", "path"], { input: server.stdout });
  assert.match(
    stdout,
    /^200 records, 0 lines skipped[^]*path=\/search \(70 records\)[^]*\| +index [^]*Slowest/,
  );
});
