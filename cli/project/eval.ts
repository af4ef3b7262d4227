/** Makes a task file of `--setup` and `--eval`. It is never written: a worker gets its text. */

import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { projectRoot } from "./config.ts";
import type { Source } from "./sources.ts";
import { endsValue, isName, type Token, tokensOf } from "./tokens.ts";

export interface Snippets {
  setup: string[];
  tasks: string[];
}

/** It seems to be in the working directory, so that its imports are found from there. */
export function sourceOfSnippets(snippets: Snippets): Source {
  const path = join(process.cwd(), "$eval.mts");
  const [url, root] = [pathToFileURL(path).href, projectRoot(path)];
  return { url, label: "--eval", discovered: false, root, code: moduleOf(snippets) };
}

export function moduleOf({ setup, tasks }: Snippets): string {
  const imports = new Set<string>();
  const withoutImports = (code: string): Statement[] =>
    statementsOf(code).filter(({ text, words: [first, second] }) =>
      first !== "import" || second === "(" || second === "." || !imports.add(text)
    );
  const top = setup.flatMap(withoutImports).map(({ text }) => text);
  const entries = tasks.map((code) => {
    const statements = withoutImports(code);
    const awaits = statements.some(({ words }) => words.includes("await"));
    const doTask = `${awaits ? "async " : ""}() => {\n${bodyOf(statements)}\n}`;
    return `{ name: ${JSON.stringify(code)}, doTask: ${doTask} }`;
  });
  return [...imports, ...top, `export default [${entries.join(", ")}]`].join(";\n");
}

/** Returns the last expression, or else the last variable, so that the engine must compute it. */
function bodyOf(statements: Statement[]): string {
  const texts = statements.map(({ text }) => text);
  const last = statements.at(-1)?.words;
  const declared = statements.findLast(({ words: [first, name] }) =>
    /^(?:const|let|var)$/.test(first) && isName(name)
  );
  if (last && !isBlock(last) && !NO_VALUE.test(last[0])) texts.push(`return (${texts.pop()})`);
  else if (declared) texts.push(`return ${declared.words[1]}`);
  return texts.join(";\n");
}

interface Statement {
  /** Without its semicolon. */
  text: string;
  words: string[];
}

const NO_VALUE = /^(?:const|let|var|return|throw|debugger)$/;
const HAS_BLOCK = /^(?:if|for|while|do|switch|try|function|class|enum|interface)$/;
const GOES_ON = /^(?:else|catch|finally|in|instanceof|as|satisfies|from|with)$/;

/** Whether a statement may end in a block. A brace at its start is otherwise an object's. */
function isBlock([first, second, ...rest]: string[]): boolean {
  return HAS_BLOCK.test(first) || first === "async" && second === "function" ||
    first === "{" && (NO_VALUE.test(second) || HAS_BLOCK.test(second) || rest.at(-2) === ";");
}

function statementsOf(code: string): Statement[] {
  const all: Token[][] = [];
  let depth = 0;
  for (const token of tokensOf(code)) {
    const words = all.at(-1)?.map(({ text }) => text);
    if (!words || depth === 0 && startsAnother(words, token)) all.push([]);
    all.at(-1)!.push(token);
    depth += Number(/^[([{]$|\$\{$/.test(token.text)) - Number(/^[)\]}]/.test(token.text));
  }
  return all.map((tokens) => tokens.at(-1)!.text === ";" ? tokens.slice(0, -1) : tokens)
    .filter((tokens) => tokens.length > 0).map((tokens) => ({
      text: code.slice(tokens[0].at, tokens.at(-1)!.at + tokens.at(-1)!.text.length) +
        // In `while (next());` the semicolon is the body, so it must stay.
        (isBlock(tokens.map(({ text }) => text)) ? ";" : ""),
      words: tokens.map(({ text }) => text),
    }));
}

/** Whether a token outside all brackets comes after the end of the statement that has these words. */
function startsAnother(words: string[], { text, onNewLine }: Token): boolean {
  const last = words.at(-1);
  if (GOES_ON.test(text) && last !== ";" || text === "else") return false;
  if (words[0] === "do" && text === "while") return false;
  if (last === ";") return true;
  if (isBlock(words) && last === "}") return text !== "{";
  // After `for (…)`, the next line is the loop's body.
  return onNewLine && endsValue(last) && isName(text) && !(isBlock(words) && last === ")");
}
