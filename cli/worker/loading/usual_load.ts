import { createRequire, type LoadHookSync, type ResolveHookSync } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";

/**
 * For a `load` hook to pass a module on. With any such hook in place, Deno takes whatever is
 * required for JavaScript source, JSON and native addons too.
 */
export const loadAsUsual: LoadHookSync = (url, context, next) => {
  if (url.endsWith(".node")) {
    const source = `process.dlopen(module, ${JSON.stringify(fileURLToPath(url))});`;
    return { format: "commonjs", source, shortCircuit: true };
  }
  const loaded = next(url, context);
  if (!url.endsWith(".json") || loaded.format || !context.conditions.includes("require")) {
    return loaded;
  }
  const text = JSON.stringify(String(loaded.source).trim());
  return { format: "commonjs", source: `module.exports = JSON.parse(${text});` };
};

/**
 * For a `resolve` hook to pass an import on. Under hooks, Deno takes a package's entry that it cannot
 * find for a file beside the importer. `require` may find it, as when it lacks its extension.
 */
export const resolveLeniently: ResolveHookSync = (specifier, context, next) => {
  const found = next(specifier, context);
  const { parentURL = "" } = context;
  if (!/^[@\w][^:]*$/.test(specifier) || !parentURL.startsWith("file:")) return found;
  if (found.url !== new URL(specifier, parentURL).href) return found;
  try {
    return {
      url: pathToFileURL(createRequire(parentURL).resolve(specifier)).href,
      shortCircuit: true,
    };
  } catch {
    return found;
  }
};
