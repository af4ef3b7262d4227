/**
 * Cuts JavaScript into its functions and declarations. What it does not recognise stays part of the
 * code around it, so a change there counts for more tasks and never for fewer.
 */

import { endsValue, isName, type Token, tokensOf } from "../project/tokens.ts";

/** A function, or a module's top level. */
export interface Scope {
  name: string;
  /** Offsets in the text. */
  start: number;
  end: number;
  parent?: Scope;
  parts: Part[];
}

/** A piece of a scope, with each function in it left out. */
export interface Part {
  /** `code` may do anything. The others only give something a name. */
  kind: "code" | "function" | "value" | "import";
  /** That name, and the same with what sets it apart in its scope. Empty for code. */
  name: string;
  key: string;
  /** Whether other modules can use the name, as that of an export or a method. */
  shared?: boolean;
  tokens: string[];
  functions: Scope[];
}

const CONTROL = /^(?:if|for|while|switch|catch|with|await|function)$/;
const MODIFIER = /^(?:static|async|get|set|\*)$/;
/** A line that ends after these ends their statement. */
const RESTRICTED = /^(?:return|yield|throw|break|continue)$/;
/** Calls that do nothing but give a value. A module that is required is compared by itself. */
const PLAIN_CALL = /^(?:require|Symbol|Map|Set|WeakMap|WeakSet|RegExp)$/;

/** `clean` takes out of a string what differs between two sides by their place alone. */
export function parseModule(text: string, clean: (text: string) => string = (text) => text): Scope {
  return new Parser(tokensOf(text), clean).module(text.length);
}

export function scopesIn(scope: Scope): Scope[] {
  return [scope, ...scope.parts.flatMap(({ functions }) => functions.flatMap(scopesIn))];
}

/** The innermost function around an offset. */
export function scopeAt(scope: Scope, at: number): Scope {
  for (const { functions } of scope.parts) {
    const inner = functions.find(({ start, end }) => start <= at && at < end);
    if (inner) return scopeAt(inner, at);
  }
  return scope;
}

class Parser {
  readonly #tokens: Token[];
  readonly #clean: (text: string) => string;
  /** For each opening bracket or template, the index of the token that closes it. */
  readonly #closers = new Map<number, number>();
  /** The name of each class, by the index of its opening brace. */
  readonly #classes = new Map<number, string>();
  /** For each token, the index of the bracket that it is in. */
  readonly #around: (number | undefined)[] = [];

  constructor(tokens: Token[], clean: (text: string) => string) {
    this.#tokens = tokens;
    this.#clean = clean;
    const open: number[] = [];
    for (const [i, { text }] of tokens.entries()) {
      const opens = /^[([{]$|^[`}][^]*\$\{$/.test(text);
      const continues = opens && text[0] === "}";
      if (/^[)\]}]/.test(text) && !continues) this.#closers.set(open.pop()!, i);
      this.#around[i] = open.at(-1);
      if (opens && !continues) open.push(i);
    }
    for (const i of tokens.keys()) {
      if (this.#at(i) !== "class" || this.#at(i - 1) === "." || !/^[\w${]/.test(this.#at(i + 1))) {
        continue;
      }
      let body = i;
      while (body < tokens.length && this.#at(body) !== "{") body = this.#last(body) + 1;
      this.#classes.set(body, this.#at(i + 1));
    }
  }

  module(end: number): Scope {
    const scope: Scope = { name: "", start: 0, end, parts: [] };
    this.#statements(0, this.#tokens.length - 1, scope);
    return scope;
  }

  #at(i: number): string {
    return this.#tokens[i]?.text ?? "";
  }

  /** The last token of a bracket, or the token itself. */
  #last(i: number): number {
    return this.#closers.get(i) ?? i;
  }

  /** Whether a semicolon is implied before this token. */
  #afterBreak(i: number): boolean {
    return this.#tokens[i].onNewLine && (endsValue(this.#at(i - 1)) || this.#at(i - 1) === "}") &&
      /^(?!in$|instanceof$)(?:[\p{ID_Continue}$#"'{~@]|!$|\+\+|--)/u.test(this.#at(i));
  }

  /** The last token of the expression that starts here. */
  #expressionEnd(from: number): number {
    let [i, questions] = [from, 0];
    for (; i < this.#tokens.length; i = this.#last(i) + 1) {
      const text = this.#at(i);
      if (text === "?") questions++;
      if (
        /^[,;)\]}]/.test(text) || text === ":" && questions-- === 0 ||
        i > from && this.#afterBreak(i)
      ) break;
    }
    return Math.max(from, i - 1);
  }

  /** The last token of the function that starts here, if one does. A method starts at its `(`. */
  #functionEnd(from: number): number | undefined {
    if (this.#at(from - 1) === "." || this.#at(from - 1) === "?.") return undefined;
    let i = this.#at(from) === "async" && !this.#tokens[from + 1]?.onNewLine &&
        this.#at(from + 1) !== "=>"
      ? from + 1
      : from;
    const keyword = this.#at(i) === "function";
    if (keyword) { for (const limit = i + 3; i < limit && this.#at(i) !== "(";) i++; }
    const next = this.#last(i) + 1;
    if (this.#at(next) === "=>" && !keyword) {
      if (
        next + 1 >= this.#tokens.length || !/^[\w$(]/u.test(this.#at(i)) && !isName(this.#at(i))
      ) return undefined;
      return this.#at(next + 1) === "{" ? this.#last(next + 1) : this.#expressionEnd(next + 1);
    }
    if (this.#at(i) !== "(" || this.#at(next) !== "{" || this.#classes.has(next)) return undefined;
    const isMethod = i === from && endsValue(this.#at(i - 1)) && !CONTROL.test(this.#at(i - 1)) &&
      !this.#tokens[next].onNewLine;
    return keyword || isMethod ? this.#last(next) : undefined;
  }

  #function(from: number, to: number, parent: Scope): Scope {
    const head = this.#tokens.slice(from, from + 5).map(({ text }) => text).join(" ");
    const name = /^(?:async )?function (?:\* )?([^ (*]+)/.exec(head)?.[1] ??
      this.#at(
        /^[=:]$/.test(this.#at(from - 1))
          ? from - 2
          : this.#at(this.#last(from) + 1) === "{" || this.#at(from - 1) === "default"
          ? from - 1
          : -1,
      );
    const end = this.#tokens[to].at + this.#at(to).length;
    const scope: Scope = {
      name: name.replace(/^["']|["']$/g, ""),
      start: this.#tokens[from].at,
      end,
      parent,
      parts: [],
    };
    const body = this.#at(to) === "}" ? this.#around[to - 1] ?? -1 : -1;
    const isBlock = this.#last(body) === to && /^(?:\)|=>)$/.test(this.#at(body - 1)) &&
      this.#around[body] === this.#around[from] &&
      !this.#tokens.slice(from, body - 1).some(({ text }, i) =>
        text === "=>" && this.#around[from + i] === this.#around[from]
      );
    const header = this.#add(scope, "code");
    this.#fill(header, from, isBlock ? body : to, scope, this.#parametersEnd(from));
    if (isBlock) this.#statements(body + 1, to - 1, scope);
    return scope;
  }

  /** The first token of a function's parameters. No other function starts up to there. */
  #parametersEnd(from: number): number {
    let i = from;
    while (this.#at(i) !== "(" && this.#at(i) !== "=>") i++;
    return i;
  }

  #add(scope: Scope, kind: Part["kind"], name = "", key: string = name): Part {
    const part: Part = { kind, name, key, tokens: [], functions: [] };
    scope.parts.push(part);
    return part;
  }

  /** Adds tokens to a part. Functions are looked for after `plainUpTo`. */
  #fill(part: Part, from: number, to: number, scope: Scope, plainUpTo = -1): void {
    for (let i = from; i <= to; i++) {
      const end = i > plainUpTo ? this.#functionEnd(i) : undefined;
      if (end === undefined) {
        const text = this.#at(i);
        const significant = RESTRICTED.test(this.#at(i - 1)) || text === "++" || text === "--";
        if (significant && this.#tokens[i].onNewLine) part.tokens.push("\n");
        part.tokens.push(/^["'`}]/.test(text) ? this.#clean(text) : text);
        continue;
      }
      const inner = this.#function(i, end, scope);
      const owner = this.#at(this.#last(i) + 1) === "{"
        ? this.#classes.get(this.#around[i]!)
        : undefined;
      let holder = part;
      if (owner !== undefined && isName(inner.name) && inner.name !== "constructor") {
        const header = [part.tokens.pop()];
        while (MODIFIER.test(part.tokens.at(-1) ?? "")) header.push(part.tokens.pop());
        holder = Object.assign(this.#add(scope, "function", inner.name, `${owner} ${header}`), {
          shared: true,
        });
      }
      holder.tokens.push("=>{}");
      holder.functions.push(inner);
      i = end;
    }
  }

  #statements(from: number, to: number, scope: Scope): void {
    for (let i = from; i <= to;) {
      let end = this.#declaration(i, scope);
      if (end === undefined) {
        // Up to where a declaration may start.
        end = this.#last(this.#functionEnd(i) ?? i);
        while (
          end < to && this.#at(end) !== ";" &&
          !(/^(?:function|async|class|const|let|var|export|import)$/.test(this.#at(end + 1)) &&
            this.#at(end) === "}") &&
          !(this.#at(end) !== ")" && this.#afterBreak(end + 1))
        ) {
          end = this.#functionEnd(end + 1) ?? this.#last(end + 1);
        }
        const isEmpty = /^(?:;|["']use strict["'])$/.test(this.#at(i)) &&
          (i === end || !scope.parent && end === i + 1);
        if (!isEmpty) this.#fill(this.#add(scope, "code"), i, end, scope);
      }
      i = end + 1;
    }
  }

  /** Reads a statement that only gives something a name, and returns its last token. */
  #declaration(from: number, scope: Scope): number | undefined {
    const first = this.#at(from);
    if (!scope.parent && /^(?:import [^(.]|export [{*])/.test(`${first} ${this.#at(from + 1)}`)) {
      return this.#imports(from, scope);
    }
    const exported = first === "export";
    const start = from + Number(exported) + Number(exported && this.#at(from + 1) === "default");
    const head = this.#tokens.slice(start, start + 7).map(({ text }) => text).join(" ");
    const [assigning, variable, member] =
      /^(?:(?:const|let|var) ([^ {[]+)|(?:module \. )?exports \. (\S+)) =(?= )/.exec(head) ?? [];
    const keyword = /^(?:(?:async )?function|class) /.test(head);
    if (!assigning && !keyword && start !== from + 2) return undefined;
    const value = start + (assigning?.split(" ").length ?? 0);
    const body = head.startsWith("class ")
      ? [...this.#classes.keys()].find((i) => i > start)
      : undefined;
    const end = keyword
      ? this.#functionEnd(start) ?? this.#last(body ?? start)
      : this.#expressionEnd(value);
    const isFunction = this.#functionEnd(value) === end;
    if (this.#at(end + 1) === "," || !isFunction && (scope.parent || !this.#isPlain(value, end))) {
      return undefined;
    }
    const own = variable ?? /^(?:async )?(?:function|class) (?:\* )?([^ ({*]+)/.exec(head)?.[1];
    const name = start === from + 2 ? "default" : member ?? own ?? "";
    const part = this.#add(scope, isFunction ? "function" : "value", own ?? name);
    part.shared = member !== undefined;
    this.#fill(part, value, end, scope);
    if (exported) this.#link(scope, name, own ?? name, true);
    return end;
  }

  /** Whether evaluating it can do nothing but give a value. */
  #isPlain(from: number, to: number): boolean {
    for (let i = from; i <= to; i = (this.#functionEnd(i) ?? i) + 1) {
      const [before, text] = [this.#at(i - 1), this.#at(i)];
      if (this.#functionEnd(i) !== undefined) continue;
      const calls = /^[(`]/.test(text) &&
        (endsValue(before) || before === "}" || before === "?.") && !PLAIN_CALL.test(before);
      const assigns = /^(?:[^=!<>]*=|<<=|>>>?=|\+\+|--)$/.test(text) &&
        !this.#classes.has(this.#around[i]!);
      const acts = /^(?:await|delete|@)$/.test(text) ||
        text === "new" && !PLAIN_CALL.test(this.#at(i + 1)) ||
        before === "static" && text === "{";
      if (calls || assigns || acts) return false;
    }
    return true;
  }

  #link(scope: Scope, name: string, to: string, shared: boolean, source = ""): void {
    const key = `${shared ? "export" : "import"} ${name === "*" ? source : name}`;
    Object.assign(this.#add(scope, "import", name, key), { shared, tokens: [to, source] });
  }

  /** `import … from`, `export … from` and `export { … }`. One that names nothing is code. */
  #imports(from: number, scope: Scope): number | undefined {
    let end = from + 1;
    while (end < this.#tokens.length && !/^["']/.test(this.#at(end))) {
      const isList = this.#at(end) === "{";
      end = this.#last(end);
      if (isList && this.#at(end + 1) !== "from") break;
      end++;
    }
    const words = this.#tokens.slice(from + 1, end + 1).map(({ text }) => text);
    const source = words.at(-2) === "from" ? this.#clean(words.splice(-2)[1]).slice(1, -1) : "";
    if (end === from + 1 && !words.includes("{")) return undefined;
    const clauses = words.join(" ").replace(/^([^{*, ]+)/, "default as $1").split(/[{},]/);
    for (const clause of clauses.map((clause) => clause.trim()).filter(Boolean)) {
      const [original, name = original] = clause.split(" as ");
      this.#link(scope, name, original, this.#at(from) === "export", source);
    }
    return /^(?:with|assert)$/.test(this.#at(end + 1)) && this.#at(end + 2) === "{"
      ? this.#last(end + 2)
      : end;
  }
}
