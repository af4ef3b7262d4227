/**
 * Notes the files that a worker reads and the programs that it starts. On Deno, named imports of
 * `node:fs` are fixed when it is first imported, so this is the first module that a worker loads.
 */

import { can, updateNamedImports } from "../../../platform/abilities.ts";
import { builtin, runtime } from "../../../platform/runtime.ts";
import { RECORD_FLAG } from "../../protocol.ts";

/** Absolute paths. The path of a folder that was listed ends in a slash. */
export const reads = new Set<string>();
export const writes = new Set<string>();
/**
 * What the worker has started: each word of a child process's command line, and the script of each
 * thread. Every start also adds "", so that the set is not empty even if no word is known.
 */
export const started = new Set<string>();

const FILE_READERS = "readFile readTextFile open createReadStream openAsBlob exists stat access " +
  "copyFile cp file mmap dlopen";
const WRITERS = "writeFile writeTextFile appendFile createWriteStream write";
/** These functions write the file that their second argument names. */
const MOVERS = "rename copyFile cp";
const FOLDER_READERS = "readdir readDir opendir glob";
const STARTERS = "spawn exec execFile fork Command Worker $";

const process = builtin<typeof import("node:process")>("node:process")!;

const watchedNames = new Set<string>();
let recording = true;

/** Runs `action` without recording its reads, which are benchlab's and not a task's. */
export function unrecorded<Value>(action: () => Value): Value {
  const was = recording;
  recording = false;
  try {
    return action();
  } finally {
    recording = was;
  }
}

/**
 * Whether it is Node's module loader, and not a task, that is reading this file. Both use the same
 * `node:fs` functions, so only the call stack tells them apart.
 */
function isLoader(path: string): boolean {
  if (runtime !== "node" || !/\.[cm]?[jt]s$/.test(path)) return false;
  const frames = new Error().stack!.split("\n").slice(1);
  const caller = frames.find((frame) =>
    !frame.includes(import.meta.url) && !frame.includes("node:fs")
  );
  return caller?.includes("node:internal/") === true;
}

function pathOf(given: unknown): string | undefined {
  const text = given instanceof URL ? given.href : given;
  if (typeof text !== "string") return undefined;
  if (!text.startsWith("file:")) return text;
  try {
    return builtin<typeof import("node:url")>("node:url")!.fileURLToPath(text);
  } catch {
    // The watched function will report the bad URL itself.
    return undefined;
  }
}

/**
 * Makes a function that adds a call's path to `paths`. That function remembers the latest path, so
 * a task that reads one file in a loop is hardly slowed.
 */
function noting(paths: Set<string>, ending = ""): (args: unknown[]) => void {
  const { resolve } = builtin<typeof import("node:path")>("node:path")!;
  let latest: { given: unknown; into: Set<string>; noted: string } | undefined;
  return ([given, flags]) => {
    // The sets are emptied now and then, and the path must then be noted again.
    if (!recording || given === latest?.given && latest?.into.has(latest.noted)) return;
    const path = pathOf(given);
    if (path === undefined || isLoader(path)) return;
    const into = /^[wa]x?\+?$/.test(typeof flags === "string" ? flags : "") ? writes : paths;
    const noted = resolve(ending ? path.replace(/[^/]*[*{].*/, "") : path) + ending;
    into.add(noted);
    latest = { given, into, noted };
  };
}

function noteStart(args: unknown[]): void {
  if (!recording) return;
  const words = args.flatMap((arg) => [arg, Object(arg).cmd, Object(arg).args]).flat();
  started.add("");
  for (const word of words.flatMap((word) => pathOf(word) ?? [])) {
    for (const part of [word, ...word.split(/[\s"']+/)]) if (started.size < 1000) started.add(part);
  }
}

function watch(owner: unknown, names: string, note: (args: unknown[]) => void): void {
  const holder = Object(owner) as Record<string, unknown>;
  for (const name of names.split(" ").flatMap((name) => [name, `${name}Sync`])) {
    const real = holder[name];
    if (typeof real !== "function") continue;
    const watched: typeof real = new Proxy(real, {
      apply: (_, self, args) => (note(args), Reflect.apply(real, self, args)),
      construct: (_, args, target) => (
        note(args), Reflect.construct(real, args, target === watched ? real : target)
      ),
    });
    Reflect.set(holder, name, watched);
    watchedNames.add(name);
  }
}

/** Starts to note calls of the runtime's file and process functions, which slows those calls. */
export function startWatching(): void {
  if (watchedNames.size > 0) return;
  const { Deno, Bun } = globalThis as Record<string, unknown>;
  const watchReads = (owner: unknown): void => {
    watch(owner, FILE_READERS, noting(reads));
    watch(owner, WRITERS, noting(writes));
    const noteWrite = noting(writes);
    watch(owner, MOVERS, ([, destination]) => noteWrite([destination]));
    watch(owner, FOLDER_READERS, noting(reads, "/"));
  };
  const fs = builtin<typeof import("node:fs")>("node:fs")!;
  watchReads(fs);
  for (const owner of [fs.promises, Deno, Bun]) watchReads(owner);
  const noteFile = noting(reads);
  watch(globalThis, "fetch", ([url]) => String(url).startsWith("file:") && noteFile([url]));
  for (const owner of [builtin("node:child_process"), Deno, Bun]) watch(owner, STARTERS, noteStart);
  for (const owner of [builtin("node:worker_threads"), globalThis]) {
    watch(owner, "Worker", (args) => noteStart(args.slice(0, 1)));
  }
  updateNamedImports();
}

if (process.argv[4] === RECORD_FLAG) startWatching();

/**
 * Returns the text of a module to import in place of `specifier`, or undefined if none is needed.
 * Where `updateNamedImports` cannot work, `import { readFile } from "node:fs"` would otherwise go
 * unwatched.
 */
export function watchedStandIn(specifier: string): string | undefined {
  const [, name, promises] = /^(?:node:)?(fs|child_process|worker_threads)(\/promises)?$/
    .exec(specifier) ?? [];
  if (!name || !watchedNames.size || can("updateNamedImports")) return undefined;
  const module = Object(builtin(`node:${name}`));
  const names = Object.keys(promises ? module.promises : module).filter((one) =>
    watchedNames.has(one)
  );
  const original = `"node:${name}${promises ?? ""}"`;
  return `export * from ${original}; import all from "node:${name}";
    const watched = ${promises ? "all.promises" : "all"};
    export default watched; export const { ${names} } = watched;`;
}
