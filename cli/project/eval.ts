/**
 * Makes a task file of `--setup`, `--input` and `--eval`. The file is never saved to disk: a worker
 * gets its text.
 */

import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { sum } from "../../lab/analysis/summary.ts";
import type { Result } from "../../lab/run/types.ts";
import { groupBy } from "../../platform/values.ts";
import { projectRoot } from "./config.ts";
import { functionOf, type Keeper, readSnippet, type Snippet } from "./snippet.ts";
import type { Snippets, Source } from "./sources.ts";

/** The source gets a path in the working directory, so that its imports are resolved from there. */
export async function sourceOfSnippets(snippets: Snippets): Promise<Source> {
  const path = join(process.cwd(), "$eval.mts");
  const [url, root] = [pathToFileURL(path).href, projectRoot(path)];
  return {
    url,
    label: "--eval",
    discovered: false,
    root,
    code: await moduleOf(snippets),
    snippets,
  };
}

export async function moduleOf({ setup, input, tasks }: Snippets): Promise<string> {
  const imports = new Set<string>();
  const read = async (flag: string, text: string): Promise<Snippet> => {
    const snippet = await readSnippet(flag, text);
    for (const statement of snippet.imports) imports.add(statement);
    return snippet;
  };
  // The generated code stores the snippets' values, so that the engine cannot drop the work that
  // computes them. Each variable gets a slot. A number goes into a typed array, where storing it
  // allocates nothing. Slot 0 is for the values that are assigned to `keeper.target`.
  let slots = 1;
  const storing = (name: string, slot: number): string =>
    `if (typeof ${name} === "number") $benchlabNumbers[${slot}] = ${name}; ` +
    `else $benchlabValues[${slot}] = ${name}`;
  const keeper: Keeper = { store: (name) => storing(name, slots++), target: "$benchlabKept.value" };

  const statements: string[] = [];
  for (const text of setup) statements.push((await read("--setup", text)).code);
  const hasInput = input !== undefined;
  if (hasInput) {
    const maker = await functionOf(await read("--input", input), "index");
    statements.push(`const $benchlabInput = ${maker}`, "export { $benchlabInput as freshInput }");
  }
  const entries: string[] = [];
  for (const text of tasks) {
    const doTask = await functionOf(await read("-e", text), hasInput ? "{ input }" : "", keeper);
    entries.push(`{ name: ${JSON.stringify(text)}, doTask: ${doTask} }`);
  }
  return [
    ...imports,
    ...statements,
    `const $benchlabNumbers = new Float64Array(${slots})`,
    `const $benchlabValues = new Array(${slots}).fill(null)`,
    // V8 inlines the setter of a class, but not that of an object literal.
    `const $benchlabKept = new class { set value(value) { ${storing("value", 0)} } }`,
    `export default [${entries.join(", ")}]`,
  ].join("\n;");
}

/** What `moduleOf` adds to the lines of a snippet. */
const ADDED = /^;(?:const \$value = \()?|\$benchlabKept\.value = /g;

/**
 * A result's profile points at lines of the generated module. This points it at the snippets that
 * the user typed instead. Each `url` in that module becomes the snippet's flag, `-e` or `--setup`.
 * A line that benchlab added counts as the last line of the task.
 */
export function inSnippets(result: Result, { url, code, snippets }: Source): Result {
  const { setup } = snippets!;
  const linesOf = (flag: string, code: string): { url: string; line: number; text: string }[] =>
    code.trimEnd().split("\n").map((text, i) => ({ url: flag, line: i + 1, text: text.trim() }));
  const own = linesOf("-e", result.name);
  const typed = [...own, ...setup.flatMap((code) => linesOf("--setup", code))];
  const lines = code!.split("\n");
  const typedLineAt = (line: number): typeof own[number] => {
    const part = (lines[line - 1] ?? "").replace(ADDED, "").trim();
    return typed.find(({ text }) => part && text.includes(part)) ?? own.at(-1)!;
  };
  const moved = <Item extends { url: string; line: number }>(item: Item): Item => {
    if (!item.url.startsWith(url)) return item;
    const { url: flag, line, text } = typedLineAt(item.line);
    return { ...item, url: flag, line, ..."text" in item ? { text } : { source: undefined } };
  };
  const byLine = groupBy(
    result.hotLines!.map(moved),
    ({ url, line, text }) => `${url} ${line} ${text}`,
  );
  return {
    ...result,
    hotLines: [...byLine.values()]
      .map((same) => ({ ...same[0], share: sum(same.map(({ share }) => share)) }))
      .sort((a, b) => b.share - a.share),
    hotFunctions: result.hotFunctions!.map(moved),
    allocators: result.allocators?.map(moved),
  };
}
