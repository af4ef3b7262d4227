/**
 * Gives a side its own copies of the packages, and removes every link that leads out of the side's
 * folder. The project's install and build scripts can then write anywhere in that folder without
 * changing the user's files or the other side's files.
 */

import fs from "node:fs";
import { basename, dirname, join, parse, resolve } from "node:path";
import { realPath } from "../project/config.ts";
import { ancestors, isInPackages, isWithin, moved } from "../project/paths.ts";
import type { Repository } from "./repository.ts";
import {
  copiedPackages,
  declaredIn,
  installedFor,
  latin1,
  link,
  writeScript,
} from "./shared_packages.ts";

/** A copy that shares its blocks with the original, where the file system can. */
const CLONE = fs.constants.COPYFILE_FICLONE;

export class OwnPackages {
  /**
   * The folder for the side's copies of files from outside the repository. For example, `/opt/lib`
   * is copied to `opt/lib` in this folder.
   */
  readonly outside: string;

  readonly #root: string;
  readonly #side: string;
  readonly #copies: Map<string, string>;
  /** The targets of links, which may still have to be copied to the side. */
  readonly #targets = new Set<string>();

  constructor(repository: Repository, side: string) {
    this.outside = `${side}.outside`;
    this.#root = repository.root;
    this.#side = side;
    this.#copies = copiedPackages(repository);
  }

  /** Copies to the side the `node_modules` of each of these working-tree folders. */
  clone(folders: string[]): void {
    const all = folders.map((folder) => join(folder, "node_modules"));
    for (const modules of all) {
      fs.rmSync(this.#placeOf(modules), { recursive: true, force: true });
      this.#copy(realPath(modules), this.#placeOf(modules));
      // If node_modules is itself a link, the links inside it use its real path. So the real path
      // must lead to the copy too.
      link(this.#placeOf(modules), this.#placeOf(realPath(modules)));
    }
    // Some package managers install one of the project's own packages by copying it into
    // node_modules. On the side, a link to the package's source folder takes the place of that
    // copy. So the source folder needs the dependencies that the copy had.
    for (const [copy, source] of this.#copies) {
      const modules = [join(copy, "node_modules"), ...ancestors(copy)]
        .find((path) => basename(path) === "node_modules" && fs.existsSync(path));
      if (!modules || !fs.existsSync(this.#placeOf(source))) continue;
      if (modules === join(copy, "node_modules")) {
        this.#copy(modules, this.#placeOf(join(source, "node_modules")));
      } else link(this.#placeOf(modules), this.#placeOf(join(source, "node_modules")));
    }
    this.#copyTargets();
  }

  /**
   * Makes the side safe to write in. A symbolic link that leads out of the side is pointed at the
   * side's own copy of its target. A file with hard links, as to a package store, is replaced with
   * a copy.
   */
  cutLinks(folder: string = this.#side): void {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) this.cutLinks(path);
      else if (entry.isSymbolicLink()) {
        const target = resolve(folder, fs.readlinkSync(path));
        if (isWithin(dirname(this.#side), target)) continue;
        fs.unlinkSync(path);
        this.#linkToCopy(target, path);
      } else if (fs.lstatSync(path).nlink > 1) {
        fs.copyFileSync(path, `${path}.benchlab`, CLONE);
        fs.renameSync(`${path}.benchlab`, path);
      }
    }
    if (folder === this.#side) this.#copyTargets();
  }

  #placeOf(path: string): string {
    return isWithin(this.#root, path)
      ? moved(path, this.#root, this.#side)
      : moved(path, parse(path).root, this.outside);
  }

  #linkToCopy(target: string, path: string): void {
    const real = fs.existsSync(target) ? realPath(target) : target;
    link(this.#placeOf(real), path);
    // Never copy the project's own files. The side must use its commit's version, or have none.
    if (!isWithin(this.#root, real) || isInPackages(real)) this.#targets.add(real);
  }

  #copyTargets(): void {
    for (const real of this.#targets) {
      const place = this.#placeOf(real);
      if (!fs.existsSync(real) || fs.existsSync(place) && isWithin(this.#root, real)) continue;
      this.#copy(real, place);
      // A linked package may get its dependencies from a node_modules in a folder above it.
      for (const [name] of fs.statSync(real).isDirectory() ? declaredIn(real) : []) {
        const found = installedFor(real, name);
        if (found) this.#linkToCopy(found, join(place, "node_modules", name));
      }
    }
    this.#targets.clear();
  }

  /** Copies recursively, and never overwrites a file or link that exists. */
  #copy(from: string, to: string): void {
    const source = this.#copies.get(from);
    if (source || from === this.#root) return link(this.#placeOf(source ?? from), to);
    if (basename(from) === ".git" || from === dirname(this.#side)) return;
    const [status, present] = [fs.lstatSync(from), fs.lstatSync(to, { throwIfNoEntry: false })];
    if (present && !present.isDirectory()) return;
    if (status.isSymbolicLink()) this.#linkToCopy(resolve(from, "..", fs.readlinkSync(from)), to);
    else if (status.isDirectory()) {
      fs.mkdirSync(to, { recursive: true });
      for (const name of fs.readdirSync(from)) this.#copy(join(from, name), join(to, name));
    } else if (status.isFile()) {
      if (this.#targets.has(from)) fs.mkdirSync(dirname(to), { recursive: true });
      fs.copyFileSync(from, to, CLONE);
      if (basename(dirname(from)) !== ".bin") return;
      // The scripts that pnpm writes for commands have the repository's path in them.
      const script = fs.readFileSync(to, "latin1");
      const [root, side] = [this.#root, this.#side].map((path) => latin1(join(path, "/")));
      if (script.startsWith("#!")) writeScript(to, script.replaceAll(root, side));
    }
  }
}
