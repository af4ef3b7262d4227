/** A git ref's code in a temporary folder, with the working tree's benchmark files laid over it. */

import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Warning } from "../../lab/run/types.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { UsageError } from "../usage_error.ts";
import { runProgram } from "../processes/child_process.ts";
import { ancestors, isWithin, projectRoot } from "../project/config.ts";
import { provideDependencies, sameContent } from "./dependencies.ts";
import { isRemote, localPath, type Source } from "../project/sources.ts";

export interface Checkout {
  /** The files on the ref's side, and those of the working tree as they face them. */
  before: Source[];
  sources: Source[];
  warnings: Warning[];
}

/** A folder of this name is taken to hold benchmarks and their helpers. */
const BENCH_FOLDER = /[\\/]_*bench(?:es|marks?)?_*$/i;

function git(cwd: string, args: string[], env?: Record<string, string>): string {
  const { code, stdout, stderr } = runProgram("git", { args, cwd, env });
  if (code === 0) return stdout;
  throw new UsageError(`Cannot use --base: ${stderr.trim().replace(/^fatal: /, "")}`);
}

function commitOf(ref: string, repository: string): string {
  const args = ["rev-parse", "--verify", "--quiet", "--end-of-options", `${ref}^{commit}`];
  const { code, stdout } = runProgram("git", { args, cwd: repository });
  if (code === 0) return stdout.trim();
  const remote = git(repository, ["for-each-ref", "--format=%(refname:short)", "refs/remotes"])
    .split("\n").find((name) => name.endsWith(`/${ref}`));
  const shallow = git(repository, ["rev-parse", "--is-shallow-repository"]).trim() === "true";
  const remedy = remote
    ? ` Did you mean ${remote}?`
    : shallow
    ? " This is a shallow clone: fetch the ref first, or in GitHub Actions set fetch-depth: 0."
    : "";
  throw new UsageError(`Cannot use --base: git knows no ref ${quote(ref)}.${remedy}`);
}

/** Runs `action` on the checkout and then removes it. The repository is only read. */
export async function withCheckout<Value>(
  ref: string,
  sources: Source[],
  say: (text: string) => void,
  action: (checkout: Checkout) => Promise<Value>,
): Promise<Value> {
  const remote = sources.find(({ url }) => isRemote(url));
  if (remote) throw new UsageError(`Cannot use --base with a URL, received ${remote.label}`);
  const files = sources.map(({ url }) => localPath(url));
  const top = git(dirname(files[0]), ["rev-parse", "--show-toplevel"]).trim();
  const repository = fs.realpathSync(top);
  const outside = files.find((file) => !isWithin(repository, file));
  if (outside) throw new UsageError(`Cannot use --base: ${outside} is outside ${repository}`);
  const commit = commitOf(ref, repository);

  const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "benchlab-")));
  const remove = (): void => fs.rmSync(scratch, { recursive: true, force: true });
  // A signal that nobody handles would end the process without its exit handlers.
  const onSignal = (signal: string): void => {
    if (process.listenerCount(signal) === 1) process.exit(signal === "SIGINT" ? 130 : 143);
  };
  const [onInterrupt, onTerminate] = ["SIGINT", "SIGTERM"].map((name) => () => onSignal(name));
  process.on("exit", remove).on("SIGINT", onInterrupt).on("SIGTERM", onTerminate);
  try {
    const copy = join(scratch, "tree");
    const there = (path: string): string => join(copy, relative(repository, path));
    // An index of its own keeps git from touching the repository's.
    const env = { GIT_INDEX_FILE: join(scratch, "index") };
    fs.mkdirSync(copy);
    git(
      repository,
      ["-c", "core.splitIndex=false", "read-tree", "--no-sparse-checkout", commit],
      env,
    );
    git(repository, ["checkout-index", "--all", `--prefix=${copy}/`], env);
    const listed = git(repository, [
      "ls-files",
      "-z",
      "--cached",
      "--others",
      "--exclude-standard",
    ]);
    const current = listed.split("\0").filter((name) => name && !name.includes("node_modules/"))
      .map((name) => join(repository, name));
    const warnings = layOver(files, current, repository, there, ref);
    const installed = provideDependencies(
      repository,
      copy,
      current,
      (command) =>
        say(`The dependencies of ${ref} differ, so they are being installed with ${command}.`),
    );
    if (installed) {
      const message = `The dependencies of ${ref} differ, and were installed for its side.`;
      warnings.push({ code: "dependencies", message });
    }
    return await action({
      before: sources.map((source, i) => ({
        ...source,
        url: pathToFileURL(there(files[i])).href,
        label: `${ref}:${source.label}`,
        root: projectRoot(there(files[i])) ?? copy,
        trees: { own: copy, other: repository },
      })),
      sources: sources.map((source) => ({ ...source, trees: { own: repository, other: copy } })),
      warnings,
    });
  } catch (thrown) {
    const { code } = Object(thrown) as { code?: string };
    throw /^E[A-Z]+$/.test(code ?? "")
      ? new UsageError(`Cannot use --base: ${messageOf(thrown)}`)
      : thrown;
  } finally {
    process.off("exit", remove).off("SIGINT", onInterrupt).off("SIGTERM", onTerminate);
    remove();
  }
}

/**
 * Copies the benchmark files, and any helper in their folders that the ref lacks. A helper that the
 * ref has may be the very code under test, so it stays the ref's.
 */
function layOver(
  files: string[],
  current: string[],
  repository: string,
  there: (path: string) => string,
  ref: string,
): Warning[] {
  const folders = new Set(
    files.flatMap(ancestors).filter((folder) =>
      BENCH_FOLDER.test(folder) && folder !== repository && isWithin(repository, folder)
    ),
  );
  const helpers = current.filter((path) =>
    !files.includes(path) && ancestors(path).some((folder) => folders.has(folder)) &&
    fs.statSync(path, { throwIfNoEntry: false })?.isFile()
  );
  for (const path of [...files, ...helpers.filter((path) => !fs.existsSync(there(path)))]) {
    fs.mkdirSync(dirname(there(path)), { recursive: true });
    // The ref may have a link in its place, which must not be written through.
    fs.rmSync(there(path), { force: true });
    fs.copyFileSync(path, there(path));
  }
  const changed = helpers.filter((path) => !sameContent(path, there(path)));
  const names = changed.map((path) => relative(repository, path)).join(", ");
  const message = `Each side used its own version of ${names}. If that is input and not code ` +
    `under test, ${ref} did other work.`;
  return changed.length > 0 ? [{ code: "helpers", message }] : [];
}
