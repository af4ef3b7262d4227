import assert from "node:assert/strict";
import { test } from "node:test";
import {
  context,
  defaultTextMapGetter,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import express from "express";
import { Hono } from "hono";
import { exportSpans, honoStats, statsMiddleware, withStats } from "../stats.ts";
import { Timer } from "../timer.ts";

const routeOf = (line) => Timer.parse(line).tag("route");

test("an Express route is the pattern that was declared, or has a placeholder", async () => {
  let logged;
  const ok = (_, response) => response.end();
  const router = (path) => express.Router().get(path, ok);
  const server = express().use(statsMiddleware({ log: (line) => logged(routeOf(line)) }))
    .use("/users", router("/:name"))
    .use("/teams/:team/members/:member", router("/card"))
    .use("/mail/:address", router("/inbox"))
    .use("/v:major-:minor", express().use("/:shop", router("/")))
    .use(/^\/t\d+/, router("/x"))
    .use("/all/*rest", router("/"))
    .listen(0, "127.0.0.1");
  await new Promise((resolve) => server.once("listening", resolve));
  try {
    for (
      const [path, route] of Object.entries({
        "/users/users": "/users/:name",
        "/USERS/a": "/users/:name",
        "/teams/1/members/1/card": "/teams/:team/members/:member/card",
        "/teams/members/members/teams/card": "/teams/:team/members/:member/card",
        "/mail/a@example.com/inbox": "/mail/:address/inbox",
        "/mail/%61%2Fb/inbox": "/mail/:address/inbox",
        "/v1-1/v": "/v:major-:minor/:shop",
        "/t123/x": "/(mount)/x",
        "/all/a/b": "/all/*rest",
      })
    ) {
      const line = new Promise((resolve) => logged = resolve);
      await (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
      assert.equal(await line, route, path);
    }
  } finally {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  }
});

test("Hono logs under a base path, and a handler that takes next keeps its route", async () => {
  const routes = [];
  const app = honoStats(new Hono(), { log: (line) => routes.push(routeOf(line)) }).basePath("/api")
    .basePath("/v1")
    .use("*", (_, next) => next())
    .get("/user/:id", (c, _next) => c.text("user"))
    .get("/files/*", (c, _next) => c.text("file"))
    .get("/passes", (_, next) => next())
    .get("/*", (c) => c.text("other"));
  for (const path of ["user/7", "files/a", "passes"]) await app.request(`/api/v1/${path}`);
  assert.deepEqual(routes, ["/api/v1/user/:id", "/api/v1/files/*", "/api/v1/*"]);
});

test("spans: a 4xx is no error, traceparent is the parent, and a server span is not doubled", async () => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
    .getTracer("t");
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const handler = withStats(() => new Response(null, { status: 404 }), {
    tags: () => ({ error: "NotFound" }),
    done(stats, request) {
      const headers = Object.fromEntries(request.headers);
      const parent = new W3CTraceContextPropagator().extract(
        context.active(),
        headers,
        defaultTextMapGetter,
      );
      context.with(parent, () => exportSpans(stats, tracer));
    },
  });
  try {
    const [traceId, spanId] = ["ab".repeat(16), "cd".repeat(8)];
    handler(
      new Request("http://localhost/", { headers: { traceparent: `00-${traceId}-${spanId}-01` } }),
    );
    const outer = tracer.startSpan("outer", { kind: SpanKind.SERVER });
    context.with(
      trace.setSpan(ROOT_CONTEXT, outer),
      () => handler(new Request("http://localhost/")),
    );
    const [remote, inner] = await exporter.getFinishedSpans();
    assert.deepEqual(
      [
        remote.kind,
        remote.status.code,
        remote.spanContext().traceId,
        remote.parentSpanContext.spanId,
      ],
      [SpanKind.SERVER, SpanStatusCode.UNSET, traceId, spanId],
    );
    assert.deepEqual([inner.kind, inner.parentSpanContext.spanId], [
      SpanKind.INTERNAL,
      outer.spanContext().spanId,
    ]);
  } finally {
    context.disable();
  }
});
