/** The changed functions of the project's source that no benchmark ran. */

import fs from "node:fs";
import * as nodeModule from "node:module";
import { join } from "node:path";
import type { Run } from "../../lab/run/types.ts";
import { decodeText } from "../../platform/encoding.ts";
import { runtime } from "../../platform/runtime.ts";
import { exists } from "../project/config.ts";
import { ancestors, isBenchmarkFolder, isSourceFile, MODULE_FILE } from "../project/paths.ts";
import { tokensOf } from "../project/tokens.ts";
import { transpileOnBun } from "../worker/loading/bun_bench.ts";
import { differencesOf } from "./differences.ts";
import { parseModule, type Scope } from "./functions.ts";
import { type Module, nameOf } from "./reach.ts";
import type { SideFiles } from "./side_files.ts";

export function unreachedOf(
  files: SideFiles,
  modules: Map<string, Module | undefined>,
  ran: Set<Scope>,
): NonNullable<Run["unreached"]> {
  const { changed, roots: [, root] } = files;
  // What is built from a source runs in its place, under the same names unless it is minified.
  const built = [...modules.values()].filter((module) =>
    changed && module && !changed.includes(module.name)
  );
  const ranInBuild = built.flatMap((module) => module!.differences)
    .filter(({ scope }) => ran.has(scope)).map(({ scope, name }) => name ?? nameOf(scope));
  return (changed?.map((name) => join(root, name)) ?? filesUnder(root)).flatMap((path) => {
    const file = files.nameOf(path);
    const isSource = MODULE_FILE.test(file) && isSourceFile(file) &&
      !ancestors(file).some(isBenchmarkFolder);
    if (
      !isSource || !exists(path) || !files.differs(path) || modules.has(path) && !modules.get(path)
    ) return [];
    const differences = modules.get(path)?.differences ??
      differencesOf(parsed(files.earlier(path)), parsed(path)!);
    const missed = new Set(
      differences.map(({ scope }) => scope).filter((scope) => scope.parent && !ran.has(scope)),
    );
    const outermost = [...missed].filter(({ parent }) => !missed.has(parent!));
    const source = decodeText(fs.readFileSync(path));
    return [...new Set(outermost.map(nameOf))].filter((name) => !ranInBuild.includes(name))
      .map((name) => {
        const scope = outermost.find((scope) => nameOf(scope) === name)!;
        // A callback goes by the name of the function around it, which may well have run.
        const inside = !scope.name && scope.parent!.parent && ran.has(scope.parent!);
        return {
          name: inside ? `a function in ${name}` : name,
          location: `${file}:${lineOf(name, source, scope)}`,
        };
      });
  });
}

function filesUnder(folder: string): string[] {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    !entry.isDirectory()
      ? [join(folder, entry.name)]
      : /^\.|^node_modules$/.test(entry.name)
      ? []
      : filesUnder(join(folder, entry.name))
  );
}

/** For a file that no benchmark loads. Where its types cannot be taken out, they count as code. */
function parsed(path: string): Scope | undefined {
  if (!exists(path)) return undefined;
  const source = decodeText(fs.readFileSync(path));
  try {
    if (runtime === "bun") return parseModule(transpileOnBun(path, source));
    const mode = runtime === "deno" ? "transform" : "strip";
    return parseModule(
      /ts$/.test(path) ? nodeModule.stripTypeScriptTypes(source, { mode } as object) : source,
    );
  } catch {
    return parseModule(source);
  }
}

/** The text that ran has other lines than its source, so the declaration is looked up by name. */
function lineOf(name: string, source: string, scope: Scope): number {
  const tokens = tokensOf(source);
  let from = 0;
  // Namesakes are told apart by the class or function that they are in.
  const owner = scope.parent!.parts.find(({ functions }) => functions.includes(scope))!.key.split(
    " ",
  );
  for (
    const wanted of new Set(
      [nameOf(scope.parent!), owner.length > 1 ? owner[0] : "", name].filter(Boolean),
    )
  ) {
    const find = (holds: (before: string, after: string, i: number) => boolean): number =>
      tokens.findIndex(({ text }, i) =>
        i >= from && text === wanted && holds(tokens[i - 1]?.text, tokens[i + 1]?.text, i)
      );
    const found = [
      find((before) => /^(?:function|\*|class|const|let|var)$/.test(before)),
      find((before, after, i) =>
        /^[=:]$/.test(after) ||
        /^[(<]$/.test(after) &&
          (tokens[i].onNewLine ||
            /^(?:[{},;]|async|static|get|set|public|private|protected)$/.test(before))
      ),
      find(() => true),
    ].find((i) => i >= 0);
    from = found ?? from;
  }
  return source.slice(0, tokens[from]?.at).split("\n").length;
}
