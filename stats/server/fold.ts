/** Makes one row of the repeats of a block, so that 200 queries show as the one fault they are. */

import { describe } from "../tree.ts";
import type { StatsNode } from "../types.ts";

export interface Folded {
  depth: number;
  description: string;
  /** Seconds, of all its calls together. */
  time: number;
  calls: number;
  unfinished: boolean;
}

type Branch = Folded & { children?: Map<string, Branch> };

/** `nodes` has each before its children, and so has the result. Repeats pool their children. */
export function foldRepeats(nodes: StatsNode[]): Folded[] {
  const root: Pick<Branch, "children"> = {};
  const path: Pick<Branch, "children">[] = [root];
  const rows: Branch[] = [];
  for (const node of nodes) {
    const { depth } = node;
    const description = describe(node);
    const siblings = path[depth].children ??= new Map();
    let row = siblings.get(description);
    if (!row) {
      siblings.set(
        description,
        row = { depth, description, time: 0, calls: 0, unfinished: false, children: undefined },
      );
      rows.push(row);
    }
    row.time += node.elapsed;
    row.calls++;
    row.unfinished ||= node.unfinished === true;
    path[depth + 1] = row;
  }
  if (rows.length === nodes.length) return rows;
  const ordered: Folded[] = [];
  for (let stack = [...root.children!.values()].reverse(), row; (row = stack.pop());) {
    ordered.push(row);
    for (const child of [...row.children?.values() ?? []].reverse()) stack.push(child);
  }
  return ordered;
}
