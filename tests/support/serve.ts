import { onBun } from "./processes.ts";

/** Runs `use` beside the runtime's own server. */
export async function serving(handler, use) {
  const address = { hostname: "127.0.0.1", port: 0 };
  const failed = (error) => new Response(error.message, { status: 500 });
  const websocket = { message: (socket, text) => socket.send(text) };
  const server = onBun
    ? Bun.serve({ ...address, fetch: handler, error: failed, websocket })
    : Deno.serve({ ...address, onListen() {}, onError: failed }, handler);
  try {
    await use(`http://127.0.0.1:${onBun ? server.port : server.addr.port}`);
  } finally {
    await (onBun ? server.stop(true) : server.shutdown());
  }
}
