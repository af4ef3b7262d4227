/**
 * Finds the functions in JavaScript or TypeScript, from its tokens. It can be fooled, so it only
 * serves to name functions in a report, and never to skip a task.
 */

import { endsValue, isName, type Token } from "../../platform/tokens.ts";

export type Range = [start: number, end: number];

export interface FoundFunction {
  /** Offsets in the text. */
  start: number;
  end: number;
  /** With its class, as in `Parser.next` or `new Parser`. Empty if it is anonymous. */
  name: string;
}

const CONTROL = /^(?:if|for|while|switch|catch|with|await|function)$/;
/** Words in a type that another type must follow. */
const TYPE_OPERATOR = /^(?:keyof|typeof|readonly|asserts|infer|is|extends|new)$/;
/** No type is looked for beyond this many tokens, so that odd text cannot make the search slow. */
const LONGEST_TYPE = 100;

export function functionRanges(tokens: Token[]): Range[] {
  return functionsIn(tokens).map(({ start, end }) => [start, end]);
}

/** In the order in which they start. */
export function functionsIn(tokens: Token[]): FoundFunction[] {
  return new Finder(tokens).all();
}

/** Every position that this class works with is an index into the list of tokens. */
class Finder {
  readonly #tokens: Token[];
  /** For each bracket or template, its other end. */
  readonly #partner = new Map<number, number>();
  /** For each token, the bracket that encloses it. */
  readonly #enclosing: (number | undefined)[] = [];
  /**
   * Where the body of the latest function starts. The search skips the tokens before that, because
   * the function's return type can look like an arrow function.
   */
  #latestBody = 0;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
    const open: number[] = [];
    for (const [i, { text }] of tokens.entries()) {
      this.#enclosing.push(open.at(-1));
      const opens = /^[([{]$|^[`}][^]*\$\{$/.test(text);
      if (opens && text[0] !== "}") open.push(i);
      else if (!opens && /^[)\]}]/.test(text) && open.length > 0) {
        this.#partner.set(i, open.at(-1)!).set(open.pop()!, i);
      }
    }
  }

  all(): FoundFunction[] {
    return this.#tokens.flatMap((_, i) => this.#withParametersEndingAt(i) ?? [])
      .sort((a, b) => a.start - b.start);
  }

  #at(i: number): string {
    return this.#tokens[i]?.text ?? "";
  }

  /** The end of the brackets that open at `i`, or else `i` itself. */
  #last(i: number): number {
    return Math.max(i, this.#partner.get(i) ?? i);
  }

  #withParametersEndingAt(i: number): FoundFunction | undefined {
    if (i < this.#latestBody) return undefined;
    const hasBrackets = this.#at(i) === ")";
    const hasType = hasBrackets && this.#at(i + 1) === ":";
    const body = hasType ? this.#afterReturnType(i + 2) : i + 1;
    const isArrow = this.#at(body) === "=>" && body + 1 < this.#tokens.length;
    if (!isArrow && !(hasBrackets && this.#at(body) === "{")) return undefined;
    let start = hasBrackets ? this.#withTypeParameters(this.#partner.get(i) ?? i) : i;
    const before = this.#at(start - 1);
    let ownName = "";
    if (isArrow) {
      // In `a ? f(x) : y => z`, the part `(x) : y =>` looks like an arrow function with a return
      // type. The `f` before the bracket shows that it is a call.
      if (hasType && endsValue(before) && !/^(?:async|default)$/.test(before)) return undefined;
    } else {
      // In a class or an object, these keywords can be the names of methods, as in `delete(key) {`.
      const isMember = /^(?:delete|return|throw|of|in|new)$/.test(before) &&
        !this.#tokens[body].onNewLine;
      const isMethod = (endsValue(before) || isMember) && !CONTROL.test(before) &&
        this.#at(start - 2) !== "extends" && this.#at(start - 2) !== ".";
      if (!isMethod && before !== "function" && before !== "*") return undefined;
      if (isName(before) && before !== "function") [ownName, start] = [before, start - 1];
      else if (before === "]") {
        const bracket = this.#partner.get(start - 1) ?? start - 1;
        ownName = this.#tokens.slice(bracket, start).map(({ text }) => text).join("");
        start = bracket;
      }
      while (/^(?:function|\*|get|set)$/.test(this.#at(start - 1))) start--;
    }
    if (this.#at(start - 1) === "async") start--;
    this.#latestBody = body;
    const end = !isArrow
      ? this.#last(body)
      : this.#at(body + 1) === "{"
      ? this.#last(body + 1)
      : this.#expressionEnd(body + 1);
    return {
      start: this.#tokens[start].at,
      end: this.#tokens[end].at + this.#at(end).length,
      name: this.#nameOf(start, ownName),
    };
  }

  /** The `{` or `=>` after a type, or -1 if what starts at `from` is no return type. */
  #afterReturnType(from: number): number {
    let [angles, isComplete] = [0, false];
    for (let i = from, count = 0; count < LONGEST_TYPE; i = this.#last(i) + 1, count++) {
      const text = this.#at(i);
      angles += anglesIn(text);
      if (angles > 0) continue;
      if (isComplete && (text === "{" || text === "=>")) return i;
      const startsAnother = isComplete && (isName(text) || text === "(") &&
        !TYPE_OPERATOR.test(text);
      if (angles < 0 || startsAnother || /^(?:[;,=)\]}]|)$/.test(text)) return -1;
      const isParameterList = text === "(" && this.#at(this.#last(i) + 1) === "=>";
      isComplete = !isParameterList && !TYPE_OPERATOR.test(text) && !/^(?:[|&.?:]|=>)$/.test(text);
    }
    return -1;
  }

  /** If type parameters come before the bracket, as in `<T>(`, their `<`. Otherwise `bracket`. */
  #withTypeParameters(bracket: number): number {
    let angles = 0;
    for (let i = bracket - 1; i >= bracket - LONGEST_TYPE; i--) {
      angles += anglesIn(this.#at(i));
      if (angles === 0) return i === bracket - 1 ? bracket : i;
    }
    return bracket;
  }

  #expressionEnd(from: number): number {
    let [i, questions] = [from, 0];
    while (i < this.#tokens.length && (i === from || !this.#startsStatement(i))) {
      if (this.#at(i) === "?") questions++;
      if (/^[,;)\]}]/.test(this.#at(i)) || this.#at(i) === ":" && questions-- === 0) break;
      i = this.#last(i) + 1;
    }
    return Math.max(from, i - 1);
  }

  #startsStatement(i: number): boolean {
    const before = this.#at(i - 1);
    return this.#tokens[i].onNewLine &&
      (endsValue(before) || before === "}" || this.#at(i - 2) === ".") &&
      /^(?!in$|instanceof$)[\p{ID_Continue}$#"'{~@]/u.test(this.#at(i));
  }

  /** The tokens before `end`, joined by spaces. */
  #wordsBefore(end: number): string {
    return this.#tokens.slice(Math.max(0, end - 24), end).map(({ text }) => text).join(" ");
  }

  #nameOf(start: number, ownName: string): string {
    const before = this.#wordsBefore(start);
    const [, prototypeOf, method] = /(\S+) \. prototype \. (\S+) =$/.exec(before) ?? [];
    if (method) return `${prototypeOf}.${method}`;
    const name = ownName ||
      (/\b(?:const|let|var) (\S+) :(?:[^=;]|=>)* =$/.exec(before) ??
        /([\w$#]+) =$|[{,] ["']?([\w$]+)["']? :$/.exec(before))?.findLast(Boolean);
    if (!name) return "";
    const owner = this.#classOpenedAt(this.#enclosing[start]);
    return !owner ? name : name === "constructor" ? `new ${owner}` : `${owner}.${name}`;
  }

  #classOpenedAt(bracket: number | undefined): string | undefined {
    if (bracket === undefined || this.#at(bracket) !== "{") return undefined;
    const head = /(?:(\S+) = )?(?<!\. )\bclass(?: (?!extends\b)([\w$]+))?(?: [^{};]*)?$/;
    const [, assignedTo, name] = head.exec(this.#wordsBefore(bracket)) ?? [];
    return assignedTo ?? name;
  }
}

/** How many angle brackets a token opens. It is negative for one that closes them. */
function anglesIn(token: string): number {
  return /^<+$/.test(token) ? token.length : /^>+$/.test(token) ? -token.length : 0;
}
