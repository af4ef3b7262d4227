import { builtin, runtime } from "../../platform/runtime.ts";
import type { ProfileNode } from "../run/types.ts";

type Frame = ProfileNode["callFrame"];

/**
 * The source of each module that Vite has transformed, by its path. Empty for one that has no file.
 * The mappings of its source map are beside it, if its lines have moved.
 */
export const transformedSources: Map<string, string> = new Map();

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/** The source line at which a line of a transformed module starts. Both count from 0. */
export function sourceLine(path: string, line: number): number {
  const fs = builtin<typeof import("node:fs")>("node:fs")!;
  if (!fs.existsSync(`${path}.mappings`)) return line;
  let [current, found] = [0, 0];
  for (const segments of fs.readFileSync(`${path}.mappings`, "utf8").split(";", line + 1)) {
    for (const [i, segment] of segments.split(",").entries()) {
      // The third number is the step in lines. A digit has five bits, and a number's lowest is its sign.
      const digits = [...segment.match(/[g-z\d+/]*./g)?.[2] ?? ""];
      const step = digits.reduceRight((sum, digit) => sum * 32 + DIGITS.indexOf(digit) % 32, 0);
      current += step % 2 ? -(step >> 1) : step >> 1;
      if (i === 0) found = current;
    }
  }
  return found;
}

/**
 * Deno's profiles give positions in the transpiled JavaScript, and Deno shares its source maps with
 * nothing but stack traces. So this takes a stack trace that claims to be at the frame's position.
 * Bun's profiles are mapped already.
 */
export function toSourcePosition(frame: Frame): Frame {
  if (transformedSources.size > 0) {
    const urls = builtin<typeof import("node:url")>("node:url")!;
    const path = frame.url.startsWith("file:") ? urls.fileURLToPath(frame.url) : frame.url;
    const source = transformedSources.get(path);
    if (source) {
      const lineNumber = sourceLine(path, frame.lineNumber);
      return { ...frame, url: urls.pathToFileURL(source).href, lineNumber };
    }
  }
  if (runtime !== "deno" || frame.lineNumber < 0 || !/^(?:file|https?):/.test(frame.url)) {
    return frame;
  }
  // A built package's map would give the line in a source file, under the built file's name.
  if (/\.[cm]?js(?:\?|$)/.test(frame.url)) return frame;
  const stack = builtin<typeof import("node:vm")>("node:vm")?.runInThisContext(
    "new Error().stack",
    {
      filename: frame.url,
      lineOffset: frame.lineNumber,
      columnOffset: frame.columnNumber,
    },
  );
  const position = /:(\d+):(\d+)\)?$/.exec(String(stack).split("\n")[1] ?? "");
  if (!position) return frame;
  return { ...frame, lineNumber: Number(position[1]) - 1, columnNumber: Number(position[2]) - 1 };
}
