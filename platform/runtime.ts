/** What differs between Deno, Bun, Node and browsers. Nothing here can raise a permission prompt. */

/** A Deno permission descriptor. */
export interface Permission {
  name: "read" | "write" | "net" | "env" | "sys" | "run" | "ffi" | "import";
  path?: string;
  host?: string;
  variable?: string;
  kind?: string;
  command?: string;
}

interface Globals {
  Deno?: {
    version?: { deno: string };
    mainModule: string;
    unrefTimer(timer: number): void;
    permissions: { querySync(permission: Permission): { state: string; partial?: boolean } };
  };
  process?: {
    versions?: Record<string, string | undefined>;
    argv: string[];
    platform: string;
    env: Record<string, string | undefined>;
    getBuiltinModule?(id: string): unknown;
  };
}

const globals = globalThis as unknown as Globals;
const versions = globals.process?.versions;

export const runtime: "deno" | "bun" | "node" | "other" = versions?.bun
  ? "bun"
  : globals.Deno?.version
  ? "deno"
  : versions?.node
  ? "node"
  : "other";

/** For example `Deno 2.9.6`. */
export function runtimeLabel(): string {
  if (runtime === "deno") return `Deno ${globals.Deno?.version?.deno}`;
  if (runtime === "bun") return `Bun ${versions?.bun}`;
  return runtime === "node" ? `Node ${versions?.node}` : "unknown";
}

/** Whether the permission is granted already, with no part denied. Always true outside Deno. */
export function allowed(permission: Permission): boolean {
  return granted(permission, false);
}

/** Like `allowed`, but also true if a `--deny` flag has taken a part of the permission away. */
export function partlyAllowed(permission: Permission): boolean {
  return granted(permission, true);
}

function granted(permission: Permission, orPartly: boolean): boolean {
  if (runtime !== "deno") return true;
  try {
    const status = globals.Deno?.permissions.querySync(permission);
    return status?.state === "granted" && (orPartly || !status.partial);
  } catch {
    // A descriptor that this version of Deno does not know.
    return false;
  }
}

/**
 * Gets a built-in module such as `node:fs` without importing it. Undefined if the runtime lacks the
 * module.
 */
export function builtin<Module>(id: string): Module | undefined {
  // The first releases of Bun 1.2 have only `import.meta.require`.
  const get = globals.process?.getBuiltinModule ??
    (import.meta as { require?(id: string): unknown }).require;
  return get?.(id) as Module | undefined;
}

/** An environment variable, or undefined when it is empty or may not be read. */
export function environmentVariable(variable: string): string | undefined {
  if (!allowed({ name: "env", variable })) return undefined;
  return globals.process?.env[variable] || undefined;
}

/** URL of the script that the process started with, if there is one. */
export function mainModule(): string | undefined {
  if (runtime === "deno") return globals.Deno?.mainModule;
  const path = globals.process?.argv[1];
  return path && builtin<typeof import("node:url")>("node:url")?.pathToFileURL(path).href;
}

let collector: (() => void) | undefined;

/** A function that runs a full garbage collection at once. Undefined if the runtime has none. */
export function collectorOf(): (() => void) | undefined {
  const { Bun, gc } = globalThis as { Bun?: { gc(now: true): void }; gc?: () => void };
  if (Bun) return collector ??= () => Bun.gc(true);
  if (!(collector ??= gc)) {
    const v8 = builtin<typeof import("node:v8")>("node:v8")!;
    v8.setFlagsFromString("--expose-gc");
    collector = builtin<typeof import("node:vm")>("node:vm")!.runInNewContext("globalThis.gc");
    v8.setFlagsFromString("--no-expose-gc");
  }
  return collector;
}

/**
 * Stands in for `import.meta.main`, which Node lacks before 22. It resolves the script's path, as
 * the script may have been started through a link.
 */
export function isMainModule(url: string): boolean {
  try {
    const { createRequire } = builtin<typeof import("node:module")>("node:module")!;
    const path = createRequire(url).resolve(globals.process!.argv[1]);
    return builtin<typeof import("node:url")>("node:url")!.pathToFileURL(path).href === url;
  } catch {
    return false;
  }
}

/** Whether this is a build of all of benchlab in one file. The bundler defines it. */
export const IS_SINGLE_FILE: boolean = (import.meta as { isSingleFile?: true }).isSingleFile ??
  false;

/** Lets the process end while this timer is still set. Before 2.8, Deno's timers are numbers. */
export function unrefTimer(timer: unknown): void {
  if (typeof timer === "number") globals.Deno?.unrefTimer(timer);
  else (timer as { unref(): void }).unref();
}
