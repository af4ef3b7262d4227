/**
 * `--changed`: finds out which tasks a change can affect. It loads each benchmark file on both
 * sides with code coverage on, and runs each task briefly. That is called watching the task.
 */

import fs from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { keyInFile, keyOf } from "../../lab/run/identity.ts";
import type { Run, Warning } from "../../lab/run/types.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { allEnded, inLanes } from "../../platform/lanes.ts";
import { groupBy } from "../../platform/values.ts";
import { Cores } from "../processes/pinning.ts";
import type { Pool } from "../processes/pool.ts";
import type { WorkerHandle } from "../processes/worker_handle.ts";
import { isRemote, localPath, nameIn } from "../project/paths.ts";
import type { Request } from "../request.ts";
import type { Sides } from "../project/side.ts";
import { originOf, type Source } from "../project/sources.ts";
import { joinRecords, type Listing, WorkerFault } from "../protocol.ts";
import { type BriefRun, runBriefly } from "./brief_run.ts";
import type { Modules } from "./evidence.ts";
import { type Reason, reasonsFor } from "./reasons.ts";
import { Script, Text } from "./script.ts";
import { Unreached } from "./unreached.ts";

export interface Changes {
  /** The files that were listed during watching, so that they need not be loaded again. */
  listings: Map<Source, Listing>;
  /**
   * Why each watched task must be timed, by task key. The reason is undefined for an untouched
   * task, which is one that the change cannot affect.
   */
  reasons: Map<string, Reason | undefined>;
  unreached: Run["unreached"];
  warnings: Warning[];
}

export async function watchTasks(
  request: Request,
  sides: Sides,
  wanted: (task: TaskInfo) => boolean,
  pool: Pool,
): Promise<Changes> {
  const watcher = new Watcher(request, sides, wanted, pool);
  const { before, after } = sides;
  const nameOf = (root: string, { url }: Source): string => nameIn(root, localPath(url));
  const earlier = new Map(before!.sources.map((source) => [nameOf(before!.root, source), source]));
  const causes = new Set<string>();
  // Several files can be watched at once, because the timing is only rough and the two sides of a
  // file take turns.
  const lanes = (): number => Math.min(pool.cores, pool.memory.filesAtOnce(2));
  await inLanes(after.sources, lanes, async (now) => {
    const old = earlier.get(nameOf(after.root, now));
    if (!pool.processes) causes.add("coverage needs --allow-run");
    else if (!old || isRemote(now.url)) {
      causes.add(`${now.label} has no counterpart on the other side`);
    } else {
      await watcher.watchFile([old, now]).catch((thrown) => {
        if (!(thrown instanceof WorkerFault)) throw thrown;
        // A missing module or export is reported later as a load failure, so it needs no warning.
        if (!thrown.fault?.startsWith("no-")) causes.add(thrown.message);
      });
    }
  });
  return {
    listings: watcher.listings,
    reasons: watcher.reasons,
    // Without coverage, nothing is known of what ran.
    unreached: causes.size === 0 ? watcher.unreached.find(sides) : undefined,
    warnings: [...causes].map((cause) => ({
      code: "no-coverage",
      message: `--changed could not see what some tasks run, so they were timed: ${cause}`,
    })),
  };
}

class Watcher {
  readonly listings: Changes["listings"] = new Map();
  readonly reasons: Changes["reasons"] = new Map();
  readonly unreached = new Unreached();

  readonly #request: Request;
  readonly #sides: Sides;
  readonly #wanted: (task: TaskInfo) => boolean;
  readonly #pool: Pool;
  readonly #cores = new Cores();
  /** The text of every module seen so far, by hash. Benchmark files share most of their modules. */
  readonly #texts = new Map<string, Text>();
  /**
   * Maps each module that Vite wrote to the path of its source file. The path is empty if the
   * module has no source file.
   */
  readonly #written = new Map<string, string>();
  readonly #done = { files: 0, tasks: 0 };

  constructor(request: Request, sides: Sides, wanted: (task: TaskInfo) => boolean, pool: Pool) {
    this.#request = request;
    this.#sides = sides;
    this.#wanted = wanted;
    this.#pool = pool;
  }

  async watchFile(sources: Source[]): Promise<void> {
    const pool = this.#pool;
    try {
      const listed = await inLanes(
        sources,
        () => pool.memory.filesAtOnce(1),
        (source) => pool.list(source, true, true),
      );
      if (pool.memory.workersFor(sources) < 2) {
        throw new WorkerFault("there is not enough free memory to load both sides at once");
      }
      for (const [i, source] of sources.entries()) {
        this.listings.set(source, listed[i]);
        const { sources: written = {} } = await pool.transform(source) ?? {};
        for (const entry of Object.entries(written)) this.#written.set(...entry);
      }
      const onBoth = new Set(listed[0].tasks.map(keyInFile));
      const all = listed[1].tasks.filter((task) => onBoth.has(keyInFile(task)))
        .map((task) => ({ ...task, origin: originOf(sources[1]) }));
      // A script for another tool, such as mitata, may call that tool's `run` several times. The
      // tasks of one such call form a stage, and each stage needs its own workers.
      for (const [stage, own] of groupBy(all, ({ stage }) => stage)) {
        const tasks = own.slice(0, own.findLastIndex(this.#wanted) + 1)
          .filter((task) => this.#wanted(task) || task.follows);
        const using = <Value>(side: number, action: (worker: WorkerHandle) => Promise<Value>) =>
          pool.using(sources[side], { stage, coverage: true }, action);
        if (tasks.length === 0) continue;
        await using(0, (old) => using(1, (now) => this.#watchTasks(tasks, sources, [old, now])));
      }
    } finally {
      this.#done.files++;
      await Promise.all(sources.map((source) => pool.releaseSpare(source)));
    }
  }

  async #watchTasks(tasks: TaskInfo[], sources: Source[], workers: WorkerHandle[]): Promise<void> {
    const { before, after, ref } = this.#sides;
    const [pool, roots] = [this.#pool, [before!.root, after.root]];
    const loading = await allEnded(workers.map((worker) => worker.call("covered")));
    const runs: BriefRun[] = [];
    const freeCore = await this.#cores.pin(workers.map(({ pid }) => pid!));
    try {
      for (const task of tasks) {
        this.#showProgress();
        runs.push(await runBriefly(task, workers));
      }
    } finally {
      freeCore();
    }
    const modules = await allEnded(workers.map((worker, i) => this.#modulesOf(worker, roots[i])));
    const covered = (side: number): BriefRun["first"] => [
      loading[side],
      ...runs.flatMap(({ first, steady }) => [first[side], steady[side]]),
    ];
    const loaded = await allEnded(sources.map(async (source, i) => {
      await pool.record(source, workers[i], { last: true });
      pool.records.set(source, joinRecords([pool.records.get(source), ...covered(i)]));
      const { files, starts } = joinRecords([pool.loadRecords.get(source), loading[i]]);
      // The runtime reads these files at startup, before a worker can record what is read.
      const settings = fs.readdirSync(source.root ?? roots[i])
        .filter((name) => /^\.env|^bunfig\.toml$/.test(name))
        .map((name) => join(source.root ?? roots[i], name));
      const entry = localPath(source.url);
      return {
        ...pool.records.get(source)!,
        files: [entry, ...files, ...settings],
        starts,
        root: roots[i],
      };
    }));
    const { cold, taskSettings, schedule: { memory, tail } } = this.#request;
    const reasons = reasonsFor({
      ...{ modules, loaded, loading, runs },
      changed: ref?.isRelease ? undefined : ref?.changed,
      cold: tasks.map((task) => cold || task.cold === true),
      mindsRareCalls: Boolean(memory || tail) ||
        taskSettings.some(({ lines }) => (lines?.memory ?? lines?.p99) !== undefined),
    });
    for (const [i, task] of tasks.entries()) this.reasons.set(keyOf(task), reasons[i]);
    this.unreached.add(modules, covered(1).map(({ calls }) => calls));
  }

  #showProgress(): void {
    const [{ progress }, { files }] = [this.#pool, this.#done];
    const all = this.#sides.after.sources.length;
    const doing = `watching task ${++this.#done.tasks}, after ${files} of ${all} files`;
    progress.update(doing, files && progress.elapsed * (all / files - 1));
  }

  async #modulesOf(worker: WorkerHandle, root: string): Promise<Modules> {
    const scripts = await worker.call("scripts");
    const unknown = scripts.filter(({ hash }) => hash && !this.#texts.has(hash));
    const sources = await worker.call("textsOf", unknown.map(({ path }) => path));
    for (const [i, { hash }] of unknown.entries()) {
      this.#texts.set(hash!, new Text(sources[i], this.#withoutSidesPlace));
    }
    return new Map(scripts.map(({ path, hash, ranges }) => {
      const name = nameIn(root, this.#sourceOf(path));
      return [path, {
        name,
        hash,
        script: hash ? new Script(name, this.#texts.get(hash)!, ranges) : undefined,
      }];
    }));
  }

  #sourceOf(path: string): string {
    return (this.#written.get(path) ?? path) || `vitest's ${basename(path).replace(/^\w+-/, "")}`;
  }

  readonly #withoutSidesPlace = (text: string): string => {
    const { before, after, ref } = this.#sides;
    const named = this.#written.size === 0
      ? text
      : text.replace(/file:\/\/\/[^"']+\.mjs/g, (url) => this.#sourceOf(fileURLToPath(url)));
    return [before!.root, after.root, ref?.repositoryRoot ?? after.root].sort((a, b) =>
      b.length - a.length
    )
      .reduce((rest, root) => rest.replaceAll(root, ""), named);
  };
}
