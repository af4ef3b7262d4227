/** The files of two sides: which correspond, which differ, and what the modules among them hold. */

import fs from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { oncePerPath } from "../../platform/remember.ts";
import { isObject } from "../../platform/values.ts";
import { exists, manifestAt } from "../project/config.ts";
import { ancestors, isOwn, isRemote, isWithin, nameIn } from "../project/paths.ts";
import type { Ref, Sides } from "../project/side.ts";
import type { Transformed } from "../protocol.ts";
import { isSame } from "./loaded.ts";

/** Files that change how any module is found or run. Of a manifest, only some fields do. */
const SETTINGS = /^(?:\.env.*|bunfig\.toml|import[-_]?map\.json|[jt]sconfig.*\.json)$/;
const MANIFEST = /^(?:package\.json|deno\.jsonc?)$/;
const FIELDS =
  "type main module browser exports imports scopes importMap lock compilerOptions workspace links"
    .split(
      " ",
    );

/** A new entry point leads no import elsewhere, unless an earlier pattern had covered its path. */
export function withoutNewEntries(was: unknown, is: unknown): unknown {
  if (!isObject(was) || !isObject(is) || Array.isArray(is)) return is;
  const stems = Object.keys(was).filter((key) => /\*|\/$/.test(key)).map((key) =>
    key.split("*")[0]
  );
  const isNew = (key: string): boolean =>
    key.startsWith("./") && !(key in was) && !stems.some((stem) => key.startsWith(stem));
  return Object.fromEntries(Object.entries(is).filter(([key]) => !isNew(key)));
}

export class SideFiles {
  /** The folders of the earlier side and the later one. */
  readonly roots: [string, string];
  /** The files that differ, from the root, where git can tell. */
  readonly changed: string[] | undefined;
  readonly #ref: Ref | undefined;
  readonly #home: string;
  /** The source of each module that Vite has written. */
  readonly #sources = new Map<string, string>();

  constructor({ before, after: { root: after }, ref }: Sides) {
    this.roots = [before!.root, after];
    this.#ref = ref;
    this.#home = ref?.repositoryRoot ?? after;
    // Two commits each differ from the working tree in more than they do from each other.
    this.changed = ref?.changed.filter((name) => this.differs(join(after, name)));
  }

  nameOf(path: string): string {
    return nameIn(this.roots[1], path);
  }

  /** Whether a path of the later side is the project's own, and not a package's or outside. */
  isOwn(path: string): boolean {
    return isOwn(this.roots[1], path);
  }

  /** Where the earlier side has a path of the later one. */
  earlier(path: string): string {
    const root = [this.roots[1], this.#home].find((root) =>
      !isRemote(path) && isWithin(root, resolve(path))
    );
    if (!root || this.#ref?.sharesPackages && !this.isOwn(resolve(path))) return path;
    return join(this.roots[0], relative(root, path), path.endsWith("/") ? "/" : "");
  }

  /** A file that is there on one side only differs too. */
  readonly differs = oncePerPath((path): boolean => {
    const other = this.earlier(path);
    if (other === path) return false;
    if (!exists(path) || !exists(other)) return exists(path) !== exists(other);
    return (path.endsWith("/") || fs.statSync(path).isFile()) && !isSame(path, other);
  });

  /** A setting that differs, in this folder or one above it. */
  readonly settingAt: (folder: string) => string | undefined = oncePerPath((folder) => {
    if (!ancestors(folder).includes(this.roots[1])) return undefined;
    const names = [folder, this.earlier(folder)].flatMap((at) =>
      exists(at) ? fs.readdirSync(at) : []
    );
    const found = names.map((name) => join(folder, name)).find((path) => {
      if (!MANIFEST.test(basename(path))) {
        return SETTINGS.test(basename(path)) && this.differs(path);
      }
      const [was, is] = [this.earlier(path), path].map(manifestAt);
      const { importMap } = is;
      const now: typeof is = { ...is, exports: withoutNewEntries(was.exports, is.exports) };
      return FIELDS.some((key) => JSON.stringify(was[key]) !== JSON.stringify(now[key])) ||
        typeof importMap === "string" && this.differs(resolve(folder, importMap));
    });
    return found ?? (dirname(folder) === folder ? undefined : this.settingAt(dirname(folder)));
  });

  /** Deno keeps packages outside the project, where only its lock file tells two sides apart. */
  lockFor(entry: string, modules: string[]): string | undefined {
    const isOutside = (path: string): boolean => isRemote(path) || !isWithin(this.roots[1], path);
    if (!modules.some(isOutside)) return undefined;
    return ancestors(dirname(entry)).map((folder) => join(folder, "deno.lock")).find(this.differs);
  }

  /** Takes out of a text what only says where its side is. */
  readonly clean = (text: string): string => {
    const named = this.#sources.size === 0 ? text : text.replace(/file:\/\/[^"']+\.mjs/g, (url) => {
      const source = this.#sources.get(fileURLToPath(url));
      return source === undefined ? url : source || basename(url).replace(/^\w+-/, "");
    });
    return [...this.roots, this.#home].sort((a, b) => b.length - a.length)
      .reduce((rest, root) => rest.replaceAll(root, ""), named);
  };

  /** Like `differs`, but by what Vite made of a module. Those with no file have the empty path. */
  differsIn(transformed: (Transformed | undefined)[]): (path: string) => boolean {
    const written = transformed.map((one) => Object.entries(one?.sources ?? {}));
    for (const entry of written.flat()) this.#sources.set(...entry);
    const [was, is] = written.map((entries) => {
      const texts = new Map<string, string>();
      for (const [path, source] of entries) {
        texts.set(source, (texts.get(source) ?? "") + this.#textAt(path));
      }
      return texts;
    });
    return (path) =>
      is.has(path)
        ? is.get(path) !== was.get(path && this.earlier(path))
        : path !== "" && this.differs(path);
  }

  readonly #textAt = oncePerPath((path) => this.clean(fs.readFileSync(path, "utf8")));
}
