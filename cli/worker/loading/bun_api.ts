/** The part of Bun's API that loading uses, so that the package needs no Bun types. */

export type Loader = "ts" | "tsx" | "jsx" | "js";

type Loaded = { contents: string; loader: Loader };

interface Builder {
  onResolve(
    match: { filter: RegExp; namespace?: string },
    resolve: (
      request: { path: string; importer: string },
    ) => { path: string; namespace: string } | undefined,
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
