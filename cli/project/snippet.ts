/**
 * Turns the code of `--eval` or `--input` into a function. This module has no grammar of its own.
 * It edits the code, and asks the engine whether the result is valid. For example, if adding
 * `let x` fails, `x` is declared already.
 */

import { quote } from "../../platform/errors.ts";
import { UsageError } from "../usage_error.ts";
import { parseJavaScript, type Parser, parseTypeScript } from "./syntax.ts";
import { isName, outermost, type Token, tokensOf } from "../../platform/tokens.ts";

export interface Snippet {
  /** Its import statements, which must stand at the top of a module. */
  imports: string[];
  /** The rest of its text. */
  code: string;
  /** The quickest parser that understands `code`. */
  parse: Parser;
}

/** Throws if the text has a syntax error. The error names the flag and the text. */
export async function readSnippet(flag: string, text: string): Promise<Snippet> {
  const { imports, code } = withoutImports(text);
  const statements = flag === "--setup" ? code.replace(/\bexport\s+(?=\w)/g, "") : code;
  const complaints: (string | undefined)[] = [];
  for (const parse of [parseJavaScript, parseTypeScript]) {
    const complaint = await parse(statements);
    complaints.push(complaint);
    // A final `{ a: 1, b: 2 }` is valid only as an expression.
    const isValid = !complaint || flag !== "--setup" && await lastExpressionOf(code, parse);
    if (isValid) return { imports, code, parse };
  }
  // The JavaScript parser's errors are clearer, but it would report a type annotation as the error.
  const complaint = complaints[/:|<\w|\bas\b/.test(code) ? 1 : 0];
  throw new UsageError(`Cannot run ${flag} ${quote(text)}: syntax error: ${complaint}`);
}

const IMPORT_END = /^(?:\s*(?:with|assert)\s*\{[^}]*\})?\s*;?/;

function withoutImports(text: string): Pick<Snippet, "imports" | "code"> {
  const tokens = tokensOf(text);
  const index = tokens.findIndex((token, i) =>
    token.text === "import" && !tokens[i - 1]?.text.endsWith(".") &&
    /^[\w${*"']/.test(tokens[i + 1]?.text ?? "")
  );
  const specifier = index >= 0 && tokens.slice(index).find((token) => /^["']/.test(token.text));
  if (!specifier) return { imports: [], code: text };
  const [start, end] = [tokens[index].at, endOf(specifier)];
  const rest = IMPORT_END.exec(text.slice(end))![0];
  const { imports, code } = withoutImports(
    `${text.slice(0, start)};${text.slice(end + rest.length)}`,
  );
  return { imports: [text.slice(start, end) + rest.replace(/\s*;?$/, ""), ...imports], code };
}

const endOf = ({ at, text }: Token): number => at + text.length;

/** Code that keeps the engine from dropping a value. */
export interface Keeper {
  /** A statement that stores this variable. */
  store(variable: string): string;
  /** Source text for the left side of an assignment, such as `$benchlabKept.value`. */
  target: string;
}

/**
 * The text of a function that runs the snippet. It returns the last expression or, if that has no
 * value, the variable that was changed last.
 */
export async function functionOf(
  { code, parse }: Snippet,
  parameter: string,
  keeper?: Keeper,
): Promise<string> {
  const [statements, expression] = await lastExpressionOf(code, parse) ?? [code];
  const variables = await variablesOf(statements, parse);
  const result = lastChanged(variables, tokensOf(code));
  const body = [
    keeper ? withUnreadKept(statements, code, variables, keeper) : statements,
    `const $value = (${expression}\n)`,
    ...keeper ? variables.map(keeper.store) : [],
    result ? `return $value === undefined ? ${result} : $value` : "return $value",
  ].join("\n;");
  // The inner block lets the snippet declare a variable that has the parameter's name.
  return `${await awaits(body, parse) ? "async " : ""}(${parameter}) => {{\n${body}\n}}`;
}

/**
 * Stores each block's unread variables, such as `y` in `for (…) { const y = f(x) }`, so that the
 * engine cannot drop the work that computes them.
 */
function withUnreadKept(
  statements: string,
  wholeCode: string,
  topLevel: string[],
  { target }: Keeper,
): string {
  const [tokens, words] = [tokensOf(statements), tokensOf(wholeCode).map(({ text }) => text)];
  return tokens.reduceRight((text, token, i) => {
    const [keyword, name] = [tokens[i - 2]?.text, tokens[i - 1]?.text];
    const isUnread = token.text === "=" && /^(?:const|let)$/.test(keyword) &&
      !topLevel.includes(name) && words.indexOf(name) === words.lastIndexOf(name);
    return isUnread ? `${text.slice(0, token.at)}= ${target} ${text.slice(token.at)}` : text;
  }, statements);
}

/**
 * If the code ends in an expression that is a statement of its own, returns the earlier statements
 * and that expression.
 */
async function lastExpressionOf(
  code: string,
  parse: Parser,
): Promise<[string, string] | undefined> {
  const tokens = tokensOf(code);
  const last = tokens.findLast(({ text }) => text !== ";");
  for (const { at, text } of last ? outermost(tokens) : []) {
    const [before, rest] = [code.slice(0, at), code.slice(at, endOf(last!))];
    const declares = /^(?:(?:async\s+)?function|class)\b/.test(rest);
    if (declares || await parse(`(${rest}\n)`)) continue;
    if (!await parse(before) && !await parse(`${before} return (${rest}\n)`)) return [before, rest];
    // `rest` is an expression, but only as part of a larger statement, like `a - b` in
    // `const x = a - b`. So the search ends. There are two exceptions: `rest` starts with `{`,
    // which may open a block, or with `++` or `--`, which may belong to the line before.
    if (!/^(?:\{|\+\+|--)$/.test(text)) return undefined;
  }
}

/**
 * The variables at the top level of the statements. They are the names that cannot be declared
 * again.
 */
async function variablesOf(statements: string, parse: Parser): Promise<string[]> {
  const tokens = tokensOf(statements);
  const functions = tokens.filter((_, i) => /^(?:function|class|enum)$/.test(tokens[i - 1]?.text));
  const variables: string[] = [];
  for (const name of new Set(tokens.map(({ text }) => text).filter(isName))) {
    if (functions.some(({ text }) => text === name)) continue;
    const isTaken = await parse(`${statements}\n;let ${name};`);
    if (isTaken && !await parseJavaScript(`let ${name};`)) variables.push(name);
  }
  return variables;
}

const ASSIGNMENT = /^(?:\+\+|--|(?:[-+*/%&|^]|\*\*|<<|>>>?|&&|\|\||\?\?)?=)$/;

/**
 * The last variable that is assigned, as in `sum += x`, or that begins a statement, as in
 * `list.push(x)`. The counter of a `while` loop is chosen only if no other variable changes.
 */
function lastChanged(variables: string[], tokens: Token[]): string | undefined {
  const words = tokens.map(({ text }) => text);
  const changed = tokens.filter(({ text, onNewLine }, i) => {
    const [before, after] = [words[i - 1], words[i + 1]];
    const isDeclaration = words.indexOf(text) === i;
    return variables.includes(text) && !isDeclaration && before !== "." &&
      (ASSIGNMENT.test(after) || /^(?:[;{})]|\+\+|--)$/.test(before) || onNewLine);
  }).map(({ text }) => text);
  const counters = words.filter((_, i) => words[i - 2] === "while" && words[i + 1] !== ".");
  return changed.findLast((name) => !counters.includes(name)) ?? changed.at(-1) ?? variables.at(-1);
}

/** Whether the statements themselves await. An async function that they declare does not count. */
async function awaits(statements: string, parse: Parser): Promise<boolean> {
  // Outside an async function, `await (x)` would pass as a call of a function named `await`.
  const unambiguous = statements.replace(/(?<![.\w$]|for\s+)await\b/g, "await void");
  return /\bawait\b/.test(statements) && await parse(unambiguous, false) !== undefined;
}
