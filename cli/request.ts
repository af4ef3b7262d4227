/** What a command asks of the pipeline. Flags are turned into this once, and no stage sees them. */

import type { Run } from "../lab/run/types.ts";
import type { RunOptions } from "../lab/schedule/run_groups.ts";
import type { TaskInfo } from "../lab/tasks/load.ts";
import type { Source } from "./project/sources.ts";

export interface TaskFilter {
  /** A substring of the name, or a regular expression between slashes. */
  filter?: string;
  group?: string;
}

export interface Request extends TaskFilter {
  /** Files, folders and URLs, and the globs of those to leave out. */
  inputs: string[];
  exclude: string[];
  /** Files that were made of the command line. */
  made?: Source[];
  /** Names or paths of the runtimes to run on. With several, each task is compared across them. */
  runtimes?: string[];
  /** The earlier side, if there are two: other inputs, or a git ref. */
  before?: { inputs: string[] } | { ref: string };
  /** A command that builds a side, or false for never. Without it, the benchmarks decide. */
  build?: string | false;

  /** Narrows the filter to single tasks. */
  only?(task: TaskInfo): boolean;
  shard?: Omit<NonNullable<Run["shard"]>, "suite">;
  /** Whether to leave out the tasks that ran alike on both sides. */
  changed: boolean;
  /** Whether to time the first call of every task. */
  cold: boolean;
  /** Whether to stop once the tasks are known. */
  listOnly: boolean;

  schedule: Omit<RunOptions, "alpha" | "signal" | "onProgress">;
  /** Whether to note the commit, for a run that is kept. */
  notesCommit: boolean;

  /** The files' own arguments. */
  args: string[];
  allowHttp: boolean;
  /** Where what the tasks print goes. */
  printTo: "stdout" | "stderr";
  showsProgress: boolean;
}
