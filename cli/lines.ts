/** Streams the lines of a log as it really comes: gzipped, in any usual encoding, with any line ends. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { decodeLatin1, decodeUtf8, detectEncoding } from "../platform/encoding.ts";
import { MAX_LINE_LENGTH } from "../timer/logs/reader.ts";

/** A chunk is good until the next is asked for. New ones would pile up between collections. */
type Chunks = AsyncIterable<Uint8Array>;

const [LF, CR] = [10, 13];
const CHUNK_BYTES = 64 * 1024;

/** Yields many whole lines at a time, ended by LF, as a promise for each costs more than parsing it. */
export async function* readLines(input: string): AsyncGenerator<string> {
  let { head, chunks } = await peek(input === "-" ? process.stdin : fileChunks(input));
  if (head[0] === 0x1f && head[1] === 0x8b) ({ head, chunks } = await peek(gunzipped(chunks)));
  const encoding = detectEncoding(head);
  let buffer = Buffer.alloc(0);
  // The bytes of an unfinished line, which lead the buffer.
  let rest = 0;
  for await (const chunk of encoding === "utf-8" ? chunks : toUtf8(chunks, encoding)) {
    const size = rest + chunk.length;
    if (size > buffer.length) buffer = Buffer.concat([buffer], size * 2);
    buffer.set(chunk, rest);
    const bytes = buffer.subarray(0, size);
    // A final CR waits, as its LF may be in the next chunk.
    let end = bytes.lastIndexOf(LF) + 1 || bytes.subarray(0, -1).lastIndexOf(CR) + 1;
    // A line that is over the limit even at three bytes a character is handed on, to be refused.
    if (end === 0 && bytes.length > MAX_LINE_LENGTH * 3 + 3) end = bytes.length;
    if (end > 0) yield linesOf(bytes.subarray(0, end));
    buffer.copyWithin(0, end, size);
    rest = size - end;
  }
  if (rest > 0) yield linesOf(buffer.subarray(0, rest));
}

function linesOf(bytes: Uint8Array): string {
  const text = decodeUtf8(bytes) ?? decodeByLine(bytes);
  return text.includes("\r") ? text.replace(/\r+\n?/g, lineEnds) : text;
}

/** CRs before an LF belong to it. Each other CR ends a line. */
function lineEnds(run: string): string {
  return "\n".repeat(run.endsWith("\n") ? 1 : run.length);
}

/** One program's Latin-1 must not garble another's UTF-8 in the same file. */
function decodeByLine(bytes: Uint8Array): string {
  let text = "";
  for (let start = 0; start < bytes.length;) {
    const line = bytes.subarray(start, start = bytes.indexOf(LF, start) + 1 || bytes.length);
    text += decodeUtf8(line) ?? decodeLatin1(line);
  }
  return text;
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

/** The first four bytes or more, and all the chunks again. */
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

async function* gunzipped(chunks: Chunks): Chunks {
  // The stream reads ahead.
  async function* copies(): Chunks {
    for await (const chunk of chunks) yield Buffer.from(chunk);
  }
  try {
    yield* pipeline(copies(), createGunzip(), () => {});
  } catch (cause) {
    throw new Error(`its gzip data is cut short or damaged (${(cause as Error).message})`, {
      cause,
    });
  }
}

async function* toUtf8(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
