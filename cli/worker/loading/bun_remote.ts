/** Teaches Bun to import http and https URLs. */

import fs from "node:fs";
import { isAbsolute } from "node:path";
import { isInPackages } from "../../project/paths.ts";
import { asLoaded, bun, type Target } from "./bun_api.ts";
import { redirectDenoBench } from "./bun_bench.ts";
import { download, downloads, type FetchPolicy, remoteTarget } from "../../project/remote.ts";

/** Maps Bun's name for a module to its URL. Bun drops a query, so the name has its `?` encoded. */
const addresses = new Map<string, string>();
let installed = false;

export function locate(address: string): Target {
  const known = addresses.get(address) ?? new URL(address).href;
  const name = known.replaceAll("?", "%3F");
  addresses.set(name, known);
  const colon = name.indexOf(":");
  return { namespace: name.slice(0, colon), path: name.slice(colon + 1) };
}

export function enableUrlsOnBun(policy: FetchPolicy): void {
  if (installed) return;
  installed = true;
  bun.plugin({
    name: "benchlab remote tasks",
    setup(builder) {
      // Bun turns a file: URL into a path first, so a remote module cannot reach a local one.
      builder.onResolve({ filter: /^\.{0,2}\// }, ({ path, importer }) => {
        // Bun 1.2 asks again about the file that an `npm:` import was resolved to.
        if (isAbsolute(path) && isInPackages(path) && fs.existsSync(path)) return undefined;
        // For a computed `import()`, Bun spells the importer as a path of this system.
        const name = importer.replaceAll("\\", "/").replace(/^\//, "");
        const parent = downloads.get(addresses.get(name) ?? "");
        const address = parent && remoteTarget(path, parent.url);
        return address ? locate(address) : undefined;
      });
      for (const namespace of ["http", "https"]) {
        builder.onResolve({ filter: /./, namespace }, ({ path }) => locate(`${namespace}:${path}`));
        builder.onLoad({ filter: /./, namespace }, async ({ path }) => {
          const name = `${namespace}:${path}`;
          const { url, text, syntax } = await download(addresses.get(name) ?? name, policy);
          if (syntax === "json") {
            return {
              contents: `export default JSON.parse(${JSON.stringify(text)});`,
              loader: "js",
            };
          }
          // Bun would set `import.meta.url` to a file: URL. The statement that corrects it goes on
          // the module's first line, so that line numbers stay right.
          const ownUrl = text.includes("import.meta")
            ? `Object.defineProperty(import.meta, "url", { value: ${JSON.stringify(url)} });`
            : "";
          const contents = ownUrl + redirectDenoBench(text, syntax).replace(/^#!.*/, "");
          return asLoaded(contents, syntax);
        });
      }
    },
  });
}
