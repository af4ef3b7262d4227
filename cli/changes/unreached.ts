/** The changed functions of the project's source that no benchmark ran. */

import fs from "node:fs";
import * as nodeModule from "node:module";
import { join } from "node:path";
import type { Run } from "../../lab/run/types.ts";
import { decodeText } from "../../platform/encoding.ts";
import { runtime } from "../../platform/runtime.ts";
import { exists, sameContent } from "../project/config.ts";
import {
  ancestors,
  isBenchmarkFolder,
  isInPackages,
  isSourceFile,
  MODULE_FILE,
} from "../project/paths.ts";
import type { Sides } from "../project/side.ts";
import type { Calls } from "../protocol.ts";
import type { Modules } from "./evidence.ts";
import { functionRanges } from "../../lab/profile/function_ranges.ts";
import { type Scope, Script, Text } from "./script.ts";

export class Unreached {
  /** For each module whose text differs, the functions that ran, as `pathOf` names them. */
  readonly #ran = new Map<string, Set<string>>();

  /**
   * For each module whose text differs, its changed functions by name, and whether each one ran.
   */
  readonly #changed = new Map<string, Map<string, boolean>>();

  add([before, after]: Modules[], all: Calls[]): void {
    const changedIn = (side: Modules, other: Modules): [string, Script][] => {
      const shared = new Set([...other.values()].map(({ hash }) => hash));
      return [...side].flatMap(([path, { hash, script }]) =>
        script && !shared.has(hash) ? [[path, script]] : []
      );
    };
    const textOf = (script: Script, scope: Scope): string => script.ownWordsOf(scope).join(" ");
    const known = new Set(
      changedIn(before, after).flatMap(([, script]) =>
        script.functions.map((scope) => textOf(script, scope))
      ),
    );
    for (const [path, script] of changedIn(after, before)) {
      const scopes = new Set(
        all.flatMap((calls) => calls[path] ?? []).map(([start, end]) =>
          script.scopeAt([start, end])
        ),
      );
      const paths = [...scopes].map((scope) => pathOf(script, scope));
      this.#ran.set(script.name, new Set([...this.#ran.get(script.name) ?? [], ...paths]));
      const changed = this.#changed.get(script.name) ?? new Map<string, boolean>();
      for (const scope of script.functions.filter((scope) => !known.has(textOf(script, scope)))) {
        const name = pathOf(script, scope);
        changed.set(name, changed.get(name) || scopes.has(scope));
      }
      this.#changed.set(script.name, changed);
    }
  }

  find({ before, after, ref }: Sides): NonNullable<Run["unreached"]> {
    const files = (ref?.changed ?? filesUnder(after.root, "")).filter((file) =>
      MODULE_FILE.test(file) && isSourceFile(file) && !ancestors(file).some(isBenchmarkFolder) &&
      exists(join(after.root, file)) &&
      !sameContent(join(before!.root, file), join(after.root, file))
    );
    // If the project has a build, a built module runs instead of the source file. So a function is
    // also looked up by name in the modules that are not among `files`. The build may have renamed
    // it, so if any changed function of those modules ran, a function that is not found counts as
    // having run.
    const inBuilds = new Map(
      [...this.#changed].flatMap(([name, all]) => files.includes(name) ? [] : [...all]),
    );
    const ranInBuilds = new Set(
      [...this.#ran].flatMap(([name, ran]) => files.includes(name) ? [] : [...ran]),
    );
    const mayBeRenamed = [...inBuilds.values()].includes(true);
    return files.flatMap((file) => {
      const [old, now] = [before!.root, after.root].map((root) => scriptAt(join(root, file)));
      const keyOf = (script: Script, scope: Scope): string =>
        [script.nameOf(scope), ...script.ownWordsOf(scope)].join(" ");
      const known = new Set(old.functions.map((scope) => keyOf(old, scope)));
      const ran = (scope: Scope, name = pathOf(now, scope)): boolean =>
        this.#ran.get(file)?.has(name) ?? inBuilds.get(name) ??
          (mayBeRenamed || ranInBuilds.has(name));
      // A new function is not reported: if nothing calls it yet, it changes nothing.
      const names = new Set(old.functions.map((scope) => old.nameOf(scope)));
      const missed = now.functions.filter((scope) =>
        !known.has(keyOf(now, scope)) && names.has(now.nameOf(scope)) && !ran(scope)
      );
      const lines = decodeText(fs.readFileSync(join(after.root, file))).split("\n");
      const found = missed.map((scope) => {
        const name = now.nameOf(scope);
        const isCallback = !now.ownNameOf(scope) && scope.parent!.parent && ran(scope.parent!);
        return {
          name: isCallback ? `a function in ${name}` : name,
          location: `${file}:${lineOf(name, lines)}`,
        };
      });
      return [...new Map(found.map((one) => [one.name, one])).values()];
    });
  }
}

/**
 * A function's name, with a `>` for each level of anonymous nesting. For example, a callback inside
 * `parse` is `parse>`.
 */
function pathOf(script: Script, scope: Scope): string {
  if (!scope.parent?.parent) return script.nameOf(scope);
  return script.ownNameOf(scope) || `${pathOf(script, scope.parent)}>`;
}

function filesUnder(root: string, folder: string): string[] {
  return fs.readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = folder + entry.name;
    if (!entry.isDirectory()) return [path];
    return entry.name.startsWith(".") || isInPackages(entry.name)
      ? []
      : filesUnder(root, `${path}/`);
  });
}

/** Parses a file with its types stripped. If they cannot be stripped, the types count as code. */
function scriptAt(path: string): Script {
  let source = exists(path) ? decodeText(fs.readFileSync(path)) : "";
  try {
    const { Bun } = globalThis as {
      Bun?: { Transpiler: new (options: object) => { transformSync(text: string): string } };
    };
    const mode = runtime === "deno" ? "transform" : "strip";
    if (Bun) {
      source = new Bun.Transpiler({ loader: /[jt]sx?$/.exec(path)?.[0] }).transformSync(source);
    } else if (/ts$/.test(path)) {
      source = nodeModule.stripTypeScriptTypes(source, { mode } as object);
    }
  } catch {
    // The types could not be stripped, so the source is parsed with them.
  }
  const text = new Text(source);
  return new Script(path, text, functionRanges(text.tokens));
}

/** Finds a function's line by its name in the source, because stripping types moves lines. */
function lineOf(name: string, lines: string[]): number {
  const word = name.replace(/[^\w#]/g, "\\$&");
  const patterns = [
    String.raw`\b(?:function\s*\*?|const|let|var)\s+${word}(?![\w$])`,
    String.raw`^\s*(?:\w+\s+)*\*?${word}\s*[(<=:].*[{(>,]\s*$|^\s*(?:\w+\s+)*${word}\s*\(.*\)\s*\{`,
    word,
  ];
  return patterns.map((pattern) => new RegExp(pattern))
    .map((pattern) => lines.findIndex((line) => pattern.test(line)) + 1).find(Boolean) ?? 1;
}
