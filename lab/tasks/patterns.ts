/** Matches a user's text against tasks. Every name that a report prints matches its task. */

import { harmless } from "../../platform/text.ts";
import { fullNameOf, type Named } from "../run/identity.ts";

export type Matcher = (task: Named) => boolean;

/** What reports put after a name, to say which side or runtime it is on. */
const SIDE = / \((?:before|after|working tree|[\da-f]{7}|\S+@\S+|(?:Deno|Bun|Node) \d[^()]*)\)$/;

/** A part of a task's name, a regular expression between slashes, or a whole name as printed. */
export function matching(pattern: string): Matcher {
  const [regex, isNamed] = [regexOf(pattern), naming(pattern)];
  return (task) =>
    (regex ? regex.test(task.name) : task.name.normalize().includes(pattern.normalize())) ||
    isNamed(task);
}

/** Like `matching`, but a part of a name does not match. Use it where an extra match does harm. */
export function matchingWhole(pattern: string): Matcher {
  const [regex, isNamed] = [regexOf(pattern), naming(pattern)];
  // A sweep's name without its values matches all its tasks: `sort` matches `sort (size=10)`.
  const ofSweep = ({ name }: Named): string => name.replace(/ \([^()=]+=.*\)$/s, "");
  return (task) =>
    regex?.test(task.name) || isNamed(task) || isNamed({ ...task, name: ofSweep(task) });
}

/** Throws if the pattern is between slashes but is not a valid regular expression. */
export function strictRegexOf(pattern: string): RegExp | undefined {
  const [, source, flags] = /^\/(.+)\/([imsu]*)$/s.exec(pattern) ?? [];
  return source === undefined ? undefined : new RegExp(source, flags);
}

function regexOf(pattern: string): RegExp | undefined {
  try {
    return strictRegexOf(pattern);
  } catch {
    // It may still be a task's name.
    return undefined;
  }
}

function naming(pattern: string): Matcher {
  const bare = pattern.replace(SIDE, "");
  // An accented letter can be one code point or two, so both texts are normalised.
  const texts = [...new Set([pattern, bare, unquoted(bare)])].map((text) => text.normalize());
  return ({ origin = "", group, name }) => {
    const names = [name, fullNameOf({ group, name }), ...group ? [group, `${group}: ${name}`] : []];
    const isFile = (path: string): boolean => path !== "" && origin.endsWith(`/${path}`);
    return texts.some((text) =>
      isFile(text) ||
      [...names, ...names.map(harmless)].map((one) => one.normalize()).some((one) =>
        text === one || text.endsWith(`: ${one}`) && isFile(text.slice(0, -one.length - 2))
      )
    );
  };
}

function unquoted(text: string): string {
  try {
    return text.startsWith('"') ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}
