/** The project that a file belongs to, and what its Deno config says. */

import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { decodeText } from "../../platform/encoding.ts";
import { messageOf } from "../../platform/errors.ts";
import { allowed } from "../../platform/runtime.ts";
import { isObject } from "../../platform/values.ts";
import { UsageError } from "../usage_error.ts";
import { ancestors } from "./paths.ts";

export interface Config {
  path: string;
  folder: string;
  data: Record<string, unknown>;
}

export const DENO_CONFIGS = ["deno.json", "deno.jsonc"];
const MARKERS = [...DENO_CONFIGS, "package.json", "bunfig.toml", "tsconfig.json"];
const MAX_CONFIG_BYTES = 4_000_000;

/** Returns false for a path that Deno may not read, without asking for permission. */
export function exists(path: string): boolean {
  return allowed({ name: "read", path }) && fs.existsSync(path);
}

/**
 * Resolves links, and spells the path as the disk has it. Plain `realpathSync` would keep the typed
 * case on macOS and Windows, and short names such as RUNNER~1.
 */
export function realPath(path: string): string {
  try {
    return fs.realpathSync.native(path);
  } catch {
    // Some Windows drives do not support the native call. If the path is at fault, this throws too.
    return fs.realpathSync(path);
  }
}

/** The nearest folder above `file` that holds one of the `markers`. */
export function projectRoot(file: string, markers = MARKERS): string | undefined {
  return ancestors(dirname(file)).find((folder) =>
    markers.some((name) => exists(join(folder, name)))
  );
}

/** JSON with comments and trailing commas. An empty file is an empty object, as for Deno. */
export function parseJsonc(text: string): unknown {
  const keepStrings = (match: string): string => match[0] === '"' ? match : " ";
  const plain = text.replace(/"(?:[^"\\]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g, keepStrings)
    .replace(/"(?:[^"\\]|\\.)*"|,(?=\s*[\]}])/g, keepStrings);
  return JSON.parse(plain.trim() || "{}");
}

export function readConfig(path: string): Config {
  try {
    if (fs.statSync(path).size > MAX_CONFIG_BYTES) {
      throw new Error("it is larger than the limit of 4 MB");
    }
    const data = parseJsonc(decodeText(fs.readFileSync(path)));
    if (!isObject(data) || Array.isArray(data)) throw new Error("it must hold a JSON object");
    return { path, folder: dirname(path), data };
  } catch (thrown) {
    throw new UsageError(`Cannot read ${path}: ${messageOf(thrown)}`);
  }
}

export function denoConfigIn(folder: string): Config | undefined {
  const path = DENO_CONFIGS.map((name) => join(folder, name)).find(exists);
  return path === undefined ? undefined : readConfig(path);
}

/**
 * The strings in a config's list. Values of other types are skipped without an error, because
 * reporting them is left to the runtime.
 */
export function stringsOf(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string") : [];
}

/** The folders of a workspace's members. A `*` stands for any name. */
export function membersOf({ folder, data: { workspace } }: Config): string[] {
  const patterns = stringsOf(Array.isArray(workspace) ? workspace : Object(workspace).members);
  return patterns.flatMap((pattern) =>
    pattern.split("/").reduce((folders, part) =>
      folders.flatMap((parent) => {
        if (!part.includes("*")) return [resolve(parent, part)];
        const entries = exists(parent) ? fs.readdirSync(parent, { withFileTypes: true }) : [];
        return entries.filter((entry) => entry.isDirectory() && globToRegExp(part).test(entry.name))
          .map(({ name }) => join(parent, name));
      }), [folder])
  );
}

/** The configs that Deno applies in a folder: the workspace's config, if any, then the nearest. */
export function denoConfigsOf(folder: string): Config[] {
  const found: Config[] = [];
  for (const above of ancestors(folder)) {
    const config = denoConfigIn(above);
    if (!config) continue;
    if (found.length === 0) found.push(config);
    else if (membersOf(config).includes(found[0].folder)) found.unshift(config);
    if (config.data.workspace) break;
  }
  return found;
}

const WILD: Record<string, string> = { "**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]" };

/**
 * The result matches a path with `/` separators, and whatever is under that path. With `sets`, the
 * glob may use `{a,b}` and `[a-z]`, which Deno's configs do not support. A file name that contains
 * such brackets still matches itself.
 */
export function globToRegExp(glob: string, sets = false): RegExp {
  const plain = (text: string): string =>
    text.replace(/\*\*\/?|[*?]|[.+^${}()|[\]\\]/g, (part) => WILD[part] ?? `\\${part}`);
  const withSets = (text: string): string =>
    text.split(/(\[[!^]?[^\]/]+\])/).map((part, i) =>
      i % 2 === 0 ? plain(part) : `(?!/)${part.replace(/^\[!/, "[^").replaceAll("\\", "\\\\")}`
    ).join("");
  const sources = [plain(glob), ...sets ? spelledOut(glob).map(withSets) : []];
  try {
    return new RegExp(`^(?:${sources.join("|")})(?:/|$)`);
  } catch {
    throw new UsageError(`Cannot use the glob ${glob}: a range in its brackets runs backwards`);
  }
}

const MAX_ALTERNATIVES = 1000;

/** Expands `a{b,c}` to `ab` and `ac`, starting with the innermost braces. */
function spelledOut(glob: string): string[] {
  const all = new Set([glob]);
  for (const one of all) {
    const braces = /\{([^{}]*)\}/.exec(one);
    if (!braces) continue;
    all.delete(one);
    for (const choice of braces[1].split(",")) all.add(one.replace(braces[0], () => choice));
    if (all.size > MAX_ALTERNATIVES) {
      throw new UsageError(
        `Cannot use the glob ${glob}: it expands to more than ${MAX_ALTERNATIVES} alternatives`,
      );
    }
  }
  return [...all];
}

/** False if either path is missing or is not a file. */
export function sameContent(a: string, b: string): boolean {
  const [first, second] = [a, b].map((path) => exists(path) ? fs.statSync(path) : undefined);
  if (!first?.isFile() || !second?.isFile() || first.size !== second.size) return false;
  return first.ino === second.ino && first.dev === second.dev ||
    fs.readFileSync(a).equals(fs.readFileSync(b));
}

/** A manifest's data. A missing or broken manifest, as among test fixtures, gives `{}`. */
export function manifestAt(path: string): Record<string, unknown> {
  try {
    return exists(path) ? readConfig(path).data : {};
  } catch {
    return {};
  }
}

/** The version of a package that a package.json in this folder, or above it, asks for. */
export function declaredVersion(name: string, folder: string): string | undefined {
  const fields = ["dependencies", "devDependencies", "peerDependencies", "optionalDependencies"];
  return ancestors(folder).map((above) => manifestAt(join(above, "package.json")))
    .flatMap((manifest) => fields.map((field) => Object(manifest[field])[name]))
    .find((version) => typeof version === "string");
}
