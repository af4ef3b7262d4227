/** A returned value as text, so that values from two processes can be told apart. */

import { builtin } from "../../platform/runtime.ts";

export interface Snapshot {
  /** The start of the text, for a message. */
  text: string;
  /** The hash of the whole text. */
  hash: string;
  /** Whether the value holds something that its text does not show. */
  isIncomplete?: boolean;
}

/**
 * What one call returned. `index` is the call's number, from 0, and is 0 if missing. `input` is
 * given for a task with fresh inputs.
 */
export interface Returned {
  index?: number;
  input?: Snapshot;
  value: Snapshot;
}

const KEPT_CHARACTERS = 100_000;

/**
 * Matches what `inspect` prints for a value whose contents it cannot show: an iterator, a weak
 * collection, a blob, a stream, or an instance with no public field.
 */
const UNSEEN =
  /(?:Iterator\]|Generator\]|\b[A-Z]\w*) \{\}|<items unknown>|\bBlob \{|ReadableStream \{/;

/** Ignores the order of an object's keys, and of the entries of a Map or a Set. */
export function snapshotOf(value: unknown): Snapshot {
  const text = builtin<typeof import("node:util")>("node:util")!.inspect(value, {
    depth: Infinity,
    maxArrayLength: Infinity,
    maxStringLength: Infinity,
    breakLength: Infinity,
    compact: true,
    sorted: true,
    getters: true,
    // A Buffer's custom inspection stops after 50 bytes.
    customInspect: !ArrayBuffer.isView(value),
  });
  const hash = builtin<typeof import("node:crypto")>("node:crypto")!.createHash("sha256");
  const hasPrivateFields = /^class\b[^]*\.#/.test(String(Object(value).constructor));
  return {
    text: text.slice(0, KEPT_CHARACTERS),
    hash: hash.update(text).digest("hex"),
    isIncomplete: typeof value === "object" && (hasPrivateFields || UNSEEN.test(text)),
  };
}

/** Where two values first differ, or undefined if they are equal. */
export function differenceOf(a: Snapshot, b: Snapshot): [string, string] | undefined {
  if (a.hash === b.hash) return undefined;
  let at = 0;
  while (at < a.text.length && a.text[at] === b.text[at]) at++;
  const from = Math.max(0, at - 30);
  const excerpt = ({ text }: Snapshot): string =>
    (from > 0 ? "…" : "") + text.slice(from, at + 40) + (text.length > at + 40 ? "…" : "");
  return [excerpt(a), excerpt(b)];
}
