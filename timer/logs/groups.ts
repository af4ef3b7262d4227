/** Adds scanned lines up, by group and step. */

import { quote } from "../../platform/errors.ts";
import { detached, type Fields, type Label } from "../scanner.ts";
import { Series } from "./series.ts";
import { FROM_START, type LogGroup } from "../types.ts";

const MAX_GROUPS = 1000;
const MAX_STEP_NAMES = 1000;
/** Steps of all groups together. Each takes 8 kB. */
const MAX_SERIES = 20_000;
/** Percentiles are exact until the series hold this many distinct times beside their counters. */
const MAX_EXACT_TIMES = 50_000;

interface Group {
  tags: Record<string, string>;
  total: Series;
  steps: Map<string, Series>;
  /** By label id, the series that it went to last time, and the mark that it then counted from. */
  recent: ({ series: Series; since: Label | undefined } | undefined)[];
}

export class Groups {
  exact = true;
  readonly #by: string[];
  readonly #groups = new Map<string, Group>();
  readonly #stepNames = new Set<string>();
  #ungrouped: Group | undefined;
  #series = 0;
  #times = 0;

  constructor(by: string[]) {
    this.#by = by;
  }

  /** `tags` are only needed when grouping. */
  add(line: Fields, tags: Map<string, string> | undefined): void {
    const group = this.#by.length > 0 ? this.#group(tags) : this.#ungrouped ??= this.#group(tags);
    if (group.total.add(line.total)) this.#times++;
    for (let i = 0; i < line.count; i++) {
      const label = line.labels[i];
      const since = line.relative[i] ? line.marks[label.mark] : undefined;
      const recent = group.recent[label.id];
      const series = recent && recent.since === since
        ? recent.series
        : this.#step(group, label, since);
      if (series.add(line.lengths[i])) this.#times++;
    }
    if (this.exact && this.#times > MAX_EXACT_TIMES) {
      this.exact = false;
      for (const { total, steps } of this.#groups.values()) {
        for (const series of [total, ...steps.values()]) series.compact();
      }
    }
  }

  summary(): LogGroup[] {
    return [...this.#groups.values()].map(({ tags, total, steps }) => {
      const summaries = [total, ...steps.values()].map((series) => series.summary());
      return { tags, count: summaries[0].count, steps: summaries };
    }).sort((a, b) => b.count - a.count);
  }

  #group(tags: Map<string, string> | undefined): Group {
    const values = this.#by.map((name) => tags?.get(name));
    const key = JSON.stringify(values);
    let group = this.#groups.get(key);
    if (!group) {
      if (this.#groups.size >= MAX_GROUPS) {
        throw new RangeError(
          `grouping by ${
            this.#by.map(quote).join(" and ")
          } gives more than ${MAX_GROUPS} groups. ` +
            "Group by a tag with fewer values, or filter first",
        );
      }
      const present = this.#by.flatMap((name, i) =>
        values[i] === undefined ? [] : [[name, detached(values[i])]]
      );
      const total = this.#newSeries("tot");
      group = { tags: Object.fromEntries(present), total, steps: new Map(), recent: [] };
      this.#groups.set(key, group);
    }
    return group;
  }

  #step(group: Group, { id, name, mark }: Label, since: Label | undefined): Series {
    const from = mark === FROM_START ? "0" : since?.name;
    const path = from === undefined ? name : `${from}/${name}`;
    const series = group.steps.get(path) ?? this.#named(group, path);
    if (id >= 0) group.recent[id] = { series, since };
    return series;
  }

  #named(group: Group, name: string): Series {
    if (this.#stepNames.add(name).size > MAX_STEP_NAMES) {
      throw new RangeError(
        `there are more than ${MAX_STEP_NAMES} step names, the latest being ${quote(name)}. ` +
          "Put values that vary in tags, not in names",
      );
    }
    // A step that a user called "tot" must not pass for the total.
    const series = this.#newSeries(name === "tot" ? '"tot"' : name);
    group.steps.set(name, series);
    return series;
  }

  #newSeries(name: string): Series {
    if (++this.#series > MAX_SERIES) {
      throw new RangeError(
        `the groups have more than ${MAX_SERIES} steps in all. Use fewer groups`,
      );
    }
    const series = new Series(name);
    if (!this.exact) series.compact();
    return series;
  }
}
