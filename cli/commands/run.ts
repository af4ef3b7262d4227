/** `benchlab run`. */

import { deliver } from "./deliver.ts";
import type { Flags } from "./flags.ts";
import { listTasks } from "./list.ts";
import { checkOutputs, measureLive } from "./live.ts";
import { findSources } from "../suite/find.ts";

export async function execute(flags: Flags): Promise<number> {
  checkOutputs(flags);
  const sides = { sources: await findSources(flags) };
  return flags.list ? listTasks(flags, sides) : deliver(await measureLive(flags, sides), flags);
}
