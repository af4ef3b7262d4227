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
    permissions: { querySync(permission: Permission): { state: string; partial?: boolean } };
  };
  process?: {
    versions?: Record<string, string | undefined>;
    argv: string[];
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

/** Whether the permission is granted already, with no part denied. Only Deno has permissions. */
export function allowed(permission: Permission): boolean {
  if (runtime !== "deno") return true;
  try {
    const status = globals.Deno?.permissions.querySync(permission);
    return status?.state === "granted" && !status.partial;
  } catch {
    // A descriptor that this version of Deno does not know.
    return false;
  }
}

/** A `node:` module without an import, or undefined where there is none. */
export function builtin<Module>(id: string): Module | undefined {
  return globals.process?.getBuiltinModule?.(id) as Module | undefined;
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
