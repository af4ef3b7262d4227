/** The part of Bun's API that loading uses, so that the package needs no Bun types. */

import { can } from "../../../platform/abilities.ts";

export type Loader = "ts" | "tsx" | "jsx" | "js";

/** Where an import leads. The namespace of a path on the disk is `file`. */
export interface Target {
  path: string;
  namespace: string;
}

type Loaded = { contents: string; loader: Loader };

interface Builder {
  module(specifier: string, load: () => Loaded): void;
  onResolve(
    match: { filter: RegExp; namespace?: string },
    resolve: (
      request: { path: string; importer: string },
    ) => Target | undefined,
  ): void;
  onLoad(
    match: { filter: RegExp; namespace?: string },
    load: (request: { path: string }) => Loaded | Promise<Loaded>,
  ): void;
}

interface BunApi {
  plugin(plugin: { name: string; setup(builder: Builder): void }): void;
  resolveSync(specifier: string, folder: string): string;
  semver: { satisfies(version: string, range: string): boolean };
  Transpiler: new (options: {
    loader: Loader;
    define?: Record<string, string>;
    deadCodeElimination?: boolean;
    target?: "bun";
    trimUnusedImports?: boolean;
    autoImportJSX?: boolean;
  }) => {
    transformSync(source: string): string;
    scanImports(source: string): { path: string }[];
  };
}

export const bun: BunApi = (globalThis as unknown as { Bun: BunApi }).Bun;

/**
 * Hands Bun a module that is not on disk. While calls are counted, the class `Coverage` replaces
 * `load` with its own function.
 */
export const textLoader = {
  load: (_path: string, contents: string): Loaded => asLoaded(contents, "ts"),
};

/**
 * A module in the form that a plugin hands to Bun. If this Bun's plugins cannot load TypeScript,
 * the module is transpiled first, which changes its line numbers.
 */
export function asLoaded(contents: string, loader: Loader): Loaded {
  if (loader === "js" || can("pluginsLoadTypeScript")) return { contents, loader };
  const options = { loader, trimUnusedImports: loader[0] === "t", autoImportJSX: true };
  const transpiler = new bun.Transpiler({ ...options, target: "bun" });
  return { contents: transpiler.transformSync(contents), loader: "js" };
}
