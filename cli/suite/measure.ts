/** Gives each selected group its plan, and runs the trials. */

import { RUN_ALPHA } from "../../lab/analysis/verdict.ts";
import type { Circumstances } from "../../lab/measure.ts";
import type { RunPart } from "../../lab/run/run.ts";
import { isExact } from "../../lab/schedule/budgets.ts";
import { plansFor, type Traits } from "../../lab/schedule/plan.ts";
import { runGroups } from "../../lab/schedule/run_groups.ts";
import { isOnASide, type ListedTask, type TaskInfo } from "../../lab/tasks/load.ts";
import { watchOtherWork } from "../../platform/processor.ts";
import { groupBy } from "../../platform/values.ts";
import { type Observed, whyOneProcess } from "../processes/pool.ts";
import { type Sides, sourcesOf } from "../project/side.ts";
import type { Counted } from "../protocol.ts";
import type { Request } from "../request.ts";
import type { Aftermath, SuiteExecutor, TrialExecutor } from "./executor.ts";
import { profilesOf, withProfiles } from "./explanation.ts";
import type { Selected } from "./select.ts";

export interface Measured extends Aftermath {
  /** One for each group. */
  parts: RunPart[];
  circumstances: Circumstances;
  signal: AbortSignal;
  /** Everything that each file's workers loaded and read. */
  observed: Observed[];
}

export async function measure(
  { schedule, listOnly }: Request,
  sides: Sides,
  { groups: selected, files, shard }: Selected,
  executor: SuiteExecutor,
): Promise<Measured> {
  const [groups, { hasWorkers }] = [listOnly ? [] : selected, executor];
  const byFile = groupBy(files.keys(), (task) => files.get(task)!);
  const earlierThan = (task: TaskInfo): ListedTask[] => {
    const all = byFile.get(files.get(task)!)!;
    return all.slice(0, all.indexOf(task));
  };
  // `RUN_ALPHA` is the accepted risk that any interval of a run misses its true ratio. Each shard
  // gets an equal part of that risk, so the run that is joined from all shards keeps its
  // confidence.
  const risk = RUN_ALPHA / (shard?.count ?? 1);
  const otherWork = watchOtherWork();
  const counted = new Map<TaskInfo, Counted>();
  const [parts, aftermath] = await executor.measuring(files, async (trials, options) => {
    const inOwnWorkers = hasWorkers && !schedule.isolate
      ? groups.filter((group) => !isExact(group, schedule)).flat()
      : [];
    const traits = await survey(new Set(inOwnWorkers), files, trials);
    const plans = plansFor(groups, { ...schedule, risk }, { hasWorkers, traits, earlierThan });
    const measured = await runGroups(plans, options, trials);
    for (const [i, { members, callFirst }] of schedule.why ? plans.entries() : []) {
      for (const task of members.filter((one) => profilesOf(one, measured[i]).length > 0)) {
        if (options.signal.aborted) break;
        options.onProgress(`counting the calls of ${task.name}`, 0);
        counted.set(task, await trials.countCalls(task, callFirst));
      }
    }
    return measured;
  });
  const remedy = !hasWorkers
    ? whyOneProcess()
    : schedule.forks === 1
    ? "Leave out --forks 1 to use several processes."
    : undefined;
  return {
    ...aftermath,
    signal: executor.signal,
    observed: executor.observe(sourcesOf(sides)),
    parts: parts.map((part) => withProfiles(part, files, counted)),
    circumstances: { remedy, otherWork: otherWork() },
  };
}

/**
 * Finds the tasks that depend on earlier tasks of their file. Every other task can then run alone
 * in its worker, which matters because even one call of another task can change its speed.
 */
async function survey(
  wanted: Set<ListedTask>,
  files: Selected["files"],
  executor: TrialExecutor,
): Promise<Map<TaskInfo, Traits>> {
  // Another tool's tasks are not surveyed. They always run after the earlier tasks of their file,
  // and that tool's hooks must not run out of order.
  const free = [...files.keys()].filter((task) => wanted.has(task) && !task.follows && !task.cold);
  const traits = new Map<TaskInfo, Traits>();
  for (const [source, tasks] of groupBy(free, (task) => files.get(task)!)) {
    // If `tasks` has only one task, a survey can still find that the task returns a cached value.
    // But if that task is compared with itself on another side, both sides have the cache. So such
    // a task is surveyed only if it has a setup, to learn which files the setup writes.
    const isPlainSide = tasks.length === 1 && isOnASide(tasks[0]) && !tasks[0].hasSetup;
    if (isPlainSide || tasks.every(({ inOrder }) => inOrder)) continue;
    (await executor.survey(source, tasks)).forEach((found, i) => traits.set(tasks[i], found));
  }
  return traits;
}
