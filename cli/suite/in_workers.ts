/** Implements `SuiteExecutor`, which runs the user's code, with a pool of workers. */

import type { Failure } from "../../lab/run/types.ts";
import { isCounted } from "../../lab/schedule/budgets.ts";
import type { RunOptions } from "../../lab/schedule/run_groups.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { isMissing } from "../../platform/faults.ts";
import { inLanes } from "../../platform/lanes.ts";
import { asSentence } from "../../platform/text.ts";
import { groupBy } from "../../platform/values.ts";
import { EXIT_INTERRUPTED, onInterrupt } from "../io/interrupt.ts";
import { exit } from "../io/terminal.ts";
import { WorkerExecutor } from "../processes/executor.ts";
import { type Observed, Pool } from "../processes/pool.ts";
import { projectRoot } from "../project/config.ts";
import { whyNotImported } from "../project/no_tasks.ts";
import { isRemote, localPath } from "../project/paths.ts";
import type { Sides } from "../project/side.ts";
import { originOf, type Source } from "../project/sources.ts";
import { joinRecords, type Listing, WorkerFault } from "../protocol.ts";
import type { Request } from "../request.ts";
import type { Aftermath, SuiteExecutor, TrialExecutor, WithExecutor } from "./executor.ts";
import { wantedBy } from "./filter.ts";
import type { Listings } from "./listing.ts";

export const inWorkers: WithExecutor = async (request, sides, action) => {
  const pool = new Pool(request, sides);
  const restore = request.printTo === "stderr" ? pool.takeOverStdout() : undefined;
  try {
    return await action(new InWorkers(request, pool));
  } finally {
    restore?.();
    await pool.close();
  }
};

class InWorkers implements SuiteExecutor {
  readonly hasWorkers: boolean;
  readonly signal: AbortSignal;
  readonly #request: Request;
  readonly #pool: Pool;

  constructor(request: Request, pool: Pool) {
    this.hasWorkers = pool.processes;
    this.signal = pool.signal;
    this.#request = request;
    this.#pool = pool;
  }

  /** With `keep`, the worker that listed a file stays alive, and is the first to call its tasks. */
  async listFiles(sources: Source[], lanes = 1, keep = false): Promise<Listings> {
    const listed = await inLanes(
      sources,
      () => Math.min(lanes, this.#pool.memory.filesAtOnce(1)),
      (source) => this.#list(source, keep),
    );
    return new Map(sources.map((source, i) => [source, listed[i]]));
  }

  async listSides(sides: Sides): ReturnType<SuiteExecutor["listSides"]> {
    const [request, pool] = [this.#request, this.#pool];
    const changes = request.changed && !request.listOnly
      ? await (await import("../changes/watch.ts")).watchTasks(
        request,
        sides,
        wantedBy(request),
        pool,
      )
      : undefined;
    const [old, now] = [sides.before?.sources ?? [], sides.after.sources];
    const isSequential = sides.before !== undefined && request.schedule.sequential;
    const together = sides.before !== undefined && pool.processes && !isSequential;
    const listings = await this.listFiles(
      [...old, ...now].filter((source) => !changes?.listings.has(source)),
      together ? Math.max(2, pool.cores) : 1,
      now.length === 1 && old.length <= 1 && !request.listOnly && !request.changed && !isSequential,
    );
    // A file that failed for no known cause may have clashed with another file over a port or a
    // lock. So it is loaded again, alone.
    for (const [source, listing] of together ? listings : []) {
      if (!(listing instanceof WorkerFault) || listing.fault) continue;
      await pool.releaseAll();
      listings.set(source, await this.#list(source, false));
    }
    await pool.endListing();
    return { listings: new Map([...changes?.listings ?? [], ...listings]), changes };
  }

  async tryTasks(source: Source, tasks: TaskInfo[]): Promise<Failure[]> {
    const failures: Failure[] = [];
    // Each call of another tool's `run` in the script is a stage, and needs its own worker.
    for (const [stage, own] of groupBy(tasks, ({ stage }) => stage)) {
      if (this.#pool.signal.aborted) break;
      const stopListening = this.#listenForInterrupt();
      await this.#pool.using(source, { stage }, async (worker) => {
        failures.push(...await worker.call("tryOnce", own));
        await this.#pool.record(source, worker, { last: true });
      }).catch((thrown) => {
        // A task has killed the worker. That task's own trial will report the failure.
        if (!(thrown instanceof WorkerFault)) throw thrown;
      }).finally(stopListening);
    }
    return failures;
  }

  observe(sources: Source[]): Observed[] {
    return this.#pool.observe(sources);
  }

  reset(): Promise<void> {
    return this.#pool.releaseAll();
  }

  async measuring<Value>(
    files: Map<TaskInfo, Source>,
    action: (executor: TrialExecutor, options: Required<RunOptions>) => Promise<Value>,
  ): Promise<[Value, Aftermath]> {
    const [pool, { schedule, printTo }] = [this.#pool, this.#request];
    const { signal, progress, output } = pool;
    const executor = new WorkerExecutor(pool, files);
    const stopListening = this.#listenForInterrupt();
    // A user who sets the number of calls may want to see the output of every call.
    output.limited = !schedule.verbose && !isCounted([], schedule);
    const restore = output.limited && printTo === "stdout" ? pool.takeOverStdout() : undefined;
    let value: Value;
    try {
      value = await action(executor, {
        signal,
        jobs: schedule.jobs ?? pool.cores,
        onProgress: (doing, secondsLeft) => progress.update(doing, secondsLeft),
      });
    } finally {
      await executor.close();
      restore?.();
      stopListening();
    }
    const { failures, records, exitCode } = executor;
    return [value, {
      failures,
      warnings: [...executor.warnings, ...output.warnings],
      ofTask: new Map(
        [...files].map((
          [task, source],
        ) => [task, joinRecords([pool.loadRecords.get(source), records.get(task)])]),
      ),
      exitCode,
    }];
  }

  /**
   * The first Ctrl-C stops the tasks and runs their teardown. A second Ctrl-C exits at once. A
   * second SIGTERM still waits for teardown, because `timeout` and `npx` can deliver the same
   * signal twice.
   */
  #listenForInterrupt(): () => void {
    const pool = this.#pool;
    return onInterrupt((name) =>
      pool.signal.aborted && name === "SIGINT" ? exit(EXIT_INTERRUPTED) : pool.interrupt()
    );
  }

  async #list(source: Source, keep: boolean): Promise<Listing | WorkerFault> {
    try {
      return await this.#pool.list(source, keep);
    } catch (thrown) {
      if (!(thrown instanceof WorkerFault)) throw thrown;
      // A temporary folder's name would mean nothing to the reader.
      for (const start of source.origin ? ["file://", ""] : []) {
        thrown.message = thrown.message.replaceAll(`${start}${source.trees!.own}/`, "");
      }
      const lacksLocally = isMissing(thrown.fault) && !isRemote(source.url);
      if (lacksLocally && projectRoot(localPath(originOf(source)), [".pnp.cjs"])) {
        thrown.message += ". benchlab cannot follow Yarn Plug'n'Play: install with " +
          "YARN_NODE_LINKER=node-modules, or set nodeLinker: node-modules in .yarnrc.yml";
      } else if (lacksLocally && thrown.fault === "no-module") {
        const why = whyNotImported(localPath(originOf(source)), thrown.message);
        if (why) thrown.message = `${asSentence(thrown.message)} ${why}`;
      }
      return thrown;
    }
  }
}
