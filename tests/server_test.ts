import assert from "node:assert/strict";
import { test } from "node:test";
import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import fc from "fast-check";
import { Hono } from "hono";
import { exportSpans, serverTiming, Stats, statsFor, Timer, withStats } from "../mod.ts";
import { fakeClock, SEEDED } from "./support/fakes.ts";
import { onBun } from "./support/processes.ts";
import { serving } from "./support/serve.ts";

async function get(url, options) {
  const response = await fetch(url, { redirect: "manual", ...options });
  return {
    status: response.status,
    timing: response.headers.get("server-timing"),
    body: await response.text(),
  };
}

const ENTRY = String.raw`[\w.-]+;dur=[\d.]+(?:;desc="(?:[ !#-\[\]-~]|\\["\\])*")?`;

test("any names give a valid header, cut between entries", () => {
  const name = fc.oneof(
    fc.string(),
    fc.string({ unit: "binary" }),
    fc.constant('GET /a:b "名"\r\nSet-Cookie: x\\'),
  );
  fc.assert(
    fc.property(fc.array(name), fc.integer({ min: 20, max: 400 }), (names, cap) => {
      const stats = new Stats({ clock: fakeClock() });
      for (const each of names) stats.time(each, (child) => child.profile(each));
      const header = serverTiming(stats, cap);
      assert.match(header, new RegExp(`^${ENTRY}(?:, ${ENTRY})*$`));
      assert.ok(header.length <= cap && `${serverTiming(stats, 1e6)}, `.startsWith(`${header}, `));
    }),
    SEEDED,
  );
});

test("every kind of response passes through a real server", () => {
  const lines = [];
  const handler = withStats((request, server) => {
    statsFor(request).profile("routed");
    const routes = {
      "/redirect": () => Response.redirect("http://127.0.0.1/elsewhere", 307),
      "/stream": () => new Response(new Blob(["one", "two"]).stream()),
      "/own": () =>
        Promise.resolve(new Response("x", { headers: { "Server-Timing": "edge;dur=1" } })),
      "/throw": () => Promise.reject(new Error("boom")),
      "/socket"() {
        if (onBun) return void server.upgrade(request);
        const { socket, response } = Deno.upgradeWebSocket(request);
        socket.onmessage = ({ data }) => socket.send(data);
        return response;
      },
    };
    return routes[new URL(request.url).pathname]();
  }, { serverTiming: (request) => !request.url.includes("?"), log: (line) => lines.push(line) });
  return serving(handler, async (base) => {
    const [redirect, stream, own] = [
      await get(`${base}/redirect`),
      await get(`${base}/stream`),
      await get(`${base}/own`),
    ];
    assert.deepEqual([redirect.status, stream.body], [307, "onetwo"]);
    for (const { timing } of [redirect, stream]) {
      assert.match(timing, /^total;dur=[\d.]+, routed;dur=/);
    }
    assert.match(own.timing, /^edge;dur=1, total/);
    assert.equal((await get(`${base}/stream?secret`)).timing, null);
    assert.deepEqual(await get(`${base}/throw`), { status: 500, timing: null, body: "boom" });
    const socket = new WebSocket(`${base.replace("http", "ws")}/socket`);
    socket.onopen = () => socket.send("echo");
    assert.equal((await new Promise((resolve) => socket.onmessage = resolve)).data, "echo");
    await new Promise((resolve) => (socket.onclose = resolve, socket.close()));
    const logged = lines.map((line) => Timer.parse(line)).map((timer) =>
      `${timer.tag("path")} ${timer.tag("status")}`
    );
    assert.deepEqual(logged.slice(0, 5), [
      "/redirect 307",
      "/stream 200",
      "/own 200",
      "/stream 200",
      "/throw 500",
    ]);
  });
});

test("200 concurrent requests through Hono keep their own timings", () => {
  const app = new Hono().get("/:id", async (c) => {
    const id = c.req.param("id");
    await statsFor(c.req.raw).time(
      `wait${id}`,
      () => new Promise((resolve) => setTimeout(resolve, id % 20)),
    );
    statsFor(c.req.raw).profile(`done${id}`);
    return c.text(id);
  });
  return serving(withStats(app.fetch, { serverTiming: true }), async (base) => {
    await Promise.all(Array.from({ length: 200 }, async (_, id) => {
      assert.equal(
        (await get(`${base}/${id}`)).timing.replace(/;dur=[\d.]+/g, ""),
        `total, wait${id}, done${id}`,
      );
    }));
  });
});

test("the header is off by default, and timing never fails a request", async () => {
  const request = new Request("http://localhost/");
  assert.equal(withStats(() => new Response())(request).headers.get("server-timing"), null);
  assert.equal(statsFor(new Request("http://localhost/")).enable(), false);
  const { error } = console;
  const complaints = [];
  console.error = (text) => complaints.push(text);
  const fail = () => {
    throw new Error("broken");
  };
  try {
    const options = {
      serverTiming: fail,
      log: fail,
      table: fail,
      tags: fail,
      create: fail,
      done: () => Promise.reject(1),
    };
    assert.equal(await withStats(() => new Response("fine"), options)(request).text(), "fine");
  } finally {
    console.error = error;
  }
  assert.equal(complaints.length, 6);
});

test("a request's line keeps the start and length of sequential and parallel blocks", () => {
  const clock = fakeClock();
  let line, table;
  withStats((request) => {
    const stats = statsFor(request);
    for (
      const [action, start, elapsed] of [["auth", 0.002, 0.003], ["a", 0.005, 0.02], [
        "b",
        0.005,
        0.01,
      ], ["send", 0.025, 0.001]]
    ) {
      stats.addChild({ action, start, elapsed });
    }
    clock.tick(30);
    return new Response();
  }, { clock, log: (text) => line = text, table: (text) => table = text })(
    new Request("http://localhost/x?key=1"),
  );
  assert.equal(
    line.replace(/0=[\d:.]+; tot/, "tot"),
    "method=GET; path=/x; status=200; tot=0.030; (other)=0.002; auth=0.003; m0:(at)=0.000; b=0.010; m0:a=0.020; send=0.001; (other)=0.004",
  );
  assert.match(table, /^GET \/x took 0\.030000s\n\.-/);
});

function spansOf(action) {
  const exporter = new InMemorySpanExporter();
  const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  action(provider.getTracer("test"));
  const spans = exporter.getFinishedSpans();
  const parentOf = (span) =>
    spans.find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
  const time = ([seconds, nanos]) =>
    new Date(seconds * 1000 + nanos / 1e6).toISOString().slice(0, 23);
  return Object.fromEntries(spans.map((span) => [span.name, {
    place: `${parentOf(span)?.name} ${time(span.startTime)} ${time(span.endTime).slice(17)}`,
    attributes: span.attributes,
  }]));
}

test("stats become spans at their true times, under the active span", () => {
  const clock = fakeClock();
  const stats = new Stats({ clock });
  clock.tick(5);
  stats.time("db", (child) => (clock.tick(1200), child.profile("rows"), clock.tick(1)));
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const spans = spansOf((tracer) => {
    const request = tracer.startSpan("request");
    context.with(
      trace.setSpan(context.active(), request),
      () => exportSpans(stats, tracer, { name: "work" }),
    );
    request.end();
  });
  context.disable();
  assert.deepEqual(["work", "db", "rows"].map((name) => spans[name].place), [
    "request 2026-01-15T12:00:00.000 01.206",
    "work 2026-01-15T12:00:00.005 01.206",
    "db 2026-01-15T12:00:00.005 01.205",
  ]);
});

test("a parsed timer becomes spans with its tags", () => {
  const timer = Timer.fromSyslog(
    "2026-01-15T13:00:01+01:00 web api: ID=7; 0=13:00:00.100; tot=0.500; m0:fan=0.010; m0:db=0.400",
  );
  const spans = spansOf((tracer) => exportSpans(timer, tracer));
  assert.deepEqual(spans.timer.attributes, { ID: "7", hostname: "web", process: "api" });
  assert.equal(spans["fan/db"].place, "timer 2026-01-15T12:00:00.110 00.510");
});

test("a stats class of the user's own works everywhere that Stats does", () => {
  const rows = [{ depth: 0, description: "a", time: 0.002, rollup: true }, {
    depth: 0,
    description: "b",
    time: 0.003,
    rollup: true,
  }];
  const own = {
    enable() {},
    profile() {},
    created: [0, 0],
    elapsed: 0.005,
    rows: () => rows,
    report: () => "",
  };
  const handler = withStats((request) => new Response(String(statsFor(request) === own)), {
    create: () => own,
    serverTiming: true,
  });
  assert.equal(
    handler(new Request("http://localhost/")).headers.get("server-timing"),
    "total;dur=5, a;dur=2, b;dur=3",
  );
  assert.deepEqual(spansOf((tracer) => exportSpans(own, tracer)).b, {
    place: "stats 1970-01-01T00:00:00.002 00.005",
    attributes: { "benchlab.start_estimated": true },
  });
  const stats = new Stats();
  stats.addChild(own);
  assert.deepEqual(stats.rows().map((row) => row.description), ["stats", "a", "b"]);
});
