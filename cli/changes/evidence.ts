/**
 * Compares what a task ran on the two sides. A task is untouched only if both sides ran the same
 * code, called each function equally often, and read the same data.
 */

import type { CallCount } from "../../lab/run/types.ts";
import { groupBy } from "../../platform/values.ts";
import type { Calls } from "../protocol.ts";
import type { Scope, Script } from "./script.ts";

/** One worker's modules, by path. A package's module has no `script`, and is compared as a file. */
export type Modules = Map<string, { name: string; hash?: string; script?: Script }>;

/** A function that ran, or a module's top level. */
interface Ran {
  file: string;
  count: number;
  /** Computed on demand, because finding the name means tokenising the whole module. */
  name(): string;
  /** Whether the function is anonymous, and so goes by the name of the function around it. */
  isCallback(): boolean;
}

/** The functions that ran. A function has the same key on both sides only if its text matches. */
export type Tally = Map<string, Ran>;

/** Matches `import … from "x"` and `export … from "x"` in tokens that are joined by spaces. */
const LINK = /(?:^| )(?:import|export) (?:[\w$*,{}]+ )+?from (["']).*?\1(?: ;)?(?= |$)/g;

export class Evidence {
  readonly #sides: Modules[];
  /** The hashes of the modules whose text is the same on both sides. */
  readonly #shared: Set<string | undefined>;
  readonly #keys = new Map<Scope, string>();
  #changedFunctions: Set<Scope> | undefined;
  #named: Map<string, { script: Script; scope: Scope }[]> | undefined;

  constructor(before: Modules, after: Modules) {
    this.#sides = [before, after];
    const old = new Set([...before.values()].map(({ hash }) => hash));
    this.#shared = new Set(
      [...after.values()].map(({ hash }) => hash).filter((hash) => old.has(hash)),
    );
  }

  tally(side: number, calls: Calls): Tally {
    const tally: Tally = new Map();
    for (const [path, functions] of Object.entries(calls)) {
      const { name: file, hash, script } = this.#sides[side].get(path)!;
      for (const [start, end, count] of functions) {
        const scope = script?.scopeAt([start, end]);
        const key = scope && !this.#shared.has(hash)
          ? this.#keyOf(script!, scope)
          : `${file} ${start} ${end}`;
        const name = (): string => scope ? script!.nameOf(scope) : "a function";
        const isCallback = (): boolean => !!scope?.parent?.parent && !script!.ownNameOf(scope);
        tally.set(key, { file, name, isCallback, count: count + (tally.get(key)?.count ?? 0) });
      }
    }
    return tally;
  }

  /**
   * Names a module whose top level differs between the sides. An added import or re-export does not
   * count by itself, because the module that it loads and the code that uses it are compared
   * anyway.
   */
  changedTopLevel(): string | undefined {
    const [old, now] = [0, 1].map((side) =>
      groupBy(this.#changedScripts(side), ({ name }) => name)
    );
    const textOf = (scripts: Script[] = []): string =>
      scripts.map((script) => script.ownWordsOf(script.top).join(" ")).sort().join(" ");
    const file = [...new Set([...now.keys(), ...old.keys()])].find((name) => {
      const [was, is] = [old, now].map((side) => textOf(side.get(name)));
      const links = new Set(is.match(LINK)?.map((link) => link.trim()));
      return was.replace(LINK, "").trim() !== is.replace(LINK, "").trim() ||
        was.match(LINK)?.some((link) => !links.has(link.trim()));
    });
    return file && `the top level of ${file}`;
  }

  /**
   * Names a module whose text differs between the sides, whether or not the differing code ran.
   * Even code that never runs takes time to load.
   */
  changedModule(): string | undefined {
    return [...this.#changedScripts(1), ...this.#changedScripts(0)][0]?.name;
  }

  /**
   * Names a changed function that the task might call. A task that was called only a few times may
   * have missed its rare paths. So this starts from the functions that ran, and follows every
   * function that they mention by name or contain, directly or through other functions.
   */
  changedWithinReach(calls: Calls, skips: (script: Script) => boolean): string | undefined {
    const changed = this.#changedFunctions ??= this.#findChangedFunctions();
    if (changed.size === 0) return undefined;
    const named = this.#named ??= groupBy(
      [...this.#sides[1].values()].flatMap(({ script }) =>
        script?.functions.map((scope) => ({ script, scope })) ?? []
      ),
      ({ script, scope }) => script.ownNameOf(scope),
    );
    const queue = Object.entries(calls).flatMap(([path, functions]) => {
      const { script } = this.#sides[1].get(path)!;
      return script
        ? functions.map(([start, end]) => ({ script, scope: script.scopeAt([start, end]) }))
        : [];
    });
    const seen = new Set<string>([""]);
    for (const { script, scope } of queue) {
      if (changed.has(scope)) return `${script.nameOf(scope)} in ${script.name}, which it may call`;
      for (const inner of scope.children) queue.push({ script, scope: inner });
      for (const word of script.ownWordsOf(scope).map((word) => word.replace(/^["']|["']$/g, ""))) {
        if (seen.has(word)) continue;
        seen.add(word);
        for (const one of named.get(word) ?? []) if (!skips(one.script)) queue.push(one);
      }
    }
  }

  #findChangedFunctions(): Set<Scope> {
    const [old, now] = [0, 1].map((side) =>
      this.#changedScripts(side).flatMap((script) =>
        script.functions.map((scope) => ({ scope, key: this.#keyOf(script, scope) }))
      )
    );
    const known = new Set(old.map(({ key }) => key));
    return new Set(now.filter(({ key }) => !known.has(key)).map(({ scope }) => scope));
  }

  #changedScripts(side: number): Script[] {
    return [...this.#sides[side].values()].flatMap(({ hash, script }) =>
      script && !this.#shared.has(hash) ? [script] : []
    );
  }

  #keyOf(script: Script, scope: Scope): string {
    if (!this.#keys.has(scope)) {
      this.#keys.set(
        scope,
        [script.name, script.nameOf(scope), ...script.ownWordsOf(scope)].join(" "),
      );
    }
    return this.#keys.get(scope)!;
  }
}

function labelOf({ name, file }: Ran): string {
  return `${name()} in ${file}`;
}

/**
 * Names a function that ran on only one side, or whose text differs between the sides. Ignores the
 * functions in `apart`.
 */
export function differingText([old, now]: Tally[], apart: Tally[] = []): string | undefined {
  const only = (some: Tally, others: Tally): Ran[] =>
    [...some].flatMap(([key, ran]) => [others, ...apart].some((one) => one.has(key)) ? [] : [ran]);
  const [gone, fresh] = [only(old, now), only(now, old)];
  // Prefer an edited function. It explains more than a function that the edit merely started or
  // stopped calling.
  const labels = new Set(gone.map(labelOf));
  const ran = fresh.find((one) => labels.has(labelOf(one))) ?? fresh[0] ?? gone[0];
  return ran && labelOf(ran);
}

/** The functions that were called a different number of times, the largest difference first. */
export function differingCounts(tallies: Tally[], calls: number): CallCount[] {
  const [old, now] = tallies;
  const totals = new Map<string, CallCount>();
  for (const [key, ran] of new Map([...old, ...now])) {
    const [before, after] = tallies.map((tally) => (tally.get(key)?.count ?? 0) / calls);
    if (before === after) continue;
    // An edited function has a different key on each side. Totalling by name and file joins its two
    // counts into one entry.
    const name = ran.isCallback() ? `a function in ${ran.name()}` : ran.name();
    const total = totals.get(`${name} ${ran.file}`) ??
      { name, location: ran.file, before: 0, after: 0 };
    totals.set(`${name} ${ran.file}`, {
      ...total,
      before: total.before + before,
      after: total.after + after,
    });
  }
  const size = ({ before, after }: CallCount): number => Math.abs(after - before);
  return [...totals.values()].filter((one) => size(one) > 1e-9).sort((a, b) => size(b) - size(a));
}

/** Describes a function that the sides called a different number of times, if there is one. */
export function countsDiffer([old, now]: Tally[]): string | undefined {
  const ran = [...now].find(([key, { count }]) => old.get(key)?.count !== count)?.[1];
  return ran && `how often it calls ${labelOf(ran)}`;
}
