/** Teaches Bun a Deno project's imports: its import map, its workspace and `npm:` specifiers. */

import fs from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { CodedError } from "../../../platform/faults.ts";
import { importMapOf, mapImport } from "../../project/import_map.ts";
import { ancestors, isInPackages, isRemote, localPath } from "../../project/paths.ts";
import { bun } from "./bun_api.ts";
import { locate } from "./bun_remote.ts";

/** The installed package if its version fits. Otherwise Bun fetches one that does. */
function npmPath(specifier: string, folder: string): string {
  const [, name, range, subpath] =
    /^npm:\/?((?:@[^/]+\/)?[^/@]+)(?:@([^/]+))?(.*)$/.exec(specifier) ?? [];
  const fits = (path: string): boolean => {
    const manifest = ancestors(path).find((above) => above.endsWith(join("node_modules", name)));
    if (!range || !manifest) return true;
    const { version } = JSON.parse(fs.readFileSync(join(manifest, "package.json"), "utf8"));
    return bun.semver.satisfies(version, range);
  };
  const installed = ancestors(folder).some((above) =>
    fs.existsSync(join(above, "node_modules", name))
  );
  for (const wanted of [installed && name, range ? `${name}@${range}` : name]) {
    try {
      const path = wanted && bun.resolveSync(wanted + subpath, folder);
      if (path && fits(path)) return path;
    } catch {
      // The next way may find it.
    }
  }
  throw new CodedError(
    "no-module",
    `Bun cannot find ${specifier}. Install that version with bun add, or run on Deno`,
  );
}

function target(address: string, folder: string): { path: string; namespace: string } {
  if (isRemote(address)) return locate(address);
  if (address.startsWith("jsr:")) {
    throw new Error(
      `Bun cannot load ${address}. Run on Deno, or add it with "bunx jsr add" and import it by name`,
    );
  }
  const path = address.startsWith("npm:") ? npmPath(address, folder) : localPath(address);
  return { path, namespace: "file" };
}

export function followDenoImports(url: string): void {
  const scopes = isRemote(url) ? [] : importMapOf(dirname(localPath(url)));
  const mapped = (specifier: string, importer: string): string | undefined =>
    // An import map does not reach into npm packages.
    isAbsolute(importer) && !isInPackages(importer)
      ? mapImport(scopes, specifier, pathToFileURL(importer).href)
      : undefined;
  const folderOf = (importer: string): string =>
    isAbsolute(importer) && fs.existsSync(importer) ? dirname(importer) : process.cwd();
  bun.plugin({
    name: "benchlab Deno imports",
    setup(builder): void {
      for (const namespace of ["npm", "jsr"]) {
        builder.onResolve({ filter: /./, namespace }, ({ path, importer }) => {
          const address = `${namespace}:${path}`;
          return target(mapped(address, importer) ?? address, folderOf(importer));
        });
      }
      if (scopes.every(({ imports }) => imports.size === 0)) return;
      builder.onResolve({ filter: /./ }, ({ path, importer }) => {
        // Bun asks again about each answer, and `npmPath` asks about bare names.
        const address = isAbsolute(path) ? undefined : mapped(path, importer);
        if (address === undefined || address.startsWith("node:")) return undefined;
        return target(address, folderOf(importer));
      });
    },
  });
}
