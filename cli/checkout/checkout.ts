/** A commit or the working tree, made ready to run in a temporary folder. */

import fs from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Warning } from "../../lab/run/types.ts";
import { withoutColour } from "../../platform/text.ts";
import { Progress } from "../io/progress.ts";
import { complain } from "../io/terminal.ts";
import { runInShell } from "../processes/child_process.ts";
import { environmentOf } from "../processes/environment.ts";
import { projectRoot } from "../project/config.ts";
import { ancestors, CODE_FILE, isInPackages, localPath, moved } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { UsageError } from "../usage_error.ts";
import { type Install, installsOf } from "./dependencies.ts";
import { OwnPackages } from "./own_packages.ts";
import {
  buildCommand,
  installCommand,
  installWith,
  SCRIPT_ENVIRONMENT,
} from "./package_manager.ts";
import { redirectToRelease, releaseFolderOf, writeProjectFor } from "./release.ts";
import type { Release, Repository, Revision } from "./repository.ts";
import { leadsBack, sharePackages } from "./shared_packages.ts";
import { addGit, unpackCommit, unpackWorkingTree } from "./unpack.ts";

/** What the benchmarks have shown that every side needs. Paths are in the working tree. */
export interface Needs {
  /**
   * Set if a side loaded the working tree's code through an installed package. The side then gets
   * copies of the packages. If copies do not help, the side installs its own packages. `because` is
   * the file that was wrongly loaded.
   */
  separate?: { by: "copying" | "installing"; because: string };
  /**
   * Whether the benchmarks use any package. If they use none, a side whose dependencies differ from
   * the working tree's installs them only if there is a build to run.
   */
  packages: boolean;
  /** The folders to build, in order. A build that is not `required` may fail. */
  builds: Map<string, { required: boolean; command?: string }>;
  /** Ignored files and folders, to be copied from the working tree. */
  borrowed: Set<string>;
}

/** A side could not be installed or built. */
export class PreparationError extends UsageError {}

/** Lines of a failed command's output that are shown. */
const SHOWN_LINES = 20;

export class Checkout {
  readonly folder: string;
  readonly name: string;
  /** The files that differ between this side and the working tree, as working-tree paths. */
  readonly changed: string[] = [];
  readonly warnings: Warning[] = [];
  /** The ignored files and folders that were copied from the working tree. */
  readonly borrowed = new Set<string>();
  /** Messages that say why this side may lack files, such as a submodule that was not fetched. */
  readonly lacks: string[] = [];

  readonly #repository: Repository;
  readonly #revision: Revision | undefined;
  readonly #installs: Install[];
  readonly #provided = new Map<Install, "shared" | "cloned" | "installed">();
  readonly #packages: OwnPackages;
  #prepared: Promise<void> = Promise.resolve();
  /** The folders whose build has been run, each with its error if the build failed. */
  readonly #built = new Map<string, PreparationError | undefined>();

  /** Unpacks `revision` into `folder`. If there is no revision, copies the working tree. */
  constructor(repository: Repository, folder: string, revision?: Revision) {
    this.folder = folder;
    this.name = revision?.ref ?? "the working tree";
    this.#repository = repository;
    this.#revision = revision;
    this.#packages = new OwnPackages(repository, folder);
    if (revision && !revision.release) {
      this.lacks = unpackCommit(repository.root, revision.commit, folder).map((path) =>
        `Its submodule ${path} is at a commit that git does not have here. Fetch that commit.`
      );
      this.changed = repository.changedFrom(revision.commit, folder);
    } else unpackWorkingTree(repository, folder);
    this.#installs = installsOf(repository, this.changed, this.at);
    for (const path of repository.ignored) if (/^\.env\b/.test(basename(path))) this.#copy(path);
  }

  remove(): void {
    for (const path of [this.folder, this.#packages.outside]) {
      fs.rmSync(path, { recursive: true, force: true });
    }
  }

  get hasFailedBuild(): boolean {
    return [...this.#built.values()].some(Boolean);
  }

  /** Where a path of the working tree is on this side. */
  readonly at = (path: string): string => moved(path, this.#repository.root, this.folder);

  sourceOf(source: Source): Source {
    const path = this.at(localPath(source.url));
    return {
      ...source,
      url: pathToFileURL(path).href,
      origin: source.url,
      label: this.#revision ? `${this.name}:${source.label}` : source.label,
      root: projectRoot(path) ?? this.folder,
      trees: { own: this.folder, other: this.#repository.root },
    };
  }

  /**
   * Provides the dependencies, runs the builds, and then copies the ignored files that no build
   * made. A later call skips the steps that are already done.
   */
  prepare(needs: Needs): Promise<void> {
    // After one failure every later call fails too, so a half-built side is never measured.
    return this.#prepared = this.#prepared.then(() => this.#prepare(needs));
  }

  async #prepare({ separate, packages, builds, borrowed }: Needs): Promise<void> {
    const toInstall = this.#installs.filter(({ differsIn }) =>
      separate?.by === "installing" || differsIn && (packages || builds.size > 0)
    );
    const { release } = this.#revision ?? {};
    const needsCopies = toInstall.length > 0 || builds.size > 0 || separate !== undefined;
    for (const one of this.#installs.filter((one) => !toInstall.includes(one))) {
      const has = this.#provided.get(one);
      // An install or build script could write through the links and change the user's packages. So
      // if the side now needs copies, packages that were shared as links are copied after all.
      if (has && (has !== "shared" || !needsCopies)) continue;
      const clones = needsCopies || leadsBack(this.#repository, one.folders, release?.name);
      if (clones) this.#packages.clone(one.folders);
      else sharePackages(this.#repository, one.folders, this.at);
      this.#provided.set(one, clones ? "cloned" : "shared");
    }
    await this.#install(
      toInstall.filter((one) => this.#provided.get(one) !== "installed"),
      separate?.because,
    );
    if (release) await this.#useRelease(release);
    for (const [folder, { required, command }] of builds) {
      if (!this.#built.has(folder)) {
        const commandOf = (here: string): string | undefined =>
          command ?? buildCommand(here, folder);
        const building = this.#run(`Building ${this.name}`, folder, commandOf);
        const failure = await building.then(() => undefined, (thrown) => {
          if (thrown instanceof PreparationError) return thrown;
          throw thrown;
        });
        this.#built.set(folder, failure);
      }
      if (required && this.#built.get(folder)) throw this.#built.get(folder);
    }
    for (const path of borrowed) if (this.#copy(path)) this.borrowed.add(path);
  }

  async #useRelease(release: Release): Promise<void> {
    const [{ root, files }, installed] = [this.#repository, releaseFolderOf(this.folder)];
    if (!fs.existsSync(installed)) {
      writeProjectFor(release, installed, root);
      const [doing, command] = [`Installing ${this.name}`, installWith("npm", true)];
      await this.#runIn(installed, doing, command).catch((thrown) => {
        // npm fails if the release's peer dependencies conflict. We replace those with the project's
        // versions anyway, so we try again without them.
        if (!command.startsWith("npm ")) throw thrown;
        return this.#runIn(installed, doing, `${command} --legacy-peer-deps`);
      });
    }
    const folders = [root, ...this.#installs.flatMap(({ folders }) => folders)].map(this.at);
    redirectToRelease(release, installed, { files: files.map(this.at), folders });
  }

  /**
   * Copies an ignored file or folder from the working tree, unless the side already has it. Leaves
   * out code, which could be a stale build. Returns whether anything was copied.
   */
  #copy(path: string): boolean {
    if (fs.existsSync(this.at(path)) || !fs.existsSync(path)) return false;
    const filter = (from: string): boolean =>
      !CODE_FILE.test(from) && !isInPackages(basename(from)) && fs.existsSync(from);
    fs.mkdirSync(dirname(this.at(path)), { recursive: true });
    fs.cpSync(path, this.at(path), { recursive: true, dereference: true, filter });
    return true;
  }

  async #install(installs: Install[], because?: string): Promise<void> {
    for (const folder of installs.flatMap(({ folders }) => folders)) {
      fs.rmSync(join(this.at(folder), "node_modules"), { recursive: true, force: true });
    }
    for (const install of installs) {
      this.#provided.set(install, "installed");
      this.#built.clear();
      const why = install.differsIn
        ? `The dependencies of ${this.name} differ (see ${basename(install.differsIn)})`
        : `The packages of ${this.name} lead to the working tree's ${because}`;
      await this.#run(`${why}, so they are being installed`, install.root, installCommand);
      const message = `${why}, and were installed for its side.`;
      if (install.differsIn) this.warnings.push({ code: "dependencies", message });
    }
  }

  async #run(
    doing: string,
    folder: string,
    commandOf: (here: string, original: string) => string | undefined,
  ): Promise<void> {
    const [cwd, { root, head }] = [this.at(folder), this.#repository];
    if (!fs.existsSync(cwd)) return;
    if (head) addGit(root, this.#revision?.commit ?? head, this.folder);
    const command = commandOf(cwd, folder);
    if (command === undefined) return;
    this.#packages.cutLinks();
    await this.#runIn(cwd, doing, command);
  }

  async #runIn(cwd: string, doing: string, command: string): Promise<void> {
    const env = {
      ...environmentOf({ own: this.folder, other: this.#repository.root }),
      ...SCRIPT_ENVIRONMENT,
    };
    const bins = ancestors(cwd).map((above) => join(above, "node_modules/.bin"));
    // The original PATH comes last, in case the package manager itself is installed in the working
    // tree's node_modules.
    const PATH = [...bins, Object(env).PATH ?? Object(env).Path, process.env.PATH].join(delimiter);
    complain(`${doing} with ${command}.`);
    const progress = new Progress(true);
    progress.update(`${doing} with ${command}`, 0);
    const endOf = (output: string): string =>
      withoutColour(output).trim().split(/\r?\n/).slice(-SHOWN_LINES).join("\n");
    const { code, output } = await runInShell(
      command,
      { cwd, env: { ...env, PATH } },
      (output) => complain(`Stopped ${command} for ${this.name}.\n${endOf(output)}`.trim()),
    ).finally(() => progress.close());
    if (code === 0) return;
    throw new PreparationError(`Cannot prepare ${this.name}: ${command} failed.\n${endOf(output)}`);
  }
}
