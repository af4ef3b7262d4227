/** One request's stats from start to finish, whatever kind of server it came to. */

import type { Clock } from "../../platform/clock.ts";
import { messageOf } from "../../platform/errors.ts";
import { harmless } from "../../platform/text.ts";
import { type Scope, scopes } from "../current.ts";
import { nameOf, nodesOf, tagsOf } from "../timeline.ts";
import { describe } from "../tree.ts";
import type { StatsBranch, StatsLike, StatsNode, StatsRow } from "../types.ts";
import { Attached } from "./attached.ts";
import { type Folded, foldRepeats } from "./fold.ts";
import { logLineOf } from "./log_line.ts";
import { headerOf, MAX_HEADER_BYTES } from "./server_timing.ts";

/** What to do with each request's timings. All of it is off by default. */
export interface ServerOptions<Incoming = Request> {
  /** Add a `Server-Timing` header. It shows internals, so a function may decide per request. */
  serverTiming?: boolean | ((request: Incoming) => boolean);
  /** Bytes that the header may have, entries already in it included. Default 2048. */
  maxHeaderBytes?: number;
  /** Print the table to stderr, or pass it to a function. */
  table?: boolean | ((table: string) => unknown);
  /** Print a timer's log line to stdout, or pass it to a function. */
  log?: boolean | ((line: string) => unknown);
  /** Tags for the line besides `method`, `path` and `status`. An undefined value removes a tag. */
  tags?(request: Incoming): Record<string, string | number | boolean | undefined>;
  /** Delay the log line until the body is sent, and log the sending as the step `(body)`. */
  waitForBody?: boolean;
  /** Receives the stats when the handler is done, for example to export spans. */
  done?(stats: StatsLike, request: Incoming): unknown;
  /** Makes each request's stats, if you have a class of your own. */
  create?(): StatsLike;
  /** Replaces `performance.now` and `Date.now`. */
  clock?: Clock;
}

/** What the server wrappers need from stats.ts, which passes it in. */
export interface Kit {
  /** Makes a request's stats. If `outer` is given, their records also show in `outer`. */
  create(clock: Clock | undefined, outer: StatsLike | undefined): StatsLike;
  table(rows: Omit<StatsRow, "rollup">[]): string;
}

/** How a request ended. */
export interface Outcome {
  status?: number;
  route?: string;
  aborted?: boolean;
  /**
   * Seconds from the start of the request to the start of the body. Set only with `waitForBody`.
   */
  bodyFrom?: number;
}

export const statsOfRequest: Attached<StatsLike> = new Attached();
/**
 * For the stats of each finished request: the tags of its log line, and the scheme of its URL.
 * `exportSpans` puts both on the request's span.
 */
export const finishedRequests: WeakMap<object, { tags: Map<string, string>; scheme: string }> =
  new WeakMap();

export class RequestRecord<Incoming extends object> {
  readonly scope: Required<Scope>;
  readonly wantsHeader: boolean;
  /** Whether anything is done with the stats at the end. */
  readonly publishes: boolean;
  /** The name of what the handler threw. */
  error: string | undefined;
  readonly #request: Incoming;
  readonly #options: ServerOptions<Incoming>;
  readonly #kit: Kit;
  readonly #outer: StatsLike | undefined;
  readonly #method: string;
  readonly #url: string;
  readonly #given: ReturnType<NonNullable<ServerOptions["tags"]>> | undefined;

  constructor(
    request: Incoming,
    method: string,
    url: () => string,
    options: ServerOptions<Incoming>,
    kit: Kit,
  ) {
    const { serverTiming, create, tags } = options;
    const around = scopes().getStore();
    this.#outer = around?.request?.finished === false ? around.stats : undefined;
    const stats = (create && safely(() => options.create!())) ??
      kit.create(options.clock, this.#outer);
    this.scope = { stats, request: { finished: false } };
    statsOfRequest.set(request, stats);
    this.#request = request;
    this.#options = options;
    this.#kit = kit;
    this.#method = method;
    this.publishes = Boolean(options.log || options.table || options.done);
    // A request cannot be read after an upgrade to a WebSocket, so everything is read up front.
    this.wantsHeader =
      (typeof serverTiming === "function" ? safely(() => serverTiming(request)) : serverTiming) ===
        true;
    this.#url = this.publishes ? url() : "";
    this.#given = tags && this.publishes ? safely(() => options.tags!(request)) : undefined;
  }

  /** The value for `Server-Timing`: the response's `own` entries, then the timings that fit. */
  header(own: string | null | undefined, nodes: StatsNode[]): string | undefined {
    const room = (this.#options.maxHeaderBytes ?? MAX_HEADER_BYTES) - (own ? own.length + 2 : 0);
    const entries = headerOf(this.scope.stats.elapsed, nodes, room);
    return entries === "" ? undefined : own ? `${own}, ${entries}` : entries;
  }

  /** Only the first call counts. A caller that already has the stats' `nodes` may pass them. */
  finish(outcome: Outcome, nodes?: StatsNode[]): void {
    const { stats, request } = this.scope;
    if (request.finished) return;
    request.finished = true;
    const outer = this.#outer;
    if (outer?.tag) {
      for (const [name, value] of tagsOf(stats)) outer.tag(name, outer.tag(name) ?? value);
    }
    if (!this.publishes) return;
    const { log, table, done } = this.#options;
    const total = stats.elapsed;
    if (outcome.bodyFrom !== undefined) {
      const body = { action: "(body)", start: outcome.bodyFrom, elapsed: total - outcome.bodyFrom };
      (stats as { addChild?(branch: StatsBranch): unknown }).addChild?.(body);
    }
    const all = nodes ?? safely(() => nodesOf(stats)) ?? [];
    const tags = this.#tags(outcome, all);
    if (log) safely(() => (log === true ? console.log : log)(logLineOf(stats, total, all, tags)));
    if (table) {
      safely(() => {
        const title = [tags.get("method"), tags.get("path"), "took", `${total.toFixed(6)}s`].join(
          " ",
        );
        const rows = foldRepeats(all);
        const drawn = rows.length === all.length && !tags.has("unfinished")
          ? stats.report()
          : this.#kit.table(rows.map(rowOf));
        return (table === true ? console.error : table)(`${harmless(title)}\n${drawn}`);
      });
    }
    if (!done) return;
    finishedRequests.set(stats, {
      tags,
      scheme: this.#url.startsWith("https:") ? "https" : "http",
    });
    safely(() => this.#options.done!(stats, this.#request));
  }

  #tags({ status, route, aborted }: Outcome, nodes: StatsNode[]): Map<string, string> {
    const { stats } = this.scope;
    const tags = new Map<string, string>().set("method", this.#method);
    tags.set("path", pathOf(this.#url));
    // Hono's route is a tag of the stats. Adding it here keeps the tags in order and saves a sort.
    route ??= stats.tag?.("route");
    if (route !== undefined) tags.set("route", String(route));
    if (status !== undefined) tags.set("status", `${status}`);
    if (aborted) tags.set("aborted", "true");
    // A framework may catch an error and answer with a 5xx status. The error's name is then taken
    // from the block that threw.
    const error = this.error ??
      (status! >= 500 ? nodes.find((node) => node.error)?.error : undefined);
    if (error) tags.set("error", error);
    if (nodes.some(isRunning)) {
      tags.set("unfinished", [...new Set(nodes.filter(isRunning).map(nameOf))].join());
    }
    for (const [name, value] of tagsOf(stats)) tags.set(name, value);
    if (!this.#given) return tags;
    for (const [name, value] of Object.entries(this.#given)) {
      if (value === undefined) tags.delete(name);
      else if (stats.tag?.(name) === undefined) tags.set(name, String(value));
    }
    return tags;
  }
}

const isRunning = (node: StatsNode): boolean => node.unfinished === true;

function rowOf(row: Folded): Omit<StatsRow, "rollup"> {
  const { depth, elapsed, calls = 1, unfinished } = row;
  const notes = [calls > 1 && `${calls} calls`, unfinished && "unfinished"].filter(Boolean);
  const description = describe(row) + (notes.length > 0 ? ` (${notes.join(", ")})` : "");
  return { depth, time: elapsed, description };
}

/** The query is left out, as it often holds secrets. */
function pathOf(url: string): string {
  const start = url.startsWith("/") ? 0 : url.indexOf("/", url.indexOf("//") + 2);
  const query = url.indexOf("?");
  const end = query < 0 ? url.indexOf("#") : query;
  return start < 0 || end >= 0 && end < start ? "/" : url.slice(start, end < 0 ? url.length : end);
}

function complain(thrown: unknown): undefined {
  console.error(`benchlab: cannot time this request: ${harmless(messageOf(thrown))}`);
}

/** Prints what `action` throws or rejects with, so that timing never fails a request. */
export function safely<Value>(action: () => Value): Value | undefined {
  try {
    const value = action();
    if (value instanceof Promise) value.catch(complain);
    return value;
  } catch (thrown) {
    return complain(thrown);
  }
}
