/** What a file imports, read from its text without running it. */

import fs from "node:fs";
import { dirname, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { decodeText } from "../../platform/encoding.ts";
import { exists } from "./config.ts";
import { importMapOf, mapImport } from "./import_map.ts";
import { isInPackages, isRemote, MODULE_FILE } from "./paths.ts";
import { withoutComments } from "../../platform/tokens.ts";

export type Peer = "mitata" | "tinybench" | "vitest" | "benchmark" | "benny" | "node:bench";

/**
 * The other benchmark tool that an import names, as in `"mitata"` or `"npm:mitata@1"`. benchlab
 * redirects such an import to its own adapter for the tool. An import by a path, an alias or a
 * subpath gives undefined, so that import always leads to the real package.
 */
export function peerOf(specifier: string): Peer | undefined {
  if (specifier === "node:bench") return specifier;
  const package_ =
    /^(?:npm:\/?|https:\/\/esm\.(?:sh|run)\/)?(mitata|tinybench|vitest|benchmark|benny)(?:@[^/]*)?$/;
  return package_.exec(specifier)?.[1] as Peer | undefined;
}

const IMPORT =
  /\b(?:(?:import|export)\b(?!\s+type\b)[\w\s{},*$]*?\bfrom|import|require)\s*\(?\s*["']([^"'\n]+)["']/g;
/** A larger file is taken to be a bundle or data, and is not scanned. */
const MAX_SCANNED_BYTES = 1_000_000;

/** A file's code without its comments and template strings. Empty if it cannot be read. */
export function codeOf(path: string): string {
  if (!exists(path)) return "";
  const status = fs.statSync(path);
  if (!status.isFile() || status.size > MAX_SCANNED_BYTES) return "";
  return withoutComments(decodeText(fs.readFileSync(path)));
}

export function specifiersOf(code: string): string[] {
  return [...code.matchAll(IMPORT)].map(([, specifier]) => specifier);
}

/** The file that a path stands for, with the extensions that bundlers let people leave out. */
function fileAt(path: string): string | undefined {
  const endings = ["", ".ts", ".js", ".mjs", ".cjs", ".tsx", ".json", "/index.ts", "/index.js"];
  return [...endings.map((ending) => path + ending), path.replace(/js(x?)$/, "ts$1")]
    .find((file) => exists(file) && fs.statSync(file).isFile());
}

/**
 * Maps `entry`, and each project file that it imports directly or indirectly, to the specifiers in
 * that file. Package names, and paths that lead to no file, are pushed to `unresolved`.
 */
export function ownModules(
  entry: string,
  unresolved: string[] = [],
  read = (path: string): string[] => specifiersOf(codeOf(path)),
): Map<string, string[]> {
  const scopes = importMapOf(dirname(entry));
  const found = new Map<string, string[]>([[entry, []]]);
  for (const path of found.keys()) {
    const specifiers = path === entry || MODULE_FILE.test(path) ? read(path) : [];
    found.set(path, specifiers);
    for (const specifier of specifiers) {
      const address = mapImport(scopes, specifier, pathToFileURL(path).href);
      const named = address?.startsWith("file:")
        ? fileURLToPath(address)
        : specifier.startsWith(".") && resolve(dirname(path), specifier);
      const target = named && fileAt(named);
      if (!target) unresolved.push(named || (address && isRemote(address) ? address : specifier));
      else if (!found.has(target) && !isInPackages(target)) found.set(target, []);
    }
  }
  return found;
}
