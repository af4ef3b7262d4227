/** Puts the two sides of a comparison on one core, where they meet the same caches and neighbours. */

import fs from "node:fs";
import { median } from "../../lab/analysis/summary.ts";
import { allowed } from "../../platform/runtime.ts";
import { outputOf } from "./child_process.ts";

/** Processor time over wall time of a task that neither waits nor works on several cores. */
const ONE_CORE = { least: 0.8, most: 1.5 };

/** The core that the system last chose for a process, or else the last that it may use. */
function coreOf(pid: number): string | undefined {
  const path = `/proc/${pid}/stat`;
  if (allowed({ name: "read", path })) {
    try {
      return fs.readFileSync(path, "utf8").split(") ").at(-1)!.split(" ")[36];
    } catch {
      // Not Linux, or Deno without --allow-all.
    }
  }
  return /\d+(?=\s*$)/.exec(outputOf("taskset", ["-cp", `${pid}`]) ?? "")?.[0];
}

/**
 * Pins the main threads only, so that collectors, compilers and thread pools keep every core.
 * A thread or process that a task starts would inherit the pin, so tasks that show signs of any
 * are left alone. `loads` has each task's latest turns. Returns the undo.
 */
export function pinTogether(pids: number[], loads: number[][]): () => void {
  const simple = loads.map(median).every((load) => load > ONE_CORE.least && load < ONE_CORE.most);
  const mask = simple && /\S+(?=\s*$)/.exec(outputOf("taskset", ["-p", `${pids[0]}`]) ?? "")?.[0];
  const core = mask && coreOf(pids[0]);
  if (!core) return () => {};
  for (const pid of pids) outputOf("taskset", ["-cp", core, `${pid}`]);
  return () => pids.forEach((pid) => outputOf("taskset", ["-p", mask, `${pid}`]));
}
