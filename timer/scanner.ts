/**
 * The grammar of a log line from its stamp on: `0=12:34:56.123; tot=0.504; parse=0.020`.
 * It runs once for each line of a large log, so it reuses its arrays and creates no strings for
 * names that it has seen.
 */

import { quote } from "../platform/errors.ts";
import { unescape } from "./escape.ts";
import { FROM_START, PLAIN } from "./types.ts";

/** The name part of a field, such as `m0:db`, shared by all the lines that have it. */
export interface Label {
  /** Counts up from 0, so that arrays can stand in for maps. */
  readonly id: number;
  readonly codes: number[];
  readonly name: string;
  /** The number in its prefix, or `PLAIN`, or `FROM_START`. */
  readonly mark: number;
  /** Labels that have followed it, which are tried before any string is made. */
  readonly followers: Label[];
}

const SPACE = 32;
const DOT = 46;
const ZERO = 48;
const SEMICOLON = 59;
const EQUALS = 61;
/** Labels past this many are not remembered, so that odd logs cannot fill the memory. */
const MAX_LABELS = 10_000;
const MAX_FOLLOWERS = 8;
const STAMP = /0=([01]\d|2[0-3]):([0-5]\d):([0-5]\d\.\d{3,6})/y;
const STAMP_FIELD = `(?<=^|\\s)${STAMP.source.replaceAll("(", "(?:")}`;
const ANCHOR = new RegExp(`${STAMP_FIELD}; tot(?:=|: )`, "y");

/** The source of a regular expression for stamp fields of this length. */
export function stampPattern(length: number): string {
  return STAMP_FIELD.replace("{3,6}", `{${length - "0=12:34:56.".length}}`);
}

/** Where a line's first stamp field starts, or -1 if that is no stamp followed by a total. */
export function findStamp(line: string): number {
  for (let at = line.indexOf("0="); at >= 0; at = line.indexOf("0=", at + 2)) {
    if (isStamp(line, at)) return at;
    // An earlier stamp field is left of a line that lost its end, newline and all.
    if (at === 0 || line.startsWith("; ", at - 2)) break;
  }
  return -1;
}

export function isStamp(text: string, at: number): boolean {
  ANCHOR.lastIndex = at;
  return ANCHOR.test(text);
}

/** The stamp's text, and the time of day that it stands for in milliseconds. */
export function readStamp(line: string, at: number): { text: string; timeOfDay: number } {
  STAMP.lastIndex = at;
  const [field, hours, minutes, seconds] = STAMP.exec(line)!;
  const micros = Math.round(Number(seconds) * 1e6);
  return { text: field.slice(2), timeOfDay: (+hours * 60 + +minutes) * 60_000 + micros / 1000 };
}

/** What a line holds. Its times are in milliseconds, in which nearly all are small integers. */
export interface Fields {
  total: number;
  /** The steps are the first `count` entries of the arrays below. */
  count: number;
  readonly labels: Label[];
  readonly lengths: number[];
  /** The labels that set its marks. A step counts from a mark unless it is the first to name it. */
  readonly marks: Label[];
  readonly relative: boolean[];
}

/** Holds the fields of the line that it scanned last. */
export class Scanner implements Fields {
  total = 0;
  count = 0;
  readonly labels: Label[] = [];
  readonly lengths: number[] = [];
  readonly marks: Label[] = [];
  readonly relative: boolean[] = [];

  readonly #known = new Map<string, Label>();
  readonly #first: Label = { id: -1, codes: [], name: "tot", mark: PLAIN, followers: [] };

  /** Reads the fields from the stamp at `at` to `end`. Returns what is wrong with them, if anything. */
  scan(line: string, at: number, end: number = line.length): string | undefined {
    const { labels, lengths, marks, relative } = this;
    let start = at + 14;
    while (line.charCodeAt(start) !== SEMICOLON) start++;
    start += 2;
    let label = this.#first;
    let i = start + 4;
    let marksSet = 0;
    let expected = 3;
    // The total is field -1.
    for (let count = -1;; count++) {
      let value = millisecondsAt(line, i, end);
      let decimals = 3;
      if (value >= 0) i += 5;
      else {
        const text = numberAt(line.slice(0, end), i);
        if (text === undefined) {
          return `${fieldAt(line, start, end)} does not end in a number of seconds`;
        }
        value = Math.abs(Number(`${text}e3`));
        decimals = text.split(".")[1]?.length ?? 0;
        i += text.length;
      }
      if (count >= 0) {
        const { mark } = label;
        if (mark > marksSet) {
          return `${fieldAt(line, start, end)} counts from a mark that was not set`;
        }
        relative[count] = mark >= 0 && mark < marksSet;
        if (mark === marksSet) marks[marksSet++] = label;
        labels[count] = label;
        lengths[count] = value;
      } else this.total = value;
      if (i === end) {
        this.count = count + 1;
        // Losing digits leaves a valid number, but one with fewer decimals than the total.
        return decimals < expected ? "it is cut short" : undefined;
      }
      if (count < 0 && decimals < 3) expected = decimals;
      start = i + 2;
      if (start >= end || line.charCodeAt(i + 1) !== SPACE) return "it is cut short";
      const next = followerAt(label.followers, line, start, end) ??
        this.#label(label, line.slice(start, end));
      if (!next) return `${fieldAt(line, start, end)} is not a step with its time`;
      label = next;
      i = start + label.codes.length + 1;
    }
  }

  #label(previous: Label, fields: string): Label | undefined {
    const stop = fields.indexOf(";");
    const field = stop < 0 ? fields : fields.slice(0, stop);
    const equals = field.indexOf("=");
    const text = field.slice(0, Math.max(0, equals < 0 ? field.lastIndexOf(": ") : equals));
    if (text === "" || text === "0" || text === "tot") return undefined;
    let label = this.#known.get(text);
    if (!label) {
      const own = detached(text);
      const [, prefix, number, name] = /^(m(\d*):)?(.*)$/s.exec(own)!;
      label = {
        id: this.#known.size < MAX_LABELS ? this.#known.size : -1,
        codes: own.split("").map((char) => char.charCodeAt(0)),
        name: unescape(name),
        mark: !prefix ? PLAIN : number ? Number(number) : FROM_START,
        followers: [],
      };
      if (label.id >= 0) this.#known.set(own, label);
    }
    if (equals >= 0 && label.id >= 0 && previous.followers.length < MAX_FOLLOWERS) {
      previous.followers.push(label);
    }
    return label;
  }
}

function followerAt(
  followers: Label[],
  line: string,
  start: number,
  end: number,
): Label | undefined {
  for (let f = 0; f < followers.length; f++) {
    const { codes } = followers[f];
    const equals = start + codes.length;
    if (equals >= end || line.charCodeAt(equals) !== EQUALS) continue;
    let i = 0;
    while (i < codes.length && codes[i] === line.charCodeAt(start + i)) i++;
    if (i === codes.length) return followers[f];
  }
}

/** Nearly every time is `d.ddd`, after an `=` and up to the end of its field. Otherwise -1. */
function millisecondsAt(line: string, i: number, end: number): number {
  if (i + 5 > end || i + 5 < end && line.charCodeAt(i + 5) !== SEMICOLON) return -1;
  if (line.charCodeAt(i + 1) !== DOT || line.charCodeAt(i - 1) !== EQUALS) return -1;
  const a = line.charCodeAt(i) - ZERO;
  const b = line.charCodeAt(i + 2) - ZERO;
  const c = line.charCodeAt(i + 3) - ZERO;
  const d = line.charCodeAt(i + 4) - ZERO;
  const digits = (a | b | c | d | 9 - a | 9 - b | 9 - c | 9 - d) >= 0;
  return digits ? a * 1000 + b * 100 + c * 10 + d : -1;
}

/** The manual of Profile::Log writes `minor: 0.020`, and its rounding can leave `-0.000`. */
const NUMBER = /(?:(?<==)|(?<=:) )(?:\d{1,9}(?:\.\d{1,9})?|-0\.000)(?=;|$)/y;

function numberAt(line: string, i: number): string | undefined {
  NUMBER.lastIndex = i;
  return NUMBER.exec(line)?.[0];
}

function fieldAt(line: string, start: number, end: number): string {
  return quote(line.slice(start, end).split(";", 1)[0]);
}

/** A copy that does not keep alive the whole chunk of the file that it was sliced from. */
export function detached(text: string): string {
  return JSON.parse(JSON.stringify(text));
}
