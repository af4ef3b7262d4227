/** Streams the lines of a log. It may be gzipped, in any usual encoding, with any line ends. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { createGunzip } from "node:zlib";
import { decodeUtf8, detectEncoding } from "../../platform/encoding.ts";
import { MAX_LINE_LENGTH } from "../../timer/logs/reader.ts";

/**
 * A chunk is valid only until the next chunk is asked for, because the buffer is reused. Fresh
 * buffers would pile up between garbage collections.
 */
type Chunks = AsyncIterable<Uint8Array>;

const [LF, CR] = [10, 13];
const CHUNK_BYTES = 64 * 1024;
const GZIP_PIECE = 16 * 1024;

/** A syslog message over TCP may start with its length in bytes, and then needs no line end. */
const FRAME = /^(\d{1,6}) <\d{1,3}>/;

export class DamagedGzip extends Error {}

/**
 * Yields many whole lines at a time, separated by LF. A promise for each line would cost more than
 * parsing the line.
 */
export async function* readLines(input: string): AsyncGenerator<string> {
  let { head, chunks } = await peek(input === "-" ? process.stdin : fileChunks(input));
  if (head[0] === 0x1f && head[1] === 0x8b) ({ head, chunks } = await peek(gunzipped(chunks)));
  const encoding = detectEncoding(head);
  if (encoding !== "utf-8") chunks = toUtf8(chunks, encoding);
  else if (FRAME.test(Buffer.from(head.subarray(0, 12)).toString("latin1"))) {
    chunks = unframed(chunks);
  }
  let buffer = Buffer.alloc(0);
  // How many bytes of an unfinished line are at the start of the buffer.
  let rest = 0;
  let overlong = false;
  for await (let chunk of chunks) {
    if (overlong) {
      const end = chunk.findIndex((byte) => byte === LF);
      overlong = end < 0;
      chunk = chunk.subarray(overlong ? chunk.length : end + 1);
    }
    const size = rest + chunk.length;
    if (size > buffer.length) {
      const larger = Buffer.alloc(size * 2);
      larger.set(buffer);
      buffer = larger;
    }
    buffer.set(chunk, rest);
    const bytes = buffer.subarray(0, size);
    // A final CR is held back, as its LF may be in the next chunk.
    let end = bytes.lastIndexOf(LF) + 1 || bytes.subarray(0, -1).lastIndexOf(CR) + 1;
    // `MAX_LINE_LENGTH` counts characters, and a character takes at most three bytes. So a line
    // with this many bytes is surely too long. Only its start is yielded, and the reader then
    // refuses it.
    if (end === 0 && size > MAX_LINE_LENGTH * 3 + 3) [end, overlong] = [size, true];
    if (end > 0) yield linesOf(bytes.subarray(0, end));
    buffer.copyWithin(0, end, size);
    rest = size - end;
  }
  if (rest > 0) yield linesOf(buffer.subarray(0, rest));
}

function linesOf(bytes: Uint8Array): string {
  const text = decodeUtf8(bytes);
  return text.includes("\r") ? text.replace(/\r+\n?/g, lineEnds) : text;
}

/**
 * Puts an LF between syslog frames that follow one another directly. A frame whose stated length is
 * wrong is left as it is.
 */
async function* unframed(chunks: Chunks): Chunks {
  let bytes = Buffer.alloc(0);
  const frameAt = (at: number): RegExpExecArray | null =>
    FRAME.exec(bytes.toString("latin1", at, at + 12));
  const whole = (last: boolean): Uint8Array => {
    const parts: Uint8Array[] = [];
    for (;;) {
      const count = frameAt(0)?.[1];
      const end = count ? count.length + 1 + Number(count) : 0;
      if (!last && end + 12 > bytes.length) break;
      const framed = end > 0 && frameAt(end) !== null;
      const cut = framed
        ? end
        : bytes.indexOf(LF) + 1 || (last || bytes.length > MAX_LINE_LENGTH ? bytes.length : 0);
      if (cut === 0) break;
      parts.push(
        bytes.subarray(0, cut),
        Uint8Array.from(framed && bytes[cut - 1] !== LF ? [LF] : []),
      );
      bytes = bytes.subarray(cut);
    }
    return Buffer.concat(parts);
  };
  for await (const chunk of chunks) {
    bytes = Buffer.concat([bytes, chunk]);
    yield whole(false);
  }
  yield whole(true);
}

/** CRs directly before an LF are part of that one line end. Every other CR ends a line. */
function lineEnds(run: string): string {
  return "\n".repeat(run.endsWith("\n") ? 1 : run.length);
}

/** Reads synchronously, which is faster, and there is nothing else to do meanwhile. */
async function* fileChunks(path: string): Chunks {
  const file = fs.openSync(path, "r");
  const buffer = Buffer.alloc(CHUNK_BYTES);
  try {
    for (;;) {
      const size = fs.readSync(file, buffer);
      if (size === 0) return;
      yield buffer.subarray(0, size);
    }
  } finally {
    fs.closeSync(file);
  }
}

/** Returns at least the first four bytes, and a stream that still yields every byte. */
async function peek(source: Chunks): Promise<{ head: Uint8Array; chunks: Chunks }> {
  const iterator = source[Symbol.asyncIterator]();
  let head: Uint8Array = new Uint8Array();
  for (let next; head.length < 4 && !(next = await iterator.next()).done;) {
    head = Buffer.concat([head, next.value]);
  }
  async function* chunks(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, chunks: chunks() };
}

/** If the data is damaged, this yields all that can be unpacked, and then throws. */
async function* gunzipped(chunks: Chunks): Chunks {
  const gunzip = createGunzip();
  const ready: Uint8Array[] = [];
  let failure: Error | undefined;
  let wake = (): void => {};
  gunzip.on("data", (chunk) => ready.push(chunk)).on("end", () => wake())
    .on("error", (error) => (failure = error, wake()));
  async function* after(action: () => void): Chunks {
    await new Promise<void>((resolve) => (wake = resolve, action()));
    yield* ready.splice(0);
    if (failure) {
      throw new DamagedGzip(`its gzip data is cut short or damaged (${failure.message})`);
    }
  }
  for await (const chunk of chunks) {
    // Writing small pieces limits how much memory one write can unpack to.
    for (let at = 0; at < chunk.length && !gunzip.readableEnded; at += GZIP_PIECE) {
      yield* after(() =>
        gunzip.write(Buffer.from(chunk.subarray(at, at + GZIP_PIECE)), (error) => error || wake())
      );
    }
  }
  if (!gunzip.readableEnded) yield* after(() => gunzip.end());
}

async function* toUtf8(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
