/** Summarises a log one line at a time, in memory that does not grow with its length. */

import { toSeconds } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import { withoutColour } from "../../platform/text.ts";
import { mayHaveEnvelope, unwrap } from "./envelope.ts";
import { Groups } from "./groups.ts";
import { Layouts } from "./layouts.ts";
import { entriesOf, readTags } from "../line.ts";
import { detached, findStamp, readStamp, Scanner } from "../scanner.ts";
import { addHeaderTags, type Header, readHeader } from "../syslog.ts";
import { type TracedLine, traceRows } from "./trace.ts";
import { describePlace, type LogPlace, type LogSummary } from "../types.ts";

/** Which records to count, and how to split them. */
export interface LogOptions {
  /** Gives each value of these tags its own group. */
  by?: string | string[];
  /** Keeps only the records with these tag values. */
  where?: Record<string, string>;
  /** The same, and also lays those records out as a waterfall. */
  trace?: Record<string, string>;
}

/** Characters. */
export const MAX_LINE_LENGTH = 1_000_000;
const MAX_TRACED_LINES = 1000;
const LISTED_SLOWEST = 5;
const LISTED_PROBLEMS = 20;
/** What is left of a timer's line when its stamp or total is damaged. */
const RESEMBLES_TIMER = /(?:^|\s)0=\d\d?:|; 0=\d{0,2}$|(?:^|; )tot=\d+\.\d{3}/;

export class LogReader {
  /** Timer lines, whether or not they matched the filters. */
  timerLines = 0;
  readonly #scanner = new Scanner();
  readonly #layouts = new Layouts(this.#scanner);
  readonly #groups: Groups;
  readonly #filters: [string, string][];
  readonly #needsTags: boolean;
  readonly #traced: TracedLine[] | undefined;
  readonly #slowest: LogSummary["slowest"] = [];
  readonly #problems: LogSummary["problems"] = [];
  /** The pieces so far of a message that a container runtime cut up, by stream. */
  readonly #pieces = new Map<string, string>();
  readonly #now = Date.now();
  /** Milliseconds that a record must exceed to be among the slowest. */
  #slowFrom = -1;
  #skipped = 0;
  #damaged = 0;
  #file: string | undefined;
  #line = 0;

  constructor({ by = [], where = {}, trace }: LogOptions) {
    const names = [by].flat();
    this.#groups = new Groups(names);
    this.#filters = [...Object.entries(where), ...Object.entries(trace ?? {})]
      .map(([name, value]) => [name, String(value)]);
    this.#needsTags = names.length + this.#filters.length > 0;
    this.#traced = trace && [];
  }

  /** The lines that follow come from this file. */
  open(file: string | undefined): void {
    for (const _ of this.#pieces.keys()) this.#damage("the rest of its message is missing");
    this.#pieces.clear();
    this.#file = file;
    this.#line = 0;
  }

  /** Throws a RangeError, which names the line, past a limit. */
  add(line: string): void {
    this.#line++;
    try {
      this.#read(line);
    } catch (thrown) {
      throw this.#placed(thrown);
    }
  }

  /**
   * The same as `add` for each line of `text`, which LF separates. Returns how many there were.
   * Ordinary lines are counted where they lie, as cutting them out takes a tenth of the time.
   */
  addAll(text: string): number {
    const before = this.#line;
    const ordinary = !this.#needsTags && text.length <= MAX_LINE_LENGTH && !text.includes("\x1b");
    let stamp = ordinary ? text.indexOf("0=") : -1;
    try {
      for (let start = 0, end; start < text.length; start = end + 1) {
        end = text.indexOf("\n", start);
        if (end < 0) end = text.length;
        if (stamp >= 0 && stamp < start) stamp = text.indexOf("0=", start);
        this.#line++;
        const counted = stamp >= 0 && stamp < end && this.#countInPlace(text, start, stamp, end);
        if (!counted) this.#read(text.slice(start, end));
      }
    } catch (thrown) {
      throw this.#placed(thrown);
    }
    return this.#line - before;
  }

  #countInPlace(text: string, start: number, stamp: number, end: number): boolean {
    if (!isVisibleAscii(text.charCodeAt(start)) || mayHaveEnvelope(text, start)) return false;
    const fields = this.#layouts.read(text, stamp, end);
    if (!fields || fields.total > this.#slowFrom) return false;
    this.timerLines++;
    this.#groups.add(fields, undefined);
    return true;
  }

  #read(raw: string): void {
    checkLength(raw);
    // The end is trimmed later: a piece's trailing space may be the one between two fields.
    let text = withoutColour(raw);
    if (!isVisibleAscii(text.charCodeAt(0))) text = text.trimStart();
    const envelope = unwrap(text);
    if (envelope) {
      const { stream = "", continues } = envelope;
      const message = checkLength((this.#pieces.get(stream) ?? "") + envelope.message);
      if (continues !== undefined) return void this.#pieces.set(stream, message);
      this.#pieces.delete(stream);
      text = withoutColour(message).trimStart();
    }
    if (text === "") return;
    if (!isVisibleAscii(text.charCodeAt(text.length - 1))) text = text.trimEnd();
    const at = findStamp(text);
    if (at < 0) {
      if (RESEMBLES_TIMER.test(text)) this.#damage("its start time or total is damaged or missing");
      else this.#skipped++;
      return;
    }
    const problem = this.#scanner.scan(text, at);
    if (problem) return this.#damage(problem);
    this.timerLines++;
    // Most lines of a large log need no more than their numbers.
    if (this.#needsTags || this.#scanner.total > this.#slowFrom) this.#record(text, at, envelope);
    else this.#groups.add(this.#scanner, undefined);
  }

  #record(text: string, at: number, envelope: Header | undefined): void {
    const total = toSeconds(this.#scanner.total);
    const slowest = this.#slowest;
    const { tags, moment } = this.#context(text, at, envelope);
    for (const [name, value] of this.#filters) if (tags.get(name) !== value) return;
    this.#groups.add(this.#scanner, tags);
    if (this.#scanner.total > this.#slowFrom) {
      const kept = Object.fromEntries([...tags].map((pair) => pair.map(detached)));
      slowest.push({ ...this.#place(), total, tags: kept });
      slowest.sort((a, b) => b.total - a.total).splice(LISTED_SLOWEST);
      this.#slowFrom = (slowest[LISTED_SLOWEST - 1]?.total ?? -1) * 1000;
    }
    if (!this.#traced) return;
    if (this.#traced.length >= MAX_TRACED_LINES) {
      throw new RangeError(`more than ${MAX_TRACED_LINES} lines match the trace. Name one request`);
    }
    const sender = [tags.get("hostname"), tags.get("process")].filter(Boolean).join(" ");
    const name = sender || this.#where().replace(/.*[\\/]/, "");
    const { timeOfDay } = readStamp(text, at);
    this.#traced.push({ name, timeOfDay, moment, total, entries: entriesOf(this.#scanner) });
  }

  #context(text: string, at: number, envelope: Header | undefined): Context {
    const header = readHeader(text, this.#now);
    const message = header?.message ?? text;
    const { tags, prefix } = readTags(message, at - (text.length - message.length), true);
    addHeaderTags(tags, header, prefix);
    addHeaderTags(tags, envelope, "");
    return { tags, moment: header?.moment ?? envelope?.moment };
  }

  #damage(message: string): void {
    this.#skipped++;
    if (++this.#damaged <= LISTED_PROBLEMS) this.#problems.push({ ...this.#place(), message });
  }

  #placed(thrown: unknown): unknown {
    if (!(thrown instanceof RangeError)) return thrown;
    return new RangeError(`Cannot summarise the log at ${this.#where()}: ${thrown.message}.`);
  }

  #where(): string {
    return describePlace(this.#place());
  }

  #place(): LogPlace {
    return { ...this.#file !== undefined && { file: this.#file }, line: this.#line };
  }

  summary(): LogSummary {
    this.open(undefined);
    const groups = this.#groups.summary();
    return {
      records: groups.reduce((total, { count }) => total + count, 0),
      skipped: this.#skipped,
      groups,
      exact: this.#groups.exact,
      slowest: this.#slowest,
      damaged: this.#damaged,
      problems: this.#problems,
      ...this.#traced && { trace: traceRows(this.#traced) },
    };
  }
}

type Context = { tags: Map<string, string> } & Pick<Header, "moment">;

/** Asking this first is quicker than trimming a line that needs none. */
function isVisibleAscii(code: number): boolean {
  return code > 32 && code < 127;
}

function checkLength(line: string): string {
  if (line.length <= MAX_LINE_LENGTH) return line;
  throw new RangeError(`a line may have ${MAX_LINE_LENGTH} characters, and this one has more`);
}

/**
 * Counts and ranks the steps of a log's timer lines. Lines may have any header that
 * `Timer.fromSyslog` reads, a prefix of their own, colour codes, or a container's envelope.
 *
 * @example
 * ```ts
 * import { summarizeLog } from "@benchlab/benchlab/timer";
 *
 * const summary = await summarizeLog([
 *   "type=Lookup; 0=12:34:56.123; tot=0.504; parse=0.020; db=0.480",
 *   "server started",
 * ], { by: "type" });
 * console.log(summary.groups[0].steps.map((step) => step.name));
 * ```
 */
export async function summarizeLog(
  lines: Iterable<string> | AsyncIterable<string>,
  options: LogOptions = {},
): Promise<LogSummary> {
  if (typeof lines === "string") {
    throw new TypeError(`Cannot summarise ${quote(lines)}: pass the lines, not one string`);
  }
  const reader = new LogReader(options);
  if (Symbol.iterator in lines) { for (const line of lines) reader.add(line); }
  else for await (const line of lines) reader.add(line);
  return reader.summary();
}
