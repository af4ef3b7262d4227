import type { LoadHookSync } from "node:module";
import { fileURLToPath } from "node:url";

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
