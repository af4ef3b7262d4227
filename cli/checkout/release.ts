/** For `--base npm:NAME@VERSION`: puts that version of a package into a copy of the working tree. */

import fs from "node:fs";
import { basename, join } from "node:path";
import { decodeText } from "../../platform/encoding.ts";
import { quote } from "../../platform/errors.ts";
import { oncePerPath } from "../../platform/remember.ts";
import type { Observed } from "../processes/pool.ts";
import { manifestAt, realPath } from "../project/config.ts";
import {
  ancestors,
  CODE_FILE,
  isRemote,
  isSourceFile,
  MODULE_FILE,
  nameIn,
} from "../project/paths.ts";
import { UsageError } from "../usage_error.ts";
import type { Release } from "./repository.ts";
import { installedFor, link } from "./shared_packages.ts";

/** Parses `npm:NAME@VERSION`. Returns undefined for a git ref, whose name cannot have a colon. */
export function releaseOf(base: string): Release | undefined {
  if (!base.startsWith("npm:")) return undefined;
  const [, name, version] =
    /^npm:((?:@\w[\w.~-]*\/)?\w[\w.~-]*)@([\w^~<>=*][\w.^~<>=*|+ -]*)$/.exec(base) ?? [];
  if (name) return { name, version };
  throw new UsageError(`--base must be a git ref or npm:NAME@VERSION, received ${quote(base)}`);
}

/** Writes a project that depends only on the release, and copies the user's .npmrc into it. */
export function writeProjectFor({ name, version }: Release, folder: string, root: string): void {
  fs.mkdirSync(folder, { recursive: true });
  const manifest = { private: true, dependencies: { [name]: version } };
  fs.writeFileSync(join(folder, "package.json"), JSON.stringify(manifest));
  const settings = join(root, ".npmrc");
  if (fs.existsSync(settings)) fs.copyFileSync(settings, join(folder, ".npmrc"));
}

/**
 * Redirects every import of the package in a side to the release in `installed`. `files` are the
 * side's own files. `folders` are the side's folders whose `node_modules` may have the package.
 */
export function redirectToRelease(
  { name }: Release,
  installed: string,
  { files, folders }: Record<"files" | "folders", string[]>,
): void {
  const real = realPath(join(installed, "node_modules", name));
  for (const folder of folders) leadPackage(folder, name, real);
  // The install took the newest version of each peer dependency. Both sides must use the version
  // that the project has.
  for (const peer of Object.keys(Object(manifestAt(join(real, "package.json")).peerDependencies))) {
    const [projects] = folders.flatMap((folder) => installedFor(folder, peer) ?? []);
    if (projects) leadPackage(installed, peer, projects);
  }
  const { version } = manifestAt(join(real, "package.json"));
  const specifier = new RegExp(
    `(["']npm:/?${name.replaceAll(".", "\\.")})(?:@[^/"']*)?(?=["'/])`,
    "g",
  );
  for (const path of files.filter((path) => fs.lstatSync(path).isFile())) {
    const isManifest = /^(?:package\.json|(?:deno|import_map)\.jsonc?)$/.test(basename(path));
    if (!isManifest && !MODULE_FILE.test(path)) continue;
    const text = decodeText(fs.readFileSync(path));
    let changed = text.replace(specifier, `$1@${version}`);
    if (basename(path) === "package.json") {
      changed = withRelease(path, name, `${version}`) ?? changed;
    }
    if (changed !== text) fs.writeFileSync(path, changed);
  }
}

/** The folders in which pnpm, Bun and Deno give each package its own `node_modules` of links. */
const STORES = [".pnpm", ".bun", ".deno"];

/** Links the package `name` to `target`, both for the project and for its dependencies. */
function leadPackage(project: string, name: string, target: string): void {
  const modules = join(project, "node_modules");
  const inStores = STORES.map((store) => join(modules, store))
    // Skip a store that is a link: it may lead to the user's own store, which must not change.
    .filter((store) => fs.lstatSync(store, { throwIfNoEntry: false })?.isDirectory())
    .flatMap((store) => [store, ...fs.readdirSync(store).map((entry) => join(store, entry))])
    .filter((folder) => fs.lstatSync(folder).isDirectory())
    .map((folder) => join(folder, "node_modules", name))
    .filter((path) => fs.existsSync(path) && fs.lstatSync(path).isSymbolicLink());
  for (const path of [join(modules, name), ...inStores]) {
    fs.rmSync(path, { recursive: true, force: true });
    link(target, path);
  }
}

/** A suffix for the project's package name, so that the plain name resolves to the release. */
const RENAMED = "-working-tree";

/**
 * Returns the text of the package.json at `path`, changed to depend on the release. The change is
 * needed because Deno checks the installed versions against that file. If the project has the same
 * name as the release, the project is renamed, or it would import itself. Returns undefined if the
 * project neither is the package nor depends on it.
 */
function withRelease(path: string, name: string, version: string): string | undefined {
  const data = manifestAt(path);
  const lists = ["dependencies", "devDependencies"].map((field) => Object(data[field]));
  if (data.name !== name && !lists.some((list) => name in list)) return undefined;
  if (data.name === name) data.name = `${name}${RENAMED}`;
  for (const list of lists) delete list[name];
  return JSON.stringify({ ...data, dependencies: { ...lists[0], [name]: version } });
}

/** The folder in which a side's release is installed. */
export function releaseFolderOf(side: string): string {
  return `${side}.release`;
}

/**
 * Throws if the side's workers did not load the release, or if they also loaded another version. If
 * benchlab cannot see what a worker loads, an import of the package by name is enough.
 */
export function checkLoaded({ name }: Release, observed: Observed[], side: string): void {
  const ofSide = observed.filter(({ source }) => source.trees!.own === side);
  const ofProject = observed.filter((one) => !ofSide.includes(one));
  const manifestIn = oncePerPath((folder) => manifestAt(join(folder, "package.json")));
  const installed = join(releaseFolderOf(side), "node_modules", name);
  const { version, peerDependencies = {} } = manifestIn(installed);
  const versionsOf = (wanted: string, workers: Observed[]): Set<unknown> =>
    new Set(
      workers.flatMap(codeLoadedBy).flatMap(ancestors).map(manifestIn)
        .filter((manifest) => manifest.name === wanted).map((manifest) => manifest.version),
    );
  const loaded = versionsOf(name, ofSide);
  if (loaded.has(version)) {
    for (const one of [name, ...Object.keys(Object(peerDependencies))]) {
      const [here, usually] = [ofSide, ofProject].map((workers) => versionsOf(one, workers));
      if (here.size <= Math.max(1, usually.size)) continue;
      throw new UsageError(
        `Cannot compare with ${name} ${version}: on that side the tasks load ${one} ` +
          `${[...here].join(" and ")} together, as another package keeps its own copy. Install ` +
          `the project's packages into node_modules, so that they all use one copy of ${one}.`,
      );
    }
    // The release may be a version of this project itself. A task that imports one of the package's
    // files by path then gets the working tree's file, and not the release's.
    const isOwnPackage = manifestIn(side).name === `${name}${RENAMED}`;
    const byPath = isOwnPackage && ofSide.flatMap(codeLoadedBy).map((path) => nameIn(side, path))
      .find((file) => isSourceFile(file) && fs.existsSync(join(installed, file)));
    if (!byPath) return;
    throw new UsageError(
      `Cannot compare with ${name} ${version}: a task imports ${byPath} by its path, and so gets ` +
        `the working tree's code on both sides. Import ${name} by its name.`,
    );
  }
  // We cannot see what a subprocess loads, or what Deno loads without --allow-sys. In those cases
  // an import of the package by name is enough, because `redirectToRelease` redirected such imports.
  const importsIt = ofSide.some(({ record, missesSomething }) =>
    (!record.complete || record.starts || missesSomething) &&
    record.unresolved.some((one) => /^(?:npm:\/?)?((?:@[^/]+\/)?[^/@]+)/.exec(one)?.[1] === name)
  );
  if (importsIt && loaded.size === 0) return;
  const others = [...loaded].join(" and ");
  throw new UsageError(
    others
      ? `Cannot compare with ${name} ${version}: the tasks load ${name} ${others} instead, through ` +
        `another package that keeps its own copy.`
      : `Cannot compare with a version of ${name}: no task loads it. Import it by its name, not by a path.`,
  );
}

function codeLoadedBy({ record: { modules, files } }: Observed): string[] {
  return [...modules, ...files].filter((path) => CODE_FILE.test(path) && !isRemote(path));
}
