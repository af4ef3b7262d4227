/**
 * Runs `Deno.bench` files on Bun without a `Deno` global, which would send the code under test down
 * its Deno path. Only the expressions that reach for `bench` are rewritten.
 */

import fs from "node:fs";
import { dirname } from "node:path";
import { bench } from "../../../lab.ts";
import { decodeText } from "../../../platform/encoding.ts";
import { bun, type Loader } from "./bun_api.ts";
import { MODULE_FILE } from "../../project/bench_files.ts";
import { localPath } from "../../project/sources.ts";

/** As long as `Deno`, so that columns in stack traces stay right. */
const STAND_IN = "$Lab";
const USE =
  /(?<![\w$])Deno(?=\s*(?:\??\.\s*bench\b|\[\s*["']bench["']))|(?<=\{\s*bench(?:\s*:\s*[\w$]+)?\s*\}\s*=\s*)Deno\b/g;

export function redirectDenoBench(source: string, loader: Loader): string {
  if (!source.includes("Deno") || source.search(USE) < 0) return source;
  Object.defineProperty(globalThis, STAND_IN, { value: { bench }, configurable: true });
  // A match may be in a string or a comment. Bun's parser tells: `define` replaces only code.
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

const visited = new Set<string>();

/** Prepares a file, and the project's own files that it imports, to be imported. */
export function prepareLocalFile(
  entry: string,
  mapped: (specifier: string, importer: string) => string | undefined,
): void {
  const queue = [entry];
  for (const path of queue) {
    if (visited.has(path)) continue;
    visited.add(path);
    const loader = /[jt]sx?$/.exec(path.toLowerCase())![0] as Loader;
    try {
      const source = decodeText(fs.readFileSync(path));
      const contents = redirectDenoBench(source, loader);
      if (contents !== source) serveInstead(path, contents, loader);
      for (
        const { path: specifier } of new bun.Transpiler({ loader }).scanImports(
          source.replace(/^#!.*/, ""),
        )
      ) {
        const address = mapped(specifier, path);
        const target = address?.startsWith("file:")
          ? localPath(address)
          : specifier.startsWith(".")
          ? resolved(specifier, path)
          : "";
        if (MODULE_FILE.test(target) && !target.includes("node_modules")) queue.push(target);
      }
    } catch {
      // The import that follows reports a file that cannot be read or parsed, with its position.
    }
  }
}

function resolved(specifier: string, importer: string): string {
  try {
    return bun.resolveSync(specifier, dirname(importer));
  } catch {
    return "";
  }
}

function serveInstead(path: string, contents: string, loader: Loader): void {
  const filter = new RegExp(
    `^${path.replace(/[^\w/]/g, (char) => /[ -~]/.test(char) ? `\\${char}` : char)}$`,
  );
  bun.plugin({
    name: `benchlab ${path}`,
    setup: (builder) => builder.onLoad({ filter }, () => Promise.resolve({ contents, loader })),
  });
}
