/** From task files to the groups that are measured, with an account of the tasks that are not. */

import { availableParallelism } from "node:os";
import { isSameTask, quotedName, taskNameOf } from "../../lab/run/identity.ts";
import type { Failure, Run, Unmeasured, Warning } from "../../lab/run/types.ts";
import { formerNames, matchTasks, noTaskInCommon } from "../../lab/tasks/match.ts";
import { groupTasks, type TaskInfo } from "../../lab/tasks/load.ts";
import { shardOf } from "../../lab/tasks/shard.ts";
import type { Pool } from "../processes/pool.ts";
import type { Source } from "../project/sources.ts";
import { WorkerFault, type WorkerRecord } from "../protocol.ts";
import { UsageError } from "../usage_error.ts";
import {
  checkHasTasks,
  failuresOf,
  Lister,
  type Listings,
  loadedOf,
  MISSING,
  rowFilter,
  type TaskFilter,
  tasksOf,
} from "./listing.ts";

/** A commit's side, on which the working tree's benchmark files are run. */
export interface RefSide {
  name: string;
  /** Its own benchmark files that the working tree has changed or removed. */
  own: Source[];
  has(source: Source): boolean;
  /** Lays the working tree's files over its own, and takes one off again. */
  lay(): void;
  lift(source: Source): void;
  /** The files that differ, from the repository's root. */
  changed: string[];
  /** Whether both sides have the working tree's packages. */
  sharesPackages: boolean;
  /** Why it may lack files. */
  lacks: string[];
}

export interface Sides {
  sources: Source[];
  /** If given, each task is compared with its namesake in these files. */
  before?: Source[];
  ref?: RefSide;
  /** Is shown each file's record, and whether it missed something. Throws to start again. */
  check?(observed: [Source, WorkerRecord, boolean][]): void;
}

export interface Suite {
  groups: TaskInfo[][];
  /** The file of each task that may be run, in file order. */
  files: Map<TaskInfo, Source>;
  failures: Failure[];
  warnings: Warning[];
  /** What files measured by themselves as they loaded, and whether they printed. */
  ownRuns: Run[];
  printed: boolean;
  added: TaskInfo[];
  removed: TaskInfo[];
  unmeasured: Unmeasured[];
  /** The ref's tasks that its own files lack, and that only the working tree's files gave it. */
  laidOver: TaskInfo[];
  shard?: Run["shard"];
}

/** Lists files as it looks for changes. It leaves out those that must be listed as usual. */
export interface Looker {
  list(wanted: (task: TaskInfo) => boolean): Promise<Listings>;
}

export interface SuiteOptions extends TaskFilter {
  /** Whether the worker that lists a file may go on to measure it. */
  keepsWorkers: boolean;
  /** Whether files must load one after another. */
  sequential: boolean;
  look?: Looker;
  only?(task: TaskInfo): boolean;
  shard?: { index: number; count: number };
}

export async function buildSuite(sides: Sides, options: SuiteOptions, pool: Pool): Promise<Suite> {
  const suite = await wholeSuite(sides, options, pool);
  return options.shard ? { ...suite, ...shardOf(suite.groups, options.shard) } : suite;
}

async function wholeSuite(sides: Sides, options: SuiteOptions, pool: Pool): Promise<Suite> {
  const { sources, before, ref, check } = sides;
  const matches = rowFilter(options);
  const wanted = (task: TaskInfo): boolean => matches(task) && options.only?.(task) !== false;
  const together = before !== undefined && pool.processes && !options.sequential;
  const lanes = together ? Math.ceil(availableParallelism() / 2) : 1;
  const lister = new Lister(pool, lanes, options.keepsWorkers && sources.length === 1);
  const had = new Set(
    [...before ?? [], ...ref?.own ?? []].filter((one) => ref?.has(one)).map(({ origin }) => origin),
  );
  // In one process, a file could not be loaded a second time.
  const listingOwn = lister.list(pool.processes ? ref?.own ?? [] : [], false).then(async (own) => {
    ref?.lay();
    if (options.look) lister.known = await options.look.list(wanted);
    return own;
  });
  const listingOld = listingOwn.then(async (own) => ({
    own,
    had,
    ...withOwnCopies(await lister.list(before ?? []), own, ref),
  }));
  if (!together) await listingOld;
  else if (options.look) await Promise.race([listingOwn, listingOld]);
  const [old, now] = await Promise.all([listingOld, lister.list(sources)]);
  if (together) { for (const listings of [old.listings, now]) await lister.retry(listings); }
  await pool.endListing();
  check?.([...old.listings, ...now].flatMap(([source, listing]) => {
    const record = pool.records.get(source);
    const missed = listing instanceof WorkerFault && MISSING.test(listing.message);
    return record ? [[source, record, missed]] : [];
  }));
  if (before && !ref) checkHasTasks(old.listings, options);
  checkHasTasks(withRemedies(now, old.listings), options);

  const sideTasks = [tasksOf(old.listings, "before"), tasksOf(now, before && "after")];
  const [oldTasks, tasks] = sideTasks.map((all) => all.map(([task]) => task).filter(wanted));
  const suite: Suite = {
    groups: [],
    files: new Map(sideTasks.flat().filter(([task]) => task.follows || wanted(task))),
    failures: [
      ...ref ? [] : failuresOf(old.listings, "before"),
      ...failuresOf(now, before && "after"),
    ],
    warnings: [...loadedOf(now).flatMap(({ warnings }) => warnings), ...old.warnings],
    ownRuns: before ? [] : loadedOf(now).flatMap(({ ownRuns }) => ownRuns),
    printed: loadedOf(now).some(({ printed }) => printed),
    added: [],
    removed: [],
    unmeasured: [],
    laidOver: [],
  };
  if (!before) return { ...suite, groups: groupTasks(tasks) };
  const { pairs, added, removed } = matchTasks(oldTasks, tasks, ref !== undefined);
  if (!ref && pairs.length === 0) throw new UsageError(noTaskInCommon(removed, added).message);

  const ownTasks = tasksOf(old.own).map(([task]) => task).filter(wanted);
  const isOwn = (task: TaskInfo): boolean => ownTasks.some((own) => isSameTask(own, task));
  const faults = new Map(
    failuresOf(old.listings).filter(({ phase }) => phase === "load")
      .map(({ origin, message }) => [origin, message]),
  );
  // The later tasks of a script that stopped are neither added nor removed.
  const stopsIn = (listings: Listings): [string | undefined, string][] =>
    [...listings].flatMap(([{ url, origin = url }, listing]) =>
      "stopped" in listing && listing.stopped ? [[origin, listing.stopped.message]] : []
    );
  for (const stop of stopsIn(old.listings)) faults.set(...stop);
  for (const [origin, message] of stopsIn(now)) {
    const lost = removed.find((task) => task.origin === origin);
    if (lost) suite.failures.push({ ...taskNameOf(lost), phase: "load", message, side: "after" });
  }
  // A name that holds something of its side would count as added in every run, and never be timed.
  const ownCopies = [...old.own.keys()].filter((source) => old.listings.has(source));
  const ofOneFile = removed.filter((task) =>
    !ownCopies.some(({ origin }) => origin === task.origin)
  );
  const former = formerNames({ pairs, added, removed: ref ? ofOneFile : [] });
  const unmeasured = added.filter((task) =>
    ref && (isOwn(task) || former.has(task) || faults.has(task.origin) && old.had.has(task.origin))
  );
  const whyUnmeasured = (task: TaskInfo): string => {
    const [fault, other] = [faults.get(task.origin), former.get(task)];
    return other && fault === undefined
      ? `On ${ref!.name} the same file calls it ${quotedName(other)}. Take what ` +
        "varies out of its name, or leave its file out with --exclude GLOB."
      : reasonOf(ref!, fault ?? "the working tree's file does not give it there");
  };
  // Nothing is known of the tasks of a file that failed, and it is reported as that.
  const failed = new Set(
    suite.failures.filter(({ phase }) => phase === "load").map((f) => f.origin),
  );
  const gone = ownTasks.filter((own) =>
    ![...oldTasks, ...tasks].some((task) => isSameTask(own, task))
  );
  const known = new Set(
    [...old.own].flatMap(([{ origin }, one]) => one instanceof WorkerFault ? [] : origin),
  );
  return {
    ...suite,
    groups: pairs,
    added: added.filter((task) => !unmeasured.includes(task)),
    removed: [...removed.filter((task) => !known.has(task.origin) || isOwn(task)), ...gone]
      .filter((task) => !failed.has(task.origin) && ![...former.values()].includes(task)),
    unmeasured: [
      ...unmeasured.map((task) => ({ ...taskNameOf(task), reason: whyUnmeasured(task) })),
      ...selfMeasured(now).filter(matches),
    ],
    laidOver: oldTasks.filter((task) =>
      !old.had.has(task.origin) || known.has(task.origin) && !isOwn(task)
    ),
  };
}

/** What a script measures by itself is over once it has loaded, and cannot take turns with a side. */
function selfMeasured(listings: Listings): Unmeasured[] {
  return [...listings].flatMap(([{ url, origin = url, label }, listing]) => {
    const runs = listing instanceof WorkerFault ? [] : listing.ownRuns;
    const reason = `${label} measures by itself as it loads, so its times cannot be compared. ` +
      `Export its tasks instead, or leave it out with --exclude ${label}.`;
    return runs.flatMap(({ results }) => results)
      .map((result) => ({ ...taskNameOf(result), origin, reason }));
  });
}

/** The cause and the remedy, for a task that gave no time on the ref. */
export function reasonOf({ name, lacks }: RefSide, cause: string): string {
  const remedies = MISSING.test(cause)
    ? [...lacks, "If a build makes what is missing, name it with --build COMMAND."]
    : [];
  return [
    `It cannot run on ${name}: ${asSentence(cause)}`,
    ...remedies,
    "To leave its file out, use --exclude GLOB.",
  ].join(" ");
}

function asSentence(text: string): string {
  return text.replace(/(?<![.?])$/, ".");
}

const NO_SUCH_EXPORT = /does not provide an export named|export \S+ not found/;

/** A file that fails on both sides is no fault of the change, and may just be stale. */
function withRemedies(now: Listings, old: Listings): Listings {
  const faulty = [...old].filter(([, listing]) => listing instanceof WorkerFault);
  for (const [{ url, origin = url, label }, listing] of now) {
    if (!(listing instanceof WorkerFault) || !faulty.some(([one]) => one.origin === origin)) {
      continue;
    }
    const ofTypes = /\.[cm]?tsx?$/.test(url) && NO_SUCH_EXPORT.test(listing.message)
      ? " If that is a type, the code only runs after tsc, until it is exported with `export type`."
      : "";
    listing.message = `${asSentence(listing.message)}${ofTypes} It fails on both ` +
      `sides; --exclude ${label} leaves it out.`;
  }
  return now;
}

/** Where the working tree's file does not load on the ref, or is gone, the ref's `own` takes its place. */
function withOwnCopies(
  listings: Listings,
  own: Listings,
  ref?: RefSide,
): { listings: Listings; warnings: Warning[] } {
  const warnings: Warning[] = [];
  for (const [source, listing] of own) {
    const [laid, result] = [...listings].find(([{ origin }]) => origin === source.origin) ?? [];
    if (listing instanceof WorkerFault) {
      const message = `${source.label} is removed. Its tasks are unknown, as it does not load.`;
      if (!laid) warnings.push({ code: "removed", message });
    } else if (!laid) listings.set(source, listing);
    else if (result instanceof WorkerFault) {
      ref!.lift(source);
      listings.delete(laid);
      listings.set(source, listing);
      const message = `${source.label} ran as ${ref!.name} has it, since the working tree's file ` +
        `does not load there: ${result.message}`;
      warnings.push({ code: "own-copy", message });
    }
  }
  return { listings, warnings };
}
