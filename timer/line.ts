/** Writes a timer as a log line and reads it back. docs/formats.md gives the format. */

import { toSeconds } from "../platform/clock.ts";
import { quote } from "../platform/errors.ts";
import { remembering } from "../platform/remember.ts";
import { threeDigits } from "./calendar.ts";
import { escapeStep, escapeTag, escapeValue } from "./escape.ts";
import { Head } from "./head.ts";
import { fieldAt, findStamp, readStamp, Scanner } from "./scanner.ts";
import { type Entry, FROM_START, pathOf, PLAIN, POSITION } from "./types.ts";

/** Everything that a line holds. */
export interface Line {
  tags: Map<string, string>;
  stamp: string;
  /** The stamp, in milliseconds since local midnight. */
  timeOfDay: number;
  total: number;
  entries: Entry[];
}

/**
 * A duration as text. The text may come with its rounding error in seconds, which `writeLine` adds
 * to the next step.
 */
export type FormattedInterval = string | [text: string, error: number];

export function writeLine(
  { tags, stamp, total, entries }: Omit<Line, "timeOfDay">,
  interval: (seconds: number) => FormattedInterval,
): string {
  let line = `${writeTags(tags)}0=${stamp}; tot=${withError(total, interval)[0]}`;
  let carried = 0;
  for (const entry of entries) {
    const [text, error] = withError(entry.length + carried, interval);
    line += `; ${prefixOf(entry)}${escapeStep(entry.name)}=${text}`;
    carried = error;
  }
  return line;
}

/**
 * `join` makes a flat string. `+` would make a rope, whose pieces every line would have to walk.
 */
const tagStarts = remembering((name) => ({
  first: [escapeTag(name), "="].join(""),
  later: ["; ", escapeTag(name), "="].join(""),
}));

export function writeTags(tags: Map<string, string>): string {
  let text = "";
  for (const name of sortedKeys(tags)) {
    const { first, later } = tagStarts(name);
    text += (text === "" ? first : later) + escapeValue(tags.get(name)!, text === "");
  }
  return text && `${text}; `;
}

/** Tags are usually in order already, and checking that costs far less than `sort` does. */
export function sortedKeys(tags: Map<string, string>): string[] {
  const names: string[] = [];
  let sorted = true;
  for (const name of tags.keys()) {
    sorted &&= names.length === 0 || names[names.length - 1] < name;
    names.push(name);
  }
  return sorted ? names : names.sort();
}

/**
 * Caches the texts of times under a millisecond. Most steps in a server's line are that short, and
 * the cost of writing a line grows with the number of strings that are joined.
 */
const underAMilli: (string | undefined)[] = Array(1000).fill(undefined);

/** Whole microseconds as seconds: three decimals, or six if the last three are not zero. */
export function microsText(micros: number): string {
  if (micros > 0 && micros < 1000) return underAMilli[micros] ??= (micros / 1e6).toFixed(6);
  const millis = Math.floor(micros / 1000);
  const text = `${Math.floor(millis / 1000)}.${threeDigits(millis % 1000)}`;
  return micros === millis * 1000 ? text : text + threeDigits(micros - millis * 1000);
}

function withError(seconds: number, interval: (seconds: number) => FormattedInterval) {
  const formatted = interval(Math.max(0, seconds));
  if (typeof formatted !== "string") {
    return [formatted[0], formatted[1] + Math.min(0, seconds)] as const;
  }
  // The rounding error can be worked out only if the text is in decimal seconds. For text in
  // another unit, such as "20ms" or "20", the error is taken to be 0.
  const error = seconds - Number(formatted);
  return [formatted, formatted.includes(".") && Math.abs(error) < 0.1 ? error : 0] as const;
}

export function prefixOf({ mark }: Pick<Entry, "mark">): string {
  return mark === PLAIN ? "" : mark === FROM_START ? "m:" : `m${mark}:`;
}

/** Reads a line. With `prefixed`, text before the first field is allowed, and is returned. */
export function readLine(text: string, prefixed: boolean): Line & { prefix: string } {
  const refuse = (reason: string) =>
    new SyntaxError(`Cannot parse timer line ${quote(text)}: ${reason}`);
  if (typeof text !== "string") throw refuse("it must be a string");
  const line = text.trim();
  if (/[\n\r]/.test(line)) throw refuse("it is more than one line");
  const at = findStamp(line);
  if (at < 0) throw refuse('it lacks "0=HH:MM:SS.mmm; tot=", the start and the total');
  const scanner = new Scanner();
  const problem = scanner.scan(line, at);
  if (problem) throw refuse(problem);
  if (scanner.end < line.length) {
    throw refuse(
      `${
        fieldAt(line, line.lastIndexOf("; ", scanner.end) + 2)
      } does not end in a number of seconds`,
    );
  }
  const { tags, prefix } = new Head().read(line, at, prefixed);
  if (prefix && !prefixed) {
    throw refuse(`${quote(prefix)} is not a tag. Timer.fromSyslog reads lines with a header`);
  }
  const { text: stamp, timeOfDay } = readStamp(line, at);
  return {
    tags,
    prefix,
    stamp,
    timeOfDay,
    total: toSeconds(scanner.total / 1000),
    entries: entriesOf(scanner),
  };
}

/**
 * Turns the scanned fields into entries. A line gives only each step's length, so this works out
 * where each step starts.
 */
export function entriesOf(scanner: Scanner): Entry[] {
  const marks: number[] = [];
  let latest = 0;
  return scanner.labels.slice(0, scanner.count).map(({ name, mark }, i) => {
    const length = scanner.lengths[i] / 1000;
    const start = mark === FROM_START ? 0 : scanner.relative[i] ? marks[mark] : latest;
    latest = start + length;
    const setsMark = mark === marks.length;
    if (setsMark) marks.push(latest);
    return { name, start: toSeconds(start), length: toSeconds(length), mark, setsMark };
  });
}

/**
 * Names the entries as summaries do: a step `db` that counts from the mark `fanout` becomes
 * `fanout/db`. Marks that are only positions are dropped.
 */
export function withPaths(entries: readonly Entry[]): Entry[] {
  const marks: string[] = [];
  return entries.flatMap((entry) => {
    if (entry.setsMark) marks.push(entry.name);
    if (entry.setsMark && entry.name === POSITION) return [];
    if (entry.setsMark || entry.mark === PLAIN) return entry;
    return {
      ...entry,
      name: pathOf(entry.mark === FROM_START ? "0" : marks[entry.mark], entry.name),
    };
  });
}
