/** Lays the working tree's benchmark files over a commit, so that both sides do the same work. */

import fs from "node:fs";
import { sameContent } from "../project/config.ts";
import { ancestors, isBenchmarkFolder } from "../project/paths.ts";
import type { Checkout } from "./checkout.ts";
import type { Repository } from "./repository.ts";
import { copyFile } from "./unpack.ts";

/**
 * The helpers of the benchmark `files`: all the other files under a benchmark folder, such as
 * `bench/`, that contains one of `files`.
 */
export function helpersOf(repository: Repository, files: string[]): string[] {
  const folders = new Set(
    files.flatMap(ancestors).filter((folder) =>
      isBenchmarkFolder(folder) && folder !== repository.root && repository.owns(folder)
    ),
  );
  return repository.files.filter((path) =>
    !files.includes(path) && ancestors(path).some((folder) => folders.has(folder))
  );
}

export class Overlay {
  readonly #repository: Repository;
  readonly #checkout: Checkout;
  readonly #files: string[];
  /** The commit's own content of each overwritten file. Undefined if the commit lacks the file. */
  readonly #covered = new Map<string, Uint8Array | undefined>();

  constructor(repository: Repository, checkout: Checkout, files: string[]) {
    this.#repository = repository;
    this.#checkout = checkout;
    this.#files = files;
  }

  /**
   * Copies the benchmark files and their helpers over the commit. The files in `except` keep the
   * commit's version, or get it back. A helper that the commit already has is never overwritten,
   * because that helper may be the code under test.
   */
  lay(except: string[] = []): void {
    const { at } = this.#checkout;
    this.lift(except);
    for (const path of [...this.#files, ...helpersOf(this.#repository, this.#files)]) {
      if (except.includes(path) || this.#covered.has(path)) continue;
      const present = fs.existsSync(at(path));
      // If the side has a benchmark file that git ignores, the side's build made that file.
      const own = !this.#files.includes(path) || this.#repository.ignoredAround(path);
      if (present && (own || sameContent(path, at(path)))) continue;
      this.#covered.set(path, present ? fs.readFileSync(at(path)) : undefined);
      copyFile(path, at(path));
    }
  }

  /** Restores the commit's version of `paths`, which by default are all the overwritten files. */
  lift(paths: string[] = [...this.#covered.keys()]): void {
    for (const path of paths.filter((path) => this.#covered.has(path))) {
      const content = this.#covered.get(path);
      fs.rmSync(this.#checkout.at(path), { force: true });
      if (content) fs.writeFileSync(this.#checkout.at(path), content);
      this.#covered.delete(path);
    }
  }
}
