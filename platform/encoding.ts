/** Text as people really save it. */

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Reads the byte-order mark, or else the zero bytes that ASCII leaves in UTF-16. */
export function detectEncoding(head: Uint8Array): Encoding {
  const [a, b, c, d] = head;
  if (a === 0xff && b === 0xfe || a > 0 && b === 0 && c > 0 && d === 0) return "utf-16le";
  if (a === 0xfe && b === 0xff || a === 0 && b > 0 && c === 0 && d > 0) return "utf-16be";
  return "utf-8";
}

/** Decodes UTF-8 or UTF-16 and drops the BOM. Bytes that are not UTF-8 are read as Latin-1. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  if (encoding !== "utf-8") return new TextDecoder(encoding).decode(bytes);
  return decodeUtf8(bytes) ?? decodeLatin1(bytes);
}

/** Undefined when the bytes are not valid UTF-8. */
export function decodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

export function decodeLatin1(bytes: Uint8Array): string {
  return new TextDecoder("windows-1252").decode(bytes);
}
