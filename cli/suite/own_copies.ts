/**
 * The ref normally runs the working tree's benchmark files, so that both sides do the same work.
 * This module decides when the ref must run its own copy of a file instead.
 */

import { isBuiltin } from "node:module";
import { keyOf, quotedName } from "../../lab/run/identity.ts";
import type { RunPart } from "../../lab/run/run.ts";
import type { Failure } from "../../lab/run/types.ts";
import { warningOf } from "../../lab/run/warning_texts.ts";
import { namesOf } from "../../report/names.ts";
import type { Observed } from "../processes/pool.ts";
import { peerOf } from "../project/imports.ts";
import {
  ancestors,
  isBenchmarkFolder,
  isNamedBenchmark,
  localPath,
  nameIn,
} from "../project/paths.ts";
import type { Sides } from "../project/side.ts";
import { originOf } from "../project/sources.ts";
import { WorkerFault } from "../protocol.ts";
import { type Listed, type Listings, type OwnCopies, tasksOf } from "./listing.ts";

/** The changed benchmark files that do not load on the ref, or that hold the code under test. */
export function ownCopiesFromListing(
  listed: Listed,
  refsOwn: Listings,
  { after }: Sides,
  observed: Observed[],
): OwnCopies {
  const copies: OwnCopies = new Map();
  for (const [{ origin }, own] of refsOwn) {
    const [laid, now] = [listed.before, listed.after].map((side) =>
      [...side].find(([source]) => originOf(source) === origin)
    );
    if (own instanceof WorkerFault || !laid || !now || now[1] instanceof WorkerFault) continue;
    const name = nameIn(after.root, localPath(now[0].url));
    const isLibrary = now[1].exportsCode && !isNamedBenchmark(name) &&
      !ancestors(name).some(isBenchmarkFolder);
    const { record } = observed.find(({ source }) => source === now[0]) ?? {};
    // A file that loads no other code must hold the code under test itself. `modules` is not enough
    // to tell: if the file imports one of the project's own packages by name, that import shows in
    // `unresolved`.
    const standsAlone = record && !record.starts && record.modules.length <= 1 &&
      record.unresolved.every((specifier) => peerOf(specifier) || isBuiltin(specifier));
    if (laid[1] instanceof WorkerFault) {
      const reason = `the working tree's file does not load there: ${laid[1].message}`;
      copies.set(origin, { reason });
    } else if (isLibrary || standsAlone) {
      copies.set(origin, { reason: "the code under test is in that file too.", isUnderTest: true });
    }
  }
  return copies;
}

/**
 * The benchmark files with a task that threw on the ref. That happens, for example, if the task
 * calls a function that the working tree has renamed. A file counts only if the ref's own version
 * of the file has that task too.
 */
export function ownCopiesFromFailures(refsOwn: Listings, failures: Failure[]): OwnCopies {
  const own = new Set(tasksOf(refsOwn).map(([task]) => keyOf(task)));
  return new Map(
    failures.filter((one) => own.has(keyOf(one))).map((one) => [one.origin, {
      reason: `the working tree's version of ${quotedName(one)} fails there: ${one.message}`,
    }]),
  );
}

/** Whether a task failed on the ref during measuring, and might work in the ref's own file. */
export function needsOwnCopy({ refsOwn, ownCopies }: Listed, parts: RunPart[]): boolean {
  const failures = parts.flatMap(({ failures }) => failures)
    .filter(({ side, origin }) => side === "before" && !ownCopies.has(origin));
  return ownCopiesFromFailures(refsOwn, failures).size > 0;
}

/**
 * Gives the earlier side the ref's own listing of each file in `copies`, and of each file that the
 * working tree has removed.
 */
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
  const laidOver: string[] = [];
  for (const [source, listing] of refsOwn) {
    const [reason, isGone] = [copies.get(source.origin)?.reason, !laid.has(source.origin)];
    if (listing instanceof WorkerFault) {
      const message = `${source.label} is removed. Its tasks are unknown, as it does not load.`;
      if (isGone) warnings.push({ code: "removed", message });
    } else if (isGone || reason) before.set(source, listing);
    if (reason) {
      const message = `${source.label} ran as ${ref!.name} has it, since ${reason}`;
      warnings.push({ code: "own-copy", message });
    } else if (!isGone) laidOver.push(source.label.slice(ref!.name.length + 1));
  }
  if (laidOver.length > 0) {
    const message = `Both sides ran the working tree's version of ${namesOf(laidOver)}, so what ` +
      "changed in there is not measured.";
    warnings.push(warningOf("laid-over", message));
  }
  return { ...listed, before, refsOwn, ownCopies: copies, warnings };
}
