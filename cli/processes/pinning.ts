/**
 * Pins the workers of one trial to one core. They then use the same processor caches, and are
 * disturbed by the same other programs.
 */

import fs from "node:fs";
import { setImmediate } from "node:timers/promises";
import { allowed } from "../../platform/runtime.ts";
import { outputOf } from "./child_process.ts";

/** The core that the system last chose for a process, where that can be read. */
function coreOf(pid: number): number | undefined {
  const path = `/proc/${pid}/stat`;
  try {
    if (!allowed({ name: "read", path })) return undefined;
    return Number(fs.readFileSync(path, "utf8").split(") ").at(-1)!.split(" ")[36]);
  } catch {
    // Not Linux, or Deno without --allow-all.
    return undefined;
  }
}

/** The cores that a process may use, from a list such as `0-3,8`. None without `taskset`. */
function coresOf(pid: number): number[] {
  const list = /[\d,-]+(?=\s*$)/.exec(outputOf("taskset", ["-cp", `${pid}`]) ?? "")?.[0];
  return list?.split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  }) ?? [];
}

export class Cores {
  #all: number[] | undefined;
  readonly #taken = new Set<number>();

  /**
   * Pins the main thread of each process to one core, which no other trial has. Other threads, such
   * as those of the garbage collector, the compilers and thread pools, may still use every core.
   * Returns a function that frees the core, to be called when the trial is over.
   */
  async pin(pids: number[]): Promise<() => void> {
    // Bun 1.2 loses other workers' replies if a program is run synchronously while it handles one
    // worker's reply. So this waits until the event loop has handled all that it had received.
    await setImmediate();
    const free = (this.#all ??= coresOf(pids[0])).filter((core) => !this.#taken.has(core));
    const current = coreOf(pids[0]);
    const core = free.find((core) => core === current) ?? free.at(-1);
    if (core === undefined) return () => {};
    this.#taken.add(core);
    for (const pid of pids) outputOf("taskset", ["-cp", `${core}`, `${pid}`]);
    return () => void this.#taken.delete(core);
  }
}
