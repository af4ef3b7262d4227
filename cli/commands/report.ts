/** `benchlab report`. */

import { withGrowth } from "../../lab/analysis/growth.ts";
import { joinShards } from "../../lab/run/shards.ts";
import type { Run } from "../../lab/run/types.ts";
import { renderRun } from "../../report.ts";
import { readRun } from "../io/files.ts";
import { print, renderOptions } from "../io/terminal.ts";
import { asUsage, UsageError } from "../usage_error.ts";
import { deliver } from "./deliver.ts";
import type { Flags } from "./flags.ts";

export async function execute(flags: Flags): Promise<number> {
  const { inputs, format, gate } = flags;
  if (inputs.length === 0) {
    throw new UsageError("report takes one saved run or its shards, and was given 0");
  }
  const runs: Run[] = [];
  for (const input of inputs) runs.push(await readRun(input));
  const run = runs.length > 1 || runs[0].shard
    ? withGrowth(asUsage(() => joinShards(runs, inputs)))
    : runs[0];
  if (gate) return deliver({ run }, flags);
  await print(renderRun(run, renderOptions(format)));
  // No shard may have had enough of a sweep's sizes to find this.
  return runs.length > 1 && run.failures.some(({ phase }) => phase === "growth") ? 1 : 0;
}
