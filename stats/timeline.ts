/**
 * Gives start times to the nodes of any stats object. They are needed to copy the nodes into
 * another tree, and to write spans and log lines.
 */

import type { StatsBranch, StatsLike, StatsNode, StatsValue } from "./types.ts";

/** Epoch milliseconds. */
export function createdAt({ created }: StatsLike): number {
  return created[0] * 1000 + created[1] / 1000;
}

export function rootValue(stats: StatsLike): StatsValue {
  return (stats as { getNodeValue?(): StatsValue }).getNodeValue?.() ?? {};
}

/**
 * The nodes, each before its children. Stats without `traverse` give no start times, so each row is
 * taken to start where its previous sibling ended, or else where its parent started.
 */
export function nodesOf(stats: StatsLike): StatsNode[] {
  const nodes: StatsNode[] = [];
  if (stats.traverse) {
    stats.traverse((node) => nodes.push(node));
    return nodes;
  }
  const path: StatsNode[] = [];
  for (const { depth, description, time, rollup } of stats.rows()) {
    const [sibling] = path.splice(depth);
    const parent = path.at(-1);
    const node: StatsNode = {
      uid: nodes.length + 1,
      depth: path.length,
      ...rollup ? { action: description } : { comment: description.replace(/^- /, "") },
      start: sibling ? sibling.start + sibling.elapsed : parent?.start ?? 0,
      elapsed: time,
      children: [],
    };
    parent?.children.push(node);
    path.push(node);
    nodes.push(node);
  }
  return nodes;
}

/** Turns a stats object into a branch for another tree. `wall` is that tree's start in epoch ms. */
export function branchOf(stats: StatsLike, wall: number): StatsBranch {
  const start = (createdAt(stats) - wall) / 1000;
  const nodes = nodesOf(stats);
  const copies = new Map(nodes.map((node) => [node, { ...node, start: node.start + start }]));
  for (const copy of copies.values()) {
    copy.children = copy.children.map((child) => copies.get(child)!);
  }
  const { action = "stats", comment, elapsed = stats.elapsed } = rootValue(stats);
  return {
    action,
    comment,
    elapsed,
    start,
    children: [...copies.values()].filter(({ depth }) => depth === 0),
  };
}

export function nameOf({ action, comment }: StatsValue): string {
  return action || comment || "(unnamed)";
}

export function tagsOf(stats: StatsLike): [name: string, value: string][] {
  return stats.tags?.map((name) => [name, String(stats.tag?.(name))]) ?? [];
}
