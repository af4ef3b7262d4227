/** Builds the environment of one side, which must inherit nothing from the other side. */

import fs from "node:fs";
import { delimiter, join, relative, resolve } from "node:path";
import process from "node:process";
import * as util from "node:util";
import { decodeText } from "../../platform/encoding.ts";
import { allowed, runtime } from "../../platform/runtime.ts";
import { exists } from "../project/config.ts";
import { isWithin } from "../project/paths.ts";
import { ownDenoFlags } from "./deno_flags.ts";

/** The variables that a shell or `npm run` may have set to paths inside the project. */
const PATHS =
  /^(?:(?:NODE_)?PATH|PWD|INIT_CWD|PROJECT_CWD|npm_(?:package_json|config_local_prefix))$/i;

/** The files from which the runtime filled this process's environment. Later ones win. */
function environmentFiles(): string[] {
  const named = runtime === "deno"
    ? ownDenoFlags().filter(({ name }) => /^env(?:-file)?$/.test(name)).map((f) =>
      f.value ?? ".env"
    )
    : [...process.execArgv.join("\0").matchAll(/--env-file[\w-]*[=\0]([^\0]+)/g)].map((m) => m[1]);
  const mode = process.env.NODE_ENV ?? "development";
  const usual = runtime === "bun"
    ? [".env", `.env.${mode}`, ".env.local", `.env.${mode}.local`]
    : [];
  return (named.length > 0 ? named : usual).map((name) => resolve(name));
}

function variablesIn(files: string[]): Record<string, string> {
  const parsed = files.filter(exists).map((path) =>
    util.parseEnv?.(decodeText(fs.readFileSync(path)))
  );
  return Object.assign({}, ...parsed);
}

/**
 * The variables to change for the side whose folder is `own`. A value of undefined removes the
 * variable.
 */
export function environmentOf(
  { own, other }: { own: string; other: string },
): Record<string, string | undefined> {
  if (!allowed({ name: "env" })) return {};
  // Moves a path from the other side's project to this side's. If `own` lies inside `other`, a path
  // in `own` is in both projects, and must stay as it is.
  const here = (path: string): string =>
    isWithin(other, path) && !(isWithin(own, path) && isWithin(other, own))
      ? join(own, relative(other, path))
      : path;
  const changes: Record<string, string | undefined> = {};
  for (const [name, value = ""] of Object.entries(process.env)) {
    if (PATHS.test(name)) changes[name] = value.split(delimiter).map(here).join(delimiter);
  }
  const files = environmentFiles();
  const [loaded, wanted] = [files, files.map(here)].map(variablesIn);
  for (const name of Object.keys({ ...loaded, ...wanted })) {
    // A variable of the real environment beats any file. A value with a `$` was expanded when its
    // file loaded, so it cannot be compared, and is assumed to come from the file.
    const fromFile = process.env[name] === loaded[name] || loaded[name]?.includes("$");
    if (!fromFile || loaded[name] === wanted[name]) continue;
    changes[name] = wanted[name]?.replace(
      /\$\{?(\w+)\}?/g,
      (_, key) => wanted[key] ?? process.env[key] ?? "",
    );
  }
  return changes;
}
