/** Runs one job in a child process and sees it end. */

import { spawn } from "node:child_process";
import process from "node:process";
import { Readable } from "node:stream";
import { DEFAULT_TIMEOUT, type Outcome, type TunedOptions } from "../../lab/measure.ts";
import { runtime } from "../../platform/runtime.ts";
import { localPath } from "../project/sources.ts";
import { CHILD_FLAG, CHILD_URL, type Job, type Message } from "./child.ts";
import type { Grants } from "./permissions.ts";

/** Either `outcomes`, or `error` if it could not load, or `death` and the group it died in. */
export interface Ending {
  outcomes?: Outcome[];
  error?: string;
  death?: string;
  group?: number;
}

interface Child {
  stdout: AsyncIterable<Uint8Array>;
  kill(signal: "SIGINT" | "SIGKILL"): void;
  status: Promise<{ code: number | null; signal: string | null }>;
}

interface DenoProcesses {
  Command: new (path: string, options: object) => {
    spawn(): Child & { stdin: WritableStream<Uint8Array> };
  };
}

/** Milliseconds beyond the timeout before a silent child is killed, so that its own timeout wins. */
const GRACE = 1000;

function start(token: string, input: string, grants: Grants): Child {
  const args = [CHILD_FLAG, token];
  if (runtime === "deno") {
    // Deno's node:child_process would give the child every permission.
    const { Command } = (globalThis as unknown as { Deno: DenoProcesses }).Deno;
    const child = new Command(process.execPath, {
      args: ["run", "--no-prompt", ...grants.flags(), CHILD_URL, ...args],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    new Blob([input]).stream().pipeTo(child.stdin).catch(() => {});
    return child;
  }
  const child = spawn(process.execPath, [...process.execArgv, localPath(CHILD_URL), ...args], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  // A child that dies at once closes its stdin, and its status tells the story.
  Readable.from([input]).pipe(child.stdin).on("error", () => {});
  return {
    stdout: child.stdout,
    kill: (signal) => child.kill(signal),
    status: new Promise((resolve, reject) =>
      child.on("exit", (code, signal) => resolve({ code, signal })).on("error", reject)
    ),
  };
}

export async function runChild(job: Job, grants: Grants, hooks: TunedOptions): Promise<Ending> {
  const token = crypto.randomUUID();
  const child = start(token, JSON.stringify(job), grants);
  const kill = (signal: "SIGINT" | "SIGKILL") => {
    try {
      child.kill(signal);
    } catch {
      // It has ended already.
    }
  };
  const interrupt = () => kill("SIGINT");
  const ending: Ending = {};
  const timeout = job.options.timeout ?? DEFAULT_TIMEOUT;
  let heard = performance.now();
  const watch = setInterval(() => {
    hooks.onBeat?.();
    // Loading gets at least the default, as a short timeout is meant for the tasks.
    const limit = ending.group === undefined ? Math.max(timeout, DEFAULT_TIMEOUT) : timeout;
    if (
      performance.now() - heard <
        (hooks.signal?.aborted ? Math.min(limit, 2) : limit) * 1000 + GRACE
    ) return;
    ending.death = `timed out: its process was stuck for ${limit} s, as in an endless loop`;
    kill("SIGKILL");
  }, 100);
  hooks.signal?.addEventListener("abort", interrupt);

  const listen = async () => {
    const decoder = new TextDecoder();
    let rest = "";
    for await (const chunk of child.stdout) {
      const lines = decoder.decode(chunk, { stream: true }).split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const line of lines) {
        const [printed, json] = line.split(token);
        if (printed || json === undefined) process.stderr.write(`${printed}\n`);
        if (json === undefined) continue;
        heard = performance.now();
        const message: Message = JSON.parse(json);
        Object.assign(ending, message);
        if (message.group !== undefined) hooks.onGroup?.(job.groups[message.group][0].group);
      }
    }
  };
  try {
    const listening = listen();
    const { code, signal } = await Promise.race([child.status, listening.then(() => child.status)]);
    // A process that a task started may hold the pipe open long after the child has gone.
    let patience;
    await Promise.race([
      listening,
      new Promise((resolve) => patience = setTimeout(resolve, GRACE * 2)),
    ]);
    clearTimeout(patience);
    ending.death ??= signal
      ? `its process was killed by ${signal}`
      : `its process exited with code ${code}`;
    return ending;
  } finally {
    clearInterval(watch);
    hooks.signal?.removeEventListener("abort", interrupt);
    kill("SIGKILL");
  }
}
