/**
 * The interface through which the command runs the user's code. `inWorkers` implements it with
 * workers, and tests implement it with a fake.
 */

import type { Failure, Warning } from "../../lab/run/types.ts";
import type { Plan, Traits } from "../../lab/schedule/plan.ts";
import type { Executor, RunOptions } from "../../lab/schedule/run_groups.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import type { Changes } from "../changes/watch.ts";
import type { Observed } from "../processes/pool.ts";
import type { Sides } from "../project/side.ts";
import type { Source } from "../project/sources.ts";
import type { Counted, WorkerRecord } from "../protocol.ts";
import type { Request } from "../request.ts";
import type { Listings } from "./listing.ts";

export interface SuiteExecutor {
  /** Whether each trial can have fresh processes. */
  readonly hasWorkers: boolean;
  /** Aborted by Ctrl-C. */
  readonly signal: AbortSignal;
  /** Loads files to learn their tasks. */
  listFiles(sources: Source[]): Promise<Listings>;
  /** Lists all the files of both sides. With `--changed`, also watches what their tasks run. */
  listSides(sides: Sides): Promise<{ listings: Listings; changes?: Changes }>;
  /** Calls each of these tasks of a file once, and returns the failures. */
  tryTasks(source: Source, tasks: TaskInfo[]): Promise<Failure[]>;
  /** What these files have loaded and read so far. */
  observe(sources: Source[]): Observed[];
  /** Ends every worker, so that the sides can be changed. */
  reset(): Promise<void>;
  /** Runs `action`, which measures the tasks in `files`. Ctrl-C can interrupt the measuring. */
  measuring<Value>(
    files: Map<TaskInfo, Source>,
    action: (executor: TrialExecutor, options: Required<RunOptions>) => Promise<Value>,
  ): Promise<[Value, Aftermath]>;
}

export interface TrialExecutor extends Executor {
  /**
   * Calls these tasks of a file a few times, out of order and then in order. That shows each task's
   * traits, such as whether it depends on an earlier task.
   */
  survey(source: Source, tasks: TaskInfo[]): Promise<Traits[]>;
  /** Counts the calls of each function in one call of a task. */
  countCalls(task: TaskInfo, callFirst: Plan["callFirst"]): Promise<Counted>;
}

/** What measuring produced apart from the trials' results. */
export interface Aftermath {
  /** The failures that belong to no single task. */
  failures: Failure[];
  warnings: Warning[];
  /** What each task loaded and read. */
  ofTask: Map<TaskInfo, WorkerRecord>;
  /** Set if a task that was allowed to end its process did so. */
  exitCode?: number;
}

/**
 * Runs `action` with an executor, and then ends the executor's workers. `sides` is undefined in a
 * comparison with a git commit, because those sides exist only once they have been prepared.
 */
export type WithExecutor = <Value>(
  request: Request,
  sides: Sides | undefined,
  action: (executor: SuiteExecutor) => Promise<Value>,
) => Promise<Value>;
