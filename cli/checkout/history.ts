/** The commits that `bisect` looks at. */

import type { Commit } from "../../lab/run/bisection.ts";
import { UsageError } from "../usage_error.ts";
import { git, type Repository, type Revision, SHALLOW } from "./repository.ts";

function log({ root }: Repository, ...args: string[]): Commit[] {
  const format = ["--first-parent", "--reverse", "--no-show-signature", "--format=%H %s", "-z"];
  return git(root, ["log", ...format, ...args, "--"]).split("\0").filter(Boolean)
    .map((entry) => ({ commit: entry.split(" ")[0], subject: entry.replace(/^\w+ ?/, "") }));
}

/** For `REF` or `REF..REF`: the two ends, and the first with all after it along first parents. */
export function lineOf(
  repository: Repository,
  range: string,
): { from: Revision; to: Revision; line: Commit[] } {
  const [, first = range, dots, last] = /^(.+?)(\.\.\.?)(.*)$/.exec(range) ?? [];
  const [from, to] = [dots === "..." ? range : first, last || "HEAD"].map((ref) =>
    repository.revisionOf(ref)
  );
  const refuse = (reason: string): Error => new UsageError(`Cannot bisect ${range}: ${reason}`);
  if (from.commit === to.commit) throw refuse(`${from.ref} and ${to.ref} are the same commit.`);
  if (repository.isAncestor(to.commit, from.commit)) {
    throw refuse(`the range runs backwards. Did you mean ${to.ref}..${from.ref}?`);
  }
  if (!repository.isAncestor(from.commit, to.commit)) {
    const remedy = repository.isShallow
      ? SHALLOW
      : `To start where they forked, use ${from.ref}...${to.ref}.`;
    throw refuse(`${from.ref} is not an ancestor of ${to.ref}. ${remedy}`);
  }
  const between = log(repository, "--ancestry-path", `${from.commit}..${to.commit}`);
  // A first commit that is on a merged branch has no such path.
  const later = between.length > 0 ? between : log(repository, `${from.commit}..${to.commit}`);
  return { from, to, line: [...log(repository, "-1", from.commit), ...later] };
}

/** The commits that a merge brought in, after the one that they started from. */
export function branchOf(repository: Repository, { commit }: Commit): Commit[] | undefined {
  const parentsOf = (child: string): string[] =>
    git(repository.root, ["rev-parse", `${child}^@`]).split("\n").filter(Boolean);
  const [first, second] = parentsOf(commit);
  const branch = second ? log(repository, `${first}..${second}`) : [];
  const [start] = branch.length > 0 ? parentsOf(branch[0].commit) : [];
  return start ? [...log(repository, "-1", start), ...branch] : undefined;
}
