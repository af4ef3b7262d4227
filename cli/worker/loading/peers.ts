/** Leads a benchmark file's own imports of other benchmark tools to the adapters. */

import * as nodeModule from "node:module";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { benchmarkJs } from "../../../lab/adapters/benchmark_js.ts";
import { benny } from "../../../lab/adapters/benny.ts";
import type { Collector } from "../../../lab/adapters/collector.ts";
import { mitata } from "../../../lab/adapters/mitata.ts";
import { nodeBench } from "../../../lab/adapters/node_bench.ts";
import { tinybench } from "../../../lab/adapters/tinybench.ts";
import { vitest } from "../../../lab/adapters/vitest.ts";
import { transformedSources } from "../../../lab/profile/source_position.ts";
import { runtime, runtimeLabel } from "../../../platform/runtime.ts";
import { exists } from "../../project/config.ts";
import { type Peer, peerOf } from "../../project/imports.ts";
import { ancestors, isInPackages } from "../../project/paths.ts";
import type { Transformed } from "../../protocol.ts";
import { bun } from "./bun_api.ts";
import { resolveLeniently } from "./usual_load.ts";

type Api = Record<string, unknown>;

const ADAPTERS: Record<Peer, (collector: Collector, installed?: Api) => Api> = {
  mitata,
  tinybench,
  vitest,
  benny,
  "benchmark": benchmarkJs,
  "node:bench": nodeBench,
};
const SCHEME = "benchlab-peer:";

/** By stand-in. Each file has its own, as several may load in one process. */
const apis = new Map<string, Api>();
Object.defineProperty(globalThis, Symbol.for(SCHEME), { value: apis, configurable: true });

/** What a tool offers while the file loads is the adapter's. Later, the tool is being measured. */
function untilLoaded(api: Api, installed: Api | undefined, collector: Collector): Api {
  const switching = Object.entries(api).map(([name, own]) => {
    const real = installed?.[name];
    if (typeof own !== "function" || typeof real !== "function" || name === "do_not_optimize") {
      return [name, own];
    }
    return [
      name,
      new Proxy(own, {
        apply: (_, self, args) => Reflect.apply(collector.loading ? own : real, self, args),
        construct: (_, args, target) =>
          collector.loading ? Reflect.construct(own, args, target) : Reflect.construct(real, args),
      }),
    ];
  });
  return { ...installed, ...Object.fromEntries(switching) };
}

/** vitest only works under its own runner, and nothing is fetched for a package that is missing. */
async function installedPeer(peer: Peer, importer: string): Promise<Api | undefined> {
  if (peer !== "mitata" && peer !== "tinybench") return undefined;
  if (!ancestors(dirname(importer)).some((folder) => exists(`${folder}/node_modules/${peer}`))) {
    return undefined;
  }
  try {
    return await import(pathToFileURL(nodeModule.createRequire(importer).resolve(peer)).href);
  } catch {
    return undefined;
  }
}

/** `modules` are the project's own, with their imports. Returns the undo. */
export async function redirectPeers(
  modules: Map<string, string[]>,
  collector: Collector,
): Promise<() => void> {
  const standIns = new Map<Peer, string>();
  for (const [importer, specifiers] of modules) {
    for (const peer of specifiers.map(peerOf)) {
      if (!peer || standIns.has(peer)) continue;
      const installed = await installedPeer(peer, importer);
      const standIn = `${SCHEME}${apis.size}`;
      standIns.set(peer, standIn);
      apis.set(standIn, untilLoaded(ADAPTERS[peer](collector, installed), installed, collector));
    }
  }
  const standInFor = (specifier: string, importer: string): string | undefined =>
    isInPackages(importer) ? undefined : standIns.get(peerOf(specifier)!);
  return runtime === "bun" ? onBun(standInFor) : withHooks(standInFor);
}

/** For modules that Vite has transformed, which find the adapter by this key and need no hook. */
export function offerVitest(collector: Collector, { sources }: Transformed): void {
  apis.set("vitest", vitest(collector));
  for (const entry of Object.entries(sources)) transformedSources.set(...entry);
}

type Redirect = (specifier: string, importer: string) => string | undefined;

/** benchmark.js is one function, and `require` must give that. */
function requiredOf(api: Api): unknown {
  return api.Suite ? api.default : api;
}

function sourceOf(standIn: string): string {
  const api = apis.get(standIn)!;
  const names = Object.keys(api).filter((name) => /^[\w$]+$/.test(name)).map((
    name,
  ) => [name, name]);
  if (requiredOf(api) !== api) names.push(["default", '"module.exports"']);
  return `const api = globalThis[Symbol.for("${SCHEME}")].get("${standIn}");\n` +
    names.map(([key, name], i) => `const $${i} = api.${key}; export { $${i} as ${name} };`).join(
      "\n",
    );
}

function withHooks(standInFor: Redirect): () => void {
  if (!nodeModule.registerHooks) {
    throw new Error(
      `${runtimeLabel()} cannot run another tool's benchmarks. Use Node 22.15 or later, Deno or Bun`,
    );
  }
  const register = (): nodeModule.ModuleHooks =>
    nodeModule.registerHooks({
      resolve(specifier, context, next) {
        const url = standInFor(specifier, context.parentURL ?? "");
        return url ? { url, shortCircuit: true } : resolveLeniently(specifier, context, next);
      },
      load: (url, context, next) =>
        apis.has(url)
          ? { format: "module", source: sourceOf(url), shortCircuit: true }
          : next(url, context),
    });
  let hooks: nodeModule.ModuleHooks | undefined = register();
  // Under hooks, Deno misreads what is required: ES modules, JSON and addons. So `require` has none.
  const loader = nodeModule.Module as unknown as {
    _load(name: string, parent?: NodeJS.Module): unknown;
  };
  const { _load: load } = loader;
  loader._load = function (...args): unknown {
    const standIn = standInFor(args[0], args[1]?.filename ?? "");
    if (standIn) return requiredOf(apis.get(standIn)!);
    if (!hooks || runtime !== "deno") return load.apply(this, args);
    hooks = void hooks.deregister();
    try {
      return load.apply(this, args);
    } finally {
      hooks = register();
    }
  };
  return () => {
    hooks?.deregister();
    loader._load = load;
  };
}

function onBun(standInFor: Redirect): () => void {
  const namespace = SCHEME.slice(0, -1);
  bun.plugin({
    name: "benchlab peers",
    setup(builder): void {
      for (const scheme of ["", "npm", "node", "https"]) {
        builder.onResolve({
          filter: /mitata|tinybench|vitest|benchmark|benny|^bench$/,
          namespace: scheme || undefined,
        }, ({ path, importer }) => {
          const standIn = standInFor(scheme ? `${scheme}:${path}` : path, importer);
          return standIn ? { namespace, path: standIn.slice(SCHEME.length) } : undefined;
        });
      }
      builder.onLoad(
        { filter: /./, namespace },
        ({ path }) => ({ contents: sourceOf(SCHEME + path), loader: "js" }),
      );
    },
  });
  return () => {};
}
