import assert from "node:assert/strict";
import http from "node:http";
import { test } from "node:test";
import { context, propagation } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import express from "express";
import fc from "fast-check";
import { Hono } from "hono";
import {
  currentStats,
  exportSpans,
  honoStats,
  Stats,
  statsFor,
  statsMiddleware,
  summarizeLog,
  Timer,
  withStats,
} from "../mod.ts";
import { fakeClock, near, SEEDED } from "./support/fakes.ts";
import { serving } from "./support/serve.ts";

const request = (init) => new Request("http://localhost/", init);
const steps = (line) =>
  Timer.parse(line).rows().slice(1).map(({ name, length }) => `${name} ${length}`);
const tags = (line, ...names) => names.map((name) => Timer.parse(line).tag(name));

/** Options that collect lines. `next` waits for one. */
function logging(more = {}) {
  const [lines, waiting] = [[], []];
  const log = (line) => waiting.length > 0 ? waiting.shift()(line) : lines.push(line);
  const next = () => lines.shift() ?? new Promise((resolve) => waiting.push(resolve));
  return { options: { log, ...more }, next };
}

test("currentStats follows awaits and blocks, and 1,000 requests never mix", async () => {
  const query = (name) =>
    currentStats().time(name, () => new Promise((done) => setTimeout(done, name.length % 3)));
  const lines = [];
  const handler = withStats(async (_, id) => {
    await Promise.all(
      ["a", "b"].map((name) =>
        currentStats().time(name, async () => (await null, query(name + id)))
      ),
    );
    currentStats().tag("id", id);
  }, { log: (line) => lines.push(line) });
  await Promise.all(Array.from({ length: 1000 }, (_, id) => handler(request(), id)));
  assert.equal(lines.length, 1000);
  for (const timer of lines.map(Timer.parse)) {
    const id = timer.tag("id");
    const names = timer.rows().map(({ name }) => name).filter((name) => /^[ab]/.test(name));
    assert.deepEqual(names.sort(), ["a", `a/a${id}`, "b", `b/b${id}`]);
  }
  await query("outside");
  assert.deepEqual([currentStats().rows(), currentStats().tag("a", 1)], [[], undefined]);
});

test("a replaced request and a handler wrapped twice lose nothing", async () => {
  const clock = fakeClock();
  const [outer, inner] = [logging({ clock, serverTiming: true }), logging({ serverTiming: true })];
  const handler = (own) => {
    statsFor(own.clone()).time("db", () => clock.tick(2));
    statsFor(own).tag("user", 7);
    return new Response();
  };
  const response = withStats(
    (own) => withStats(handler, inner.options)(new Request(own)),
    outer.options,
  )(request());
  for (const line of [await outer.next(), await inner.next()]) {
    assert.deepEqual([steps(line), tags(line, "user")], [["db 0.002"], ["7"]]);
  }
  assert.equal(response.headers.get("server-timing"), "total;dur=2, db;dur=2");
});

test("a block that still runs shows its time so far; a begin with no end does not", async () => {
  const clock = fakeClock();
  let table;
  const { options, next } = logging({ clock, serverTiming: true, table: (text) => table = text });
  const response = withStats(() => {
    currentStats().time("upstream", () => new Promise(() => {}));
    currentStats().profile({ begin: "open" });
    clock.tick(50);
    return new Response();
  }, options)(request());
  const line = await next();
  assert.deepEqual([steps(line).sort(), tags(line, "unfinished")], [["open 0", "upstream 0.05"], [
    "upstream",
  ]]);
  assert.match(table, /upstream \(unfinished\) +\| 0\.050000s/);
  assert.match(response.headers.get("server-timing"), /upstream;dur=50;desc="unfinished"/);
});

test("repeats are folded, and steps under a millisecond keep their time", async () => {
  const clock = fakeClock();
  let table;
  const { options, next } = logging({ clock, serverTiming: true, table: (text) => table = text });
  const response = withStats(() => {
    for (let i = 0; i < 200; i++) {
      currentStats().time("db", (db) => db.time("parse", () => clock.tick(2)));
    }
    currentStats().time("render", () => clock.tick(0.3));
    return new Response();
  }, options)(request());
  assert.equal(
    response.headers.get("server-timing"),
    'total;dur=400.3, db;dur=400;desc="200 calls", parse;dur=400;desc="200 calls", render;dur=0.3',
  );
  assert.match(table, /db \(200 calls\) +\| 0\.400000s/);
  const { groups: [group] } = await summarizeLog([await next()]);
  assert.deepEqual(
    group.steps.map(({ name, sum, repeats }) => [name, sum, repeats?.calls]).sort(),
    [
      ["db", 0.4, 200],
      ["db/parse", 0.4, 200],
      ["render", 0.0003, undefined],
      ["tot", 0.4003, undefined],
    ],
  );
});

test("any tree of blocks keeps its names, lengths and starts in the line", () => {
  const block = fc.record({
    start: fc.nat(9000),
    length: fc.nat(4000),
    inner: fc.option(fc.nat(500)),
  });
  fc.assert(
    fc.property(fc.array(block, { maxLength: 8 }), (blocks) => {
      const clock = fakeClock();
      const expected = new Map();
      let line;
      withStats(() => {
        for (const [i, { start, length, inner }] of blocks.entries()) {
          const branch = (action, micros) => ({
            action,
            start: start / 1e6,
            elapsed: micros / 1e6,
          });
          const children = inner === null ? [] : [branch("in", Math.min(inner, length))];
          currentStats().addChild({ ...branch(`b${i}`, length), children });
          expected.set(`b${i}`, branch("", length));
          for (const child of children) expected.set(`b${i}/in`, child);
        }
        clock.tick(14);
      }, { clock, log: (text) => line = text })(request());
      const rows = Timer.parse(line).rows().filter(({ name }) => name.startsWith("b"));
      assert.equal(rows.length, expected.size);
      for (const { name, start, length } of rows) {
        near(length, expected.get(name).elapsed);
        near(start, expected.get(name).start, 110e-6);
      }
    }),
    SEEDED,
  );
});

test("a streamed body is timed without reading ahead, also when cancelled or broken", async () => {
  for (const ending of ["read", "cancel", "break"]) {
    const clock = fakeClock();
    const { options, next } = logging({ clock, waitForBody: true });
    let pulls = 0;
    const pull = (controller) => {
      clock.tick(50);
      if (++pulls === 1) controller.enqueue(Uint8Array.of(1));
      else if (ending === "break") throw new RangeError("broken");
      else controller.close();
    };
    const reader = withStats(
      () => new Response(new ReadableStream({ pull }, { highWaterMark: 0 })),
      options,
    )(request()).body.getReader();
    await reader.read();
    await new Promise((resolve) => setTimeout(resolve));
    assert.equal(pulls, 1);
    await (ending === "cancel" ? reader.cancel() : reader.read().catch(() => {}));
    const line = await next();
    assert.deepEqual(
      [...steps(line), ...tags(line, "aborted", "error")],
      {
        read: ["(body) 0.1", undefined, undefined],
        cancel: ["(body) 0.05", "true", undefined],
        break: ["(body) 0.1", undefined, "RangeError"],
      }[ending],
    );
  }
});

/** Asks for a path, and hangs up once the handler has it. */
async function hangUp(url, reached) {
  const client = http.get(url).on("error", () => {});
  await reached;
  client.destroy();
}

test("Hono: a row for each middleware and handler, the route, a throw and an abort", () => {
  const clock = fakeClock();
  const { options, next } = logging({ clock, serverTiming: true });
  const reached = Promise.withResolvers();
  const app = honoStats(new Hono(), options).onError((_, c) => c.text("failed", 500));
  app.use(async function auth(c, next) {
    clock.tick(1);
    if (c.req.query("deny")) return c.text("no", 401);
    await next();
  });
  app.route(
    "/user",
    new Hono().get(
      "/:id",
      (c) => (currentStats().time("db", () => clock.tick(4)), c.text(c.req.param("id"))),
    ),
  );
  app.get("/throw", () => Promise.reject(new TypeError("secret")));
  app.get(
    "/slow",
    (c) => (reached.resolve(), new Promise((done) => setTimeout(() => done(c.text("")), 300))),
  );
  return serving(app.fetch, async (base) => {
    const get = async (path) => [await (await fetch(base + path)).text(), await next()];
    const [body, line] = await get("/user/7");
    assert.deepEqual([body, ...tags(line, "route", "status", "aborted")], [
      "7",
      "/user/:id",
      "200",
      undefined,
    ]);
    assert.deepEqual(steps(line).sort(), [
      "auth 0.005",
      "auth/handler 0.004",
      "auth/handler/db 0.004",
    ]);
    assert.deepEqual(tags((await get("/user/7?deny=1"))[1], "route", "status"), [
      "/user/:id",
      "401",
    ]);
    assert.deepEqual(tags((await get("/throw"))[1], "status", "error"), ["500", "TypeError"]);
    await hangUp(`${base}/slow`, reached.promise);
    assert.deepEqual(tags(await next(), "aborted"), ["true"]);
  });
});

test("Express and node:http: times, status, route, header, a throw and an abort", async () => {
  const clock = fakeClock();
  const { options, next } = logging({ clock, serverTiming: true });
  const reached = Promise.withResolvers();
  const work = () => currentStats().time("db", () => clock.tick(4));
  const router = express.Router().post(
    "/user/:id",
    (_, res) => (work(), res.status(201).send("made")),
  );
  const app = express().use(statsMiddleware(options), express.json()).use("/org/:org", router)
    .get("/throw", () => Promise.reject(new TypeError("secret")))
    .get("/slow", () => reached.resolve())
    .use((_error, _req, res, _next) => res.sendStatus(500));
  const timed = statsMiddleware(options);
  const plain = (req, res) =>
    timed(
      req,
      res,
      () =>
        req.resume().on(
          "end",
          () => (work(), res.writeHead(202, { "Server-Timing": "own" }).end()),
        ),
    );
  const server = http.createServer((req, res) => (req.url === "/plain" ? plain : app)(req, res));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const base = `http://127.0.0.1:${server.address().port}`;
  const ask = async (path, init) => {
    const response = await fetch(base + path, init);
    await response.text();
    return [response.headers.get("server-timing"), await next()];
  };
  const post = { method: "POST", body: "{}", headers: { "content-type": "application/json" } };
  try {
    const [header, line] = await ask("/org/acme/user/7?key=1", post);
    assert.deepEqual([header, steps(line)], ["total;dur=4, db;dur=4", ["db 0.004"]]);
    assert.deepEqual(tags(line, "route", "path", "status"), [
      "/org/:org/user/:id",
      "/org/acme/user/7",
      "201",
    ]);
    const [merged, bare] = await ask("/plain", post);
    assert.deepEqual([merged, ...tags(bare, "status")], ["own, total;dur=4, db;dur=4", "202"]);
    assert.deepEqual(tags((await ask("/throw"))[1], "status", "error"), ["500", "TypeError"]);
    await hangUp(`${base}/slow`, reached.promise);
    assert.deepEqual(tags(await next(), "aborted", "route"), ["true", "/slow"]);
  } finally {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  }
});

test("a request's spans follow the HTTP conventions, and keep the baggage", () => {
  const spans = [];
  const startSpan = (name, { attributes }, parent = context.active()) => {
    const span = { name, attributes, baggage: propagation.getBaggage(parent)?.getEntry("a").value };
    spans.push(span);
    return { end() {}, setStatus: ({ code }) => span.status = code };
  };
  const handler = withStats(() => {
    currentStats().tag("route", "/:id");
    currentStats().time("db", () => JSON.parse("{"));
  }, { done: (stats) => exportSpans(stats, { startSpan }) });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const baggage = propagation.setBaggage(
    context.active(),
    propagation.createBaggage({ a: { value: "kept" } }),
  );
  assert.throws(() => context.with(baggage, () => handler(request())), SyntaxError);
  context.disable();
  const failed = { baggage: "kept", status: 2 };
  assert.deepEqual(spans, [{
    name: "GET /:id",
    attributes: {
      "http.request.method": "GET",
      "http.response.status_code": 500,
      "http.route": "/:id",
      "url.path": "/",
      "url.scheme": "http",
      "error.type": "SyntaxError",
    },
    ...failed,
  }, { name: "db", attributes: { "error.type": "SyntaxError" }, ...failed }]);
});

test("a timer can keep microseconds, and its static methods work unbound", () => {
  const clock = fakeClock();
  const timer = new Timer({ clock, microseconds: true });
  for (const time of [12, 0.3]) timer.did("step", (clock.tick(time), undefined));
  assert.match(timer.logline(), /tot=0\.012300; step=0\.012; step=0\.000300$/);
  assert.equal([timer.logline()].map(Timer.parse)[0].logline(), timer.logline());
  assert.equal(
    [`Jan  5 12:00:05 web ${timer.logline()}`].map(Timer.fromSyslog)[0].tag("hostname"),
    "web",
  );
  const stats = new Stats({ clock });
  stats.time("a", (child) => child.tag("hit", true));
  assert.deepEqual([stats.tags, stats.tag("hit")], [["hit"], "true"]);
});
