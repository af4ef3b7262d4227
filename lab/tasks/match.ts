/** Finds the same task on two sides of a comparison. */

import { quote } from "../../platform/errors.ts";
import type { Result, Warning } from "../run/types.ts";

type TaskName = Pick<Result, "name" | "group" | "origin">;

export interface Matched<Item> {
  pairs: [before: Item, after: Item][];
  /** Lists the tasks that only one side has. */
  warnings: Warning[];
}

/** Matches by group and name and, where those repeat, by the file's path within its side. */
export function matchRows<Item extends TaskName>(before: Item[], after: Item[]): Matched<Item> {
  const short = (row: TaskName) => JSON.stringify([row.group, row.name]);
  const repeated = new Set([before, after].flatMap((side) => {
    const seen = new Set<string>();
    return side.map(short).filter((key) => seen.has(key) || !seen.add(key));
  }));
  const waiting = new Map<string, Item[]>();
  for (const row of before) waiting.set(short(row), [...waiting.get(short(row)) ?? [], row]);
  const [beforePath, afterPath] = [before, after].map(pathWithin);

  const pairs: [Item, Item][] = [];
  const added: Item[] = [];
  for (const row of after) {
    const candidates = waiting.get(short(row)) ?? [];
    const index = candidates.findIndex((other) =>
      !repeated.has(short(row)) || beforePath(other) === afterPath(row)
    );
    if (index < 0) added.push(row);
    else pairs.push([candidates.splice(index, 1)[0], row]);
  }
  const removed = [...waiting.values()].flat();
  if (pairs.length === 0) {
    throw new RangeError(
      "Cannot compare: the two sides have no task in common. " +
        `Before has ${list(before.slice(0, 5)) || "none"}; after has ${
          list(after.slice(0, 5)) || "none"
        }.`,
    );
  }
  return { pairs, warnings: [...unmatched("added", added), ...unmatched("removed", removed)] };
}

export function unmatched(code: "added" | "removed", rows: TaskName[]): Warning[] {
  const message = `Tasks ${code}, so not compared: ${list(rows)}.`;
  return rows.length > 0 ? [{ code, message }] : [];
}

function list(rows: TaskName[]): string {
  return rows.map(({ group, name }) => quote(group ? `${group}/${name}` : name)).join(", ");
}

/** Gives a row's origin without the folder that all the rows share. */
export function pathWithin(
  rows: Pick<TaskName, "origin">[],
): (row: Pick<TaskName, "origin">) => string {
  const origins = rows.flatMap(({ origin }) => origin === undefined ? [] : [origin]);
  let folder = origins[0]?.replace(/[^/]*(?:\?.*)?$/, "") ?? "";
  for (const origin of origins) {
    while (!origin.startsWith(folder)) folder = folder.replace(/[^/]*\/$/, "");
  }
  return ({ origin }) => origin?.slice(folder.length) ?? "";
}
