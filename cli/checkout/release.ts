/** For `--base npm:NAME@VERSION`: puts that version of a package into a copy of the working tree. */

import fs from "node:fs";
import { basename, join } from "node:path";
import { decodeText } from "../../platform/encoding.ts";
import { quote } from "../../platform/errors.ts";
import type { Observed } from "../processes/pool.ts";
import { manifestAt } from "../project/config.ts";
import { MODULE_FILE, pathInPackages } from "../project/paths.ts";
import { UsageError } from "../usage_error.ts";
import type { Release } from "./repository.ts";
import { link } from "./shared_packages.ts";

/** Undefined for a git ref, which cannot have a colon in its name. */
export function releaseOf(base: string): Release | undefined {
  if (!base.startsWith("npm:")) return undefined;
  const [, name, version] =
    /^npm:((?:@\w[\w.~-]*\/)?\w[\w.~-]*)@([\w^~<>=*][\w.^~<>=*|+ -]*)$/.exec(base) ?? [];
  if (name) return { name, version };
  throw new UsageError(`--base must be a git ref or npm:NAME@VERSION, received ${quote(base)}`);
}

/** Makes a project that depends on the release alone, with the registry settings of the user's. */
export function writeProjectFor({ name, version }: Release, folder: string, root: string): void {
  fs.mkdirSync(folder, { recursive: true });
  const manifest = { private: true, dependencies: { [name]: version } };
  fs.writeFileSync(join(folder, "package.json"), JSON.stringify(manifest));
  const settings = join(root, ".npmrc");
  if (fs.existsSync(settings)) fs.copyFileSync(settings, join(folder, ".npmrc"));
}

/**
 * Leads every import of the package in a side to the release in `installed`. `files` are the side's
 * own, and `folders` those whose `node_modules` may have the package.
 */
export function leadToRelease(
  { name }: Release,
  installed: string,
  { files, folders }: Record<"files" | "folders", string[]>,
): void {
  const real = fs.realpathSync(join(installed, "node_modules", name));
  for (const folder of folders) {
    fs.rmSync(join(folder, "node_modules", name), { recursive: true, force: true });
    link(real, join(folder, "node_modules", name));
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

/** Deno checks what is installed against the manifest. A package would find itself by its own name. */
function withRelease(path: string, name: string, version: string): string | undefined {
  const data = manifestAt(path);
  const lists = ["dependencies", "devDependencies"].map((field) => Object(data[field]));
  if (data.name !== name && !lists.some((list) => name in list)) return undefined;
  if (data.name === name) data.name = `${name}-working-tree`;
  for (const list of lists) delete list[name];
  return JSON.stringify({ ...data, dependencies: { ...lists[0], [name]: version } });
}

/** Throws unless a worker of the side has loaded the package. Otherwise both sides were the same. */
export function checkLoaded({ name }: Release, observed: Observed[], side: string): void {
  const used = observed.filter(({ source }) => source.trees!.own === side).flatMap((
    { record, missesSomething },
  ) => [
    ...[...record.modules, ...record.files].flatMap((path) => pathInPackages(path) ?? []),
    // Deno only says what was loaded with --allow-sys. What was imported is known without.
    ...record.complete && !missesSomething
      ? []
      : record.unresolved.map((one) => one.replace(/^npm:\/?/, "")),
  ]);
  if (used.some((path) => /^[/@]/.test(`${path}/`.slice(name.length)) && path.startsWith(name))) {
    return;
  }
  throw new UsageError(
    `Cannot compare with a version of ${name}: no task loads it. Import it by its name, not by a path.`,
  );
}
