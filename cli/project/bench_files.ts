/** The benchmark files of a folder, as `deno bench` and the other tools would choose them. */

import fs from "node:fs";
import { join, relative, resolve } from "node:path";
import { UsageError } from "../usage_error.ts";
import { type Config, denoConfigIn, denoConfigsOf, globToRegExp, stringsOf } from "./config.ts";
import { codeOf, ownModules, peerOf } from "./imports.ts";
import { isInPackages, isNamedBenchmark, mayBeBenchmark, MODULE_FILE, slashed } from "./paths.ts";
import { vitestRoot } from "./vitest_project.ts";

const absolute = (path: string): string => slashed(resolve(path));

/** The last of a config's patterns that matches a path. */
function lastMatch({ folder }: Config, patterns: string[], path: string): string | undefined {
  const base = absolute(folder).replace(/\/?$/, "/");
  return patterns.findLast((pattern) => {
    const glob = absolute(resolve(folder, pattern.replace(/^!/, ""))) + "/";
    if (!glob.startsWith(base) || !absolute(path).startsWith(base)) return false;
    return glob === base ||
      globToRegExp(glob.slice(base.length, -1)).test(absolute(path).slice(base.length));
  });
}

/**
 * Whether a file is a benchmark for another tool, such as mitata. Those tools have no rule for file
 * names, so the name only says whether the file is worth reading. The file's imports decide.
 */
function isPeerBenchmark(path: string, start: string): boolean {
  const parts = relative(start, path).split(/[\\/]/);
  if (
    !mayBeBenchmark(parts.join()) || parts.includes("dist") ||
    /\.(?:test|spec|config|d)\.\w+$/.test(path)
  ) return false;
  const own = codeOf(resolve(path));
  // Skip a script for a web page, which shows in a call such as `document.querySelector(…)`. It may
  // share its benchmarks with a script for the terminal, and would then pass the check of imports
  // below.
  if (/^(?:[^\s(][^(\n]*)?\b(?:document|window)\.\w+\(/m.test(own) && !/dom["']/.test(own)) {
    return false;
  }
  if (/\.benchmark\.\w+$/.test(path) && vitestRoot(resolve(path))) return true;
  // One module may import a tool and hand it to another module. So the import and the use of the
  // tool need not be in the same file.
  const modules = ownModules(resolve(path));
  return [...modules.values()].flat().flatMap((specifier) => peerOf(specifier) ?? []).some((peer) =>
    [...modules.keys()].some((file) =>
      USES[peer === "vitest" ? "vitest" : "other"].test(codeOf(file))
    )
  );
}

/** Patterns that show that a tool is used for benchmarks, and not just imported. */
const USES = {
  vitest: /\bbench\s*[(.]/,
  other: /\b(?:bench|Bench|Benchmark|run|runSync|[sS]uite)\b\s*[(.;]/,
};

/**
 * The benchmark files under a folder. A file is left out if another benchmark file imports it,
 * unless its own name marks it as a benchmark.
 */
export function benchFiles(folder: string, start = "."): string[] {
  const all = filesUnder(folder, denoConfigsOf(resolve(folder)), start);
  const unnamed = (path: string): boolean => !isNamedBenchmark(path);
  const parts = new Set(
    all.some(unnamed) ? all.flatMap((path) => [...ownModules(resolve(path)).keys()].slice(1)) : [],
  );
  return all.filter((path) => !unnamed(path) || !parts.has(resolve(path)));
}

function isBenchFile(path: string, name: string, configs: Config[], start: string): boolean {
  if (!MODULE_FILE.test(name)) return false;
  const excluded = configs.some((config) => {
    const { exclude, bench } = config.data;
    const patterns = [...stringsOf(exclude), ...stringsOf(Object(bench).exclude)];
    return lastMatch(config, patterns, path)?.startsWith("!") === false;
  });
  if (excluded) return false;
  const including = configs.findLast(({ data }) => Object(data.bench).include);
  if (!including) return isNamedBenchmark(name) || isPeerBenchmark(path, start);
  const pattern = lastMatch(including, stringsOf(Object(including.data.bench).include), path);
  if (pattern === undefined || pattern.startsWith("!")) return false;
  // A pattern that names files, and not just their folder, includes those files whatever their
  // names.
  return isNamedBenchmark(name) || /[*?]/.test(pattern) || MODULE_FILE.test(pattern);
}

/** Links to folders are not followed, so a cycle of links cannot cause an endless search. */
function filesUnder(folder: string, configs: Config[], start: string): string[] {
  return fs.readdirSync(resolve(folder), { withFileTypes: true })
    .sort((a, b) => a.name < b.name ? -1 : 1)
    .flatMap((entry) => {
      const { name } = entry;
      const path = join(folder, name);
      if (!entry.isDirectory()) return isBenchFile(path, name, configs, start) ? [path] : [];
      const vendored = name === "vendor" && configs.some(({ data }) => data.vendor === true);
      if (isInPackages(name) || name.startsWith(".") || vendored) return [];
      try {
        const own = denoConfigIn(resolve(path));
        return filesUnder(path, own ? [...configs, own] : configs, start);
      } catch (thrown) {
        // A broken config further down, as among test fixtures, only concerns the files under it.
        if (!(thrown instanceof UsageError)) throw thrown;
        return filesUnder(path, configs, start);
      }
    });
}
