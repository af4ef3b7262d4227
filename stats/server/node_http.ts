/** Times each request of `node:http`, Connect or Express. */

import { errorName } from "../../platform/errors.ts";
import { scopes } from "../current.ts";
import { nodesOf } from "../timeline.ts";
import { type Kit, RequestRecord, safely, type ServerOptions } from "./request_record.ts";

/** The part of `IncomingMessage` that is used. */
export interface NodeRequest {
  /** The method. */
  method?: string;
  /** The path and the query. */
  url?: string;
  /** The headers, by their lower-case names. */
  headers: Record<string, string | string[] | undefined>;
}

/** The part of `ServerResponse` that is used. */
export interface NodeResponse {
  /** The status. */
  statusCode: number;
  /** Whether the status and headers have left. */
  readonly headersSent: boolean;
  /** Whether `end` has been called. */
  readonly writableEnded: boolean;
  /** Reads a header. */
  getHeader(name: string): unknown;
  /** Sets a header. */
  setHeader(name: string, value: string): unknown;
  /** Listens for an event. */
  once(event: "finish" | "close", listener: () => void): unknown;
}

/** A middleware in the style of Connect. */
export type Middleware<Incoming> = (
  request: Incoming,
  response: NodeResponse,
  next?: () => unknown,
) => void;

type Method = (...args: unknown[]) => unknown;

/** Runs `around` in place of a method of one object. */
function intercept(
  owner: object,
  name: string,
  around: (original: Method, args: unknown[]) => unknown,
): void {
  const original = (owner as Record<string, Method>)[name];
  (owner as Record<string, Method>)[name] = (...args) => around(original.bind(owner), args);
}

export function middlewareOf<Incoming extends NodeRequest>(
  options: ServerOptions<Incoming>,
  kit: Kit,
): Middleware<Incoming> {
  return (request, response, next) => {
    const url = (request as { originalUrl?: string }).originalUrl ?? request.url ?? "/";
    const record = new RequestRecord(request, request.method ?? "GET", () => url, options, kit);
    const { scope } = record;
    const express = watchExpress(request, (thrown) => record.error ??= errorName(thrown));
    let bodyFrom: number | undefined;
    // Events of the body come from the socket, which knows nothing of this request.
    intercept(request, "emit", (emit, args) => scopes().run(scope, emit, ...args));
    intercept(response, "writeHead", (writeHead, args) => {
      if (options.waitForBody) bodyFrom = scope.stats.elapsed;
      if (record.wantsHeader && !response.headersSent) {
        safely(() => addHeader(record, response, args));
      }
      return writeHead(...args);
    });
    const finish = (aborted: boolean): void => {
      const status = response.headersSent ? response.statusCode : undefined;
      record.finish({ status, route: express.route, aborted, bodyFrom });
    };
    response.once("finish", () => finish(false));
    response.once("close", () => finish(!response.writableEnded));
    const fail = (thrown: unknown): never => {
      record.error = errorName(thrown);
      throw thrown;
    };
    try {
      const result = next && scopes().run(scope, next);
      if (result instanceof Promise) return result.catch(fail);
    } catch (thrown) {
      fail(thrown);
    }
  };
}

/** Headers among the arguments of `writeHead` replace those that were set. */
function addHeader<Incoming extends object>(
  record: RequestRecord<Incoming>,
  response: NodeResponse,
  args: unknown[],
): void {
  const given = args.at(-1) as Record<string, unknown>;
  const key = Object.keys(Object(given)).find((name) => name.toLowerCase() === "server-timing");
  const own = [key ? given[key] : response.getHeader("server-timing")].flat().join(", ");
  const value = record.header(own, nodesOf(record.scope.stats));
  if (value === undefined) return;
  if (key) args[args.length - 1] = { ...given, [key]: value };
  else response.setHeader("Server-Timing", value);
}

interface Route {
  path: unknown;
  stack?: Record<string, unknown>[];
}

const THROW = Symbol("benchlab.throw");
const watchedLayers = new WeakSet<object>();

/** Express changes `baseUrl`, `params` and `route` as it goes, so they are read as they are set. */
function watchExpress(request: object, onThrow: (thrown: unknown) => void): { route?: string } {
  const seen: { route?: string } = {};
  if (!("baseUrl" in request)) return seen;
  const watch = <Value>(name: string, onSet: (value: Value) => void): void => {
    let value = (request as Record<string, Value>)[name];
    const set = (next: Value): void => void ((value = next) && safely(() => onSet(next)));
    Object.defineProperty(request, name, {
      get: () => value,
      set,
      configurable: true,
      enumerable: true,
    });
    set(value);
  };
  const names = new Map<unknown, string>();
  Object.assign(request, { [THROW]: onThrow });
  watch<object>("params", (params) => {
    for (const [name, value] of Object.entries(params)) {
      if (!names.has(encodeURIComponent(value))) names.set(encodeURIComponent(value), `:${name}`);
    }
  });
  watch<Route>("route", ({ path, stack = [] }) => {
    // A router's mount path is only known with its parameters filled in.
    const base = String(request.baseUrl).replace(/[^/]+/g, (part) => names.get(part) ?? part);
    seen.route = base && path === "/" ? base : `${base}${path}`;
    for (const layer of stack.filter((layer) => !watchedLayers.has(layer))) reportThrows(layer);
  });
  return seen;
}

/** Express catches what a route's handler throws, and hands it to `next`. */
function reportThrows(layer: Record<string, unknown>): void {
  watchedLayers.add(layer);
  for (const name of ["handleRequest", "handle_request"].filter((name) => name in layer)) {
    intercept(
      layer,
      name,
      (handle, [request, response, next]) =>
        handle(request, response, (thrown: unknown) => {
          if (thrown && thrown !== "route" && thrown !== "router") Object(request)[THROW]?.(thrown);
          (next as Method)(thrown);
        }),
    );
  }
}
