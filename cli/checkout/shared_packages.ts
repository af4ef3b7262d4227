/**
 * Lends a side the working tree's installed packages, as links. A package that is the project's own
 * leads to the side's code. So does one that imports such a package, which must be copied for that.
 */

import fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { oncePerPath } from "../../platform/remember.ts";
import { manifestAt } from "../project/config.ts";
import { ancestors, isInPackages, isWithin } from "../project/paths.ts";
import { manifestsOf } from "./dependencies.ts";
import type { Repository } from "./repository.ts";

const LOCAL_VERSION = /^(?:file:|link:|portal:|workspace:|(?=\.\.?(?:\/|$)))(.*)/;

const manifestIn = oncePerPath((folder) => manifestAt(join(folder, "package.json")));

function declaredIn(folder: string): [name: string, version: string][] {
  const fields = ["dependencies", "peerDependencies", "optionalDependencies"];
  if (!isInPackages(folder)) fields.push("devDependencies");
  return fields.flatMap((field) => Object.entries<string>(Object(manifestIn(folder)[field])));
}

/** The real folder that an import of this name finds. */
function installedFor(folder: string, name: string): string | undefined {
  const path = ancestors(folder).map((above) => join(above, "node_modules", name))
    .find((path) => fs.existsSync(path));
  return path && fs.realpathSync(path);
}

/** The folder of each of the project's packages, by its name. */
export function ownPackages(repository: Repository): Map<unknown, string> {
  return new Map(manifestsOf(repository).map(dirname).map((at) => [manifestIn(at).name, at]));
}

/** Bun, pnpm and Yarn copy a `file:` dependency. Gives the folder that each copy was made from. */
export function copiedPackages(repository: Repository): Map<string, string> {
  const own = ownPackages(repository);
  const copies = new Map<string, string>();
  for (const folder of manifestsOf(repository).map(dirname)) {
    for (const [name, version] of declaredIn(folder)) {
      const [whole, path] = LOCAL_VERSION.exec(version) ?? [];
      if (whole === undefined) continue;
      const source = whole.startsWith("workspace:") ? own.get(name) : resolve(folder, path);
      const real = installedFor(folder, name);
      if (!source || !real || repository.owns(real) || !repository.owns(source)) continue;
      if (fs.existsSync(join(source, "package.json"))) copies.set(real, source);
    }
  }
  return copies;
}

/** Dot folders are a manager's store or a tool's cache, which the side must not write to. */
function packagesIn(modules: string): string[] {
  return (fs.existsSync(modules) ? fs.readdirSync(modules) : []).flatMap((name) => {
    const path = join(modules, name);
    if (name.startsWith(".") || !fs.existsSync(path)) return [];
    return name.startsWith("@") ? packagesIn(path) : [path];
  });
}

/** The installed packages from which imports lead, in any number of steps, to one that `isOwn`. */
function leadingTo(isOwn: (real: string) => boolean, installed: string[]): Set<string> {
  const importers = new Map<string, string[]>(installed.map((real) => [real, []]));
  for (const real of installed.some(isOwn) ? importers.keys() : []) {
    for (const [name] of declaredIn(real)) {
      const found = installedFor(real, name);
      if (found) importers.set(found, [...importers.get(found) ?? [], real]);
    }
  }
  const leading = new Set([...importers.keys()].filter(isOwn));
  for (const real of leading) for (const importer of importers.get(real)!) leading.add(importer);
  return leading;
}

/** `folders` are those of the working tree whose `node_modules` the side is to have. */
export function sharePackages(
  repository: Repository,
  folders: string[],
  there: (path: string) => string,
): void {
  const copies = copiedPackages(repository);
  const queue = new Set(folders.map((folder) => join(folder, "node_modules")));
  const leading = leadingTo(
    (real) => repository.owns(real) || copies.has(real),
    [...queue].flatMap(packagesIn).map((path) => fs.realpathSync(path)),
  );
  const link = (target: string, path: string): void => {
    if (target === path || fs.lstatSync(path, { throwIfNoEntry: false })) return;
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.symlinkSync(target, path, "junction");
  };

  /** Where the side finds the package that the working tree has in the folder `real`. */
  const placeOf = oncePerPath((real): string => {
    if (repository.owns(real)) return there(real);
    if (!leading.has(real) || !isWithin(repository.root, real)) return real;
    const around = ancestors(real).filter((above) => basename(above) === "node_modules");
    const nested = join(real, "node_modules");
    for (const modules of [nested, ...around]) {
      if (isWithin(repository.root, modules)) queue.add(modules);
    }
    const source = copies.get(real);
    if (!source) {
      fs.cpSync(real, there(real), { recursive: true, filter: (path) => path !== nested });
      return there(real);
    }
    // The source needs the packages that its copy had.
    if (fs.existsSync(there(source)) && !queue.has(join(source, "node_modules"))) {
      link(there(fs.existsSync(nested) ? nested : around[0]), there(join(source, "node_modules")));
    }
    return there(source);
  });
  const commandAt = (path: string): string => {
    const real = fs.existsSync(path) ? fs.realpathSync(path) : path;
    if (repository.owns(real)) return there(real);
    const folder = ancestors(real).find((above) => leading.has(above) && !repository.owns(above));
    return folder ? placeOf(folder) + real.slice(folder.length) : real;
  };

  for (const modules of queue) {
    for (const path of packagesIn(modules)) link(placeOf(fs.realpathSync(path)), there(path));
    const bin = join(modules, ".bin");
    for (const name of fs.existsSync(bin) ? fs.readdirSync(bin) : []) {
      const path = join(bin, name);
      if (fs.lstatSync(path).isSymbolicLink()) link(commandAt(path), there(path));
      else {
        // pnpm writes a script, which finds the command from its own folder.
        const script = fs.readFileSync(path, "latin1")
          .replace(/\$basedir\/(\.\.[^"]+)/g, (_, to) => latin1(commandAt(resolve(bin, to))));
        fs.mkdirSync(there(bin), { recursive: true });
        fs.writeFileSync(there(path), script, { encoding: "latin1", mode: 0o755 });
      }
    }
  }
}

/** A path's bytes, for a file that is edited as bytes because it may be a program. */
function latin1(path: string): string {
  return String.fromCharCode(...new TextEncoder().encode(path));
}
