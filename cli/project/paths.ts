/** Classifies paths by their text alone. Nothing here reads the disk. */

import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

export const MODULE_FILE = /\.(?:[cm]?[jt]s|[jt]sx)$/i;
/** Files that are run as code. Such a file is never taken for a benchmark's input. */
export const CODE_FILE = /\.(?:[cm]?[jt]s|[jt]sx|wasm|node|so|dylib|dll)$/i;

/** Parts of the patterns below: a separator, a folder name, and a package name with any scope. */
const [SEP, NAME] = [String.raw`[\\/]`, String.raw`[^\\/]+`];
const PACKAGE = `(?:@${NAME}${SEP})?${NAME}`;
/** A runtime's package cache may have any name, so it is recognised by its layout. */
const PACKAGE_FOLDERS = [
  "node_modules",
  // Deno's cache has npm/HOST/PACKAGE/VERSION. A registry's own path may follow the host.
  String
    .raw`npm${SEP}[\w-]+(?:\.[\w.-]+|_\d+)(?:${SEP}(?!@)${NAME})*?(?=${SEP}${PACKAGE}${SEP}\d+\.\d+\.\d)`,
  // Bun's cache has PACKAGE@VERSION@@@1.
  `install${SEP}cache`,
  String.raw`(?!@)${NAME}(?=${SEP}${PACKAGE}@@@\d)`,
];
/** A folder of installed packages: a project's own, Bun's cache or Deno's. */
const PACKAGES = new RegExp(`(?:^|${SEP})(?:${PACKAGE_FOLDERS.join("|")})(?=${SEP}|$)`, "g");
/**
 * Matches a module outside the package folders. It is for Bun's plugin filter, which is a regex.
 */
export const OWN_MODULE_FILE: RegExp = new RegExp(`^(?!.*${PACKAGES.source}).*\\.[cm]?[jt]sx?$`);
/** `deno bench`'s rule for files: `bench`, `*.bench` and `*_bench`. */
const BENCH_FILE = /(?:^|[\\/._])bench\.\w+$/;
const BENCH_FOLDER = /(?:^|[\\/])_*bench(?:es|marks?)?_*$/i;
const FOR_TESTS =
  /(?:^|\/)_*(?:tests?|specs?|e2e|mocks|fixtures|testdata)_*\/|(?:^|[/._-])(?:test|spec|fixtures?)\.\w+$/;
/** Hidden files, type declarations and tools' settings. */
const FOR_TOOLS = /(?:^|\/)\.|(?:^|[/._-])(?:test-d|config|d)\.\w+$/;

export function isRemote(input: string): boolean {
  return /^https?:\/\//i.test(input);
}

export function localPath(input: string): string {
  return input.startsWith("file:") ? fileURLToPath(input) : input;
}

export function slashed(path: string): string {
  return path.replaceAll("\\", "/");
}

/** A folder and those above it, nearest first. */
export function ancestors(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...ancestors(dirname(folder))];
}

/** `separator` is this system's, except in tests. */
export function isWithin(folder: string, path: string, separator: string = sep): boolean {
  // On Windows, case does not count, and git writes its paths with the other slash.
  const [outer, inner] = [folder, path].map((one) =>
    separator === "/" ? one : slashed(one).toLowerCase()
  );
  return inner === outer || inner.startsWith(outer.endsWith("/") ? outer : `${outer}/`);
}

/** Moves a path from one root to another: `/a/x.ts` from `/a` to `/b` is `/b/x.ts`. */
export function moved(path: string, from: string, to: string): string {
  return resolve(to, relative(from, path));
}

/** `/app/node_modules/pkg/a.js` gives `pkg/a.js`. Undefined outside an installed package. */
export function pathInPackages(path: string): string | undefined {
  const last = [...path.matchAll(PACKAGES)].at(-1);
  return last && slashed(path.slice(last.index + last[0].length + 1));
}

export function isInPackages(path: string): boolean {
  return pathInPackages(path) !== undefined;
}

/** Whether a path is inside the project at `root`, and not in one of its installed packages. */
export function isOwn(root: string, path: string): boolean {
  return isWithin(root, path) && !isInPackages(relative(root, path));
}

/**
 * A name for a file that is the same on both sides: its path from the side's root. A file in an
 * installed package is named `node_modules/PACKAGE/…`, wherever the package is.
 */
export function nameIn(root: string, path: string): string {
  if (!isAbsolute(path)) return path;
  const name = slashed(isWithin(root, resolve(path)) ? relative(root, path) : path);
  const inPackage = pathInPackages(name);
  return (inPackage === undefined ? name : `node_modules/${inPackage}`)
    .replace(/\/?$/, path.endsWith("/") ? "/" : "");
}

/** Whether its name alone makes a file a benchmark. */
export function isNamedBenchmark(path: string): boolean {
  return BENCH_FILE.test(path);
}

/** Whether a folder is taken to hold benchmarks and their helpers. */
export function isBenchmarkFolder(path: string): boolean {
  return BENCH_FOLDER.test(path);
}

/** Whether a path hints at benchmarks, so that the file is worth reading to find out. */
export function mayBeBenchmark(path: string): boolean {
  return /bench/i.test(path);
}

/** Whether a file, named from the project's root, is code that a benchmark could be meant to run. */
export function isSourceFile(name: string): boolean {
  return CODE_FILE.test(name) && !isForTests(name) && !FOR_TOOLS.test(name) &&
    !isNamedBenchmark(name);
}

/** Whether a file, named from the project's root, is a test or a test's input. */
export function isForTests(name: string): boolean {
  return FOR_TESTS.test(name);
}
