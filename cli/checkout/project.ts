/** A repository's benchmarks, and the sides on which they are run. */

import fs from "node:fs";
import { join, relative, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Warning } from "../../lab/run/types.ts";
import { benchFiles } from "../project/bench_files.ts";
import { projectRoot } from "../project/config.ts";
import {
  ancestors,
  isRemote,
  isWithin,
  localPath,
  mayBeBenchmark,
  MODULE_FILE,
} from "../project/paths.ts";
import { type Choice, isExcluded, type Source } from "../project/sources.ts";
import type { Sides } from "../suite/suite.ts";
import { UsageError } from "../usage_error.ts";
import { type Announce, Checkout, type Needs } from "./checkout.ts";
import { learnNeeds, type Observed } from "./needs.ts";
import { Overlay } from "./overlay.ts";
import { Repository, type Revision } from "./repository.ts";
import { copiedPackages } from "./shared_packages.ts";

export interface ProjectOptions extends Choice {
  /** A command that builds a side, or false for never. Without it, the benchmarks decide. */
  build?: string | false;
  announce: Announce;
}

/** Thrown through a comparison whose sides turn out to lack something, so that it starts again. */
class Unprepared extends Error {}

export class Project {
  readonly repository: Repository;
  readonly sources: Source[];
  readonly #options: ProjectOptions;
  readonly #scratch: string;
  readonly #inputs: string[];
  readonly #needs: Needs = { install: false, builds: new Map(), borrowed: new Set() };
  /** By commit. The working tree's copy is under the empty name. */
  readonly #sides = new Map<string, { checkout: Checkout; overlay: Overlay }>();

  constructor(sources: Source[], scratch: string, options: ProjectOptions) {
    const remote = sources.find(({ url }) => isRemote(url));
    if (remote) throw new UsageError(`Cannot compare a URL with a git ref: ${remote.label}`);
    this.#inputs = options.inputs.map((input) => fs.realpathSync(localPath(input)));
    this.repository = new Repository(this.#inputs);
    this.sources = sources;
    this.#options = options;
    this.#scratch = scratch;
    const { root } = this.repository;
    const outside = this.files.find((file) => !isWithin(root, file));
    if (outside) {
      throw new UsageError(`Cannot compare with a git ref: ${outside} is outside ${root}`);
    }
    if (options.build) {
      const here = fs.realpathSync(process.cwd());
      this.#needs.builds.set(isWithin(root, here) ? here : root, {
        required: true,
        command: options.build,
      });
    }
  }

  get files(): string[] {
    return this.sources.map(({ url }) => localPath(url));
  }

  checkoutOf(revision: Revision): Checkout {
    return this.#side(revision).checkout;
  }

  /** Frees the disk of a commit. */
  drop(commit: string): void {
    const side = this.#sides.get(commit);
    this.#sides.delete(commit);
    if (side) fs.rmSync(side.checkout.folder, { recursive: true, force: true });
  }

  /**
   * Runs `action` on a commit and a later one, or the working tree. If the workers' records show
   * that the sides lack something, they are given it and `action` starts again.
   */
  async compare<Value>(
    [old, now]: [Revision, Revision?],
    action: (sides: Sides) => Promise<Value>,
  ): Promise<Value> {
    const { repository, sources } = this;
    const needs = this.#needs;
    const check = (observed: Observed[]): void => {
      const mayBuild = this.#options.build === undefined;
      if (learnNeeds(repository, needs, observed, mayBuild)) throw new Unprepared();
    };
    for (;;) {
      // The user's tree is never written, and may hold a stale build or a stale copy of a package.
      const inCopy = now || needs.builds.size > 0 || copiedPackages(repository).size > 0;
      const [before, after] = [this.#side(old), inCopy ? this.#side(now) : undefined];
      const both = after ? [before, after] : [before];
      const preparing = both.map((
        { checkout, overlay },
      ) => (overlay.lift(), checkout.prepare(needs)));
      await Promise.allSettled(preparing);
      await Promise.all(preparing);
      after?.overlay.lay();
      if (now) before.overlay.lay();
      const trees = { own: repository.root, other: before.checkout.folder };
      try {
        return await action({
          before: sources.map((source) => before.checkout.sourceOf(source)),
          sources: sources.map((source) =>
            after?.checkout.sourceOf(source) ?? { ...source, trees }
          ),
          ref: {
            name: old.ref,
            own: now ? [] : this.#ownFiles(before.checkout),
            has: (source) => fs.existsSync(localPath(source.url)),
            lay: () => before.overlay.lay(),
            lift: ({ origin }) => before.overlay.lift(localPath(origin!)),
            changed: [...new Set(both.flatMap(({ checkout }) => checkout.changed))]
              .map((path) => relative(repository.root, path)),
            sharesPackages: both.every(({ checkout }) => checkout.sharesPackages),
            lacks: before.checkout.lacks,
          },
          check,
        });
      } catch (thrown) {
        if (!(thrown instanceof Unprepared)) throw thrown;
      }
    }
  }

  /** What preparing a side has to tell. */
  warningsOf(revision: Revision): Warning[] {
    const { warnings, borrowed } = this.checkoutOf(revision);
    const names = [...borrowed].map((path) => relative(this.repository.root, path)).join(", ");
    const doubt = [...this.#sides.values()].some(({ checkout }) => checkout.hasFailedBuild)
      ? " The build script failed. If that is what makes it, both sides read a stale copy."
      : "";
    const message =
      `Git ignores ${names}, so ${revision.ref} borrowed that from the working tree.${doubt}`;
    return [...warnings, ...names ? [{ code: "borrowed", message }] : []];
  }

  #side(revision?: Revision): { checkout: Checkout; overlay: Overlay } {
    const key = revision?.commit ?? "";
    if (!this.#sides.has(key)) {
      // Equally long paths, as their length can move a time.
      const folder = join(this.#scratch, (key || "working-tree").slice(0, 12));
      const checkout = new Checkout(this.repository, folder, this.#options.announce, revision);
      this.#sides.set(key, {
        checkout,
        overlay: new Overlay(this.repository, checkout, this.files),
      });
    }
    return this.#sides.get(key)!;
  }

  /** The commit's own benchmark files that the working tree has changed or no longer has. */
  #ownFiles(checkout: Checkout): Source[] {
    const { at, changed } = checkout;
    const here = fs.realpathSync(process.cwd());
    const differing = changed.filter((path) =>
      MODULE_FILE.test(path) && fs.existsSync(at(path)) && !isExcluded(path, this.#options)
    );
    const folders = this.#inputs.filter((input) =>
      fs.statSync(input).isDirectory() &&
      differing.some((path) =>
        ancestors(path).includes(input) && !this.files.includes(path) &&
        (!fs.existsSync(path) || mayBeBenchmark(relative(here, path)))
      )
    );
    const found = folders.flatMap((input) => benchFiles(at(input), at(here))).map((path) =>
      resolve(path)
    );
    return differing.filter((path) => this.files.includes(path) || found.includes(at(path)))
      .map((path) =>
        checkout.sourceOf({
          url: pathToFileURL(path).href,
          label: relative(here, path),
          discovered: true,
          root: projectRoot(path),
        })
      );
  }
}
