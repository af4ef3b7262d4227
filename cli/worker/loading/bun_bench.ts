/**
 * Runs `Deno.bench` files on Bun without a `Deno` global, which would send the code under test down
 * its Deno path. Only the expressions that reach for `bench` are rewritten.
 */

import fs from "node:fs";
import { register as bench } from "../../../lab/adapters/registry.ts";
import { decodeText } from "../../../platform/encoding.ts";
import { ownModules } from "../../project/imports.ts";
import { isInPackages, MODULE_FILE } from "../../project/paths.ts";
import { isEsModule } from "../../../platform/tokens.ts";
import { asLoaded, bun, type Loader } from "./bun_api.ts";
import { withRedirectedImports } from "./bun_resolve.ts";
import { unrecorded } from "./reads.ts";

/** Has the same length as `Deno`, so that columns in stack traces stay right. */
const STAND_IN = "$Lab";
const USE =
  /(?<![\w$])Deno(?=\s*(?:\??\.\s*bench\b|\[\s*["']bench["']))|(?<=\{\s*bench(?:\s*:\s*[\w$]+)?\s*\}\s*=\s*)Deno\b/g;

export function redirectDenoBench(source: string, loader: Loader): string {
  if (!source.includes("Deno") || source.search(USE) < 0) return source;
  Object.defineProperty(globalThis, STAND_IN, { value: { bench }, configurable: true });
  // A match in a string or a comment must stay as it is. To find the matches that are code, give
  // each match a unique name and ask Bun's transpiler to replace those names. Its `define` option
  // replaces a name only in code.
  const define: Record<string, string> = {};
  const probe = source.replace(USE, (_, at) => {
    define[`$probe${at}`] = define[`globalThis.$probe${at}`] = `$code${at}$`;
    return `$probe${at}`;
  });
  const parsed = new bun.Transpiler({ loader, define, deadCodeElimination: false }).transformSync(
    probe,
  );
  return source.replace(USE, (match, at) => parsed.includes(`$code${at}$`) ? STAND_IN : match);
}

function loaderOf(path: string): Loader {
  return /[jt]sx?$/.exec(path.toLowerCase())![0] as Loader;
}

/** Transpiles a file to JavaScript as Bun would. */
export function transpileOnBun(
  path: string,
  source: string,
  define: Record<string, string> = {},
): string {
  const loader = loaderOf(path);
  const options = { loader, define, trimUnusedImports: loader[0] === "t", autoImportJSX: true };
  return new bun.Transpiler({ ...options, target: "bun" }).transformSync(prepared(path, source));
}

/** Rewrites a project's module for Bun, so that `Deno.bench` and its imports are redirected. */
export function prepared(path: string, source: string): string {
  const redirected = redirectDenoBench(source, loaderOf(path));
  if (isCommonJs(path, source)) return redirected;
  return withRedirectedImports(redirected, path, (found) => {
    if (!isInPackages(found)) unrecorded(() => prepareLocalFiles([...ownModules(found).keys()]));
  });
}

export function isCommonJs(path: string, source: string): boolean {
  return !/\.m[jt]s$/.test(path) && /\b(?:exports|require)\b/.test(source) && !isEsModule(source);
}

const visited = new Set<string>();

/**
 * Makes Bun load the rewritten text (see `prepared`) of each of these files. Call it with a file
 * and the project's own files that it imports, before the file is imported.
 */
export function prepareLocalFiles(paths: string[]): void {
  for (const path of paths) {
    if (visited.has(path) || !MODULE_FILE.test(path)) continue;
    visited.add(path);
    const loader = loaderOf(path);
    try {
      const source = decodeText(fs.readFileSync(path));
      const contents = prepared(path, source);
      if (contents !== source) serveInstead(path, contents, loader);
    } catch {
      // The import that follows reports a file that cannot be read or parsed, with its position.
    }
  }
}

function serveInstead(path: string, contents: string, loader: Loader): void {
  const filter = new RegExp(
    `^${path.replace(/[^\w/]/g, (char) => /[ -~]/.test(char) ? `\\${char}` : char)}$`,
  );
  bun.plugin({
    name: `benchlab ${path}`,
    setup: (builder) => builder.onLoad({ filter }, () => asLoaded(contents, loader)),
  });
}
