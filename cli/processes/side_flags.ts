/** Points the paths in the runtime's flags at the files of the side that a worker is on. */

import { resolve } from "node:path";
import { denoConfigsOf, exists } from "../project/config.ts";
import { isRemote, isWithin, localPath, moved } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { WORKER_URL } from "../protocol.ts";
import type { DenoFlag } from "./deno_flags.ts";

/**
 * Flags that name a project's file. Passed on unchanged, they would make both sides load the same
 * code.
 */
const OF_A_PROJECT = /^(?:config|import-map|lock|tsconfig-override|preload|import|require)$/;
/** The config and the lock file that `deno install` writes for the benchlab command itself. */
const INSTALLED = /[\\/]bin[\\/]\.[^\\/]+[\\/]deno\.(?:json|lock)$/;

/**
 * Maps a path in the other side's project to the same place in this side's project. Undefined if
 * nothing exists there. Any other path is returned unchanged.
 */
export function onThisSide(path: string, { trees }: Source): string | undefined {
  if (!trees || !isWithin(trees.other, path)) return path;
  // A path can be in both projects, if one project lies inside the other. The path then belongs to
  // the inner project.
  if (isWithin(trees.own, path) && !isWithin(trees.own, trees.other)) return path;
  const counterpart = moved(path, trees.other, trees.own);
  return exists(counterpart) ? counterpart : undefined;
}

/**
 * Adapts a flag to this file's side. The result never names benchlab's own config, or the other
 * side's config. It is empty if the flag is to be dropped.
 */
export function forFile(flag: DenoFlag, source: Source): DenoFlag[] {
  if (!OF_A_PROJECT.test(flag.name) || !flag.value || isRemote(flag.value)) return [flag];
  const given = resolve(localPath(flag.value));
  // A package's name is left unchanged, as each side resolves it for itself.
  if (/^(?:preload|import|require)$/.test(flag.name)) {
    return [exists(given) ? { ...flag, value: onThisSide(given, source) ?? given } : flag];
  }
  const own = !isRemote(WORKER_URL) && resolve(localPath(WORKER_URL), "../../../deno.json");
  if (given === own || INSTALLED.test(given)) return [];
  const value = onThisSide(given, source);
  const { root, trees } = source;
  const foreign = value && root && trees && !isWithin(trees.own, value);
  return value === undefined || foreign && denoConfigsOf(root).length > 0
    ? []
    : [{ ...flag, value }];
}
