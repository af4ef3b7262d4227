/** `benchlab report`. */

import { renderRun } from "../../report.ts";
import { readRun } from "../io/files.ts";
import type { Flags } from "./flags.ts";
import { print, renderOptions } from "../io/terminal.ts";
import { UsageError } from "../usage_error.ts";

export async function execute({ inputs, format }: Flags): Promise<number> {
  if (inputs.length !== 1) {
    throw new UsageError(`report takes one saved run, and was given ${inputs.length}`);
  }
  await print(renderRun(await readRun(inputs[0]), renderOptions(format)));
  return 0;
}
