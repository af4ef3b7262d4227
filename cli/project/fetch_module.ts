export interface Fetched {
  /** After redirects. */
  url: string;
  contentType: string;
  body: Uint8Array;
}

/**
 * Downloads a module afresh, or throws a one-line error that says why not. `authorizations` has the
 * `Authorization` header for each host that needs one.
 *
 * On Deno, a thread runs a copy of this function's text, so the function must not refer to anything
 * outside itself.
 */
export async function fetchModule(
  address: string,
  allowHttp: boolean,
  seconds = 15,
  authorizations: Record<string, string> = {},
): Promise<Fetched> {
  const MAX_BYTES = 16_000_000;
  const MAX_REDIRECTS = 10;
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), seconds * 1000);
  let url = new URL(address);
  try {
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      const loopback = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
      if (url.protocol !== "https:" && url.protocol !== "http:") {
        throw new Error(`it redirects to a ${url.protocol} address`);
      }
      if (url.protocol === "http:" && !loopback && !allowHttp) {
        throw new Error(
          `plain http to ${url.host} lets others change the code. Use https or --allow-http`,
        );
      }
      // The token is looked up at each hop, so that a redirect cannot carry it to another host. As
      // in Deno, the first entry for this host or for one of its parent domains is used.
      const isAddress = /^[\d.]+$|^\[/.test(url.hostname);
      const authorization = Object.entries(authorizations)
        .find(([host]) => url.host === host || !isAddress && url.host.endsWith(`.${host}`))?.[1];
      const response = await fetch(url, {
        redirect: "manual",
        headers: { "cache-control": "no-cache", ...authorization && { authorization } },
        signal: deadline.signal,
      });
      const location = response.headers.get("location");
      if (response.status >= 300 && response.status < 400 && location) {
        await response.body?.cancel();
        url = new URL(location, url);
        url.hash = "";
        continue;
      }
      if (!response.ok) {
        // The status text is left out if a token was sent, as the server might repeat the token.
        const answer = `${response.status} ${authorization ? "" : response.statusText}`.trim();
        const remedy = response.status !== 401 && response.status !== 403
          ? ""
          : authorization
          ? " to the token in DENO_AUTH_TOKENS"
          : `. If it is private, set DENO_AUTH_TOKENS=TOKEN@${url.host}` +
            ("Deno" in globalThis ? ", and add --allow-env=DENO_AUTH_TOKENS" : "");
        throw new Error(`the server answered ${answer}${remedy}`);
      }
      const tooLarge = new Error("it is too large: the limit is 16 MB");
      if (Number(response.headers.get("content-length")) > MAX_BYTES) throw tooLarge;
      const chunks: Uint8Array[] = [];
      let size = 0;
      for await (const chunk of response.body ?? []) {
        if ((size += chunk.length) > MAX_BYTES) throw tooLarge;
        chunks.push(chunk);
      }
      const body = new Uint8Array(size);
      chunks.reduce((at, chunk) => (body.set(chunk, at), at + chunk.length), 0);
      if (
        /^\s*<(?:!|\?xml|html|head|body|h1|meta|title|div|p>)/i.test(
          new TextDecoder().decode(body.subarray(0, 512)),
        )
      ) {
        throw new Error("it is an HTML page, not a module. Use the address of the raw file");
      }
      return { url: url.href, contentType: response.headers.get("content-type") ?? "", body };
    }
    throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
  } catch (thrown) {
    const { message, cause, code } = thrown as Error & { code?: string };
    const detail = `${message} ${code} ${(cause as Error | undefined)?.message}`;
    throw new Error(
      deadline.signal.aborted
        ? `timed out, as the server did not finish within ${seconds} s`
        : /ConnectionRefused|Connection refused|ECONNREFUSED/.test(detail)
        ? `the connection to ${url.host} was refused`
        : (cause as Error | undefined)?.message ?? message,
    );
  } finally {
    clearTimeout(timer);
    deadline.abort();
  }
}
