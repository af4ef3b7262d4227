/** The program that `--forks` and `--isolate` start. It reads a job on stdin and reports on stdout. */

import process from "node:process";
import { text } from "node:stream/consumers";
import { Worker } from "node:worker_threads";
import { measureGroups, type Outcome, type TunedOptions } from "../../lab/measure.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { buildSuite, type SuiteSpec } from "../suite.ts";
import { exitWith, print } from "../terminal.ts";

export const CHILD_URL = import.meta.url;
/** The first argument. The second is a random token that marks messages among what tasks print. */
export const CHILD_FLAG = "--benchlab-child";

/** A row by its place in the suite. The name shows that both processes built the same suite. */
export interface RowRef {
  group: number;
  row: number;
  name: string;
  batch?: number;
}

export interface Job {
  spec: SuiteSpec;
  groups: RowRef[][];
  options: TunedOptions;
  parent: number;
}

/** A message with no field is a sign of life. */
export interface Message {
  group?: number;
  outcomes?: Outcome[];
  error?: string;
}

/** Milliseconds between signs of life, and between looks at the parent. */
const PULSE = 200;

/** A thread does this, since the main one may be in an endless loop when the parent is killed. */
function dieWith(parent: number): void {
  const watch = `setInterval(() => {
    if ((globalThis.Deno ?? process).ppid !== ${parent}) process.kill(process.pid, "SIGKILL");
  }, ${PULSE});`;
  new Worker(watch, { eval: true }).unref();
}

async function work([, token]: string[]): Promise<number> {
  const send = (message: Message) => print(`${token}${JSON.stringify(message)}\n`);
  const { spec, groups, options, parent }: Job = JSON.parse(await text(process.stdin));
  dieWith(parent);
  const interrupt = new AbortController();
  process.on("SIGINT", () => interrupt.abort());
  let pulsed = 0;
  try {
    const suite = await buildSuite(spec);
    const plans = groups.map((rows) =>
      rows.map(({ group, row, name, batch }) => {
        const plan = suite.groups[group]?.[row];
        if (plan?.name === name) return { ...plan, batch };
        throw new Error(
          `The task ${
            quote(name)
          } is missing in a fresh process. Names must not vary between runs.`,
        );
      })
    );
    const outcomes = await measureGroups(plans, {
      ...options,
      signal: interrupt.signal,
      onGroup: (group) => send({ group }),
      onBeat() {
        if (performance.now() - pulsed < PULSE) return;
        pulsed = performance.now();
        send({});
      },
    });
    await send({ outcomes });
  } catch (thrown) {
    await send({ error: messageOf(thrown) });
  }
  return 0;
}

if (process.argv[2] === CHILD_FLAG) exitWith(work);
