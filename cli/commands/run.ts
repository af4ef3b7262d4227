/** `benchlab run`. */

import { deliver } from "./deliver.ts";
import type { Flags } from "./flags.ts";
import { listTasks } from "./list.ts";
import { checkOutputs, measureLive } from "./live.ts";
import { findSources } from "../project/sources.ts";

export async function execute(flags: Flags): Promise<number> {
  checkOutputs(flags);
  const { inputs, exclude } = flags;
  const sides = { sources: findSources({ inputs: inputs.length > 0 ? inputs : ["."], exclude }) };
  return flags.list ? listTasks(flags, sides) : deliver(await measureLive(flags, sides), flags);
}
