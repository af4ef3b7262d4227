/** Learns a request's route, and what its handler throws, from Express 4 or 5. */

import { Attached } from "./attached.ts";
import { intercept, type Method } from "./intercept.ts";
import { safely } from "./request_record.ts";

/** The part of a path that a layer matched. Only recent versions of Express give the pattern. */
interface Match {
  path?: string;
  params?: Record<string, unknown>;
  pattern?: unknown;
}

/** What Express keeps for each middleware, router and handler. */
interface Layer {
  /** Older versions of Express return a boolean, and store the `Match` fields on the layer. */
  match(path: string): boolean | Match;
  regexp?: RegExp;
  matchers?: { name: string }[];
}

interface Request {
  baseUrl: string;
  route?: { path: unknown; stack?: Layer[] };
  app?: Record<"_router" | "router", { stack: Layer[] } | undefined>;
}

interface Watch {
  route?: string;
  /** The declared pattern for each `baseUrl` that the request has had. */
  mounts: Map<string, string>;
  onThrow(thrown: unknown): void;
}

/** Stands for a mount whose pattern cannot be known, such as a regular expression. */
const UNKNOWN = "/(mount)";

const watches = new Attached<Watch>();
const watchedPrototypes = new WeakSet<object>();

export function watchExpress(incoming: object, onThrow: Watch["onThrow"]): { route?: string } {
  const watch: Watch = { mounts: new Map([["", ""]]), onThrow };
  if (!("baseUrl" in incoming)) return watch;
  const request = incoming as Request;
  watches.set(request, watch);
  safely(() => watchLayers((request.app?._router ?? request.app?.router)?.stack[0]));
  // Express changes `baseUrl` and `route` as it goes, so they are read as they are set.
  let route: Request["route"];
  const set = (next: Request["route"]): void => {
    if (!(route = next)) return;
    const base = watch.mounts.get(request.baseUrl) ?? UNKNOWN;
    watch.route = base && route.path === "/" ? base : `${base}${route.path}`;
  };
  set(request.route);
  Object.defineProperty(request, "route", {
    get: () => route,
    set,
    configurable: true,
    enumerable: true,
  });
  return watch;
}

/**
 * Wraps the request handling of every layer at once, through the prototype that all layers share. A
 * request that is not being timed passes straight through the wrapper.
 */
function watchLayers(first: Layer | undefined): void {
  const prototype: Layer | undefined = first && Object.getPrototypeOf(first);
  if (!prototype || watchedPrototypes.has(prototype)) return;
  watchedPrototypes.add(prototype);
  for (const name of ["handleRequest", "handle_request"].filter((name) => name in prototype)) {
    intercept(prototype, name, (handle, [incoming, response, next], layer) => {
      const request = incoming as Request;
      const watch = watches.get(request);
      if (!watch) return handle(request, response, next);
      if (!request.route?.stack?.includes(layer)) {
        if (!("route" in layer && layer.route)) {
          safely(() => noteMount(watch, request.baseUrl, layer));
        }
        return handle(request, response, next);
      }
      // Express catches what a route's handler throws, and hands it to `next`.
      return handle(request, response, (thrown: unknown) => {
        if (thrown && thrown !== "route" && thrown !== "router") watch.onThrow(thrown);
        (next as Method)(thrown);
      });
    });
  }
}

function matchOf(layer: Layer, path: string): Match | undefined {
  const copy = Object.create(layer);
  const match = copy.match(path);
  return match === true ? copy : match || undefined;
}

/**
 * Records the declared pattern of `baseUrl`, such as `/users/:id` for `/users/7`. A `baseUrl` is
 * the URL of an outer mount followed by the part that this layer matched.
 */
function noteMount({ mounts }: Watch, baseUrl: string, layer: Layer): void {
  if (baseUrl === "" || matchOf(layer, "/")?.path === "") return;
  for (const [base, outer] of [...mounts].sort(([a], [b]) => b.length - a.length)) {
    const taken = baseUrl.slice(base.length);
    const match = taken && baseUrl.startsWith(base) ? matchOf(layer, taken) : undefined;
    if (match?.path !== taken) continue;
    const pattern = match.pattern ?? patternOf(layer, taken);
    mounts.set(
      baseUrl,
      outer + (typeof pattern === "string" ? pattern.replace(/\/$/, "") : UNKNOWN),
    );
    return;
  }
}

/**
 * Rebuilds a mount's pattern for versions of Express that do not keep it. To find where a parameter
 * is, it changes part of the path and checks whether the layer reports the changed value.
 */
function patternOf(layer: Layer, taken: string): string | undefined {
  if (layer.matchers?.some(({ name }) => name === "regexpMatcher")) return undefined;
  const paramsOf = (parts: string[]): Match["params"] => matchOf(layer, parts.join("/"))?.params;
  // Each segment is split into parts: literal text at even indexes, parameter names at odd ones.
  const segments = taken.split("/");
  const pieces = segments.map((segment) => [decodeURIComponent(segment)]);
  for (const [name, value] of Object.entries(paramsOf(segments) ?? {})) {
    if (value === undefined) continue;
    if (typeof value !== "string" || value === "") return undefined;
    const longer = value + value.at(-1);
    const found = pieces.some((parts, i) => {
      const [text, whole] = [parts.at(-1)!, decodeURIComponent(segments[i])];
      for (let at = text.indexOf(value); at >= 0; at = text.indexOf(value, at + 1)) {
        const after = text.slice(at + value.length);
        const probe = whole.slice(0, whole.length - text.length + at) + longer + after;
        if (paramsOf(segments.with(i, encodeURIComponent(probe)))?.[name] !== longer) continue;
        return parts.splice(-1, 1, text.slice(0, at), name, after);
      }
    });
    if (!found) return undefined;
  }
  // In Express 4 a mount may be a regular expression. So text counts as literal only if it appears
  // in the source of the layer's expression.
  const source = layer.regexp?.source.replaceAll("\\", "").toLowerCase();
  const texts = pieces.flatMap((parts) => parts.filter((_, i) => i % 2 === 0));
  if (source && texts.some((text) => !source.includes(text.toLowerCase()))) return undefined;
  const anyCase = paramsOf([taken.toLowerCase()]) && paramsOf([taken.toUpperCase()]);
  const textOf = (part: string, i: number): string =>
    i % 2 === 1 ? `:${part}` : anyCase ? part.toLowerCase() : part;
  return pieces.map((parts) => parts.map(textOf).join("")).join("/");
}
