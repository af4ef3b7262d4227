/**
 * Maps a position that the engine gives to the user's own source, in two steps. `inLoadedFile`
 * undoes the runtime's transpiling of the file that it loaded. If a build tool made that file from
 * other files, `inOwnSource` then follows the file's source map.
 */

import { decodeText } from "../../platform/encoding.ts";
import { allowed, builtin, runtime } from "../../platform/runtime.ts";
import { tokensOf } from "../../platform/tokens.ts";
import type { ProfileNode } from "../run/types.ts";
import { type FoundFunction, functionsIn } from "./function_ranges.ts";
import { textModules, transformedSources } from "./loaded_modules.ts";
import { fitsLines, type Segment, segmentsOf } from "./source_map.ts";

export type Frame = ProfileNode["callFrame"];

/** Lines and columns count from 0. The column is missing if only the line is known. */
export interface Position {
  url: string;
  line: number;
  column?: number;
}

/** A function in the user's own source, at the position where it starts. */
export interface OwnFunction extends Required<Position> {
  name: string;
  lastLine: number;
}

/** Larger files and source maps are not read. */
const MOST_BYTES = 32e6;

/** Whether code comes from a file or an address, and not from the runtime or from `eval`. */
export function hasSource(url: string): boolean {
  return /^(?:file:|https?:|\/|\w:)/.test(url) || textModules.has(url);
}

/** A module's text. It is empty if that cannot be read. */
export class SourceText {
  readonly text: string;
  readonly lines: string[];
  readonly #lineStarts: number[];
  #functions: FoundFunction[] | undefined;

  constructor(text: string) {
    const lineEnd = /\r\n|[\n\r\u2028\u2029]/g;
    this.text = text;
    this.lines = text.split(lineEnd);
    this.#lineStarts = [0, ...[...text.matchAll(lineEnd)].map((end) => end.index + end[0].length)];
  }

  get functions(): FoundFunction[] {
    return this.#functions ??= functionsIn(tokensOf(this.text));
  }

  offsetOf({ line, column = 0 }: Omit<Position, "url">): number {
    return this.#lineStarts[line] + column;
  }

  positionAt(offset: number): { line: number; column: number } {
    const line = lastAtOrBelow(this.#lineStarts, offset, (start) => start);
    return { line, column: offset - this.#lineStarts[line] };
  }

  /** The innermost one. */
  functionAround(position: Omit<Position, "url">): FoundFunction | undefined {
    const offset = this.offsetOf(position);
    return this.functions.findLast(({ start, end }) => start <= offset && offset < end);
  }

  /**
   * The function that starts at or near the position. The match cannot be exact, because engines
   * and source maps put a function's start at various tokens of its head.
   */
  functionStartingNear(position: Omit<Position, "url">): FoundFunction | undefined {
    const offset = this.offsetOf(position);
    const [from, to] = [this.#lineStarts[position.line], this.#lineStarts[position.line + 1]];
    const following = this.functions.find(({ start }) => start >= offset && !(start >= to));
    // Only a name may lie between the position and the next function. If other code lies between
    // them, such as a field of a class, the position is not that function's start.
    const next = /[;({]/.test(this.text.slice(offset, following?.start ?? offset))
      ? undefined
      : following;
    const around = this.functionAround(position);
    const isInHead = around && around.start >= from &&
      !/[{(]|=>/.test(this.text.slice(around.start, offset));
    return isInHead ? around : next ?? (around && around.start >= from ? around : undefined);
  }
}

/** The index of the last item whose key is at most `value`, or -1. The keys must rise. */
export function lastAtOrBelow<Item>(
  items: Item[],
  value: number,
  keyOf: (item: Item) => number,
): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = low + high >> 1;
    if (keyOf(items[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

interface SourceMap {
  segments: Segment[][];
  urls: string[];
}

/** Reads each file once, so make a new instance whenever files may have changed. */
export class Sources {
  readonly #texts = new Map<string, SourceText>();
  readonly #maps = new Map<string, SourceMap | undefined>();
  readonly #loaded = new Map<string, Position>();

  textOf(url: string): SourceText {
    if (!this.#texts.has(url)) {
      const text = [...textModules.values()].find((module) => module.url === url)?.text;
      this.#texts.set(url, new SourceText(text ?? read(url) ?? ""));
    }
    return this.#texts.get(url)!;
  }

  /** From the text that the engine ran to the file that the runtime loaded. */
  inLoadedFile(position: Position): Position {
    const key = `${position.line} ${position.column} ${position.url}`;
    if (!this.#loaded.has(key)) {
      const url = textModules.get(position.url)?.url ?? toUrl(position.url);
      this.#loaded.set(key, { ...beforeTranspiling(position), url });
    }
    return this.#loaded.get(key)!;
  }

  /** From a loaded file to the source that its map names. */
  inOwnSource(position: Position): Position {
    const { url, line, column = 0 } = position;
    const map = this.#mapOf(url);
    const segments = map?.segments[line] ?? [];
    const segment = segments[Math.max(0, lastAtOrBelow(segments, column, (one) => one.column))];
    const source = segment && map!.urls[segment.source];
    if (source && this.textOf(source).text) {
      return { url: source, line: segment.sourceLine, column: segment.sourceColumn };
    }
    return { ...position, url: toUrl(transformedSources.get(toPath(url)) || url) };
  }

  /** The position for a `.cpuprofile`. It is in the loaded file, unless that is a temporary one. */
  forProfile(position: Position): Position {
    if (!hasSource(position.url) || position.line < 0) return position;
    const loaded = this.inLoadedFile(position);
    return transformedSources.has(toPath(loaded.url)) ? this.inOwnSource(loaded) : loaded;
  }

  functionOf({ functionName, url, lineNumber, columnNumber }: Frame): OwnFunction {
    const start = this.inLoadedFile({ url, line: lineNumber, column: Math.max(0, columnNumber) });
    const found = this.textOf(start.url).functionStartingNear(start);
    const own = found ? this.ownFunction(start.url, found) : undefined;
    const { column = 0, ...place } = own ?? this.inOwnSource(start);
    const name = own?.name || functionName || "(anonymous)";
    return { lastLine: place.line, ...place, column, name };
  }

  /** `found` is a function of the loaded file at `url`. */
  ownFunction(url: string, found: FoundFunction): OwnFunction {
    const { line, column } = this.textOf(url).positionAt(found.start);
    // The segment at a function's first character may map to the code before the function, so the
    // next segment is used.
    const inside = this.#mapOf(url)?.segments[line]?.find((one) => one.column > column)?.column;
    const mapped = this.inOwnSource({ url, line, column: inside ?? column });
    const text = this.textOf(mapped.url);
    const own = mapped.url === url ? found : text.functionAround(mapped);
    if (!own) return { column: 0, ...mapped, name: found.name, lastLine: mapped.line };
    const lastLine = text.positionAt(own.end).line;
    return { url: mapped.url, ...text.positionAt(own.start), name: own.name, lastLine };
  }

  #mapOf(url: string): SourceMap | undefined {
    if (!this.#maps.has(url)) {
      const source = transformedSources.get(toPath(url));
      const map = source
        ? { segments: segmentsOf(read(`${url}.mappings`) ?? ""), urls: [toUrl(source)] }
        : this.#linkedMapOf(url);
      this.#maps.set(url, map);
    }
    return this.#maps.get(url);
  }

  /** The map that a file's last comment names, if that is sound and still fits the file. */
  #linkedMapOf(url: string): SourceMap | undefined {
    const { lines } = this.textOf(url);
    const link = /\/\/[#@] sourceMappingURL=(\S+)\s*$/.exec(lines.findLast(Boolean) ?? "")?.[1];
    try {
      const inline = link && /^data:[^,]*;base64,(.*)/.exec(link)?.[1];
      const base = inline ? url : link && new URL(link, url).href;
      const json = inline
        ? decodeText(Uint8Array.from(atob(inline), (char) => char.charCodeAt(0)))
        : base && read(base);
      if (!json) return undefined;
      const { mappings, sources, sourcesContent, sourceRoot } = JSON.parse(json);
      const segments = segmentsOf(mappings);
      if (!fitsLines(segments, lines)) return undefined;
      const root = sourceRoot ? sourceRoot.replace(/\/?$/, "/") : "";
      const urls: string[] = sources.map((source: string) => new URL(root + source, base).href);
      // The map's copy of a source is the one that was built, even if the file has changed since.
      for (const [i, source] of urls.entries()) {
        const text = sourcesContent?.[i];
        if (text && source !== url) this.#texts.set(source, new SourceText(text));
      }
      return urls.includes(url) ? undefined : { segments, urls };
    } catch {
      // With a broken map, the lines are those of the built file.
      return undefined;
    }
  }
}

const nodeUrl = (): typeof import("node:url") => builtin("node:url")!;

export function toUrl(place: string): string {
  return /^(?:\/|\w:)/.test(place) ? nodeUrl().pathToFileURL(place).href : place;
}

function toPath(url: string): string {
  return url.startsWith("file:") ? nodeUrl().fileURLToPath(url) : url;
}

function read(url: string): string | undefined {
  const fs = builtin<typeof import("node:fs")>("node:fs")!;
  try {
    const path = toPath(url);
    const mayRead = path !== url && allowed({ name: "read", path });
    return mayRead && fs.statSync(path).size <= MOST_BYTES
      ? decodeText(fs.readFileSync(path))
      : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Deno's profiles give positions in the transpiled JavaScript, and Deno applies its source maps
 * only to stack traces. So this runs a script that claims to be at the position, and reads the
 * mapped position from that script's stack trace. Bun's positions are mapped already.
 */
function beforeTranspiling(position: Position): Position {
  // A JavaScript file is skipped, as it may be built and have its own source map. Deno would apply
  // that map, and the result would pair a source file's line with the built file's URL.
  if (runtime !== "deno" || /\.[cm]?js(?:\?|$)/.test(position.url)) return position;
  const stack = builtin<typeof import("node:vm")>("node:vm")?.runInThisContext(
    "new Error().stack",
    // With no column, ask for the end of the line. Column 0 could map to the line before.
    { filename: position.url, lineOffset: position.line, columnOffset: position.column ?? 1e6 },
  );
  const [, line, column] = /:(\d+):(\d+)\)?$/.exec(String(stack).split("\n")[1] ?? "") ?? [];
  if (!line) return position;
  return {
    url: position.url,
    line: Number(line) - 1,
    column: position.column === undefined ? undefined : Number(column) - 1,
  };
}
