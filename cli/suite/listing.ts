/** The tasks that were found in each side's files. */

import type { Failure, Warning } from "../../lab/run/types.ts";
import type { ListedTask, TaskInfo } from "../../lab/tasks/load.ts";
import { asSentence } from "../../platform/text.ts";
import type { Changes } from "../changes/watch.ts";
import type { Sides } from "../project/side.ts";
import { originOf, type Source } from "../project/sources.ts";
import { type Listing, WorkerFault } from "../protocol.ts";

/** Each file's listing, or the reason why the file did not load. */
export type Listings = Map<Source, Listing | WorkerFault>;

export interface Listed {
  before: Listings;
  after: Listings;
  /** The ref's own versions of the benchmark files that the working tree has changed or removed. */
  refsOwn: Listings;
  /** The files of which the ref runs its own version, and not the working tree's. */
  ownCopies: OwnCopies;
  /** What `--changed` saw. */
  changes?: Changes;
  warnings: Warning[];
}

/** Why the ref runs its own copy of a benchmark file, by the file's `origin`. */
export type OwnCopies = Map<string | undefined, {
  /** The end of the "own-copy" warning, as in "a.bench.ts ran as main has it, since REASON". */
  reason: string;
  /** Whether that file is the code under test. If not, the two copies may do different work. */
  isUnderTest?: boolean;
}>;

export function listedOf(
  sides: Sides,
  { listings, changes }: { listings: Listings; changes?: Changes },
): Listed {
  const [before, after] = [sides.before?.sources ?? [], sides.after.sources].map((
    sources,
  ): Listings => new Map(sources.map((source) => [source, listings.get(source)!])));
  return {
    before,
    after: withRemedies(after, before),
    refsOwn: new Map(),
    ownCopies: new Map(),
    changes,
    warnings: [],
  };
}

/**
 * Adds advice to the error of a file that fails to load on both sides. The change did not cause
 * such a failure, and the file may just be stale.
 */
function withRemedies(after: Listings, before: Listings): Listings {
  const faulty = [...before].flatMap(([{ origin }, one]) =>
    one instanceof WorkerFault ? [origin] : []
  );
  return new Map([...after].map(([source, listing]) => {
    if (!(listing instanceof WorkerFault) || !faulty.includes(originOf(source))) {
      return [source, listing];
    }
    const ofTypes = /\.[cm]?tsx?$/.test(source.url) && listing.fault === "no-export"
      ? " If that name is a type, export it with `export type`. Until then, the code only runs " +
        "after tsc."
      : "";
    // Suggest --exclude only if some other file loads. Excluding every file would not help.
    const remedy = loadedOf(after).length > 0 ? `; --exclude ${source.label} leaves it out` : "";
    const message = `${asSentence(listing.message)}${ofTypes} It fails on both sides${remedy}.`;
    return [source, new WorkerFault(message, listing.fault)];
  }));
}

export function loadedOf(listings: Listings): Listing[] {
  return [...listings.values()].filter((one): one is Listing => !(one instanceof WorkerFault));
}

/**
 * Returns a function that gives a file's `runtime` field. The field is set only if the files run on
 * several runtimes.
 */
function runtimeIn(listings: Listings): (source: Source) => { runtime?: string } {
  const several = new Set([...listings.keys()].map(({ runtime }) => runtime)).size > 1;
  return ({ runtime }) => several ? { runtime: runtime!.label } : {};
}

/** Each task with its file, in file order. */
export function tasksOf(listings: Listings, side?: TaskInfo["side"]): [ListedTask, Source][] {
  const runtimeOf = runtimeIn(listings);
  return [...listings].flatMap(([source, listing]) =>
    listing instanceof WorkerFault ? [] : listing.tasks.map((task): [ListedTask, Source] => [{
      ...task,
      origin: source.origin ?? task.origin,
      ...runtimeOf(source),
      ...side && { side, baseline: side === "before" },
    }, source])
  );
}

/** A failure for each file that did not load, and the failures that the loaded files report. */
export function failuresOf(listings: Listings, side?: TaskInfo["side"]): Failure[] {
  const runtimeOf = runtimeIn(listings);
  return [...listings].flatMap(([source, listing]) => {
    const { label, url, origin = url, discovered } = source;
    const failure = (message: string, code?: string): Failure[] => [
      {
        name: label,
        origin,
        phase: "load",
        message,
        ...code && { code },
        ...side && { side },
        ...runtimeOf(source),
      },
    ];
    if (listing instanceof WorkerFault) {
      return failure(listing.message.replace(`Cannot load ${url}: `, ""), listing.fault);
    }
    const silent = isEmpty(listing) && listing.warnings.length === 0;
    return silent && !discovered && listings.size > 1
      ? failure("No tasks found in it. Export a task, or call Deno.bench or bench.")
      : listing.failures;
  });
}

export function isEmpty({ tasks, ownRuns, registered }: Listing): boolean {
  return tasks.length + ownRuns.length + registered === 0;
}
