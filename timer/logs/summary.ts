/** Makes log readers from the options, and then one summary from what they have read. */

import { DEFAULT_THRESHOLD } from "../../lab/analysis/verdict.ts";
import { checkOptions, COMPARE_RULES } from "../../lab/tasks/options.ts";
import { quote } from "../../platform/errors.ts";
import { type LogOptions, type LogSummary, OTHER } from "../types.ts";
import { compareLogs } from "./comparison.ts";
import { Groups } from "./groups.ts";
import { LogReader } from "./reader.ts";
import { conditionOf, tagEquals, type Test, TimeRange } from "./selection.ts";

export class LogAnalysis {
  readonly later: LogReader;
  readonly earlier: LogReader | undefined;
  /** The tags that the records are grouped by. */
  readonly by: string[];
  readonly #range: TimeRange | undefined;
  readonly #threshold: number;
  /** The names in `!=` conditions that no record has had so far. */
  readonly #unseen = new Set<string>();

  /** Throws on an option that makes no sense. */
  constructor(options: Omit<LogOptions, "against">, compares: boolean) {
    const { where = {}, trace, since, until, threshold } = options;
    checkOptions("summarise", { threshold }, COMPARE_RULES);
    // A comparison groups by route by default. The mix of routes shifts from day to day, which
    // would otherwise move the time of every step.
    const by = this.by = [options.by ?? (compares ? "route" : [])].flat();
    const equalities = (tags: Record<string, string>): Test[] =>
      Object.entries(tags).map(([name, value]) => tagEquals(name, String(value)));
    const tests = [
      ...typeof where === "string" || Array.isArray(where)
        ? [where].flat().map((text) => conditionOf(text, this.#unseen))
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
      "unknown-name": this.#unseen.size > 0 && later.timerLines > 0 &&
        `No selected line has a tag or step named ${[...this.#unseen].map(quote).join(" or ")}, ` +
          "so the != condition left out no line. Check the spelling.",
      "undated": undated &&
        `${undated} lines carry no date, so only their time of day was compared with the range.`,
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
