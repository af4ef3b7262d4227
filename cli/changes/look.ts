/** `--changed`: runs each task briefly on the later side, to learn which the change can reach. */

import { availableParallelism } from "node:os";
import { basename, dirname } from "node:path";
import { keyOf } from "../../lab/run/identity.ts";
import type { Run, Warning } from "../../lab/run/types.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { inLanes } from "../../platform/lanes.ts";
import { oncePerPath } from "../../platform/remember.ts";
import type { Pool } from "../processes/pool.ts";
import type { WorkerHandle } from "../processes/worker_handle.ts";
import { exists } from "../project/config.ts";
import { codeOf, ownModules, specifiersOf } from "../project/imports.ts";
import { isRemote, localPath, MODULE_FILE, nameIn } from "../project/paths.ts";
import type { Sides } from "../project/side.ts";
import type { Source } from "../project/sources.ts";
import {
  joinRecords,
  type Listing,
  type Transformed,
  WorkerFault,
  type WorkerRecord,
} from "../protocol.ts";
import { causesOf, scopesOf } from "./causes.ts";
import { differencesOf } from "./differences.ts";
import { parseModule, type Scope } from "./functions.ts";
import type { Module } from "./reach.ts";
import { SideFiles } from "./side_files.ts";
import { unreachedOf } from "./unreached.ts";

/** A file on the two sides, with what Vite made of it. */
interface Pair {
  sources: [old: Source, now: Source];
  transformed: (Transformed | undefined)[];
}

export interface Changes {
  /** The function or file for which a task of the later side is timed. Undefined if it is untouched. */
  reasonFor(task: TaskInfo): string | undefined;
  unreached: Run["unreached"];
  warnings: Warning[];
}

export async function findChanges(
  sides: Sides,
  { after }: { after: Map<Source, Listing | WorkerFault> },
  pool: Pool,
): Promise<Changes | undefined> {
  const look = new Look(sides, pool);
  await look.atAll(after);
  const { warnings, files, modules, ran } = look;
  return {
    reasonFor: (task) => look.causeOf(task),
    // Without coverage, nothing is known of what ran.
    unreached: warnings.length === 0 ? unreachedOf(files, modules, ran) : undefined,
    warnings,
  };
}

class Look {
  readonly warnings: Warning[] = [];
  readonly files: SideFiles;
  /** The project's modules by path. One whose text cannot be had is undefined. */
  readonly modules = new Map<string, Module | undefined>();
  readonly ran = new Set<Scope>();

  readonly #sides: Sides;
  readonly #pool: Pool;
  /** For each task that was looked at, why it must be timed, if it must. */
  readonly #causes = new Map<string, string | undefined>();
  readonly #codeOf = oncePerPath(codeOf);
  readonly #specifiersOf = oncePerPath((path) => specifiersOf(this.#codeOf(path)));
  /** Texts are fetched for one file at a time, as most of them are the next file's too. */
  #fetching: Promise<unknown> = Promise.resolve();

  constructor(sides: Sides, pool: Pool) {
    this.#sides = sides;
    this.#pool = pool;
    this.files = new SideFiles(sides);
  }

  /** The function or file for which a task of the later side is timed. Undefined if it is untouched. */
  causeOf(task: TaskInfo): string | undefined {
    return this.#causes.has(keyOf(task)) ? this.#causes.get(keyOf(task)) : "a lack of coverage";
  }

  /** Nothing is timed, so the files may share the machine. */
  async atAll(listings: Map<Source, Listing | WorkerFault>): Promise<void> {
    const [before, sources] = [this.#sides.before!.sources, this.#sides.after.sources];
    let begun = 0;
    await inLanes(sources, availableParallelism(), async (now) => {
      this.#pool.progress.update(`looking for changes in file ${++begun} of ${sources.length}`, 0);
      const old = before!.find(({ url }) =>
        localPath(url) === this.files.earlier(localPath(now.url))
      );
      try {
        if (!this.#pool.processes) throw new WorkerFault("coverage needs --allow-run");
        if (!old || isRemote(now.url)) {
          throw new WorkerFault(`${now.label} has no counterpart to set it against`);
        }
        const listing = listings.get(now)!;
        if (listing instanceof WorkerFault) return;
        const tasks = listing.tasks.map((task) => ({ ...task, origin: now.origin ?? task.origin }));
        await this.#at([old, now], tasks, () => true);
      } catch (thrown) {
        if (!(thrown instanceof WorkerFault)) throw thrown;
        const message =
          `--changed could not see what some tasks run, so they were timed: ${thrown.message}`;
        if (!this.warnings.some((one) => one.message === message)) {
          this.warnings.push({ code: "no-coverage", message });
        }
      }
    });
  }

  /** One worker for each run of the file. */
  async #at(
    sources: Pair["sources"],
    all: TaskInfo[],
    wanted: (task: TaskInfo) => boolean,
  ): Promise<void> {
    const [pool, [, now]] = [this.#pool, sources];
    const pair = {
      sources,
      transformed: [await pool.transform(sources[0]), await pool.transform(now)],
    };
    for (const stage of new Set(all.filter(wanted).map(({ stage }) => stage))) {
      const own = all.filter((task) => task.stage === stage);
      const rows = own.slice(0, own.findLastIndex(wanted) + 1).filter((task) =>
        wanted(task) || task.follows
      );
      await pool.using(now, { stage, coverage: true }, async (worker) => {
        const { loading, tasks } = await worker.call("look", rows);
        const covered = [loading, ...tasks.flatMap(({ first, later }) => [first, later])];
        const record = joinRecords(covered);
        pool.records.set(now, joinRecords([pool.records.get(now), record]));
        pool.loadRecords.set(now, loading);
        const differs = this.files.differsIn(pair.transformed);
        const paths = record.modules.filter((path) =>
          this.files.isOwn(path) && MODULE_FILE.test(path)
        );
        const changed = paths.filter(differs);
        if (changed.length > 0) {
          await (this.#fetching = this.#fetching.catch(() => {}).then(() =>
            this.#fetch(pair, paths, changed, worker)
          ));
        }
        const modules = new Map(paths.flatMap((path) => {
          const module = changed.length > 0 && this.modules.get(path);
          return module ? [[path, module]] : [];
        }));
        for (const one of covered) for (const scope of scopesOf(one, modules)) this.ran.add(scope);
        const forAll = this.#causeForAll(
          pair,
          { ...record, files: loading.files },
          modules,
          differs,
        );
        const causes = causesOf(
          { loading, tasks, modules, entry: localPath(now.url) },
          this.files,
          forAll,
        );
        for (const [i, task] of rows.entries()) this.#causes.set(keyOf(task), causes[i]);
      });
    }
  }

  /** A difference that is not in the functions of the project's modules. */
  #causeForAll(
    { sources, transformed }: Pair,
    record: WorkerRecord,
    known: Map<string, Module>,
    differs: (path: string) => boolean,
  ): string | undefined {
    const { files } = this;
    const entry = localPath(sources[1].url);
    const own = [
      entry,
      ...record.modules.filter((path) => files.isOwn(path) && MODULE_FILE.test(path)),
    ];
    const path = [
      // A tool may run a copy of a task's text, which coverage does not see.
      files.differs(entry) ? entry : undefined,
      record.modules.find((path) => !known.has(path) && differs(path)),
      record.files.find(files.differs),
      ...own.map((path) => files.settingAt(dirname(path))),
      files.lockFor(entry, record.modules),
    ].find(Boolean);
    if (path) return files.nameOf(path);
    if (differs("")) return "the vitest config";

    // Deno does not say which JSON or Wasm it has imported, and a computed name could be any.
    const imports = (name: string): boolean =>
      own.some((path) =>
        this.#specifiersOf(path).some((specifier) => basename(specifier) === basename(name)) ||
        basename(name) !== "package.json" &&
          /\bimport\s*\(\s*(?!["'][^"']*["']\s*[,)])/.test(this.#codeOf(path))
      );
    const data = files.changed?.find((name) => /\.(?:json|wasm)$/.test(name) && imports(name));
    if (data) return data;

    // Loading a module may do something, so one that only one side imports counts, unless it is new.
    const [before, after] = sources.map(({ url }, i) => {
      const unresolved = [...transformed[i]?.unresolved ?? []];
      const written = [...ownModules(localPath(url), unresolved, this.#specifiersOf).keys()];
      const paths = [...written, ...Object.values(transformed[i]?.sources ?? {})].filter(Boolean);
      const packages = unresolved.filter((name) => !/^[\\/]|^node:|^\w:/.test(name));
      return new Map([
        ...paths.map((path) => [nameIn(files.roots[i], path), path] as const),
        ...packages.map((name) => [name, ""] as const),
      ]);
    });
    const hasEffects = (path: string): boolean =>
      path === "" || !MODULE_FILE.test(path) ||
      (known.get(path)?.top.parts.some(({ kind }) => kind === "code") ??
        record.modules.includes(path));
    return [...after].find(([name, path]) =>
      before.has(name) ? path !== "" && !MODULE_FILE.test(path) && differs(path) : hasEffects(path)
    )?.[0] ?? [...before.keys()].find((name) => !after.has(name));
  }

  /** Reads the modules that are not yet known, and for those that changed, their earlier text. */
  async #fetch(
    { sources: [old], transformed }: Pair,
    all: string[],
    changed: string[],
    worker: WorkerHandle,
  ): Promise<void> {
    const { files } = this;
    const paths = all.filter((path) => !this.modules.has(path));
    const edited = paths.filter((path) => changed.includes(path) && exists(files.earlier(path)));
    const written = Object.entries(transformed[0]?.sources ?? {});
    const oldPaths = edited.map((path) => files.earlier(path))
      .map((path) => written.find(([, source]) => source === path)?.[0] ?? path);
    const [texts, oldTexts] = await Promise.all([
      paths.length > 0 ? worker.call("textsOf", paths) : [],
      edited.length > 0 ? this.#pool.textsOf(old, oldPaths) : [],
    ]);
    for (const [i, path] of paths.entries()) {
      const [text, oldText] = [texts[i], oldTexts[edited.indexOf(path)]];
      this.modules.set(path, undefined);
      if (text === null || oldText === null) continue;
      const top = parseModule(text, files.clean);
      const earlier = oldText === undefined ? undefined : parseModule(oldText, files.clean);
      const differences = changed.includes(path) ? differencesOf(earlier, top) : [];
      this.modules.set(path, { name: files.nameOf(path), top, differences });
    }
  }
}
