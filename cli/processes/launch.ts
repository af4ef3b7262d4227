/** The command line of a worker, such that its file runs as the file's own project would run it. */

import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import { INLINE_MAP_VARIABLE } from "../../platform/bun_profiler.ts";
import { EAGER_BUN_VARIABLES, EAGER_V8_FLAGS } from "../../platform/engine.ts";
import { allowed, runtime } from "../../platform/runtime.ts";
import { denoConfigsOf, exists, projectRoot } from "../project/config.ts";
import { isRemote, isWithin, localPath, moved } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { RECORD_FLAG, WORKER_FLAG, WORKER_URL } from "../protocol.ts";
import type { Launch } from "./child_process.ts";
import { type DenoFlag, flagText, ownDenoFlags } from "./deno_flags.ts";
import { environmentOf } from "./environment.ts";
import { permissionFlags } from "./permissions.ts";

/** Deno's flags that change how code loads or runs. Watching and debugging stay with the parent. */
const FORWARDED = new RegExp(
  "^(?:v8-flags|unstable.*|sloppy-imports|unsafe-proto|config|no-config|import-map|(?:no-)?lock|frozen|cached-only|no-remote|" +
    "no-npm|node-modules-dir|vendor|cert|location|seed|preload|import|require|conditions|unsafely-.*)$",
);
/** Flags that would make two sides load the same code. */
const OF_A_PROJECT = /^(?:config|import-map|lock|tsconfig-override|preload|import|require)$/;
/** What `deno install` writes for benchlab itself. */
const INSTALLED = /[\\/]bin[\\/]\.[^\\/]+[\\/]deno\.(?:json|lock)$/;

/** A path in one side's project as it is in this side's, if it is there. */
export function onThisSide(path: string, { trees }: Source): string | undefined {
  if (!trees || !isWithin(trees.other, path)) return path;
  // One project may lie inside the other.
  if (isWithin(trees.own, path) && !isWithin(trees.own, trees.other)) return path;
  const counterpart = moved(path, trees.other, trees.own);
  return exists(counterpart) ? counterpart : undefined;
}

/** The flag for this file: never benchlab's own config, nor that of the other side. */
function forFile(flag: DenoFlag, source: Source): DenoFlag[] {
  if (!OF_A_PROJECT.test(flag.name) || !flag.value || isRemote(flag.value)) return [flag];
  const given = resolve(localPath(flag.value));
  // A package's name is looked up by each side itself.
  if (/^(?:preload|import|require)$/.test(flag.name)) {
    return [exists(given) ? { ...flag, value: onThisSide(given, source) ?? given } : flag];
  }
  const own = !isRemote(WORKER_URL) && resolve(localPath(WORKER_URL), "../../../deno.json");
  if (given === own || INSTALLED.test(given)) return [];
  const value = onThisSide(given, source);
  const { root, trees } = source;
  const foreign = value && root && trees && !isWithin(trees.own, value);
  return value === undefined || foreign && denoConfigsOf(root).length > 0
    ? []
    : [{ ...flag, value }];
}

/**
 * Deno would write to the project's lock file, or start one. Where benchlab itself comes from a
 * URL, its own modules would land there, so the worker gets a copy.
 */
function lockFlags(file: string, cleanUps: (() => void)[]): string[] {
  const [config] = denoConfigsOf(dirname(file));
  const { lock } = config?.data ?? {};
  const name = typeof lock === "string" ? lock : Object(lock).path ?? "deno.lock";
  const folder = config?.folder ?? projectRoot(file, ["deno.lock"]);
  if (!folder || lock === false) return [];
  const path = resolve(folder, name);
  if (!exists(path)) return ["--no-lock"];
  if (!isRemote(WORKER_URL) || !allowed({ name: "write" }) || !allowed({ name: "env" })) return [];
  const copy = join(tmpdir(), `benchlab-${crypto.randomUUID()}.lock`);
  fs.copyFileSync(path, copy);
  cleanUps.push(() => fs.rmSync(copy, { force: true }));
  return [`--lock=${copy}`, "--frozen=false"];
}

/** Deno looks for config from its main module, which would be benchlab's. */
function entryFor(file: string | undefined, worker: string): string[] {
  if (!file) return ["--no-config", worker];
  const root = projectRoot(file, ["deno.json", "deno.jsonc", "package.json"]);
  const config = root && ["deno.json", "deno.jsonc"].map((name) => join(root, name)).find(exists);
  if (config) return [`--config=${config}`, worker];
  if (!root && allowed({ name: "read" })) return ["--no-config", worker];
  // No flag names a package.json, or a config that may not be read here. See `serveAsMainModule`.
  return [
    // Such a project is written for Node or a bundler.
    "--unstable-sloppy-imports",
    "--unstable-detect-cjs",
    `--preload=${worker}`,
    join(dirname(file), "$benchlab.mjs"),
  ];
}

function denoArguments(source: Source, worker: string, cleanUps: (() => void)[]): string[] {
  const own = runtime === "deno" ? ownDenoFlags() : [];
  const flags = own.filter(({ name }) => FORWARDED.test(name)).flatMap((f) => forFile(f, source));
  const has = (pattern: RegExp): boolean => flags.some(({ name }) => pattern.test(name));
  const file = isRemote(source.url) ? undefined : localPath(source.url);
  return [
    "run",
    "--quiet",
    "--no-prompt",
    `--v8-flags=${EAGER_V8_FLAGS}`,
    ...permissionFlags(own, [worker, source.url]),
    ...flags.map(flagText),
    ...file && !has(/lock$|config$/) ? lockFlags(file, cleanUps) : [],
    ...has(/config$/) ? [worker] : entryFor(file, worker),
  ];
}

/** Bun's and Node's flags, with paths that hold from another working directory. */
function execArguments(source: Source): string[] {
  const words = [...process.execArgv];
  const kept: string[] = [];
  for (let word; (word = words.shift()) !== undefined;) {
    const [, name, inline] = /^--?([\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (/^(?:e|eval|p|print|cwd)$/.test(name) && inline === undefined) words.shift();
    if (/^(?:e|eval|p|print|cwd|watch.*|hot|inspect.*|input-type)$/.test(name)) continue;
    if (!/^(?:r|preload|require|import|config|env-file|tsconfig-override)$/.test(name)) {
      kept.push(word);
      continue;
    }
    const given = inline ?? words.shift() ?? "";
    const flag = {
      name: name === "r" ? "require" : name,
      value: exists(given) ? resolve(given) : given,
    };
    kept.push(...forFile(flag, source).map(flagText));
  }
  return kept;
}

export function launchOf(
  source: Source,
  { token, profile, records }: { token: string; profile: boolean; records: boolean },
  cleanUps: (() => void)[],
): Launch {
  const tail = [WORKER_FLAG, token, ...records ? [RECORD_FLAG] : []];
  const env = source.trees ? environmentOf(source.trees) : {};
  const { kind = runtime, path: command, worker = WORKER_URL } = source.runtime ?? {};
  if (kind === "deno") {
    return { command, args: [...denoArguments(source, worker, cleanUps), ...tail], env };
  }
  const args = [...kind === runtime ? execArguments(source) : [], localPath(worker), ...tail];
  if (kind !== "bun") return { command, args, env };
  for (const [name, value] of Object.entries(EAGER_BUN_VARIABLES)) {
    env[name] = process.env[name] ?? value;
  }
  if (profile) env[INLINE_MAP_VARIABLE] = "1";
  if (isRemote(source.url)) return { command, args, env };
  const file = localPath(source.url);
  // Deno fetches an npm: package that is not installed, and Bun does so only if told to.
  const fetches = denoConfigsOf(dirname(file)).length > 0 ||
    /["']npm:/.test(source.code ?? fs.readFileSync(file, "utf8"));
  // Bun reads bunfig.toml, tsconfig.json and .env from where it starts.
  const cwd = projectRoot(file, ["bunfig.toml"]) ?? source.root;
  return { command, args: [...fetches ? ["--install=fallback"] : [], ...args], cwd, env };
}
