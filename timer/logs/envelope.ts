/** Takes off what containers, journald and terminals put around a log line. */

import { decodeText } from "../../platform/encoding.ts";
import type { Moment } from "../calendar.ts";
import { type Header, isoMoment } from "../syslog.ts";

export interface Unwrapped extends Header {
  /** Names the stream, if the message goes on in that stream's next line. */
  continues?: string;
  /** Names the stream, if a line before may have begun the message. */
  stream?: string;
}

/** The container runtime's prefix under Kubernetes: time, stream, and Full or Partial. */
const CONTAINER = /^(\d{4}-\S+) (stdout|stderr) ([FP])(?: |$)/;
/** Docker cuts messages at 16 KiB, which is at least this many characters. */
const DOCKER_PIECE = 16_384 / 3;
const OPENING_BRACE = 123;
const LETTER_T = 84;

/** Whether the line at `start` begins like JSON or an ISO date and time. */
export function mayHaveEnvelope(text: string, start: number): boolean {
  return text.charCodeAt(start) === OPENING_BRACE || text.charCodeAt(start + 10) === LETTER_T;
}

/** Undefined for a line that has no envelope. */
export function unwrap(line: string): Unwrapped | undefined {
  if (!mayHaveEnvelope(line, 0)) return undefined;
  if (line.charCodeAt(0) === OPENING_BRACE) return fromJson(line);
  const container = CONTAINER.exec(line);
  if (!container) return undefined;
  const [prefix, time, stream, flag] = container;
  const message = line.slice(prefix.length).replace(/[\r\n]+$/, "");
  return { message, moment: isoMoment(time), stream, continues: flag === "P" ? stream : undefined };
}

function fromJson(line: string): Unwrapped | undefined {
  let record: Record<string, unknown>;
  try {
    record = JSON.parse(line);
  } catch {
    return undefined;
  }
  const text = (value: unknown) => typeof value === "string" ? value : undefined;
  // journald gives a message with control characters as a list of bytes.
  const { MESSAGE: bytes, log } = record;
  const message = Array.isArray(bytes)
    ? decodeText(Uint8Array.from(bytes))
    : text(bytes ?? log ?? record.msg ?? record.message);
  if (message === undefined) return undefined;
  const stream = text(record.stream);
  const piece = message === log && message.length >= DOCKER_PIECE && !message.endsWith("\n");
  return {
    message,
    moment: momentOf(record),
    hostname: text(record._HOSTNAME ?? record.hostname),
    process: text(record.SYSLOG_IDENTIFIER ?? record._COMM),
    stream,
    continues: piece ? stream : undefined,
  };
}

function momentOf(
  { __REALTIME_TIMESTAMP: micros, time }: Record<string, unknown>,
): Moment | undefined {
  if (typeof time === "string") return isoMoment(time);
  const epoch = Number(micros) / 1000;
  return epoch > 0 && epoch < 8e15 ? { time: epoch, precision: 1, offset: 0 } : undefined;
}
