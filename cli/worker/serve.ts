/** In a worker process, answers requests from stdin until stdin closes. */

import fs from "node:fs";
import * as nodeModule from "node:module";
import process from "node:process";
import { PhaseError } from "../../lab/run/failure.ts";
import { harnessClock } from "../../platform/clock.ts";
import { hideEagerBunVariables, makeNodeEager } from "../../platform/engine.ts";
import { messageOf } from "../../platform/errors.ts";
import { faultOf } from "../../platform/faults.ts";
import { mainModule, runtime } from "../../platform/runtime.ts";
import { type Call, type Reply, WORKER_FLAG } from "../protocol.ts";
import { Worker } from "./worker.ts";

/** The parent uses this class directly if it cannot start a process. */
export { Worker };

/** Milliseconds between signs of life. */
const PULSE = 200;

// These functions are saved now, before a task can replace them.
const { readSync, writeSync } = fs;
const { parse, stringify } = JSON;
const exit = process.exit.bind(process);
const memoryUsage = process.memoryUsage.bind(process);

/** Repeats a read or write that a signal cut short, or that found its pipe not ready. */
function patiently(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (thrown) {
      const { code, name } = thrown as Error & { code?: string };
      if (!/EAGAIN|EINTR|WouldBlock|Interrupted/.test(`${code} ${name}`)) return exit(0);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.2);
    }
  }
}

const inbox = new Uint8Array(1 << 16);
const decoder = new TextDecoder();
const encoder = new TextEncoder();

/**
 * Reads the parent's next request. The read blocks, so that no code of the task file, such as a
 * timer, runs while another worker has its turn.
 */
function receive(): Call {
  let text = "";
  while (!text.endsWith("\n")) {
    const length = patiently(() => readSync(0, inbox, 0, inbox.length, null));
    if (length === 0) exit(0);
    text += decoder.decode(inbox.subarray(0, length), { stream: true });
  }
  return parse(text);
}

function listenForSignals(worker: Worker): void {
  process.on("SIGINT", () => worker.interrupt());
  // CI may send SIGTERM to every process of a job. The parent then sends its workers SIGINT.
  if (process.platform !== "win32") process.on("SIGTERM", () => {});
}

async function serve(token: string): Promise<never> {
  let spoke = 0;
  const send = (reply: Reply): void => {
    const bytes = encoder.encode(`${token}${stringify(reply)}\n`);
    for (let at = 0; at < bytes.length;) at += patiently(() => writeSync(1, bytes, at));
    spoke = harnessClock.now();
  };
  const worker = new Worker(() => harnessClock.now() - spoke > PULSE && send({}));
  const called = new Set<string>();
  for (;;) {
    const { method, args } = receive();
    const isLaterTurn = method === "takeTurn" && called.has(method);
    called.add(method);
    // Reading the process's size takes time, so later turns do not report it. After `survey` or
    // `tryOnce` the worker has run every task's setup, so it is larger than a measuring worker.
    const tellsSize = !isLaterTurn && !called.has("survey") && !called.has("tryOnce");
    try {
      const value = await Reflect.apply(worker[method], worker, args);
      // Signals are only handled after loading, because a listener keeps Deno from noticing an
      // await that nothing will settle.
      if (method === "load") listenForSignals(worker);
      send({ done: true, value, bytes: tellsSize ? memoryUsage().rss : undefined });
    } catch (thrown) {
      send(
        thrown instanceof PhaseError
          ? { failure: thrown.failure }
          : { fatal: { message: messageOf(thrown), fault: faultOf(thrown) } },
      );
    }
  }
}

/**
 * Deno looks for a package.json only from the main module's folder. So the worker's program is
 * preloaded, and the main module is a name beside the task file. No file has that name: a hook
 * supplies the module, once.
 */
function serveAsMainModule(token: string): void {
  const main = mainModule();
  const hooks = nodeModule.registerHooks({
    resolve: (url, context, next) =>
      url === main ? { url, shortCircuit: true } : next(url, context),
    load: (url, context, next) =>
      url === main
        ? { format: "module", source: 'dispatchEvent(new Event("benchlab"))', shortCircuit: true }
        : next(url, context),
  });
  addEventListener("benchlab", () => {
    hooks.deregister();
    setTimeout(() => serve(token));
  }, { once: true });
}

if (process.argv[2] === WORKER_FLAG) {
  if (runtime === "node") makeNodeEager();
  if (runtime === "bun") hideEagerBunVariables();
  const preloaded = runtime === "deno" && mainModule()!.endsWith("$benchlab.mjs");
  (preloaded ? serveAsMainModule : serve)(process.argv[3]);
}
