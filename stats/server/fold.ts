/** Folds the repeats of a block into one row, so that 200 queries show as a single problem. */

import { repeatsOf } from "../repeats.ts";
import { describe } from "../tree.ts";
import type { StatsNode } from "../types.ts";

/** `elapsed` is the sum over all the calls. */
export type Folded = Pick<StatsNode, "depth" | "action" | "comment" | "elapsed" | "unfinished"> & {
  calls?: number;
};

/** Up to this many nodes, comparing all with all is quicker than building maps. */
const FEW = 16;

function hasNamesakes(nodes: StatsNode[]): boolean {
  for (let i = 1; i < nodes.length; i++) {
    for (let j = 0; j < i; j++) {
      if (nodes[i].action === nodes[j].action && nodes[i].comment === nodes[j].comment) return true;
    }
  }
  return false;
}

/**
 * Parents come before their children, in `nodes` and in the result. When repeated blocks are folded
 * into one row, all their children go under that row.
 */
export function foldRepeats(nodes: StatsNode[]): Folded[] {
  if (nodes.length <= FEW && !hasNamesakes(nodes)) return nodes;
  return repeatsOf(nodes, describe).map((repeats) => {
    const { depth, action, comment } = repeats[0];
    const elapsed = repeats.reduce((sum, node) => sum + node.elapsed, 0);
    const unfinished = repeats.some((node) => node.unfinished);
    return { depth, action, comment, elapsed, calls: repeats.length, unfinished };
  });
}
