/** Adds records up, by group and step. */

import { toSeconds } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import { detached, type Label } from "../scanner.ts";
import { FROM_START, type LogGroup, OTHER, pathOf } from "../types.ts";
import { Bins } from "./bins.ts";
import { type LogRecord, type TagName, tagName } from "./record.ts";
import { Series } from "./series.ts";

export const MAX_GROUPS = 1000;
const MAX_STEP_NAMES = 1000;
/**
 * The limit on steps in all groups together, as each takes a few kB. Once half of the limit is
 * used, no new group is added.
 */
const MAX_SERIES = 40_000;
/**
 * Percentiles are exact until all series together hold this many distinct times. Times that are a
 * whole number of milliseconds below `COUNTED` (see series.ts) are not included, because a series
 * keeps only a counter for each of those.
 */
const MAX_EXACT_TIMES = 50_000;
/** When a group has this many blocks of consecutive requests, neighbours are merged. */
const MAX_BLOCKS = 64;
/**
 * A group's tail is the slowest `TAIL.share` of its records. A group with fewer than `TAIL.records`
 * records has no tail.
 */
const TAIL = { share: 0.05, records: 20 };

const STATUS = tagName("status");

export interface Group {
  tags: Record<string, string>;
  total: Series;
  steps: Map<string, Series>;
  /**
   * Caches the series for each step label, by the label's id. The same label, such as `m0:db`, can
   * count from different marks in different lines. So an entry applies only if the step counts from
   * the mark in `since`.
   */
  recent: ({ series: Series; since: Label | undefined } | undefined)[];
  /**
   * Histograms of the records' totals, in coarse bins. A comparison has one histogram for each
   * `blockSize` consecutive records. Otherwise a single histogram holds all records.
   */
  blocks: Bins[];
  blockSize: number;
  /** Counts records by the first digit of their HTTP status. Only a comparison fills it. */
  statuses: number[];
}

/** The groups by the value of one tag, then of the next. */
type Index = Map<string | undefined, Index | Group>;

export class Groups {
  exact = true;
  readonly all: Group[] = [];
  /** Holds the records of the groups past the limit. */
  rest: Group | undefined;
  readonly #by: TagName[];
  readonly #index: Index = new Map();
  readonly #stepNames = new Set<string>();
  readonly #blocked: boolean;
  #series = 0;
  #times = 0;

  /** With `blocked`, records are also counted by block and by status, as a comparison needs. */
  constructor(by: string[], blocked: boolean) {
    this.#by = by.map(tagName);
    this.#blocked = blocked;
  }

  /** `bin` is the coarse bin of the record's total. */
  add(record: LogRecord, bin: number): void {
    const { total, count, labels, lengths, relative, marks } = record.fields;
    const group = this.#groupOf(record);
    const request = group.total.count;
    const block = this.#blocked ? blockFor(group) : 0;
    group.blocks[block].add(bin, 1);
    const status = this.#blocked ? Math.floor(Number(record.tag(STATUS)) / 100) : NaN;
    if (status >= 1 && status <= 5) group.statuses[status]++;
    for (let i = -1; i < count; i++) {
      let series = group.total;
      if (i >= 0) {
        const label = labels[i];
        if (label.position && !relative[i]) continue;
        const since = relative[i] ? marks[label.mark] : undefined;
        const recent = label.id < 0 ? undefined : group.recent[label.id];
        series = recent && recent.since === since ? recent.series : this.#step(group, label, since);
      }
      const time = i < 0 ? total : lengths[i];
      this.#times += series.add(time, request, bin);
      if (this.#blocked) series.blocks[block] = (series.blocks[block] ?? 0) + time;
    }
    if (this.exact && this.#times > MAX_EXACT_TIMES) {
      this.exact = false;
      for (const group of this.all) for (const series of seriesOf(group)) series.compact();
    }
  }

  summary(): LogGroup[] {
    return this.all.map((group) => ({
      tags: group.tags,
      count: group.total.count,
      steps: seriesOf(group).map((series) => series.summary()),
      ...group.total.count >= TAIL.records && { tail: tailOf(group) },
    })).sort((a, b) => b.count - a.count);
  }

  #groupOf(record: LogRecord): Group {
    const by = this.#by;
    if (by.length === 0) return this.all[0] ?? this.#newGroup({});
    let found: Index | Group | undefined = this.#index;
    for (let i = 0; found && i < by.length; i++) found = (found as Index).get(record.tag(by[i]));
    if (found) return found as Group;
    if (this.rest) return this.rest;
    if (this.all.length >= MAX_GROUPS || this.#series > MAX_SERIES / 2) {
      return this.rest = this.#newGroup(Object.fromEntries(by.map(({ name }) => [name, OTHER])));
    }
    const values = by.map((tag) => record.tag(tag)).map((value) => value && detached(value));
    const present = by.flatMap(({ name }, i) => values[i] === undefined ? [] : [[name, values[i]]]);
    const group = this.#newGroup(Object.fromEntries(present));
    let index = this.#index;
    for (const value of values.slice(0, -1)) {
      index = (index.get(value) ?? index.set(value, new Map()).get(value)) as Index;
    }
    index.set(values.at(-1), group);
    return group;
  }

  #newGroup(tags: Record<string, string>): Group {
    const total = this.#newSeries("tot");
    const group = {
      tags,
      total,
      steps: new Map(),
      recent: [],
      blocks: [new Bins()],
      blockSize: 1,
      statuses: [0, 0, 0, 0, 0, 0],
    };
    this.all.push(group);
    return group;
  }

  #step(group: Group, { id, name, mark }: Label, since: Label | undefined): Series {
    const from = mark === FROM_START ? "0" : since?.name;
    const path = from === undefined ? name : pathOf(from, name);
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
    return new Series(name, this.exact);
  }
}

export function seriesOf({ total, steps }: Group): Series[] {
  return [total, ...steps.values()];
}

export function totalsOf({ blocks }: Group): Bins {
  return blocks.reduce((all, block) => all.addAll(block), new Bins());
}

/** The block of the group's next record. */
function blockFor(group: Group): number {
  if (group.total.count === group.blockSize * MAX_BLOCKS) {
    const halved = <Item>(items: Item[], join: (a: Item, b: Item) => Item): Item[] =>
      Array.from({ length: MAX_BLOCKS / 2 }, (_, i) => join(items[i * 2], items[i * 2 + 1]));
    group.blockSize *= 2;
    group.blocks = halved(group.blocks, (a, b) => a.addAll(b));
    for (const series of seriesOf(group)) {
      series.blocks = halved(series.blocks, (a = 0, b = 0) => a + b);
    }
  }
  const block = Math.floor(group.total.count / group.blockSize);
  group.blocks[block] ??= new Bins();
  return block;
}

function tailOf(group: Group): LogGroup["tail"] {
  const { count } = group.total;
  const slow = Math.round(count * TAIL.share);
  const edge = totalsOf(group).placeOf(1 - slow / count);
  return [...group.steps.values()].map(({ name, sum, byTotal }) => {
    const inTail = byTotal.above(edge);
    return { name, extra: toSeconds((inTail / slow - (sum - inTail) / (count - slow)) / 1000) };
  }).filter(({ extra }) => extra > 0).sort((a, b) => b.extra - a.extra);
}
