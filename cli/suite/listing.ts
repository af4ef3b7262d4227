/** Loads one side's files, to learn their tasks. */

import type { Failure } from "../../lab/run/types.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { describeFailure } from "../../report/names.ts";
import type { Pool } from "../processes/pool.ts";
import { projectRoot } from "../project/config.ts";
import { howToAddTasks } from "../project/no_tasks.ts";
import { isRemote, localPath } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { type Listing, WorkerFault } from "../protocol.ts";
import { UsageError } from "../usage_error.ts";

export interface TaskFilter {
  /** A substring of the name, or a regular expression between slashes. */
  filter?: string;
  group?: string;
}

/** What each file offers, or why it did not load. */
export type Listings = Map<Source, Listing | WorkerFault>;

/** How the runtimes say that a module or a file is not there. */
export const MISSING =
  /(?:cannot|could not|failed to|unable to) (?:find|resolve|load)|not found|ENOENT|no such file/i;
/** How they say that something is held by another process. */
const HELD = /in use|exists|EEXIST|lock|busy|listen/i;

/** Runs `action` on each item, `lanes` at a time. The results are in order. */
export async function inLanes<Item, Value>(
  items: Item[],
  lanes: number,
  action: (item: Item) => Promise<Value>,
): Promise<Value[]> {
  const values: Value[] = [];
  const waiting = items.entries();
  const errors: unknown[] = [];
  // After an error no lane takes another item, and none is left running.
  await Promise.all(Array.from({ length: lanes }, async () => {
    for (const [i, item] of waiting) {
      if (errors.length === 0) {
        await action(item).then((value) => values[i] = value, (thrown) => errors.push(thrown));
      }
    }
  }));
  if (errors.length > 0) throw errors[0];
  return values;
}

export class Lister {
  /** Files that need not be loaded again. */
  known: Listings = new Map();
  readonly #pool: Pool;
  readonly #lanes: number;
  readonly #keep: boolean;

  /** With `keep`, a file's worker goes on to measure it. */
  constructor(pool: Pool, lanes: number, keep: boolean) {
    this.#pool = pool;
    this.#lanes = lanes;
    this.#keep = keep;
  }

  async list(sources: Source[], keep: boolean = this.#keep): Promise<Listings> {
    const listed = await inLanes(
      sources,
      this.#lanes,
      (source) =>
        Promise.resolve(
          this.known.get(source) ?? this.#pool.list(source, keep && sources.length === 1),
        ).catch((thrown) => {
          if (!(thrown instanceof WorkerFault)) throw thrown;
          // A temporary folder's name would mean nothing to the reader.
          for (const start of source.origin ? ["file://", ""] : []) {
            thrown.message = thrown.message.replaceAll(`${start}${source.trees!.own}/`, "");
          }
          const { url, origin = url } = source;
          if (
            MISSING.test(thrown.message) && !isRemote(url) &&
            projectRoot(localPath(origin), [".pnp.cjs"])
          ) {
            thrown.message += ". benchlab cannot follow Yarn Plug'n'Play: install with " +
              "YARN_NODE_LINKER=node-modules, or set nodeLinker: node-modules in .yarnrc.yml";
          }
          return thrown;
        }),
    );
    return new Map(sources.map((source, i) => [source, listed[i]]));
  }

  /** Gives a second chance, alone, to the files that may have met another's port or lock. */
  async retry(listings: Listings): Promise<void> {
    for (const [source, listing] of listings) {
      if (!(listing instanceof WorkerFault) || !HELD.test(listing.message)) continue;
      await this.#pool.releaseAll();
      listings.set(source, (await this.list([source], false)).get(source)!);
    }
  }
}

export function loadedOf(listings: Listings): Listing[] {
  return [...listings.values()].filter((one): one is Listing => !(one instanceof WorkerFault));
}

/** Each task with its file, in file order. */
export function tasksOf(listings: Listings, side?: TaskInfo["side"]): [TaskInfo, Source][] {
  return [...listings].flatMap(([source, listing]) =>
    listing instanceof WorkerFault ? [] : listing.tasks.map((row): [TaskInfo, Source] => [{
      ...row,
      origin: source.origin ?? row.origin,
      ...side && { side, baseline: side === "before" },
    }, source])
  );
}

/** The files that did not load, and what the others report. */
export function failuresOf(listings: Listings, side?: TaskInfo["side"]): Failure[] {
  return [...listings].flatMap(([{ label, url, origin = url, discovered }, listing]) => {
    const failure = (message: string): Failure[] => [
      { name: label, origin, phase: "load", message, ...side && { side } },
    ];
    if (listing instanceof WorkerFault) {
      return failure(listing.message.replace(`Cannot load ${url}: `, ""));
    }
    const silent = isEmpty(listing) && listing.warnings.length === 0;
    return silent && !discovered && listings.size > 1
      ? failure("No tasks found in it. Export a task, or call Deno.bench or bench.")
      : listing.failures;
  });
}

/** Throws unless the side has something to measure. */
export function checkHasTasks(listings: Listings, filter: TaskFilter): void {
  const loaded = loadedOf(listings);
  const rows = loaded.flatMap(({ tasks }) => tasks);
  const unloaded = failuresOf(listings).filter(({ phase }) => phase === "load");
  if (rows.length > 0 ? rows.some(rowFilter(filter)) : !loaded.every(isEmpty)) return;
  // The task that is wanted may be in a file that did not load.
  const errors = unloaded.map(describeFailure);
  if (rows.length > 0) errors.push(noMatch(filter, rows).message);
  throw errors.length > 0
    ? new UsageError(errors.join("\nerror: "))
    : noTasks([...listings.keys()], loaded);
}

function isEmpty({ tasks, ownRuns, registered }: Listing): boolean {
  return tasks.length + ownRuns.length + registered === 0;
}

function noTasks(sources: Source[], files: Listing[]): UsageError {
  const reasons = files.flatMap((file) => file.warnings.map(({ message }) => message)).join(" ");
  return new UsageError(
    `No tasks found in ${sources.map(({ label }) => label).join(", ")}. ` +
      (reasons || howToAddTasks(sources.map(({ url }) => localPath(url)))),
  );
}

function noMatch({ filter, group }: TaskFilter, rows: TaskInfo[]): UsageError {
  const inGroup = rows.filter((row) => group === undefined || row.group === group);
  const [wish, names] = inGroup.length > 0
    ? [`The filter ${quote(filter)} matches no task`, inGroup.map((row) => row.name)]
    : [`No group is named ${quote(group)}`, [...new Set(rows.flatMap((row) => row.group ?? []))]];
  const shown = names.slice(0, 8).map(quote).join(", ") || "none";
  return new UsageError(`${wish}. There are ${shown}${names.length > 8 ? " and more" : ""}.`);
}

export function rowFilter(
  { filter = "", group }: TaskFilter,
): (row: Pick<TaskInfo, "name" | "group">) => boolean {
  const [, pattern, flags] = /^\/(.+)\/([imsu]*)$/s.exec(filter) ?? [];
  try {
    const regex = pattern === undefined ? undefined : new RegExp(pattern, flags);
    return (row) =>
      (group === undefined || row.group === group) &&
      (regex ? regex.test(row.name) : row.name.includes(filter));
  } catch (thrown) {
    throw new UsageError(`Cannot use the filter ${filter}: ${messageOf(thrown)}`);
  }
}
