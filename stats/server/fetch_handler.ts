/** Times each request of a `(Request) => Response` handler. */

import { errorName } from "../../platform/errors.ts";
import { scopes } from "../current.ts";
import { nodesOf } from "../timeline.ts";
import type { StatsNode } from "../types.ts";
import { Attached } from "./attached.ts";
import { type Kit, RequestRecord, safely, type ServerOptions } from "./request_record.ts";

/**
 * A response's `Server-Timing` header before any timings were added. Without this, a response that
 * is served many times would collect the timings of every request.
 */
const ownHeader = new Attached<string | null>();

export function wrapHandler<Rest extends unknown[], Reply>(
  handler: (request: Request, ...rest: Rest) => Reply,
  options: ServerOptions,
  kit: Kit,
): (request: Request, ...rest: Rest) => Reply {
  return function (this: unknown, request, ...rest) {
    const { method } = request;
    const record = new RequestRecord(request, method, () => request.url, options, kit);
    // `request.signal` is read now, because Deno notices that a client has left only after the
    // signal has first been read.
    const signal = record.publishes ? request.signal : undefined;

    const succeed = (reply: unknown): unknown => {
      if (!(reply instanceof Response)) return (record.finish({ aborted: signal?.aborted }), reply);
      const { status } = reply;
      const nodes = record.wantsHeader ? safely(() => nodesOf(record.scope.stats)) : undefined;
      const response = nodes && safely(() => withHeader(reply, record, nodes)) || reply;
      const aborted = signal?.aborted;
      // The body of an answer to HEAD, or to a client that has left, is never read.
      const waits = options.waitForBody && record.publishes && !aborted && method !== "HEAD";
      const watched = waits && safely(() => watchingBody(response, record));
      if (!watched) record.finish({ status, aborted }, nodes);
      return watched || response;
    };
    const fail = (thrown: unknown): never => {
      record.error = errorName(thrown);
      record.finish({ status: 500, aborted: signal?.aborted });
      throw thrown;
    };
    let reply: Reply;
    try {
      reply = scopes().run(record.scope, () => handler.call(this, request, ...rest));
    } catch (thrown) {
      return fail(thrown);
    }
    const pending = typeof (reply as PromiseLike<unknown> | undefined)?.then === "function";
    return (pending ? Promise.resolve(reply).then(succeed, fail) : succeed(reply)) as Reply;
  };
}

function withHeader(
  response: Response,
  record: RequestRecord<Request>,
  nodes: StatsNode[],
): Response {
  // The response to a WebSocket upgrade (status 101) must be the very object that the runtime made.
  // `Response.error()` (status 0) has no headers.
  if (response.status === 101 || response.status === 0) return response;
  const { headers } = response;
  const own = ownHeader.get(response) === undefined
    ? headers.get("server-timing")
    : ownHeader.get(response)!;
  const value = record.header(own, nodes);
  if (value === undefined) return response;
  try {
    headers.set("server-timing", value);
  } catch {
    // The headers of a redirect or of a fetched response are immutable.
    if (isDecoded(response)) return response;
    response = new Response(response.body, response);
    response.headers.set("server-timing", value);
  }
  ownHeader.set(response, own);
  return response;
}

/**
 * Whether `fetch` decoded the body but left the `Content-Encoding` header. The runtime corrects for
 * that when it serves the original response, but not when it serves a copy.
 */
function isDecoded({ url, headers }: Response): boolean {
  return url !== "" && headers.has("content-encoding");
}

const { Bun } = globalThis as { Bun?: { inspect(value: unknown): string } };

/**
 * Whether it is safe to read `response.body`. Bun derives range replies, file errors and the
 * content type from a file or text body, and stops doing so once `body` is read. Only `Bun.inspect`
 * tells the kind of body without reading it.
 */
function mayStream(response: Response): boolean {
  return !Bun || /\n {2}ReadableStream\b/.test(Bun.inspect(response));
}

/** Passes each chunk on when it is asked for, and finishes the record however the body ends. */
function watchingBody(response: Response, record: RequestRecord<Request>): Response | undefined {
  const { status } = response;
  const body = status >= 200 && !isDecoded(response) && mayStream(response) && response.body;
  if (!body) return undefined;
  const bodyFrom = record.scope.stats.elapsed;
  const reader = body.getReader();
  const finish = (aborted = false): void => record.finish({ status, aborted, bodyFrom });
  const stream = new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await scopes().run(record.scope, () => reader.read()).catch(
        (thrown) => {
          record.error = errorName(thrown);
          finish();
          throw thrown;
        },
      );
      if (record.scope.request.finished) return;
      if (!done) return controller.enqueue(value);
      finish();
      controller.close();
    },
    cancel(reason): Promise<void> {
      finish(true);
      return reader.cancel(reason);
    },
  }, { highWaterMark: 0 });
  const watched = new Response(stream, response);
  const own = ownHeader.get(response);
  if (own !== undefined) ownHeader.set(watched, own);
  return watched;
}
