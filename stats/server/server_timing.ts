import { generate, map } from "../../platform/lists.ts";
import { quote } from "../../platform/errors.ts";
import { remembering } from "../../platform/remember.ts";
import { nodesOf } from "../timeline.ts";
import { describe } from "../tree.ts";
import type { StatsLike, StatsNode } from "../types.ts";
import { foldRepeats } from "./fold.ts";

/** Half of the 4 kB in which nginx, by default, must fit all the headers of a response. */
export const MAX_HEADER_BYTES = 2048;
/** Characters of a name and of a description, so that one entry cannot take the whole header. */
const [LONGEST_NAME, LONGEST_DESCRIPTION] = [64, 200];

/**
 * The value of a `Server-Timing` header: the total, then as many rows as fit in `maxBytes`. Repeats
 * are folded into one row. A name that is not an HTTP token is turned into one (`GET /users`
 * becomes `GET_users`), and the original name becomes the description. In a description, anything
 * but printable ASCII is percent-encoded.
 *
 * @example
 * ```ts
 * import { serverTiming, Stats } from "@benchlab/benchlab/stats";
 *
 * const stats = new Stats();
 * stats.time("GET /users", () => {});
 * console.log(serverTiming(stats));
 * ```
 */
export function serverTiming(stats: StatsLike, maxBytes: number = MAX_HEADER_BYTES): string {
  if (!(maxBytes >= 0)) {
    throw new RangeError(
      `Cannot write Server-Timing: maxBytes must be 0 or more, received ${quote(maxBytes)}`,
    );
  }
  return headerOf(stats.elapsed, nodesOf(stats), maxBytes);
}

export function headerOf(total: number, nodes: StatsNode[], maxBytes: number): string {
  let header = `total${durationOf(total)}`;
  if (header.length > maxBytes) return "";
  for (const row of foldRepeats(nodes)) {
    const { calls = 1, unfinished } = row;
    const { start, text } = wordingOf(describe(row));
    let notes = text;
    if (calls > 1) notes += `${notes && ", "}${calls} calls`;
    if (unfinished) notes += `${notes && ", "}unfinished`;
    const entry = start + durationOf(row.elapsed) + (notes && `;desc="${notes}"`);
    if (header.length + entry.length > maxBytes) break;
    header += entry;
  }
  return header;
}

function durationOf(seconds: number): string {
  if (!Number.isFinite(seconds)) return "";
  const micros = Math.max(0, Math.round(seconds * 1e6));
  const millis = Math.floor(micros / 1000);
  return millis === 0 ? UNDER_A_MILLI[micros] : `;dur=${millis}${DECIMALS[micros - millis * 1000]}`;
}

/**
 * A table of "", ".001" and so on to ".999", without trailing zeros. Printing a fraction is slow.
 */
const DECIMALS = generate(1000, (i) => String(i / 1000).slice(1));
const UNDER_A_MILLI = map(DECIMALS, (decimals) => [";dur=0", decimals].join(""));

/**
 * `start` opens the header's entry. `text` is the description, empty if the token is the full name.
 */
const wordingOf = remembering((description): { start: string; text: string } => {
  const name = description.replace(/^- /, "");
  const token = name.slice(0, LONGEST_NAME).match(/[\w.-]+/g)?.join("_") ?? "step";
  const encoded = (run: string): string =>
    Array.from(
      new TextEncoder().encode(run),
      (byte) => `%${byte.toString(16).padStart(2, "0").toUpperCase()}`,
    ).join("");
  const text = token === name ? "" : name.slice(0, LONGEST_DESCRIPTION);
  return {
    start: [", ", token].join(""),
    text: text.replace(/["\\]/g, "\\$&").replace(/[^ -~]+/g, encoded),
  };
});
