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
import { errorName } from "./platform/errors.ts";
import { statsTable } from "./report/stats_table.ts";
import { scopes } from "./stats/current.ts";
import { OpenBlocks } from "./stats/open_blocks.ts";
import { wrapHandler } from "./stats/server/fetch_handler.ts";
import { type HonoLike, timeApp } from "./stats/server/hono.ts";
import { type Middleware, middlewareOf, type NodeRequest } from "./stats/server/node_http.ts";
import { type Kit, type ServerOptions, statsOfRequest } from "./stats/server/request_record.ts";
import { branchOf } from "./stats/timeline.ts";
import { checkValue, OPEN, type Point, rowOf, RUNNING, Tree } from "./stats/tree.ts";
import type {
  ProfilePoint,
  StatsBranch,
  StatsLike,
  StatsNode,
  StatsReportOptions,
  StatsRow,
  StatsValue,
  StatsVisitor,
  Uid,
} from "./stats/types.ts";
import { sortedKeys } from "./timer/line.ts";

export type { Clock } from "./platform/clock.ts";
export type { HonoLike } from "./stats/server/hono.ts";
export type { Middleware, NodeRequest, NodeResponse } from "./stats/server/node_http.ts";
export type { ServerOptions } from "./stats/server/request_record.ts";
export { serverTiming } from "./stats/server/server_timing.ts";
export * from "./stats/server/spans.ts";
export type * from "./stats/types.ts";

/**
 * A hidden argument for the constructor, which `#under` sets and the constructor clears. The new
 * stats then share the tree of `outer`, and add their records under the point `root`.
 */
let adopted: { outer: Stats; root: Point } | undefined;
/** Makes stats that have their own tags and start time, and whose records also show in `outer`. */
let viewOf: (outer: Stats) => Stats;

/** A tree of timed blocks and points. */
export class Stats implements StatsLike {
  readonly #clock: Clock;
  readonly #tree: Tree;
  readonly #root: Point;
  readonly #open: OpenBlocks;
  #value: StatsValue | undefined;
  /** The stats that hold the tags. A child made by `time` shares the tags of its parent. */
  readonly #tagged: Stats;
  #tags: Map<string, string> | undefined;

  static {
    viewOf = (outer) => {
      const root = outer.#tree.add(outer.#open.top, "", undefined, outer.#clock.now());
      root.kind = "view";
      return outer.#under(root);
    };
  }

  /** Starts the clock, with collection enabled. */
  constructor(options?: { clock?: Clock }) {
    const outer = adopted?.outer;
    const clock = this.#clock = outer ? outer.#clock : options?.clock ?? systemClock;
    this.#tree = outer ? outer.#tree : new Tree(clock.now(), clock.wall());
    this.#root = adopted?.root ?? this.#tree.root;
    this.#open = new OpenBlocks(this.#root);
    this.#tagged = outer && this.#root.kind !== "view" ? outer.#tagged : this;
    adopted = undefined;
  }

  #under(root: Point): Stats {
    adopted = { outer: this, root };
    return new Stats();
  }

  /** Epoch milliseconds of the root's start. */
  get #wall(): number {
    return this.#tree.wall + (this.#root.at - this.#tree.root.at);
  }

  /** Sets a tag if given a value, and returns the tag's value. Tags go in the log line and span. */
  tag(name: string, value?: string | number | boolean): string | undefined {
    const holder = this.#tagged;
    if (value !== undefined && this.#tree.enabled) {
      (holder.#tags ??= new Map()).set(String(name), String(value));
    }
    return holder.#tags?.get(name);
  }

  /** The names of the tags, sorted. */
  get tags(): string[] {
    const tags = this.#tagged.#tags;
    return tags ? sortedKeys(tags) : [];
  }

  /** Turns collection on or off, children included. Returns whether it is on. */
  enable(on?: boolean): boolean {
    if (on !== undefined) this.#tree.enabled = Boolean(on);
    return this.#tree.enabled;
  }

  /**
   * Records a point, or opens or closes a block, and returns the UID of that point or block.
   * Records nothing and returns undefined if collection is off, or if `parent` is not a known UID.
   */
  profile(point?: string | ProfilePoint): Uid | undefined {
    if (!this.#tree.enabled) return undefined;
    // `#record` gets the fields and not the object, so that the engine can avoid allocating the
    // caller's object.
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
    block.kind = "scoped";
    this.#open.push(block);
    return block;
  }

  /**
   * Times `fn` as a block, and returns its result. If the result is a promise, the block lasts
   * until the promise settles. Inside `fn`, record on `child` or on {@linkcode currentStats}, so
   * that records land in the right block when calls overlap.
   */
  time<Value>(name: string, fn: (child: Stats) => Value): Value {
    if (!this.#tree.enabled) return fn(this);
    const block = this.#begin(name);
    const child = this.#under(block);
    const storage = scopes();
    let value: Value;
    try {
      value = storage.run({ stats: child, request: storage.getStore()?.request }, fn, child);
    } catch (thrown) {
      return this.#fail(block, thrown);
    }
    const pending = typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
    return pending ? this.#endLater(block, value) as Value : this.#end(block, value);
  }

  #end<Value>(block: Point, value: Value): Value {
    this.#open.close(block, this.#clock.now());
    return value;
  }

  #fail(block: Point, thrown: unknown): never {
    (this.#tree.errors ??= new Map()).set(block, errorName(thrown));
    throw this.#end(block, thrown);
  }

  #endLater(block: Point, promise: unknown): Promise<unknown> {
    // While the promise is pending, the caller's records go beside the block, not inside it.
    this.#open.close(block, RUNNING);
    return Promise.resolve(promise).then(
      (value) => this.#end(block, value),
      (thrown) => this.#fail(block, thrown),
    );
  }

  /** When it was created, as Unix seconds and microseconds. */
  get created(): [seconds: number, microseconds: number] {
    const micros = Math.round(this.#wall * 1000);
    const seconds = Math.floor(micros / 1e6);
    return [seconds, micros - seconds * 1e6];
  }

  /** Seconds since it was created. */
  get elapsed(): number {
    return toSeconds(this.#clock.now() - this.#root.at);
  }

  /** The report as data. */
  rows(): StatsRow[] {
    return this.#nodes().map(rowOf);
  }

  /** The report as a table that ends with a newline. */
  report(options?: StatsReportOptions): string {
    return statsTable(this.rows(), options);
  }

  /** Calls `fn` for each node, parents first. */
  traverse(fn: (node: StatsNode) => void): void {
    for (const node of this.#nodes()) fn(node);
  }

  #nodes(): StatsNode[] {
    return this.#tree.snapshot(this.#root, () => this.#clock.now());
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

  /**
   * The root's value. Its `action` is the name of this tree when the tree is exported, or is added
   * to another tree with `addChild`.
   */
  getNodeValue(): StatsValue {
    return this.#value ??= {};
  }

  /** Sets the root's value. */
  setNodeValue(value: StatsValue): void {
    checkValue(value);
    this.#value = value;
  }
}

const KIT: Kit = {
  create: (clock, outer) =>
    outer instanceof Stats && outer.enable() ? viewOf(outer) : new Stats({ clock }),
  table: statsTable,
};

/**
 * Gives each request to a handler its own stats, which {@linkcode currentStats} returns. A failure
 * in timing or logging is printed, and never reaches the response.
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
  return wrapHandler(handler, options, KIT);
}

/**
 * Like {@linkcode withStats}, for `node:http`, Connect and Express. A request ends when its
 * response has been sent.
 *
 * @example
 * ```ts
 * import { createServer } from "node:http";
 * import { currentStats, statsMiddleware } from "@benchlab/benchlab/stats";
 *
 * const timed = statsMiddleware({ log: true });
 * const server = createServer((request, response) =>
 *   timed(request, response, () => response.end(currentStats().time("render", () => "hello")))
 * );
 * ```
 */
export function statsMiddleware<Incoming extends NodeRequest = NodeRequest>(
  options: ServerOptions<Incoming> = {},
): Middleware<Incoming> {
  return middlewareOf(options, KIT);
}

/**
 * Like {@linkcode withStats}, for a Hono app. Each middleware and handler also gets a row. Returns
 * the app.
 *
 * @example
 * ```ts
 * import { Hono } from "hono";
 * import { honoStats } from "@benchlab/benchlab/stats";
 *
 * const app = honoStats(new Hono(), { log: true });
 * await app.get("/user/:id", (c) => c.text("hello")).request("/user/7");
 * ```
 */
export function honoStats<App extends HonoLike>(app: App, options: ServerOptions = {}): App {
  timeApp(app, (fetch) => withStats(fetch, options));
  return app;
}

/**
 * The stats of the `time` block that the caller is in, or else of the running request. Outside
 * both, it returns disabled stats, which record nothing. If the `create` option makes a class of
 * your own, pass that class as the type argument.
 *
 * @example
 * ```ts
 * import { currentStats } from "@benchlab/benchlab/stats";
 *
 * const query = (sql: string) => currentStats().time("db", () => Promise.resolve([sql]));
 * await query("select 1");
 * ```
 */
export function currentStats<Class extends StatsLike = Stats>(): Class {
  const current = scopes().getStore()?.stats;
  if (current) return current as Class;
  const idle = new Stats();
  idle.enable(false);
  return idle as StatsLike as Class;
}

/**
 * The stats of a request that {@linkcode withStats} or a middleware has timed. For any other
 * request, returns {@linkcode currentStats}.
 */
export function statsFor<Class extends StatsLike = Stats>(request: Request | NodeRequest): Class {
  return statsOfRequest.get(request) as Class | undefined ?? currentStats();
}
