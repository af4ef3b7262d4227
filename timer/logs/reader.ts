/** Reads a log one line at a time, in memory that does not grow with its length. */

import { toSeconds } from "../../platform/clock.ts";
import { withoutColour } from "../../platform/text.ts";
import { Codes } from "../codes.ts";
import { entriesOf } from "../line.ts";
import { detached, fieldAt, findStamp } from "../scanner.ts";
import { describePlace, type LogPlace, type LogSummary } from "../types.ts";
import { coarseBin } from "./bins.ts";
import { type Context, mayHavePiece, unwrap } from "./envelope.ts";
import type { Groups } from "./groups.ts";
import { LogRecord, MAX_LAYERS } from "./record.ts";
import type { Test } from "./selection.ts";
import { Timeline } from "./timeline.ts";
import { type TracedLine, traceRows } from "./trace.ts";

/** Characters. */
export const MAX_LINE_LENGTH = 1_000_000;
const MAX_TRACED = { lines: 1000, steps: 20_000 };
const LISTED_SLOWEST = 5;
const LISTED_PROBLEMS = 20;
/** Recognises a timer's line whose stamp or total is damaged. */
const RESEMBLES_TIMER = /(?:^|\s)0=\d\d?:|; 0=\d{0,2}$|(?:^|; )tot=\d+\.\d{3}/;
/**
 * Text that may follow a timer's line. It must start with a separator, such as a space or a quote,
 * and must hold no further timer field.
 */
const TEXT_AFTER = /^(?:[\s,"')\]}]|#01[125]|\\n)(?![^]*; [^;=]+=\d+\.\d{3})/;

/** Whether the text has no colour codes, and no message that a container runtime cut up. */
function isPlain(text: string): boolean {
  return !text.includes("\x1b") && !mayHavePiece(text);
}

export class LogReader {
  /** Timer lines, whether or not they matched the filters. */
  timerLines = 0;
  readonly groups: Groups;
  readonly #record = new LogRecord();
  readonly #codes = new Codes();
  readonly #timeline = new Timeline();
  readonly #tests: Test[];
  readonly #traced: TracedLine[] | undefined;
  readonly #slowest: LogSummary["slowest"] = [];
  readonly #problems: LogSummary["problems"] = [];
  /** The pieces so far of a message that a container runtime cut up, by stream. */
  readonly #pieces = new Map<string, string>();
  /** Microseconds that a record must exceed to be among the slowest. */
  #slowFrom = -1;
  #tracedSteps = 0;
  #skipped = 0;
  #damaged = 0;
  #file: string | undefined;
  #line = 0;

  constructor(groups: Groups, tests: Test[], traces: boolean) {
    this.groups = groups;
    this.#tests = tests;
    this.#traced = traces ? [] : undefined;
  }

  /** The lines that follow come from this file. */
  open(file: string | undefined): void {
    for (const _ of this.#pieces.keys()) this.#damage("the rest of its message is missing");
    this.#pieces.clear();
    this.#record.forgetDay();
    this.#file = file;
    this.#line = 0;
  }

  /** The latest line. */
  get place(): LogPlace {
    return { ...this.#file !== undefined && { file: this.#file }, line: this.#line };
  }

  /** Adds many lines, each of which but the last ends in LF. */
  addText(text: string): void {
    const codes = this.#codes.of(text);
    const plain = isPlain(text);
    for (let start = 0, end; start < text.length; start = end + 1) {
      end = text.indexOf("\n", start);
      if (end < 0) end = text.length;
      this.#add(text.slice(start, end), plain, codes, start);
    }
  }

  /** Throws a RangeError that names the line if the log exceeds a limit, such as on step names. */
  add(line: string): void {
    this.#add(line, false);
  }

  #add(line: string, plain: boolean, codes?: Uint8Array, base?: number): void {
    this.#line++;
    try {
      // Most lines end with the timer's last number. Such a line is scanned as it is. Its envelopes
      // (what a logger, syslog or a container put around the timer's text) are parsed only if
      // something asks for them.
      const bare = line.length <= MAX_LINE_LENGTH && this.#pieces.size === 0 &&
        (plain || isPlain(line));
      const at = bare ? findStamp(line) : -1;
      const { fields } = this.#record;
      if (at >= 0 && !fields.scan(line, at, codes, base) && fields.end === line.length) {
        this.#take(line, at, undefined);
      } else this.#unwrap(line, { fields: [] }, 0);
    } catch (thrown) {
      if (!(thrown instanceof RangeError)) throw thrown;
      throw new RangeError(
        `Cannot summarise the log at ${describePlace(this.place)}: ${thrown.message}.`,
      );
    }
  }

  #unwrap(raw: string, context: Context, depth: number): void {
    if (raw.length > MAX_LINE_LENGTH) {
      return this.#damage(`a line may have at most ${MAX_LINE_LENGTH} characters`);
    }
    // The end is trimmed later: a piece's trailing space may be the one between two fields.
    const text = withoutColour(raw).trimStart();
    if (text === "") return;
    const layer = depth < MAX_LAYERS ? unwrap(text, context, this.#record.now) : undefined;
    if (!layer) return this.#read(text.trimEnd(), context);
    const { stream, continues } = layer;
    let { message } = layer;
    if (stream !== undefined) {
      const key = `${depth} ${stream}`;
      message = (this.#pieces.get(key) ?? "") + message;
      this.#pieces.delete(key);
      if (continues && message.length <= MAX_LINE_LENGTH) {
        return void this.#pieces.set(key, message);
      }
    }
    // A message may hold several lines.
    const several = message.indexOf("; tot") < message.lastIndexOf("; tot");
    for (const part of several ? message.split(/\n|#012/) : [message]) {
      this.#unwrap(part, { ...context, fields: [...context.fields] }, depth + 1);
    }
  }

  #read(text: string, context: Context): void {
    const at = findStamp(text);
    if (at < 0) {
      if (RESEMBLES_TIMER.test(text)) this.#damage("its start time or total is damaged or missing");
      else this.#skipped++;
      return;
    }
    const { fields } = this.#record;
    const problem = fields.scan(text, at);
    if (problem) return this.#damage(problem);
    if (fields.end < text.length && !TEXT_AFTER.test(text.slice(fields.end))) {
      const field = fieldAt(text, text.lastIndexOf("; ", fields.end) + 2);
      return this.#damage(`${field} does not end in a number of seconds`);
    }
    this.#take(text, at, context);
  }

  #take(text: string, at: number, context: Context | undefined): void {
    const record = this.#record;
    record.set(text, at, context);
    this.timerLines++;
    for (let i = 0; i < this.#tests.length; i++) if (!this.#tests[i](record)) return;
    const { total } = record.fields;
    const bin = coarseBin(total);
    this.groups.add(record, bin);
    this.#timeline.add(record.roughStart(), bin);
    if (total > this.#slowFrom) this.#noteSlow(record);
    if (this.#traced) this.#trace(record, this.#traced);
  }

  #noteSlow({ tags, fields }: LogRecord): void {
    const slowest = this.#slowest;
    const kept = Object.fromEntries([...tags].map((pair) => pair.map(detached)));
    slowest.push({ ...this.place, total: toSeconds(fields.total / 1000), tags: kept });
    slowest.sort((a, b) => b.total - a.total).splice(LISTED_SLOWEST);
    this.#slowFrom = Math.round((slowest[LISTED_SLOWEST - 1]?.total ?? -1) * 1e6);
  }

  #trace({ tags, fields, timeOfDay, moment }: LogRecord, traced: TracedLine[]): void {
    if (traced.length >= MAX_TRACED.lines) {
      throw new RangeError(`more than ${MAX_TRACED.lines} lines match the trace. Name one request`);
    }
    if ((this.#tracedSteps += fields.count) > MAX_TRACED.steps) {
      throw new RangeError(`a trace may have at most ${MAX_TRACED.steps} steps`);
    }
    const sender = [tags.get("hostname"), tags.get("process")].filter(Boolean).join(" ");
    const name = sender || describePlace(this.place).replace(/.*[\\/]/, "");
    traced.push({
      name,
      timeOfDay,
      moment,
      total: toSeconds(fields.total / 1000),
      entries: entriesOf(fields),
    });
  }

  #damage(message: string): void {
    this.#skipped++;
    if (++this.#damaged <= LISTED_PROBLEMS) this.#problems.push({ ...this.place, message });
  }

  summary(): LogSummary {
    this.open(undefined);
    const groups = this.groups.summary();
    return {
      records: groups.reduce((total, { count }) => total + count, 0),
      skipped: this.#skipped,
      groups,
      exact: this.groups.exact,
      slowest: this.#slowest,
      damaged: this.#damaged,
      problems: this.#problems,
      timeline: this.#timeline.summary(this.#record.dated),
      ...this.#traced && { trace: traceRows(this.#traced) },
    };
  }
}
