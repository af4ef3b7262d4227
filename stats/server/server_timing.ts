import { quote } from "../../platform/errors.ts";
import type { StatsLike } from "../types.ts";

/** Half of the 4 kB in which nginx, by default, must fit all the headers of a response. */
export const MAX_HEADER_BYTES = 2048;
/** Characters of a name and of a description, so that one entry cannot take the whole header. */
const [LONGEST_NAME, LONGEST_DESCRIPTION] = [64, 200];

/**
 * The value of a `Server-Timing` header: the total, then the rows in order while they fit in
 * `maxBytes`. A name that is no HTTP token is made one, and is given in full as the description,
 * in which anything but printable ASCII is percent-encoded.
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
  let header = "";
  for (
    const { description, time } of [{ description: "total", time: stats.elapsed }, ...stats.rows()]
  ) {
    const next = (header && `${header}, `) + entry(description.replace(/^- /, ""), time);
    if (next.length > maxBytes) break;
    header = next;
  }
  return header;
}

function entry(text: string, seconds: number): string {
  const words = text.slice(0, LONGEST_NAME).match(/[\w.-]+/g);
  const name = words?.join("_") ?? "step";
  const duration = Number.isFinite(seconds) ? `;dur=${Number((seconds * 1000).toFixed(3))}` : "";
  if (name === text || text === "") return name + duration;
  const encoder = new TextEncoder();
  const description = text.slice(0, LONGEST_DESCRIPTION).replace(/["\\]/g, "\\$&").replace(
    /[^ -~]+/g,
    (run) =>
      Array.from(
        encoder.encode(run),
        (byte) => `%${byte.toString(16).padStart(2, "0").toUpperCase()}`,
      ).join(""),
  );
  return `${name}${duration};desc="${description}"`;
}
