/**
 * Bun's profiler bills inlined code to whichever call came before it, unless JavaScriptCore was
 * started with the option below. It cannot be set later.
 */

import { builtin, environmentVariable, runtime } from "./runtime.ts";

export const INLINE_MAP_VARIABLE = "BUN_JSC_alwaysGeneratePCToCodeOriginMap";

/** Read at load, as setting the variable later does nothing. */
export const misplacesInlinedCode: boolean = runtime === "bun" &&
  !/^(?:1|true)$/.test(environmentVariable(INLINE_MAP_VARIABLE) ?? "");

/** Keeps a function out of its callers' code, so that at least its own frame is seen. */
export function keepFrame(task: unknown): void {
  if (misplacesInlinedCode) builtin<{ noInline(task: unknown): void }>("bun:jsc")?.noInline(task);
}
