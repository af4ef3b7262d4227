/** `benchlab compare`. */

import fs from "node:fs";
import { compare } from "../../lab.ts";
import type { Run } from "../../lab/run/types.ts";
import { quote } from "../../platform/errors.ts";
import { intervalOf } from "../../report/sections.ts";
import { deliver, wasInterrupted } from "../deliver.ts";
import { divertingStdout } from "../divert_stdout.ts";
import { readRun } from "../files.ts";
import type { Flags } from "../flags.ts";
import { checkOutputs, measureLive } from "../live.ts";
import { isRemote, localPath, MODULE_FILE } from "../project/sources.ts";
import { nameFilter } from "../suite.ts";
import { complain } from "../terminal.ts";
import { asUsage, UsageError } from "../usage_error.ts";

export function execute(flags: Flags): Promise<number> {
  if (flags.inputs.length !== 2) {
    throw new UsageError(
      `compare takes two sides, before and after, and was given ${flags.inputs.length}`,
    );
  }
  checkOutputs(flags);
  return divertingStdout(flags.format !== "text", async () => {
    const run = await compareSides(flags);
    const code = await deliver(run, flags);
    return code === 0 && flags.failAbove !== undefined ? gate(run, flags.failAbove) : code;
  });
}

async function compareSides(flags: Flags): Promise<Run> {
  const [before, after] = flags.inputs;
  if (!isSaved(before) && !isSaved(after)) return (await measureLive(flags, [after], before)).run;
  const matches = nameFilter(flags.filter);
  const runs: Run[] = [];
  // A saved side is read first, so that a bad file is found before any measuring.
  for (const [i, input] of flags.inputs.entries()) {
    if (!isSaved(input)) continue;
    const run = await readRun(input, flags.allowHttp);
    if (wasInterrupted(run)) {
      throw new UsageError(`Cannot compare ${input}: that run was interrupted`);
    }
    const wanted = <Item extends { name: string }>(items: Item[]) =>
      items.filter(({ name }) => matches(name));
    runs[i] = { ...run, results: wanted(run.results), failures: wanted(run.failures) };
  }
  for (const [i, input] of flags.inputs.entries()) {
    runs[i] ??= (await measureLive(flags, [input])).run;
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

function gate({ comparisons }: Run, percent: number): number {
  const edge = 1 + percent / 100;
  const tripped = comparisons.filter(({ low }) => low > edge);
  for (const c of tripped) {
    complain(`error: ${quote(c.name)} is slower by more than ${percent}% (${intervalOf(c)}).`);
  }
  for (const c of comparisons.filter(({ low, high }) => low <= edge && high > edge)) {
    complain(
      `warning: ${quote(c.name)} may be slower by more than ${percent}% (${
        intervalOf(c)
      }), but not surely.`,
    );
  }
  return tripped.length > 0 ? 1 : 0;
}
