/** Teaches Bun a Deno project's imports: its import map, its workspace and `npm:` specifiers. */

import fs from "node:fs";
import { dirname, isAbsolute } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { importMapOf, mapImport } from "../../project/import_map.ts";
import { peerOf } from "../../project/imports.ts";
import { isInPackages, isRemote, localPath } from "../../project/paths.ts";
import type { LoadRequest } from "../../protocol.ts";
import { NpmPackages } from "./bun_packages.ts";
import { locate } from "./bun_remote.ts";
import { addRedirect, type Redirect } from "./bun_resolve.ts";
import { unrecorded } from "./reads.ts";

/**
 * `modules` maps the path of each of the project's own modules to the specifiers that it imports.
 */
export function followDenoImports(
  { url, packagesFolder }: LoadRequest,
  modules: Map<string, string[]>,
): void {
  const scopes = isRemote(url) ? [] : importMapOf(dirname(localPath(url)));
  const addressOf = (specifier: string, importer: string): string | undefined => {
    // An import map does not apply inside npm packages. Nor does it apply to an absolute path, as
    // Bun asks again about each path that this plugin returns.
    const isMapped = isAbsolute(importer) && !isInPackages(importer) && !isAbsolute(specifier);
    const mapped = isMapped && mapImport(scopes, specifier, pathToFileURL(importer).href);
    return mapped || (/^(?:npm|jsr):/.test(specifier) ? specifier : undefined);
  };
  const expected = [...modules].flatMap(([path, specifiers]) =>
    specifiers.filter((one) => !peerOf(one)).flatMap((one) => addressOf(one, path) ?? [])
  ).filter((address) => address.startsWith("npm:"));
  const packages = new NpmPackages(packagesFolder!, expected);
  // While a package is being found, Bun asks about its bare name. The import map could turn that
  // name into `npm:` again, without end.
  let isFindingPackage = false;

  const redirect: Redirect = (specifier, importer) => {
    const address = isFindingPackage ? undefined : addressOf(specifier, importer);
    if (address === undefined) return undefined;
    if (isRemote(address)) return locate(address);
    if (address.startsWith("jsr:")) {
      throw new Error(
        `Bun cannot load ${address}. Run on Deno, or add it with "bunx jsr add" and import it by name`,
      );
    }
    if (address.startsWith("node:")) return { path: address.slice(5), namespace: "node" };
    if (!address.startsWith("npm:")) return { path: localPath(address), namespace: "file" };
    isFindingPackage = true;
    try {
      const path = unrecorded(() => packages.pathOf(address, folderOf(importer)));
      return { path, namespace: "file" };
    } finally {
      isFindingPackage = false;
    }
  };
  const hasMap = scopes.some(({ imports }) => imports.size > 0);
  addRedirect(redirect, /./, ["npm", "jsr", ...hasMap ? [""] : []]);
}

function folderOf(importer: string): string {
  return isAbsolute(importer) && fs.existsSync(dirname(importer))
    ? dirname(importer)
    : process.cwd();
}
