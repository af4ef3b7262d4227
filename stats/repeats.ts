/** Finds the repeats in a tree of timings. */

interface Branch<Node> {
  repeats: Node[];
  children?: Map<string, Branch<Node>>;
}

/**
 * Gathers the nodes that have one name and one parent, and pools their children. `nodes` has each
 * before its children, and so has the result.
 */
export function repeatsOf<Node extends { depth: number }>(
  nodes: readonly Node[],
  nameOf: (node: Node) => string,
): Node[][] {
  const root: Branch<Node> = { repeats: [] };
  const path = [root];
  for (const node of nodes) {
    const siblings = (path[node.depth] ?? root).children ??= new Map();
    const name = nameOf(node);
    let branch = siblings.get(name);
    if (!branch) siblings.set(name, branch = { repeats: [] });
    branch.repeats.push(node);
    path[node.depth + 1] = branch;
  }
  const ordered: Node[][] = [];
  for (let stack = [root], branch; (branch = stack.pop());) {
    if (branch !== root) ordered.push(branch.repeats);
    for (const child of [...branch.children?.values() ?? []].reverse()) stack.push(child);
  }
  return ordered;
}
