/** The points that a `Stats` and its children record. Nothing recurses, so any depth works. */

import { toSeconds } from "../platform/clock.ts";
import { quote } from "../platform/errors.ts";
import type { StatsBranch, StatsNode, StatsRow, StatsValue, Uid } from "./types.ts";

/**
 * A recorded point or block. Times are milliseconds on the clock. Allocating a point is most of the
 * cost of recording, so a point holds only what cannot be worked out later.
 */
export interface Point {
  uid: Uid;
  /** The point's position in the order of recording, from 0. */
  order: number;
  /** Empty for a plain point. */
  action: string;
  comment: string | undefined;
  at: number;
  /** When a block closed; else `OPEN` or `RUNNING`. */
  to: number;
  /** The innermost block that was open at recording. It is the parent unless `parent` is set. */
  outer: Point | undefined;
  /** The point recorded before it, anywhere in the tree. */
  previous: Point | undefined;
  /** The parent that the caller chose. The point's time then counts from that parent's start. */
  parent: Point | undefined;
  /**
   * `scoped` is a block that `Stats.time` or `Stats.block` opened, and that is therefore sure to
   * end. `view` occurs when one server wrapper, such as `withStats`, runs inside another. The inner
   * wrapper's stats then record in the outer tree, with a `view` point as their root. A view has no
   * row of its own.
   */
  kind: "plain" | "scoped" | "view";
}

/** The `to` of a block that is on the stack of open blocks, and of a plain point. */
export const OPEN = -Infinity;
/** The `to` of a block that is off the stack, but still waits for a promise. */
export const RUNNING = Infinity;

/** A node, or the root, while its children are gathered. */
interface Owner {
  children: StatsNode[];
  depth: number;
  last: Point | undefined;
  outer: Owner | undefined;
}

function parentsFirst(top: StatsNode[]): StatsNode[] {
  const nodes: StatsNode[] = [];
  for (let stack = top.reverse(), node; (node = stack.pop());) {
    nodes.push(node);
    for (let i = node.children.length - 1; i >= 0; i--) stack.push(node.children[i]);
  }
  return nodes;
}

export class Tree {
  enabled = true;
  /** The name of the error that each failed block threw. */
  errors: Map<Point, string> | undefined;
  #latest: Point | undefined;
  #count = 0;
  /** Made when a UID is first given or looked for, so that other recording pays nothing for it. */
  #byUid: Map<Uid, Point> | undefined;

  readonly root: Point;
  /** Epoch milliseconds of the root's start. */
  readonly wall: number;

  constructor(now: number, wall: number) {
    this.root = this.add(undefined, "", undefined, now);
    this.wall = wall;
  }

  add(outer: Point | undefined, action: string, comment: string | undefined, at: number): Point {
    const point: Point = {
      uid: this.#count,
      order: this.#count++,
      action,
      comment,
      at,
      to: OPEN,
      outer,
      previous: this.#latest,
      parent: undefined,
      kind: "plain",
    };
    this.#latest = point;
    if (this.#byUid) this.name(point, this.#byUid.has(point.uid) ? `#${point.uid}` : point.uid);
    return point;
  }

  name(point: Point, uid: Uid): void {
    const index = this.#index();
    if (index.get(point.uid) === point) index.delete(point.uid);
    index.set(point.uid = uid, point);
  }

  find(uid: Uid): Point | undefined {
    return this.#index().get(uid);
  }

  #index(): Map<Uid, Point> {
    return this.#byUid ??= new Map(
      this.#since(this.root).map((point) => [point.uid, point]),
    );
  }

  /** The points recorded after `start`, in order. */
  #since(start: Point): Point[] {
    const points: Point[] = Array(this.#count - (start.order + 1));
    for (let point = this.#latest!; point !== start; point = point.previous!) {
      points[point.order - (start.order + 1)] = point;
    }
    return points;
  }

  /** The nodes under `root`, each before its children. */
  snapshot(root: Point, now: () => number): StatsNode[] {
    const top: Owner = { children: [], depth: 0, last: undefined, outer: undefined };
    const points = this.#since(root);
    // Indexed by `point.order - root.order`. A point that is not under `root` has no entry.
    const owners: (Owner | undefined)[] = Array(points.length + 1);
    const nodes: StatsNode[] = [];
    let latest = owners[0] = top;
    let ordered = true;
    for (const point of points) {
      const { uid, action, comment, at, to } = point;
      const parent = point.parent ?? point.outer!;
      const owner = parent.order >= root.order ? owners[parent.order - root.order] : undefined;
      if (!owner || point.kind === "view") {
        owners[point.order - root.order] = owner && { ...owner, last: undefined };
        continue;
      }
      const { last, depth } = owner;
      // A point counts from its previous sibling. If that sibling is a block that had already
      // closed, the point counts from the block's end.
      const reached = !last || point.parent
        ? parent.at
        : last.to <= at
        ? Math.max(last.to, last.at)
        : last.at;
      const closed = Number.isFinite(to);
      const unfinished = !closed && point.kind === "scoped";
      const from = closed || unfinished ? at : reached;
      const until = closed ? to : unfinished ? now() : at;
      const node: StatsNode = {
        uid,
        depth,
        start: toSeconds(from - root.at),
        elapsed: toSeconds(until - from),
        children: [],
      };
      if (action !== "") node.action = action;
      if (comment !== undefined) node.comment = comment;
      if (unfinished) node.unfinished = true;
      if (this.errors?.has(point)) node.error = this.errors.get(point);
      owner.children.push(node);
      owner.last = point;
      nodes.push(node);
      // Points are recorded in tree order unless work overlaps. Only then must they be reordered.
      while (ordered && latest.depth > depth) latest = latest.outer!;
      ordered &&= latest === owner;
      latest = { children: node.children, depth: depth + 1, last: undefined, outer: owner };
      owners[point.order - root.order] = latest;
    }
    return ordered ? nodes : parentsFirst(top.children);
  }

  /** Copies a branch under `parent`. `origin` is the clock's reading at the branch's time 0. */
  graft(parent: Point, branch: StatsBranch, origin: number, now: number): Uid {
    const queue: [StatsBranch, number][] = [[branch, -1]];
    const seen = new Set<StatsBranch>();
    // The whole branch is checked first, so that a bad branch leaves the tree as it was.
    for (const [index, [node]] of queue.entries()) {
      checkValue(node);
      if (seen.has(node)) throw new TypeError("Cannot add a child: a node occurs twice in it");
      seen.add(node);
      for (const child of node.children ?? []) queue.push([child, index]);
    }
    const added: { point: Point; free: number }[] = [];
    for (const [node, index] of queue) {
      const length = (node.elapsed ?? 0) * 1000;
      const owner = added[index] ?? { point: parent, free: now - length };
      const from = node.start === undefined ? owner.free : origin + node.start * 1000;
      const point = this.add(owner.point, node.action ?? "", node.comment, from);
      owner.free = point.to = from + length;
      added.push({ point, free: from });
    }
    return added[0].point.uid;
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

export function describe({ action, comment }: StatsValue): string {
  return !comment ? action ?? "" : action ? `${action} - ${comment}` : `- ${comment}`;
}

export function rowOf(node: StatsNode): StatsRow {
  return {
    depth: node.depth,
    description: describe(node) + (node.unfinished ? " (unfinished)" : ""),
    time: node.elapsed,
    rollup: !!node.action,
  };
}
