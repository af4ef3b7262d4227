/** Gives each middleware and handler of a Hono app a row. Hono's types are restated here. */

import { scopes } from "../current.ts";
import { intercept } from "./intercept.ts";

/** The part of a Hono app that is used. */
export interface HonoLike {
  /** Answers a request. */
  fetch(request: Request, ...rest: never[]): Response | Promise<Response>;
  /** Finds the handlers of a request. */
  router: object;
}

type Handler = (context: unknown, next: unknown) => unknown;
type Entry = [Handler, { method: string; path: string }];
type Found = [entry: Entry, params: unknown];
type Match = [Found[], ...unknown[]];

interface Router {
  name: string;
  add(...args: unknown[]): unknown;
  match(method: string, path: string): Match;
}

/** As for Hono itself, a middleware is a function that takes `next`. */
function isMiddleware({ 0: handler }: Entry): boolean {
  const original = (handler as { __COMPOSED_HANDLER?: Handler }).__COMPOSED_HANDLER ?? handler;
  return original.length > 1;
}

/**
 * Guesses whether a function that takes `next` is really a handler, as handlers may take `next`
 * too. `soFar` is the route that the request has been tagged with so far. A function whose path
 * does not end in `*` counts as a handler. If the path does end in `*`, it must be narrower than a
 * wildcard route `soFar`, as `/api/*` is narrower than `/*`. If there is no route yet, the function
 * must instead have been added for one HTTP method.
 */
function mayAnswer({ method, path }: Entry[1], soFar: string | undefined): boolean {
  if (!path.endsWith("*")) return true;
  return soFar === undefined ? method !== "ALL" : soFar.endsWith("*") && path.length > soFar.length;
}

function timed(entry: Entry): Entry {
  const [handler, route] = entry;
  const middleware = isMiddleware(entry);
  const own = (handler as { __COMPOSED_HANDLER?: Handler }).__COMPOSED_HANDLER ?? handler;
  const name = own.name || (middleware ? "middleware" : "handler");
  return [(context, next) => {
    const stats = scopes().getStore()?.stats as Timing | undefined;
    if (!middleware || mayAnswer(route, stats?.tag?.("route"))) stats?.tag?.("route", route.path);
    return stats?.time ? stats.time(name, () => handler(context, next)) : handler(context, next);
  }, route];
}

interface Timing {
  time?(name: string, fn: () => unknown): unknown;
  tag?(name: string, value?: string): string | undefined;
}

/** `basePath` returns a new app with the same router but its own `fetch`, which is wrapped too. */
export function timeApp(
  app: HonoLike,
  wrap: (fetch: HonoLike["fetch"]) => HonoLike["fetch"],
): void {
  const timeFetch = (one: HonoLike): HonoLike => {
    one.fetch = wrap(one.fetch);
    if ("basePath" in one) {
      intercept(one, "basePath", (basePath, args) => timeFetch(basePath(...args) as HonoLike));
    }
    return one;
  };
  timeRoutes(app);
  timeFetch(app);
}

/** Wraps the router and not each route, so that routes that are added later are timed too. */
function timeRoutes(app: HonoLike): void {
  const router = app.router as Router;
  const wrapped = new WeakMap<Entry, Entry>();
  const wrap = (found: Found): Found => {
    const entry = found[0];
    return [wrapped.get(entry) ?? wrapped.set(entry, timed(entry)).get(entry)!, found[1]];
  };
  const isHandler = (found: Found): boolean => !isMiddleware(found[0]);
  app.router = {
    get name(): string {
      return router.name;
    },
    add: (...args) => router.add(...args),
    match(method, path): Match {
      const match = router.match(method, path).slice() as Match;
      // The route is tagged here, because a middleware may answer before the handler is reached.
      const route = match[0].find(isHandler)?.[0][1].path;
      if (route !== undefined) scopes().getStore()?.stats.tag?.("route", route);
      match[0] = match[0].map(wrap);
      return match;
    },
  } satisfies Router;
}
