/**
 * The ref runs the working tree's benchmark files, so that both sides do the same work. This says
 * where it must run its own copy of a file instead.
 */

import { WorkerFault } from "../protocol.ts";
import type { Sides } from "../project/side.ts";
import type { Listed, Listings } from "./listing.ts";

/** For each such file, by its `origin`, the end of the sentence that says why. */
export type OwnCopies = Map<string, string>;

/** The files that do not load on the ref as the working tree has them, and do as the ref has. */
export function filesFailingOnRef({ before }: Listed, refsOwn: Listings): OwnCopies {
  const copies: OwnCopies = new Map();
  for (const [{ origin }, own] of refsOwn) {
    const laid = [...before].find(([source]) => source.origin === origin)?.[1];
    if (laid instanceof WorkerFault && !(own instanceof WorkerFault)) {
      copies.set(origin!, `the working tree's file does not load there: ${laid.message}`);
    }
  }
  return copies;
}

/** Puts the ref's own listings in the place of those files, and of the files that are gone. */
export function withOwnCopies(
  listed: Listed,
  refsOwn: Listings,
  copies: OwnCopies,
  { ref }: Sides,
): Listed {
  const before: Listings = new Map(
    [...listed.before].filter(([{ origin }]) => !copies.has(origin!)),
  );
  const laid = new Set([...listed.before.keys()].map(({ origin }) => origin));
  const warnings = [...listed.warnings];
  for (const [source, listing] of refsOwn) {
    const [reason, isGone] = [copies.get(source.origin!), !laid.has(source.origin)];
    if (listing instanceof WorkerFault) {
      const message = `${source.label} is removed. Its tasks are unknown, as it does not load.`;
      if (isGone) warnings.push({ code: "removed", message });
    } else if (isGone || reason) before.set(source, listing);
    if (!reason) continue;
    const message = `${source.label} ran as ${ref!.name} has it, since ${reason}`;
    warnings.push({ code: "own-copy", message });
  }
  return { ...listed, before, refsOwn, warnings };
}
