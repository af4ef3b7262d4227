/** What `bisect` finds, as plain data. */

import type { Comparison, Run, TaskName, Unmeasured, Warning } from "./types.ts";

export interface Commit {
  commit: string;
  subject: string;
}

/**
 * A task's time at one commit, divided by its time at the first commit of the range. `at` counts
 * the commits since the first.
 */
export interface Point extends Pick<Comparison, "ratio" | "low" | "high"> {
  at: number;
}

export type CommitChange = Comparison & Commit & {
  /** Commits since the first. A commit that came in by a merge has the merge's position. */
  at: number;
  /** Other commits that may have caused the change, but could not be measured. */
  candidates?: string[];
};

/** A task that differs between the two ends. */
export interface TaskHistory extends Comparison {
  /** For a task that was added inside the range, the commit that counts as its first. */
  since?: Commit & { at: number };
  /** Its time at the first commit. */
  seconds: number;
  points: Point[];
  /** The ratio that the commits in `changes` do not explain, if it exceeds the threshold. */
  unexplained?: number;
}

export interface Bisection {
  environment: Run["environment"];
  from: { ref: string; commit: string };
  to: { ref: string; commit: string };
  /** The number of commits in the range after the first. A merge counts as one. */
  commits: number;
  threshold: number;
  tasks: TaskHistory[];
  /** Oldest first. */
  changes: CommitChange[];
  /** The tasks that the commits cannot affect, or whose change is surely within the threshold. */
  unchanged: TaskName[];
  /** The tasks that were shown neither to have changed nor to be unchanged. */
  undecided: Comparison[];
  unmeasured: Unmeasured[];
  /** The ranges that seem to hold a change, which noise or Ctrl-C left unconfirmed. */
  open: (TaskName & { from: string; to: string; commits: number; ratio: number })[];
  warnings: Warning[];
}
