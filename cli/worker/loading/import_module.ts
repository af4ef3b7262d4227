/** Imports a task file, a URL or a snippet, in whichever way this runtime allows. */

import fs from "node:fs";
import { can } from "../../../platform/abilities.ts";
import { decodeText } from "../../../platform/encoding.ts";
import { forgetCompiledCode } from "../../../platform/engine.ts";
import { runtime } from "../../../platform/runtime.ts";
import { isEsModule } from "../../../platform/tokens.ts";
import { isRemote, localPath } from "../../project/paths.ts";
import { download, downloads } from "../../project/remote.ts";
import type { LoadRequest } from "../../protocol.ts";
import { unrecorded } from "./reads.ts";
import { withLenientImports, withVariables } from "./variables.ts";

export function sourceOf(url: string): string {
  return downloads.get(url)?.text ?? decodeText(fs.readFileSync(localPath(url)));
}

/** The text to import in place of the file. Undefined if the runtime is to load the file itself. */
function textToLoad({ url, code, hidesConstants = false }: LoadRequest): string | undefined {
  if (code !== undefined) return withVariables(code, hidesConstants);
  const canLoadText = runtime === "bun" || can("moduleHooks");
  if (!hidesConstants || !canLoadText || isRemote(url) || !/\.m?[jt]s$/.test(url)) return undefined;
  const source = sourceOf(url);
  const mayBeCommonJs = /\b(?:exports|require|__dirname|__filename)\b/.test(source);
  if (mayBeCommonJs && !isEsModule(source)) return undefined;
  const hasTypes = runtime === "deno" && url.endsWith("ts");
  return withVariables(hasTypes ? withLenientImports(source) : source, true);
}

/**
 * `modules` maps the path of each of the project's own modules to the specifiers that it imports.
 */
export async function importModule(
  request: LoadRequest,
  modules: Map<string, string[]>,
): Promise<Record<string, unknown>> {
  const [{ url }, code] = [request, unrecorded(() => textToLoad(request))];
  if (runtime === "bun") {
    (await import("./bun_remote.ts")).enableUrlsOnBun(request);
    const { followDenoImports } = await import("./bun_imports.ts");
    const { prepareLocalFiles } = await import("./bun_bench.ts");
    unrecorded(() => {
      followDenoImports(request, modules);
      prepareLocalFiles([...modules.keys()]);
    });
    // benchlab has called built-ins such as `map` on lists of objects. Unless Bun forgets that, the
    // task file's lists of numbers are stored in a slower form: see platform/lists.ts.
    await forgetCompiledCode();
  } else if (runtime === "deno" && !can("moduleHooks") && (isRemote(url) || code !== undefined)) {
    const { importLinked } = await import("./deno_linked.ts");
    return importLinked(
      code === undefined ? await download(url, request) : { url, text: code, syntax: "ts" },
      request,
    );
  } else if (isRemote(url)) {
    if (runtime === "deno") return (await import("./deno_remote.ts")).importOnDeno(url, request);
    throw new Error("Node cannot run a URL. Use Deno or Bun, or download the file");
  }
  if (code === undefined) return import(url);
  return (await import("./from_text.ts")).importFromText(url, code).catch((thrown) => {
    // The rewritten text may fail to parse or link. The file then runs unchanged, and none of its
    // variables is watched.
    if (request.code !== undefined || !(thrown instanceof SyntaxError)) throw thrown;
    return import(`${url}?unchanged`);
  });
}
