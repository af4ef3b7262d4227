/** Teaches Bun to import http and https URLs. */

import { bun } from "./bun_api.ts";
import { redirectDenoBench } from "./bun_bench.ts";
import { download, downloads, type FetchPolicy, remoteTarget } from "./remote.ts";

let installed = false;

export function enableUrlsOnBun(policy: FetchPolicy): void {
  if (installed) return;
  installed = true;
  const located = (address: string) => {
    const colon = address.indexOf(":");
    return { namespace: address.slice(0, colon), path: address.slice(colon + 1) };
  };
  bun.plugin({
    name: "benchlab remote tasks",
    setup(builder) {
      builder.onResolve({ filter: /^(?:\.{0,2}\/|file:)/ }, ({ path, importer }) => {
        const parent = downloads.get(importer);
        const address = parent && remoteTarget(path, parent.url);
        return address ? located(address) : undefined;
      });
      for (const namespace of ["http", "https"]) {
        builder.onResolve(
          { filter: /./, namespace },
          ({ path }) => located(new URL(`${namespace}:${path}`).href),
        );
        builder.onLoad({ filter: /./, namespace }, async ({ path }) => {
          const { text, syntax } = await download(`${namespace}:${path}`, policy);
          if (syntax === "json") {
            return {
              contents: `export default JSON.parse(${JSON.stringify(text)});`,
              loader: "js",
            };
          }
          return { contents: redirectDenoBench(text, syntax), loader: syntax };
        });
      }
    },
  });
}
