/**
 * The stages from a request to a run, in order. Each takes values and returns one. `run`, `compare`
 * and `bisect` all come through here, and render what it returns.
 */

import { type CommitPair, Project } from "./checkout/project.ts";
import { withScratch } from "./checkout/scratch.ts";
import { withPool } from "./processes/pool.ts";
import type { Sides } from "./project/side.ts";
import type { Request } from "./request.ts";
import { type Account, account } from "./suite/account.ts";
import { wantedBy } from "./suite/filter.ts";
import { findSides } from "./suite/find.ts";
import { listFiles, listSides } from "./suite/listing.ts";
import { measure } from "./suite/measure.ts";
import {
  type OwnCopies,
  ownCopiesFromFailures,
  ownCopiesFromListing,
  withOwnCopies,
} from "./suite/own_copies.ts";
import { select } from "./suite/select.ts";

export async function runPipeline(request: Request): Promise<Account> {
  const found = await findSides(request);
  const { before } = request;
  if (!before || !("ref" in before)) return await measureSides(request, found);
  return await withScratch((folder) => {
    const project = new Project(found.after.sources, folder, request);
    return measureSides(request, project.pair(project.baseOf(before.ref)));
  });
}

/** Takes files that run where they are, or a pair of commits that must first be prepared. */
export async function measureSides(request: Request, from: Sides | CommitPair): Promise<Account> {
  const commits = "prepare" in from ? from : undefined;
  const ownCopies: OwnCopies = new Map();
  // Only running the benchmarks shows that a side needs a build, packages, data or its own copy of a
  // benchmark file. Each time that they show a new need, this starts again.
  for (;;) {
    const sides = "prepare" in from ? await from.prepare() : from;
    const result = await withPool(request, sides, async (pool) => {
      const refsOwn = await listFiles(sides.ref?.ownFiles ?? [], pool);
      commits?.layBenchmarks(ownCopies);
      const changes = request.changed && !request.listOnly
        ? await (await import("./changes/watch.ts")).watchTasks(
          request,
          sides,
          wantedBy(request),
          pool,
        )
        : undefined;
      const laidOver = await listSides(request, sides, pool, changes?.listings);
      if (commits?.learnNeeds(pool.observed)) return undefined;

      const copies = new Map([
        ...ownCopiesFromListing(laidOver, refsOwn, sides, pool),
        ...ownCopies,
      ]);
      commits?.layBenchmarks(copies);
      const listed = withOwnCopies(laidOver, refsOwn, copies, sides);

      const selected = select(request, sides, listed, changes);

      const measured = await measure(request, selected, pool);
      const more = ownCopiesFromFailures(
        listed,
        measured.parts.flatMap(({ failures }) => failures),
      );
      for (const entry of more) ownCopies.set(...entry);
      if (!pool.signal.aborted && (commits?.learnNeeds(pool.observed) || more.size > 0)) {
        return undefined;
      }
      if (!pool.signal.aborted && !request.listOnly) commits?.checkWhatRan(pool.observed);

      return account(request, sides, listed, selected, measured, changes);
    });
    if (result) return result;
  }
}
