/** The plain data of timers and their logs. Every duration is in seconds. */

import type { Percentiles } from "../lab/run/types.ts";

/** One recorded step of a timer. */
export interface Step {
  /** What the time was spent on. */
  name: string;
  /** Seconds from the timer's start to the step's. */
  start: number;
  /** Seconds that it took. */
  length: number;
}

/** A step with its place among the marks. */
export interface Entry extends Step {
  /** The number of the mark that it sets or counts from, or `PLAIN`, or `FROM_START`. */
  mark: number;
  setsMark: boolean;
}

/** A step that counts from the previous event. */
export const PLAIN = -1;
/** A step that counts from the starting mark, "0". */
export const FROM_START = -2;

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
}

/** The records that share the values of the `by` tags. */
export interface LogGroup {
  /** Those values. A tag that the records lack is left out. */
  tags: Record<string, string>;
  /** How many records. */
  count: number;
  /** `tot` first, then the steps in the order first seen. */
  steps: StepSummary[];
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
  /** The steps' times, most records first. */
  groups: LogGroup[];
  /** Whether the percentiles are exact. */
  exact: boolean;
  /** The slowest records, slowest first. */
  slowest: (LogPlace & { total: number; tags: Record<string, string> })[];
  /** How many of the skipped lines looked like a timer's. */
  damaged: number;
  /** The first of those, and what is wrong with each. */
  problems: (LogPlace & { message: string })[];
  /** The traced request's lines and steps on one time axis. */
  trace?: TraceRow[];
}
