/** Times each request of a `(Request) => Response` handler. */

import type { Clock } from "../../platform/clock.ts";
import { messageOf } from "../../platform/errors.ts";
import { harmless } from "../../platform/text.ts";
import { logLineOf } from "./log_line.ts";
import { MAX_HEADER_BYTES, serverTiming } from "./server_timing.ts";
import type { StatsLike } from "../types.ts";

/** What to do with each request's timings. All of it is off by default. */
export interface ServerOptions {
  /** Add a `Server-Timing` header. It shows internals, so a function may decide for each request. */
  serverTiming?: boolean | ((request: Request) => boolean);
  /** Bytes that the header may have, entries already in it included. Default 2048. */
  maxHeaderBytes?: number;
  /** Print the table to stderr, or pass it to a function. */
  table?: boolean | ((table: string) => unknown);
  /** Print a timer's log line to stdout, or pass it to a function. */
  log?: boolean | ((line: string) => unknown);
  /** Tags for the line besides `method`, `path` and `status`. Undefined removes one. */
  tags?(request: Request): Record<string, string | number | boolean | undefined>;
  /** Receives the stats when the handler is done, for example to export spans. */
  done?(stats: StatsLike, request: Request): unknown;
  /** Makes each request's stats, if you have a class of your own. */
  create?(): StatsLike;
  /** Replaces `performance.now` and `Date.now`. */
  clock?: Clock;
}

export const statsOfRequest: WeakMap<Request, StatsLike> = new WeakMap();

/** A response that is served many times must not collect an entry for each. */
const ownHeader = new WeakMap<Response, string | null>();

export function wrapHandler<Rest extends unknown[], Reply>(
  handler: (request: Request, ...rest: Rest) => Reply,
  options: ServerOptions,
  create: () => StatsLike,
): (request: Request, ...rest: Rest) => Reply {
  return function (this: unknown, request, ...rest) {
    const stats = safely(() => options.create?.()) ?? create();
    statsOfRequest.set(request, stats);
    // A request that was upgraded to a WebSocket can no longer be read.
    const header = safely(() => {
      const wanted = options.serverTiming;
      return (typeof wanted === "function" ? wanted(request) : wanted) === true;
    });
    const tags = options.log || options.table ? requestTags(request, options) : {};

    const succeed = (reply: unknown) => {
      const response = reply instanceof Response ? reply : undefined;
      const timed = header && response
        ? safely(() => withHeader(response, stats, options))
        : undefined;
      publish(stats, request, { status: response?.status, ...tags }, options);
      return timed ?? reply;
    };
    const fail = (thrown: unknown): never => {
      publish(stats, request, { status: 500, ...tags }, options);
      throw thrown;
    };
    let reply: Reply;
    try {
      reply = handler.call(this, request, ...rest);
    } catch (thrown) {
      return fail(thrown);
    }
    const pending = typeof (reply as PromiseLike<unknown> | undefined)?.then === "function";
    return (pending ? Promise.resolve(reply).then(succeed, fail) : succeed(reply)) as Reply;
  };
}

type Tags = ReturnType<NonNullable<ServerOptions["tags"]>>;

function requestTags(request: Request, options: ServerOptions): Tags {
  // The query is left out, as it often holds secrets.
  const path = safely(() => new URL(request.url, "http://localhost").pathname);
  return { method: request.method, path, ...safely(() => options.tags?.(request)) };
}

function withHeader(response: Response, stats: StatsLike, options: ServerOptions): Response {
  // An upgrade must be the very object that the runtime made; `Response.error()` has no headers.
  if (response.status === 101 || response.status === 0) return response;
  if (!ownHeader.has(response)) ownHeader.set(response, response.headers.get("Server-Timing"));
  const own = ownHeader.get(response);
  const room = (options.maxHeaderBytes ?? MAX_HEADER_BYTES) - (own ? own.length + 2 : 0);
  const entries = serverTiming(stats, Math.max(0, room));
  if (entries === "") return response;
  const value = own ? `${own}, ${entries}` : entries;
  try {
    response.headers.set("Server-Timing", value);
    return response;
  } catch {
    // The headers of a redirect or of a fetched response are immutable.
    const copy = new Response(response.body, response);
    copy.headers.set("Server-Timing", value);
    return copy;
  }
}

function publish(stats: StatsLike, request: Request, tags: Tags, options: ServerOptions): void {
  const { log, table } = options;
  if (log) {
    const present = Object.entries(tags).filter(([, value]) => value !== undefined);
    const named = new Map(present.map(([name, value]) => [name, String(value)]));
    safely(() => (log === true ? console.log : log)(logLineOf(stats, named)));
  }
  if (table) {
    safely(() => {
      const title = [tags.method, tags.path, "took", `${stats.elapsed.toFixed(6)}s`].join(" ");
      return (table === true ? console.error : table)(`${harmless(title)}\n${stats.report()}`);
    });
  }
  safely(() => options.done?.(stats, request));
}

/** Timing never fails a request, even through a promise that rejects later. */
function safely<Value>(action: () => Value): Value | undefined {
  const complain = (thrown: unknown) =>
    void console.error(`benchlab: cannot time this request: ${harmless(messageOf(thrown))}`);
  try {
    const value = action();
    if (value instanceof Promise) value.catch(complain);
    return value;
  } catch (thrown) {
    return complain(thrown);
  }
}
