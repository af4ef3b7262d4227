/** Opens workers with their file loaded, and sees that none outlives the run. */

import { tmpdir } from "node:os";
import process from "node:process";
import { registry } from "../../lab/adapters/registry.ts";
import type { TrialOptions } from "../../lab/schedule/budgets.ts";
import { DEFAULT_TIMEOUT } from "../../lab/tasks/options.ts";
import { messageOf } from "../../platform/errors.ts";
import { faultOf, isMissing } from "../../platform/faults.ts";
import { allowed, IS_SINGLE_FILE, mainModule, runtime } from "../../platform/runtime.ts";
import { divertStdout } from "../io/divert_stdout.ts";
import { Progress } from "../io/progress.ts";
import { TaskOutput } from "../io/task_output.ts";
import { TemporaryFolder } from "../io/temporary.ts";
import { isRemote, isWithin } from "../project/paths.ts";
import type { Sides } from "../project/side.ts";
import type { Source } from "../project/sources.ts";
import {
  joinRecords,
  type Listing,
  type LoadRequest,
  type RecordRequest,
  type Transformed,
  WORKER_URL,
  WorkerFault,
  type WorkerRecord,
} from "../protocol.ts";
import type { Request } from "../request.ts";
import { UsageError } from "../usage_error.ts";
import { canStartRuntime, flagsForWorkers } from "./child_process.ts";
import { acceptsSettings } from "./engine_settings.ts";
import { Guardian } from "./guardian.ts";
import { isOnDenoWithoutHooks } from "./launch_deno.ts";
import { freeMemory, usableCores } from "./machine.ts";
import { MemoryBudget } from "./memory_budget.ts";
import { checkSameImports, NEEDS_A_PROCESS } from "./own_config.ts";
import { onThisSide } from "./side_flags.ts";
import { ViteWorkers } from "./vite_workers.ts";
import {
  inProcessWorker,
  ProcessWorker,
  type WorkerHandle,
  type WorkerOptions,
} from "./worker_handle.ts";

/** A download gets the seconds of `--timeout`, within these bounds. */
const [SHORTEST_DOWNLOAD, LONGEST_DOWNLOAD] = [2, 15];

/** What a file's workers ran, and whether loading failed because a module or file was missing. */
export interface Observed {
  source: Source;
  record: WorkerRecord;
  missesSomething: boolean;
}

/** How a worker is to load its file. */
export type Opening =
  & Pick<LoadRequest, "stage" | "coverage" | "hidesConstants">
  & Pick<TrialOptions, "seeded">
  & Pick<WorkerOptions, "inPlainLoop" | "why">;

/**
 * Whether workers are processes. If an option needs processes, the answer is true even without the
 * permission to start them. Deno then asks for that permission.
 */
function usesProcesses(needed: boolean): boolean {
  if (!IS_BUNDLED) return needed || canStartRuntime();
  if (needed) throw new UsageError(`Cannot start a worker. ${whyOneProcess()}`);
  return false;
}

/** Undefined where V8 cannot log, or where the worker could not read the log. */
function logFolderFor(source: Source): TemporaryFolder | undefined {
  const mayUseFiles = (["env", "read", "write"] as const).every((name) => allowed({ name }));
  const isDeno = (source.runtime?.kind ?? runtime) === "deno";
  // A comma would end V8's flag, and V8 reads a percent sign as a pattern.
  const canLog = isDeno && mayUseFiles && !/[,%]/.test(tmpdir()) && acceptsSettings(source, "why");
  return canLog ? new TemporaryFolder() : undefined;
}

/** If the user has bundled benchlab into their own code, no worker program exists to start. */
const IS_BUNDLED = !IS_SINGLE_FILE && !/\/worker\/main\.[jt]s$/.test(WORKER_URL);

export function whyOneProcess(): string {
  return IS_BUNDLED
    ? "A bundled benchlab cannot start more; leave it out of the bundle."
    : `Add ${flagsForWorkers()} for several.`;
}

export class Pool {
  readonly processes: boolean;
  readonly signal: AbortSignal;
  /** What each file's workers have run, if they keep records. */
  readonly records = new Map<Source, WorkerRecord>();
  /** The part of `records` that ran while the file was loading. */
  readonly loadRecords = new Map<Source, WorkerRecord>();
  readonly progress: Progress;
  readonly output: TaskOutput;
  readonly memory: MemoryBudget;
  /** How many trials, or files, are worth running at once. */
  readonly cores: number;
  /** How often a worker has grown so much that the open workers no longer fitted in memory. */
  overflows = 0;
  readonly #request: Request;
  readonly #options: WorkerOptions;
  readonly #interrupt = new AbortController();
  readonly #missing = new Set<Source>();
  readonly #vite: ViteWorkers;
  readonly #transformed = new Map<Source, Transformed | undefined>();
  readonly #open = new Map<WorkerHandle, Source>();
  /**
   * For each file on a Deno without module hooks, the import map entries that redirect its imports.
   * For example, `mitata` must lead to benchlab's adapter for that tool.
   */
  readonly #standIns = new Map<Source, Record<string, string> | undefined>();
  /** Each run has its own seed, or two runs at once would choose the same "random" port. */
  readonly #seed = Math.floor(Math.random() * 2 ** 32);
  /** The folder into which a worker's engine logs. */
  readonly #logs = new Map<WorkerHandle, TemporaryFolder>();
  #bunPackages: TemporaryFolder | undefined;
  /** What the first worker of each file learned. `spare` is that worker, while it is unused. */
  readonly #known = new Map<Source, { cwd: string; listing: Listing; spare?: WorkerHandle }>();

  /**
   * If there are two sides, workers record what they load and read. `sides` is undefined in a
   * comparison with a git commit, which always has two sides.
   */
  constructor(request: Request, sides: Sides | undefined) {
    const { forks = 1, isolate = false, timeout = DEFAULT_TIMEOUT, profile = false } =
      request.schedule;
    // A script may pass its own URL to `main`. That script has not finished loading, so this
    // process cannot import it, and a worker process must.
    const isCaller = sides?.after.sources.some(({ url }) => url === mainModule()) === true;
    if (isCaller) registry().hasCommand = true;
    this.processes = usesProcesses(
      forks > 1 || isolate || isCaller || request.cold || !!request.runtimes,
    );
    this.memory = new MemoryBudget(this.processes ? freeMemory() : Infinity);
    this.cores = this.processes ? usableCores() : 1;
    const signal = this.signal = this.#interrupt.signal;
    const { printTo, showsProgress } = this.#request = request;
    this.progress = new Progress(showsProgress);
    const [records, guardian] = [!sides || sides.before !== undefined, new Guardian()];
    const output = this.output = new TaskOutput(printTo);
    this.#options = { signal, timeout, profile, records, output, guardian };
    this.#vite = new ViteWorkers(this.#options);
  }

  observe(sources: Source[]): Observed[] {
    return sources.filter((source) => this.records.has(source)).map((source) => ({
      source,
      record: this.records.get(source)!,
      missesSomething: this.#missing.has(source),
    }));
  }

  /**
   * If tasks run in this process, sends what they print through `output`. Returns a function that
   * undoes this.
   */
  takeOverStdout(): (() => void) | undefined {
    const printed = { lines: 0 };
    return this.processes
      ? undefined
      : divertStdout((text) => void this.output.show(text, "stdout", printed));
  }

  /** Tells the workers to stop their tasks. The tasks' teardown still runs. */
  interrupt(): void {
    this.#interrupt.abort();
  }

  /** Loads a file for the first time. With `keep`, its worker serves the next `open`. */
  async list(source: Source, keep: boolean, coverage?: boolean): Promise<Listing> {
    const [first, second] = this.#folders(source);
    let cwd = first;
    await this.transform(source);
    let { worker, listing } = await this.#start(source, cwd, { coverage }).catch(
      (thrown) => {
        const elsewhere = second !== first && faultOf(thrown) === "no-file";
        if (!elsewhere) throw thrown;
        return this.#start(source, cwd = second, { coverage });
      },
    );
    // A script for another tool may call that tool's `run` several times, and this script stopped
    // after one such call. To reach the later calls, it may need the figures of that call, or the
    // state that the tasks leave behind. So the script is loaded again, with its tasks timed
    // briefly.
    if (listing.stopped !== undefined && this.processes) {
      await this.release(worker);
      ({ worker, listing } = await this.#start(source, cwd, { measures: true }));
    }
    if (listing.stopped !== undefined) {
      const message = `${source.label} failed after a run, so any later benchmarks in it are ` +
        `missing: ${listing.stopped.message}`;
      listing.warnings.push({ code: "stopped-early", message });
    }
    const stages = new Set(listing.tasks.flatMap(({ stage }) => stage ?? []));
    if (stages.size > 1 && !this.processes) {
      throw new UsageError(
        `Cannot load ${source.label}: each of its runs needs a process. Run again with ${flagsForWorkers()}.`,
      );
    }
    // Each call of another tool's `run` is a stage. To list its tasks, the script has gone past
    // those calls, and may have cleaned up what the tasks need. So this worker cannot measure them.
    keep &&= stages.size === 0;
    // The other side's worker is about to load, so this one is only kept if memory holds both.
    keep &&= !this.#options.records || this.memory.workersFor([source]) > 1;
    this.#known.set(source, { cwd, listing, spare: keep ? worker : undefined });
    if (!keep) await this.release(worker);
    return listing;
  }

  async open(source: Source, how: Opening = {}): Promise<WorkerHandle> {
    const known = this.#known.get(source)!;
    const { spare, cwd, listing } = known;
    known.spare = undefined;
    // `--why` and coverage need a worker that was started for them, so the spare cannot serve.
    if (spare && (how.why || how.coverage)) await this.release(spare);
    return spare && this.#open.has(spare)
      ? spare
      : (await this.#start(source, cwd, { ...how, earlier: listing })).worker;
  }

  /** Runs `action` in a worker that has loaded the file, and then ends the worker. */
  async using<Value>(
    source: Source,
    how: Opening,
    action: (worker: WorkerHandle) => Promise<Value>,
  ): Promise<Value> {
    const worker = await this.open(source, how);
    try {
      return await action(worker);
    } finally {
      await worker.call("end").catch(() => {});
      await this.release(worker);
    }
  }

  /** The file as the project's Vite transforms it. Undefined if it is not a vitest file. */
  async transform(source: Source): Promise<Transformed | undefined> {
    if (this.processes && !this.#transformed.has(source)) {
      this.#transformed.set(source, await this.#vite.transform(source));
    }
    return this.#transformed.get(source);
  }

  /** Ends the worker that listed a file, if the worker is still unused. */
  async releaseSpare(source: Source): Promise<void> {
    const spare = this.#known.get(source)?.spare;
    if (spare) await this.release(spare);
  }

  /**
   * Asks a worker what it has run since it was last asked. Adds the answer to the file's record.
   */
  async record(
    source: Source,
    worker: WorkerHandle,
    wanted: RecordRequest = {},
  ): Promise<WorkerRecord | undefined> {
    if (!this.#options.records || this.signal.aborted) return undefined;
    const more = await worker.call("record", wanted).catch(() => undefined);
    if (more) this.records.set(source, joinRecords([this.records.get(source), more]));
    return more;
  }

  async release(worker: WorkerHandle): Promise<void> {
    if (this.#open.delete(worker)) await worker.close();
    this.#logs.get(worker)?.remove();
    this.#logs.delete(worker);
  }

  /** Frees what only listing needs. */
  async endListing(): Promise<void> {
    await this.#vite.stop();
  }

  async releaseAll(): Promise<void> {
    await Promise.all([...this.#open.keys()].map((worker) => this.release(worker)));
  }

  async close(): Promise<void> {
    this.progress.close();
    await this.releaseAll();
    await this.#vite.close();
    await this.#options.guardian.close();
    this.#bunPackages?.remove();
  }

  /**
   * Two working directories for a task file. The second is tried if loading fails in the first
   * because a file is missing. Each side of a comparison starts in its own project, so that neither
   * reads the other's files.
   */
  #folders(source: Source): [string, string] {
    const here = process.cwd();
    const { root = here, trees } = source;
    if (!this.processes) return [here, here];
    if (!trees) return [here, root];
    const mirrored = onThisSide(here, source) ?? root;
    if (isWithin(trees.own, mirrored)) return [mirrored, root];
    return [root, isWithin(trees.other, here) ? root : here];
  }

  async #newWorker(
    source: Source,
    how: Pick<WorkerOptions, "inPlainLoop" | "why" | "counts">,
  ): Promise<WorkerHandle> {
    const onSize = (bytes: number): void => {
      const hasGrown = this.memory.learn(source, bytes);
      if (hasGrown && !this.memory.holds([...this.#open.values()])) this.overflows++;
    };
    const log = how.why && this.processes ? logFolderFor(source) : undefined;
    const own = { standIns: this.#standIns.get(source), logFolder: log?.path, onSize };
    const options = { ...this.#options, ...how, ...own };
    const worker = this.processes
      ? new ProcessWorker(source, options)
      : await inProcessWorker(options);
    this.#open.set(worker, source);
    if (log) this.#logs.set(worker, log);
    const mayNeedStandIns = this.processes && isOnDenoWithoutHooks(source) &&
      !isRemote(source.url) && !this.#standIns.has(source) && !this.#transformed.get(source);
    if (!mayNeedStandIns) return worker;
    // An import map can only be given when Deno starts, so a file that needs one gets a new worker.
    const standIns = await worker.call("standIns", source.url);
    const hasAny = Object.keys(standIns).length > 0;
    this.#standIns.set(source, hasAny ? standIns : undefined);
    if (!hasAny) return worker;
    await this.release(worker);
    return await this.#newWorker(source, how);
  }

  async #start(
    source: Source,
    cwd: string,
    { earlier, measures, stage, coverage, hidesConstants, inPlainLoop, why, seeded }:
      & Opening
      & { earlier?: Listing; measures?: boolean },
  ): Promise<{ worker: WorkerHandle; listing: Listing }> {
    const { allowHttp, args, schedule: { memory, profile } } = this.#request;
    const { timeout } = this.#options;
    const isBun = (source.runtime?.kind ?? runtime) === "bun";
    const transformed = this.#transformed.get(source);
    if (!this.processes) checkSameImports(source);
    if (isBun) this.#bunPackages ??= new TemporaryFolder({ later: true });
    const worker = await this.#newWorker(source, {
      inPlainLoop,
      why,
      counts: coverage === "counts",
    });
    try {
      const listing = await worker.call("load", {
        url: source.url,
        code: source.code,
        args,
        cwd: this.processes && (cwd !== process.cwd() || isBun) ? cwd : undefined,
        copy: source.origin ? source.trees : undefined,
        timeout,
        allowHttp,
        seconds: Math.max(SHORTEST_DOWNLOAD, Math.min(timeout, LONGEST_DOWNLOAD)),
        expected: earlier?.expected,
        stage,
        again: earlier !== undefined || measures,
        figures: measures ? "measure" : earlier?.figures,
        transformed,
        coverage,
        hidesConstants,
        seed: seeded ? this.#seed : undefined,
        memory,
        profile: profile || this.#request.schedule.why,
        why: why && this.processes,
        logFolder: this.#logs.get(worker)?.path,
        packagesFolder: this.#bunPackages?.path,
        hasStandIns: this.#standIns.get(source) !== undefined,
      }).finally(async () => {
        const record = earlier
          ? undefined
          : await this.record(source, worker, { entry: source.url, transformed });
        if (record) this.loadRecords.set(source, record);
      });
      this.#missing.delete(source);
      return { worker, listing };
    } catch (thrown) {
      if (isMissing(faultOf(thrown))) this.#missing.add(source);
      await this.release(worker);
      if (faultOf(thrown) === "old-runtime") throw new UsageError(messageOf(thrown));
      if (this.processes || !(thrown instanceof WorkerFault)) throw thrown;
      if (!source.root || thrown.fault !== "no-module") throw thrown;
      const reason = thrown.message.replace(/ hint: .*|\.?$/, "");
      throw new UsageError(`Cannot load ${source.label}: ${reason}. ${NEEDS_A_PROCESS}`);
    }
  }
}
