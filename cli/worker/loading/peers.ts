/** Redirects a benchmark file's own imports of other benchmark tools to the adapters. */

import * as nodeModule from "node:module";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { benchmarkJs } from "../../../lab/adapters/benchmark_js.ts";
import { benny } from "../../../lab/adapters/benny.ts";
import { Collector } from "../../../lab/adapters/collector.ts";
import { mitata } from "../../../lab/adapters/mitata.ts";
import { nodeBench } from "../../../lab/adapters/node_bench.ts";
import { tinybench } from "../../../lab/adapters/tinybench.ts";
import { vitest } from "../../../lab/adapters/vitest.ts";
import { transformedSources } from "../../../lab/profile/loaded_modules.ts";
import { can, needsNewerRuntime } from "../../../platform/abilities.ts";
import { runtime } from "../../../platform/runtime.ts";
import { exists } from "../../project/config.ts";
import { ownModules, type Peer, peerOf } from "../../project/imports.ts";
import { ancestors, isInPackages, localPath } from "../../project/paths.ts";
import { type LoadRequest, type Transformed, WorkerFault } from "../../protocol.ts";
import { bun } from "./bun_api.ts";
import { addRedirect } from "./bun_resolve.ts";
import { unrecorded, watchedStandIn } from "./reads.ts";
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

/**
 * The adapters, by the specifier that stands in for the tool. Each file has its own adapters, as
 * several files may load in one process.
 */
const apis = new Map<string, Api>();
Object.defineProperty(globalThis, Symbol.for(SCHEME), { value: apis, configurable: true });

/**
 * While the file loads, a tool's functions call the adapter. Afterwards they call the installed
 * tool, because a task that uses the tool is measuring the tool itself.
 */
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

/**
 * The real mitata or tinybench, if the project has installed it. A missing package is never
 * fetched. vitest is not loaded, as it only works under its own runner.
 */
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

/** Makes an adapter for each tool that the modules import. Returns the key of each in `apis`. */
async function makeStandIns(
  modules: Map<string, string[]>,
  collector: Collector,
): Promise<Map<Peer, string>> {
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
  return standIns;
}

/**
 * `modules` maps the path of each of the project's own modules to the specifiers that it imports.
 * Returns a function that ends the redirection. On Bun, that function does nothing.
 */
export async function redirectPeers(
  modules: Map<string, string[]>,
  collector: Collector,
  { hasStandIns }: LoadRequest,
): Promise<() => void> {
  const standIns = await makeStandIns(modules, collector);
  const standInFor = (specifier: string, importer: string): string | undefined =>
    isInPackages(importer) ? undefined : standIns.get(peerOf(specifier)!);
  if (runtime === "bun") return onBun(standInFor);
  if (!hasStandIns && !can("moduleHooks")) {
    const { message } = needsNewerRuntime("A file for another benchmark tool", "moduleHooks");
    const otherRemedy = runtime === "deno" ? ". To stay on this version, add --allow-run" : "";
    throw new WorkerFault(message + otherRemedy);
  }
  return withHooks(standInFor);
}

/**
 * The entries of an import map that redirects imports as the module hooks would. The map is for the
 * next fresh worker, which makes the same adapters under the same keys.
 */
export async function standInImports(url: string): Promise<Record<string, string>> {
  const modules = unrecorded(() => ownModules(localPath(url)));
  const standIns = await makeStandIns(modules, new Collector());
  return Object.fromEntries(
    [...modules.values()].flat().flatMap((specifier) => {
      const standIn = standIns.get(peerOf(specifier)!);
      const source = standIn ? sourceOf(standIn) : watchedStandIn(specifier);
      return source ? [[specifier, `data:text/javascript;base64,${btoa(source)}`]] : [];
    }),
  );
}

/**
 * Stores the vitest adapter for modules that Vite has transformed. Those modules look the adapter
 * up by the key "vitest", so they need no hook.
 */
export function offerVitest(collector: Collector, { sources }: Transformed): void {
  apis.set("vitest", vitest(collector));
  for (const entry of Object.entries(sources)) transformedSources.set(...entry);
}

type Redirect = (specifier: string, importer: string) => string | undefined;

/** benchmark.js exports a single function, so `require` must return that function. */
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

/** Without module hooks, this redirects only `require`, and an import map must do the rest. */
function withHooks(standInFor: Redirect): () => void {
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
  let hooks = can("moduleHooks") ? register() : undefined;
  // Under hooks, Deno misreads ES modules, JSON and addons that are loaded with `require`. So the
  // hooks are removed during each `require`.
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
  addRedirect(
    (specifier, importer) => {
      const standIn = standInFor(specifier, importer);
      return standIn ? { namespace, path: standIn.slice(SCHEME.length) } : undefined;
    },
    /mitata|tinybench|vitest|benchmark|benny|^bench$/,
    ["", "npm", "node", "https"],
  );
  bun.plugin({
    name: "benchlab peers",
    setup(builder): void {
      // Before 1.4, Bun takes the path that a plugin returns and resolves it again.
      builder.onResolve({ filter: /./, namespace }, ({ path }) => ({ namespace, path }));
      builder.onLoad(
        { filter: /./, namespace },
        ({ path }) => ({ contents: sourceOf(SCHEME + path), loader: "js" }),
      );
    },
  });
  return () => {};
}
