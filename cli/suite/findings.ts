/**
 * In a comparison of two sides, gathers what listing and measuring found out about each task.
 * `outcomeOf` takes these findings as its input.
 */

import { keyInFile, keyOf, type Named, quotedName } from "../../lab/run/identity.ts";
import type { Run } from "../../lab/run/types.ts";
import { formerNames } from "../../lab/tasks/match.ts";
import type { Fault } from "../../platform/faults.ts";
import { groupBy } from "../../platform/values.ts";
import type { Ref } from "../project/side.ts";
import { originOf } from "../project/sources.ts";
import { WorkerFault } from "../protocol.ts";
import type { Request } from "../request.ts";
import { taskFilter, wantedBy } from "./filter.ts";
import { type Listed, type Listings, tasksOf } from "./listing.ts";
import type { Findings } from "./outcome.ts";
import type { Selected } from "./select.ts";

/**
 * Why each file failed to load, or stopped before its last call of another tool's `run`. The key is
 * the file's origin.
 */
function faultsOf(listings: Listings): Map<string | undefined, Fault> {
  return new Map([...listings].flatMap(([source, listing]) => {
    const fault = listing instanceof WorkerFault ? listing : listing.stopped;
    return fault ? [[originOf(source), fault]] : [];
  }));
}

export function gatherFindings(
  request: Request,
  ref: Ref | undefined,
  listed: Listed,
  { matched, inShard, groups }: Selected,
  run: Run,
): [Named, Findings][] {
  const { pairs, added, removed } = matched!;
  const ownTasks = tasksOf(listed.refsOwn).map(([task]) => task).filter(wantedBy(request));
  const [own, compared] = [ownTasks, run.comparisons].map((tasks) => new Set(tasks.map(keyOf)));
  const ownListings = new Map([...listed.refsOwn].map(([source, one]) => [source.origin, one]));
  const [refFaults, laterFaults] = [listed.before, listed.after].map(faultsOf);
  const onRef = (task: Named, isListedThere: boolean): Findings["onRef"] => {
    if (!ref) return undefined;
    const ownListing = ownListings.get(task.origin);
    if (ownListing instanceof WorkerFault) return "unknown";
    // `ownListing` exists only for a file that the working tree has changed or removed. Any other
    // file is the same on both sides, so if the ref has that file, what the earlier side listed
    // (`isListedThere`) gives the answer.
    const has = ownListing ? own.has(keyOf(task)) : ref.has.has(task.origin) && isListedThere;
    return has ? "has" : "lacks";
  };

  // `formerNames` looks among `candidates` for tasks that the same file names differently on each
  // side. If the ref ran its own copy of a file, the sides ran different files. A new name then
  // counts as a new task.
  const candidates = ref ? removed.filter(({ origin }) => !listed.ownCopies.has(origin)) : [];
  const otherNames = new Map([...formerNames({ pairs, added, removed: candidates })].flatMap((
    [now, old],
  ) => [[now, quotedName(old)], [old, quotedName(now)]] as const));

  const failures = groupBy(run.failures, (failure) => failure.side + keyOf(failure));
  const [ofThisShard, timed] = [inShard, groups].map((some) => new Set(some.flat()));
  const listedAnywhere = new Set([...pairs.flat(), ...added, ...removed].map(keyOf));
  // The tasks of a renamed benchmark file are compared under the file's new name. So the same tasks
  // in the ref's old file must not count as removed.
  const moved = groupBy(
    pairs.filter(([old, now]) => !ref?.has.has(now.origin) && !failures.has(`before${keyOf(old)}`)),
    ([, now]) => keyInFile(now),
  );
  const gone = [...removed, ...ownTasks.filter((task) => !listedAnywhere.has(keyOf(task)))]
    .filter((task) => !ref || !moved.get(keyInFile(task))?.pop());
  const selfMeasured = [...listed.after].flatMap(([source, listing]) =>
    (listing instanceof WorkerFault ? [] : listing.ownRuns).flatMap(({ results }) => results)
      .map((result) => ({ ...result, origin: originOf(source) }))
  ).filter(taskFilter(request));

  return [
    ...added.map((task): [Named, Findings] => [task, {
      before: false,
      after: true,
      onRef: onRef(task, false),
      refFault: ref?.has.has(task.origin) ? refFaults.get(task.origin) : undefined,
      otherName: otherNames.get(task),
    }]),
    ...selfMeasured.map((task): [Named, Findings] => [task, {
      before: false,
      after: true,
      measuresItself: true,
    }]),
    ...pairs.map(([old, now]): [Named, Findings] => [now, {
      before: true,
      after: true,
      onRef: onRef(old, true),
      untouched: ofThisShard.has(now) && !timed.has(now),
      compared: compared.has(keyOf(now)),
      failedBefore: failures.get(`before${keyOf(old)}`)?.[0],
      failedAfter: failures.get(`after${keyOf(now)}`)?.[0],
    }]),
    ...gone.map((task): [Named, Findings] => [task, {
      before: listedAnywhere.has(keyOf(task)),
      after: false,
      onRef: onRef(task, true),
      fileFailed: laterFaults.has(task.origin),
      otherName: otherNames.get(task),
    }]),
  ];
}
