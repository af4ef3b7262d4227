/** From options to readers, and from what those have read to one summary. */

import { DEFAULT_THRESHOLD } from "../../lab/analysis/verdict.ts";
import { checkOptions, COMPARE_RULES } from "../../lab/tasks/options.ts";
import { quote } from "../../platform/errors.ts";
import { type LogSummary, OTHER } from "../types.ts";
import { compareLogs } from "./comparison.ts";
import { Groups } from "./groups.ts";
import { LogReader } from "./reader.ts";
import { conditionOf, tagEquals, type Test, TimeRange } from "./selection.ts";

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
  /** Keeps those that started before this time. */
  until?: string | Date;
  /** An earlier log to compare with. A range with a date does not apply to it. */
  against?: LogLines;
  /** The smallest difference from it that counts, in percent. Default 1. */
  threshold?: number;
}

export class LogAnalysis {
  readonly later: LogReader;
  readonly earlier: LogReader | undefined;
  readonly #range: TimeRange | undefined;
  readonly #threshold: number;

  /** Throws on an option that makes no sense. */
  constructor(options: Omit<LogOptions, "against">, compares: boolean) {
    const { where = {}, trace, since, until, threshold } = options;
    checkOptions("summarise", { threshold }, COMPARE_RULES);
    // The mix of routes shifts from day to day, and would move every step's time with it.
    const by = [options.by ?? (compares ? "route" : [])].flat();
    const equalities = (tags: Record<string, string>): Test[] =>
      Object.entries(tags).map(([name, value]) => tagEquals(name, String(value)));
    const tests = [
      ...typeof where === "string" || Array.isArray(where)
        ? [where].flat().map(conditionOf)
        : equalities(where),
      ...equalities(trace ?? {}),
    ];
    const range = this.#range = (since ?? until) === undefined
      ? undefined
      : new TimeRange(since, until);
    const timed: Test[] = range ? [...tests, (record) => range.holds(record)] : tests;
    this.later = new LogReader(new Groups(by, compares), timed, trace !== undefined);
    this.earlier = compares
      ? new LogReader(new Groups(by, true), range?.hasDate ? tests : timed, false)
      : undefined;
    this.#threshold = threshold ?? DEFAULT_THRESHOLD;
  }

  summary(): LogSummary {
    const { later, earlier } = this;
    const { rest, all } = later.groups;
    const undated = this.#range?.undated;
    const warnings = Object.entries({
      "groups": rest &&
        `Past the first ${
            all.length - 1
          } groups, ${rest.total.count} records are folded into ${OTHER}. ` +
          "Group by a tag with fewer values, such as route.",
      "undated": undated &&
        `${undated} lines carry no date, so only their time of day was held against the range.`,
    }).flatMap(([code, message]) => message ? [{ code, message }] : []);
    const { warnings: first = [], ...compared } = earlier
      ? compareLogs(earlier.groups, later.groups, this.#threshold)
      : {};
    warnings.unshift(...first);
    return {
      ...later.summary(),
      ...compared,
      ...warnings.length > 0 && { warnings },
    };
  }
}

/**
 * Counts and ranks the steps of a log's timer lines, and can compare them with an earlier log's.
 * Lines may be inside any envelopes of loggers, syslog and containers.
 *
 * @example
 * ```ts
 * import { summarizeLog } from "@benchlab/benchlab/timer";
 *
 * const summary = await summarizeLog([
 *   "type=Lookup; 0=12:34:56.123; tot=0.504; parse=0.020; db=0.480",
 *   "server started",
 * ], { by: "type", where: "tot>0.1" });
 * console.log(summary.groups[0].steps.map((step) => step.name));
 * ```
 */
export async function summarizeLog(lines: LogLines, options: LogOptions = {}): Promise<LogSummary> {
  const analysis = new LogAnalysis(options, options.against !== undefined);
  if (analysis.earlier) await feed(analysis.earlier, options.against!);
  await feed(analysis.later, lines);
  return analysis.summary();
}

async function feed(reader: LogReader, lines: LogLines): Promise<void> {
  if (typeof lines === "string") {
    throw new TypeError(`Cannot summarise ${quote(lines)}: pass the lines, not one string`);
  }
  if (Symbol.iterator in lines) { for (const line of lines) reader.add(line); }
  else for await (const line of lines) reader.add(line);
}
