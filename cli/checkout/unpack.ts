/** Puts the files of a commit, or of the working tree, into a folder. */

import fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { runProgram } from "../processes/child_process.ts";
import { git, type Repository } from "./repository.ts";

/** Submodules too, each at the commit that this one names. Returns those that git does not have. */
export function unpackCommit(root: string, commit: string, folder: string): string[] {
  // An index of its own keeps git from touching the repository's.
  const env = { GIT_INDEX_FILE: `${folder}.benchlab-index` };
  const at = [`--work-tree=${folder}`, "-c", "core.splitIndex=false"];
  fs.mkdirSync(folder, { recursive: true });
  git(root, [...at, "read-tree", "--no-sparse-checkout", commit], env);
  git(root, [...at, "checkout-index", "--all"], env);
  fs.rmSync(env.GIT_INDEX_FILE);
  if (!fs.existsSync(join(folder, ".gitmodules"))) return [];
  const entries = git(root, [...at, "ls-tree", "-rz", "--full-tree", commit]);
  return [...entries.matchAll(/(?:^|\0)160000 commit (\w+)\t([^\0]+)/g)].flatMap(([, id, path]) => {
    // Git keeps a submodule that the working tree has dropped.
    const kept = resolve(
      root,
      git(root, [...at, "rev-parse", "--git-path", `modules/${path}`]).trim(),
    );
    const from = fs.existsSync(join(root, path, ".git")) ? join(root, path) : kept;
    const args = [...at, "cat-file", "-e", id];
    if (!fs.existsSync(from) || runProgram("git", { args, cwd: from }).code !== 0) return [path];
    return unpackCommit(from, id, join(folder, path)).map((inner) => join(path, inner));
  });
}

/** Replaces what is there, as that may be a link, which must not be written through. */
export function copyFile(from: string, to: string): void {
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.rmSync(to, { force: true });
  if (fs.lstatSync(from).isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(from), to);
  else fs.copyFileSync(from, to);
}

export function unpackWorkingTree({ root, files }: Repository, folder: string): void {
  for (const path of files) copyFile(path, join(folder, relative(root, path)));
}

/** Gives a folder a repository of its own, for install and build scripts that call git. */
export function addGit(root: string, commit: string, folder: string): void {
  if (fs.existsSync(join(folder, ".git"))) return;
  git(folder, ["init", "--quiet", "--template="]);
  const [objects, shallow] = ["objects", "shallow"].map((name) =>
    resolve(root, git(root, ["rev-parse", "--git-path", name]).trim())
  );
  const tags = git(root, ["for-each-ref", "--format=%(objectname) %(refname)", "refs/tags"]);
  fs.writeFileSync(join(folder, ".git/objects/info/alternates"), `${objects}\n`);
  fs.writeFileSync(join(folder, ".git/packed-refs"), tags);
  fs.writeFileSync(join(folder, ".git/HEAD"), git(root, ["rev-parse", commit]));
  if (fs.existsSync(shallow)) fs.copyFileSync(shallow, join(folder, ".git/shallow"));
  runProgram("git", { args: ["read-tree", "HEAD"], cwd: folder });
}
