/** Runs trials in workers. If a task kills its worker, only that task fails. */

import type { Findings, TaskTrial } from "../../lab/analysis/trials.ts";
import { failureOf, PhaseError } from "../../lab/run/failure.ts";
import type { Failure, Warning } from "../../lab/run/types.ts";
import { warningOf } from "../../lab/run/warning_texts.ts";
import type { TaskRunner } from "../../lab/sampling/task_runner.ts";
import { runTrial } from "../../lab/sampling/trial.ts";
import { exactly, isInPlainLoop, type TrialOptions } from "../../lab/schedule/budgets.ts";
import type { Traits } from "../../lab/schedule/plan.ts";
import { type Executor, type Hosting, OutOfMemory } from "../../lab/schedule/run_groups.ts";
import { hasEnoughTurns } from "../../lab/schedule/stop_rule.ts";
import { isOnASide, type TaskInfo } from "../../lab/tasks/load.ts";
import { harnessClock } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import { CodedError } from "../../platform/faults.ts";
import { inLanes } from "../../platform/lanes.ts";
import type { Source } from "../project/sources.ts";
import { type Counted, LATE_LIMIT, WorkerFault, type WorkerRecord } from "../protocol.ts";
import { acceptsSettings } from "./engine_settings.ts";
import { Cores } from "./pinning.ts";
import type { Pool } from "./pool.ts";
import type { WorkerHandle } from "./worker_handle.ts";

const COEXIST = "The task works alone, but cannot coexist with the tasks that it is compared " +
  "with. Use --sequential.";

const ONE_CALL = exactly(1);
const NO_END = { overhead: 0, extras: { warnings: [] }, failures: [] };

/** A worker, with the tasks that have been called in it. */
interface Host {
  source: Source;
  stage: number | undefined;
  worker: Promise<WorkerHandle>;
  called: Set<TaskInfo>;
}

/** A fault, with the tasks that may have caused it. */
interface Crash {
  fault: WorkerFault;
  suspects: TaskInfo[];
  /** Whether other tasks had been measured in that worker. */
  used: boolean;
}

export class WorkerExecutor implements Executor {
  readonly hasWorkers: boolean;
  readonly now = harnessClock.now;
  /** Failures and warnings that belong to no task. */
  readonly failures: Failure[] = [];
  readonly warnings: Warning[] = [];
  /** The exit code of a task that was allowed to end its process, and did. */
  exitCode: number | undefined;

  /**
   * The modules and files that each task used in its first trial, apart from those that were used
   * to load its benchmark file.
   */
  readonly records = new Map<TaskInfo, WorkerRecord | undefined>();

  readonly #pool: Pool;
  readonly #files: Map<TaskInfo, Source>;
  readonly #cores = new Cores();
  readonly #failed = new Set<TaskInfo>();
  readonly #recorded = new Set<Source>();
  /** Files that have finished a trial, so that the size of their workers is known. */
  readonly #measured = new Set<Source>();
  /**
   * For each file, the worker that its tasks share. If a task has already been called in that
   * worker and is to run again, the worker is replaced with a fresh one.
   */
  readonly #shared = new Map<Source, Host>();

  /** `files` has every task, in file order. */
  constructor(pool: Pool, files: Map<TaskInfo, Source>) {
    this.hasWorkers = pool.processes;
    this.#pool = pool;
    this.#files = files;
  }

  workersFor(tasks: TaskInfo[]): number {
    return this.#pool.memory.workersFor(tasks.map((task) => this.#sourceOf(task)));
  }

  fitSideBySide(tasks: TaskInfo[]): boolean {
    return this.#pool.memory.holdsSideBySide(tasks.map((task) => this.#sourceOf(task)));
  }

  async run(tasks: TaskInfo[], given: TrialOptions, hosting: Hosting): Promise<Findings> {
    const inWorker = this.hasWorkers;
    const eager = inWorker && tasks.every((task) => acceptsSettings(this.#sourceOf(task), "eager"));
    const options = { ...given, inWorker, eager };
    const found: Findings = new Map();
    for (let left = tasks; left.length > 0; left = left.filter((task) => !found.has(task))) {
      const ended = await this.#attempt(left, options, hosting);
      if (Array.isArray(ended)) left.forEach((task, i) => found.set(task, ended[i]));
      if (this.#pool.signal.aborted) break;
      if (!Array.isArray(ended)) await this.#blame(ended, options, hosting, found);
    }
    for (const [task, { failures: [first] }] of found) {
      // `COEXIST` advises `--sequential`, so add it only if no retry is left. The caller retries
      // failed tasks in a shared worker, unless they already shared one, or are being compared
      // across versions or runtimes.
      const lastResort = hosting.shared || isOnASide(task);
      if (first?.phase === "setup" && tasks.length > 1 && lastResort) {
        if (await this.#worksAlone(task, hosting)) first.message += `. ${COEXIST}`;
      }
      if (first) this.#failed.add(task);
      else this.#failed.delete(task);
    }
    return found;
  }

  async survey(source: Source, tasks: TaskInfo[]): Promise<Traits[]> {
    if (this.#pool.signal.aborted) return [];
    return await this.#pool.using(source, {}, (worker) => worker.call("survey", tasks))
      .catch((thrown) => {
        // A task has killed the worker, and that task's trial will report it. The survey was to
        // find out which tasks depend on earlier tasks of the file. With no answer, assume that all
        // do.
        if (thrown instanceof WorkerFault) return tasks.map(() => ({ needsEarlier: true }));
        throw thrown;
      });
  }

  async countCalls(task: TaskInfo, callFirst: Hosting["callFirst"]): Promise<Counted> {
    if (!this.hasWorkers) {
      return { obstacle: "counting needs a separate process, which benchlab cannot start here" };
    }
    // A shared worker may hold a port that the task needs.
    await this.close();
    const [source, { stage }] = [this.#sourceOf(task), task];
    try {
      return await this.#pool.using(source, { stage, coverage: "counts" }, async (worker) => {
        const host = {
          source,
          stage,
          worker: Promise.resolve(worker),
          called: new Set<TaskInfo>(),
        };
        await this.#ready(host, [task], callFirst);
        return { counts: await worker.call("countCalls", task) };
      });
    } catch (thrown) {
      if (thrown instanceof WorkerFault || thrown instanceof PhaseError) {
        return { obstacle: thrown.message };
      }
      throw thrown;
    }
  }

  #sourceOf(task: TaskInfo): Source {
    return this.#files.get(task.copyOf ?? task)!;
  }

  /** Ends the shared workers. */
  async close(): Promise<void> {
    const hosts = [...this.#shared.values()];
    this.#shared.clear();
    await this.#end(hosts);
  }

  async #end(hosts: Host[]): Promise<void> {
    const { warnings, failures } = this;
    await Promise.all(hosts.map(async ({ source, worker: opening }) => {
      const { label, url, origin = url } = source;
      const worker = await opening.catch(() => undefined);
      if (!worker) return;
      if (!this.#recorded.has(source)) await this.#pool.record(source, worker, { last: true });
      this.#recorded.add(source);
      const missed = await worker.call("end").catch((fault) => {
        // If the worker is gone, report nothing. Either a task has already been blamed for that, or
        // the script ended by exiting the process.
        const isNew = !failures.some((old) => old.origin === origin && old.phase === "teardown");
        if (!fault.gone && !this.#pool.signal.aborted && isNew) {
          failures.push(failureOf({ name: label, origin }, "teardown", fault.message));
        }
        return [];
      });
      const late = warningOf(
        "late",
        `${label} registered ${missed.map(quote).join(", ")} after ` +
          `${LATE_LIMIT / 1000} s, too late to run.`,
      );
      if (missed.length > 0 && !warnings.some((old) => old.message === late.message)) {
        warnings.push(late);
      }
      await this.#pool.release(worker);
    }));
  }

  /**
   * Whether the task succeeds alone in a fresh worker. Without worker processes the answer is
   * false, as a second setup in this process would meet the same state.
   */
  async #worksAlone(task: TaskInfo, hosting: Hosting): Promise<boolean> {
    if (!this.hasWorkers || this.#pool.signal.aborted) return false;
    const ended = await this.#attempt([task], ONE_CALL, hosting);
    await this.close();
    return Array.isArray(ended) && ended[0].failures.length === 0;
  }

  /** A dead worker cannot say which task killed it, so each suspect runs alone in a fresh one. */
  async #blame(
    { fault, suspects, used }: Crash,
    options: TrialOptions,
    hosting: Hosting,
    found: Findings,
  ): Promise<void> {
    const convict = (
      task: TaskInfo,
      { message, exitCode, fault }: WorkerFault,
      more = "",
    ): void => {
      const cause = new CodedError(fault, message + more);
      found.set(task, { failures: [failureOf(task, "process", cause)] });
      if (task.guardExit === false && exitCode) this.exitCode = exitCode;
    };
    if (suspects.length === 1 && (!used || fault.fault === "timeout")) {
      return convict(suspects[0], fault);
    }
    for (const task of suspects) {
      const alone = await this.#attempt([task], { ...options, replica: 0 }, hosting);
      await this.close();
      if (this.#pool.signal.aborted) return;
      if (!Array.isArray(alone)) convict(task, alone.fault);
    }
    if (suspects.some((task) => found.has(task))) return;
    if (used) {
      // No suspect crashes alone, so an earlier task left the cause behind, such as a timer. The
      // failure is recorded against the file, and `run` then tries the suspects again.
      const { label, url, origin = url } = this.#sourceOf(suspects[0]);
      this.failures.push(failureOf({ name: label, origin }, "process", fault.message));
    } else for (const task of suspects) convict(task, fault, `. ${COEXIST}`);
  }

  async #attempt(
    tasks: TaskInfo[],
    options: TrialOptions,
    hosting: Hosting,
  ): Promise<TaskTrial[] | Crash> {
    const { shared, callFirst } = hosting;
    const hosts = await (shared ? this.#sharedHosts(tasks) : this.#ownHosts(tasks, options));
    const used = hosts.some(({ called }) => called.size > 0);
    let crash: Crash | undefined;
    const blaming = <Value>(suspects: TaskInfo[], action: Promise<Value>): Promise<Value> =>
      action.catch((fault) => {
        if (fault instanceof WorkerFault) crash ??= { fault, suspects, used };
        throw fault;
      });
    // A worker's full size shows only after its setup and first call. If one worker grows so much
    // that the open workers no longer fit in memory, the trial is abandoned before the others grow
    // too.
    const { overflows } = this.#pool;
    const ifInMemory = <Value>(action: () => Promise<Value>): Promise<Value> =>
      this.#pool.overflows > overflows && !shared ? Promise.reject(new OutOfMemory()) : action();
    let freeCore = (): void => {};
    try {
      let parts: TaskTrial[];
      // Usually this process directs the turns, so that no statistics are computed in a task's
      // process. In two cases the worker runs the whole trial itself: if the tasks share the
      // worker, and if the worker is profiled. A profile would otherwise show the worker waiting
      // for each turn.
      if (new Set(hosts).size === 1 && (shared || options.profile)) {
        const worker = await blaming(tasks, this.#ready(hosts[0], tasks, callFirst));
        parts = await blaming(tasks, worker.call("trial", tasks, options));
      } else {
        // Preparing the workers at the same time is faster, but is only safe once their full size
        // is known.
        const lanes = hosts.every(({ source }) => this.#measured.has(source)) ? hosts.length : 1;
        const workers = await inLanes(
          [...tasks.entries()],
          () => lanes,
          ([i, task]) =>
            ifInMemory(() => blaming([task], this.#ready(hosts[i], [task], callFirst))),
        );
        const runners = workers.map((worker, i): TaskRunner => ({
          setup: () =>
            ifInMemory(() => blaming([tasks[i]], worker.call("setup", tasks[i], options))),
          takeTurn: (turn) => ifInMemory(() => blaming([tasks[i]], worker.call("takeTurn", turn))),
          finish: (sound) => blaming([tasks[i]], worker.call("finish", sound)).catch(() => NO_END),
        }));
        const pids = workers.flatMap(({ pid }) => pid ?? []);
        const { signal } = this.#pool;
        // Pin workers to a core only if every task uses one core, because a task's threads and
        // subprocesses would be held to that core too. Never pin a shared worker, because it goes
        // on to run other tasks.
        const pin = async (warm: { usesOneCore: boolean }[]): Promise<void> => {
          const mayPin = !shared && warm.every((one) => one.usesOneCore);
          if (mayPin) freeCore = await this.#cores.pin(pids);
        };
        const rules = { hasEnoughTurns, onWarm: pids.length > 0 ? pin : undefined };
        parts = await runTrial(tasks, runners, { ...options, signal }, rules);
        if (crash && !signal.aborted) return crash;
      }
      await Promise.all(tasks.map((task, i) => this.#record(task, hosts[i])));
      for (const { source } of hosts) this.#measured.add(source);
      return parts;
    } catch (thrown) {
      if (crash) return crash;
      throw thrown;
    } finally {
      freeCore();
      if (!shared) await this.#end(hosts);
      else if (crash) await this.close();
    }
  }

  async #record(task: TaskInfo, { source, worker }: Host): Promise<void> {
    if (!this.records.has(task)) {
      this.records.set(task, await this.#pool.record(source, await worker));
    }
  }

  #open(task: TaskInfo, options: Partial<TrialOptions> = {}): Host {
    const [source, { stage, hidesConstants }] = [this.#sourceOf(task), task];
    const inPlainLoop = isInPlainLoop(task, options);
    const worker = this.#pool.open(source, {
      stage,
      hidesConstants,
      inPlainLoop,
      why: options.why,
      seeded: options.seeded,
    });
    // The worker is awaited later, where a fault can be blamed on a task.
    worker.catch(() => {});
    return { source, stage, worker, called: new Set() };
  }

  async #ownHosts(tasks: TaskInfo[], options: TrialOptions): Promise<Host[]> {
    // A shared worker may hold a port.
    await this.close();
    return tasks.map((task) => this.#open(task, options));
  }

  async #sharedHosts(tasks: TaskInfo[]): Promise<Host[]> {
    const hostOf = (task: TaskInfo): Host | undefined => this.#shared.get(this.#sourceOf(task));
    const fits = (task: TaskInfo, host = hostOf(task)): boolean =>
      host !== undefined && host.stage === task.stage && !host.called.has(task);
    if (!tasks.every((task) => fits(task))) await this.close();
    for (const task of tasks) {
      if (!hostOf(task)) this.#shared.set(this.#sourceOf(task), this.#open(task));
    }
    return tasks.map((task) => hostOf(task)!);
  }

  /**
   * Returns the worker, after calling in it each earlier task that `tasks` may depend on. One call
   * of each is enough.
   */
  async #ready(
    { worker, called }: Host,
    tasks: TaskInfo[],
    callFirst: Hosting["callFirst"],
  ): Promise<WorkerHandle> {
    const earlier = callFirst.get(tasks.at(-1)!.copyOf ?? tasks.at(-1)!)!.filter((task) =>
      !called.has(task) && !this.#failed.has(task)
    );
    // Earlier tasks that are in this trial warm up in file order, so they need no extra call.
    while (tasks.includes(earlier.at(-1)!)) earlier.pop();
    for (const task of earlier) await (await worker).call("trial", [task], ONE_CALL);
    for (const task of [...earlier, ...tasks]) called.add(task);
    return await worker;
  }
}
