/** Which package manager a project uses, and its command lines. */

import fs from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { runtime } from "../../platform/runtime.ts";
import { manifestAt } from "../project/config.ts";
import { ancestors } from "../project/paths.ts";

/** Each manager's lock files, and the marker files that it leaves in `node_modules`. */
const MANAGERS = {
  bun: { locks: ["bun.lock", "bun.lockb"], marks: [".bun"] },
  pnpm: { locks: ["pnpm-lock.yaml"], marks: [".modules.yaml"] },
  yarn: { locks: ["yarn.lock"], marks: [".yarn-integrity", ".yarn-state.yml"] },
  npm: { locks: ["package-lock.json", "npm-shrinkwrap.json"], marks: [".package-lock.json"] },
  deno: { locks: ["deno.lock"], marks: [".deno"] },
};
type Manager = keyof typeof MANAGERS;

export const LOCK_FILES: string[] = Object.values(MANAGERS).flatMap(({ locks }) => locks);
const AT_HAND: Manager = runtime === "deno" || runtime === "bun" ? runtime : "npm";

/**
 * Without these variables, pnpm would run an install before each script, and overwrite the packages
 * that were copied to the side.
 */
export const SCRIPT_ENVIRONMENT = {
  npm_config_verify_deps_before_run: "false",
  pnpm_config_verify_deps_before_run: "false",
};

/**
 * Picks the package manager for `folder`, which is on a side. `original` is the same folder in the
 * working tree. If a project has two lock files, picks the manager that made the user's
 * node_modules.
 */
function findPackageManager(folder: string, original: string): Manager {
  const all = Object.keys(MANAGERS) as Manager[];
  const has = (at: string, names: string[]): boolean =>
    names.some((name) => fs.existsSync(join(at, name)));
  const originals = ancestors(original);
  for (const [i, above] of ancestors(folder).entries()) {
    const declared = String(manifestAt(join(above, "package.json")).packageManager).split("@")[0];
    const locked = all.filter((name) => has(above, MANAGERS[name].locks));
    const used = all.filter((name) =>
      has(join(originals[i], "node_modules"), MANAGERS[name].marks)
    );
    const found = locked.find((name) => used.includes(name)) ??
      all.find((name) => name === declared) ?? locked[0] ?? used[0];
    if (found) return found;
    if (has(above, [".git"])) break;
  }
  return runtime === "bun" ? "bun" : "npm";
}

/**
 * The program to run for `manager`. If the manager is not on the PATH, the current runtime's own
 * manager stands in, provided that `orAtHand` is set or that `manager` is the current runtime.
 */
function programOf(manager: Manager, orAtHand: boolean): string {
  const onPath = process.env.PATH?.split(delimiter).some((folder) =>
    ["", ".cmd", ".exe"].some((ending) => fs.existsSync(join(folder, manager + ending)))
  );
  if (onPath || !orAtHand && manager !== runtime) return manager;
  return AT_HAND === "npm" ? "npm" : `"${process.execPath}"`;
}

export function installCommand(folder: string, original: string): string {
  const manager = findPackageManager(folder, original);
  const isLocked = LOCK_FILES.some((name) => fs.existsSync(join(folder, name)));
  return installWith(manager, !isLocked);
}

export function installWith(manager: Manager, orAtHand: boolean): string {
  const program = programOf(manager, orAtHand);
  return `${program} install${program === "npm" ? " --no-audit --no-fund" : ""}`;
}

/** The command for a folder's `build` task or script. Undefined if it has none. */
export function buildCommand(folder: string, original: string): string | undefined {
  const has = (name: string, key: string): boolean =>
    Object(manifestAt(join(folder, name))[key]).build !== undefined;
  if (has("deno.json", "tasks") || has("deno.jsonc", "tasks")) {
    return `${programOf("deno", false)} task build`;
  }
  if (!has("package.json", "scripts")) return undefined;
  const manager = findPackageManager(folder, original);
  const program = programOf(manager, true);
  return `${program} ${
    (program === manager ? manager : AT_HAND) === "deno" ? "task" : "run"
  } build`;
}
