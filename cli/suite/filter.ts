/** Which tasks were asked for, and what to say if there is none. */

import type { TaskInfo } from "../../lab/tasks/load.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { describeFailure } from "../../report/names.ts";
import { howToAddTasks } from "../project/no_tasks.ts";
import { localPath } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import type { Listing } from "../protocol.ts";
import type { TaskFilter } from "../request.ts";
import { UsageError } from "../usage_error.ts";
import { failuresOf, isEmpty, type Listings, loadedOf } from "./listing.ts";
import type { Request } from "../request.ts";

/** Throws unless the side has something to measure. */
export function checkHasTasks(listings: Listings, filter: TaskFilter): void {
  const loaded = loadedOf(listings);
  const tasks = loaded.flatMap(({ tasks }) => tasks);
  const unloaded = failuresOf(listings).filter(({ phase }) => phase === "load");
  if (tasks.length > 0 ? tasks.some(taskFilter(filter)) : !loaded.every(isEmpty)) return;
  // The task that is wanted may be in a file that did not load.
  const errors = unloaded.map(describeFailure);
  if (tasks.length > 0) errors.push(noMatch(filter, tasks).message);
  throw errors.length > 0
    ? new UsageError(errors.join("\nerror: "))
    : noTasks([...listings.keys()], loaded);
}

function noTasks(sources: Source[], files: Listing[]): UsageError {
  const reasons = files.flatMap((file) => file.warnings.map(({ message }) => message)).join(" ");
  return new UsageError(
    `No tasks found in ${sources.map(({ label }) => label).join(", ")}. ` +
      (reasons || howToAddTasks(sources.map(({ url }) => localPath(url)))),
  );
}

function noMatch({ filter, group }: TaskFilter, tasks: TaskInfo[]): UsageError {
  const inGroup = tasks.filter((task) => group === undefined || task.group === group);
  const [wish, names] = inGroup.length > 0
    ? [`The filter ${quote(filter)} matches no task`, inGroup.map((task) => task.name)]
    : [`No group is named ${quote(group)}`, [
      ...new Set(tasks.flatMap((task) => task.group ?? [])),
    ]];
  const shown = names.slice(0, 8).map(quote).join(", ") || "none";
  return new UsageError(`${wish}. There are ${shown}${names.length > 8 ? " and more" : ""}.`);
}

export function taskFilter(
  { filter = "", group }: TaskFilter,
): (task: Pick<TaskInfo, "name" | "group">) => boolean {
  const [, pattern, flags] = /^\/(.+)\/([imsu]*)$/s.exec(filter) ?? [];
  try {
    const regex = pattern === undefined ? undefined : new RegExp(pattern, flags);
    return (task) =>
      (group === undefined || task.group === group) &&
      (regex ? regex.test(task.name) : task.name.includes(filter));
  } catch (thrown) {
    throw new UsageError(`Cannot use the filter ${filter}: ${messageOf(thrown)}`);
  }
}

export function wantedBy(request: Request): (task: TaskInfo) => boolean {
  const matches = taskFilter(request);
  return (task) => matches(task) && request.only?.(task) !== false;
}
