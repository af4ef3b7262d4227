/**
 * Takes off envelopes, one layer at a time. An envelope is what a logger, syslog, journald or a
 * container puts around a timer's line.
 */

import { decodeText } from "../../platform/encoding.ts";
import { withoutColour } from "../../platform/text.ts";
import type { Moment } from "../calendar.ts";
import { findStamp } from "../scanner.ts";
import { isoMoment, readHeader } from "../syslog.ts";

/**
 * What the envelopes say about a line. An inner envelope overrules an outer one. But a date in free
 * text is used only if no envelope has given a time yet.
 */
export interface Context {
  moment?: Moment;
  hostname?: string;
  process?: string;
  /** A JSON or logfmt logger's own fields, the innermost first. */
  fields: Record<string, unknown>[];
}

export interface Layer {
  message: string;
  /** "stdout" or "stderr". Set only if the message may be one piece of a longer message. */
  stream?: string;
  /** Whether more pieces of the message follow. */
  continues?: boolean;
}

/** The container runtime's prefix under Kubernetes: time, stream, and Full or Partial. */
const CONTAINER = /^(\d{4}-\S+) (stdout|stderr) ([FP])(?: |$)/;
/** Docker cuts messages at 16 KiB, which is at least this many characters. */
const DOCKER_PIECE = 16_384 / 3;
const LOGFMT_PAIR = /(?<=^|\s)([\w.@-]+)=("(?:[^"\\]|\\.)*"|\S*)/g;
const DATE = /\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?/;
/** A message may lie this deep in a JSON record. */
const MAX_FIELD_DEPTH = 3;

/** A quick search for Kubernetes' flag on a partial message. It may give a false positive. */
export function mayHavePiece(text: string): boolean {
  return /std(?:out|err) P/.test(text);
}

/** Takes off the outermost envelope and adds its facts to `context`. Undefined if there is none. */
export function unwrap(line: string, context: Context, now: number): Layer | undefined {
  const container = CONTAINER.exec(line);
  if (container) {
    const [prefix, time, stream, flag] = container;
    context.moment = isoMoment(time);
    const message = line.slice(prefix.length).replace(/[\r\n]+$/, "");
    return { message, stream, continues: flag === "P" };
  }
  const header = readHeader(line, now);
  if (header) {
    context.moment = header.moment ?? context.moment;
    context.hostname = header.hostname ?? context.hostname;
    context.process = header.process ?? context.process;
    // rsyslog writes control characters in octal.
    const message = header.message.replace(
      /#033(?=\[)|#015(?=#012|$)/g,
      (code) => code === "#033" ? "\x1b" : "",
    );
    return { message: withoutColour(message) };
  }
  return fromJson(line, context) ?? fromQuotes(line, context);
}

/** Parses the JSON object at the end of a text. Returns it with the index where it starts. */
function objectIn(text: string): [Record<string, unknown>, number] | undefined {
  const start = text.trimEnd().endsWith("}") ? text.search(/\{\s*"/) : -1;
  try {
    return start < 0 ? undefined : [JSON.parse(text.slice(start)), start];
  } catch {
    return undefined;
  }
}

function fromJson(line: string, context: Context): Layer | undefined {
  const [record, start] = objectIn(line) ?? [];
  // An object that comes after the timer's line is not an envelope.
  if (!record || line.lastIndexOf("; tot", start) >= 0) return undefined;
  const text = (value: unknown): string | undefined =>
    typeof value === "string" ? value : undefined;
  // journald gives a message with control characters as a list of bytes.
  const { MESSAGE: bytes, log } = record;
  const message = Array.isArray(bytes)
    ? decodeText(Uint8Array.from(bytes))
    : timerTextIn(record, MAX_FIELD_DEPTH) ?? text(bytes ?? log ?? record.msg ?? record.message);
  if (message === undefined) return undefined;
  noteText(line.slice(0, start), context);
  noteFields(record, context);
  const stream = message === log ? text(record.stream) : undefined;
  return { message, stream, continues: message.length >= DOCKER_PIECE && !message.endsWith("\n") };
}

function timerTextIn(value: unknown, depth: number): string | undefined {
  if (typeof value === "string") return value.includes("; tot") ? value : undefined;
  for (const item of depth > 0 && typeof value === "object" ? Object.values(value ?? {}) : []) {
    const found = timerTextIn(item, depth - 1);
    if (found !== undefined) return found;
  }
}

/** logfmt's `msg="…"`, or any other quotes around the line. */
function fromQuotes(line: string, context: Context): Layer | undefined {
  const at = line.indexOf("; tot");
  if (at < 0) return undefined;
  const strings = line.includes('"', at) ? /"(?:[^"\\]|\\.)*"/g : /(?<!\w)'[^']*'/g;
  for (const { 0: quoted, index } of line.matchAll(strings)) {
    if (index > at) break;
    if (index + quoted.length < at) continue;
    // The two quote marks may belong to the values of two tags, as in `a="x; tot=1; b=y"`. So they
    // count as an envelope only if the text between them ends like a timer's line, or has its start
    // time.
    if (!/\d(?:\\[nr]|\s)*["']$|\}(?:\\n)?"$/.test(quoted) && findStamp(quoted) < 0) break;
    noteText(`${line.slice(0, index)} ${line.slice(index + quoted.length)}`, context);
    return { message: unquoted(quoted) };
  }
}

function unquoted(value: string): string {
  if (!/^(["']).*\1$/s.test(value)) return value;
  try {
    return JSON.parse(value);
  } catch {
    return value.slice(1, -1).replace(/\\(["\\])/g, "$1");
  }
}

/** Notes the date and the fields in text that stands beside a timer's line. */
export function noteText(text: string, context: Context): void {
  const date = DATE.exec(text)?.[0];
  if (date) context.moment ??= isoMoment(date.replace(" ", "T"));
  const pairs = [...text.matchAll(LOGFMT_PAIR)].map(([, name, value]) => [name, unquoted(value)]);
  noteFields(objectIn(text)?.[0] ?? Object.fromEntries(pairs), context);
}

function noteFields(record: Record<string, unknown>, context: Context): void {
  const text = (value: unknown): string | undefined =>
    typeof value === "string" ? value : undefined;
  context.fields.unshift(record);
  context.hostname = text(record._HOSTNAME ?? record.hostname) ?? context.hostname;
  context.process = text(record.SYSLOG_IDENTIFIER ?? record._COMM) ?? context.process;
  context.moment = momentOf(record) ?? context.moment;
}

function momentOf(record: Record<string, unknown>): Moment | undefined {
  const time = record.__REALTIME_TIMESTAMP ?? record.time ?? record.timestamp ?? record.ts ??
    record["@timestamp"];
  if (typeof time === "string" && !/^[\d.]+$/.test(time)) return isoMoment(time.replace(" ", "T"));
  // Loggers count seconds, milliseconds or microseconds since the epoch. Only one of these units
  // gives a plausible date.
  const epoch = [1000, 1, 0.001].map((scale) => Number(time) * scale).find((ms) =>
    ms > 3e11 && ms < 3e13
  );
  return epoch ? { time: epoch, precision: epoch % 1000 === 0 ? 1000 : 1, offset: 0 } : undefined;
}

/** A logger's field by its name, or by a path such as `req.method`. */
export function fieldOf({ fields }: Context, name: string): string | undefined {
  const own = (owner: unknown, key: string): unknown =>
    Object.hasOwn(Object(owner), key) ? (owner as Record<string, unknown>)[key] : undefined;
  for (const record of fields) {
    const value = own(record, name) ?? name.split(".").reduce(own, record);
    if (value !== undefined && typeof value !== "object") return String(value);
  }
}
