/** Whether a difference between two sides can reach a task, given the functions that it ran. */

import type { Difference } from "./differences.ts";
import { type Part, type Scope, scopesIn } from "./functions.ts";

/** One of the project's modules that a file has loaded. */
export interface Module {
  /** Its path from the side's root. */
  name: string;
  top: Scope;
  differences: Difference[];
}

export interface Ran {
  /** What the task, its hooks and its file's loading ran. */
  scopes: Set<Scope>;
  /** Whether a function that did not run still counts, if one that did can get at it. */
  mayRun(scope: Scope): boolean;
  /** Whether it is code of the benchmark file that ran as the file loaded. */
  registers(scope: Scope): boolean;
}

/** A property may be named by a string. */
function namesIn({ kind, name, tokens }: Part): string[] {
  if (kind === "import") return tokens[0] === name ? [] : [tokens[0]];
  return tokens.map((text) => text.replace(/^["']|["']$/g, ""));
}

/** A task's title is often a function's name, as in `bench("parse", () => …)`, but leads to none. */
function withoutTitles(part: Part): Part {
  const isTitle = (text: string, i: number, all: string[]): boolean =>
    /^["']/.test(text) && all[i - 1] === "(" && all[i + 1] === "," && all[i + 2] === "=>{}";
  return { ...part, tokens: part.tokens.filter((...token) => !isTitle(...token)) };
}

export class Reach {
  readonly #modules: Module[];
  readonly #named = new Map<string, Pick<Part, "functions"> & { uses: string[] }>();
  readonly #added: Set<Part | undefined>;

  constructor(modules: Module[]) {
    this.#modules = modules;
    this.#added = new Set(
      modules.flatMap(({ differences }) => differences.map(({ added }) => added)),
    );
    const entry = (name: string): { functions: Scope[]; uses: string[] } =>
      this.#named.get(name) ?? this.#named.set(name, { functions: [], uses: [] }).get(name)!;
    for (const scope of modules.flatMap(({ top }) => scopesIn(top))) {
      if (scope.name) entry(scope.name).functions.push(scope);
      for (const part of scope.parts.filter(({ kind }) => kind !== "code")) {
        entry(part.name).functions.push(...part.functions);
        for (const name of namesIn(part)) entry(part.name).uses.push(name);
      }
    }
  }

  /** The function or file through which the change reaches a task. Undefined if there is none. */
  causeOf(ran: Ran): string | undefined {
    const running = this.#withThoseThatMayRun(ran);
    const used = new Map<Scope, Set<string>>(this.#modules.map(({ top }) => [top, new Set()]));
    for (const scope of running) {
      let top = scope;
      while (top.parent) top = top.parent;
      for (const part of scope.parts.filter((part) => !this.#added.has(part))) {
        for (const name of namesIn(part)) used.get(top)?.add(name);
      }
    }
    const causes = this.#modules.flatMap(({ name: file, top, differences }) =>
      differences.filter(({ scope, name, shared }) =>
        running.has(scope) &&
        (name === undefined ||
          name !== "*" &&
            (shared ? [...used.values()] : [used.get(top)!]).some((names) => names.has(name)))
      ).map(({ scope, name = nameOf(scope) }) =>
        name ? `${name} in ${file}` : `the top level of ${file}`
      )
    );
    return causes.find((cause) => !cause.startsWith("the top level")) ?? causes[0];
  }

  /** Follows the names that the running functions use, and the functions written inside them. */
  #withThoseThatMayRun({ scopes, mayRun, registers }: Ran): Set<Scope> {
    const running = new Set([...this.#modules.map(({ top }) => top), ...scopes]);
    const seen = new Set<string>();
    const add = (functions: Scope[]): void =>
      functions.filter(mayRun).forEach((one) => running.add(one));
    for (const scope of running) {
      const code = scope.parts.filter(({ kind }) => kind === "code");
      add(code.flatMap(({ functions }) => functions));
      const names = (registers(scope) ? code.map(withoutTitles) : code).flatMap(namesIn);
      for (const name of names) {
        const { functions = [], uses = [] } = seen.has(name) ? {} : this.#named.get(name) ?? {};
        seen.add(name);
        add(functions);
        for (const use of uses) names.push(use);
      }
    }
    return running;
  }
}

/**
 * An anonymous function goes by the name of the one that it is in, or else by what it helps to
 * define, as in `const filter = curry(() => …)`. Empty at the top level.
 */
export function nameOf(scope: Scope): string {
  if (scope.name || !scope.parent) return scope.name;
  const { tokens } = scope.parent.parts.find(({ functions }) => functions.includes(scope))!;
  const defined = /^(?:export )?(?:const|let|var) ([\p{ID_Continue}$]+) = /u
    .exec(tokens.slice(0, 5).join(" "))?.[1];
  return nameOf(scope.parent) || defined || "(anonymous)";
}
