/** What git knows about the user's repository. Nothing here writes to the repository. */

import fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import process from "node:process";
import { quote } from "../../platform/errors.ts";
import { allowed } from "../../platform/runtime.ts";
import { outputOf, runProgram } from "../processes/child_process.ts";
import { projectRoot, realPath, sameContent } from "../project/config.ts";
import { ancestors, isOwn, isWithin, moved } from "../project/paths.ts";
import { UsageError } from "../usage_error.ts";

/** A published version of a package. The version may also be a range or a tag. */
export interface Release {
  name: string;
  version: string;
}

/** A commit, and what the user calls it. */
export interface Revision {
  ref: string;
  commit: string;
  /**
   * Set if the revision is the working tree with this version of a package swapped in. `commit` is
   * then HEAD, or empty if there is no HEAD.
   */
  release?: Release;
}

/**
 * The variables that git sets when it runs a hook. If they stayed set, every git command in a side
 * would act on the user's repository.
 */
const HOOK_VARIABLES = [
  "GIT_DIR",
  "GIT_WORK_TREE",
  "GIT_INDEX_FILE",
  "GIT_COMMON_DIR",
  "GIT_PREFIX",
];

export function git(cwd: string, args: string[], env?: Record<string, string>): string {
  const { code, stdout, stderr } = runProgram("git", { args, cwd, env });
  if (code === 0) return stdout;
  throw new UsageError(`git failed: ${stderr.trim().replace(/^fatal: /, "")}`);
}

function pathsFrom(root: string, args: string[]): string[] {
  return git(root, args).split("\0").filter(Boolean).map((name) => resolve(root, name));
}

/** The HEAD commit of a folder. Undefined if git is missing or finds no commit there. */
export function commitAt(folder: string): string | undefined {
  return outputOf("git", ["-C", folder, "rev-parse", "--verify", "--quiet", "HEAD"])?.trim();
}

export class Repository {
  readonly root: string;
  /** The commit that was checked out when this object was made. */
  readonly head: string | undefined;
  /**
   * The files of the working tree and its submodules. Untracked files are included, unless git
   * ignores them.
   */
  readonly files: string[] = [];
  /** The outermost files and folders that git ignores. */
  readonly #ignored = new Set<string>();
  readonly #submodules: string[] = [];
  /** Each file's modification time when this object was made. */
  readonly #stamps = new Map<string, number>();

  /** Arguments that point git to a stand-in repository, if the project is not in a real one. */
  #standIn: string[] = [];

  /**
   * Finds the repository that contains all of `paths`. If there is none and `scratch` is given,
   * makes an empty stand-in repository in `scratch`, so that git can still list the project's
   * files.
   */
  constructor(paths: string[], scratch?: string) {
    for (const variable of HOOK_VARIABLES) {
      if (allowed({ name: "env", variable })) delete process.env[variable];
    }
    const folders = paths.map((path) => fs.statSync(path).isDirectory() ? path : dirname(path));
    const here = realPath(process.cwd());
    const shared = ancestors(folders[0]).find((above) => folders.every((f) => isWithin(above, f)))!;
    const topOf = (folder: string): string =>
      realPath(git(folder, ["rev-parse", "--show-toplevel"]).trim());
    if (scratch && runProgram("git", { args: ["rev-parse"], cwd: shared }).code === 128) {
      const root = projectRoot(join(shared, "_"));
      if (!root) throw new UsageError(`Cannot compare: ${shared} has no package.json or deno.json`);
      git(scratch, ["init", "--quiet", "--template=", "stand-in"]);
      this.#standIn = [`--git-dir=${join(scratch, "stand-in/.git")}`, `--work-tree=${root}`];
      this.#read(this.root = root);
      return;
    }
    this.root = topOf(shared);
    // A ref belongs to the repository that contains the working directory, even if the benchmark
    // files are in a submodule.
    while (!isWithin(this.root, here)) {
      const above = git(this.root, ["rev-parse", "--show-superproject-working-tree"]).trim();
      if (!above) break;
      this.root = realPath(above);
    }
    this.head = commitAt(this.root);
    this.#read(this.root);
  }

  #read(root: string): void {
    const list = [
      ...root === this.root ? this.#standIn : [],
      "ls-files",
      "-z",
      "--others",
      "--exclude-standard",
    ];
    for (const path of pathsFrom(root, [...list, "--ignored", "--directory"])) {
      this.#ignored.add(path);
    }
    for (const path of new Set(pathsFrom(root, [...list, "--cached"]))) {
      if (!isOwn(root, path)) continue;
      const status = fs.lstatSync(path, { throwIfNoEntry: false });
      if (status && !status.isDirectory()) {
        this.files.push(path);
        this.#stamps.set(path, status.mtimeMs);
      } else if (status && fs.existsSync(join(path, ".git"))) {
        this.#submodules.push(path);
        this.#read(path);
      }
    }
  }

  /**
   * Throws if one of `paths` was written or removed after this object was made. Only the paths in
   * `files` are checked.
   */
  checkUnedited(paths: string[]): void {
    const edited = paths.find((path) =>
      this.#stamps.has(path) &&
      this.#stamps.get(path) !== fs.lstatSync(path, { throwIfNoEntry: false })?.mtimeMs
    );
    if (!edited) return;
    throw new UsageError(
      `Cannot give a verdict: ${relative(this.root, edited)} changed during the run. Run it again.`,
    );
  }

  get ignored(): string[] {
    return [...this.#ignored];
  }

  /** Whether a path is inside the repository and not part of an installed package. */
  owns(path: string): boolean {
    return isOwn(this.root, path);
  }

  /** The outermost ignored file or folder of the working tree that this path is in. */
  ignoredAround(path: string): string | undefined {
    if (!this.owns(path)) return undefined;
    return ancestors(path).findLast((above) => this.#ignored.has(above));
  }

  /** Whether git would ignore a module at this path, if there were one. */
  wouldIgnore(path: string): boolean {
    const args = ["check-ignore", "--", path, `${path}.js`, join(path, "index.js")];
    return this.owns(path) && runProgram("git", { args, cwd: this.root }).code === 0;
  }

  /** The files that differ between the working tree and a commit, which is unpacked in `copy`. */
  changedFrom(commit: string, copy: string): string[] {
    const there = (path: string): string => moved(path, this.root, copy);
    const touched = pathsFrom(this.root, ["diff-index", "-z", "--name-only", commit, "--"]);
    // git reports no change to a file that is marked skip-worktree or assume-unchanged. With `-v`,
    // it lists such a file after "S" or after a lowercase letter.
    const unwatched = new Set(
      git(this.root, ["ls-files", "-z", "-v"]).split("\0").filter((line) => /^[Sa-z] /.test(line))
        .map((line) => join(this.root, line.slice(2))),
    );
    const unsure = this.files.filter((path) =>
      unwatched.has(path) || !fs.existsSync(there(path)) ||
      this.#submodules.some((folder) => isWithin(folder, path))
    );
    return [...new Set([...touched, ...unsure])].filter((path) =>
      !this.#submodules.includes(path) && (fs.existsSync(path) || fs.existsSync(there(path))) &&
      !sameContent(path, there(path))
    );
  }

  get isShallow(): boolean {
    return git(this.root, ["rev-parse", "--is-shallow-repository"]).trim() === "true";
  }

  isAncestor(commit: string, of: string): boolean {
    const args = ["merge-base", "--is-ancestor", commit, of];
    return runProgram("git", { args, cwd: this.root }).code === 0;
  }

  /**
   * Resolves a ref. `REF...` means the commit where HEAD forked from REF, and `REF...OTHER` means
   * the commit where OTHER forked from REF.
   */
  revisionOf(ref: string): Revision {
    const [, from, to] = /^(.+?)\.\.\.(.*)$/.exec(ref) ?? [];
    if (from === undefined) return { ref, commit: this.#commitOf(ref) };
    const args = ["merge-base", this.#commitOf(from), this.#commitOf(to || "HEAD")];
    const { code, stdout } = runProgram("git", { args, cwd: this.root });
    if (code === 0) return { ref, commit: stdout.trim() };
    throw new UsageError(
      `Cannot find where ${to || "HEAD"} forked from ${from}: git knows no commit that both have.` +
        (this.isShallow ? ` ${SHALLOW}` : ""),
    );
  }

  #commitOf(ref: string): string {
    const args = ["rev-parse", "--verify", "--quiet", "--end-of-options", `${ref}^{commit}`];
    const { code, stdout } = runProgram("git", { args, cwd: this.root });
    if (code === 0) return stdout.trim();
    const remote = git(this.root, ["for-each-ref", "--format=%(refname:short)", "refs/remotes"])
      .split("\n").find((name) => name.endsWith(`/${ref}`));
    const remedy = remote ? ` Did you mean ${remote}?` : this.isShallow ? ` ${SHALLOW}` : "";
    throw new UsageError(`git knows no ref ${quote(ref)}.${remedy}`);
  }
}

export const SHALLOW =
  "This is a shallow clone: run git fetch --unshallow, or in GitHub Actions set fetch-depth: 0.";
