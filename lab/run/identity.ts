/**
 * Which task something is about. A task is known by its file, its group and its name, and by its
 * runtime where a run has several.
 */

import { quote } from "../../platform/errors.ts";
import { groupBy } from "../../platform/values.ts";
import type { Result, TaskName } from "./types.ts";

export interface Named extends Pick<Result, "name" | "group" | "origin" | "runtime"> {
  /** The end of its file's path, for a report in which another file has a task of that name. */
  file?: string;
}

/** The identity as text, to be a key. */
export function keyOf({ origin = "", group, name, runtime }: Named): string {
  return JSON.stringify([origin, group, name, runtime]);
}

/** The key without the file, for finding the same task in another file. */
export function keyInFile(task: Named): string {
  return keyOf({ ...task, origin: undefined });
}

export function isSameTask(a: Named, b: Named): boolean {
  return a.origin === b.origin && a.name === b.name && a.group === b.group;
}

/** The identity's fields and no others, without those that are undefined. */
export function identityOf({ name, group, origin, runtime }: Named): Named {
  return {
    name,
    ...group !== undefined && { group },
    ...origin !== undefined && { origin },
    ...runtime !== undefined && { runtime },
  };
}

/** The identity as a run's lists of tasks hold it. There, `origin` is never missing. */
export function taskNameOf(task: Named): TaskName {
  return { origin: "", ...identityOf(task) };
}

/** The name shown to people: `group/name`, or `file: group/name`. */
export function fullNameOf({ file, group, name }: Named): string {
  return (file ? `${file}: ` : "") + (group ? `${group}/${name}` : name);
}

/** Returns a function that sets a task's `file` if a task in another file has the same name. */
export function tellingApart(tasks: Named[]): <Task extends Named>(task: Task) => Task {
  const path = pathWithin(tasks);
  const namesakes = groupBy(tasks, ({ group, name }) => fullNameOf({ group, name }));
  return (task) => {
    const others = namesakes.get(fullNameOf(task)) ?? [];
    return others.some(({ origin }) => origin !== task.origin)
      ? { ...task, file: path(task) }
      : task;
  };
}

export function quotedName(task: Named): string {
  return quote(fullNameOf(task));
}

export function namesIn(tasks: Named[]): string {
  return tasks.map(quotedName).join(", ") || "none";
}

/** Returns a function that gives a task's path without the folder that all `tasks` share. */
export function pathWithin(
  tasks: Pick<Named, "origin">[],
): (task: Pick<Named, "origin">) => string {
  const origins = tasks.flatMap(({ origin }) => origin === undefined ? [] : [origin]);
  let folder = origins[0]?.replace(/[^/]*(?:\?.*)?$/, "") ?? "";
  for (const origin of origins) {
    while (!origin.startsWith(folder)) folder = folder.replace(/[^/]*\/$/, "");
  }
  // No shortened path may be the end of another task's path. As a filter, `a.ts` would also match
  // `sub/a.ts`. In that case the paths keep more of their folders.
  const all = [...new Set(origins)];
  const isEndOfAnother = (origin: string): boolean =>
    all.some((other) => other !== origin && other.endsWith(`/${origin.slice(folder.length)}`));
  while (folder.endsWith("/") && all.some(isEndOfAnother)) folder = folder.replace(/[^/]*\/$/, "");
  return ({ origin }) => origin?.slice(folder.length) ?? "";
}
