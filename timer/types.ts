/** The plain data of timers and their logs. Every duration is in seconds. */

import type { Comparison, Percentiles, Warning } from "../lab/run/types.ts";

/** One recorded step of a timer. */
export interface Step {
  /** What the time was spent on. */
  name: string;
  /** Seconds from the timer's start to the step's. */
  start: number;
  /** Seconds that it took. */
  length: number;
}

/**
 * A step, with the mark that it sets or counts from. A mark is a named moment from which later
 * steps can be timed, as steps that run at once need. A line's marks are numbered from 0.
 */
export interface Entry extends Step {
  /** The number of the mark that it sets or counts from, or `PLAIN`, or `FROM_START`. */
  mark: number;
  setsMark: boolean;
}

/** A step that counts from the previous event. */
export const PLAIN = -1;
/** A step that counts from the starting mark, "0". */
export const FROM_START = -2;

/** A mark with this name only holds a position. It is not shown as a step or in a step's name. */
export const POSITION = "(at)";
/**
 * The name of the step that holds a request's time outside all the blocks that `Stats` timed. It is
 * also the tag value of the group that takes the records of a log with too many groups.
 */
export const OTHER = "(other)";

/** The name of a step that counts from a mark. */
export function pathOf(mark: string, name: string): string {
  return mark === POSITION ? name : `${mark}/${name}`;
}

/** One bar of a waterfall. */
export interface TraceRow extends Step {
  /** 0 for a whole log line, 1 for its steps. */
  depth: number;
}

/** All occurrences of one step. */
export interface StepSummary {
  /** `tot` for the total; `fanout/db` for a step relative to a mark. */
  name: string;
  /** How often it occurred. */
  count: number;
  /** Its times added up. */
  sum: number;
  /** `sum / count`. */
  mean: number;
  /** Its longest time. */
  max: number;
  /** Exact for small logs, within 0.6% for large ones. */
  percentiles: Percentiles;
  /**
   * Set if the step repeats in a request: its mean calls and time per request that has the step.
   */
  repeats?: { calls: number; sum: number };
}

/** The records that share the values of the `by` tags. */
export interface LogGroup {
  /** The values of the `by` tags. A tag that the records lack is left out. */
  tags: Record<string, string>;
  /** How many records. */
  count: number;
  /** `tot` first, then the steps in the order first seen. */
  steps: StepSummary[];
  /** How many seconds longer each step takes in the slowest 5% of records, largest first. */
  tail?: { name: string; extra: number }[];
}

/**
 * To be compared, a group needs this many requests in each of the two logs. With fewer, it is too
 * likely that a log misses a slow kind of request altogether, even a kind that makes up a seventh
 * of the traffic.
 */
export const FEWEST_REQUESTS = 30;

/** One step of one group in two logs. `ratio` is the later log's time over the earlier one's. */
export interface LogComparison extends Pick<Comparison, "ratio" | "low" | "high" | "verdict"> {
  /** The group. */
  tags: Record<string, string>;
  /** A step, `tot`, or a percentile of the total such as `tot p95`. */
  name: string;
  /** Seconds per request in the earlier log. */
  before: number;
  /** Seconds per request in the later log. */
  after: number;
  /** Set if the logs differ in their mix of HTTP statuses. A slowdown then cannot be ruled out. */
  statusShift?: boolean;
}

/** Where a line is. */
export interface LogPlace {
  /** The file, if the lines came from one. */
  file?: string;
  /** Counted from 1. */
  line: number;
}

export function describePlace({ file, line }: LogPlace): string {
  return file === undefined ? `line ${line}` : `${file}:${line}`;
}

/** What a log says about where the time goes. */
export interface LogSummary {
  /** Timer lines that were read and that matched the filters. */
  records: number;
  /** Unrelated and damaged lines. Blank ones are not counted. */
  skipped: number;
  /** The steps' times in each group. The group with the most records comes first. */
  groups: LogGroup[];
  /** Whether the percentiles are exact. */
  exact: boolean;
  /** The slowest records, slowest first. */
  slowest: (LogPlace & { total: number; tags: Record<string, string> })[];
  /** How many of the skipped lines looked like a timer's. */
  damaged: number;
  /** The first few damaged lines, and what is wrong with each. */
  problems: (LogPlace & { message: string })[];
  /** The traced request's lines and steps on one time axis. */
  trace?: TraceRow[];
  /**
   * The records' totals over time, in spans of `length` seconds. A span's `start` is in seconds
   * since the epoch if `dated`, and otherwise since the log's first midnight.
   */
  timeline?: {
    dated: boolean;
    length: number;
    spans: { start: number; count: number; p50: number; p95: number }[];
  };
  /**
   * The comparisons with an earlier log. Sure changes come first. Both they and the rest are sorted
   * by their effect on the time of all requests together.
   */
  comparisons?: LogComparison[];
  /**
   * The steps that only one of the two logs has, with their time per request. The name `tot` means
   * that the whole group was added or removed.
   */
  unmatched?: {
    tags: Record<string, string>;
    name: string;
    change: "added" | "removed";
    time: number;
  }[];
  /** Warnings about the summary as a whole. */
  warnings?: Warning[];
}

/** The lines of a log. */
export type LogLines = Iterable<string> | AsyncIterable<string>;

/** Which records to count, and how to split them. */
export interface LogOptions {
  /** Gives each value of these tags its own group. With `against`, the default is `route`. */
  by?: string | string[];
  /** Keeps only the records with these tag values, or that meet conditions such as `tot>0.5`. */
  where?: Record<string, string> | string | string[];
  /** Keeps the records with these tag values, and lays them out as a waterfall. */
  trace?: Record<string, string>;
  /** Keeps the records that started at this time or later: a time of day, a date, or both. */
  since?: string | Date;
  /** Keeps the records that started before this time. */
  until?: string | Date;
  /**
   * An earlier log to compare with. If `since` or `until` has a date, neither applies to that log.
   */
  against?: LogLines;
  /** The smallest difference from the earlier log that counts, in percent. Default 1. */
  threshold?: number;
}
