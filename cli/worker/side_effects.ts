/**
 * What a task leaves in files and caches. Watching for this is slow, so it is done only during the
 * few calls that survey.ts makes.
 */

import { createHash } from "node:crypto";
import fs from "node:fs";
import type { Traits } from "../../lab/schedule/plan.ts";
import { allowed } from "../../platform/runtime.ts";
import { writes } from "./loading/reads.ts";

/** Bytes above which files are told apart by their size alone. */
const LARGEST_HASHED = 50e6;

/** The files that were written since this was last called, each with a hash of its content. */
export function takeWrittenFiles(): NonNullable<Traits["files"]>["written"] {
  const paths = [...writes].filter((path) => allowed({ name: "read", path }));
  writes.clear();
  return paths.flatMap((path) => {
    try {
      const stats = fs.statSync(path);
      if (!stats.isFile()) return [];
      const content = stats.size > LARGEST_HASHED ? `${stats.size}` : fs.readFileSync(path);
      return { path, hash: createHash("sha1").update(content).digest("hex") };
    } catch {
      // The task has removed it again.
      return [];
    }
  });
}

/** Runs `action`, and gives the values that it stored in any Map or WeakMap. */
export async function storedBy(action: () => Promise<unknown>): Promise<unknown[]> {
  const stored: unknown[] = [];
  const undo = [Map.prototype, WeakMap.prototype].map((prototype) => {
    const set = prototype.set as (this: unknown, key: unknown, value: unknown) => unknown;
    Reflect.set(prototype, "set", function (this: unknown, key: unknown, value: unknown) {
      stored.push(value);
      return set.call(this, key, value);
    });
    return () => Reflect.set(prototype, "set", set);
  });
  await action().finally(() => undo.forEach((restore) => restore()));
  return stored;
}
