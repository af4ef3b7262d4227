/** What a worker says that it ran: the modules that it loaded and the files that it read. */

import type { Session } from "node:inspector";
import { createRequire } from "node:module";
import { delimiter, dirname, isAbsolute, join, resolve } from "node:path";
import process from "node:process";
import { transformedSources } from "../../lab/profile/loaded_modules.ts";
import {
  allowed,
  builtin,
  environmentVariable,
  IS_SINGLE_FILE,
  runtime,
} from "../../platform/runtime.ts";
import { exists, realPath } from "../project/config.ts";
import { ownModules } from "../project/imports.ts";
import { isRemote, localPath, MODULE_FILE } from "../project/paths.ts";
import type { RecordRequest, WorkerRecord } from "../protocol.ts";
import { reads, started, writes } from "./loading/reads.ts";

const { cache } = createRequire(join(process.cwd(), "_"));
/** The modules that earlier records have covered. */
const known = new Set<string>();
const HOME = localPath(import.meta.url).replace(/cli[\\/]worker[\\/][^\\/]*$/, "");
const OWN_MODULE = /^(?:lab|cli|platform|report|stats|timer|mod)(?:[\\/]|\.[jt]s$)/;

/** A script's path or URL. Undefined for the runtime's scripts and benchlab's own. */
export function moduleAt(url: string): string | undefined {
  const path = url.startsWith("file:///") ? localPath(url) : url;
  if (IS_SINGLE_FILE && path === HOME) return undefined;
  if (path.startsWith(HOME) && OWN_MODULE.test(path.slice(HOME.length))) return undefined;
  return isRemote(path) || isAbsolute(path) && exists(path) ? path : undefined;
}

/** Returns a connected session, or undefined if Deno runs without `--allow-sys=inspector`. */
export function openInspector(): Session | undefined {
  if (!allowed({ name: "sys", kind: "inspector" })) return undefined;
  const session = new (builtin<typeof import("node:inspector")>("node:inspector")!.Session)();
  session.connect();
  return session;
}

/**
 * The URLs of the scripts that the debugger knows. Only the debugger lists ES modules, except on
 * Bun, whose `require.cache` has them too.
 */
async function parsedScripts(): Promise<string[]> {
  const session = runtime === "bun" ? undefined : openInspector();
  const urls: string[] = [];
  if (!session) return urls;
  session.on("Debugger.scriptParsed", ({ params }) => urls.push(params.url));
  await new Promise((done) => session.post("Debugger.enable", done));
  session.disconnect();
  return urls;
}

/**
 * The scripts in the command lines that the worker started: files such as `build.js`, and packages'
 * commands in node_modules/.bin.
 */
function startedScripts(): string[] {
  const bins = environmentVariable("PATH")?.split(delimiter).filter((bin) => /\.bin$/.test(bin));
  return [...started].filter(Boolean).flatMap((word) =>
    MODULE_FILE.test(word) ? [resolve(word)] : [...bins ?? [], "."].map((bin) => resolve(bin, word))
      .filter((path) => /\.bin$/.test(dirname(path)) && exists(path))
      .map((path) => realPath(path))
  );
}

/**
 * What the worker has loaded, read, written and started since the last record. If the caller
 * already has the debugger's list of scripts, it passes that as `parsed`, and the debugger is not
 * asked again.
 */
export async function takeRecord(
  { entry, transformed, last }: RecordRequest,
  parsed?: string[],
): Promise<WorkerRecord> {
  const files = [...reads];
  const record: WorkerRecord = {
    modules: [],
    files,
    written: [...writes],
    unresolved: [],
    starts: started.size > 0,
    complete: runtime === "bun" || last && allowed({ name: "sys", kind: "inspector" }),
  };
  const scripts = [...entry && !isRemote(entry) ? [localPath(entry)] : [], ...startedScripts()];
  const inSource = scripts.flatMap((path) => [...ownModules(path, record.unresolved).keys()]);
  record.unresolved.push(
    ...scripts.filter((path) => !exists(path)),
    ...transformed?.unresolved ?? [],
  );
  inSource.push(...Object.keys(transformed?.sources ?? {}));
  for (
    const url of [
      ...inSource,
      ...Object.keys(cache),
      ...last ? parsed ?? await parsedScripts() : [],
    ]
  ) {
    const path = known.has(url) ? undefined : moduleAt(url);
    known.add(url);
    const source = path && (transformedSources.get(path) ?? path);
    if (source) record.modules.push(source);
  }
  for (const noted of [reads, writes, started]) noted.clear();
  return record;
}
