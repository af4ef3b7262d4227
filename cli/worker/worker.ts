/** The worker itself: loads one file and samples when told to. It may run in the parent process. */

import process from "node:process";
import { Collector, Halt } from "../../lab/adapters/collector.ts";
import { registry } from "../../lab/adapters/registry.ts";
import type { TaskTrial } from "../../lab/analysis/trials.ts";
import { PhaseError } from "../../lab/run/failure.ts";
import type { Failure } from "../../lab/run/types.ts";
import { ExitAttempt } from "../../lab/sampling/exit_guard.ts";
import { LocalRunner, type RunnerOptions } from "../../lab/sampling/local_runner.ts";
import type { TaskEnd, Turn, TurnTimes } from "../../lab/sampling/task_runner.ts";
import { guardExitFor } from "../../lab/sampling/timed_task.ts";
import { runTrial } from "../../lab/sampling/trial.ts";
import { Watchdog } from "../../lab/sampling/watchdog.ts";
import { isInPlainLoop, type TrialOptions } from "../../lab/schedule/budgets.ts";
import type { Traits } from "../../lab/schedule/plan.ts";
import { hasEnoughTurns } from "../../lab/schedule/stop_rule.ts";
import type { ListedTask, LoadedTask, TaskInfo } from "../../lab/tasks/load.ts";
import { requireAbility } from "../../platform/abilities.ts";
import { showMathToProfiler } from "../../platform/bun_profiler.ts";
import { messageOf } from "../../platform/errors.ts";
import { seededRandom } from "../../platform/random.ts";
import { builtin, collectorOf, runtime } from "../../platform/runtime.ts";
import {
  type Covered,
  type FunctionCalls,
  type Listing,
  type LoadRequest,
  type RecordRequest,
  type ScriptInfo,
  type Service,
  type ViteAnswer,
  type ViteRequest,
  WorkerFault,
  type WorkerRecord,
} from "../protocol.ts";
import type { Coverage } from "./coverage.ts";
import { load, untilQuiet } from "./loading/load.ts";
import { explained } from "./loading/load_error.ts";
import { takeRecord } from "./record.ts";
import { survey } from "./survey.ts";

/** The part of a task that is plain data. */
const INFO_FIELDS: (keyof ListedTask)[] = [
  "name",
  "group",
  "origin",
  "params",
  "baseline",
  "inOrder",
  "follows",
  "apart",
  "stage",
  "n",
  "warmup",
  "guardExit",
  "hasSetup",
  "hasTeardown",
  "cold",
  "growsAtMost",
  "form",
];
const STRAY_EVENTS = ["unhandledRejection", "uncaughtException"] as const;

/**
 * Seconds to wait for a call in `tryOnce`. The call need not finish: it is made to learn whether
 * the task fails and which modules and files it needs, and by then the task has asked for those.
 */
const TRYING = 3;

/**
 * Collects garbage if the process has doubled in size since loading. Garbage from large setups
 * would otherwise pile up, as the engine does not know how little memory is free.
 */
function collectIfGrown(bytesAfterLoading: number): void {
  if (process.memoryUsage().rss > 2 * bytesAfterLoading) collectorOf()?.();
}

export class Worker implements Service {
  readonly #stop = new AbortController();
  readonly #onBeat: (() => void) | undefined;
  readonly #undo: (() => void)[] = [];
  #watchdog!: Watchdog;
  #tasks: LoadedTask[] = [];
  #collector: Collector | undefined;
  #runner!: LocalRunner;
  #coverage: Coverage | undefined;
  #engineLog: string | undefined;
  #stray: WorkerFault | undefined;

  /**
   * `onBeat` is the worker's sign of life. It is called several times a second while the worker
   * measures, unless a task blocks the event loop.
   */
  constructor(onBeat?: () => void) {
    this.#onBeat = onBeat;
    registry().hasCommand = true;
    for (const event of STRAY_EVENTS) {
      const listener = (thrown: unknown): void => {
        // If the task file has a handler of its own, that handler has dealt with the error.
        if (process.listenerCount(event) > 1) return;
        const { stages = 0, loading } = this.#collector ?? {};
        // A script may throw because benchlab stopped it at its call of `run`, or because it got no
        // figures from that call.
        if (loading && stages > 0) {
          if (!(thrown instanceof ExitAttempt)) this.#collector!.stop(messageOf(thrown));
          return;
        }
        if (thrown instanceof Halt) return;
        const kind = event === "uncaughtException" ? "uncaught error" : "unhandled rejection";
        this.#stray ??= new WorkerFault(`${kind}: ${messageOf(thrown)}`);
        this.#stop.abort(this.#stray);
      };
      process.on(event, listener);
      this.#undo.push(() => process.off(event, listener));
    }
  }

  /** Ends what the worker is doing, with teardown. */
  interrupt(): void {
    this.#stop.abort();
  }

  close(): void {
    for (const undo of this.#undo.splice(0).reverse()) undo();
  }

  async standIns(url: string): Promise<Record<string, string>> {
    return await (await import("./loading/peers.ts")).standInImports(url);
  }

  async load(request: LoadRequest): Promise<Listing> {
    if (request.memory) requireAbility("Counting memory", "countBytes");
    if (request.profile) requireAbility("Profiling", "profile");
    // V8 adds an address to the log's name. So look the file up now, before a task's thread creates
    // a second log.
    const log = request.logFolder &&
      builtin<typeof import("node:fs")>("node:fs")!.readdirSync(request.logFolder).find((name) =>
        name.endsWith(".log")
      );
    this.#engineLog = log && `${request.logFolder}/${log}`;
    if (request.why && runtime === "bun") showMathToProfiler();
    if (request.coverage) {
      this.#coverage = new (await import("./coverage.ts")).Coverage(request.coverage === "counts");
      await this.#coverage.start();
    }
    if (request.seed !== undefined) {
      const { random, seed } = seededRandom();
      seed(request.seed);
      Math.random = random;
    }
    this.#collector = new Collector(request, this.#onBeat);
    const { tasks, collector, ...rest } = await load(
      request,
      this.#collector,
      this.#stop.signal,
      this.#onBeat,
    );
    [this.#tasks, this.#collector] = [tasks, collector];
    this.#watchdog = new Watchdog(request.timeout, this.#stop.signal, this.#onBeat);
    this.#undo.push(() => this.#watchdog.close(), guardExitFor(tasks));
    const infoOf = (task: LoadedTask): TaskInfo =>
      Object.fromEntries(INFO_FIELDS.map((key) => [key, task[key]])) as object as TaskInfo;
    return { ...rest, tasks: tasks.map(infoOf) };
  }

  async trial(tasks: TaskInfo[], given: TrialOptions): Promise<TaskTrial[]> {
    const options = { ...given, signal: this.#stop.signal };
    const runners = tasks.map((task) => this.#runnerOf(task, options));
    const parts = await runTrial(tasks, runners, options, { hasEnoughTurns });
    await this.#checkStrays();
    return parts.map((finding) => ({ ...finding, failures: finding.failures.map(explained) }));
  }

  setup(task: TaskInfo, options: TrialOptions): Promise<void> {
    this.#runner = this.#runnerOf(task, options);
    return this.#runner.setup().catch((thrown) => this.#rethrow(thrown));
  }

  takeTurn(turn: Turn): Promise<TurnTimes> {
    return this.#runner.takeTurn(turn).catch((thrown) => this.#rethrow(thrown));
  }

  async finish(sound: boolean): Promise<TaskEnd> {
    const end = await this.#runner.finish(sound);
    await this.#checkStrays();
    return end;
  }

  async tryOnce(tasks: TaskInfo[]): Promise<Failure[]> {
    const [failures, loaded]: [Failure[], number] = [[], process.memoryUsage().rss];
    for (const task of tasks) {
      collectIfGrown(loaded);
      const runner = this.#runnerOf(task, {});
      const call = (): Promise<unknown> => runner.takeTurn({ kind: "short", samples: 1, batch: 1 });
      await runner.setup().then(() => this.#watchdog.hurrying(TRYING, call)).catch((thrown) => {
        if (!(thrown instanceof PhaseError)) return;
        if (thrown.failure.code !== "timeout") failures.push(explained(thrown.failure));
      });
      await runner.finish(false);
      if (this.#stop.signal.aborted) break;
    }
    return failures;
  }

  survey(tasks: TaskInfo[]): Promise<Traits[]> {
    const loaded = process.memoryUsage().rss;
    return survey(tasks.map((task) => (onValue) => {
      collectIfGrown(loaded);
      return this.#runnerOf(task, { onValue });
    }));
  }

  async takeCalls(count: number): ReturnType<Service["takeCalls"]> {
    const total = { timed: 0, wall: 0, last: false };
    // A task with hooks around each call makes only one call per sample, whatever batch size is
    // asked for. So several samples may be needed.
    for (let left = count; left > 0 && !total.last;) {
      const { spans, batch, wall, report } = await this.takeTurn({
        kind: "short",
        samples: 1,
        batch: left,
      });
      total.timed += spans[0];
      total.wall += wall;
      total.last = report?.last === true;
      left -= batch;
    }
    return total;
  }

  covered(): Promise<Covered> {
    return this.#coverage!.take();
  }

  scripts(): Promise<ScriptInfo[]> {
    return this.#coverage!.scripts();
  }

  textsOf(paths: string[]): Promise<string[]> {
    return this.#coverage!.textsOf(paths);
  }

  async countCalls(task: TaskInfo): Promise<FunctionCalls[]> {
    const { countCalls } = await import("./call_counts.ts");
    return await countCalls(this.#loadedTask(task), this.#coverage!, this.#watchdog);
  }

  /** Only called in a worker that runs no task. */
  async withVite(request: ViteRequest): Promise<ViteAnswer> {
    return await (await import("./vite/project.ts")).answer(request);
  }

  record(wanted: RecordRequest): Promise<WorkerRecord> {
    return takeRecord(wanted, this.#coverage?.parsed);
  }

  async end(): Promise<string[]> {
    const missed = registry().definitions.splice(0).map(({ name }) => name);
    const { atEnd, held } = this.#collector!;
    this.#collector!.loading = this.#collector!.ended = true;
    // Each action gets a timeout. If one hung, the watchdog's signs of life would keep the parent
    // waiting for ever.
    for (const action of atEnd.splice(0)) {
      await this.#watchdog.wait(Promise.resolve(action()), false);
    }
    this.#watchdog.close();
    if (held) await untilQuiet();
    return missed;
  }

  #runnerOf(task: TaskInfo, options: RunnerOptions): LocalRunner {
    const loaded = { ...this.#loadedTask(task), inPlainLoop: isInPlainLoop(task, options) };
    return new LocalRunner(loaded, { ...options, engineLog: this.#engineLog }, this.#watchdog);
  }

  #loadedTask(task: TaskInfo): LoadedTask {
    const loaded = this.#tasks.find(({ name, group }) =>
      name === task.name && group === task.group
    );
    if (!loaded) {
      throw new WorkerFault("it is missing in a fresh process. Names must not vary between runs");
    }
    // One file may be on both sides, and each side needs a context of its own.
    return { ...loaded, ...task, context: { ...loaded.context as object } };
  }

  #rethrow(thrown: unknown): never {
    if (thrown instanceof PhaseError) Object.assign(thrown.failure, explained(thrown.failure));
    throw thrown;
  }

  /**
   * Throws if there has been an uncaught error or an unhandled rejection. It yields to the event
   * loop first, because the runtime reports a rejection only then.
   */
  async #checkStrays(): Promise<void> {
    await this.#watchdog.pause();
    if (this.#stray) throw this.#stray;
  }
}
