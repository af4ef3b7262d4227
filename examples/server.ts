// A server whose log feeds the `log` command. It sends itself 200 requests, then stops:
//
//   deno run --allow-net=127.0.0.1 examples/server.ts | deno run cli.ts log - --by path
//   bun examples/server.ts | bun cli.ts log - --trace ID=42
import { currentStats, withStats } from "../stats.ts";

const pause = (milliseconds: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, milliseconds * (0.5 + Math.random())));

let requests = 0;

const handler = withStats(async (request) => {
  const stats = currentStats();
  await stats.time("auth", () => pause(2));
  if (new URL(request.url).pathname === "/search") {
    await Promise.all([stats.time("index", () => pause(20)), stats.time("ads", () => pause(8))]);
  } else await stats.time("db", () => pause(5));
  return stats.time("render", () => Response.json({ ok: true }));
}, { log: true, serverTiming: true, tags: () => ({ ID: ++requests }) });

function listen(): { port: number; stop(): unknown } {
  const address = { hostname: "127.0.0.1", port: 0 };
  const bun = Reflect.get(globalThis, "Bun");
  if (bun) return bun.serve({ ...address, fetch: handler });
  const server = Deno.serve({ ...address, onListen() {} }, handler);
  return { port: server.addr.port, stop: () => server.shutdown() };
}

const server = listen();
await Promise.all(Array.from({ length: 10 }, async () => {
  for (let i = 0; i < 20; i++) {
    const response = await fetch(`http://127.0.0.1:${server.port}/${i % 3 ? "item" : "search"}`);
    await response.text();
  }
}));
await server.stop();
