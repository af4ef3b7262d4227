import { builtin, runtime } from "../../platform/runtime.ts";
import type { ProfileNode } from "../run/types.ts";

type Frame = ProfileNode["callFrame"];

/**
 * Deno's profiles give positions in the transpiled JavaScript, and Deno shares its source maps with
 * nothing but stack traces. So this takes a stack trace that claims to be at the frame's position.
 * Bun's profiles are mapped already.
 */
export function toSourcePosition(frame: Frame): Frame {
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
