/** `--changed`: runs each task briefly on the later side, to learn which the change can reach. */

import { availableParallelism } from "node:os";
import { basename, dirname, join } from "node:path";
import type { Warning } from "../../lab/run/types.ts";
import { LOOK } from "../../lab/schedule/budgets.ts";
import type { TaskInfo } from "../../lab/tasks/plan.ts";
import { remembering } from "../../platform/remember.ts";
import { inLanes } from "../listing.ts";
import type { Pool } from "../processes/pool.ts";
import type { WorkerHandle } from "../processes/worker_handle.ts";
import { exists } from "../project/config.ts";
import { codeOf, MODULE_FILE, specifiersOf } from "../project/imports.ts";
import { isRemote, localPath, type Source } from "../project/sources.ts";
import type { Sides, Suite } from "../suite.ts";
import { type Covered, joinRecords, type TaskCoverage, WorkerFault } from "../worker/protocol.ts";
import { differencesOf } from "./differences.ts";
import { parseModule, type Scope, scopeAt } from "./functions.ts";
import { nameIn } from "./loaded.ts";
import { type Module, Reach } from "./reach.ts";
import { SideFiles } from "./side_files.ts";

export interface Looked {
  /** For each task of the later side that must be timed: the function or file that makes it so. */
  causes: Map<TaskInfo, string>;
  warnings: Warning[];
  files: SideFiles;
  /** The project's modules whose text was needed, by path, and the functions that ran in them. */
  modules: Map<string, Module | undefined>;
  ran: Set<Scope>;
  /** The modules that ran without saying which of their functions did. */
  unseen: Set<string>;
}

export async function lookForChanges(
  suite: Suite,
  sides: Sides,
  pool: Pool,
  onProgress: (doing: string) => void,
): Promise<Looked> {
  const look = new Look(suite, sides, pool);
  // One worker for each run of each file. Nothing is timed, so they may share the machine.
  const parts = new Map<string, TaskInfo[][]>();
  for (const pair of suite.groups) {
    const key = JSON.stringify([pair[0].origin, pair[1].origin, pair[1].stage]);
    parts.set(key, [...parts.get(key) ?? [], pair]);
  }
  let begun = 0;
  await inLanes([...parts.values()], availableParallelism(), (pairs) => {
    onProgress(`looking for changes, ${++begun} of ${parts.size}`);
    return look.at(pairs);
  });
  sides.check?.([...pool.records].map(([source, record]) => [source, record, false]));
  return look;
}

/** What a module's text imports besides code. A name that is computed could be any. */
const dataImportedBy = remembering((path): string[] => {
  const code = codeOf(path);
  const names = specifiersOf(code).map((name) => basename(name));
  return /\bimport\s*\(\s*(?!["'][^"']*["']\s*[,)])/.test(code) ? [...names, "*"] : names;
});

class Look implements Looked {
  readonly causes = new Map<TaskInfo, string>();
  readonly warnings: Warning[] = [];
  readonly files: SideFiles;
  readonly modules = new Map<string, Module | undefined>();
  readonly ran = new Set<Scope>();
  readonly unseen = new Set<string>();

  readonly #suite: Suite;
  readonly #pool: Pool;
  readonly #changed: string[] | undefined;
  /** Texts are fetched for one file at a time, as most of them are the next file's too. */
  #fetching: Promise<unknown> = Promise.resolve();

  constructor(suite: Suite, { before, sources, ref }: Sides, pool: Pool) {
    this.#suite = suite;
    this.#pool = pool;
    this.files = new SideFiles(before![0], sources[0], ref, pool.transformed.values());
    this.#changed = ref?.changed.filter((name) =>
      this.files.differs(join(this.files.roots[1], name))
    );
  }

  /** `pairs` are the chosen tasks of one worker. */
  async at(pairs: TaskInfo[][]): Promise<void> {
    const [old, now] = pairs[0].map((task) => this.#suite.files.get(task)!);
    const chosen = pairs.map(([, task]) => task);
    const all = [...this.#suite.files].filter(([task, source]) =>
      source === now && task.stage === chosen[0].stage
    )
      .map(([task]) => task);
    const last = Math.max(...chosen.map((task) => all.indexOf(task)));
    const tasks = all.slice(0, last + 1).filter((task) =>
      chosen.includes(task) || task.follows || task.inOrder
    );
    try {
      if (!this.#pool.processes) {
        throw new WorkerFault("coverage needs processes, and so --allow-run");
      }
      if (isRemote(old.url) || isRemote(now.url)) {
        throw new WorkerFault("a URL's files cannot be compared");
      }
      const causes = await this.#pool.covering(
        now,
        chosen[0].stage,
        (worker) => this.#causes(worker, tasks, [old, now], pairs[0][0].stage),
      );
      for (const [i, task] of tasks.entries()) if (causes[i]) this.causes.set(task, causes[i]);
    } catch (thrown) {
      if (!(thrown instanceof WorkerFault)) throw thrown;
      for (const task of chosen) this.causes.set(task, "a lack of coverage");
      const message =
        `--changed could not see what some tasks run, so they were timed: ${thrown.message}`;
      if (!this.warnings.some((one) => one.message === message)) {
        this.warnings.push({ code: "no-coverage", message });
      }
    }
  }

  async #causes(
    worker: WorkerHandle,
    rows: TaskInfo[],
    [old, now]: Source[],
    oldStage?: number,
  ): Promise<(string | undefined)[]> {
    const [pool, { files }] = [this.#pool, this];
    const { loading, tasks } = await worker.call("look", rows);
    const all = joinRecords([loading, ...tasks.flatMap(({ first, later }) => [first, later])]);
    pool.records.set(now, joinRecords([pool.records.get(now), all]));

    const [was, is] = [old, now].map((source) => files.textsOf(pool.transformed.get(source)));
    const differs = (path: string): boolean =>
      is.has(path) ? is.get(path) !== was.get(files.earlier(path)) : files.differs(path);
    // Both are read from the text, so they differ only if the imports do.
    const [before, after] = [old, now].map((source, i) =>
      pool.loadRecords.get(source)?.modules.map((path) => nameIn(files.roots[i], path)) ?? []
    );
    const isNew = (path: string): boolean =>
      after.includes(files.nameOf(path)) && !before.includes(files.nameOf(path)) ||
      !exists(files.earlier(path));
    const own = all.modules.filter((path) => files.isOwn(path) && MODULE_FILE.test(path));
    const changed = own.filter((path) => differs(path) || isNew(path));
    const entry = localPath(now.url);
    if (changed.length > 0) {
      await (this.#fetching = this.#fetching.catch(() => {}).then(() =>
        this.#fetch(own, changed, isNew, worker, (action) => pool.covering(old, oldStage, action))
      ));
    }

    const named = (path: string | undefined): string | undefined => path && files.nameOf(path);
    const imported = new Set(own.flatMap(dataImportedBy));
    const packagesOf = (source: Source): string =>
      `${
        pool.loadRecords.get(source)?.unresolved.filter((name) => !/^[\\/]|^node:|^\w:/.test(name))
          .sort()
      }`;
    const forAll = named(
      // A tool may run a copy of a task's text, which coverage does not see.
      (files.earlier(entry) !== localPath(old.url) || files.differs(entry) && this.#changed
        ? entry
        : undefined) ??
        changed.find((path) => !this.modules.get(path)) ??
        [
          ...all.modules,
          ...after.length > 0
            ? pool.loadRecords.get(now)!.modules.filter((path) => !MODULE_FILE.test(path))
            : [],
        ].find((path) => !own.includes(path) && differs(path)) ??
        loading.files.find(files.differs) ??
        [entry, ...own].map((path) => files.settingAt(dirname(path))).find(Boolean),
    ) ?? before.find((name) => !after.includes(name)) ??
      this.#changed?.find((name) =>
        /\.(?:json|wasm)$/.test(name) &&
        (imported.has(basename(name)) || imported.has("*") && basename(name) !== "package.json")
      ) ??
      (is.get("") !== was.get("")
        ? "the vitest config"
        : packagesOf(old) !== packagesOf(now)
        ? "a package that only one side imports"
        : undefined);

    const scopesOf = ({ offsets }: Covered): Scope[] =>
      Object.entries(offsets).flatMap(([path, all]) => {
        const module = this.modules.get(path);
        if (!module && all.length > 0) this.unseen.add(path);
        return module ? all.map((at) => scopeAt(module.top, at)).flatMap(withParents) : [];
      });
    const reach = new Reach(
      changed.length > 0 ? own.flatMap((path) => this.modules.get(path) ?? []) : [],
    );
    const loaded = scopesOf(loading);
    /** What earlier tasks ran and read only at first. Later ones may use what came of it. */
    const once = { scopes: new Set<Scope>(), files: [] as string[] };
    let starts = loading.starts;
    return tasks.map(({ first, later, calls, failed }: TaskCoverage) => {
      const [early, steady] = [first, later].map((covered) => new Set(scopesOf(covered)));
      const scopes = new Set([...loaded, ...early, ...steady]);
      for (const scope of scopes) this.ran.add(scope);
      const isOtherTask = (scope: Scope): boolean =>
        loaded.includes(scope.parent!) || !scope.parent!.parent;
      const top = this.modules.get(entry)?.top;
      const mayRun = (scope: Scope): boolean =>
        !(withParents(scope).at(-1) === top && isOtherTask(scope) &&
          !top!.parts.some(({ kind, functions }) =>
            kind === "function" && functions.includes(scope)
          )) &&
        (calls < LOOK.calls || once.scopes.has(scope));
      starts ||= first.starts && !later.starts;
      const cause = reach.causeOf({ scopes, mayRun }) ?? forAll ??
        named([...once.files, ...first.files, ...later.files].find(files.differs)) ??
        (failed ? "a failure" : undefined) ??
        ((starts || later.starts) && this.#changed?.length !== 0
          ? "a process or thread that it starts"
          : undefined);
      for (const scope of early) if (!steady.has(scope)) once.scopes.add(scope);
      once.files.push(...first.files.filter((path) => !later.files.includes(path)));
      return cause;
    });
  }

  /** Reads the modules that are not yet known, and for those that changed, their earlier text. */
  async #fetch(
    own: string[],
    changed: string[],
    isNew: (path: string) => boolean,
    worker: WorkerHandle,
    onOldSide: (
      action: (worker: WorkerHandle) => Promise<(string | null)[]>,
    ) => Promise<(string | null)[]>,
  ): Promise<void> {
    const { files } = this;
    const paths = own.filter((path) => !this.modules.has(path));
    const edited = paths.filter((path) => changed.includes(path) && !isNew(path));
    const [texts, oldTexts] = await Promise.all([
      worker.call("textsOf", paths),
      edited.length > 0
        ? onOldSide((old) => old.call("textsOf", edited.map((path) => files.earlier(path))))
        : [],
    ]);
    for (const [i, path] of paths.entries()) {
      const [text, oldText] = [texts[i], oldTexts[edited.indexOf(path)]];
      if (text === null || oldText === null) {
        this.modules.set(path, undefined);
        continue;
      }
      const top = parseModule(text, files.clean);
      const earlier = oldText === undefined ? undefined : parseModule(oldText, files.clean);
      const differences = changed.includes(path) ? differencesOf(earlier, top) : [];
      this.modules.set(path, { name: files.nameOf(path), top, differences });
    }
  }
}

/** A function that runs was made by a call of the one around it. */
function withParents(scope: Scope): Scope[] {
  return scope.parent ? [scope, ...withParents(scope.parent)] : [scope];
}
