/** Which task something is about. A task is known by its file, its group and its name. */

import { quote } from "../../platform/errors.ts";
import type { Result, TaskName } from "./types.ts";

export type Named = Pick<Result, "name" | "group" | "origin">;

export const keyOf = ({ group, name }: Named): string => JSON.stringify([group, name]);

export function taskNameOf({ origin = "", group, name }: Named): TaskName {
  return { origin, ...group !== undefined && { group }, name };
}

export function isSameTask(a: Named, b: Named): boolean {
  return a.origin === b.origin && a.name === b.name && a.group === b.group;
}

/** The fields that say which row something is about, without undefined ones. */
export function identityOf(
  { name, group, origin }: Pick<Result, "name" | "group" | "origin">,
): Pick<Result, "name" | "group" | "origin"> {
  return { name, ...group !== undefined && { group }, ...origin !== undefined && { origin } };
}

export function quotedName({ group, name }: Named): string {
  return quote(group ? `${group}/${name}` : name);
}

export function namesIn(tasks: Named[]): string {
  return tasks.map(quotedName).join(", ") || "none";
}

/** Gives a row's origin without the folder that all the rows share. */
export function pathWithin(
  rows: Pick<Named, "origin">[],
): (row: Pick<Named, "origin">) => string {
  const origins = rows.flatMap(({ origin }) => origin === undefined ? [] : [origin]);
  let folder = origins[0]?.replace(/[^/]*(?:\?.*)?$/, "") ?? "";
  for (const origin of origins) {
    while (!origin.startsWith(folder)) folder = folder.replace(/[^/]*\/$/, "");
  }
  return ({ origin }) => origin?.slice(folder.length) ?? "";
}
