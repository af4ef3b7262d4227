/** What becomes of a task when two sides are compared. This is the one place that decides. */

import type { Failure } from "../../lab/run/types.ts";
import { type Fault, isMissing } from "../../platform/faults.ts";

/** What was found of one task. */
export interface Findings {
  /** Whether the earlier and the later side listed it, with the files that they ran. */
  before: boolean;
  after: boolean;
  /** Whether the ref's own benchmark files have it. Undefined if the earlier side is no ref. */
  onRef?: "has" | "lacks" | "unknown";
  /** Why its file failed on the ref, which has a file of that name. */
  refFault?: Fault;
  /** Whether its file failed, or stopped early, on the later side. */
  fileFailed?: boolean;
  /** The name that the other side's file gives it, if its name varies with its side. */
  otherName?: string;
  /** Whether a script measured it by itself as it loaded. */
  measuresItself?: boolean;
  untouched?: boolean;
  compared?: boolean;
  /** Its first failure on each side. */
  failedBefore?: Failure;
  failedAfter?: Failure;
}

/** Why a task that the ref has, or may have, gave no time there. */
export type Cause = "throws" | "cannot-run" | "not-given" | "name-varies" | "measures-itself";

export type Outcome =
  | { outcome: "compared" | "added" | "removed" | "untouched" | "failed" }
  | { outcome: "unmeasured"; cause: Cause }
  /** Nothing is to be said: another entry stands for it, or it was not this run's to measure. */
  | { outcome: "none" };

/** A crash, a timeout or something missing may be a fault of the side, and not of its code. */
function isOwnError({ phase, code }: Failure): boolean {
  return phase !== "process" && !isMissing(code) &&
    !/^(?:forbidden|timeout|too-short)$/.test(code ?? "");
}

export function outcomeOf(found: Findings): Outcome {
  const { before, after, onRef, failedBefore, otherName } = found;
  const unmeasured = (cause: Cause): Outcome => ({ outcome: "unmeasured", cause });
  const failedOnRef = onRef !== undefined && failedBefore !== undefined;
  // The first rule that holds decides.
  const rules: [holds: unknown, outcome: Outcome][] = [
    [found.measuresItself, unmeasured("measures-itself")],

    // Both sides list it.
    [found.compared, { outcome: "compared" }],
    [found.untouched, { outcome: "untouched" }],
    [failedOnRef && onRef === "lacks", { outcome: "added" }],
    [failedOnRef && isOwnError(failedBefore), unmeasured("throws")],
    [failedOnRef, unmeasured("cannot-run")],
    [failedBefore ?? found.failedAfter, { outcome: "failed" }],
    [before && after, { outcome: "none" }],

    // Only the later side does.
    [after && found.refFault, unmeasured("cannot-run")],
    [after && otherName !== undefined, unmeasured("name-varies")],
    [after && onRef === "has", unmeasured("not-given")],
    [after, { outcome: "added" }],

    // Only the earlier side does, or only the ref's own files.
    [found.fileFailed, { outcome: "failed" }],
    [otherName !== undefined || onRef === "lacks", { outcome: "none" }],
    [true, { outcome: "removed" }],
  ];
  return rules.find(([holds]) => holds)![1];
}
