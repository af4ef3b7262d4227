/** The arguments of a worker on Deno: its config, import map, lock file and permissions. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { can, isDenoWithoutHooks } from "../../platform/abilities.ts";
import {
  COUNTING_V8_FLAGS,
  EAGER_V8_FLAGS,
  PLAIN_LOOP_V8_FLAGS,
  V8_LOG_FLAGS,
} from "../../platform/engine.ts";
import { allowed, runtime } from "../../platform/runtime.ts";
import {
  type Config,
  denoConfigIn,
  denoConfigsOf,
  exists,
  membersOf,
  projectRoot,
  readConfig,
} from "../project/config.ts";
import { importMapOf, toImportMap } from "../project/import_map.ts";
import { isRemote, localPath } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { flagText, ownDenoFlags } from "./deno_flags.ts";
import { acceptsSettings } from "./engine_settings.ts";
import { permissionFlags } from "./permissions.ts";
import { forFile } from "./side_flags.ts";

/** Deno's flags that change how code loads or runs. Watching and debugging stay with the parent. */
const FORWARDED = new RegExp(
  "^(?:v8-flags|unstable.*|sloppy-imports|unsafe-proto|config|no-config|import-map|(?:no-)?lock|frozen|cached-only|no-remote|" +
    "no-npm|node-modules-dir|vendor|cert|location|seed|preload|import|require|conditions|unsafely-.*)$",
);

/**
 * Keeps Deno from creating a lock file in a project that has none. Deno would also rewrite an
 * existing lock file, to add what the benchmarks import, so the worker gets a copy.
 */
function lockFlags(file: string, config: Config | undefined, cleanUps: (() => void)[]): string[] {
  const { lock } = config?.data ?? {};
  if (lock === false) return [];
  const name = typeof lock === "string" ? lock : Object(lock).path ?? "deno.lock";
  const folder = config?.folder ?? projectRoot(file, ["deno.lock"]);
  // No config or lock file was found. If there is no package.json either, this process may only
  // lack the permission to read. No flag is passed then, so that Deno searches for a lock file
  // itself.
  if (!folder) return projectRoot(file, ["package.json"]) ? ["--no-lock"] : [];
  const path = resolve(folder, name);
  if (!exists(path)) return ["--no-lock"];
  if (!allowed({ name: "write" }) || !allowed({ name: "env" })) return [];
  const copy = join(tmpdir(), `benchlab-${crypto.randomUUID()}.lock`);
  fs.copyFileSync(path, copy);
  cleanUps.push(() => fs.rmSync(copy, { force: true }));
  return [`--lock=${copy}`, "--frozen=false"];
}

/** Whether the file runs on a Deno that cannot supply modules through hooks. */
export function isOnDenoWithoutHooks({ runtime: other }: Source): boolean {
  return other ? isDenoWithoutHooks(other.label) : runtime === "deno" && !can("moduleHooks");
}

/**
 * The main module, and the flags that give it the task file's config. Left alone, Deno would look
 * for a config beside the main module, which is benchlab's.
 */
function entryFor(source: Source, file: string | undefined, worker: string): string[] {
  if (!file) return ["--no-config", worker];
  const root = projectRoot(file, ["deno.json", "deno.jsonc", "package.json"]);
  const config = root && denoConfigIn(root);
  if (config) return [`--config=${config.path}`, worker];
  if (!root && allowed({ name: "read" })) return ["--no-config", worker];
  // A project with no Deno config is written for Node or a bundler.
  const lenient = ["--unstable-sloppy-imports", "--unstable-detect-cjs"];
  // No flag can point Deno at a package.json, or at a config that this process may not read. So the
  // main module is a made-up path in the task file's folder, and Deno searches from there. The
  // preloaded worker supplies that module: see `serveAsMainModule` in cli/worker/serve.ts.
  if (!isOnDenoWithoutHooks(source)) {
    return [...lenient, `--preload=${worker}`, join(dirname(file), "$benchlab.mjs")];
  }
  if (!root) return ["--no-config", worker];
  const [workspace] = denoConfigsOf(root).filter((one) => membersOf(one).includes(root));
  return [
    ...lenient,
    "--unstable-bare-node-builtins",
    // With `manual`, Deno finds packages as Node does, from each file's own folder.
    "--node-modules-dir=manual",
    workspace ? `--config=${workspace.path}` : "--no-config",
    worker,
  ];
}

export function denoArguments(
  source: Source,
  worker: string,
  { standIns, inPlainLoop, logFolder, counts }: {
    standIns?: Record<string, string>;
    inPlainLoop?: boolean;
    logFolder?: string;
    counts?: boolean;
  },
  cleanUps: (() => void)[],
): string[] {
  const own = runtime === "deno" ? ownDenoFlags() : [];
  let flags = own.filter(({ name }) => FORWARDED.test(name)).flatMap((f) => forFile(f, source));
  const has = (name: string): boolean => flags.some((flag) => flag.name === name);
  const configOf = (name: string): Config | undefined => {
    const path = flags.findLast((flag) => flag.name === name)?.value;
    return path && exists(path) ? readConfig(path) : undefined;
  };
  const file = isRemote(source.url) ? undefined : localPath(source.url);
  const config = configOf("config") ??
    (file && !has("no-config") ? denoConfigsOf(dirname(file))[0] : undefined);
  if (standIns) {
    // `--import-map` replaces the project's own import map, so the project's map is merged in.
    const projects = configOf("import-map") ?? config;
    const map = toImportMap(projects ? importMapOf(projects.folder, projects) : [], standIns);
    flags = [
      ...flags.filter(({ name }) => name !== "import-map"),
      { name: "import-map", value: `data:application/json;base64,${base64Of(map)}` },
    ];
  }
  const eagerFlags = inPlainLoop ? PLAIN_LOOP_V8_FLAGS : EAGER_V8_FLAGS;
  const engineFlags = [
    ...acceptsSettings(source, "eager") ? eagerFlags : [],
    ...counts ? COUNTING_V8_FLAGS : [],
    ...logFolder ? loggingInto(logFolder) : [],
    // This older Deno cannot expose `gc` after it has started, and mitata's `gc("inner")` needs it.
    ...isOnDenoWithoutHooks(source) ? ["--expose-gc"] : [],
  ];
  const decidesLock = ["lock", "no-lock", "no-config"].some(has);
  const lock = decidesLock || !file && !config
    ? []
    : lockFlags(file ?? config!.path, config, cleanUps);
  const entry = has("config") || has("no-config") ? [worker] : entryFor(source, file, worker);
  const nameOf = (word: string): string => word.slice(2).split("=")[0];
  return [
    "run",
    "--quiet",
    "--no-prompt",
    ...engineFlags.length > 0 ? [`--v8-flags=${engineFlags}`] : [],
    ...permissionFlags(own, [worker, source.url]),
    ...flags.map(flagText),
    // Deno refuses a flag that is given twice.
    ...[...lock, ...entry].filter((word) => nameOf(word) === "preload" || !has(nameOf(word))),
  ];
}

function loggingInto(folder: string): string[] {
  return [
    ...V8_LOG_FLAGS,
    `--logfile=${join(folder, "v8.log")}`,
    // An older V8 would also print each piece of code that it throws away.
    "--redirect-code-traces",
    `--redirect-code-traces-to=${join(folder, "traces.txt")}`,
  ];
}

function base64Of(data: object): string {
  return Buffer.from(JSON.stringify(data)).toString("base64");
}
