import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { summarizeLog, Timer } from "../timer.ts";
import { fakeClock, near, SEEDED } from "./support/fakes.ts";
import { folder, MOD, script } from "./support/processes.ts";

const CASES = JSON.parse(
  fs.readFileSync(new URL("data/timer_lines.json", import.meta.url), "utf8"),
);

/** Evaluates an expression in a child process in that time zone. */
async function inZone(TZ, expression) {
  const cwd = folder({
    "main.ts": `import { Timer } from "${MOD}"; console.log(JSON.stringify(${expression}));`,
  });
  const { stdout, stderr } = await script(["main.ts"], { cwd, env: { TZ } });
  return JSON.parse(stdout || stderr);
}

test("lines come out as Profile::Log wrote them", async () => {
  const lines = await inZone(
    "UTC",
    `${JSON.stringify(CASES)}.map(({ calls, wall, stopAt }) => {
    let now = 0;
    const timer = new Timer({ clock: { now: () => now, wall: () => wall } });
    for (const { at, ...call } of calls) for (const [method, args] of Object.entries(call)) (now = at, timer[method](...args));
    now = stopAt;
    return timer.logline();
  })`,
  );
  assert.deepEqual(lines, CASES.map((c) => c.logline));
});

test("lines print back unchanged in any zone, and stamps are local", async () => {
  const lines = [...CASES.map((c) => c.logline), "0=02:30:00.123456; tot=0.001"];
  const zones = { "Asia/Kathmandu": "12:45:00.000", "America/New_York": "03:00:00.000" };
  for (const [zone, stamp] of Object.entries(zones)) {
    const [back, fresh] = await inZone(
      zone,
      `[${JSON.stringify(lines)}.map((line) => Timer.parse(line).logline()),
      new Timer({ clock: { now: () => 0, wall: () => Date.UTC(2026, 2, 8, 7) } }).logline()]`,
    );
    assert.deepEqual([back, fresh], [lines, `0=${stamp}; tot=0.000`]);
  }
});

function example() {
  const clock = fakeClock();
  const timer = new Timer({ clock });
  for (
    const [time, method, ...args] of [
      [20, "did", "parse"],
      [5, "mark", "fan"],
      [100, "did", "fan", "fan"],
      [50, "did", "db", "fan"],
      [1, "mark", "fan"],
      [10, "did", "db", "fan"],
      [4, "did", "parse"],
      [0, "did", "all", "0"],
    ]
  ) {
    clock.tick(time);
    timer[method](...args);
  }
  return { timer, clock };
}

test("steps and marks keep their order and times, live and parsed", () => {
  const { timer, clock } = example();
  const line = timer.logline();
  clock.tick(999);
  assert.equal(timer.logline(), line);
  const flat = (steps) => [...steps].map(({ name, start, length }) => `${name} ${start} ${length}`);
  for (const each of [timer, Timer.parse(line)]) {
    assert.deepEqual(flat(each.iter()), [
      "parse 0 0.02",
      "m0:fan 0.02 0.005",
      "m0:fan 0.025 0.1",
      "m0:db 0.025 0.15",
      "m1:fan 0.175 0.001",
      "m1:db 0.176 0.01",
      "parse 0.186 0.004",
      "m:all 0 0.19",
    ]);
    assert.deepEqual(flat(each.markIter("fan")), [
      "fan 0.025 0.1",
      "db 0.025 0.15",
      "db 0.176 0.01",
    ]);
    assert.deepEqual([...each.markIter()].map((step) => step.name), [
      "parse",
      "fan",
      "fan",
      "parse",
      "all",
    ]);
    assert.deepEqual(each.marks, ["0", "fan", "fan"]);
  }
  assert.deepEqual([timer.zero, timer.end, timer.endedAt - timer.startedAt], [
    43200,
    43200.19,
    190,
  ]);
  assert.match(timer.report(), /\| {2}fan\/db +\| 0\.150000s \|/);
  assert.match(timer.waterfall(), /\| {2}fan\/db +\| 25\.0 ms \| +150 ms \| {5}█{20,22} +\|/);
});

test("any string survives as a tag, event or mark, and forges nothing", async () => {
  const pieces = [
    "; ",
    "=",
    "\n",
    "\r",
    "%",
    "%3B",
    "\\",
    "\\x{3b}",
    "x{",
    "}",
    "名",
    "0",
    "tot",
    "m0:",
    "m:",
    ": ",
    " ",
    "__proto__",
    "\ud800",
    "\x1b[0m",
    "\u2028",
    "0=12:00:00.000",
    "; tot=9.999",
    "ID=9",
    "{",
    '"',
  ];
  const text = fc.oneof(
    fc.array(fc.constantFrom(...pieces), { maxLength: 4 }).map((parts) => parts.join("")),
    fc.string({ unit: "binary" }),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(text, text), { maxLength: 3 }),
      text,
      text,
      async (tags, event, mark) => {
        const clock = fakeClock();
        const timer = new Timer({ clock });
        for (const [name, value] of tags) timer.tag(name, value);
        clock.tick(3);
        timer.did(event);
        timer.mark(mark);
        clock.tick(4);
        timer.did(event, mark);
        const line = timer.logline();
        assert.doesNotMatch(line, /[\p{Cc}\p{Cs}\u2028]/u);
        const tagsOf = (t) => Object.fromEntries(t.tags.map((name) => [name, t.tag(name)]));
        const back = Timer.parse(line);
        assert.deepEqual([back.logline(), tagsOf(back), back.marks, [...back.iter()]], [
          line,
          tagsOf(timer),
          timer.marks,
          [...timer.iter()],
        ]);
        const logged = Timer.fromSyslog(`Jan 15 12:00:01 web app: level=info ${line}`);
        assert.deepEqual(tagsOf(logged), {
          hostname: "web",
          process: "app",
          comment: "level=info",
          ...tagsOf(timer),
        });
        assert.deepEqual((await summarizeLog([line])).slowest[0].tags, tagsOf(timer));
      },
    ),
    { ...SEEDED, numRuns: 1000 },
  );
});

test("rounding is carried, so steps add up", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(5000), { maxLength: 60, size: "max" }), (micros) => {
      const clock = fakeClock();
      const timer = new Timer({ clock });
      for (const time of micros) {
        clock.tick(time / 1000);
        timer.did("step");
      }
      const steps = [...Timer.parse(timer.logline()).iter()];
      near(steps.reduce((sum, step) => sum + step.length, 0), clock.time / 1000, 0.000501);
    }),
    SEEDED,
  );
});

test("the manual's spelling parses", () => {
  const timer = Timer.parse(
    "0=12:34:56.123504; tot=0.504; minor: 0.020; m0:parallel=0.000; m0:thing1=0.450; finish: 0.030\r\n",
  );
  assert.deepEqual([...timer.iter()].at(-1), { name: "finish", start: 0.47, length: 0.03 });
});

test("misuse and malformed lines get a clear message", () => {
  const { timer } = example();
  assert.throws(() => timer.did("x", "nope"), /mark "nope": it is not set/);
  assert.throws(() => timer.markIter("nope"), /not set/);
  timer.logline();
  assert.throws(() => timer.did("late"), /"late": the timer stopped/);
  assert.throws(() => timer.mark("late"), /stopped/);
  const start = "0=12:00:00.000; tot=0.500";
  const cases = [
    ["hello", /lacks/],
    ["0=25:00:00.000; tot=0.500", /lacks/],
    [`${start}; db=fast`, /"db=fast" does not end in a number/],
    [`${start}; db=0.4`, /cut short/],
    [`${start};`, /cut short/],
    [`${start}; m1:db=0.400`, /mark that was not set/],
    [`${start}; tot=0.100`, /not a step/],
    [`${start}\n${start}`, /more than one line/],
    [`Jan 1 00:00:00 web app: a=1; ${start}`, /fromSyslog/],
  ];
  for (const [line, message] of cases) assert.throws(() => Timer.parse(line), message);
});

test("timers sort across midnight by the nearer half day", () => {
  const [late, early, noon] = ["23:59:59.500", "00:00:00.250", "09:00:00.000"].map((stamp) =>
    Timer.parse(`0=${stamp}; tot=0.000`)
  );
  assert.deepEqual([early.diff(late), late.diff(early)], [0.75, -0.75]);
  assert.deepEqual([noon, early, late].sort(Timer.compare).map((t) => t.getTimeStamp()), [
    "23:59:59.500",
    "00:00:00.250",
    "09:00:00.000",
  ]);
  const on = (day) => new Timer({ clock: fakeClock(Date.UTC(2026, 0, day)) });
  assert.equal(on(3).diff(on(1)), 172800);
});

test("a subclass may format stamps and intervals", () => {
  class Fine extends Timer {
    getTimeStamp = (time) => time.toISOString().slice(11, 23);
    getInterval = (seconds) => seconds.toFixed(6);
  }
  const clock = fakeClock();
  const timer = new Fine({ clock });
  clock.tick(1.234);
  timer.did("x");
  assert.equal(timer.logline(), "0=12:00:00.000; tot=0.001234; x=0.001234");
  assert.ok(Fine.parse(timer.logline()) instanceof Fine);
});

test("fromSyslog reads each kind of header", () => {
  const cases = [
    ["Mar  5 12:00:01 web-1.example.org api[42]: ", "web-1.example.org", "api", undefined],
    [
      "<13>Mar 15 12:00:01 web postfix/smtpd: request done: ",
      "web",
      "postfix/smtpd",
      "request done:",
    ],
    ["2026-03-05T12:00:01.123456+05:45 web api[1]: ", "web", "api", undefined],
    ["2026-03-05T12:00:01+0100 web api: ", "web", "api", undefined],
    [
      '<165>1 2026-03-05T12:00:01.003Z web api 42 ID47 [a@1 k="v\\]; x=1"][b@1] \ufeffnote ',
      "web",
      "api",
      "note",
    ],
    ["<165>1 - - api - - - ", undefined, "api", undefined],
  ];
  for (const [header, ...expected] of cases) {
    const timer = Timer.fromSyslog(`${header}note=two words; 0=12:00:00.500; tot=0.100`);
    assert.deepEqual(["hostname", "process", "comment", "note"].map((name) => timer.tag(name)), [
      ...expected,
      "two words",
    ]);
  }
  assert.throws(() => Timer.fromSyslog("0=12:00:00.500; tot=0.100"), /no classic/);
  for (const date of ["Feb 30 12:00:00", "2026-02-29T12:00:00Z", "2026-04-31T12:00:00+02:00"]) {
    assert.throws(
      () => Timer.fromSyslog(`${date} h p: 0=12:00:00.500; tot=0.100`),
      /does not exist/,
    );
  }
});

test("fromSyslog dates the start at the latest moment not after the header", async () => {
  const cases = [
    ["Dec 31 23:59:59", "23:59:59.900", "2026-01-01T04:59:59.900Z"],
    ["Jan  1 00:00:00", "23:59:59.900", "2026-01-01T04:59:59.900Z"],
    ["Feb 29 12:00:00", "11:00:00.000", "2024-02-29T16:00:00.000Z"],
    ["Mar  9 03:00:00", "01:59:59.500", "2025-03-09T06:59:59.500Z"],
    ["2025-11-02T01:00:00-05:00", "01:59:59.500", "2025-11-02T05:59:59.500Z"],
    ["2025-06-01T00:00:01+05:45", "23:59:59.000", "2025-05-31T18:14:59.000Z"],
    ["2025-06-01T12:00:01Z", "12:00:00.000", "2025-06-01T12:00:00.000Z"],
    ["2025-06-01T12:00:01Z", "08:00:00.000", "2025-06-01T12:00:00.000Z"],
  ];
  const starts = await inZone(
    "America/New_York",
    `${JSON.stringify(cases)}.map(([header, stamp]) =>
    Timer.fromSyslog(header + " h p: 0=" + stamp + "; tot=0.100", { now: new Date("2026-01-10") }).startedAt)`,
  );
  assert.deepEqual(starts, cases.map((c) => c[2]));
});

test("levels come from the environment or a config, and a bad config stops nothing", async () => {
  const config = JSON.stringify({
    level: 1,
    files: { "main.ts": 2 },
    modules: { "lib/db.ts": 3, "b.ts": 9 },
  });
  const cwd = folder({
    "main.ts": `import { PROFILE, profileLevel } from "${MOD}"; import db from "./lib/db.ts";
      console.log([PROFILE, db, profileLevel(import.meta)].join());`,
    "lib/db.ts": `import { profileLevel } from "${MOD}"; export default profileLevel(import.meta);`,
    "home/.profilerc.json": `\ufeff${config}\r\n`,
    "level.json": '{ "level": 4 }',
    "broken.json": "{ level",
    "wrong.json": '{ "files": { "main.ts": "high" } }',
  });
  const cases = [
    [{ HOME: cwd }, "0,0,0", /^$/],
    [{}, "2,3,2", /^$/],
    [{ BENCHLAB_PROFILE: "0" }, "0,0,0", /^$/],
    [{ BENCHLAB_PROFILE: "yes" }, "2,3,2", /BENCHLAB_PROFILE must be a whole number/],
    [{ BENCHLAB_PROFILE_CONFIG: "level.json" }, "4,4,4", /^$/],
    [{ BENCHLAB_PROFILE_CONFIG: "broken.json" }, "0,0,0", /broken\.json/],
    [{ BENCHLAB_PROFILE_CONFIG: "wrong.json" }, "0,0,0", /"main.ts" must be a whole number/],
    [{ BENCHLAB_PROFILE_CONFIG: "missing.json" }, "0,0,0", /missing\.json/],
  ];
  for (const [env, levels, message] of cases) {
    const { stdout, stderr } = await script(["main.ts"], {
      cwd,
      env: { HOME: `${cwd}/home`, ...env },
    });
    assert.equal(stdout, `${levels}\n`, JSON.stringify(env));
    assert.match(stderr, message);
  }
});
