/** The points that a `Stats` and its children record. Nothing here recurses, so depth is no limit. */

import { quote } from "../platform/errors.ts";
import type { StatsBranch, StatsNode, StatsRow, StatsValue, Uid } from "./types.ts";

/** Times are milliseconds on the clock. */
export interface Point {
  uid: Uid;
  /** Empty for a plain point. */
  action: string;
  comment: string | undefined;
  /** The time shown runs from `from` to `to`. Closing a block moves both. */
  from: number;
  to: number;
  first: Point | undefined;
  last: Point | undefined;
  next: Point | undefined;
  /** For a block, the one that was innermost when it began. */
  outer: Point | undefined;
  /** Whether a block has left the stack of open ones. */
  closed: boolean;
  /** When it was recorded. */
  at: number;
}

export class Tree {
  enabled = true;
  /** By automatic UID. */
  readonly #points: Point[] = [];
  #named: Map<Uid, Point> | undefined;

  /** Adds a point at `at`, whose time counts from `from`. */
  add(
    parent: Point | undefined,
    action: string,
    comment: string | undefined,
    from: number,
    at: number,
  ): Point {
    const points = this.#points;
    const point: Point = {
      uid: points.length,
      action,
      comment,
      from,
      to: at,
      first: undefined,
      last: undefined,
      next: undefined,
      outer: undefined,
      closed: false,
      at,
    };
    points.push(point);
    if (parent) {
      if (parent.last) parent.last.next = point;
      else parent.first = point;
      parent.last = point;
    }
    if (this.#named?.has(point.uid)) this.name(point, `#${point.uid}`);
    return point;
  }

  name(point: Point, uid: Uid): void {
    point.uid = uid;
    (this.#named ??= new Map()).set(uid, point);
  }

  find(uid: Uid): Point | undefined {
    const point = this.#named?.get(uid) ??
      (typeof uid === "number" ? this.#points[uid] : undefined);
    return point?.uid === uid ? point : undefined;
  }

  /** Copies a branch under `parent`. `origin` is the clock's reading at the branch's time 0. */
  graft(parent: Point, branch: StatsBranch, origin: number, now: number): Uid {
    const queue: [StatsBranch, number][] = [[branch, -1]];
    const seen = new Set<StatsBranch>();
    // All of it is checked first, so that a bad branch leaves the tree as it was.
    for (const [index, [node]] of queue.entries()) {
      checkValue(node);
      if (seen.has(node)) throw new TypeError("Cannot add a child: a node occurs twice in it");
      seen.add(node);
      for (const child of node.children ?? []) queue.push([child, index]);
    }
    const added: Point[] = [];
    for (const [node, index] of queue) {
      const owner = added[index];
      const length = (node.elapsed ?? 0) * 1000;
      const follows = owner ? owner.last?.to ?? owner.from : now - length;
      const from = node.start === undefined ? follows : origin + node.start * 1000;
      const point = this.add(owner ?? parent, node.action ?? "", node.comment, from, from + length);
      if (node.action) point.at = from;
      added.push(point);
    }
    return added[0].uid;
  }
}

export function checkValue(value: StatsBranch): void {
  const amount = (seconds: unknown) => seconds === undefined || Number.isFinite(seconds);
  if (typeof value !== "object" || value === null) {
    throw new TypeError(`Cannot use ${quote(value)} as a node: it must be an object`);
  }
  if (!amount(value.elapsed) || !amount(value.start) || value.elapsed! < 0) {
    throw new RangeError(
      `Cannot use the node: elapsed and start must be seconds, received ${
        quote(value.elapsed)
      } and ${quote(value.start)}`,
    );
  }
}

/** The nodes under `root`, each before its children. */
export function snapshot(root: Point, origin: number): StatsNode[] {
  const nodes: StatsNode[] = [];
  const stack: [Point, StatsNode | undefined][] = root.first ? [[root.first, undefined]] : [];
  for (let top; (top = stack.pop());) {
    const [{ uid, action, comment, from, to, first, next }, parent] = top;
    const node: StatsNode = {
      uid,
      depth: parent ? parent.depth + 1 : 0,
      ...action !== "" && { action },
      ...comment !== undefined && { comment },
      start: toSeconds(from - origin),
      elapsed: toSeconds(to - from),
      children: [],
    };
    nodes.push(node);
    parent?.children.push(node);
    if (next) stack.push([next, parent]);
    if (first) stack.push([first, node]);
  }
  return nodes;
}

/** To the nanosecond, which drops the binary noise of subtracting two readings. */
export function toSeconds(milliseconds: number): number {
  return Math.round(milliseconds * 1e6) / 1e9;
}

export function describe({ action, comment }: StatsValue): string {
  return [action, comment && `- ${comment}`].filter(Boolean).join(" ");
}

export function rowOf(node: StatsNode): StatsRow {
  return {
    depth: node.depth,
    description: describe(node),
    time: node.elapsed,
    rollup: !!node.action,
  };
}
