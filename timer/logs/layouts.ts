/**
 * Most lines of a log differ from an earlier one only in their digits. One regular expression for
 * each such layout checks a line in half the time that scanning takes.
 */

import { detached, type Fields, isStamp, type Scanner, stampPattern } from "../scanner.ts";

interface Layout extends Fields {
  pattern: RegExp;
  /** Where the total and each step's time start, counted from the stamp. */
  offsets: number[];
}

/** Lines past these limits are scanned. */
const MAX_LAYOUTS = 200;
const MAX_OF_ONE_LENGTH = 4;
const MAX_LENGTH = 1000;
const USUAL_FIELDS = /^0=[^;]+(?:; [^;=]+=\d\.\d{3})+$/;
const TIME = /\d\.\d{3}(?=;|$)/g;

export class Layouts {
  readonly #scanner: Scanner;
  readonly #byLength: Layout[][] = Array.from({ length: MAX_LENGTH }, () => []);
  #count = 0;

  constructor(scanner: Scanner) {
    this.#scanner = scanner;
  }

  /** The fields from `at` to `end`, good until the next call. Undefined if they are no timer's. */
  read(text: string, at: number, end: number): Fields | undefined {
    const known = end - at < MAX_LENGTH ? this.#byLength[end - at] : undefined;
    for (let i = 0; known && i < known.length; i++) {
      known[i].pattern.lastIndex = at;
      if (known[i].pattern.test(text)) return filled(known[i], text, at);
    }
    if (!isStamp(text, at) || this.#scanner.scan(text, at, end)) return undefined;
    if (known && known.length < MAX_OF_ONE_LENGTH && this.#count < MAX_LAYOUTS) {
      this.#learn(text.slice(at, end), known);
    }
    return this.#scanner;
  }

  #learn(line: string, known: Layout[]): void {
    if (!USUAL_FIELDS.test(line)) return;
    const { count, labels, marks, relative, lengths } = this.#scanner;
    const stampLength = line.indexOf(";");
    const fields = line.slice(stampLength);
    const literals = fields.split(TIME).map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    this.#count++;
    known.push({
      pattern: new RegExp(
        detached(stampPattern(stampLength) + literals.join("\\d\\.\\d\\d\\d")),
        "y",
      ),
      offsets: [...fields.matchAll(TIME)].map(({ index }) => stampLength + index),
      total: 0,
      count,
      labels: labels.slice(0, count),
      lengths: lengths.slice(0, count),
      marks: marks.slice(0, count),
      relative: relative.slice(0, count),
    });
  }
}

function filled(layout: Layout, text: string, at: number): Fields {
  const { offsets, lengths, count } = layout;
  layout.total = timeAt(text, at + offsets[0]);
  for (let i = 0; i < count; i++) lengths[i] = timeAt(text, at + offsets[i + 1]);
  return layout;
}

/** Milliseconds from `d.ddd`. Each digit's code is 48 more than its value. */
function timeAt(text: string, i: number): number {
  return text.charCodeAt(i) * 1000 + text.charCodeAt(i + 2) * 100 + text.charCodeAt(i + 3) * 10 +
    text.charCodeAt(i + 4) - 48 * 1111;
}
