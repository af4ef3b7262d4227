/** Measures task files for `run` and `compare`, with progress and Ctrl-C. */

import process from "node:process";
import { alphaFor } from "../lab/analysis/verdict.ts";
import { runOf } from "../lab/measure.ts";
import { profilerObstacle } from "../lab/profile/recorder.ts";
import type { Run } from "../lab/run/types.ts";
import { coordinate } from "./coordinator.ts";
import { divertingStdout } from "./io/divert_stdout.ts";
import { checkWritable, prepareProfileFolder } from "./io/files.ts";
import { type Flags, MEASURING_FLAGS } from "./commands/flags.ts";
import { Progress } from "./io/progress.ts";
import { buildSuite, type Sides, type Suite } from "./suite.ts";
import { complain, exit } from "./io/terminal.ts";
import { UsageError } from "./usage_error.ts";
import type { Ship } from "./processes/executor.ts";
import { Pool, whyOneProcess } from "./processes/pool.ts";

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

export interface Measured {
  run: Run;
  /** True for a script that measured and printed by itself. */
  shown?: boolean;
  /** Set if a row that was allowed to end its process did so. */
  exitCode?: number;
}

/** Loads the files, and closes every worker once `action` is done. */
export async function withSuite<Value>(
  flags: Flags,
  sides: Sides,
  action: (suite: Suite, pool: Pool) => Promise<Value>,
  signal: AbortSignal = new AbortController().signal,
): Promise<Value> {
  const pool = new Pool(flags, signal);
  try {
    const divert = !pool.processes && (flags.format !== "text" || flags.list);
    return await divertingStdout(
      divert,
      async () => action(await buildSuite(sides, flags, pool), pool),
    );
  } finally {
    await pool.close();
  }
}

export function measureLive(flags: Flags, sides: Sides): Promise<Measured> {
  const interrupt = new AbortController();
  const { signal } = interrupt;
  // A second Ctrl-C does not wait for teardown.
  const onInterrupt = (): void => signal.aborted ? exit(130) : interrupt.abort();
  return withSuite(flags, sides, async (suite, pool) => {
    const { groups, files, failures, warnings, ownRuns, printed } = suite;
    const unused = flags.given.filter((name) => MEASURING_FLAGS.includes(name));
    if (ownRuns.length > 0 && unused.length > 0) {
      complain(`warning: A script that measures by itself does not see --${unused.join(", --")}.`);
    }
    const { measure, isolate } = flags;
    const kept = !sides.before && (flags.save !== undefined || flags.command === "compare");
    const limited = (measure.maxSecs ?? measure.maxReps) !== undefined || measure.profile;
    const options = {
      ...measure,
      minSecs: measure.minSecs ?? (kept && !limited ? SECS_WHEN_KEPT : undefined),
      gate: flags.failAbove,
      sameResult: flags.sameResult,
      alpha: alphaFor(groups),
    };
    const ownWorkers = isolate || sides.before !== undefined && measure.sequential === true;
    const ship: Ship = {
      pool,
      files,
      signal,
      isolate,
      ownWorkers,
      failed: new Set(),
      failures,
      warnings,
    };
    const progress = new Progress(!measure.verbose);
    process.on("SIGINT", onInterrupt);
    const outcomes = await coordinate(groups, options, flags, ship, progress).finally(() => {
      process.off("SIGINT", onInterrupt);
      progress.close();
    });
    const own = ownRuns.map((run) => ({ warnings: [], ...run }));
    const remedy = !pool.processes
      ? whyOneProcess()
      : flags.forks === 1
      ? "Leave out --forks 1 to repeat them in fresh ones."
      : undefined;
    const rest = { results: [], comparisons: [], failures, warnings };
    const run = runOf([...outcomes, rest, ...own], { ...options, signal }, remedy);
    if (groups.length === 0 && ownRuns.length > 0) run.threshold = ownRuns[0].threshold;
    return {
      run,
      shown: groups.length === 0 && ownRuns.length > 0 && printed,
      exitCode: ship.exitCode,
    };
  }, signal);
}
