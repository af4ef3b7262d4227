/** What `bisect` finds, as plain data. */

import type { Comparison, Run, TaskName, Unmeasured, Warning } from "./types.ts";

export interface Commit {
  commit: string;
  subject: string;
}

/** A task's time at one commit, over its time at the first. `at` counts commits since that. */
export interface Point extends Pick<Comparison, "ratio" | "low" | "high"> {
  at: number;
}

export type CommitChange = Comparison & Commit & {
  /** Commits since the first. One that came in by a merge has the place of the merge. */
  at: number;
  /** The commits that it may be instead, where those could not be measured. */
  candidates?: string[];
};

/** A task that differs between the two ends. */
export interface TaskHistory extends Comparison {
  /** For a task that was added inside the range, the commit that counts as its first. */
  since?: Commit & { at: number };
  /** Its time at the first commit. */
  seconds: number;
  points: Point[];
  /** The ratio that is left when the named commits are taken out, if that is over the threshold. */
  unexplained?: number;
}

export interface Bisection {
  environment: Run["environment"];
  from: { ref: string; commit: string };
  to: { ref: string; commit: string };
  /** How many there are on the line after the first. A merge counts as one. */
  commits: number;
  threshold: number;
  tasks: TaskHistory[];
  /** Oldest first. */
  changes: CommitChange[];
  /** Those that are untouched, or were shown to be within the threshold. */
  unchanged: TaskName[];
  /** Those that were shown neither to have changed nor to be unchanged. */
  undecided: Comparison[];
  unmeasured: Unmeasured[];
  /** The ranges that seem to hold a change which is not confirmed: for noise, or after Ctrl-C. */
  open: (TaskName & { from: string; to: string; commits: number; ratio: number })[];
  warnings: Warning[];
}
