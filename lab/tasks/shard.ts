/** The part of a suite that one of several machines measures. */

import { fullNameOf, pathWithin } from "../run/identity.ts";
import type { Run } from "../run/types.ts";
import { isUnrelated, type ListedTask } from "./load.ts";

type Shard = NonNullable<Run["shard"]>;

/**
 * A file's tasks stay together, so that a shard loads few files. A group is never divided. Groups
 * are assigned in order of name, as a file may register them in another order on each machine.
 */
export function shardOf(
  all: ListedTask[][],
  { index, count }: Pick<Shard, "index" | "count">,
): { groups: ListedTask[][]; shard: Shard } {
  const groups = all.flatMap((group) => isUnrelated(group) ? group.map((task) => [task]) : [group]);
  const isLater = ({ side }: ListedTask): boolean => side !== "before";
  const path = pathWithin(groups.flat().filter(isLater));
  const ranked = groups.map((group) => ({
    group,
    names: group.filter(isLater).map((task) => fullNameOf({ ...task, file: path(task) })).sort(),
  })).sort((a, b) => a.names[0] < b.names[0] ? -1 : 1);
  const tasks = ranked.flatMap(({ names }) => names);
  // An FNV-1a hash of all the tasks' names. A weak hash is enough: it only has to show whether two
  // shards come from different suites.
  const hash = [...JSON.stringify(ranked.map(({ names }) => names))].reduce(
    (sum, char) => Math.imul(sum ^ char.charCodeAt(0), 0x01000193),
    0x811c9dc5,
  );
  let before = 0;
  const own = new Set(
    ranked.filter(({ names: { length } }) =>
      Math.floor(((before += length) - length / 2) / tasks.length * count) === index - 1
    ).map(({ group }) => group),
  );
  return {
    groups: groups.filter((group) => own.has(group)),
    shard: { index, count, suite: (hash >>> 0).toString(16), tasks },
  };
}
