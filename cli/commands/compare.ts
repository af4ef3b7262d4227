/** `benchlab compare`. */

import fs from "node:fs";
import { compare } from "../../lab.ts";
import type { Run } from "../../lab/run/types.ts";
import { describeFailure } from "../../report/sections.ts";
import { deliver, wasInterrupted } from "./deliver.ts";
import { gate } from "./gate.ts";
import { withCheckout } from "../checkout/checkout.ts";
import { listTasks } from "./list.ts";
import { readRun } from "../io/files.ts";
import type { Flags } from "./flags.ts";
import { checkOutputs, type Measured, measureLive } from "./live.ts";
import { MODULE_FILE } from "../project/bench_files.ts";
import { facing, findSources, isRemote, localPath } from "../project/sources.ts";
import { rowFilter, type Sides } from "../suite.ts";
import { complain } from "../io/terminal.ts";
import { asUsage, UsageError } from "../usage_error.ts";

export async function execute(flags: Flags): Promise<number> {
  checkOutputs(flags);
  if (flags.base !== undefined) return compareWithRef(flags.base, flags);
  if (flags.inputs.length !== 2) {
    throw new UsageError(
      `compare takes two sides, before and after, and was given ${flags.inputs.length}. ` +
        "To compare the working tree with a git ref, use --base.",
    );
  }
  const [before, after] = flags.inputs;
  if (!isSaved(before) && !isSaved(after)) {
    return compareLive(flags, facing(findSources([before]), findSources([after])));
  }
  const live = ["list", "same-result"].find((name) => flags.given.includes(name));
  if (live) throw new UsageError(`--${live} needs task files on both sides, not a saved run`);
  return conclude({ run: await compareSaved(flags) }, flags);
}

async function compareLive(flags: Flags, sides: Sides): Promise<number> {
  return flags.list ? listTasks(flags, sides) : conclude(await measureLive(flags, sides), flags);
}

function compareWithRef(ref: string, flags: Flags): Promise<number> {
  const found = findSources(flags.inputs.length > 0 ? flags.inputs : ["."]);
  return withCheckout(ref, found, complain, async ({ warnings, ...files }) => {
    const sides = { ...files, ref };
    if (flags.list) return listTasks(flags, sides);
    const { run } = await measureLive(flags, sides);
    run.warnings?.push(...warnings);
    return conclude({ run: withAdded(run, ref) }, flags);
  });
}

/** A benchmark that fails on the ref's code, as when it calls a new function, is new. */
function withAdded(run: Run, ref: string): Run {
  const added = run.failures.filter(({ side }) => side === "before").map((failure) => ({
    code: "added",
    message: `Task added, as it cannot run on ${ref}: ${
      describeFailure({ ...failure, side: undefined })
    }`,
  }));
  return {
    ...run,
    failures: run.failures.filter(({ side }) => side !== "before"),
    warnings: [...run.warnings ?? [], ...added],
  };
}

async function conclude(measured: Measured, flags: Flags): Promise<number> {
  const code = await deliver(measured, flags);
  return code === 0 && flags.failAbove !== undefined
    ? gate(measured.run.comparisons, flags.failAbove, flags.failUnsure)
    : code;
}

async function compareSaved(flags: Flags): Promise<Run> {
  const matches = rowFilter(flags);
  const runs: Run[] = [];
  // A saved side is read first, so that a bad file is found before any measuring.
  for (const [i, input] of flags.inputs.entries()) {
    if (!isSaved(input)) continue;
    const run = await readRun(input, flags.allowHttp);
    if (wasInterrupted(run)) {
      throw new UsageError(`Cannot compare ${input}: that run was interrupted`);
    }
    const wanted = <Item extends { name: string }>(items: Item[]) => items.filter(matches);
    runs[i] = { ...run, results: wanted(run.results), failures: wanted(run.failures) };
  }
  for (const [i, input] of flags.inputs.entries()) {
    runs[i] ??= (await measureLive(flags, { sources: findSources([input]) })).run;
  }
  const unfinished = runs.find((run) =>
    wasInterrupted(run) || run.results.length === 0 && run.failures.length > 0
  );
  return unfinished ??
    asUsage(() => compare(runs[0], runs[1], { threshold: flags.measure.threshold }));
}

function isSaved(input: string): boolean {
  if (isRemote(input)) return /\.json(?:[?#]|$)/.test(input);
  if (MODULE_FILE.test(input)) return false;
  try {
    return !fs.statSync(localPath(input)).isDirectory();
  } catch {
    // Reading it will name the cause.
    return true;
  }
}
