/** The benchmark files of a folder, as `deno bench` would choose them. */

import fs from "node:fs";
import { join, resolve } from "node:path";
import { UsageError } from "../usage_error.ts";
import { type Config, denoConfigIn, denoConfigsOf, globToRegExp, stringsOf } from "./config.ts";

export const MODULE_FILE = /\.(?:[cm]?[jt]s|[jt]sx)$/i;
/** Deno's rule: `bench`, `*.bench` and `*_bench`. */
const BENCH_FILE = /(?:^|[._])bench\.\w+$/;

const slashed = (path: string): string => resolve(path).replaceAll("\\", "/");

/** The last of a config's patterns that matches a path. */
function lastMatch({ folder }: Config, patterns: string[], path: string): string | undefined {
  const base = slashed(folder).replace(/\/?$/, "/");
  return patterns.findLast((pattern) => {
    const glob = slashed(resolve(folder, pattern.replace(/^!/, ""))) + "/";
    if (!glob.startsWith(base) || !slashed(path).startsWith(base)) return false;
    return glob === base ||
      globToRegExp(glob.slice(base.length, -1)).test(slashed(path).slice(base.length));
  });
}

function isBenchFile(path: string, name: string, configs: Config[]): boolean {
  if (!MODULE_FILE.test(name)) return false;
  const excluded = configs.some((config) => {
    const { exclude, bench } = config.data;
    const patterns = [...stringsOf(exclude), ...stringsOf(Object(bench).exclude)];
    return lastMatch(config, patterns, path)?.startsWith("!") === false;
  });
  if (excluded) return false;
  const including = configs.findLast(({ data }) => Object(data.bench).include);
  if (!including) return BENCH_FILE.test(name);
  const pattern = lastMatch(including, stringsOf(Object(including.data.bench).include), path);
  if (pattern === undefined || pattern.startsWith("!")) return false;
  // A pattern that names files, and not just their folder, chooses them whatever they are called.
  return BENCH_FILE.test(name) || /[*?]/.test(pattern) || MODULE_FILE.test(pattern);
}

/** Links to folders are not followed, so a cycle cannot trap it. */
export function benchFiles(folder: string, configs = denoConfigsOf(resolve(folder))): string[] {
  return fs.readdirSync(folder, { withFileTypes: true })
    .sort((a, b) => a.name < b.name ? -1 : 1)
    .flatMap((entry) => {
      const { name } = entry;
      const path = join(folder, name);
      if (!entry.isDirectory()) return isBenchFile(path, name, configs) ? [path] : [];
      const vendored = name === "vendor" && configs.some(({ data }) => data.vendor === true);
      if (name === "node_modules" || name.startsWith(".") || vendored) return [];
      try {
        const own = denoConfigIn(resolve(path));
        return benchFiles(path, own ? [...configs, own] : configs);
      } catch (thrown) {
        // A broken config further down, as among test fixtures, only concerns the files under it.
        if (!(thrown instanceof UsageError)) throw thrown;
        return benchFiles(path, configs);
      }
    });
}
