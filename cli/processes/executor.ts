/** One set of fresh workers, which run one trial of each group that is due. */

import { failureOf } from "../../lab/run/failure.ts";
import type { Failure, Warning } from "../../lab/run/types.ts";
import type { TaskRunner } from "../../lab/sampling/task_runner.ts";
import type { TaskInfo } from "../../lab/tasks/plan.ts";
import { runTrial, type TaskTrial, type TrialOptions } from "../../lab/sampling/trial.ts";
import { quote } from "../../platform/errors.ts";
import type { Source } from "../project/sources.ts";
import { COEXIST } from "../suite.ts";
import { LATE_LIMIT } from "../worker/loading/load.ts";
import { pinTogether } from "./pinning.ts";
import type { Pool } from "./pool.ts";
import { WorkerFault } from "../worker/protocol.ts";
import type { WorkerHandle } from "./worker_handle.ts";

/** What the crews of a run share. */
export interface Ship {
  pool: Pool;
  files: Map<TaskInfo, Source>;
  signal: AbortSignal;
  /** Whether rows run without those before them, and whether each gets a worker of its own. */
  isolate: boolean;
  ownWorkers: boolean;
  /** Rows that have failed, and are not run again. */
  failed: Set<TaskInfo>;
  /** What belongs to no row. */
  failures: Failure[];
  warnings: Warning[];
  /** The code with which a row that was allowed to end its process did so. */
  exitCode?: number;
}

const ONE_CALL: TrialOptions = { alpha: 1, minReps: 1, maxReps: 1, warmup: 0, batch: 1 };

/** A fault, with the rows that may have caused it. */
interface Death {
  fault: WorkerFault;
  suspects: TaskInfo[];
  /** Whether other rows had run in that worker. */
  used: boolean;
}

export class Crew {
  readonly #ship: Ship;
  readonly #workers = new Map<
    Source,
    { worker: Promise<WorkerHandle>; ran: Set<TaskInfo>; stage?: number }
  >();

  constructor(ship: Ship) {
    this.#ship = ship;
  }

  /**
   * Lets the rows take turns. One that kills its worker fails alone, and the rest start again.
   * `batches` are those of an earlier trial.
   */
  async run(
    heat: TaskInfo[],
    options: TrialOptions,
    batches: Map<TaskInfo, number>,
  ): Promise<Map<TaskInfo, TaskTrial>> {
    const { signal, failed, ownWorkers } = this.#ship;
    const found = new Map<TaskInfo, TaskTrial>();
    for (let rows = heat; rows.length > 0; rows = rows.filter((row) => !found.has(row))) {
      const outcome = await this.#attempt(rows, options, batches);
      if (Array.isArray(outcome)) rows.forEach((row, i) => found.set(row, outcome[i]));
      else await this.close();
      if (signal.aborted) break;
      if (!Array.isArray(outcome)) await this.#blame(outcome, options, found);
    }
    for (const [row, { failures }] of found) {
      const [first] = failures;
      if (first?.phase === "setup" && heat.length > 1 && await this.#worksAlone(row)) {
        first.message += `. ${COEXIST}`;
      }
      if (first) failed.add(row);
    }
    if (ownWorkers) await this.close();
    return found;
  }

  async close(): Promise<void> {
    const { pool, warnings, failures, signal } = this.#ship;
    await Promise.all([...this.#workers].map(async ([{ label, url }, opening]) => {
      const worker = await opening.worker.catch(() => undefined);
      if (!worker) return;
      const missed = await worker.call("end").catch((fault) => {
        // An exit or a crash has been blamed already, or is the script's own last act.
        if (!fault.gone && !signal.aborted) {
          failures.push(failureOf({ name: label, origin: url }, "teardown", fault.message));
        }
        return [];
      });
      const message = `${label} registered ${missed.map(quote).join(", ")} after ` +
        `${LATE_LIMIT / 1000} s, too late to run. Await that work at the top of the file.`;
      if (missed.length > 0 && !warnings.some((old) => old.message === message)) {
        warnings.push({ code: "late", message });
      }
      await pool.release(worker);
    }));
    this.#workers.clear();
  }

  /** Only where processes allow it, as a second setup in this one would meet the same state. */
  async #worksAlone(row: TaskInfo): Promise<boolean> {
    if (!this.#ship.pool.processes || this.#ship.signal.aborted) return false;
    await this.close();
    const outcome = await this.#attempt([row], ONE_CALL);
    await this.close();
    return Array.isArray(outcome) && outcome[0].failures.length === 0;
  }

  /** A dead worker cannot say which task killed it, so each suspect runs alone in a fresh one. */
  async #blame(
    { fault, suspects, used }: Death,
    options: TrialOptions,
    found: Map<TaskInfo, TaskTrial>,
  ): Promise<void> {
    const convict = (row: TaskInfo, { message, exitCode }: WorkerFault, more = ""): void => {
      found.set(row, { failures: [failureOf(row, "process", message + more)] });
      if (row.guardExit === false && exitCode) this.#ship.exitCode = exitCode;
    };
    if (suspects.length === 1 && (!used || fault.stuck)) return convict(suspects[0], fault);
    for (const row of suspects) {
      const alone = await this.#attempt([row], { ...options, replica: 0 });
      await this.close();
      if (this.#ship.signal.aborted) return;
      if (!Array.isArray(alone)) convict(row, alone.fault);
    }
    if (suspects.some((row) => found.has(row))) return;
    if (used) {
      // An earlier row left it behind, as a timer can. The suspects get another go.
      const { label, url } = this.#ship.files.get(suspects[0])!;
      this.#ship.failures.push(failureOf({ name: label, origin: url }, "process", fault.message));
    } else for (const row of suspects) convict(row, fault, `. ${COEXIST}`);
  }

  async #attempt(
    rows: TaskInfo[],
    options: TrialOptions,
    batches?: Map<TaskInfo, number>,
  ): Promise<TaskTrial[] | Death> {
    const fileOf = (row: TaskInfo): Source => this.#ship.files.get(row)!;
    const elsewhere = (row: TaskInfo): boolean =>
      (this.#workers.get(fileOf(row)) ?? row).stage !== row.stage;
    if (rows.some(elsewhere)) await this.close();
    const used = rows.some((row) => this.#workers.get(fileOf(row))?.ran.size);
    const sent = rows.map((row) => ({ ...row, batch: batches?.get(row) }));
    let death: Death | undefined;
    const noting = <Value>(suspects: TaskInfo[], action: Promise<Value>): Promise<Value> =>
      action.catch((fault) => {
        if (fault instanceof WorkerFault) death ??= { fault, suspects, used };
        throw fault;
      });
    let unpin = (): void => {};
    try {
      if (rows.every((row) => fileOf(row) === fileOf(rows[0]))) {
        const worker = await noting(rows, this.#ready(rows[0]));
        for (const row of rows) this.#workers.get(fileOf(row))!.ran.add(row);
        return await noting(rows, worker.call("trial", sent, options));
      }
      // Starting them together saves time, and neither is measured yet.
      const opening = rows.map((row) => noting([row], this.#ready(row)));
      await Promise.allSettled(opening);
      const workers = await Promise.all(opening);
      const runners = workers.map((worker, i): TaskRunner => ({
        setup: () => noting([rows[i]], worker.call("setup", sent[i], options)),
        takeTurn: (turn) => noting([rows[i]], worker.call("takeTurn", turn)),
        finish: (sound) => noting([rows[i]], worker.call("finish", sound)).catch(() => NO_ENDING),
      }));
      const pids = workers.flatMap(({ pid }) => pid ?? []);
      const parts = await runTrial(
        sent,
        runners,
        { ...options, signal: this.#ship.signal },
        pids.length === 0 ? undefined : {
          onWarm: (tasks) => unpin = pinTogether(pids, tasks.map(({ loads }) => loads)),
        },
      );
      return death && !this.#ship.signal.aborted ? death : parts;
    } catch (thrown) {
      if (death) return death;
      throw thrown;
    } finally {
      unpin();
    }
  }

  /** The row's worker, in which the rows that it may count on have run, if only for one call. */
  async #ready(row: TaskInfo): Promise<WorkerHandle> {
    const { files, pool, failed, isolate } = this.#ship;
    const source = files.get(row)!;
    if (!this.#workers.has(source)) {
      this.#workers.set(source, {
        worker: pool.open(source, row.stage),
        ran: new Set(),
        stage: row.stage,
      });
    }
    const { worker, ran } = this.#workers.get(source)!;
    for (const [earlier, file] of row.inOrder && !isolate && pool.processes ? files : []) {
      if (earlier === row) break;
      if (
        file !== source || !earlier.inOrder || earlier.stage !== row.stage || ran.has(earlier) ||
        failed.has(earlier)
      ) continue;
      ran.add(earlier);
      await (await worker).call("trial", [earlier], ONE_CALL);
    }
    ran.add(row);
    return await worker;
  }
}

const NO_ENDING = { overhead: 0, extras: { warnings: [] }, failures: [] };
