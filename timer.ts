/**
 * Timers for live code that print one log line a request, and the reading of those logs.
 *
 * @example
 * ```ts
 * import { Timer } from "@benchlab/benchlab/timer";
 *
 * const timer = new Timer();
 * timer.did("parse");
 * timer.mark("fanout");
 * timer.did("db", "fanout");
 * timer.tag("type", "Lookup");
 * console.log(timer.logline());
 * ```
 *
 * @module
 */

import { type Clock, systemClock, toSeconds } from "./platform/clock.ts";
import { quote } from "./platform/errors.ts";
import { CATALYST_WIDTH, statsTable } from "./report/stats_table.ts";
import type { WidthOptions } from "./stats/types.ts";
import { waterfallTable } from "./report/waterfall.ts";
import {
  aroundTheClock,
  DAY,
  latestStart,
  localStamp,
  localTimeOfDay,
  modulo,
} from "./timer/calendar.ts";
import { type TimerEvent, toEntries } from "./timer/events.ts";
import { levelOf } from "./timer/level.ts";
import { type Line, microsText, prefixOf, readLine, withPaths, writeLine } from "./timer/line.ts";
import { readSyslogLine } from "./timer/syslog.ts";
import { type Entry, FROM_START, PLAIN, type Step, type TraceRow } from "./timer/types.ts";

export type { Clock } from "./platform/clock.ts";
export type { WidthOptions } from "./stats/types.ts";
export { summarizeLog } from "./timer/summarize_log.ts";
export type {
  LogComparison,
  LogGroup,
  LogLines,
  LogOptions,
  LogPlace,
  LogSummary,
  Step,
  StepSummary,
  TraceRow,
} from "./timer/types.ts";

/**
 * The script's profiling level, which lets you turn detailed timing on without editing code, as in
 * `if (PROFILE > 1) timer.did("minor")`. It is 0 unless `BENCHLAB_PROFILE` or a config file sets
 * it.
 */
export const PROFILE: number = levelOf();

/** A module's own profiling level: pass `import.meta`. It falls back to {@linkcode PROFILE}. */
export function profileLevel(meta: { url: string }): number {
  return levelOf(meta.url);
}

/** Breaks the time of one request into named steps. */
export class Timer {
  readonly #clock: Clock;
  readonly #origin: number;
  /** Epoch milliseconds of the start. */
  #wall: number;
  #latest: TimerEvent | undefined;
  #marks: string[] | undefined;
  /** Maps a name to the number of the latest mark with that name. */
  #markNumbers: Map<string, number> | undefined;
  #microseconds: boolean;
  #tags: Map<string, string> | undefined;
  /** Seconds from start to stop, once stopped. */
  #total: number | undefined;
  /**
   * Set if the timer was parsed from a log line. `dated` is true if a syslog header gave the date.
   * Otherwise the date is a guess.
   */
  #read: Line & { dated: boolean } | undefined;

  /**
   * Starts the clock. With `microseconds`, durations in the log line have six decimals instead of
   * three. A duration whose last three decimals would be zero keeps only three.
   */
  constructor(options?: { clock?: Clock; microseconds?: boolean }) {
    if (typeof options === "string") {
      throw new TypeError("Cannot create Timer from a string: Timer.parse reads a log line");
    }
    this.#clock = options?.clock ?? systemClock;
    this.#microseconds = options?.microseconds === true;
    this.#wall = this.#clock.wall();
    this.#origin = this.#clock.now();
  }

  /** Parses a log line. A line has no date, so the start is placed within the last day. */
  static parse(line: string): Timer {
    const timer = new (classOf(this))();
    const read = readLine(line, false);
    const start = latestStart(read.timeOfDay, { time: timer.#wall, precision: 1 });
    return timer.#restore(read, start, false);
  }

  /** Reads a line with a syslog or journald header. If the header has no year, `now` decides it. */
  static fromSyslog(line: string, options: { now?: Date | number } = {}): Timer {
    const { read, start, dated } = readSyslogLine(line, Number(options.now ?? Date.now()));
    return new (classOf(this))().#restore(read, start, dated);
  }

  /** Orders timers by their start, for `Array.prototype.sort`. */
  static compare(a: Timer, b: Timer): number {
    return Math.sign(a.diff(b));
  }

  #restore(read: Line, start: number, dated: boolean): this {
    this.#read = { ...read, dated };
    this.#wall = start;
    this.#tags = read.tags;
    this.#total = read.total;
    this.#marks = read.entries.filter((entry) => entry.setsMark).map((entry) => entry.name);
    this.#microseconds = [read.total, ...read.entries.map(({ length }) => length)]
      .some((seconds) => Math.round(seconds * 1e6) % 1000 !== 0);
    return this;
  }

  /** Records that the time since the previous step, or else since `mark`, went to `event`. */
  did(event: string, mark?: string): void {
    if (this.#total !== undefined) throw stopped(event);
    this.#latest = {
      name: event,
      at: this.#clock.now(),
      mark: mark === undefined ? PLAIN : this.#markNumber(mark),
      previous: this.#latest,
    };
  }

  /** Ends a step here, and lets later steps count from this moment. */
  mark(name: string): void {
    if (this.#total !== undefined) throw stopped(name);
    const mark = (this.#marks ??= []).push(name) - 1;
    this.#markNumbers?.set(name, mark);
    this.#latest = { name, at: this.#clock.now(), mark, previous: this.#latest };
  }

  #markNumber(mark: string): number {
    const marks = this.#marks ?? [];
    if (marks[marks.length - 1] === mark) return marks.length - 1;
    const number = (this.#markNumbers ??= new Map(marks.map((name, i) => [name, i]))).get(mark);
    if (number !== undefined) return number;
    if (mark === "0") return FROM_START;
    throw new RangeError(
      `Cannot count from mark ${quote(mark)}: it is not set. Marks are ${
        this.marks.slice(0, 20).map(quote).join(", ")
      }`,
    );
  }

  /** Sets a tag if given a value. Returns the tag's value. */
  tag(name: string, value?: string | number | boolean): string | undefined {
    if (value !== undefined) (this.#tags ??= new Map()).set(String(name), String(value));
    return this.#tags?.get(name);
  }

  /** The names of the tags, sorted. */
  get tags(): string[] {
    return [...this.#tags?.keys() ?? []].sort();
  }

  /**
   * The names of the marks, in the order in which they were set. The list begins with "0", which
   * stands for the timer's start.
   */
  get marks(): string[] {
    return ["0", ...this.#marks ?? []];
  }

  /** The timer as one line of text. The first call stops the clock. */
  logline(): string {
    this.#total ??= this.elapsed;
    const own = this.getTimeStamp === Timer.prototype.getTimeStamp;
    return writeLine({
      tags: this.#tags ?? new Map(),
      stamp: own && this.#read ? this.#read.stamp : this.getTimeStamp(this.startedAt),
      total: this.#total,
      entries: this.#entries(),
    }, (seconds) => this.getInterval(seconds));
  }

  /** Formats the start for the line, as local `HH:MM:SS.mmm`. Override it for another form. */
  getTimeStamp(time: Date = this.startedAt): string {
    return localStamp(time.getTime());
  }

  /**
   * Formats a duration for the line, to the millisecond by default. If the text is a decimal number
   * of seconds, its rounding error is carried into the next step. An override that uses another
   * unit may return the error, in seconds, beside the text.
   */
  getInterval(seconds: number): string | [text: string, error: number] {
    return this.#microseconds ? microsText(Math.round(seconds * 1e6)) : seconds.toFixed(3);
  }

  /** Seconds from the start to the stop, or until now while it runs. */
  get elapsed(): number {
    return this.#total ?? toSeconds(this.#clock.now() - this.#origin);
  }

  /** The start, in seconds since midnight UTC. */
  get zero(): number {
    return modulo(this.#wall, DAY) / 1000;
  }

  /** The stop, or now while it runs, in seconds since midnight UTC. */
  get end(): number {
    return modulo(modulo(this.#wall, DAY) + this.elapsed * 1000, DAY) / 1000;
  }

  /** When it started. */
  get startedAt(): Date {
    return new Date(this.#wall);
  }

  /** When it stopped, or now while it runs. */
  get endedAt(): Date {
    return new Date(Math.round(this.#wall + this.elapsed * 1000));
  }

  /**
   * Seconds by which this timer started after `other`. If either has no date, the two are taken to
   * have started within 12 hours of each other.
   */
  diff(other: Timer): number {
    const undated = this.#read?.dated === false || other.#read?.dated === false;
    const timeOfDay = (timer: Timer) => timer.#read?.timeOfDay ?? localTimeOfDay(timer.#wall);
    const gap = undated
      ? aroundTheClock(timeOfDay(this), timeOfDay(other))
      : this.#wall - other.#wall;
    return Math.round(gap * 1000) / 1e6;
  }

  /**
   * Every step and mark in order. As in the log line, the name of a mark has a prefix, `m0:` for
   * the first mark and `m1:` for the second. A step that counts from a mark has that mark's prefix.
   */
  *iter(): IterableIterator<Step> {
    for (const entry of this.#entries()) {
      yield { name: prefixOf(entry) + entry.name, start: entry.start, length: entry.length };
    }
  }

  /**
   * The steps that count from `mark`, named without their `m0:` prefix. Without `mark`, gives the
   * marks and all the steps that do not count from a mark.
   */
  markIter(mark?: string): IterableIterator<Step> {
    const fromStart = mark === undefined || this.#markNumber(mark) === FROM_START;
    return this.#entries().filter((entry) => {
      const relative = entry.mark >= 0 && !entry.setsMark;
      return fromStart ? !relative : relative && this.#marks?.[entry.mark] === mark;
    }).map(({ name, start, length }) => ({ name, start, length })).values();
  }

  /** The total and the steps, as a table in the style of Perl's Catalyst::Stats. */
  report(options?: WidthOptions): string {
    const rows = this.rows().map(({ name, depth, length }) => ({
      depth,
      description: name,
      time: length,
    }));
    return statsTable(rows, options);
  }

  /** The steps as bars on a time axis. */
  waterfall(options: WidthOptions = {}): string {
    return waterfallTable(this.rows(), options.width ?? CATALYST_WIDTH);
  }

  /**
   * The rows of the table and the waterfall: `tot`, then the steps. A step `db` that counts from
   * the mark `fanout` is named `fanout/db`.
   */
  rows(): TraceRow[] {
    const steps = withPaths(this.#entries()).map(({ name, start, length }) => ({
      name,
      start,
      length,
      depth: 1,
    }));
    return [{ name: "tot", start: 0, length: this.elapsed, depth: 0 }, ...steps];
  }

  #entries(): Entry[] {
    return this.#read?.entries ?? toEntries(this.#latest, this.#origin);
  }
}

/** A static method has no `this` when it is used as a callback: `lines.map(Timer.parse)`. */
function classOf(receiver: unknown): typeof Timer {
  return typeof receiver === "function" ? receiver as typeof Timer : Timer;
}

function stopped(name: string): Error {
  return new Error(`Cannot record ${quote(name)}: the timer stopped when its log line was written`);
}
