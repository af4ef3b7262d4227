/**
 * Bun's profiler bills inlined code to whichever call came before it, unless JavaScriptCore was
 * started with the option below. It cannot be set later.
 */

import { builtin, environmentVariable, runtime } from "./runtime.ts";

export const INLINE_MAP_VARIABLE = "BUN_JSC_alwaysGeneratePCToCodeOriginMap";

/**
 * Whether this is a Bun that was started without that option. The variable is read when this module
 * loads, as setting it later has no effect on the engine.
 */
export const misplacesInlinedCode: boolean = runtime === "bun" &&
  !/^(?:1|true)$/.test(environmentVariable(INLINE_MAP_VARIABLE) ?? "");

/**
 * Turns tail calls off. A tail call drops its caller's frame from the stack, so a profile would
 * lose the line that made the call.
 */
export const KEEP_FRAMES_VARIABLES: Record<string, string> = { BUN_JSC_useTailCalls: "0" };

/**
 * Compiled code calls these `Math` functions without noting its line, so their time is lost or goes
 * to a caller.
 */
const UNSEEN_MATH = /^(?:a?(?:sin|cos|tan)h?|exp|expm1|log\w*|pow|cbrt)$/;

let seesMath = false;

/**
 * Turns the `UNSEEN_MATH` functions into ordinary calls, which the profiler sees. Each call then
 * takes some nanoseconds longer, so this is only for a process whose times are not used.
 */
export function showMathToProfiler(): void {
  const math = Math as unknown as Record<string, unknown>;
  // The compiler leaves a call with spread arguments alone. And generated code has no file, so a
  // profile gives the wrapper's time to the line that calls it.
  const wrap = new Function("original", "return (...values) => original(...values)");
  for (const name of Object.getOwnPropertyNames(Math)) {
    if (UNSEEN_MATH.test(name)) math[name] = wrap(math[name]);
  }
  seesMath = true;
}

/** Whether the profiler finds the right line in optimised code. */
export function findsOptimisedLines(): boolean {
  return seesMath && !misplacesInlinedCode;
}

/** Stops Bun from inlining a function, so that the profiler sees at least that function's frame. */
export function keepFrame(task: unknown): void {
  if (misplacesInlinedCode) builtin<{ noInline(task: unknown): void }>("bun:jsc")?.noInline(task);
}
