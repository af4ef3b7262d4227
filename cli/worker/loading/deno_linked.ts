/**
 * Imports a download, or the text of `-e`, on a Deno that has no module hooks. Each module becomes
 * a blob whose imports name the other blobs, so Deno fetches nothing itself and caches nothing.
 */

import fs from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf } from "../../../platform/errors.ts";
import { textModules } from "../../../lab/profile/loaded_modules.ts";
import { CodedError } from "../../../platform/faults.ts";
import { allowed, runtimeLabel } from "../../../platform/runtime.ts";
import { TemporaryFolder } from "../../io/temporary.ts";
import { declaredVersion } from "../../project/config.ts";
import { isRemote, localPath } from "../../project/paths.ts";
import {
  download,
  downloads,
  type FetchPolicy,
  type RemoteModule,
  remoteTarget,
} from "../../project/remote.ts";
import { rewriteImports, type WrittenImport } from "../../project/rewrite_imports.ts";

type Module = Record<string, unknown>;

const TYPES = { ts: "typescript", tsx: "tsx", jsx: "jsx", js: "javascript" };
const IMPORT_KEY = "benchlab-import";

/** The blob: or file: URL that Deno knows each module by, once the blob or file has been made. */
const places = new Map<RemoteModule, string>();
/**
 * The error message of each failed download, by URL. Only downloads for an `import()` call are
 * here: that call may never run, so the error is not thrown until it does.
 */
const failures = new Map<string, string>();

export async function importLinked(
  entry: RemoteModule,
  policy: FetchPolicy,
  options?: ImportCallOptions,
): Promise<Module> {
  Reflect.set(
    globalThis,
    Symbol.for(IMPORT_KEY),
    (parent: string) =>
    async (
      specifier: unknown,
      options?: ImportCallOptions,
    ): Promise<Module> => {
      const address = addressOf(String(specifier), parent);
      return isRemote(address)
        ? importLinked(await download(address, policy), policy, options)
        : import(address, options);
    },
  );
  const modules = await downloadAll(entry, policy);
  const folder = hasCycle(modules) ? writeFiles([...modules.keys()]) : undefined;
  try {
    return await import(placeOf(entry), options);
  } finally {
    folder?.remove();
  }
}

/**
 * Downloads all that the entry imports, directly or not. Maps each module to the modules that it
 * imports. Modules that are linked already are left out.
 */
async function downloadAll(
  entry: RemoteModule,
  policy: FetchPolicy,
): Promise<Map<RemoteModule, RemoteModule[]>> {
  const modules = new Map<RemoteModule, RemoteModule[]>(places.has(entry) ? [] : [[entry, []]]);
  for (const [{ url, text, syntax }, imported] of modules) {
    const imports: WrittenImport[] = [];
    if (syntax !== "json") rewriteImports(text, { written: (one) => void imports.push(one) });
    for (const { specifier, isCall } of imports) {
      const address = addressOf(specifier, url);
      if (!isRemote(address)) continue;
      const module = await download(address, policy).catch((thrown) => {
        if (!isCall) throw thrown;
        failures.set(address, messageOf(thrown));
      });
      if (!module || places.has(module)) continue;
      imported.push(module);
      if (!modules.has(module)) modules.set(module, []);
    }
  }
  return modules;
}

/** Repeatedly removes the modules whose imports have all been removed. Only a cycle leaves any. */
function hasCycle(modules: Map<RemoteModule, RemoteModule[]>): boolean {
  const left = new Map(modules);
  for (let before = Infinity; left.size < before;) {
    before = left.size;
    for (const [module, imported] of left) {
      if (!imported.some((one) => left.has(one))) left.delete(module);
    }
  }
  return left.size > 0;
}

/** A blob has no URL until its text is final, so modules that import each other need files. */
function writeFiles(modules: RemoteModule[]): TemporaryFolder {
  if (!(["read", "write", "env"] as const).every((name) => allowed({ name }))) {
    throw new Error(
      `its modules import each other in a cycle. On ${runtimeLabel()}, run again with ` +
        "--allow-read --allow-write --allow-env, or upgrade to Deno 2.9",
    );
  }
  const folder = new TemporaryFolder();
  const paths = modules.map(({ syntax }, i) =>
    join(folder.path, `${i}.${syntax.replace(/^[jt]s$/, "m$&")}`)
  );
  modules.forEach((module, i) => places.set(module, pathToFileURL(paths[i]).href));
  modules.forEach((module, i) => fs.writeFileSync(paths[i], linkedText(module)));
  return folder;
}

function placeOf(module: RemoteModule): string {
  if (!places.has(module)) {
    const type = module.syntax === "json" ? "application/json" : `text/${TYPES[module.syntax]}`;
    places.set(module, URL.createObjectURL(new Blob([linkedText(module)], { type })));
    textModules.set(places.get(module)!, module);
  }
  return places.get(module)!;
}

function linkedText({ url, text, syntax }: RemoteModule): string {
  if (syntax === "json") return text;
  const { stringify } = JSON;
  const linked = rewriteImports(text.replace(/^#!.*/, ""), {
    computed: `globalThis[Symbol.for("${IMPORT_KEY}")](${stringify(url)})`,
    written({ specifier }): string {
      const address = addressOf(specifier, url);
      if (downloads.has(address)) return placeOf(downloads.get(address)!);
      if (!failures.has(address)) return address;
      const source = `throw new Error(${stringify(failures.get(address))});`;
      return `data:text/javascript,${encodeURIComponent(source)}`;
    },
  });
  // `ownUrl` goes on the module's first line, so that line numbers stay right.
  const ownUrl = text.includes("import.meta") ? `import.meta.url = ${stringify(url)};` : "";
  return `${ownUrl}${linked}\n//# sourceURL=${url}`;
}

/** Turns a specifier into a form that names the same module from inside a blob. */
function addressOf(specifier: string, parent: string): string {
  if (isRemote(parent)) return remoteTarget(specifier, parent) ?? specifier;
  if (/^\.{0,2}\//.test(specifier)) return new URL(specifier, parent).href;
  if (URL.canParse(specifier) || isInImportMap(specifier)) return specifier;
  if (isBuiltin(specifier)) return `node:${specifier}`;
  // Deno reads a package.json only for the files below it, and a blob is in no folder.
  const [, name, subpath] = /^((?:@[^/]+\/)?[^/]*)(.*)$/s.exec(specifier)!;
  const version = declaredVersion(name, dirname(localPath(parent)));
  if (version && /^[\w^~*][\w.-]*$/.test(version)) return `npm:${name}@${version}${subpath}`;
  try {
    return pathToFileURL(createRequire(parent).resolve(specifier)).href;
  } catch {
    throw new CodedError("no-module", `Could not find ${specifier}`);
  }
}

function isInImportMap(specifier: string): boolean {
  try {
    return Boolean(import.meta.resolve(specifier));
  } catch {
    return false;
  }
}
