/** Decodes text files in the encodings that people save them in. */

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Reads the byte-order mark, or else the zero bytes that ASCII leaves in UTF-16. */
export function detectEncoding(head: Uint8Array): Encoding {
  const [a, b, c, d] = head;
  if (a === 0xff && b === 0xfe || a > 0 && b === 0 && c > 0 && d === 0) return "utf-16le";
  if (a === 0xfe && b === 0xff || a === 0 && b > 0 && c === 0 && d > 0) return "utf-16be";
  return "utf-8";
}

/** Decodes UTF-8 or UTF-16 and drops the BOM. Bytes that are not UTF-8 are read as Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  if (encoding !== "utf-8") return new TextDecoder(encoding).decode(bytes);
  return decodeUtf8(bytes);
}

/** Like `decodeText`, for bytes that are known not to be UTF-16. */
export function decodeUtf8(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return decodeMixed(bytes);
  }
}

/** Decodes valid sequences as UTF-8, and each other byte as Windows-1252. */
function decodeMixed(bytes: Uint8Array): string {
  const [utf8, latin1] = [new TextDecoder(), new TextDecoder("windows-1252")];
  let text = "";
  let start = 0;
  for (let i = 0; i < bytes.length; i++) {
    const lead = bytes[i];
    if (lead < 0x80) continue;
    const more = lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
    const rest = bytes.subarray(i + 1, i + 1 + more);
    if (more > 0 && rest.length === more && rest.every((byte) => byte >> 6 === 2)) i += more;
    else {text += utf8.decode(bytes.subarray(start, i)) +
        latin1.decode(bytes.subarray(i, start = i + 1));}
  }
  return text + utf8.decode(bytes.subarray(start));
}
