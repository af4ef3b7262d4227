/**
 * Detects the features that some supported runtimes or systems lack, by trying them where that is
 * possible. The versions under `since` are used only in error messages.
 */

import { CodedError } from "./faults.ts";
import { allowed, builtin, collectorOf, runtime, runtimeLabel } from "./runtime.ts";

/** The oldest version of each runtime that the command runs on. */
export const OLDEST_VERSIONS = { Deno: "2.2", Bun: "1.2", Node: "20.16" };

type RuntimeName = keyof typeof OLDEST_VERSIONS;

interface Entry {
  /** If the test throws, the runtime counts as lacking the ability. */
  test(): unknown;
  /** The first version of each runtime that has it. */
  since?: Partial<Record<RuntimeName, string>>;
}

type Inspector = typeof import("node:inspector");
type NodeModule = typeof import("node:module");

const { Bun, process } = globalThis as unknown as {
  Bun: { plugin(plugin: object): void };
  process: typeof import("node:process");
};

/**
 * Whether a label such as `Deno 2.8.3` names a Deno without usable module hooks. This goes by
 * version. Deno 2.8 has the hooks, so a test for them would pass, but they misread JSON modules and
 * can hang.
 */
export function isDenoWithoutHooks(label: string): boolean {
  const [name, version] = label.split(" ");
  return name === "Deno" && isOlder(version, "2.9");
}

function timeSoFar(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

const ABILITIES = {
  /** Hooks that supply a module's text or redirect an import. Bun uses plugins instead. */
  moduleHooks: {
    test: () =>
      builtin<Partial<NodeModule>>("node:module")!.registerHooks &&
      !isDenoWithoutHooks(runtimeLabel()),
    since: { Deno: "2.9", Node: "22.15" },
  },
  /**
   * Whether Bun asks a plugin about an import with no dot and no colon in it, such as "mitata".
   * This goes by version, as a real import could make an older Bun look the name up in the
   * registry.
   */
  pluginsSeeBareNames: { test: () => isAtLeast("1.5") },
  /** Whether Bun takes the types out of a module that a plugin supplies. */
  pluginsLoadTypeScript: {
    test(): unknown {
      const name = "/benchlab-probe";
      const load = (): object => ({ contents: "export default 1 as number", loader: "ts" });
      Bun.plugin({
        name,
        setup: (builder: { module(name: string, load: () => object): void }) =>
          builder.module(name, load),
      });
      return builtin<NodeModule>("node:module")!.createRequire(process.execPath)(name);
    },
  },
  /** An older Bun runs a CommonJS module that a plugin supplies, but gives it no exports. */
  pluginsLoadCommonJs: { test: () => isAtLeast("1.5"), since: { Bun: "1.5" } },
  /** Whether `import { readFile } from "node:fs"` can be made to give a replaced function. */
  updateNamedImports: {
    test: () => (builtin<NodeModule>("node:module")!.syncBuiltinESMExports(), true),
    since: { Deno: "2.8.2" },
  },
  collectGarbage: { test: collectorOf, since: { Deno: "2.8.2" } },
  countBytes: {
    test: () => builtin<typeof import("node:v8")>("node:v8")!.GCProfiler && collectorOf(),
    since: { Deno: "2.8.2", Bun: "1.4" },
  },
  profile: {
    test: () => new (builtin<Inspector>("node:inspector")!.Session)(),
    since: { Bun: "1.3.7" },
  },
  /** On Bun this goes by version, as counting calls for a test would spoil the real count later. */
  countCalls: { test: () => runtime !== "bun" || isAtLeast("1.4"), since: { Bun: "1.4" } },
  /**
   * Before 2.4, Deno needs read permission to tell the path of its own executable. This goes by
   * version, as asking for the path would show a permission prompt.
   */
  findOwnExecutable: {
    test: () => allowed({ name: "read" }) || isAtLeast("2.4"),
  },
  /**
   * On Windows, each read of a child's pipe blocks one of Deno's threads. Deno has four threads for
   * each core. Once all of them are blocked, nothing can be written to any child.
   */
  readManyPipes: { test: () => runtime !== "deno" || process.platform !== "win32" },
  /** Windows counts a process's time in steps of 16 ms, which is longer than most turns. */
  readProcessorTime: { test: () => process.platform !== "win32" && timeSoFar() > 0 },
} satisfies Record<string, Entry>;

export type Ability = keyof typeof ABILITIES;

const answers = new Map<Ability, boolean>();

export function can(ability: Ability): boolean {
  if (!answers.has(ability)) {
    try {
      answers.set(ability, Boolean(ABILITIES[ability].test()));
    } catch {
      answers.set(ability, false);
    }
  }
  return answers.get(ability)!;
}

/** Call it after replacing a function of a `node:` module. */
export function updateNamedImports(): void {
  if (can("updateNamedImports")) builtin<NodeModule>("node:module")!.syncBuiltinESMExports();
}

/** For example `Counting memory needs Bun 1.4 or later, and this is Bun 1.2.0`. */
export function needsNewerRuntime(feature: string, ability: Ability): CodedError {
  const label = runtimeLabel();
  const name = label.split(" ")[0] as RuntimeName;
  const version = (ABILITIES[ability] as Entry).since?.[name];
  return new CodedError(
    "old-runtime",
    version
      ? `${feature} needs ${name} ${version} or later, and this is ${label}`
      : `${feature} needs a current Deno, Bun or Node, and this runtime is ${label}`,
  );
}

/** Throws one line that names the version needed, unless this runtime has the ability. */
export function requireAbility(feature: string, ability: Ability): void {
  if (!can(ability)) throw needsNewerRuntime(feature, ability);
}

/** Takes a label such as `Deno 2.1.4`. Undefined if that version is supported. */
export function whyUnsupported(label: string): string | undefined {
  const [name, version = ""] = label.split(" ");
  const oldest = OLDEST_VERSIONS[name as RuntimeName];
  if (!oldest || !isOlder(version, oldest)) return undefined;
  return `benchlab needs ${name} ${oldest} or later, and this is ${label}`;
}

function isAtLeast(version: string): boolean {
  return !isOlder(runtimeLabel().split(" ")[1], version);
}

/** Compares the first two numbers of each version. */
function isOlder(version: string, than: string): boolean {
  const [[major, minor], [otherMajor, otherMinor]] = [version, than].map((text) =>
    text.split(".").map(Number)
  );
  return major < otherMajor || major === otherMajor && minor < otherMinor;
}
