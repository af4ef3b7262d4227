/**
 * Prepares the sides and lists their tasks. A commit may need a build, packages, data or its own
 * copy of a benchmark file. Only running the benchmarks shows such a need, so each task is first
 * tried once on the commit.
 */

import type { Failure } from "../../lab/run/types.ts";
import { isExact } from "../../lab/schedule/budgets.ts";
import type { CommitPair } from "../checkout/project.ts";
import { type Sides, sourcesOf } from "../project/side.ts";
import type { Source } from "../project/sources.ts";
import type { Request } from "../request.ts";
import type { SuiteExecutor } from "./executor.ts";
import { wantedBy } from "./filter.ts";
import { type Listed, listedOf, type Listings, tasksOf } from "./listing.ts";
import { ownCopiesFromFailures, ownCopiesFromListing, withOwnCopies } from "./own_copies.ts";

/**
 * If the user has fixed the exact number of calls, trying a task would add a call. So no task is
 * tried then, unless `mustTry` is set.
 */
export async function prepareAndList(
  request: Request,
  from: Sides | CommitPair,
  executor: SuiteExecutor,
  mustTry: boolean,
): Promise<{ sides: Sides; listed: Listed }> {
  if (!("prepare" in from)) {
    return { sides: from, listed: listedOf(from, await executor.listSides(from)) };
  }
  const sides = await from.prepare();
  const listed = await listCommits(request, sides, from, executor, mustTry);
  if (listed) return { sides, listed };
  // The recursion ends, because each round supplies something new: a build, packages or a file.
  await executor.reset();
  return await prepareAndList(request, from, executor, mustTry);
}

/** Returns undefined if a side lacks something, which the next `commits.prepare()` supplies. */
async function listCommits(
  request: Request,
  sides: Sides,
  commits: CommitPair,
  executor: SuiteExecutor,
  mustTry: boolean,
): Promise<Listed | undefined> {
  const [{ ownFiles }, sources] = [sides.ref!, sourcesOf(sides)];
  const refsOwn = await executor.listFiles(ownFiles);
  commits.layBenchmarks();
  const laidOver = listedOf(sides, await executor.listSides(sides));
  const byListing = ownCopiesFromListing(laidOver, refsOwn, sides, executor.observe(sources));

  // `--changed` has already called the tasks of the files that it watched, so most of those files
  // need no try. But it has not kept the errors. If the ref has its own version of a file, the
  // errors decide which version runs, so that file is tried anyway.
  const isUntried = (source: Source): boolean =>
    !laidOver.changes?.listings.has(source) ||
    ownFiles.some(({ origin }) => origin === source.origin);
  const tryOn = (listings: Listings, holds: (source: Source) => boolean): Promise<Failure[]> =>
    tryTasks(
      request,
      new Map([...listings].filter(([source]) => holds(source))),
      executor,
      mustTry,
    );
  const failures = await tryOn(
    laidOver.before,
    (one) => !byListing.has(one.origin!) && isUntried(one),
  );
  // Try the later side only if it is a copy. Files in the working tree itself have no `origin`.
  await tryOn(laidOver.after, (one) => one.origin !== undefined && isUntried(one));

  const copies = new Map([...byListing, ...ownCopiesFromFailures(refsOwn, failures)]);
  commits.layBenchmarks(copies);
  await tryOn(refsOwn, ({ origin }) => copies.has(origin!));
  if (!executor.signal.aborted && commits.learnNeeds(executor.observe(sources))) return undefined;
  return withOwnCopies(laidOver, refsOwn, copies, sides);
}

async function tryTasks(
  request: Request,
  listings: Listings,
  executor: SuiteExecutor,
  mustTry: boolean,
): Promise<Failure[]> {
  const wanted = wantedBy(request);
  const failures: Failure[] = [];
  for (const [source, listing] of request.listOnly ? [] : listings) {
    const all = tasksOf(new Map([[source, listing]]), "before").map(([task]) => task);
    const tasks = all.slice(0, all.findLastIndex(wanted) + 1)
      .filter((task) => wanted(task) || task.follows);
    if (tasks.length === 0 || !mustTry && isExact([], request.schedule)) continue;
    failures.push(...await executor.tryTasks(source, tasks));
  }
  return failures;
}
