/** Turns a project's settings into the flags that they stand for. */

import { relative, resolve } from "node:path";
import process from "node:process";
import { strictRegexOf } from "../../lab/tasks/patterns.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { allowed } from "../../platform/runtime.ts";
import { camelCase } from "../../platform/text.ts";
import { isObject } from "../../platform/values.ts";
import { isReadAs } from "../io/save.ts";
import { findSettings } from "../project/settings.ts";
import type { TaskSetting } from "../request.ts";
import { UsageError } from "../usage_error.ts";
import { FLAGS, linesOf, REPEATABLE, type Settings, SWITCHES } from "./flag_table.ts";

/**
 * Maps each settings key to its flag. `--eval`, `--setup` and `--input` have no key, and can be
 * given only on the command line.
 */
const FLAG_OF = new Map(
  [...FLAGS.run, ...FLAGS.compare, "format", "json"].filter((name) =>
    !/^(?:eval|setup|input)$/.test(name)
  )
    .map((name) => [camelCase(name), name]),
);

export function readSettings(): Settings | undefined {
  // Looking for settings could make Deno ask to read files, which a run from a URL does not need.
  const found = allowed({ name: "read", path: "." }) ? findSettings(process.cwd()) : undefined;
  if (!found) return undefined;
  const { tasks = {}, ...flags } = found.data;
  const path = relative(".", found.path);
  try {
    checkKeys(flags, [...FLAG_OF.keys(), "tasks"]);
    const values = new Map<string, string[]>();
    for (const [key, value] of Object.entries(flags)) {
      const name = key === "build" && value === false ? "no-build" : FLAG_OF.get(key)!;
      // A path is relative to the settings file's folder. A glob with no slash matches at any
      // depth, so it is left as it is.
      const words = flagValuesOf(key, name, name === "no-build" && key === "build" || value).map((
        word,
      ) =>
        /^(?:save|profile)$/.test(name) || name === "exclude" && /\/./.test(word)
          ? `./${relative(".", resolve(found.folder, word))}`
          : word
      );
      if (words.length > 0) values.set(name, words);
    }
    const isSaveFile = (input: string): boolean =>
      values.get("save")?.some((save) => isReadAs(save, input)) === true;
    return { path, values, tasks: taskSettingsOf(tasks), isSaveFile };
  } catch (thrown) {
    throw new UsageError(`Cannot use the settings in ${path}: ${messageOf(thrown)}`);
  }
}

/** Turns a setting into flag values: one string for each time that the flag would be typed. */
function flagValuesOf(key: string, name: string, value: unknown): string[] {
  if (SWITCHES.includes(name)) {
    if (typeof value === "boolean") return value ? [""] : [];
    throw new Error(`${key} must be true or false, received ${quote(value)}`);
  }
  const items = Array.isArray(value)
    ? value
    : name === "fail-above" && isObject(value)
    ? Object.entries(value).map(([metric, percent]) => `${metric}=${percent}`)
    : [value];
  const isList = REPEATABLE.includes(name) || name === "runtime";
  if (
    items.some((item) => typeof item !== "number" && (typeof item !== "string" || !item)) ||
    Array.isArray(value) && !isList
  ) {
    const kinds = isList ? "a text, a number or a list of those" : "a text or a number";
    throw new Error(`${key} must be ${kinds}, received ${quote(value)}`);
  }
  return name === "runtime" ? [items.join()] : items.map(String);
}

function taskSettingsOf(tasks: unknown): TaskSetting[] {
  const objectAt = (key: string, value: unknown): Record<string, unknown> => {
    if (isObject(value) && !Array.isArray(value)) return value;
    throw new Error(`${key} must be an object, received ${quote(value)}`);
  };
  return Object.entries(objectAt("tasks", tasks)).map(([pattern, value]) => {
    const at = `tasks[${quote(pattern)}]`;
    const { skip = false, failAbove } = checkKeys(objectAt(at, value), ["failAbove", "skip"]);
    strictRegexOf(pattern);
    return {
      pattern,
      skip: flagValuesOf(`${at}.skip`, "list", skip).length > 0,
      lines: failAbove === undefined
        ? undefined
        : linesOf(flagValuesOf(`${at}.failAbove`, "fail-above", failAbove), `${at}.failAbove`),
    };
  });
}

function checkKeys(given: Record<string, unknown>, known: string[]): Record<string, unknown> {
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown === undefined) return given;
  const distance = (key: string): number =>
    editsBetween(unknown.slice(0, 40).toLowerCase(), key.toLowerCase());
  const nearest = known.reduce((a, b) => distance(b) < distance(a) ? b : a);
  throw new Error(`there is no setting ${quote(unknown)}. Did you mean ${quote(nearest)}?`);
}

/** The edit distance: the fewest letters to add, drop or change to turn `a` into `b`. */
function editsBetween(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])));
    }
    row = next;
  }
  return row[b.length];
}
