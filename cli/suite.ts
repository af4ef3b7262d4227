/** From task files to the groups that are measured. */

import type { Failure, Run, Warning } from "../lab/run/types.ts";
import { matchRows, unmatched } from "../lab/tasks/match.ts";
import { groupPlans, type TaskInfo } from "../lab/tasks/plan.ts";
import { messageOf, quote } from "../platform/errors.ts";
import { describeFailure } from "../report/sections.ts";
import type { Source } from "./project/sources.ts";
import { asUsage, UsageError } from "./usage_error.ts";
import type { Pool } from "./processes/pool.ts";
import { type Listing, WorkerFault } from "./worker/protocol.ts";

export interface Sides {
  sources: Source[];
  /** If given, each task is compared with its namesake in these files. */
  before?: Source[];
  /** Set if `before` is a git ref's code, on which a new benchmark need not run. */
  ref?: string;
}

export interface Suite {
  groups: TaskInfo[][];
  /** The file of each row that the flags chose, in file order. */
  files: Map<TaskInfo, Source>;
  failures: Failure[];
  warnings: Warning[];
  /** What files measured by themselves as they loaded, and whether they printed. */
  ownRuns: Run[];
  printed: boolean;
}

export interface TaskFilter {
  /** A substring of the name, or a regular expression between slashes. */
  filter?: string;
  group?: string;
}

export interface SuiteOptions extends TaskFilter {
  /** Whether the worker that lists a file may go on to measure it. */
  keepsWorkers: boolean;
}

type Side = Omit<Suite, "groups">;

export const COEXIST = "It works alone, so it cannot coexist with what it is compared with. " +
  "Use --sequential.";

export async function buildSuite(sides: Sides, options: SuiteOptions, pool: Pool): Promise<Suite> {
  const { sources, ref } = sides;
  // With one file, the worker that lists it can go on to measure it.
  const keep = (side: Source[]): boolean =>
    side.length === 1 && sources.length === 1 && options.keepsWorkers;
  const listBefore = sides.before &&
    await listSide(sides.before, "before", keep(sides.before), options, pool, ref !== undefined);
  const after = await listSide(
    sources,
    sides.before && "after",
    keep(sources),
    options,
    pool,
    false,
  );
  if (!listBefore) return { ...after, groups: groupPlans([...after.files.keys()]) };
  const [old, now] = [listBefore, after].map(({ files }) => [...files.keys()]);
  const unloadable = listBefore.failures.filter(({ phase }) => ref && phase === "load");
  const { pairs, warnings } = ref && old.length === 0
    ? { pairs: [], warnings: unmatched("added", now) }
    : asUsage(() => matchRows(old, now));
  return {
    groups: pairs,
    files: new Map([...listBefore.files, ...after.files]),
    failures: [...ref ? [] : listBefore.failures, ...after.failures],
    warnings: [
      ...after.warnings,
      ...warnings,
      ...unloadable.map(({ name, message }) => ({
        code: "added",
        message: `${name} does not load on ${ref}, so its tasks count as added: ${message}`,
      })),
    ],
    ownRuns: [],
    printed: false,
  };
}

/** `lenient` is for a side that may have nothing to offer. */
async function listSide(
  sources: Source[],
  side: TaskInfo["side"],
  keep: boolean,
  options: SuiteOptions,
  pool: Pool,
  lenient: boolean,
): Promise<Side> {
  const listed = new Map<Source, Listing>();
  const unloaded: Failure[] = [];
  for (const source of sources) {
    const fail = (message: string): void =>
      void unloaded.push({
        name: source.label,
        origin: source.url,
        phase: "load",
        message,
        ...side && { side },
      });
    try {
      const listing = await pool.list(source, keep).catch(async (thrown) => {
        // The other side may hold something, such as a port, that this one needs.
        if (side !== "after" || !keep || !(thrown instanceof WorkerFault)) throw thrown;
        await pool.releaseAll();
        await pool.list(source, false).catch(() => Promise.reject(thrown));
        throw new WorkerFault(`${thrown.message}. ${COEXIST}`);
      });
      const silent = isEmpty(listing) && listing.warnings.length === 0;
      if (silent && !source.discovered && sources.length > 1) fail(noTasks([source], []).message);
      else listed.set(source, listing);
    } catch (thrown) {
      if (!(thrown instanceof WorkerFault)) throw thrown;
      fail(thrown.message);
    }
  }
  const listings = [...listed.values()];
  if (listings.every(isEmpty) && !lenient) {
    if (unloaded.length > 0) throw new UsageError(unloaded.map(describeFailure).join("\nerror: "));
    throw noTasks(sources, listings);
  }
  const all = [...listed].flatMap(([source, { rows }]) =>
    rows.map((
      row,
    ): [TaskInfo, Source] => [side ? { ...row, side, baseline: side === "before" } : row, source])
  );
  const wanted = rowFilter(options);
  const chosen = all.filter(([row]) => wanted(row));
  if (chosen.length === 0 && all.length > 0 && !lenient) {
    throw noMatch(
      options,
      all.map(([row]) => row),
    );
  }
  return {
    files: new Map(chosen),
    failures: [...unloaded, ...listings.flatMap((file) => file.failures)],
    warnings: listings.flatMap((file) => file.warnings),
    ownRuns: listings.flatMap((file) => file.ownRuns),
    printed: listings.some((file) => file.printed),
  };
}

function isEmpty({ rows, ownRuns, registered }: Listing): boolean {
  return rows.length + ownRuns.length + registered === 0;
}

function noTasks(sources: Source[], files: Listing[]): UsageError {
  const reasons = files.flatMap((file) => file.warnings.map(({ message }) => message)).join(" ");
  return new UsageError(
    `No tasks found in ${sources.map(({ label }) => label).join(", ")}. ` +
      (reasons ||
        "Export a doTask, a default task or named task objects, or call Deno.bench or bench."),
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
