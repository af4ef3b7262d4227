/** What `run` and `compare` do with a finished run. */

import type { Run } from "../../lab/run/types.ts";
import { describeFailure } from "../../report/names.ts";
import { runText } from "../../report/run_text.ts";
import { writeAtomically, writeProfiles } from "../io/files.ts";
import { complain, print, renderOptions } from "../io/terminal.ts";
import type { Flags } from "./flags.ts";
import { conclude } from "./gate.ts";
import type { Measured } from "./live.ts";

export function wasInterrupted(run: Run): boolean {
  return run.warnings?.some(({ code }) => code === "interrupted") === true;
}

/** Prints, then saves, so that a full disk loses no result. Returns the exit code. */
export async function deliver({ run, shown, exitCode }: Measured, flags: Flags): Promise<number> {
  // In text, failures are diagnostics. The other formats also carry them as data.
  const text = flags.format === "text";
  const printed = {
    ...run,
    failures: [],
    unmeasured: run.unmeasured?.filter(({ threw }) => threw || !run.gate),
  };
  const nothing = run.results.length === 0 && !run.warnings?.length && !run.base && !run.untouched;
  if (!text || !shown && !nothing) {
    const options = renderOptions(flags.format);
    // The conclusion waits for the diagnostics, to be the last line.
    if (text) await print(runText(printed, { width: 80, ...options }));
    else await print((await import("../../report.ts")).renderRun(run, options));
  }
  for (const failure of run.failures) {
    complain([`error: ${describeFailure(failure)}`, failure.stack].filter(Boolean).join("\n"));
  }
  if (flags.profileFolder !== undefined) {
    for (const path of writeProfiles(flags.profileFolder, run)) complain(`Wrote ${path}`);
  }
  if (wasInterrupted(run)) {
    if (flags.save !== undefined) complain(`Interrupted, so ${flags.save} is left as it was.`);
    await conclude({ ...run, gate: undefined }, text);
    return 130;
  }
  if (flags.save !== undefined) writeAtomically(flags.save, run);
  const gated = await conclude(run, text);
  return exitCode ?? (gated || (run.failures.length > 0 ? 1 : 0));
}
