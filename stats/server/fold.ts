/** Makes one row of the repeats of a block, so that 200 queries show as the one fault they are. */

import { describe } from "../tree.ts";
import type { StatsNode } from "../types.ts";

/** `elapsed` is that of all its calls together. */
export type Folded = Pick<StatsNode, "depth" | "action" | "comment" | "elapsed" | "unfinished"> & {
  calls?: number;
};

type Branch = Folded & { calls: number; children?: Map<string, Branch> };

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

/** `nodes` has each before its children, and so has the result. Repeats pool their children. */
export function foldRepeats(nodes: StatsNode[]): Folded[] {
  if (nodes.length <= FEW && !hasNamesakes(nodes)) return nodes;
  const root: Pick<Branch, "children"> = {};
  const path: Pick<Branch, "children">[] = [root];
  for (const node of nodes) {
    const { depth, action, comment } = node;
    const description = describe(node);
    const siblings = path[depth].children ??= new Map();
    let row = siblings.get(description);
    if (!row) siblings.set(description, row = { depth, action, comment, elapsed: 0, calls: 0 });
    row.elapsed += node.elapsed;
    row.calls++;
    row.unfinished ||= node.unfinished === true;
    path[depth + 1] = row;
  }
  const ordered: Folded[] = [];
  for (let stack = [...root.children!.values()].reverse(), row; (row = stack.pop());) {
    ordered.push(row);
    for (const child of [...row.children?.values() ?? []].reverse()) stack.push(child);
  }
  return ordered;
}
