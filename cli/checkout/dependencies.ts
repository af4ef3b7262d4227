/** Where the working tree's packages are installed, and whether a side may share them. */

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { manifestAt } from "../project/config.ts";
import { ancestors } from "../project/paths.ts";
import { LOCK_FILES } from "./package_manager.ts";
import type { Repository } from "./repository.ts";

const MANIFEST = /^(?:package\.json|deno\.jsonc?)$/;
const DEPENDENCY_FIELD =
  /ependencies(?:Meta)?$|^(?:overrides|resolutions|workspaces?|catalogs?|pnpm)$/;
const SETTINGS = /^(?:\.npmrc|\.yarnrc(?:\.yml)?|pnpm-workspace\.yaml|\.pnpmfile\.[cm]js)$/;

/** One install: the folder in which it is run, and the folders whose `node_modules` it fills. */
export interface Install {
  root: string;
  folders: string[];
  /**
   * A changed file that gives the side other packages than the working tree has, if there is one.
   */
  differsIn: string | undefined;
}

export function manifestsOf({ files }: Repository): string[] {
  return files.filter((path) => MANIFEST.test(basename(path)));
}

/** The parts of a manifest that affect an install, as text that can be compared. */
function dependenciesOf(path: string): string {
  const data = manifestAt(path);
  const fields = Object.entries(data).filter(([key]) => DEPENDENCY_FIELD.test(key));
  return JSON.stringify([
    fields,
    Object(data.scripts).postinstall,
    JSON.stringify(data.imports)?.match(/"npm:[^"]*"/g),
  ]);
}

/**
 * Lists the project's installs, and says of each whether the side needs different packages.
 * `changed` lists the files that differ on the side. `there` maps a path in the working tree to the
 * same path on the side.
 */
export function installsOf(
  repository: Repository,
  changed: string[],
  there: (path: string) => string,
): Install[] {
  const installed = [...new Set([repository.root, ...manifestsOf(repository).map(dirname)])]
    .filter((folder) => fs.existsSync(join(folder, "node_modules")));
  const has = (folder: string, names: string[]): boolean =>
    names.some((name) => fs.existsSync(join(there(folder), name)));
  const isWorkspace = (folder: string): boolean =>
    has(folder, ["pnpm-workspace.yaml"]) ||
    "workspaces" in manifestAt(join(folder, "package.json")) ||
    ["deno.json", "deno.jsonc"].some((name) => "workspace" in manifestAt(join(folder, name)));
  // The folder of the install that `path` belongs to. That is the nearest folder with a
  // node_modules, unless that folder has no lock file and a workspace contains it. Then it is the
  // root of the workspace.
  const rootOf = (path: string): string | undefined => {
    const above = ancestors(path).filter((folder) => installed.includes(folder));
    return above.find((folder) =>
      isWorkspace(folder) || has(folder, LOCK_FILES) && folder === above[0]
    ) ??
      above[0];
  };
  const affectsInstall = (path: string, root: string): boolean => {
    const name = basename(path);
    if (LOCK_FILES.includes(name) || SETTINGS.test(name)) return dirname(path) === root;
    if (/\.(?:patch|diff|tgz|tar\.gz)$/.test(name)) return true;
    // A manifest counts only if it is in a workspace or has a node_modules beside it. If a change
    // to any other manifest mattered, a lock file would change too.
    return MANIFEST.test(name) && fs.existsSync(there(path)) &&
      (installed.includes(dirname(path)) || isWorkspace(root)) &&
      dependenciesOf(path) !== dependenciesOf(there(path));
  };
  return [...new Set(installed.map((folder) => rootOf(folder)!))]
    .filter((root) => fs.existsSync(there(root)))
    .map((root) => ({
      root,
      folders: installed.filter((folder) => rootOf(folder) === root),
      differsIn: has(root, ["package.json", "deno.json", "deno.jsonc"])
        ? changed.find((path) => rootOf(path) === root && affectsInstall(path, root))
        : undefined,
    }));
}
