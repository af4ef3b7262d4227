/** Notices a `setup` that returns an object for the other phases, which never get it. */

import { isObject } from "../../platform/values.ts";
import type { LoadedTask } from "./load.ts";

/**
 * `value` is what `setup` returned, and `fieldsBefore` counts the context's fields before `setup`
 * ran. The value is taken to be stored if `setup` added a field to the context, or if it returns an
 * assignment, as `() => list = []` does. Otherwise the value is lost in two cases:
 *
 * - `setup` returns an object or array literal, as `() => ({ list: [] })` does.
 * - `doTask` takes a context, and that context is empty.
 */
export function isSetupValueLost(
  value: unknown,
  loaded: LoadedTask,
  fieldsBefore: number,
): boolean {
  const { context, self, phases: { setup, doTask }, withoutContext } = loaded;
  if (!isObject(value) || value === context || value === self || withoutContext) return false;
  const source = String(setup);
  const stores = /^[^{]*?=>\s*\(?[\w$.[\]]+\s*(?:\?\?|\|\|)?=[^=>]/.test(source);
  const isLiteral = /^[^{]*?=>\s*(?:\(\s*\{|\[)|\breturn\s*[{[][^]*?[}\]];?\s*\}$/.test(source);
  return Object.keys(Object(context)).length === fieldsBefore && !stores &&
    (isLiteral || doTask.length > 0 && fieldsBefore === 0);
}
