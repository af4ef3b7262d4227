/** Measures task files for `run` and `compare`, with progress and Ctrl-C. */

import { availableParallelism } from "node:os";
import { dirname } from "node:path";
import process from "node:process";
import { alphaFor } from "../../lab/analysis/verdict.ts";
import { runOf } from "../../lab/measure.ts";
import { profilerObstacle } from "../../lab/profile/recorder.ts";
import type { Run } from "../../lab/run/types.ts";
import { SECS_WHEN_KEPT } from "../../lab/schedule/budgets.ts";
import { runGroups, type RunOptions } from "../../lab/schedule/run_groups.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { DEFAULT_TIMEOUT } from "../../lab/tasks/options.ts";
import { watchOtherWork } from "../../platform/processor.ts";
import type { SideRecord } from "../changes/loaded.ts";
import type { Look } from "../changes/look.ts";
import { commitAt } from "../checkout/repository.ts";
import { divertingStdout } from "../io/divert_stdout.ts";
import { checkWritable, prepareProfileFolder } from "../io/files.ts";
import { Progress } from "../io/progress.ts";
import { complain, exit } from "../io/terminal.ts";
import { WorkerExecutor } from "../processes/executor.ts";
import { Pool, whyOneProcess } from "../processes/pool.ts";
import { isRemote, localPath } from "../project/paths.ts";
import { accountFor, sideRecord } from "../suite/account.ts";
import { withProfiles } from "../suite/explanation.ts";
import { buildSuite, type Sides, type Suite } from "../suite/suite.ts";
import { surveyTasks } from "../suite/survey.ts";
import { UsageError } from "../usage_error.ts";
import { type Flags, MEASURING_FLAGS } from "./flags.ts";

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
  /** All that each side loaded and read. */
  loaded?: SideRecord[];
  /** True for a script that measured and printed by itself. */
  shown?: boolean;
  /** Set if a row that was allowed to end its process did so. */
  exitCode?: number;
}

/** For one comparison among the many of a search. */
interface Step {
  only?(task: TaskInfo): boolean;
  rough?: boolean;
}

/** Loads the files, and closes every worker once `action` is done. */
export async function withSuite<Value>(
  flags: Flags,
  sides: Sides,
  action: (suite: Suite, pool: Pool, look?: Look) => Promise<Value>,
  { signal = new AbortController().signal, only, progress }: Step & {
    signal?: AbortSignal;
    progress?: Progress;
  } = {},
): Promise<Value> {
  const { measure, forks = 1, format, list, filter, group, shard } = flags;
  const pool = new Pool({
    signal,
    timeout: measure.timeout ?? DEFAULT_TIMEOUT,
    profile: measure.profile === true,
    records: sides.before !== undefined,
    printTo: format === "text" && !list && flags.command !== "bisect" ? "stdout" : "stderr",
    needsProcesses: forks > 1 || flags.isolate,
    allowHttp: flags.allowHttp,
    args: flags.args,
  });
  const keepsWorkers = !list && !flags.changed && !(sides.before && measure.sequential);
  const look = flags.changed && !list
    ? new (await import("../changes/look.ts")).Look(
      sides,
      pool,
      (doing) => progress?.update(doing, 0),
    )
    : undefined;
  try {
    const divert = !pool.processes && (flags.format !== "text" || flags.list);
    return await divertingStdout(
      divert,
      async () =>
        action(
          await buildSuite(sides, {
            filter,
            group,
            shard,
            only,
            look,
            keepsWorkers,
            sequential: measure.sequential === true,
          }, pool),
          pool,
          look,
        ),
    );
  } finally {
    await pool.close();
  }
}

export function measureLive(flags: Flags, sides: Sides, step?: Step): Promise<Measured> {
  const interrupt = new AbortController();
  const { signal } = interrupt;
  const progress = new Progress(!flags.measure.verbose && !step);
  // A second Ctrl-C does not wait for teardown.
  const onInterrupt = (): void => signal.aborted ? exit(130) : interrupt.abort();
  return withSuite(flags, sides, async (suite, pool, look) => {
    const { files, failures, warnings, ownRuns, printed } = suite;
    const unused = flags.given.filter((name) => MEASURING_FLAGS.includes(name));
    if (ownRuns.length > 0 && unused.length > 0) {
      complain(`warning: A script that measures by itself does not see --${unused.join(", --")}.`);
    }
    const { measure, isolate } = flags;
    const kept = !sides.before && (flags.save !== undefined || flags.command === "compare");
    const limited = (measure.maxSecs ?? measure.maxReps) !== undefined || measure.profile;
    const groups = suite.groups.filter((pair) => !look || look.causeOf(pair[1]));
    const options: RunOptions = {
      // Each shard has an equal part of the run's risk, so the joined run keeps its confidence.
      alpha: alphaFor(groups) / (suite.shard?.count ?? 1),
      ...measure,
      minSecs: measure.minSecs ?? (kept && !limited ? SECS_WHEN_KEPT : undefined),
      gate: flags.gate,
      rough: step?.rough,
      sameResult: flags.sameResult,
      forks: flags.forks,
      jobs: flags.jobs ?? availableParallelism(),
      isolate,
      signal,
      onProgress: (doing, secondsLeft) => progress.update(doing, secondsLeft),
    };
    const executor = new WorkerExecutor(pool, files, isolate);
    executor.onRecords = () =>
      sides.check?.([...pool.records].map(([source, record]) => [source, record, false]));
    process.on("SIGINT", onInterrupt);
    const otherWork = watchOtherWork();
    const measuring = async (): ReturnType<typeof runGroups> => {
      if (pool.processes && !isolate) await surveyTasks(groups, files, options, pool);
      return await runGroups(groups, options, executor);
    };
    const parts = await measuring().finally(async () => {
      await executor.close();
      process.off("SIGINT", onInterrupt);
      progress.close();
    });
    failures.push(...executor.failures);
    warnings.push(...executor.warnings);
    const own = ownRuns.map((run) => ({ warnings: [], ...run }));
    const remedy = !pool.processes
      ? whyOneProcess()
      : flags.forks === 1
      ? "Leave out --forks 1 to repeat them in fresh ones."
      : undefined;
    const rest = { results: [], comparisons: [], failures, warnings };
    const run = runOf(
      [...parts.map((part) => withProfiles(part, files)), rest, ...own],
      options,
      { remedy, otherWork: otherWork() },
    );
    if (suite.shard) run.shard = suite.shard;
    look?.addTo(run, suite.groups.map(([, now]) => now));
    const [{ url, origin = url }] = sides.sources;
    if (!isRemote(origin) && !sides.ref && (flags.save !== undefined || flags.format === "json")) {
      run.environment.commit = commitAt(dirname(localPath(origin)));
    }
    if (groups.length === 0 && ownRuns.length > 0) run.threshold = ownRuns[0].threshold;
    const recordOf = (task: TaskInfo): SideRecord =>
      sideRecord(files.get(task)!, [
        pool.loadRecords.get(files.get(task)!),
        executor.records.get(task),
      ]);
    return {
      run: sides.before ? accountFor(run, suite, sides.ref, recordOf) : run,
      loaded: [sides.before ?? [], sides.sources].flatMap((side) =>
        side.slice(0, 1).map((first) =>
          sideRecord(
            first,
            [...pool.records].flatMap(([source, record]) =>
              source.trees?.own === first.trees?.own ? record : []
            ),
          )
        )
      ),
      shown: groups.length === 0 && ownRuns.length > 0 && printed,
      exitCode: executor.exitCode,
    };
  }, { ...step, signal, progress }).finally(() => progress.close());
}
