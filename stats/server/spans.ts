/** Export to OpenTelemetry. Its types are restated here, so that it is no dependency. */

import type { Timer } from "../../timer.ts";
import { modulo } from "../../timer/calendar.ts";
import { createdAt, nameOf, nodesOf, rootValue } from "../timeline.ts";
import type { StatsLike } from "../types.ts";

/** Epoch seconds and nanoseconds. */
export type SpanTime = [seconds: number, nanoseconds: number];

/** The attributes of a span. */
export type SpanAttributes = Record<string, string | number | boolean>;

/** OpenTelemetry's `Context`. */
export interface SpanContextLike {
  /** Reads an entry. */
  getValue(key: symbol): unknown;
  /** A copy with an entry set. */
  setValue(key: symbol, value: unknown): SpanContextLike;
  /** A copy without an entry. */
  deleteValue(key: symbol): SpanContextLike;
}

/** The part of OpenTelemetry's `Tracer` that is used. */
export interface TracerLike {
  /** Starts a span under the one in `context`, or else under the active one. */
  startSpan(
    name: string,
    options: { startTime: SpanTime; attributes: SpanAttributes },
    context?: SpanContextLike,
  ): { end(time: SpanTime): void };
}

/** Describes the span that holds the rest. */
export interface SpanOptions {
  /** Default: the root's `action`, else `stats` or `timer`. */
  name?: string;
  /** Added to a timer's tags. */
  attributes?: SpanAttributes;
}

interface Interval {
  name: string;
  /** 0 for the span that holds the rest. */
  depth: number;
  /** Seconds from that span's start. */
  start: number;
  length: number;
  attributes: SpanAttributes;
}

/** The key under which every version of OpenTelemetry's API keeps a context's span. */
const SPAN_KEY = Symbol.for("OpenTelemetry Context Key SPAN");

/**
 * Sends a stats tree or a timer to a tracer: one span under the active one, and one inside it for
 * each block, point or step, at the times when they really happened.
 */
export function exportSpans(
  source: StatsLike | Timer,
  tracer: TracerLike,
  options: SpanOptions = {},
): void {
  const [origin, [root, ...rest]] = "logline" in source ? fromTimer(source) : fromStats(source);
  const whole = {
    ...root,
    name: options.name ?? root.name,
    attributes: { ...root.attributes, ...options.attributes },
  };
  const at = (offset: number): SpanTime => {
    const nanos = Math.round(modulo(origin, 1000) * 1000) * 1000 + Math.round(offset * 1e9);
    return [Math.floor(origin / 1000) + Math.floor(nanos / 1e9), modulo(nanos, 1e9)];
  };
  const open: { span: ReturnType<TracerLike["startSpan"]>; end: SpanTime }[] = [];
  const closeTo = (depth: number) =>
    open.splice(depth).reverse().forEach(({ span, end }) => span.end(end));
  for (const { name, depth, start, length, attributes } of [whole, ...rest]) {
    closeTo(depth);
    const parent = open.at(-1);
    const context = parent && contextOf(new Map([[SPAN_KEY, parent.span]]));
    open.push({
      span: tracer.startSpan(name, { startTime: at(start), attributes }, context),
      end: at(start + length),
    });
  }
  closeTo(0);
}

function fromStats(stats: StatsLike): [number, Interval[]] {
  const name = rootValue(stats).action ?? "stats";
  const estimated: SpanAttributes = stats.traverse ? {} : { "benchlab.start_estimated": true };
  return [createdAt(stats), [
    { name, depth: 0, start: 0, length: stats.elapsed, attributes: {} },
    ...nodesOf(stats).map((node) => ({
      name: nameOf(node),
      depth: node.depth + 1,
      start: node.start,
      length: node.elapsed,
      attributes: { ...estimated, ...node.action && node.comment ? { comment: node.comment } : {} },
    })),
  ]];
}

function fromTimer(timer: Timer): [number, Interval[]] {
  const attributes = Object.fromEntries(timer.tags.map((name) => [name, timer.tag(name)!]));
  // `zero` has the microseconds that a Date drops.
  const origin = timer.startedAt.getTime() + modulo(Math.round(timer.zero * 1e6), 1000) / 1000;
  const [whole, ...steps] = timer.rows().map((row) => ({ ...row, attributes: {} }));
  return [origin, [{ ...whole, name: "timer", attributes }, ...steps]];
}

function contextOf(entries: Map<symbol, unknown>): SpanContextLike {
  return {
    getValue: (key) => entries.get(key),
    setValue: (key, value) => contextOf(new Map(entries).set(key, value)),
    deleteValue: (key) => contextOf(new Map([...entries].filter(([other]) => other !== key))),
  };
}
