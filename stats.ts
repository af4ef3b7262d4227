/**
 * Nested timings with the table of Catalyst::Stats, a wrapper that times each request of a server,
 * and export to OpenTelemetry.
 *
 * @example
 * ```ts
 * import { Stats } from "@benchlab/benchlab/stats";
 *
 * const stats = new Stats();
 * await stats.time("load", async (child) => {
 *   await new Promise((resolve) => setTimeout(resolve, 5));
 *   child.profile("slept");
 * });
 * console.log(stats.report());
 * ```
 *
 * @module
 */

import { type Clock, systemClock, toSeconds } from "./platform/clock.ts";
import { statsTable } from "./report/stats_table.ts";
import type { WidthOptions } from "./stats/types.ts";
import { OpenBlocks } from "./stats/open_blocks.ts";
import { type ServerOptions, statsOfRequest, wrapHandler } from "./stats/server/fetch_handler.ts";
import { branchOf } from "./stats/timeline.ts";
import { checkValue, OPEN, type Point, rowOf, RUNNING, Tree } from "./stats/tree.ts";
import type {
  ProfilePoint,
  StatsBranch,
  StatsLike,
  StatsNode,
  StatsRow,
  StatsValue,
  StatsVisitor,
  Uid,
} from "./stats/types.ts";

export type { Clock } from "./platform/clock.ts";
export type { WidthOptions } from "./stats/types.ts";
export type { ServerOptions } from "./stats/server/fetch_handler.ts";
export { serverTiming } from "./stats/server/server_timing.ts";
export * from "./stats/server/spans.ts";
export type * from "./stats/types.ts";

/** Hands `time`'s block to the constructor of the child that records under it. */
let adopted: { tree: Tree; root: Point; wall: number } | undefined;

/** A tree of timed blocks and points. */
export class Stats implements StatsLike {
  readonly #clock: Clock;
  readonly #tree: Tree;
  readonly #root: Point;
  readonly #open: OpenBlocks;
  /** Epoch milliseconds of the root's start. */
  readonly #wall: number;
  #value: StatsValue = {};

  /** Starts the clock, with collection enabled. */
  constructor(options?: { clock?: Clock }) {
    const clock = this.#clock = options?.clock ?? systemClock;
    const now = adopted?.root.at ?? clock.now();
    this.#wall = adopted?.wall ?? clock.wall();
    this.#tree = adopted?.tree ?? new Tree();
    this.#root = adopted?.root ?? this.#tree.add(undefined, "", undefined, now);
    this.#open = new OpenBlocks(this.#root);
    adopted = undefined;
  }

  /** Turns collection on or off, children included. Returns whether it is on. */
  enable(on?: boolean): boolean {
    if (on !== undefined) this.#tree.enabled = Boolean(on);
    return this.#tree.enabled;
  }

  /** Records a point, or opens or closes a block. Returns its UID, unless it was ignored. */
  profile(point?: string | ProfilePoint): Uid | undefined {
    if (!this.#tree.enabled) return undefined;
    // Taken apart here, the caller's object need never be allocated.
    return typeof point === "object"
      ? this.#record(point.begin, point.end, point.comment, point.uid, point.parent)
      : this.#tree.add(this.#open.top, "", point, this.#clock.now()).uid;
  }

  #record(
    begin?: string,
    end?: string,
    comment?: string,
    uid?: Uid,
    parent?: Uid,
  ): Uid | undefined {
    const now = this.#clock.now();
    const block = end === undefined ? undefined : this.#open.find(end);
    if (block) {
      this.#open.close(block, now);
      return block.uid;
    }
    const owner = parent === undefined ? undefined : this.#tree.find(parent);
    if (parent !== undefined && !owner) return undefined;
    const added = this.#tree.add(this.#open.top, begin ?? "", comment, now);
    if (owner) added.parent = owner;
    if (uid !== undefined) this.#tree.name(added, uid);
    if (begin) this.#open.push(added);
    return added.uid;
  }

  /** Opens a block that ends when it is disposed of: `using _ = stats.block("name")`. */
  block(name: string): Disposable {
    const block = this.#tree.enabled ? this.#begin(name) : undefined;
    return {
      [Symbol.dispose]: () => {
        if (block?.to === OPEN) this.#open.close(block, this.#clock.now());
      },
    };
  }

  #begin(name: string): Point {
    const block = this.#tree.add(this.#open.top, name, undefined, this.#clock.now());
    this.#open.push(block);
    return block;
  }

  /**
   * Times `fn` as a block, until its promise settles if it returns one, and returns what it returns.
   * Record on `child` inside it: that stays right when several calls overlap.
   */
  time<Value>(name: string, fn: (child: Stats) => Value): Value {
    if (!this.#tree.enabled) return fn(this);
    const open = this.#open;
    const block = this.#begin(name);
    const close = () => open.close(block, this.#clock.now());
    adopted = { tree: this.#tree, root: block, wall: this.#wall + block.at - this.#root.at };
    let value: Value;
    try {
      value = fn(new Stats({ clock: this.#clock }));
    } catch (thrown) {
      close();
      throw thrown;
    }
    if (typeof (value as PromiseLike<unknown> | undefined)?.then === "function") {
      // What the caller records while this waits is beside the block, not inside it.
      open.close(block, RUNNING);
      return Promise.resolve(value).finally(close) as Value;
    }
    close();
    return value;
  }

  /** When it was created, as Unix seconds and microseconds. */
  get created(): [seconds: number, microseconds: number] {
    const micros = Math.round(this.#wall * 1000);
    return [Math.floor(micros / 1e6), micros % 1e6];
  }

  /** Seconds since it was created. */
  get elapsed(): number {
    return toSeconds(this.#clock.now() - this.#root.at);
  }

  /** The report as data. */
  rows(): StatsRow[] {
    return this.#tree.snapshot(this.#root).map(rowOf);
  }

  /** The report as a table that ends with a newline. */
  report(options?: WidthOptions): string {
    return statsTable(this.rows(), options);
  }

  /** Calls `fn` for each node, parents first. */
  traverse(fn: (node: StatsNode) => void): void {
    for (const node of this.#tree.snapshot(this.#root)) fn(node);
  }

  /** Shows each node to a visitor on the way down and, if it has `leave`, on the way up. */
  accept(visitor: StatsVisitor): void {
    const path: StatsNode[] = [];
    const leaveTo = (depth: number) =>
      path.splice(depth).reverse().forEach((n) => visitor.leave?.(n));
    this.traverse((node) => {
      leaveTo(node.depth);
      path.push(node);
      visitor.visit(node);
    });
    leaveTo(0);
  }

  /** Copies a subtree, or all of another stats object, to the top level. Returns its UID. */
  addChild(node: StatsBranch | StatsLike): Uid {
    const whole = typeof (node as StatsLike | undefined)?.rows === "function";
    const branch = whole ? branchOf(node as StatsLike, this.#wall) : node as StatsBranch;
    return this.#tree.graft(this.#root, branch, this.#root.at, this.#clock.now());
  }

  /** The root's value, which names this tree when it is grafted or exported. */
  getNodeValue(): StatsValue {
    return this.#value;
  }

  /** Sets the root's value. */
  setNodeValue(value: StatsValue): void {
    checkValue(value);
    this.#value = value;
  }
}

/**
 * Gives each request to a handler its own stats, which {@linkcode statsFor} returns. A failure in
 * timing or logging is printed, and never reaches the response.
 *
 * @example
 * ```ts
 * import { statsFor, withStats } from "@benchlab/benchlab/stats";
 *
 * const handler = withStats((request) => {
 *   return statsFor(request).time("render", () => new Response("hello"));
 * }, { serverTiming: true, log: true });
 * console.log((await handler(new Request("http://localhost/"))).headers.get("Server-Timing"));
 * ```
 */
export function withStats<Rest extends unknown[], Reply>(
  handler: (request: Request, ...rest: Rest) => Reply,
  options: ServerOptions = {},
): (request: Request, ...rest: Rest) => Reply {
  return wrapHandler(handler, options, () => new Stats({ clock: options.clock }));
}

/**
 * The stats of a request that came through {@linkcode withStats}; name your own class if you gave
 * it one. Any other request gets disabled stats, so handlers also run unwrapped.
 */
export function statsFor<Class extends StatsLike = Stats>(request: Request): Class {
  const stats = statsOfRequest.get(request) ?? new Stats();
  if (!statsOfRequest.has(request)) stats.enable(false);
  return stats as Class;
}
