/** `benchlab run`. */

import { deliver } from "../deliver.ts";
import { divertingStdout } from "../divert_stdout.ts";
import type { Flags } from "../flags.ts";
import { checkOutputs, measureLive } from "../live.ts";

export function execute(flags: Flags): Promise<number> {
  checkOutputs(flags);
  return divertingStdout(flags.format !== "text", async () => {
    const { run, shown } = await measureLive(flags, flags.inputs.length > 0 ? flags.inputs : ["."]);
    return deliver(run, flags, shown);
  });
}
