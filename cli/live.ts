/** Measures task files for `run` and `compare`, with progress and Ctrl-C. */

import process from "node:process";
import { profilerObstacle } from "../lab/profile/recorder.ts";
import { measureGroups, runOf, type TunedOptions } from "../lab/measure.ts";
import type { Run } from "../lab/run/types.ts";
import { checkWritable, prepareProfileFolder } from "./files.ts";
import { type Flags, MEASURING_FLAGS } from "./flags.ts";
import { findSources } from "./project/sources.ts";
import { buildSuite, type SuiteSpec } from "./suite.ts";
import { complain, exit, showProgress } from "./terminal.ts";
import { UsageError } from "./usage_error.ts";

/** A download gets the seconds of `--timeout`, within these bounds. */
const [SHORTEST_DOWNLOAD, LONGEST_DOWNLOAD] = [2, 15];

/** Times that will be set against another run's need longer than a ratio does. */
const SECS_WHEN_KEPT = 0.5;

/** Finds out before measuring whether the results could be kept. */
export function checkOutputs({ save, profileFolder }: Flags): void {
  if (save !== undefined) checkWritable(save);
  if (profileFolder === undefined) return;
  const obstacle = profilerObstacle();
  if (obstacle) throw new UsageError(obstacle);
  prepareProfileFolder(profileFolder);
}

/** `shown` is true for a script that measured and printed by itself. */
export async function measureLive(
  flags: Flags,
  inputs: string[],
  before?: string,
): Promise<{ run: Run; shown: boolean }> {
  const spec: SuiteSpec = {
    before: before === undefined ? undefined : findSources([before]),
    sources: findSources(inputs),
    filter: flags.filter,
    allowHttp: flags.allowHttp,
    seconds: Math.max(
      SHORTEST_DOWNLOAD,
      Math.min(flags.measure.timeout ?? Infinity, LONGEST_DOWNLOAD),
    ),
  };
  const { groups, failures, warnings, ownRuns, printed } = await buildSuite(spec);
  const unused = flags.given.filter((name) => MEASURING_FLAGS.includes(name));
  if (ownRuns.length > 0 && unused.length > 0) {
    complain(`warning: A script that measures by itself does not see --${unused.join(", --")}.`);
  }

  const interrupt = new AbortController();
  const onInterrupt = () => {
    // A second Ctrl-C does not wait for teardown.
    if (interrupt.signal.aborted) exit(130);
    interrupt.abort();
  };
  const kept = before === undefined && (flags.save !== undefined || flags.command === "compare");
  const limited = (flags.measure.maxSecs ?? flags.measure.maxReps) !== undefined ||
    flags.measure.profile;
  const start = performance.now();
  let current = "";
  const onBeat = () => {
    if (flags.measure.verbose) return;
    showProgress(`${Math.floor((performance.now() - start) / 1000)} s, ${current}`);
  };
  const options: TunedOptions = {
    ...flags.measure,
    minSecs: flags.measure.minSecs ?? (kept && !limited ? SECS_WHEN_KEPT : undefined),
    gate: flags.failAbove,
    signal: interrupt.signal,
    onBeat,
    onGroup(index) {
      const names = new Set(groups[index].map(({ name }) => name));
      current = `measuring ${index + 1} of ${groups.length}: ${[...names].join(", ")}`;
      onBeat();
    },
  };
  process.on("SIGINT", onInterrupt);
  try {
    const outcomes = flags.forks || flags.isolate
      ? await (await import("./workers/forks.ts")).measureInProcesses(
        spec,
        groups,
        options,
        flags,
      )
      : await measureGroups(groups, options);
    const run = runOf(outcomes, options);
    for (const part of [{ results: [], comparisons: [], failures, warnings }, ...ownRuns]) {
      run.results.push(...part.results);
      run.comparisons.push(...part.comparisons);
      run.failures.push(...part.failures);
      run.warnings?.push(...part.warnings ?? []);
    }
    if (groups.length === 0) run.threshold = ownRuns[0].threshold;
    return { run, shown: groups.length === 0 && printed };
  } finally {
    process.off("SIGINT", onInterrupt);
    showProgress("");
  }
}
