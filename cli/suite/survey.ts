/**
 * Calls a file's tasks a few times before they are measured, to learn which count on earlier ones.
 * The others then run with no neighbour at all, as even one call of one can change their speed.
 */

import { isExact } from "../../lab/schedule/budgets.ts";
import type { MeasureOptions } from "../../lab/tasks/options.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import type { Pool } from "../processes/pool.ts";
import type { Source } from "../project/sources.ts";
import { WorkerFault } from "../protocol.ts";

/** Sets `needsEarlier` and `computes` on the tasks. `files` has every task, in file order. */
export async function surveyTasks(
  groups: TaskInfo[][],
  files: Map<TaskInfo, Source>,
  options: MeasureOptions,
  pool: Pool,
): Promise<void> {
  const inOwnWorkers = new Set(groups.filter((group) => !isExact(group, options)).flat());
  const byFile = new Map<Source, TaskInfo[]>();
  for (const [task, source] of files) {
    // Another tool's tasks always get the earlier ones, and its hooks must not run out of order.
    if (!inOwnWorkers.has(task) || task.follows || task.cold) continue;
    byFile.set(source, [...byFile.get(source) ?? [], task]);
  }
  for (const [source, tasks] of byFile) {
    if (tasks.length < 2 || tasks.every(({ inOrder }) => inOrder) || pool.signal.aborted) continue;
    const traits = await pool.using(source, {}, (worker) => worker.call("survey", tasks))
      .catch((thrown) => {
        // A task has killed the worker, and its own trial will say so. Nothing is known of the rest.
        if (thrown instanceof WorkerFault) return tasks.map(() => ({ needsEarlier: true }));
        throw thrown;
      });
    for (const [i, task] of tasks.entries()) Object.assign(task, traits[i]);
  }
}
