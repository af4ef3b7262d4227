/** What a command asks of the pipeline. The flags are converted once, and no stage sees a flag. */

import type { Named } from "../lab/run/identity.ts";
import type { Lines } from "../lab/run/types.ts";
import type { PlanOptions } from "../lab/schedule/plan.ts";
import type { TaskInfo } from "../lab/tasks/load.ts";
import { matching } from "../lab/tasks/patterns.ts";
import type { Source } from "./project/sources.ts";

/** What the settings say of the tasks that `pattern` matches. */
export interface TaskSetting {
  pattern: string;
  skip?: boolean;
  lines?: Lines;
}

export interface TaskFilter {
  /** A task must match one of `filters` and one of `groups`. An empty list allows every task. */
  filters: string[];
  groups: string[];
  taskSettings: TaskSetting[];
}

/** The gate lines that the settings give to this task, if any. A later setting wins. */
export function ownLinesOf({ taskSettings }: TaskFilter, task: Named): Lines | undefined {
  const all = taskSettings.filter(({ pattern, lines }) => lines && matching(pattern)(task));
  return all.length > 0 ? Object.assign({}, ...all.map(({ lines }) => lines)) : undefined;
}

export interface Request extends TaskFilter {
  /** `inputs` are files, folders and URLs. `exclude` holds globs for the files to leave out. */
  inputs: string[];
  exclude: string[];
  /** The task files that `--eval` and `--setup` stand for. They exist only in memory. */
  evalFiles?: Source[];
  /** Names or paths of the runtimes to run on. With several, each task is compared across them. */
  runtimes?: string[];
  /** The earlier side, if there are two: other inputs, or a git ref. */
  before?: { inputs: string[] } | { ref: string };
  /**
   * The command that builds a side, or false to never build. If this is undefined, a side is built
   * only when the benchmarks turn out to need a build.
   */
  build?: string | false;

  /** Narrows the filter to single tasks. */
  only?(task: TaskInfo): boolean;
  shard?: { index: number; count: number };
  /**
   * `--changed`: whether to leave out the tasks that run the same code, on the same data, on both
   * sides.
   */
  changed: boolean;
  /** Whether to time the first call of every task. */
  cold: boolean;
  /** Whether to stop once the tasks are known. */
  listOnly: boolean;

  schedule: Omit<PlanOptions, "risk" | "signal"> & { jobs?: number };
  /** Whether to record the current commit in the run, for a run that will be saved. */
  notesCommit: boolean;

  /** The command-line arguments that are passed on to the benchmark files. */
  args: string[];
  allowHttp: boolean;
  /** The stream that receives the tasks' own output. */
  printTo: "stdout" | "stderr";
  showsProgress: boolean;
}
