/**
 * Lets the harness reach the variables at a module's top level, by adding a getter for each to the
 * module's text. Lines keep their numbers.
 */

import {
  endsValue,
  isName,
  outermost,
  type Token,
  tokensOf,
  withoutComments,
} from "../../../platform/tokens.ts";

const KEY = "benchlab.variables";

/** The top-level variables of the module that was last loaded through `withVariables`. */
export function takeVariables(): Record<string, unknown> | undefined {
  const variables = Reflect.get(globalThis, Symbol.for(KEY));
  Reflect.deleteProperty(globalThis, Symbol.for(KEY));
  return variables;
}

/** A name or a pattern that is declared, as `b` is in `const a = 1, b = 2`. */
interface Declarator {
  /** The `const`, `let`, `var` or comma before it. */
  introducer: Token;
  /** The words that begin its statement, such as `export const`. */
  keywords: string;
  names: string[];
  /** Whether its value begins with a string, a number, a minus sign or `Math`. */
  isLiteral: boolean;
}

/**
 * With `settable`, a variable whose value is a literal also gets a setter. A setter stops V8 from
 * treating a variable as a constant. Other variables get no setter, so that their speed stays the
 * same.
 */
export function withVariables(source: string, settable: boolean): string {
  const declarators = declaratorsIn(source.replace(/^#!/, "//"));
  const isSet = ({ isLiteral }: Declarator): boolean => settable && isLiteral;
  const accessors = declarators.flatMap((one) =>
    one.names.filter((name) => !name.startsWith("$benchlab")).map((name) =>
      `get ${name}() { return ${name} },` +
      (isSet(one) ? `set ${name}($value) { ${name} = $value },` : "")
    )
  );
  for (const name of settable ? importedData(source) : []) {
    accessors.push(`get ${name}() { return ${name} },`);
  }
  let text = source.replace(/^#!/, "//");
  for (const one of settable ? declarators.toReversed() : []) {
    if (!one.keywords.endsWith("const")) continue;
    const { at, text: word } = one.introducer;
    const keywords = isSet(one) ? one.keywords.replace("const", "let  ") : one.keywords;
    const replacement = word === "," ? `;${keywords} ` : keywords.replace("export ", "");
    text = text.slice(0, at) + replacement + text.slice(at + word.length);
  }
  return `globalThis[Symbol.for("${KEY}")] = { ${accessors.join(" ")} };${text}`;
}

/**
 * Deno drops the import of a type that lacks the `type` keyword, but not in a text that a hook
 * supplies. So `import { User } from "./a"` is rewritten to take `User` from the module's
 * namespace, where a missing name is no error.
 */
export function withLenientImports(source: string): string {
  let count = 0;
  return source.replace(
    /^import\s*\{([\w\s,]*\b[A-Z][a-z][\w\s,]*)\}\s*from\s*(["'][^"']+["']);?$/gm,
    (_, names: string, specifier: string) => {
      const pattern = names.replace(/\btype +\w+(?: +as +\w+)?,?/g, "").replace(/ as /g, ": ");
      const namespace = `$benchlabImport${count++}`;
      return `import * as ${namespace} from ${specifier}; const {${pattern}} = ${namespace};`;
    },
  );
}

/**
 * The names that are imported from the project's own modules. A name such as `User` is left out,
 * because it may be a type. A getter that reads a type would keep the module from loading.
 */
function importedData(source: string): string[] {
  const imports = withoutComments(source).matchAll(
    /^import\s+(?!type\b)([^"';]+)\sfrom\s*["']\./gm,
  );
  return [...imports].flatMap(([, clause]) => clause.split(/[{},]/))
    .flatMap((part) => /^\s*(?:\w+\s+as\s+)?([a-z]\w*|[A-Z_]{3,})\s*$/.exec(part)?.[1] ?? []);
}

function declaratorsIn(source: string): Declarator[] {
  const all = tokensOf(source);
  const tokens = outermost(all);
  const declarators: Declarator[] = [];
  let keywords: string | undefined;
  for (const [i, token] of tokens.entries()) {
    const [before, first, second] = [-1, 1, 2].map((offset) => tokens[i + offset]);
    const startsLine = token.onNewLine && isName(token.text) &&
      (endsValue(before?.text) || before?.text === "}");
    if (token.text === ";" || startsLine) keywords = undefined;
    const isKeyword = /^(?:const|let|var)$/.test(token.text) &&
      !/^(?:as|declare|\.|<)$/.test(before?.text) && first?.text !== "enum";
    if (isKeyword) keywords = (before?.text === "export" ? "export " : "") + token.text;
    if (!keywords || !isKeyword && token.text !== "," || !second) continue;
    if (/^[[{]$/.test(first.text)) {
      const names = namesInPattern(all.slice(all.indexOf(first), all.indexOf(second) + 1));
      const isDeclared = isKeyword || tokens[i + 3]?.text === "=";
      if (isDeclared) declarators.push({ introducer: token, keywords, names, isLiteral: false });
    } else if (isName(first.text) && (isKeyword || /^[=:]$/.test(second.text))) {
      // A type such as `: string` may come between the name and its value.
      const value = tokens[i + (second.text === ":" ? 5 : 3)]?.text ?? "";
      const isLiteral = /^(?:["'`\d.-]|Math$)/.test(value);
      declarators.push({ introducer: token, keywords, names: [first.text], isLiteral });
    }
  }
  return declarators;
}

function namesInPattern(tokens: Token[]): string[] {
  return tokens.filter(({ text }, i) =>
    isName(text) && /^(?:[[{,:]|\.\.\.)$/.test(tokens[i - 1].text) &&
    /^[\]},=]$/.test(tokens[i + 1].text)
  ).map(({ text }) => text);
}
