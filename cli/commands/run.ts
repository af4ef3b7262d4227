/** `benchlab run`. */

import { runPipeline } from "../pipeline.ts";
import { checkOutputs, deliver } from "./deliver.ts";
import type { Flags } from "./flags.ts";
import { requestOf } from "./to_request.ts";

export async function execute(flags: Flags): Promise<number> {
  checkOutputs(flags);
  return await deliver(await runPipeline(requestOf(flags, { inputs: flags.inputs })), flags);
}
