/** `benchlab report`. */

import { withGrowth } from "../../lab/analysis/growth.ts";
import { joinShards } from "../../lab/run/shards.ts";
import type { Run } from "../../lab/run/types.ts";
import { renderRun } from "../../report.ts";
import { readRun } from "../io/read_run.ts";
import { print, renderOptions } from "../io/terminal.ts";
import { withAccepted } from "../suite/accept.ts";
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
  const areShards = runs.length > 1 || runs[0].shard !== undefined;
  const run = areShards ? withGrowth(asUsage(() => joinShards(runs, inputs))) : runs[0];
  // A gate from the settings applies only to a run with two sides. It does not apply to tasks that
  // are compared with one another.
  const hasSides = run.base !== undefined || run.results.some(({ side }) => side);
  if (gate && (hasSides || flags.given.includes("fail-above"))) return deliver({ run }, flags);
  // Each shard saw only some of the tasks. So if the shards ran with a gate, that gate is applied
  // again, to the joined run.
  if (areShards && run.gate) return deliver({ run }, { ...flags, gate: run.gate });
  await print(renderRun(withAccepted(run, flags.accept, "--accept"), renderOptions(format)));
  // A growth failure may appear only after joining, if each shard had too few of a sweep's sizes.
  return runs.length > 1 && run.failures.some(({ phase }) => phase === "growth") ? 1 : 0;
}
