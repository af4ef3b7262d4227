/** The executor over workers. A task that kills its worker fails alone. */

import { failureOf } from "../../lab/run/failure.ts";
import type { Failure, Warning } from "../../lab/run/types.ts";
import type { TaskRunner } from "../../lab/sampling/task_runner.ts";
import type { TaskInfo } from "../../lab/tasks/plan.ts";
import {
  runTrial,
  type TaskTrial,
  type Trial,
  type TrialOptions,
} from "../../lab/sampling/trial.ts";
import type { Executor } from "../../lab/schedule/run_groups.ts";
import { harnessClock } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import type { Source } from "../project/sources.ts";
import { COEXIST } from "../suite.ts";
import { LATE_LIMIT } from "../worker/loading/load.ts";
import { pinTogether } from "./pinning.ts";
import type { Pool } from "./pool.ts";
import { WorkerFault, type WorkerRecord } from "../worker/protocol.ts";
import type { WorkerHandle } from "./worker_handle.ts";

const ONE_CALL: TrialOptions = { alpha: 1, minReps: 1, maxReps: 1, warmup: 0, batch: 1 };

/** A fault, with the rows that may have caused it. */
interface Crash {
  fault: WorkerFault;
  suspects: TaskInfo[];
  /** Whether other rows had run in that worker. */
  used: boolean;
}

export class WorkerExecutor implements Executor {
  readonly canRenew: boolean;
  readonly now = harnessClock.now;
  /** What belongs to no task. */
  readonly failures: Failure[] = [];
  readonly warnings: Warning[] = [];
  /** The code with which a task that was allowed to end its process did so. */
  exitCode: number | undefined;

  /** What each task's first trial ran, beyond the loading of its file. */
  readonly records = new Map<TaskInfo, WorkerRecord | undefined>();
  /** Called when a file's first workers have ended, and their records are whole. */
  onRecords: (() => void) | undefined;

  readonly #pool: Pool;
  readonly #recorded = new Set<Source>();
  readonly #files: Map<TaskInfo, Source>;
  readonly #isolate: boolean;
  readonly #failed = new Set<TaskInfo>();
  readonly #workers = new Map<
    Source,
    { worker: Promise<WorkerHandle>; ran: Set<TaskInfo>; stage?: number }
  >();

  /** `files` has every task, in file order. With `isolate`, each runs without those before it. */
  constructor(pool: Pool, files: Map<TaskInfo, Source>, isolate: boolean) {
    this.canRenew = pool.processes;
    this.#pool = pool;
    this.#files = files;
    this.#isolate = isolate;
  }

  async run(
    tasks: TaskInfo[],
    options: TrialOptions,
    batches: (number | undefined)[] = [],
  ): Promise<Trial> {
    const found: Trial = new Map();
    for (let rows = tasks; rows.length > 0; rows = rows.filter((row) => !found.has(row))) {
      const ended = await this.#attempt(rows, options, (row) => batches[tasks.indexOf(row)]);
      if (Array.isArray(ended)) {
        rows.forEach((row, i) => found.set(row, ended[i]));
        await Promise.all(rows.map((row) => this.#record(row)));
      } else await this.renew();
      if (this.#pool.signal.aborted) break;
      if (!Array.isArray(ended)) await this.#blame(ended, options, found);
    }
    for (const [row, { failures }] of found) {
      const [first] = failures;
      if (first?.phase === "setup" && tasks.length > 1 && await this.#worksAlone(row)) {
        first.message += `. ${COEXIST}`;
      }
      if (first) this.#failed.add(row);
    }
    return found;
  }

  async renew(): Promise<void> {
    const { warnings, failures } = this;
    const recorded = this.#recorded.size;
    await Promise.all([...this.#workers].map(async ([source, opening]) => {
      const { label, url, origin = url } = source;
      const worker = await opening.worker.catch(() => undefined);
      if (!worker) return;
      if (!this.#recorded.has(source)) await this.#pool.record(source, worker, { last: true });
      this.#recorded.add(source);
      const missed = await worker.call("end").catch((fault) => {
        // An exit or a crash has been blamed already, or is the script's own last act.
        if (!fault.gone && !this.#pool.signal.aborted) {
          failures.push(failureOf({ name: label, origin }, "teardown", fault.message));
        }
        return [];
      });
      const message = `${label} registered ${missed.map(quote).join(", ")} after ` +
        `${LATE_LIMIT / 1000} s, too late to run. Await that work at the top of the file.`;
      if (missed.length > 0 && !warnings.some((old) => old.message === message)) {
        warnings.push({ code: "late", message });
      }
      await this.#pool.release(worker);
    }));
    this.#workers.clear();
    if (this.#recorded.size > recorded) this.onRecords?.();
  }

  async #record(row: TaskInfo): Promise<void> {
    const source = this.#files.get(row)!;
    const worker = await this.#workers.get(source)?.worker.catch(() => undefined);
    if (!worker || this.records.has(row)) return;
    this.records.set(row, await this.#pool.record(source, worker));
  }

  /** Only where processes allow it, as a second setup in this one would meet the same state. */
  async #worksAlone(row: TaskInfo): Promise<boolean> {
    if (!this.canRenew || this.#pool.signal.aborted) return false;
    await this.renew();
    const ended = await this.#attempt([row], ONE_CALL);
    await this.renew();
    return Array.isArray(ended) && ended[0].failures.length === 0;
  }

  /** A dead worker cannot say which task killed it, so each suspect runs alone in a fresh one. */
  async #blame(
    { fault, suspects, used }: Crash,
    options: TrialOptions,
    found: Trial,
  ): Promise<void> {
    const convict = (row: TaskInfo, { message, exitCode }: WorkerFault, more = ""): void => {
      found.set(row, { failures: [failureOf(row, "process", message + more)] });
      if (row.guardExit === false && exitCode) this.exitCode = exitCode;
    };
    if (suspects.length === 1 && (!used || fault.stuck)) return convict(suspects[0], fault);
    for (const row of suspects) {
      const alone = await this.#attempt([row], { ...options, replica: 0 });
      await this.renew();
      if (this.#pool.signal.aborted) return;
      if (!Array.isArray(alone)) convict(row, alone.fault);
    }
    if (suspects.some((row) => found.has(row))) return;
    if (used) {
      // An earlier row left it behind, as a timer can. The suspects get another go.
      const { label, url, origin = url } = this.#files.get(suspects[0])!;
      this.failures.push(failureOf({ name: label, origin }, "process", fault.message));
    } else for (const row of suspects) convict(row, fault, `. ${COEXIST}`);
  }

  async #attempt(
    rows: TaskInfo[],
    options: TrialOptions,
    batchOf?: (row: TaskInfo) => number | undefined,
  ): Promise<TaskTrial[] | Crash> {
    const fileOf = (row: TaskInfo): Source => this.#files.get(row)!;
    const elsewhere = (row: TaskInfo): boolean =>
      (this.#workers.get(fileOf(row)) ?? row).stage !== row.stage;
    if (rows.some(elsewhere)) await this.renew();
    const used = rows.some((row) => this.#workers.get(fileOf(row))?.ran.size);
    const sent = rows.map((row) => ({ ...row, batch: batchOf?.(row) }));
    let crash: Crash | undefined;
    const noting = <Value>(suspects: TaskInfo[], action: Promise<Value>): Promise<Value> =>
      action.catch((fault) => {
        if (fault instanceof WorkerFault) crash ??= { fault, suspects, used };
        throw fault;
      });
    let unpin = (): void => {};
    try {
      if (rows.every((row) => fileOf(row) === fileOf(rows[0]))) {
        const worker = await noting(rows, this.#ready(rows));
        return await noting(rows, worker.call("trial", sent, options));
      }
      // Starting them together saves time, and neither is measured yet.
      const opening = rows.map((row) => noting([row], this.#ready([row])));
      await Promise.allSettled(opening);
      const workers = await Promise.all(opening);
      const runners = workers.map((worker, i): TaskRunner => ({
        setup: () => noting([rows[i]], worker.call("setup", sent[i], options)),
        takeTurn: (turn) => noting([rows[i]], worker.call("takeTurn", turn)),
        finish: (sound) => noting([rows[i]], worker.call("finish", sound)).catch(() => NO_END),
      }));
      const pids = workers.flatMap(({ pid }) => pid ?? []);
      const parts = await runTrial(
        sent,
        runners,
        { ...options, signal: this.#pool.signal },
        pids.length === 0 ? undefined : {
          onWarm: (tasks) => unpin = pinTogether(pids, tasks.map(({ loads }) => loads)),
        },
      );
      return crash && !this.#pool.signal.aborted ? crash : parts;
    } catch (thrown) {
      if (crash) return crash;
      throw thrown;
    } finally {
      unpin();
    }
  }

  /** The rows' worker, in which the tasks that they may count on have run, if only for one call. */
  async #ready(rows: TaskInfo[]): Promise<WorkerHandle> {
    const row = rows.at(-1)!;
    const source = this.#files.get(row)!;
    if (!this.#workers.has(source)) {
      this.#workers.set(source, {
        worker: this.#pool.open(source, row.stage),
        ran: new Set(),
        stage: row.stage,
      });
    }
    const { worker, ran } = this.#workers.get(source)!;
    const all = [...this.#files].filter(([task, file]) =>
      file === source && task.stage === row.stage
    )
      .map(([task]) => task);
    const earlier = all.slice(0, all.indexOf(row) + 1).filter((task) =>
      (row.follows ? task.follows : row.inOrder && task.inOrder) && !ran.has(task) &&
      !this.#failed.has(task)
    );
    // Those that take turns with it warm up in their order, and need no call of their own.
    while (rows.includes(earlier.at(-1)!)) earlier.pop();
    for (const task of this.#isolate || !this.canRenew && !row.follows ? [] : earlier) {
      ran.add(task);
      await (await worker).call("trial", [task], ONE_CALL);
    }
    for (const task of rows) ran.add(task);
    return await worker;
  }
}

const NO_END = { overhead: 0, extras: { warnings: [] }, failures: [] };
