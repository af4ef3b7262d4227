/** Gives a checkout of a git ref its packages: the working tree's if they are the same, else its own. */

import fs from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import process from "node:process";
import { runtime } from "../../platform/runtime.ts";
import { UsageError } from "../usage_error.ts";
import { runProgram } from "../processes/child_process.ts";
import { ancestors, isWithin, readConfig } from "../project/config.ts";

/** Each lock file with the command that installs from it. */
const INSTALLERS: Record<string, string[]> = {
  "bun.lock": ["bun", "install"],
  "bun.lockb": ["bun", "install"],
  "pnpm-lock.yaml": ["pnpm", "install"],
  "yarn.lock": ["yarn", "install"],
  "package-lock.json": ["npm", "install", "--no-audit", "--no-fund"],
  "deno.lock": ["deno", "install"],
};
const MANIFEST = /^(?:package\.json|deno\.jsonc?)$/;
const DEPENDENCY_FIELD = /ependencies$|^(?:overrides|resolutions|workspaces?|catalogs?|pnpm)$/;

export function sameContent(a: string, b: string): boolean {
  return fs.existsSync(a) && fs.existsSync(b) && fs.readFileSync(a).equals(fs.readFileSync(b));
}

/** What a manifest says of packages, as text to compare. */
function dependenciesOf(path: string): string {
  const { data } = fs.existsSync(path) ? readConfig(path) : { data: {} as Record<string, unknown> };
  const fields = Object.entries(data).filter(([key]) => DEPENDENCY_FIELD.test(key));
  return JSON.stringify([fields, JSON.stringify(data.imports)?.match(/"npm:[^"]*"/g) ?? null]);
}

/**
 * `current` are the working tree's files. `onInstall` is told of a command before it runs.
 * Returns whether anything was installed.
 */
export function provideDependencies(
  repository: string,
  copy: string,
  current: string[],
  onInstall: (command: string) => void,
): boolean {
  const there = (path: string): string => join(copy, relative(repository, path));
  const manifests = current.filter((path) => MANIFEST.test(basename(path)));
  const installed = [...new Set([repository, ...manifests.map(dirname)])]
    .filter((folder) => fs.existsSync(join(folder, "node_modules")));
  const lockIn = (folder: string): string | undefined =>
    Object.keys(INSTALLERS).find((name) => fs.existsSync(join(there(folder), name)));
  // A folder with no lock file of its own belongs to the install above it.
  const owner = (path: string): string | undefined => {
    const above = ancestors(path).filter((folder) => installed.includes(folder));
    return above.find(lockIn) ?? above.at(-1);
  };
  let installs = false;
  for (const root of new Set(installed.map((folder) => owner(folder)!))) {
    const lock = lockIn(root);
    const hasManifest = ["package.json", "deno.json", "deno.jsonc"]
      .some((name) => fs.existsSync(join(there(root), name)));
    const differs = lock && !sameContent(join(root, lock), join(there(root), lock)) ||
      manifests.some((path) =>
        owner(path) === root && (!lock || installed.includes(dirname(path))) &&
        fs.existsSync(there(path)) && dependenciesOf(path) !== dependenciesOf(there(path))
      );
    if (differs && hasManifest) {
      const byDeno = fs.existsSync(join(root, "node_modules/.deno"));
      const likely = byDeno ? "deno.lock" : runtime === "bun" ? "bun.lock" : "package-lock.json";
      install(INSTALLERS[lock ?? likely], there(root), onInstall);
      installs = true;
      continue;
    }
    for (const folder of installed.filter((folder) => owner(folder) === root)) {
      mirror(join(folder, "node_modules"), repository, there);
    }
  }
  return installs;
}

function install(
  [tool, ...args]: string[],
  cwd: string,
  onInstall: (command: string) => void,
): void {
  onInstall(`${tool} install`);
  const { code, stdout, stderr } = runProgram(tool === runtime ? process.execPath : tool, {
    args,
    cwd,
  });
  if (code === 0) return;
  const lastLines = (stderr.trim() || stdout.trim()).split("\n").slice(-10).join("\n");
  throw new UsageError(`Cannot install the ref's dependencies with ${tool}:\n${lastLines}`);
}

/** Links each package, except that a link into the working tree's own code leads to the ref's. */
function mirror(modules: string, repository: string, there: (path: string) => string): void {
  const links = new Map<string, string>();
  const visit = (folder: string): void => {
    for (const name of fs.readdirSync(folder)) {
      const path = join(folder, name);
      if (name.startsWith("@")) visit(path);
      // Deno writes to its store, so it must get one of its own.
      else if (!name.startsWith(".") && fs.existsSync(path)) links.set(path, fs.realpathSync(path));
    }
  };
  visit(modules);
  const isOwn = (real: string): boolean =>
    isWithin(repository, real) && !relative(repository, real).split(sep).includes("node_modules");
  const own = [...links].filter(([, real]) => isOwn(real)).map(([path]) => relative(modules, path));
  // A package that imports one of the project's own would, from its real place, find the wrong one.
  const reachesBack = (real: string): boolean => {
    const manifest = join(real, "package.json");
    const wanted = own.length > 0 && fs.existsSync(manifest)
      ? fs.readFileSync(manifest, "utf8")
      : "";
    const { dependencies, peerDependencies } = JSON.parse(wanted.trim() || "{}");
    return own.some((name) => name in { ...dependencies, ...peerDependencies });
  };
  for (const [path, real] of links) {
    if (fs.existsSync(there(path))) continue;
    fs.mkdirSync(dirname(there(path)), { recursive: true });
    if (!isOwn(real) && reachesBack(real)) fs.cpSync(real, there(path), { recursive: true });
    else fs.symlinkSync(isOwn(real) ? there(real) : real, there(path), "junction");
  }
}
