/** Builds a worker's command line, so that the task file runs as it would in its own project. */

import { isBuiltin } from "node:module";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { INLINE_MAP_VARIABLE, KEEP_FRAMES_VARIABLES } from "../../platform/bun_profiler.ts";
import {
  COUNTING_V8_FLAGS,
  EAGER_BUN_VARIABLES,
  PLAIN_LOOP_BUN_VARIABLES,
} from "../../platform/engine.ts";
import { runtime } from "../../platform/runtime.ts";
import { declaredVersion, denoConfigsOf, exists, projectRoot } from "../project/config.ts";
import { codeOf, ownModules, peerOf, specifiersOf } from "../project/imports.ts";
import { isRemote, localPath } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { withoutComments } from "../../platform/tokens.ts";
import { RECORD_FLAG, WORKER_FLAG, WORKER_URL } from "../protocol.ts";
import type { Launch } from "./child_process.ts";
import { flagText } from "./deno_flags.ts";
import { acceptsSettings } from "./engine_settings.ts";
import { environmentOf } from "./environment.ts";
import { denoArguments } from "./launch_deno.ts";
import { forFile } from "./side_flags.ts";

/** This Bun's or Node's flags, with paths made absolute for a worker in another folder. */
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

/** Code that may load a package without spelling out its name. */
const COMPUTED_IMPORT = /\bcreateRequire\b|\b(?:import|require)\s*\(\s*[^"'\s]/;

/**
 * If Bun finds no node_modules, it installs a package for each imported name that it cannot
 * resolve. That is only right if the names are meant as packages. They are taken to be packages if
 * the script has no project, or if package.json lists them all.
 */
function bunMayInstall(source: Source, file: string): boolean {
  if (denoConfigsOf(dirname(file)).length > 0) return false;
  if (!projectRoot(file, ["package.json", "tsconfig.json"])) return true;
  const unresolved = source.code ? specifiersOf(withoutComments(source.code)) : [];
  const modules = [...ownModules(file, unresolved).keys()];
  if ([source.code ?? "", ...modules.map(codeOf)].some((code) => COMPUTED_IMPORT.test(code))) {
    return false;
  }
  const names = unresolved
    .filter((one) => /^[@\w][^:]*$/.test(one) && one !== "bun" && !isBuiltin(one) && !peerOf(one))
    .map((one) => /^(?:@[^/]+\/)?[^/]+/.exec(one)![0]);
  // `file:` and `workspace:` versions are not in the registry.
  return names.length > 0 &&
    names.every((name) => /^(?:npm:|[^:]*$)/.test(declaredVersion(name, dirname(file)) ?? ":"));
}

export interface LaunchOptions {
  token: string;
  profile: boolean;
  records: boolean;
  inPlainLoop?: boolean;
  /** Set for a worker of `--why`. On Deno, the engine then logs into `logFolder`, if given. */
  why?: boolean;
  logFolder?: string;
  /** Set for a worker that counts calls exactly. */
  counts?: boolean;
  /** The imports that an import map must redirect, on a Deno without module hooks. */
  standIns?: Record<string, string>;
}

export function launchOf(
  source: Source,
  { token, profile, records, inPlainLoop, why, logFolder, counts, standIns }: LaunchOptions,
  cleanUps: (() => void)[],
): Launch {
  const tail = [WORKER_FLAG, token, ...records ? [RECORD_FLAG] : []];
  const env = source.trees ? environmentOf(source.trees) : {};
  const { kind = runtime, path: command, worker = WORKER_URL } = source.runtime ?? {};
  if (kind === "deno") {
    return {
      command,
      args: [
        ...denoArguments(source, worker, { standIns, inPlainLoop, logFolder, counts }, cleanUps),
        ...tail,
      ],
      env,
    };
  }
  const args = [...kind === runtime ? execArguments(source) : [], localPath(worker), ...tail];
  if (kind !== "bun") return { command, args: [...counts ? COUNTING_V8_FLAGS : [], ...args], env };
  const settings = inPlainLoop ? PLAIN_LOOP_BUN_VARIABLES : EAGER_BUN_VARIABLES;
  for (const [name, value] of Object.entries(settings)) {
    if (acceptsSettings(source, "eager")) env[name] = process.env[name] ?? value;
  }
  if (profile || why) env[INLINE_MAP_VARIABLE] = "1";
  if (why && acceptsSettings(source, "why")) Object.assign(env, KEEP_FRAMES_VARIABLES);
  // A task file at a URL is treated like a file in the working directory. No such file is on disk,
  // so the task file's imports are not known here.
  const file = isRemote(source.url) ? resolve("$benchlab.mjs") : localPath(source.url);
  const isUsersChoice = args.some((word) => /^(?:-i$|--(?:no-)?install\b)/.test(word));
  if (!isUsersChoice && !bunMayInstall(source, file)) args.unshift("--no-install");
  if (isRemote(source.url)) return { command, args, env };
  // Bun reads bunfig.toml, tsconfig.json and .env from where it starts.
  const cwd = projectRoot(file, ["bunfig.toml"]) ?? source.root;
  return { command, args, cwd, env };
}
