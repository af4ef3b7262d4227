/** The part of a suite that one of several machines measures. */

import { pathWithin } from "../run/identity.ts";
import type { Run } from "../run/types.ts";
import { isUnrelated, type TaskInfo } from "./load.ts";

type Shard = NonNullable<Run["shard"]>;

/** Neighbours stay together, so that a shard loads few files. A group is never divided. */
export function shardOf(
  all: TaskInfo[][],
  { index, count }: Omit<Shard, "suite">,
): { groups: TaskInfo[][]; shard: Shard } {
  const groups = all.flatMap((group) => isUnrelated(group) ? group.map((task) => [task]) : [group]);
  const tasks = groups.flat();
  let before = 0;
  const path = pathWithin(tasks.filter(({ side }) => side !== "before"));
  const names = JSON.stringify(
    groups.map((group) => [path(group.at(-1)!), group.map(({ group, name }) => [group, name])]),
  );
  // FNV-1a. It only has to notice shards of different suites.
  const hash = [...names].reduce(
    (sum, char) => Math.imul(sum ^ char.charCodeAt(0), 0x01000193),
    0x811c9dc5,
  );
  return {
    groups: groups.filter(({ length }) =>
      Math.floor(((before += length) - length / 2) / tasks.length * count) === index - 1
    ),
    shard: { index, count, suite: (hash >>> 0).toString(16) },
  };
}
