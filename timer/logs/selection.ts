/** Which records count: conditions on tags and times, and a range of starts. */

import { messageOf, quote } from "../../platform/errors.ts";
import { latestStart, localTimeOfDay } from "../calendar.ts";
import { isoMoment } from "../syslog.ts";
import { type LogRecord, tagName } from "./record.ts";

export type Test = (record: LogRecord) => boolean;

const CONDITION = /^(.+?)(!=|<=|>=|[=~<>])(.*)$/s;
const UNITS: Record<string, number> = { "": 1, "s": 1, "ms": 1e3, "us": 1e6, "µs": 1e6 };
const ORDERS: Record<string, (a: number, b: number) => boolean> = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};

function numberOf(text: string): number {
  const [, digits, unit] = /^\s*(-?[\d.]+(?:e-?\d+)?)\s*([mµu]?s|)\s*$/.exec(text) ?? [];
  return Number(digits) / UNITS[unit];
}

export function tagEquals(name: string, value: string): Test {
  const tag = tagName(name);
  return (record) => record.tag(tag) === value;
}

/**
 * Parses a condition such as `status>=500`. The name is that of a tag or, if the value is a number,
 * of a step. If a record has both, `<`, `<=`, `>` and `>=` use the step, and `=` and `!=` the tag.
 *
 * A record that lacks the name meets a `!=` condition, so a mistyped name would select everything.
 * Such a condition's name stays in `unseen` until some record has it.
 */
export function conditionOf(text: string, unseen: Set<string>): Test {
  const [, name, operator, value] = CONDITION.exec(text) ?? [];
  const refuse = (reason: string): Error =>
    new RangeError(`Cannot select by ${quote(text)}: ${reason}`);
  if (!name) throw refuse("a condition is TAG=VALUE, or has one of != ~ < <= > >=");
  const tag = tagName(name);
  const number = numberOf(value);
  if (operator === "~") {
    let pattern: RegExp;
    try {
      pattern = new RegExp(value);
    } catch (thrown) {
      throw refuse(messageOf(thrown));
    }
    return (record) => {
      const found = record.tag(tag);
      return found !== undefined && pattern.test(found);
    };
  }
  if (operator in ORDERS) {
    if (Number.isNaN(number)) {
      throw refuse(`${operator} needs a number, such as 500, 0.25 or 250ms`);
    }
    const holds = ORDERS[operator];
    return (record) => holds(record.seconds(name) ?? Number(record.tag(tag) || NaN), number);
  }
  const wanted = operator === "=";
  if (!wanted) unseen.add(name);
  return (record) => {
    const found = record.tag(tag) ?? record.seconds(name);
    if (found !== undefined) unseen.delete(name);
    return wanted === (found === (typeof found === "string" ? value : number));
  };
}

/**
 * One end of a range, in milliseconds. "2026-01-15" sets only `time`, and "14:30" only `timeOfDay`.
 */
interface Bound {
  time?: number;
  timeOfDay?: number;
}

function boundOf(name: string, given: string | Date | undefined): Bound {
  if (given === undefined) return {};
  if (given instanceof Date && !Number.isNaN(+given)) {
    return { time: +given, timeOfDay: localTimeOfDay(+given) };
  }
  const [match, date, clock, zone = ""] =
    /^(\d{4}-\d\d-\d\d)?[T ]?((?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?)?(Z|[+-]\d\d:?\d\d)?$/
      .exec(String(given)) ?? [];
  const [hours = "00", minutes = "00", seconds = "00"] = clock?.split(":") ?? [];
  const time = date
    ? isoMoment(`${date}T${hours.padStart(2, "0")}:${minutes}:${seconds}${zone}`)?.time
    : undefined;
  if (!match || (date ? time === undefined : !clock || zone)) {
    throw new RangeError(
      `Cannot select by time: ${name} must be like 14:30, 2026-01-15 or 2026-01-15T14:30:00Z, received ${
        quote(String(given))
      }`,
    );
  }
  if (time !== undefined) return { time, timeOfDay: clock ? localTimeOfDay(time) : undefined };
  return { timeOfDay: ((+hours * 60 + +minutes) * 60 + +seconds) * 1000 };
}

/** Selects the records that started at or after `since`, and before `until`. */
export class TimeRange {
  /** Counts the lines that had no date to compare with the range. */
  undated = 0;
  readonly #since: Bound;
  readonly #until: Bound;

  constructor(since: string | Date | undefined, until: string | Date | undefined) {
    [this.#since, this.#until] = [boundOf("since", since), boundOf("until", until)];
    if (this.#since.time! >= this.#until.time!) {
      throw new RangeError("Cannot select by time: since must be before until");
    }
  }

  get hasDate(): boolean {
    return (this.#since.time ?? this.#until.time) !== undefined;
  }

  holds(record: LogRecord): boolean {
    const { timeOfDay, moment } = record;
    const [since, until] = [this.#since, this.#until];
    if (!moment) this.undated++;
    const start = moment && latestStart(timeOfDay, moment);
    const isFrom = (bound: Bound): boolean | undefined =>
      start !== undefined && bound.time !== undefined
        ? start >= bound.time
        : bound.timeOfDay === undefined
        ? undefined
        : timeOfDay >= bound.timeOfDay;
    const [after, before] = [isFrom(since) !== false, isFrom(until) !== true];
    const overnight = (!moment || !this.hasDate) && since.timeOfDay! > until.timeOfDay!;
    return overnight ? after || before : after && before;
  }
}
