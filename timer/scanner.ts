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
  readonly text: string;
  readonly name: string;
  /** The number in its prefix, or `PLAIN`, or `FROM_START`. */
  readonly mark: number;
  /** The label that followed it last time, which is the best guess for this time. */
  next?: Label;
}

const [SPACE, DOT, ZERO, COLON, SEMICOLON, EQUALS] = [32, 46, 48, 58, 59, 61];
/** The labels are forgotten when there are this many, so that odd logs cannot fill the memory. */
const MAX_LABELS = 10_000;
const STAMP = /0=([01]\d|2[0-3]):([0-5]\d):([0-5]\d\.\d{3,6})(?=; tot[=:])/y;

/** Where a line's stamp field starts, or -1 if it has no stamp followed by a total. */
export function findStamp(line: string): number {
  for (let end = line.indexOf("; tot"); end >= 0; end = line.indexOf("; tot", end + 1)) {
    // "0=12:34:56.123" has 14 characters, and up to 3 more decimals.
    for (let at = end - 14; at >= end - 17 && at >= 0; at--) {
      if (line.charCodeAt(at + 1) !== EQUALS) continue;
      STAMP.lastIndex = at;
      if (STAMP.test(line) && (at === 0 || line.charCodeAt(at - 1) <= SPACE)) return at;
    }
  }
  return -1;
}

/** The stamp's text, and the time of day that it stands for in milliseconds. */
export function readStamp(line: string, at: number): { text: string; timeOfDay: number } {
  STAMP.lastIndex = at;
  const [field, hours, minutes, seconds] = STAMP.exec(line)!;
  const micros = Math.round(Number(seconds) * 1e6);
  return { text: field.slice(2), timeOfDay: (+hours * 60 + +minutes) * 60_000 + micros / 1000 };
}

export class Scanner {
  total = 0;
  /** The steps of the latest line are the first `count` entries of the arrays below. */
  count = 0;
  readonly labels: Label[] = [];
  readonly lengths: number[] = [];
  /** For a step that counts from a mark, the step that set the mark. */
  readonly since: (Label | undefined)[] = [];

  readonly #known = new Map<string, Label>();
  readonly #first: Label = { text: "tot", name: "tot", mark: PLAIN };
  readonly #marks: Label[] = [];
  #value = 0;
  #decimals = 0;

  /** Reads the fields after the stamp at `at`. Returns what is wrong with them, if anything. */
  scan(line: string, at: number): string | undefined {
    if (at > 0 && runsOn(line, at)) return "it runs on from another timer's line";
    let end = this.#number(line, line.indexOf(";", at + 14) + 6);
    if (end < 0) return "its total is not a number of seconds";
    this.total = this.#value;
    const decimals = this.#decimals;
    let previous = this.#first;
    let marks = 0;
    let count = 0;
    while (end < line.length) {
      const start = end + 2;
      if (line.charCodeAt(end + 1) !== SPACE || start >= line.length) return "it is cut short";
      let label = previous.next;
      if (
        !label || line.charCodeAt(start + label.text.length) !== EQUALS ||
        !line.startsWith(label.text, start)
      ) {
        label = this.#label(line, start);
        if (!label) return `${fieldAt(line, start)} is not a step with its time`;
        previous.next = label;
      }
      end = this.#number(line, start + label.text.length + 1);
      if (end < 0) return `${fieldAt(line, start)} does not end in a number of seconds`;
      if (label.mark > marks) return `${fieldAt(line, start)} counts from a mark that was not set`;
      this.since[count] = label.mark >= 0 && label.mark < marks
        ? this.#marks[label.mark]
        : undefined;
      if (label.mark === marks) this.#marks[marks++] = label;
      this.labels[count] = previous = label;
      this.lengths[count++] = this.#value;
    }
    this.count = count;
    // Losing digits leaves a valid number, but one with fewer decimals than the others.
    if (this.#decimals < (count > 0 ? Math.min(decimals, 3) : 3)) return "it is cut short";
  }

  #label(line: string, start: number): Label | undefined {
    const stop = line.indexOf(";", start);
    const field = line.slice(start, stop < 0 ? undefined : stop);
    const equals = field.indexOf("=");
    const text = field.slice(0, Math.max(0, equals < 0 ? field.lastIndexOf(": ") : equals));
    if (text === "" || text === "0" || text === "tot") return undefined;
    let label = this.#known.get(text);
    if (!label) {
      if (this.#known.size >= MAX_LABELS) this.#known.clear();
      const [, prefix, number, name] = /^(m(\d*):)?(.*)$/s.exec(detached(text))!;
      const mark = !prefix ? PLAIN : number ? Number(number) : FROM_START;
      label = { text: (prefix ?? "") + name, name: unescape(name), mark };
      this.#known.set(label.text, label);
    }
    return label;
  }

  /** Reads a decimal that fills the rest of a field. Returns where it ends, or -1. */
  #number(line: string, start: number): number {
    // The manual of Profile::Log writes `minor: 0.020`.
    if (line.charCodeAt(start - 1) === COLON && line.charCodeAt(start++) !== SPACE) return -1;
    let digits = 0;
    let scale = 0;
    let dot = -1;
    let i = start;
    for (; i < line.length; i++) {
      const char = line.charCodeAt(i);
      if (char >= ZERO && char <= ZERO + 9) {
        digits = digits * 10 + (char - ZERO);
        scale *= 10;
      } else if (char === SEMICOLON) break;
      else if (char === DOT && dot < 0 && i > start) {
        dot = i;
        scale = 1;
      } else if (i === start && line.startsWith("-0.000", i)) continue; // Perl's rounding leaves these.
      else return -1;
    }
    if (i === start || dot === i - 1 || i - start > 18) return -1;
    this.#value = dot < 0 ? digits : digits / scale;
    this.#decimals = dot < 0 ? 0 : i - dot - 1;
    return i;
  }
}

/** Whether an earlier stamp field shows that a line lost its end, newline and all. */
function runsOn(line: string, at: number): boolean {
  const earlier = line.indexOf("; 0=");
  return earlier >= 0 && earlier < at - 2 || line.startsWith("0=");
}

function fieldAt(line: string, start: number): string {
  return quote(line.slice(start).split(";", 1)[0]);
}

/** A copy that does not keep alive the whole chunk of the file that it was sliced from. */
export function detached(text: string): string {
  return JSON.parse(JSON.stringify(text));
}
