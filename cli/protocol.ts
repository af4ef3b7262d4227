/**
 * What the parent and a worker say to each other. Each request is one line of JSON on the worker's
 * stdin. Each reply goes to the worker's stdout after a random token, which sets the reply apart
 * from what tasks print.
 */

import type { Script } from "../lab/adapters/collector.ts";
import type { TaskTrial } from "../lab/analysis/trials.ts";
import type { Failure, HotFunction, Run, Warning } from "../lab/run/types.ts";
import type { TaskEnd, Turn, TurnTimes } from "../lab/sampling/task_runner.ts";
import type { TrialOptions } from "../lab/schedule/budgets.ts";
import type { Traits } from "../lab/schedule/plan.ts";
import type { ListedTask, TaskInfo } from "../lab/tasks/load.ts";
import { CodedError, type Fault, type FaultCode } from "../platform/faults.ts";
import type { FetchPolicy } from "./project/remote.ts";

/**
 * The program of a worker. In the single-file build, it is that file. Otherwise it is worker/main,
 * with the same extension as this module.
 */
export const WORKER_URL: string = import.meta.url.replace(/protocol(?=\.[jt]s$)/, "worker/main");
/** A worker's first argument. The second is the token that marks replies. */
export const WORKER_FLAG = "--benchlab-worker";
/**
 * A worker's third argument, if the worker is to note from its start which files it reads and
 * writes, for a `WorkerRecord`.
 */
export const RECORD_FLAG = "--record";

/**
 * Milliseconds to wait for a file to register another benchmark, if the event loop never becomes
 * idle. That happens when the file starts a server, for example.
 */
export const LATE_LIMIT = 3000;

export interface LoadRequest extends FetchPolicy, Script {
  url: string;
  /** The file's text, if the file is not on disk. */
  code?: string;
  /** The file's own arguments. */
  args: string[];
  cwd?: string;
  /**
   * Set if the file is in a temporary folder, `own`. In the names of tasks, that folder's path is
   * replaced with `other`.
   */
  copy?: { own: string; other: string };
  /** Seconds to wait for a phase. */
  timeout: number;
  /** How many benchmarks an earlier worker saw registered. This worker need not wait for more. */
  expected?: number;
  /** What to load in the file's place, if its project's Vite has transformed it. */
  transformed?: Transformed;
  /**
   * Whether to load the file under coverage: true for `--changed`, "counts" for `--why`'s exact
   * counts.
   */
  coverage?: boolean | "counts";
  /** Whether the worker is to profile for `--why`. */
  why?: boolean;
  /** The folder into which the worker's V8 logs. */
  logFolder?: string;
  /** Whether to load the file so that its strings and numbers can be hidden from the compiler. */
  hidesConstants?: boolean;
  /** Replaces `Math.random` with the sequence of this seed. */
  seed?: number;
  /** Whether an earlier worker has loaded the file, and shown what it printed. */
  again?: boolean;
  /**
   * `memory` says whether the run counts memory, and `profile` whether it profiles. Loading fails
   * if the runtime cannot do what is asked.
   */
  memory?: boolean;
  profile?: boolean;
  /** On Bun: a temporary folder for the packages of `npm:` imports. It may not exist yet. */
  packagesFolder?: string;
  /** Whether the worker was started with the import map that `standIns` asked for. */
  hasStandIns?: boolean;
}

/** What a file offers. */
export interface Listing {
  tasks: ListedTask[];
  failures: Failure[];
  warnings: Warning[];
  /** What the file measured by itself as it loaded. */
  ownRuns: Run[];
  /** Whether the file exports functions that are not tasks, as the source of a library would. */
  exportsCode: boolean;
  /** Whether the file printed as it loaded. */
  printed: boolean;
  /** How many times the file called `bench`, including the calls for ignored benchmarks. */
  registered: number;
  /** The value to pass as `LoadRequest.expected` when a later worker loads this file. */
  expected?: number;
  /**
   * For a script of another benchmark tool: why the script stopped after one of its calls of `run`.
   * Only set if more calls of `run` might have followed.
   */
  stopped?: Fault;
  figures: Script["figures"];
}

/** A file and what it imports, as plain modules in a temporary folder. */
export interface Transformed {
  entry: string;
  /** Maps the path of each plain module to the path of its source file. */
  sources: Record<string, string>;
  unresolved: string[];
}

/** Asks for the benchmark files of the vitest project in `root`, or for one of them transformed. */
export interface ViteRequest {
  root: string;
  /** A temporary folder to write to. */
  folder: string;
  file?: string;
}
export type ViteAnswer = { files: string[]; transformed?: Transformed };

/** What a worker ran. Paths are absolute. */
export interface WorkerRecord {
  /** Paths or URLs, without the runtime's and benchlab's own. */
  modules: string[];
  /** The paths that the worker read or looked for. The path of a listed folder ends in a slash. */
  files: string[];
  /** The files that the worker wrote. */
  written: string[];
  /** Imports that name a package, or a path at which there is no file. */
  unresolved: string[];
  /**
   * Whether the worker started a process or a thread. Only the script of such a child is known, not
   * what the child loaded or read.
   */
  starts: boolean;
  /**
   * Whether `modules` is the runtime's own list of the loaded modules. If not, the modules were
   * found by reading the imports in the source.
   */
  complete?: boolean;
}

/**
 * The functions that ran, by the path of their module. Each function has its start and end offsets
 * in the module's text, and the number of times that it was called.
 */
export type Calls = Record<string, [start: number, end: number, count: number][]>;

export type Covered = WorkerRecord & { calls: Calls };

/** A module under coverage, with the offsets of every function that the engine has reported. */
export interface ScriptInfo {
  path: string;
  /**
   * A hash of the text that the engine runs. Undefined for a package's module, and if the text is
   * not available.
   */
  hash?: string;
  ranges: [start: number, end: number][];
}

export type FunctionCalls = Required<
  Pick<HotFunction, "name" | "url" | "line" | "column" | "calls">
>;

/** A task's counts of calls, or why it has none. */
export type Counted = { counts?: FunctionCalls[]; obstacle?: string };

export interface RecordRequest {
  /** A file whose imports are added to the record, whether or not they have run. */
  entry?: string;
  transformed?: Transformed;
  /** Also asks the debugger for the loaded modules. The worker must time nothing afterwards. */
  last?: boolean;
}

export function joinRecords(records: (WorkerRecord | undefined)[]): WorkerRecord {
  const all = (key: "modules" | "files" | "written" | "unresolved"): string[] => [
    ...new Set(records.flatMap((record) => record?.[key] ?? [])),
  ];
  return {
    modules: all("modules"),
    files: all("files"),
    written: all("written"),
    unresolved: all("unresolved"),
    starts: records.some((record) => record?.starts),
    complete: records.some((record) => record?.complete),
  };
}

/** What a worker can be asked. It can run a whole trial, or one task's part in a trial. */
export interface Service {
  /**
   * Returns import map entries for a Deno without module hooks. They redirect the file's imports of
   * other benchmark tools, and of the `node:` modules that are watched. The file is not loaded.
   */
  standIns(url: string): Promise<Record<string, string>>;
  load(request: LoadRequest): Promise<Listing>;
  trial(tasks: TaskInfo[], options: TrialOptions): Promise<TaskTrial[]>;
  setup(task: TaskInfo, options: TrialOptions): Promise<void>;
  takeTurn(turn: Turn): Promise<TurnTimes>;
  finish(sound: boolean): Promise<TaskEnd>;
  /** Calls each of these tasks once, with its hooks. */
  tryOnce(tasks: TaskInfo[]): Promise<Failure[]>;
  /** Calls each of these tasks a few times, out of order and then in order. */
  survey(tasks: TaskInfo[]): Promise<Traits[]>;
  /**
   * Makes exactly `count` calls. `timed` is the task's milliseconds, and `wall` includes its hooks.
   */
  takeCalls(count: number): Promise<{ timed: number; wall: number; last: boolean }>;
  /** Under coverage: what has run since `covered` was last called. */
  covered(): Promise<Covered>;
  /** Under coverage: the worker's modules. */
  scripts(): Promise<ScriptInfo[]>;
  /** Under coverage: the texts of the modules at these paths. */
  textsOf(paths: string[]): Promise<string[]>;
  /** Under coverage: how often each function is called in one call of the task. */
  countCalls(task: TaskInfo): Promise<FunctionCalls[]>;
  withVite(request: ViteRequest): Promise<ViteAnswer>;
  /** What the worker has run since it was last asked. */
  record(wanted: RecordRequest): Promise<WorkerRecord>;
  /**
   * Lets the file clean up. Returns the names of the benchmarks that were registered too late,
   * after `load` had stopped waiting for them.
   */
  end(): Promise<string[]>;
}

export interface Call {
  method: keyof Service;
  args: unknown[];
}

/** An empty reply only tells the parent that the worker is alive. */
export interface Reply {
  done?: true;
  value?: unknown;
  /** A phase threw. The worker can go on. */
  failure?: Failure;
  /** The worker is of no more use. */
  fatal?: Fault;
  /**
   * The memory that the worker's process takes. Only set after a request that may have changed that
   * amount by much.
   */
  bytes?: number;
}

/**
 * An error after which a worker cannot be used: its file does not load, an error goes uncaught, or
 * its process crashes.
 */
export class WorkerFault extends CodedError {
  /** Set if the worker's process has ended, by itself or because it was killed for being stuck. */
  gone?: boolean;
  exitCode?: number;

  constructor(message: string, fault?: FaultCode) {
    super(fault, message);
  }
}
