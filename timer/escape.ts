/**
 * Lets any string into a log line. A character that would break the line is written as its hex
 * code, so `;` becomes `\x{3b}`. Other text is left alone, so ordinary lines are the same as those
 * of Perl's Profile::Log.
 */

import { remembering } from "../platform/remember.ts";

/**
 * Escaped everywhere: semicolons, control characters, marks that reorder text, lone surrogates, and
 * a backslash that would be read as the start of an escape.
 */
const ALWAYS = String.raw`[;\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff]|\\(?=x\{)`;
/**
 * A name's first character is escaped if the name would be read as the start time (`0`) or the
 * total (`tot`), or if it starts like `m0:`, the prefix of a step that is timed from a mark.
 */
const RESERVED = String.raw`^(?=0$|tot$|m\d*:).`;

const STEP = new RegExp(String.raw`${ALWAYS}|${RESERVED}|=|^\s|\s$`, "gu");
const TAG = new RegExp(String.raw`${ALWAYS}|${RESERVED}|[=\s]`, "gu");
const VALUE = new RegExp(ALWAYS, "gu");

const code = (char: string) => `\\x{${char.charCodeAt(0).toString(16)}}`;

export const escapeStep: (name: string) => string = remembering((name) =>
  name.replace(STEP, code) || "\\x{}"
);

export const escapeTag: (name: string) => string = remembering((name) =>
  name.replace(TAG, code) || "\\x{}"
);

/** Visible ASCII but for the semicolon and the backslash. */
const PLAIN_VALUE = /^[!-:<-[\]-~]*$/;

export function escapeValue(value: string, first: boolean): string {
  if (PLAIN_VALUE.test(value)) return value;
  const escaped = value.replace(VALUE, code);
  // In the first field, the log parser treats everything before the last `word=` as a logger's
  // prefix. So every `=` that comes later than the first space is escaped there.
  return first ? escaped.replace(/ .*/s, (rest) => rest.replaceAll("=", code)) : escaped;
}

export function unescape(text: string): string {
  if (!text.includes("\\x{")) return text;
  return text.replace(
    /\\x\{([0-9a-f]{0,4})\}/g,
    (_, hex) => hex && String.fromCharCode(parseInt(hex, 16)),
  );
}
