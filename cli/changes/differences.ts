/** What differs between two versions of a module, and under which condition each difference counts. */

import { type Part, type Scope, scopesIn } from "./functions.ts";

/** It counts for a task that runs `scope`, and if a name is given, only where that is used. */
export interface Difference {
  /** In the later version. */
  scope: Scope;
  name?: string;
  /** Whether a use in another module counts too. */
  shared?: boolean;
  /** The declaration, if the earlier version lacks it. */
  added?: Part;
}

/** Methods that the language calls, with no use of their name. */
const IMPLICIT = /^(?:toString|valueOf|toJSON|then|next|return|\*)$/;

const textOf = ({ kind, tokens }: Part): string =>
  `${kind} ${tokens.filter((text) => text !== ";" || kind === "code").join(" ")}`;

function byKey({ parts }: Scope): Map<string, Part> {
  const keyed = new Map<string, Part>();
  for (const part of parts.filter(({ kind }) => kind !== "code")) {
    let { key } = part;
    while (keyed.has(key)) key += "'";
    keyed.set(key, part);
  }
  return keyed;
}

/** Without `old`, the module is new. */
export function differencesOf(old: Scope | undefined, now: Scope): Difference[] {
  const [before, after] = [old ? byKey(old) : new Map<string, Part>(), byKey(now)];
  // Declarations may move, unless their value is made from other names.
  const inOrder = (scope: Scope | undefined, other: Map<string, Part>): Part[] =>
    scope?.parts.filter(({ kind, key, tokens }) =>
      kind === "code" ||
      kind === "value" && other.has(key) && tokens.some((text) => /^[a-z_$]/i.test(text))
    ) ?? [];
  const [was, is] = [inOrder(old, after), inOrder(now, before)];
  const functionsOf = (parts: Part[]): Scope[] =>
    parts.flatMap(({ kind, functions }) => kind === "code" ? functions : []);
  const found = paired(functionsOf(was), functionsOf(is));
  let differs = was.map(textOf).join("\n") !== is.map(textOf).join("\n");
  for (const [key, part] of after) {
    const earlier = before.get(key);
    found.push(...paired(earlier?.functions ?? [], part.functions));
    if (earlier) differs ||= textOf(earlier) !== textOf(part);
    else found.push({ scope: now, name: part.name, shared: part.shared, added: part });
  }
  for (const [key, { name, shared }] of before) {
    if (after.has(key)) continue;
    if (IMPLICIT.test(name)) differs = true;
    else found.push({ scope: now, name, shared });
  }
  return differs ? [{ scope: now }, ...found] : found;
}

/** By their order. If their number differs then so does the code around them, and names decide. */
function paired(old: Scope[], now: Scope[]): Difference[] {
  return now.flatMap((scope, i) => {
    const earlier = old.length === now.length
      ? old[i]
      : old.find((one) =>
        one.name === scope.name && (scope.name || differencesOf(one, scope).length === 0)
      );
    return earlier ? differencesOf(earlier, scope) : scopesIn(scope).map((scope) => ({ scope }));
  });
}
