/** A repository's benchmarks, and the sides on which they are run. */

import fs from "node:fs";
import { join, relative, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Doubt, Warning } from "../../lab/run/types.ts";
import { warningOf } from "../../lab/run/warning_texts.ts";
import { allEnded } from "../../platform/lanes.ts";
import { canStartRuntime } from "../processes/child_process.ts";
import type { Observed } from "../processes/pool.ts";
import { benchFiles } from "../project/bench_files.ts";
import { projectRoot, realPath } from "../project/config.ts";
import {
  ancestors,
  isRemote,
  isWithin,
  localPath,
  mayBeBenchmark,
  MODULE_FILE,
  moved,
  nameIn,
} from "../project/paths.ts";
import { settingsChanges } from "../project/settings.ts";
import { sideOf, type Sides } from "../project/side.ts";
import { isExcluded, type Source } from "../project/sources.ts";
import type { Request } from "../request.ts";
import { UsageError } from "../usage_error.ts";
import { Checkout, type Needs } from "./checkout.ts";
import { learnNeeds } from "./needs.ts";
import { helpersOf, Overlay } from "./overlay.ts";
import { checkLoaded, releaseOf } from "./release.ts";
import { Repository, type Revision } from "./repository.ts";
import { copiedPackages } from "./shared_packages.ts";
import { acceptedSince } from "./trailers.ts";

type ProjectOptions = Pick<Request, "inputs" | "exclude" | "build" | "before">;

/** Two sides as the pipeline uses them: a commit, and either a later commit or the working tree. */
export interface CommitPair {
  /**
   * Unpacks, installs and builds both sides. The earlier side still has its own benchmark files.
   */
  prepare(): Promise<Sides>;
  /**
   * Copies the working tree's benchmark files to both sides. The earlier side keeps its own version
   * of the files in `ownCopies`.
   */
  layBenchmarks(ownCopies?: Map<string | undefined, unknown>): void;
  /**
   * Returns whether the workers' records show that a side needs something more, such as a build.
   * The next call of `prepare` provides it.
   */
  learnNeeds(observed: Observed[]): boolean;
  /**
   * Checks what the workers used during measuring. Throws if one of those files was edited after
   * the run began, or if no task loaded the release under comparison. Returns a doubt if a task
   * needed something that `prepare` had not provided.
   */
  checkWhatRan(observed: Observed[]): Doubt[];
}

const UNPREPARED: Doubt = warningOf("unprepared");

export class Project {
  readonly repository: Repository;
  readonly sources: Source[];
  readonly #options: ProjectOptions;
  readonly #scratch: string;
  readonly #inputs: string[];
  readonly #needs: Needs = {
    packages: false,
    builds: new Map(),
    borrowed: new Set(),
  };
  /** Keyed by commit. The key of the working tree's copy is the empty string. */
  readonly #sides = new Map<string, { checkout: Checkout; overlay: Overlay }>();

  constructor(sources: Source[], scratch: string, options: ProjectOptions) {
    const remote = sources.find(({ url }) => isRemote(url));
    if (remote) throw new UsageError(`Cannot compare a URL with a git ref: ${remote.label}`);
    this.#inputs = (options.inputs.length > 0 ? options.inputs : ["."]).map((input) =>
      realPath(localPath(input))
    );
    const needsNoHistory = releaseOf(Object(options.before).ref ?? "") !== undefined;
    this.repository = new Repository(this.#inputs, needsNoHistory ? scratch : undefined);
    this.sources = sources;
    this.#options = options;
    this.#scratch = scratch;
    const { root } = this.repository;
    const outside = this.files.find((file) => !isWithin(root, file));
    if (outside) {
      throw new UsageError(`Cannot compare with a git ref: ${outside} is outside ${root}`);
    }
    if (options.build) {
      const here = realPath(process.cwd());
      this.#needs.builds.set(isWithin(root, here) ? here : root, {
        required: true,
        command: options.build,
      });
    }
  }

  get files(): string[] {
    return this.sources.map(({ url }) => localPath(url));
  }

  /** The earlier side that `--base` names. */
  baseOf(ref: string): Revision {
    const release = releaseOf(ref);
    return release
      ? { ref, commit: this.repository.head ?? "", release }
      : this.repository.revisionOf(ref);
  }

  /** Deletes a commit's checkout, to free disk space. */
  drop(commit: string): void {
    this.#sides.get(commit)?.checkout.remove();
    this.#sides.delete(commit);
  }

  /** Without `now`, the later side is the working tree. `sources` are the files to run. */
  pair(old: Revision, now?: Revision, sources: Source[] = this.sources): CommitPair {
    const mayBuild = this.#options.build === undefined;
    // `compare`, which passes no `now`, always installs a side's packages if they differ from the
    // working tree's. `bisect` installs them only once a task has loaded a package.
    this.#needs.packages ||= !now;
    return {
      prepare: () => this.#prepare(old, now, sources),
      layBenchmarks: (ownCopies = new Map()) => {
        // A release's side is a copy of the working tree, so it already has the benchmark files.
        // Copying them again would undo the redirection of their imports to the release.
        if (!old.release) {
          this.#side(old).overlay.lay([...ownCopies.keys()].map((url) => localPath(url!)));
        }
        if (this.#isCopied(now)) this.#side(now).overlay.lay();
      },
      learnNeeds: (observed) => learnNeeds(this.repository, this.#needs, observed, mayBuild),
      checkWhatRan: (observed) => {
        this.#checkUnchanged(now ? [] : observed);
        if (learnNeeds(this.repository, this.#needs, observed, mayBuild)) return [UNPREPARED];
        if (old.release) checkLoaded(old.release, observed, this.#side(old).checkout.folder);
        return [];
      },
    };
  }

  #checkUnchanged(observed: Observed[]): void {
    const { root } = this.repository;
    const used = observed.flatMap(({ source: { trees }, record: { modules, files, written } }) =>
      [...modules, ...files].filter((path) => isWithin(trees!.own, path) && !written.includes(path))
        .map((path) => moved(path, trees!.own, root))
    );
    this.repository.checkUnedited([...this.files, ...used]);
  }

  /**
   * Whether the later side runs in a temporary folder. The working tree cannot be used if it may
   * hold a stale build or a stale copy of a package, because benchlab never writes to it.
   */
  #isCopied(now: Revision | undefined): boolean {
    return now !== undefined || this.#needs.builds.size > 0 ||
      copiedPackages(this.repository).size > 0;
  }

  async #prepare(old: Revision, now: Revision | undefined, sources: Source[]): Promise<Sides> {
    const { repository } = this;
    const both = (this.#isCopied(now) ? [old, now] : [old]).map((one) => this.#side(one));
    for (const { overlay } of both) overlay.lift();
    await allEnded(both.map(({ checkout }) => checkout.prepare(this.#needs)));
    const [before, after] = both.map(({ checkout }) => checkout);
    const trees = { own: repository.root, other: before.folder };
    const named = (paths: string[]): string[] => paths.map((path) => nameIn(repository.root, path));
    // The ref's own versions of the benchmark files must be loaded in a separate process, so they
    // are left out if no process can be started. `bisect`, which passes `now`, never uses them.
    const ownFiles = now || !canStartRuntime() ? [] : this.#ownFiles(before);
    const onRef = sources.map((source) => before.sourceOf(source));
    const head = now?.commit ?? repository.head;
    return {
      before: sideOf(onRef),
      after: sideOf(sources.map((source) => after?.sourceOf(source) ?? { ...source, trees })),
      ref: {
        name: old.ref,
        commit: old.commit,
        head,
        isRelease: old.release !== undefined,
        repositoryRoot: repository.root,
        has: new Set(
          [...onRef, ...ownFiles].filter(({ url }) => now || fs.existsSync(localPath(url)))
            .map(({ origin }) => origin),
        ),
        ownFiles,
        changed: named([...new Set([...before.changed, ...after?.changed ?? []])]),
        benchmarks: named(this.files),
        helpers: named(helpersOf(repository, this.files)),
        accepted: now || old.release ? [] : acceptedSince(repository.root, old.commit),
        lacks: before.lacks,
        warnings: now ? [] : [
          ...this.#ifSettingsChanged(old),
          ...this.#warningsOf(old),
          ...this.#ifNotAncestor(old),
        ],
      },
    };
  }

  #ifSettingsChanged(old: Revision): Warning[] {
    const folders = ancestors(realPath(process.cwd())).filter((one) =>
      isWithin(this.repository.root, one)
    );
    return settingsChanges([folders.map(this.#side(old).checkout.at), folders]);
  }

  #ifNotAncestor({ ref, commit, release }: Revision): Warning[] {
    const { repository } = this;
    if (
      release || commit === repository.head || repository.isAncestor(commit, "HEAD") ||
      repository.isShallow
    ) {
      return [];
    }
    const message = `${ref} has commits that this branch lacks, and their effect is in these ` +
      `ratios. To compare with the commit where the branch forked, use --base ${ref}...`;
    return [{ code: "not-ancestor", message }];
  }

  /** The warnings from preparing a side. */
  #warningsOf(revision: Revision): Warning[] {
    const { warnings, borrowed } = this.#side(revision).checkout;
    const names = [...borrowed].map((path) => relative(this.repository.root, path)).join(", ");
    const doubt = [...this.#sides.values()].some(({ checkout }) => checkout.hasFailedBuild)
      ? " The build script failed. If the build makes that data, both sides read a stale copy."
      : "";
    const message =
      `Git ignores ${names}, so ${revision.ref} borrowed that data from the working tree.${doubt}`;
    return [...warnings, ...names ? [{ code: "borrowed", message }] : []];
  }

  #side(revision?: Revision): { checkout: Checkout; overlay: Overlay } {
    const key = revision?.release ? "with-release" : revision?.commit ?? "";
    if (!this.#sides.has(key)) {
      // All sides get paths of the same length, because the length of a path can affect timings.
      const folder = join(this.#scratch, (key || "working-tree").slice(0, 12));
      const checkout = new Checkout(this.repository, folder, revision);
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
    const here = realPath(process.cwd());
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
