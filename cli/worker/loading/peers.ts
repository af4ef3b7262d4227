/** Leads a benchmark file's own imports of mitata, tinybench, vitest and node:bench to the adapters. */

import * as nodeModule from "node:module";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Collector } from "../../../lab/adapters/collector.ts";
import { mitata } from "../../../lab/adapters/mitata.ts";
import { nodeBench } from "../../../lab/adapters/node_bench.ts";
import { tinybench } from "../../../lab/adapters/tinybench.ts";
import { vitest } from "../../../lab/adapters/vitest.ts";
import { runtime, runtimeLabel } from "../../../platform/runtime.ts";
import { ancestors, exists } from "../../project/config.ts";
import { type Peer, peerOf } from "../../project/imports.ts";
import { bun } from "./bun_api.ts";
import { loadAsUsual } from "./usual_load.ts";

type Api = Record<string, unknown>;

const ADAPTERS: Record<Peer, (collector: Collector, installed?: Api) => Api> = {
  mitata,
  tinybench,
  vitest,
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
    importer.includes("node_modules") ? undefined : standIns.get(peerOf(specifier)!);
  return runtime === "bun" ? onBun(standInFor) : withHooks(standInFor);
}

type Redirect = (specifier: string, importer: string) => string | undefined;

function sourceOf(standIn: string): string {
  const names = Object.keys(apis.get(standIn)!);
  return `const api = globalThis[Symbol.for("${SCHEME}")].get("${standIn}");\n` +
    names.map((name, i) => `const $${i} = api.${name}; export { $${i} as ${name} };`).join("\n");
}

function withHooks(standInFor: Redirect): () => void {
  if (!nodeModule.registerHooks) {
    throw new Error(`${runtimeLabel()} cannot run another tool's benchmarks. Use Deno or Bun`);
  }
  const hooks = nodeModule.registerHooks({
    resolve(specifier, context, next) {
      const url = standInFor(specifier, context.parentURL ?? "");
      if (!url || !context.conditions.includes("require")) {
        return url ? { url, shortCircuit: true } : next(specifier, context);
      }
      // `require` would look for a file, unless its cache has the module.
      const { cache } = nodeModule.createRequire(context.parentURL!);
      const file = new URL(encodeURIComponent(url), context.parentURL);
      cache[fileURLToPath(file)] = { exports: apis.get(url), loaded: true } as NodeJS.Module;
      return { url: file.href, shortCircuit: true };
    },
    load: (url, context, next) =>
      apis.has(url)
        ? { format: "module", source: sourceOf(url), shortCircuit: true }
        : loadAsUsual(url, context, next),
  });
  return () => hooks.deregister();
}

function onBun(standInFor: Redirect): () => void {
  const namespace = SCHEME.slice(0, -1);
  bun.plugin({
    name: "benchlab peers",
    setup(builder): void {
      for (const scheme of ["", "npm", "node", "https"]) {
        builder.onResolve({
          filter: /mitata|tinybench|vitest|^bench$/,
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
