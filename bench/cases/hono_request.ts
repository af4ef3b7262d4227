// Run by bench/main.ts on each runtime. Prints seconds a request for each app, whose lines are
// dropped or, with `written`, written. Or with `memory`,
// the resident megabytes after a tenth of a million requests and after all.
import { AsyncLocalStorage } from "node:async_hooks";
import fs from "node:fs";
import { devNull } from "node:os";
import process from "node:process";
import { type Context, Hono } from "hono";
import { logger } from "hono/logger";
import { endTime, startTime, timing } from "hono/timing";
import { currentStats, honoStats, measure } from "../../mod.ts";

const BLOCKS = ["auth", "cache", "db", "shape", "render"];
let logged = 0;
const file = process.argv[2] === "written" && fs.openSync(devNull, "w");
const log = (line: string): number =>
  logged += file ? fs.writeSync(file, `${line}\n`) : line.charCodeAt(line.length - 1);

const ours = honoStats(new Hono(), { log, serverTiming: true }).get("/user/:id", (c: Context) => {
  for (const name of BLOCKS) currentStats().time(name, () => logged++);
  return c.text("ok");
});
const theirs = new Hono().use(logger(log), timing()).get("/user/:id", (c: Context) => {
  for (const name of BLOCKS) {
    startTime(c, name);
    logged++;
    endTime(c, name);
  }
  return c.text("ok");
});
// The least that any design with AsyncLocalStorage does: a scope for the request, its handler and
// each block, with two readings of the clock, and a header and a line that cost nothing to make.
const storage = new AsyncLocalStorage<number>();
const scoped = <Value>(fn: () => Value): Value => {
  const value = storage.run(performance.now(), fn);
  logged += performance.now();
  return value;
};
const bare = new Hono().get("/user/:id", (c: Context) =>
  scoped(() => {
    for (const _ of BLOCKS) scoped(() => logged++);
    return c.text("ok");
  }));
const [LINE, HEADER] = ["=", ";dur="].map((mark) =>
  BLOCKS.map((name) => `${name}${mark}0.000001`).join(", ")
);
const floor = (request: Request): Response =>
  scoped(() => {
    const response = bare.fetch(request) as Response;
    response.headers.set("server-timing", HEADER);
    log(LINE);
    return response;
  });
const request = (): Request => new Request("http://localhost/user/7");

if (process.argv[2] === "memory") {
  const sizes = [];
  for (let i = 1; i <= 1e6; i++) {
    await ours.fetch(request());
    // A server's event loop turns, and collects what weak references hold.
    if (i % 1000 === 0) await new Promise((resolve) => setTimeout(resolve));
    if (i === 1e5 || i === 1e6) sizes.push(process.memoryUsage().rss / 2 ** 20);
  }
  console.log(JSON.stringify(sizes));
} else {
  const tasks = {
    theirs: () => theirs.fetch(request()),
    ours: () => ours.fetch(request()),
    floor: () => floor(request()),
  };
  const { results } = await measure(tasks, { minSecs: 1 });
  console.log(JSON.stringify(results.map(({ mean }) => mean)));
}
