/**
 * Scans a log line from its time stamp on: `0=12:34:56.123; tot=0.504; parse=0.020`. The scanner
 * runs for each line of a large log, so it reuses its arrays and creates no strings for names that
 * it has seen.
 */

import { quote } from "../platform/errors.ts";
import { Codes, NOT_ASCII } from "./codes.ts";
import { unescape } from "./escape.ts";
import { FROM_START, PLAIN, POSITION } from "./types.ts";

/** The name part of a field, such as `m0:db`, shared by all the lines that have it. */
export interface Label {
  /** Counts up from 0, so that arrays can stand in for maps. It is -1 past `MAX_LABELS`. */
  readonly id: number;
  /** The character codes of the label's text and of the `=` after it. */
  readonly codes: number[];
  readonly name: string;
  /** The number in its prefix, or `PLAIN`, or `FROM_START`. */
  readonly mark: number;
  /** Whether the label is a mark named `(at)`, which holds a position and is not a step. */
  readonly position: boolean;
  /** Labels that came next in earlier lines. They are tried first, to avoid making a string. */
  readonly followers: Label[];
}

const SPACE = 32;
const DOT = 46;
const ZERO = 48;
const SEMICOLON = 59;
/** Labels past this many are not remembered, so that odd logs cannot fill the memory. */
const MAX_LABELS = 10_000;
const MAX_FOLLOWERS = 8;
/**
 * Matches the stamp and the name of the total: `0=12:34:56.123; tot=`. The stamp must start the
 * line, or follow a space, a quote, or `#012`, which is how rsyslog writes a line break.
 */
const ANCHOR = /(?<=^|[\s"']|#012)0=(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3,6}; tot(?:=|: )/y;
/** Microseconds in a unit of the last decimal, by the number of decimals. */
const MICROS = [1e6, 1e5, 1e4, 1e3, 100, 10, 1, 0.1, 0.01, 0.001];

/**
 * The index of a line's first stamp field. Returns -1 if there is none, if that stamp is not valid,
 * or if no total follows it.
 */
export function findStamp(line: string): number {
  for (let at = line.indexOf("0="); at >= 0; at = line.indexOf("0=", at + 2)) {
    ANCHOR.lastIndex = at;
    if (ANCHOR.test(line)) return at;
    // This stamp field is damaged. A later one would belong to another line, which ran into this
    // line when its end and newline were lost.
    if (at === 0 || line.startsWith("; ", at - 2)) break;
  }
  return -1;
}

function twoDigitsAt(line: string, at: number): number {
  return (line.charCodeAt(at) - ZERO) * 10 + line.charCodeAt(at + 1) - ZERO;
}

/** The whole seconds since midnight of the stamp at `at`. */
export function secondOfDay(line: string, at: number): number {
  return twoDigitsAt(line, at + 2) * 3600 + twoDigitsAt(line, at + 5) * 60 +
    twoDigitsAt(line, at + 8);
}

/** The stamp's text, and the time of day that it stands for in milliseconds. */
export function readStamp(line: string, at: number): { text: string; timeOfDay: number } {
  const text = line.slice(at + 2, line.indexOf(";", at));
  const micros = Math.round(Number(text.slice(8)) * 1e6);
  return { text, timeOfDay: secondOfDay(line, at) * 1000 + micros / 1000 };
}

/** Holds the fields of the line that it scanned last. Times are in microseconds. */
export class Scanner {
  total = 0;
  /** The steps are the first `count` entries of the arrays below. */
  count = 0;
  readonly labels: Label[] = [];
  readonly lengths: number[] = [];
  /**
   * The labels that set the line's marks. The first field with the prefix `m0:` sets mark 0. Later
   * fields with that prefix count from the mark, and are flagged in `relative`.
   */
  readonly marks: Label[] = [];
  readonly relative: boolean[] = [];
  /** Where the line's last number ends. Any text after that was not written by the timer. */
  end = 0;

  readonly #codes = new Codes();
  readonly #known = new Map<string, Label>();
  readonly #first: Label = {
    id: -1,
    codes: [],
    name: "tot",
    mark: PLAIN,
    position: false,
    followers: [],
  };

  /**
   * Reads the fields that follow the stamp, which is at index `at`. Returns what is wrong with the
   * fields, if anything. A caller that already has the character codes passes `codes`, in which the
   * line starts at index `base`.
   */
  scan(line: string, at: number, codes = this.#codes.of(line), base = 0): string | undefined {
    const { labels, lengths, marks, relative } = this;
    const end = base + line.length;
    let start = base + at + 14;
    while (codes[start] !== SEMICOLON) start++;
    start += 2;
    let label = this.#first;
    let i = start + 4;
    let marksSet = 0;
    let expected = 3;
    // The total is field -1.
    for (let count = -1;; count++) {
      // Skips one character in two forms from Perl's Profile::Log: the space in `minor: 0.020`,
      // which its manual shows, and the sign in `-0.000`, which its rounding can produce.
      if (codes[i] < ZERO) {
        if (line.startsWith(": ", i - base - 1) || line.startsWith("-0.000", i - base)) i++;
      }
      const first = i;
      let digit;
      let whole = 0;
      let fraction = 0;
      for (; (digit = codes[i] - ZERO) >= 0 && digit <= 9; i++) whole = whole * 10 + digit | 0;
      const dot = i;
      if (codes[i] === DOT) {
        while ((digit = codes[++i] - ZERO) >= 0 && digit <= 9) fraction = fraction * 10 + digit | 0;
      }
      const decimals = i === dot ? 0 : i - dot - 1;
      if (dot === first || dot - first > 9 || decimals > 9 || i === dot + 1) {
        return `${fieldAt(line, start - base)} does not end in a number of seconds`;
      }
      const value = whole * 1e6 + fraction * MICROS[decimals];
      if (count >= 0) {
        const { mark } = label;
        if (mark > marksSet) {
          return `${fieldAt(line, start - base)} counts from a mark that was not set`;
        }
        relative[count] = mark >= 0 && mark < marksSet;
        if (mark === marksSet) marks[marksSet++] = label;
        labels[count] = label;
        lengths[count] = value;
      } else this.total = value;
      if (codes[i] !== SEMICOLON) {
        this.count = count + 1;
        this.end = i - base;
        // A line that is cut within its last number may still end in a valid number, such as `0.4`
        // for `0.450`. So the last number must have three decimals, or as many as the total if the
        // total has fewer.
        return decimals < expected ? "it is cut short" : undefined;
      }
      if (count < 0 && decimals < 3) expected = decimals;
      start = i + 2;
      if (start >= end || codes[i + 1] !== SPACE) return "it is cut short";
      const next = followerAt(label.followers, codes, start) ??
        this.#label(label, line, start - base);
      if (!next) return `${fieldAt(line, start - base)} is not a step with its time`;
      label = next;
      i = start + label.codes.length;
    }
  }

  #label(previous: Label, line: string, start: number): Label | undefined {
    const stop = line.indexOf(";", start);
    const field = line.slice(start, stop < 0 ? line.length : stop);
    const equals = field.indexOf("=");
    const text = field.slice(0, Math.max(0, equals < 0 ? field.lastIndexOf(": ") : equals));
    if (text === "" || text === "0" || text === "tot") return undefined;
    let label = this.#known.get(text);
    if (!label) {
      const own = detached(text);
      const [, prefix, number, name] = /^(m(\d*):)?(.*)$/s.exec(own)!;
      label = {
        id: this.#known.size < MAX_LABELS ? this.#known.size : -1,
        codes: `${own}=`.split("").map((char) => char.charCodeAt(0)),
        name: unescape(name),
        mark: !prefix ? PLAIN : number ? Number(number) : FROM_START,
        position: Boolean(number) && name === POSITION,
        followers: [],
      };
      if (label.id >= 0) this.#known.set(own, label);
    }
    const comparable = equals >= 0 &&
      label.codes.every((code) => code >= SPACE && code < NOT_ASCII);
    if (comparable && label.id >= 0 && previous.followers.length < MAX_FOLLOWERS) {
      previous.followers.push(label);
    }
    return label;
  }
}

function followerAt(followers: Label[], line: Uint8Array, start: number): Label | undefined {
  for (let f = 0; f < followers.length; f++) {
    const { codes } = followers[f];
    let i = 0;
    while (i < codes.length && codes[i] === line[start + i]) i++;
    if (i === codes.length) return followers[f];
  }
}

export function fieldAt(line: string, start: number): string {
  return quote(line.slice(start, start + 200).split(";", 1)[0]);
}

/** Copies a string, because a slice would keep a whole chunk of the file in memory. */
export function detached(text: string): string {
  return JSON.parse(JSON.stringify(text));
}
