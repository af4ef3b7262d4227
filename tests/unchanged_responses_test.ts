/** Sends the same requests to a bare server and to a wrapped one, over sockets, and reads the bytes. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { test } from "node:test";
import zlib from "node:zlib";
import express from "express";
import { Hono } from "hono";
import { honoStats, statsMiddleware, withStats } from "../stats.ts";
import { folder, onBun } from "./support/processes.ts";
import { serving } from "./support/serve.ts";

const TEXT = "hello ".repeat(200);
const FILE = `${folder({ "a.txt": TEXT })}/a.txt`;
const OPTIONS = [{ serverTiming: true }, { waitForBody: true, log() {} }, {
  serverTiming: true,
  waitForBody: true,
  done() {},
}];
const UPGRADE =
  "connection: upgrade\r\nupgrade: websocket\r\nsec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==";
const ASKS = [["GET", ""], ["HEAD", ""], ["GET", "range: bytes=2-9\r\n"], [
  "GET",
  "accept-encoding: gzip\r\n",
]];

/** What a client sees, apart from the date, Server-Timing and how the body is framed. */
async function seen(url, path, [method, more]) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  const last = path === "/upgrade" ? UPGRADE : "connection: close";
  socket.write(`${method} ${path} HTTP/1.1\r\nhost: h\r\n${more}${last}\r\n\r\n`);
  let text = "";
  await new Promise((resolve) =>
    socket.setEncoding("latin1").on("error", resolve).on("close", resolve).on("data", (part) => {
      if (/^\S+ 101[^]*\r\n\r\n/.test(text += part)) socket.destroy();
    })
  );
  const [head, ...rest] = text.split("\r\n\r\n");
  const [status, ...lines] = head.split("\r\n");
  let [body, left, ending] = ["", rest.join("\r\n\r\n"), "whole"];
  if (/^transfer-encoding: chunked/im.test(head) && method !== "HEAD") {
    for (
      let size;
      (size = parseInt(left, 16)) > 0;
      left = left.slice(left.indexOf("\n") + size + 3)
    ) {
      body += left.substr(left.indexOf("\n") + 1, size);
    }
    ending = left === "" ? "cut" : left.slice(1).trim() || "whole";
  } else body = left;
  const length = /^content-length: (\d+)/im.exec(head)?.[1];
  if (length && method !== "HEAD" && Number(length) !== body.length) ending = `length ${length}`;
  const bytes = Buffer.from(body, "latin1");
  return {
    status,
    headers: lines.map((line) => line.toLowerCase())
      .filter((line) =>
        !/^(?:date|server-timing|transfer-encoding)/.test(line) &&
        (method === "HEAD" || !/^content-length/.test(line))
      ).sort(),
    body: bytes[0] === 0x1f ? `gzip ${zlib.gunzipSync(bytes)}` : body,
    ending,
  };
}

async function seenOfAll(url, paths) {
  const all = paths.flatMap((path) =>
    (/upgrade|late/.test(path) ? ASKS.slice(0, 1) : ASKS).map((ask) => [path, ask])
  );
  return Object.fromEntries(
    await Promise.all(
      all.map(async (
        [path, ask],
      ) => [`${path} ${ask.join(" ").trim()}`, await seen(url, path, ask)]),
    ),
  );
}

const streamOf = (parts, fails) =>
  new ReadableStream({
    async pull(controller) {
      await new Promise((resolve) => setTimeout(resolve, fails && parts.length === 0 ? 100 : 1));
      if (parts.length > 0) controller.enqueue(new TextEncoder().encode(parts.shift()));
      else if (fails) controller.error(new Error("expected by the test"));
      else controller.close();
    },
  });

const responses = (upstream) => ({
  "/text": () => new Response(TEXT),
  "/short": () => new Response("a"),
  "/json": () => Response.json({ TEXT }),
  "/bytes": () => new Response(new Uint8Array(100)),
  "/blob": () => new Response(new Blob([TEXT], { type: "text/css" })),
  "/compressed": () =>
    new Response(zlib.gzipSync(TEXT), { headers: { "content-encoding": "gzip" } }),
  "/file": () => new Response(onBun ? Bun.file(FILE) : Deno.openSync(FILE).readable),
  "/missing": () =>
    new Response(onBun ? Bun.file(`${FILE}.not`) : Deno.openSync(`${FILE}.not`).readable),
  "/204": () => new Response(null, { status: 204 }),
  "/304": () => new Response(null, { status: 304, headers: { etag: "x" } }),
  "/redirect": () => Response.redirect("http://localhost/there", 307),
  "/cookies": () =>
    new Response("a", {
      statusText: "Fine",
      headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]],
    }),
  "/stream": () => new Response(streamOf([TEXT, "b"])),
  "/events": () =>
    new Response(streamOf(["data: 1\n\n", "data: 2\n\n"]), {
      headers: { "content-type": "text/event-stream" },
    }),
  "/late-error": () => new Response(streamOf(["a"], true)),
  "/error": () => Promise.reject(new Error("early")),
  "/upgrade": (request, server) =>
    onBun ? void server.upgrade(request) : Deno.upgradeWebSocket(request).response,
  ...Object.fromEntries(
    upstream
      ? ["text", "compressed", "cookies", "stream", "304"].map((
        path,
      ) => [`/proxied-${path}`, () => fetch(`${upstream}/${path}`)])
      : [],
  ),
});
const handlerOf = (routes) => (request, server) =>
  routes[new URL(request.url).pathname](request, server);

const WRAPPERS = {
  withStats: (routes, options) =>
    options ? withStats(handlerOf(routes), options) : handlerOf(routes),
  honoStats(routes, options) {
    const app = (options ? honoStats(new Hono(), options) : new Hono()).onError((_, c) =>
      c.text("failed", 500)
    );
    return app.all("*", (c) => handlerOf(routes)(c.req.raw, c.env) ?? new Response(null)).fetch;
  },
};

for (const [name, wrap] of Object.entries(WRAPPERS)) {
  test(`${name} changes no response, with any options`, () =>
    serving(handlerOf(responses()), async (upstream) => {
      const routes = responses(upstream);
      const all = [];
      for (const options of [undefined, ...OPTIONS]) {
        await serving(
          wrap(routes, options),
          async (url) => all.push(await seenOfAll(url, Object.keys(routes))),
        );
      }
      assert.equal(all[0]["/proxied-text GET"].body, TEXT);
      for (const [i, options] of OPTIONS.entries()) {
        for (const key in all[0]) {
          assert.deepEqual({ key, options, ...all[i + 1][key] }, { key, options, ...all[0][key] });
        }
      }
    }));
}

const COOKIES = [["set-cookie", "a=1"], ["set-cookie", "b=2"]];
const NODE_RESPONSES = {
  "/text": (response) => response.end(TEXT),
  "/object": (response) =>
    response.writeHead(201, "Made", { "set-cookie": ["a=1", "b=2"], "Server-Timing": "own" }).end(
      "a",
    ),
  "/pairs": (response) => response.writeHead(200, COOKIES).end("a"),
  "/flat": (response) => response.writeHead(200, COOKIES.flat()).end("a"),
  "/empty": (response) => response.writeHead(200, []).end("a"),
  "/odd": (response) => response.writeHead(200, ["lonely"]).end("a"),
  "/set": (response) =>
    response.setHeader("set-cookie", "c=3").writeHead(200, COOKIES.flat()).end("a"),
  "/compressed": (response) =>
    response.writeHead(200, { "content-encoding": "gzip" }).end(zlib.gzipSync(TEXT)),
  "/file": (response) =>
    response.sendFile ? response.sendFile(FILE) : fs.createReadStream(FILE).pipe(response),
  "/204": (response) => response.writeHead(204).end(),
  "/304": (response) => response.writeHead(304, undefined, { etag: "x" }).end(),
  "/redirect": (response) => response.writeHead(302, { location: "/there" }).end(),
  "/events": (
    response,
  ) => (response.flushHeaders(),
    response.write("data: 1\n\n"),
    setTimeout(() => response.end(), 1)),
  "/trailers"(response) {
    response.writeHead(200, response.req.method === "HEAD" ? {} : { trailer: "sum" }).write("a");
    response.addTrailers({ sum: "1" });
    response.end();
  },
  "/late-error": (response) => (response.write("a"), setTimeout(() => response.destroy(), 100)),
};

test("statsMiddleware changes no response, alone or in Express", async () => {
  const answer = (request, response) => {
    try {
      NODE_RESPONSES[request.url](response);
    } catch (thrown) {
      response.end(thrown.code);
    }
  };
  const alone = (timed) => (request, response) =>
    timed(request, response, () => answer(request, response));
  for (const listenerOf of [alone, (timed) => express().use(timed).use(answer)]) {
    const all = [];
    for (const timed of [(_, __, next) => next(), ...OPTIONS.map(statsMiddleware)]) {
      const server = createServer(listenerOf(timed));
      await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
      all.push(await seenOfAll(`http://h:${server.address().port}`, Object.keys(NODE_RESPONSES)));
      await new Promise((resolve) => server.close(resolve));
    }
    assert.equal(all[0]["/text GET"].body, TEXT);
    for (const one of all.slice(1)) {
      for (const key in one) assert.deepEqual({ key, ...one[key] }, { key, ...all[0][key] });
    }
  }
});
