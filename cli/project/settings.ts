/** Finds the settings under the key `benchlab` of a project's deno.json or package.json. */

import fs from "node:fs";
import { basename, join } from "node:path";
import type { Warning } from "../../lab/run/types.ts";
import { decodeText } from "../../platform/encoding.ts";
import { isObject } from "../../platform/values.ts";
import { UsageError } from "../usage_error.ts";
import { type Config, DENO_CONFIGS, exists, manifestAt, readConfig } from "./config.ts";
import { ancestors } from "./paths.ts";

const FILES = [...DENO_CONFIGS, "package.json"];

/**
 * Finds the settings nearest to a folder, within its repository. The result's `data` is the value
 * of the key `benchlab`.
 */
export function findSettings(folder: string): Config | undefined {
  for (const above of ancestors(folder)) {
    // Only a file whose text has the key `"benchlab"` is parsed, so other broken files cause no
    // error.
    const found = FILES.map((name) => join(above, name))
      .filter((path) => exists(path) && fs.statSync(path).isFile())
      .filter((path) => /"benchlab"\s*:/.test(decodeText(fs.readFileSync(path))))
      .map(readConfig).filter(({ data }) => data.benchlab !== undefined);
    if (found.length > 1) {
      throw new UsageError(
        `Both ${found.map(({ path }) => path).join(" and ")} have settings. Keep one.`,
      );
    }
    if (found.length === 1) {
      const { benchlab: data } = found[0].data;
      if (isObject(data) && !Array.isArray(data)) return { ...found[0], data };
      throw new UsageError(`Cannot read ${found[0].path}: "benchlab" must be an object`);
    }
    if (exists(join(above, ".git"))) break;
  }
}

/**
 * Warns if the settings differ between the sides. `folders` has two lists of folders to search, the
 * earlier side's and then the later side's. Each list has the nearest folder first.
 */
export function settingsChanges(folders: string[][]): Warning[] {
  const [old, now] = folders.map((side) =>
    side.flatMap((folder) => FILES.map((name) => join(folder, name)))
      .find((path) => manifestAt(path).benchlab !== undefined)
  );
  const [before, after] = [old, now].map((path) =>
    new Map(path ? leavesOf(manifestAt(path).benchlab, []) : [])
  );
  const changes = [...new Set([...after.keys(), ...before.keys()])]
    .filter((key) => before.get(key) !== after.get(key))
    .map((key) =>
      `${key} is ${after.get(key) ?? "unset"} instead of ${before.get(key) ?? "unset"}`
    );
  if (changes.length === 0) return [];
  const message = `This branch changed benchlab's settings in ${basename((now ?? old)!)}. ` +
    `The run used the branch's settings: ${changes.join("; ")}.`;
  return [{ code: "settings", message }];
}

/** Settings are at most this deep. */
const DEPTH = 4;

function leavesOf(value: unknown, path: string[]): [string, string][] {
  return isObject(value) && !Array.isArray(value) && path.length < DEPTH
    ? Object.entries(value).flatMap(([key, item]) => leavesOf(item, [...path, key]))
    : [[path.join("."), JSON.stringify(value)]];
}
