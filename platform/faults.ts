/**
 * Gives each failure a code that callers can base decisions on. This is the only place that reads a
 * runtime's error messages, and only where the runtime gives no code. The messages of a task's own
 * errors are never read.
 */

export type FaultCode =
  /** An import leads to no module. */
  | "no-module"
  /** An import leads to a module that lacks the export. */
  | "no-export"
  | "no-file"
  /** Deno refused a permission. */
  | "forbidden"
  | "timeout"
  /** Single calls were to be timed, and the clock is too coarse for them. */
  | "too-short"
  /** The runtime lacks an ability that a later version has. */
  | "old-runtime";

/** A failure as plain data. */
export interface Fault {
  message: string;
  fault?: FaultCode;
}

/** An error of benchlab's own. It has no stack to show. */
export class CodedError extends Error {
  readonly fault: FaultCode | undefined;

  constructor(fault: FaultCode | undefined, message: string) {
    super(message);
    this.fault = fault;
    this.stack = "";
  }
}

/** Keyed by an error's `code` or `name`. */
const KNOWN: Record<string, FaultCode> = {
  ENOENT: "no-file",
  NotFound: "no-file",
  MODULE_NOT_FOUND: "no-module",
  ERR_MODULE_NOT_FOUND: "no-module",
  ResolveMessage: "no-module",
  NotCapable: "forbidden",
};

/**
 * Deno and Bun report some failed imports as a plain `TypeError` or `SyntaxError`, with no code.
 * These patterns match the start of those errors' messages.
 */
const WORDS: [RegExp, FaultCode][] = [
  [
    /^(?:\[\w+\] )?(?:Module not found "|Loading unprepared module: |Unable to load \S+ imported)/,
    "no-module",
  ],
  [
    /^(?:\[\w+\] )?(?:Cannot|Could not) (?:find|resolve) (?:module |package |a matching |["'])/,
    "no-module",
  ],
  [
    /^(?:Relative import path|Import) ".*" not (?:a dependency|prefixed with|in import map)/,
    "no-module",
  ],
  [
    /^The requested module .* does not provide an export named|^[Ee]xport .* not found in /,
    "no-export",
  ],
];

export function faultOf(thrown: unknown): FaultCode | undefined {
  if (thrown instanceof CodedError) return thrown.fault;
  const { code, name, message, cause } = Object(thrown) as Record<string, unknown>;
  const known = [code, name].map(String).find((key) => Object.hasOwn(KNOWN, key));
  if (known) return KNOWN[known];
  const isRuntimes = (name === "TypeError" || name === "SyntaxError") &&
    typeof message === "string";
  const worded = isRuntimes ? WORDS.find(([words]) => words.test(message))?.[1] : undefined;
  // Only one `cause` is followed. That is enough for a wrapped error, and cannot loop forever.
  return worded ??
    (cause ? faultOf({ code: Object(cause).code, name: Object(cause).name }) : undefined);
}

/** Whether a side lacks a module or a file, which a build or an install may make. */
export function isMissing(code: string | undefined): boolean {
  return code === "no-module" || code === "no-file";
}
