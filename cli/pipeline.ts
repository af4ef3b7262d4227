/**
 * The stages from a request to a run, in order. Each stage takes values and returns a value. `run`,
 * `compare` and `bisect` all use this pipeline, and render its result.
 */

import { isExact } from "../lab/schedule/budgets.ts";
import { type CommitPair, Project } from "./checkout/project.ts";
import { withScratch } from "./checkout/scratch.ts";
import type { Sides } from "./project/side.ts";
import type { Request } from "./request.ts";
import { type Account, account, refusalForBenchmarks } from "./suite/account.ts";
import type { SuiteExecutor, WithExecutor } from "./suite/executor.ts";
import { findSides } from "./suite/find.ts";
import { inWorkers } from "./suite/in_workers.ts";
import { measure } from "./suite/measure.ts";
import { needsOwnCopy } from "./suite/own_copies.ts";
import { prepareAndList } from "./suite/prepare.ts";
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

/** `from` is either sides that are ready to run, or a pair of commits that must be prepared. */
export function measureSides(
  request: Request,
  from: Sides | CommitPair,
  withExecutor: WithExecutor = inWorkers,
): Promise<Account> {
  return withExecutor(request, "prepare" in from ? undefined : from, async (executor) => {
    const first = await runStages(request, from, executor, false);
    if (!first.lacked || !isExact([], request.schedule)) return first.account;
    // Normally each task is tried once before measuring, to see what a side lacks, such as a build.
    // That is skipped if the user fixed the exact number of calls. So the lack showed only during
    // measuring, and the stages must run again to provide what is missing.
    await executor.reset();
    return (await runStages(request, from, executor, true)).account;
  });
}

/** `lacked` is true if measuring showed that a side needs something that it was not given. */
async function runStages(
  request: Request,
  from: Sides | CommitPair,
  executor: SuiteExecutor,
  mustTry: boolean,
): Promise<{ account: Account; lacked: boolean }> {
  const { sides, listed } = await prepareAndList(request, from, executor, mustTry);
  const refused = refusalForBenchmarks(request, sides);
  if (refused) return { account: refused, lacked: false };
  const selected = select(request, sides, listed);
  const measured = await measure(request, sides, selected, executor);
  const isWhole = !executor.signal.aborted && !request.listOnly;
  const doubts = isWhole && "prepare" in from ? from.checkWhatRan(measured.observed) : [];
  return {
    account: account(request, sides, listed, selected, measured, doubts),
    lacked: isWhole && (doubts.length > 0 || needsOwnCopy(listed, measured.parts)),
  };
}
