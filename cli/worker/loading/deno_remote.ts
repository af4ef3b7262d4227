/**
 * Deno's own loader caches a URL's content for ever and trusts its content type, so remote tasks go
 * through module hooks instead. Hooks are synchronous, so another thread downloads while this
 * thread waits.
 */

import * as nodeModule from "node:module";
import { type MessagePort, Worker } from "node:worker_threads";
import { type Fetched, fetchModule } from "../../project/fetch_module.ts";
import {
  authorizations,
  download,
  downloadError,
  downloads,
  type FetchPolicy,
  remember,
  type RemoteModule,
  remoteTarget,
} from "../../project/remote.ts";
import { loadAsUsual } from "./usual_load.ts";

/** A prefix for the URL. Importing the plain http URL would make Deno download it too. */
const STAND_IN = "benchlab-remote:";
/** Room for the largest module and a header. Untouched pages take no memory. */
const MAILBOX_BYTES = 17_000_000;

const packages = new Set<string>();
let hooked = false;
let courier: { worker: Worker; mailbox: SharedArrayBuffer } | undefined;

export async function importOnDeno(
  url: string,
  policy: FetchPolicy,
): Promise<Record<string, unknown>> {
  // Deno can ask for a missing net permission here. The download thread could not ask.
  await download(url, policy);
  await startCourier();
  if (!hooked) hook(policy);
  hooked = true;
  for (const resolved = new Set<string>();;) {
    try {
      return (await import(STAND_IN + url)).module;
    } catch (thrown) {
      // Deno resolves npm: and jsr: packages only for imports that it sees for itself, and not for
      // those in a module that a hook supplies. So if the error names such a package, import the
      // packages directly from here, and then try again.
      const unresolved = [...packages].filter((specifier) => !resolved.has(specifier));
      const named = (specifier: string) =>
        String(thrown).includes(specifier.slice(4).split(/(?!^)@/)[0]);
      if (!unresolved.some(named)) throw thrown;
      for (const specifier of unresolved) {
        await import(specifier).finally(() => resolved.add(specifier));
      }
    }
  }
}

function hook(policy: FetchPolicy): void {
  nodeModule.registerHooks({
    resolve(specifier, context, next) {
      const parent = context.parentURL ?? "";
      if (specifier.startsWith(STAND_IN)) return { url: specifier, shortCircuit: true };
      if (!parent.startsWith(STAND_IN) && !downloads.has(parent)) return next(specifier, context);
      const address = remoteTarget(specifier, downloads.has(parent) ? parent : specifier);
      if (address) {
        return {
          url: (downloads.get(address) ?? downloadNow(address, policy)).url,
          shortCircuit: true,
        };
      }
      if (/^(?:npm|jsr):/.test(specifier)) packages.add(specifier);
      return next(specifier, context);
    },
    load(url, context, next) {
      if (url.startsWith(STAND_IN)) {
        const source = `export * as module from ${JSON.stringify(url.slice(STAND_IN.length))};`;
        return { format: "module", source, shortCircuit: true };
      }
      const module = downloads.get(url);
      if (!module) return loadAsUsual(url, context, next);
      const { syntax, text } = module;
      if (syntax.endsWith("x")) {
        return next(`data:text/${syntax},${encodeURIComponent(text)}`, context);
      }
      const source = syntax === "ts" ? toJavaScript(module) : text;
      return { format: syntax === "json" ? "json" : "module", source, shortCircuit: true };
    },
  });
}

function toJavaScript({ text, url }: RemoteModule): string {
  const strip = nodeModule.stripTypeScriptTypes as (code: string, options: object) => string;
  // The source map names a placeholder, and stack traces should name the URL.
  return strip(text, { mode: "transform", sourceMap: true }).replace(
    /(?<=;base64,)\S+\s*$/,
    (encoded) => {
      const { mappings } = JSON.parse(atob(encoded));
      return btoa(JSON.stringify({ version: 3, sources: [url], names: [], mappings }));
    },
  );
}

/**
 * The program of the download thread. It writes each reply into the mailbox: the reply's length, a
 * JSON header, a newline and the body.
 */
function serve(port: MessagePort, fetcher: typeof fetchModule): void {
  port.on("message", async ({ address, policy, headers, mailbox }) => {
    const { body, ...rest } = await fetcher(address, policy.allowHttp, policy.seconds, headers)
      .catch((error) => ({ error: error.message, body: new Uint8Array() }));
    const header = new TextEncoder().encode(`${JSON.stringify(rest)}\n`);
    new Uint8Array(mailbox, 4).set(header);
    new Uint8Array(mailbox, 4).set(body, header.length);
    const length = new Int32Array(mailbox, 0, 1);
    Atomics.store(length, 0, header.length + body.length);
    Atomics.notify(length, 0);
  });
  port.postMessage("ready");
}

async function startCourier(): Promise<void> {
  if (courier) return;
  // A bundler that keeps function names adds calls of its helper `__name` to `serve` and
  // `fetchModule`. So the thread must define that helper.
  const source = `import { parentPort } from "node:worker_threads";
    const __name = (fn) => fn; (${serve})(parentPort, ${fetchModule});`;
  const worker = new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`));
  await new Promise((resolve, reject) => worker.once("message", resolve).once("error", reject));
  // The download thread must not keep the process alive. That is why it comes from
  // node:worker_threads: Deno's global `Worker` has no `unref`.
  worker.unref();
  courier = { worker, mailbox: new SharedArrayBuffer(MAILBOX_BYTES) };
}

function downloadNow(address: string, { allowHttp, seconds }: FetchPolicy): RemoteModule {
  const { worker, mailbox } = courier!;
  const length = new Int32Array(mailbox, 0, 1);
  Atomics.store(length, 0, 0);
  worker.postMessage({
    address,
    policy: { allowHttp, seconds },
    headers: authorizations(),
    mailbox,
  });
  Atomics.wait(length, 0, 0);
  const reply = new Uint8Array(mailbox, 4, length[0]).slice();
  const newline = reply.indexOf(10);
  const header: Fetched & { error?: string } = JSON.parse(
    new TextDecoder().decode(reply.subarray(0, newline)),
  );
  if (header.error !== undefined) throw downloadError(address, header.error);
  return remember(address, { ...header, body: reply.subarray(newline + 1) });
}
