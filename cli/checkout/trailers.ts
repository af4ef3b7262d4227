/**
 * Finds the `Benchlab-Accept` trailers in this branch's own commits. Such a trailer is a line of a
 * commit message, as in `Benchlab-Accept: parse`. It lets the task `parse` get slower without
 * failing the gate.
 */

import { runProgram } from "../processes/child_process.ts";
import { git } from "./repository.ts";

/**
 * Matches a trailer in any paragraph of a message, whereas git reads only the last paragraph. The
 * value may continue on indented lines.
 */
const TRAILER = /^Benchlab-Accept[ \t]*:(.*(?:\r?\n[ \t]+\S.*)*)/gim;

const MAIN_BRANCHES = [
  "refs/heads/main",
  "refs/heads/master",
  ...["HEAD", "main", "master"].map((name) => `refs/remotes/*/${name}`),
];

/**
 * The most files to compare when looking for a change on main. This many paths are well within any
 * system's limit on arguments.
 */
const MOST_FILES = 100;

/** The user's git settings must not change what is printed. */
const PLAIN_LOG = ["log", "--no-show-signature", "--no-color", "--no-notes"];
const PLAIN_DIFF = ["--no-ext-diff", "--no-textconv", "--no-renames", "--no-color", "--unified=0"];

export function acceptedIn(message: string): string[] {
  const withoutCodeBlocks = message.replace(/^```[^]*?^```/gm, "");
  return [...withoutCodeBlocks.matchAll(TRAILER)].map(([, value]) =>
    value.replace(/\s*\n\s*/g, " ").trim()
  )
    .filter(Boolean);
}

interface OwnCommit {
  commit: string;
  accepted: string[];
  /** The commit that `git revert` undid with this one. */
  reverts?: string;
}

/**
 * The task names in the trailers of the commits since `base`. A commit does not count if it was
 * reverted, or if its changes are already in a main branch.
 */
export function acceptedSince(root: string, base: string): string[] {
  // git marks the branch that is checked out with a star.
  const branches = git(root, ["for-each-ref", "--format=%(HEAD)%(refname)", ...MAIN_BRANCHES])
    .split("\n").filter(Boolean);
  const isOnMain = branches.some((line) => line.startsWith("*"));
  const mains = [base, ...branches.filter((line) => !line.startsWith("*")).map((l) => l.trim())];
  const commitsOutside = (merged: string[]): OwnCommit[] =>
    git(root, [
      ...[...PLAIN_LOG, "-z", "--topo-order", "--format=%H%n%B"],
      ...isOnMain ? ["--first-parent"] : [],
      ...["HEAD", "--not", ...merged, "--"],
    ]).split("\0").filter(Boolean).map((entry) => ({
      commit: entry.split("\n")[0],
      accepted: acceptedIn(entry),
      reverts: /^This reverts commit ([\da-f]+)/m.exec(entry)?.[1],
    }));

  const own = commitsOutside(mains);
  const sinceFirstTrailer = own.slice(
    0,
    own.findLastIndex(({ accepted }) => accepted.length > 0) + 1,
  );
  // If main took this branch's commits by a squash or a rebase, it has their changes under other
  // hashes, so `own` still lists those commits. `landed` is the newest commit that main took.
  const landed = sinceFirstTrailer.find(({ commit, accepted }) =>
    wasSquashed(root, commit, mains) || accepted.length > 0 && wasRebased(root, commit, mains)
  );
  const isUndone = ({ commit }: OwnCommit): boolean =>
    own.slice(0, own.findIndex((one) => one.commit === commit))
      .some((later) => isRevertOf(root, later, commit) && !isUndone(later));
  return (landed ? commitsOutside([...mains, landed.commit]) : own)
    .filter((one) => one.accepted.length > 0 && !isUndone(one)).flatMap((one) => one.accepted);
}

/**
 * Whether `later` reverts `commit`. A revert's message names the commit by its hash, but a rebase
 * changes hashes. So if the hash does not match, the edits of the two commits are compared.
 */
function isRevertOf(root: string, later: OwnCommit, commit: string): boolean {
  if (!later.reverts) return false;
  if (commit.startsWith(later.reverts)) return true;
  const editsOf = (...args: string[]): string =>
    editsIn(git(root, ["diff-tree", "-p", ...PLAIN_DIFF, ...args]));
  const undone = editsOf("-R", later.commit);
  return undone !== "" && undone === editsOf(commit);
}

/** Whether a main branch has a single commit with all of this branch's edits up to `commit`. */
function wasSquashed(root: string, commit: string, mains: string[]): boolean {
  const fork = runProgram("git", { args: ["merge-base", commit, ...mains], cwd: root }).stdout
    .trim();
  return fork !== "" && isMadeOnMain(root, fork, commit, mains);
}

/**
 * Whether a main branch has a copy of this commit. An empty commit has no diff to match, so it
 * counts as copied if its parent was copied. If its parent is on main, `isLeftByRebase` decides.
 */
function wasRebased(root: string, commit: string, mains: string[]): boolean {
  const [parent] = git(root, ["rev-parse", `${commit}^@`]).split("\n");
  if (!parent) return false;
  if (filesBetween(root, parent, commit).length > 0) {
    return isMadeOnMain(root, parent, commit, mains);
  }
  const isParentOnMain =
    git(root, ["rev-list", "-1", parent, "--not", ...mains, "--"]).trim() === "";
  return isParentOnMain ? isLeftByRebase(root, commit, parent) : wasRebased(root, parent, mains);
}

/**
 * Whether an empty commit is left over from a change that is already merged: a rebase drops merged
 * commits, but keeps empty ones. We assume so if the empty commit has been rebased, or if main has a
 * commit with its message.
 */
function isLeftByRebase(root: string, commit: string, parent: string): boolean {
  const show = (format: string, ...which: string[]): string =>
    git(root, [...PLAIN_LOG, "-1", `--format=${format}`, ...which, "--"]).trim();
  const lines = show("%B", commit).split(/\r?\n/).filter(Boolean).map((line) => `--grep=${line}`);
  // Commit dates are in whole seconds, so they miss a rebase in the same second as the commit. The
  // reflog still shows such a rebase.
  const reflog = git(root, [...PLAIN_LOG, "--walk-reflogs", "--format=%H %gs", "HEAD", "--"]);
  return Number(show("%at", commit)) < Number(show("%ct", parent)) ||
    new RegExp(`^${commit} (?:rebase|pull)[^:]*\\(pick\\)`, "m").test(reflog) ||
    show("%H", "--fixed-strings", "--all-match", ...lines, parent) !== "";
}

function filesBetween(root: string, from: string, to: string): string[] {
  return git(root, ["diff-tree", "-r", "-z", "--name-only", from, to]).split("\0").filter(Boolean);
}

/**
 * Whether main has a commit, outside the history of `to`, with the edits of the diff `from..to`.
 */
function isMadeOnMain(root: string, from: string, to: string, mains: string[]): boolean {
  const files = filesBetween(root, from, to).slice(0, MOST_FILES).map((file) =>
    `:(literal)${file}`
  );
  if (files.length === 0) return false;
  const edits = editsIn(git(root, ["diff-tree", "-p", ...PLAIN_DIFF, from, to, "--", ...files]));
  const patches = git(root, [
    ...[...PLAIN_LOG, "-p", ...PLAIN_DIFF, "--format=%x00", "--no-follow"],
    ...[...mains, "--not", to, "--", ...files],
  ]);
  return edits !== "" && patches.split("\0").some((patch) => editsIn(patch) === edits);
}

/** The lines that a patch adds and removes, without line numbers, which other commits may shift. */
function editsIn(patch: string): string {
  return patch.split("\n").filter((line) => /^(?!\+\+\+ |--- )[+-]/.test(line)).join("\n");
}
