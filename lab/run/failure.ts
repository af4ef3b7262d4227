import { TIMED_FRAME } from "../../platform/engine.ts";
import { CodedError, errorName, messageOf, quote } from "../../platform/errors.ts";
import { identityOf } from "./identity.ts";
import type { Failure } from "./types.ts";

/** An error in a phase. `cause` is what the task threw. */
export class PhaseError extends Error {
  override name = "PhaseError";
  readonly failure: Failure;

  /** `failure` is given for an error that happened in another process. */
  constructor(
    row: Parameters<typeof failureOf>[0],
    phase: string,
    cause: unknown,
    failure = failureOf(row, phase, cause),
  ) {
    super(`Task ${quote(row.name)} failed in ${phase}: ${messageOf(cause)}`, { cause });
    this.failure = failure;
    if (this.failure.stack) this.stack = `${this.name}: ${this.message}\n${this.failure.stack}`;
  }
}

export function failureOf(
  row: Pick<Failure, "name" | "group" | "origin" | "side" | "baseline">,
  phase: string,
  thrown: unknown,
): Failure {
  const stack = userFrames(thrown);
  return {
    ...identityOf(row),
    ...row.side && { side: row.side },
    phase,
    message: messageOf(thrown),
    ...row.baseline && { baseline: true },
    ...thrown instanceof Error && { kind: errorName(thrown) },
    ...thrown instanceof CodedError && { code: thrown.code },
    ...stack && { stack },
  };
}

/** Where benchlab's own modules are, as a stack trace would name them. */
const HOME = import.meta.url.replace(/^file:\/\/|lab\/run\/[^/]*$/g, "");
const OWN_MODULE = /^(?:(?:lab|cli|platform)\/|(?:lab|cli)\.[jt]s)/;
const RUNTIME_FRAME = /[ (](?:ext:|node:|native|unknown|<anonymous>\)?$)/;

function userFrames(thrown: unknown): string {
  const stack = (thrown as { stack?: unknown } | null | undefined)?.stack;
  if (typeof stack !== "string") return "";
  return stack.split("\n").filter((line) => {
    if (!/^\s+at /.test(line) || line.includes(TIMED_FRAME) || RUNTIME_FRAME.test(line)) {
      return false;
    }
    return !OWN_MODULE.test(line.split(HOME)[1] ?? "");
  }).join("\n");
}
