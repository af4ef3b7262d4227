/** What `run` and `compare` do with a finished run. */

import { profilerObstacle } from "../../lab/profile/recorder.ts";
import { type Named, pathWithin } from "../../lab/run/identity.ts";
import type { Run } from "../../lab/run/types.ts";
import { withManualEntry } from "../../lab/run/warning_texts.ts";
import { harmless, paragraph } from "../../platform/text.ts";
import { toJson } from "../../report/json.ts";
import { describeFailure, withFiles, withoutRepeats, withSide } from "../../report/names.ts";
import { runText } from "../../report/run_text.ts";
import { EXIT_INTERRUPTED } from "../io/interrupt.ts";
import { checkSavePath, prepareProfileFolder, saveRun, writeProfiles } from "../io/save.ts";
import { complain, print, renderOptions } from "../io/terminal.ts";
import { ownLinesOf } from "../request.ts";
import { withAccepted } from "../suite/accept.ts";
import type { Account } from "../suite/account.ts";
import { UsageError } from "../usage_error.ts";
import { MEASURING_FLAGS } from "./flag_table.ts";
import type { Flags } from "./flags.ts";
import { conclude } from "./gate.ts";

export function wasInterrupted(run: Run): boolean {
  return run.warnings?.some(({ code }) => code === "interrupted") === true;
}

/** Finds out before measuring whether the results could be shown and kept. */
export function checkOutputs(flags: Flags): void {
  const { save, inputs, profileFolder, list, format, runtimes } = flags;
  if (list && format !== "text" && format !== "json") {
    throw new UsageError(`--list writes text or JSON, not ${format}`);
  }
  if (save !== undefined) checkSavePath(save, inputs);
  if (profileFolder === undefined && !flags.why) return;
  // With --runtime, each runtime's own workers check whether they can profile.
  const obstacle = runtimes ? undefined : profilerObstacle();
  if (obstacle) throw new UsageError(obstacle);
  if (profileFolder !== undefined) prepareProfileFolder(profileFolder);
}

async function printList(
  all: Named[],
  { failures }: Run,
  format: Flags["format"],
): Promise<number> {
  const tasks = all.map(({ origin, group, name, runtime }) => ({ origin, group, name, runtime }));
  const path = pathWithin(tasks);
  const line = (task: Named): string =>
    `${
      harmless(
        [path(task), task.group, withSide(task.name, task.runtime)].filter(Boolean).join(": "),
      )
    }\n`;
  await print(format === "json" ? toJson(tasks) : tasks.map(line).join(""));
  const unloaded = failures.filter(({ phase }) => phase === "load");
  for (const failure of withoutRepeats(unloaded)) complain(`error: ${describeFailure(failure)}`);
  return unloaded.length > 0 ? 1 : 0;
}

/** Adds the gate to the run, with any per-task lines from the settings and the accepted tasks. */
function underGate(run: Run, flags: Flags): Run {
  const { gate, command, toRepeat, accept } = flags;
  const comparisons = run.comparisons.map((comparison) => {
    const lines = gate && ownLinesOf(flags, comparison);
    return lines ? { ...comparison, lines } : comparison;
  });
  const repeated = gate && command === "compare" && { command: toRepeat };
  return withAccepted({ ...run, comparisons, gate, ...repeated }, accept, "--accept");
}

/** Prints, then saves, so that a full disk loses no result. Returns the exit code. */
export async function deliver(
  { run: found, tasks = [], hasOwnRuns, shown, exitCode }: Partial<Account> & { run: Run },
  flags: Flags,
): Promise<number> {
  if (flags.list) return printList(tasks, found, flags.format);
  const unseen = flags.given.filter((name) => MEASURING_FLAGS.includes(name));
  if (hasOwnRuns && unseen.length > 0) {
    complain(`warning: A script that measures by itself does not see --${unseen.join(", --")}.`);
  }
  const run = underGate(found, flags);
  const named = withFiles(run);
  const text = flags.format === "text";
  // Failures go to stderr below, so the text format leaves them out. The other formats also carry
  // them as data.
  const printed = {
    ...named,
    failures: [],
    unmeasured: named.unmeasured?.filter(({ threw }) => threw || !run.gate),
  };
  const nothing = run.results.length === 0 && !run.warnings?.length && !run.base && !run.untouched;
  if (!text || !shown && !nothing) {
    const options = { ...renderOptions(flags.format), verbose: flags.measure.verbose };
    // The conclusion is printed later, after the diagnostics, so that it is the last line.
    if (text) await print(runText(printed, { width: 80, ...options }));
    else await print((await import("../../report.ts")).renderRun(run, options));
  }
  // Without --verbose, the report omits the warning that only one process ran, and just gives the
  // number of processes. A user of the command can ask for more processes, so the warning is
  // printed here.
  const single = run.warnings?.find(({ code }) => code === "one-process");
  if (text && single && !flags.measure.verbose && !hasOwnRuns) {
    await print(paragraph("warning: ", withManualEntry(single), renderOptions("text").width ?? 80));
  }
  for (const failure of withoutRepeats(named.failures)) {
    complain([`error: ${describeFailure(failure)}`, failure.stack].filter(Boolean).join("\n"));
  }
  if (flags.profileFolder !== undefined) {
    for (const path of writeProfiles(flags.profileFolder, run)) complain(`Wrote ${path}`);
  }
  if (wasInterrupted(run)) {
    if (flags.save !== undefined) complain(`Interrupted, so ${flags.save} is left as it was.`);
    await conclude({ ...named, gate: undefined }, text);
    return EXIT_INTERRUPTED;
  }
  const isNotSaved = flags.save !== undefined && !saveRun(flags.save, run);
  // If an old shard file stays, `report` would join it with this run's other shards.
  const leavesOldShard = isNotSaved && run.shard !== undefined;
  if (isNotSaved) {
    complain(
      `${leavesOldShard ? "error" : "warning"}: This run has no results, so it was not saved. ` +
        `${flags.save} still holds an earlier run. To save this one, remove that file first.`,
    );
  }
  const gated = await conclude(named, text);
  return exitCode ?? (gated || (run.failures.length > 0 ? 1 : leavesOldShard ? 2 : 0));
}
