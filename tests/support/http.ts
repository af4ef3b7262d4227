import fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { ROOT } from "./processes.ts";

/**
 * Runs `use` beside a loopback server. A route is a body or a handler. The project itself is served
 * under /benchlab/ and /copy/.
 */
export async function serving(routes, use) {
  const server = createServer((request, response) => {
    const path = new URL(request.url, "http://localhost").pathname;
    const route = routes[request.url] ?? routes[path];
    const own = join(ROOT, /^\/(?:benchlab|copy)\/(.*)/.exec(path)?.[1] ?? "missing");
    if (typeof route === "function") return route(response, request);
    if (route === undefined && !fs.existsSync(own)) return response.writeHead(404).end("Not here");
    const type = route !== undefined
      ? "text/vnd.trolltech.linguist"
      : path.endsWith(".json")
      ? "application/json"
      : "application/typescript";
    response.writeHead(200, { "content-type": type }).end(route ?? fs.readFileSync(own));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    return await use(`http://127.0.0.1:${server.address().port}`);
  } finally {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  }
}
