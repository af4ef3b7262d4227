/** Chooses the groups to measure from the tasks that the sides list. */

import { keyOf } from "../../lab/run/identity.ts";
import type { Run } from "../../lab/run/types.ts";
import {
  baselineIndex,
  groupTasks,
  isUnrelated,
  type ListedTask,
  type TaskInfo,
} from "../../lab/tasks/load.ts";
import { type Matched, matchTasks, noTaskInCommon } from "../../lab/tasks/match.ts";
import { shardOf } from "../../lab/tasks/shard.ts";
import { groupBy } from "../../platform/values.ts";
import type { Reason } from "../changes/reasons.ts";
import type { Sides } from "../project/side.ts";
import type { Source } from "../project/sources.ts";
import { ownLinesOf, type Request } from "../request.ts";
import { UsageError } from "../usage_error.ts";
import { checkHasTasks, wantedBy } from "./filter.ts";
import { type Listed, tasksOf } from "./listing.ts";

export interface Selected {
  /** If there are two sides, the wanted tasks, matched across the sides. */
  matched?: Matched<TaskInfo>;
  /** All the groups of this shard. Without `--shard`, all the groups of the run. */
  inShard: TaskInfo[][];
  /** The groups of `inShard` that are to be measured. `--changed` may leave some out. */
  groups: ListedTask[][];
  /** The file of each task that may be called, in file order. */
  files: Map<ListedTask, Source>;
  shard?: Run["shard"];
  /** With `--changed`, why each task of the later side is timed. */
  reasons?: Map<TaskInfo, Reason | undefined>;
}

export function select(request: Request, sides: Sides, listed: Listed): Selected {
  const { changes } = listed;
  if (sides.before && !sides.ref) checkHasTasks(listed.before, request);
  checkHasTasks(listed.after, request);
  const wanted = wantedBy(request);
  const all = [tasksOf(listed.before, "before"), tasksOf(listed.after, sides.before && "after")]
    .map((side) =>
      side.map(([task, source]): [ListedTask, Source] => [
        { ...task, cold: task.cold || request.cold, lines: ownLinesOf(request, task) },
        source,
      ])
    );
  const [before, after] = all.map((side) => side.map(([task]) => task).filter(wanted));
  const matched = sides.before && matchTasks(before, after, sides.ref !== undefined);
  if (matched?.pairs.length === 0 && !sides.ref) {
    throw new UsageError(noTaskInCommon(matched.removed, matched.added).message);
  }
  const whole = matched?.pairs ?? (after[0]?.runtime ? acrossRuntimes(after) : groupTasks(after));
  const { groups, shard } = request.shard
    ? shardOf(whole, request.shard)
    : { groups: whole, shard: undefined };
  const reasonFor = (task: TaskInfo): Reason | undefined =>
    listed.ownCopies.has(task.origin)
      ? { text: "its own file, which differs" }
      : changes!.reasons.has(keyOf(task))
      ? changes!.reasons.get(keyOf(task))
      : { text: "a lack of coverage" };
  const reasons = changes && new Map(groups.map(([, task]) => [task, reasonFor(task)]));
  return {
    reasons,
    matched,
    inShard: groups,
    groups: groups.filter((group) => !reasons || reasons.get(group[1])),
    files: new Map(all.flat().filter(([task]) => task.follows || wanted(task))),
    shard,
  };
}

/**
 * Groups the tasks of a run on several runtimes. A group holds one copy of each task for every
 * runtime, and starts with the copies of its baseline task. Tasks that merely share a file get a
 * group each.
 *
 * This also sets `baseline` on the first copy of each task, which is on the first runtime that has
 * the task, and clears it on the other copies.
 */
function acrossRuntimes(tasks: ListedTask[]): ListedTask[][] {
  return groupTasks(tasks).flatMap((group) => {
    const first = group[baselineIndex(group)].name;
    const copies = [...groupBy(group, ({ name }) => name).values()]
      .sort((a, b) => Number(b[0].name === first) - Number(a[0].name === first));
    const groups = isUnrelated(group) ? copies : [copies.flat()];
    for (const ofOneTask of copies) ofOneTask.forEach((task, i) => task.baseline = i === 0);
    return groups;
  });
}
