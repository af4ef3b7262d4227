/**
 * A Deno child gets no permission that its parent lacks. Deno can say whether a permission is held
 * but cannot list them, so narrow ones are found by asking: first for those that the suite is likely
 * to need, then for any that a child turns out to miss.
 */

import { dirname } from "node:path";
import process from "node:process";
import { allowed, type Permission } from "../../platform/runtime.ts";
import { isRemote, localPath } from "../project/sources.ts";

const SCOPES = {
  read: "path",
  write: "path",
  ffi: "path",
  net: "host",
  import: "host",
  env: "variable",
  sys: "kind",
  run: "command",
} as const;

type Name = Permission["name"];
const NAMES = Object.keys(SCOPES) as Name[];

export class Grants {
  readonly #narrow = new Map<Name, Set<string>>(NAMES.map((name) => [name, new Set()]));

  constructor(urls: string[]) {
    const paths = [process.cwd(), ...urls.filter((url) => url.startsWith("file:")).map(localPath)];
    for (const name of ["read", "write"] as const) for (const path of paths) this.#add(name, path);
    for (const url of urls.filter(isRemote)) {
      const { hostname, port, protocol } = new URL(url);
      for (const name of ["net", "import"] as const) {
        this.#add(name, `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`);
      }
    }
  }

  flags(): string[] {
    if (NAMES.every((name) => allowed({ name }))) return ["--allow-all"];
    return NAMES.flatMap((name) => {
      if (allowed({ name })) return [`--allow-${name}`];
      const scopes = [...this.#narrow.get(name)!].map((scope) => scope.replaceAll(",", ",,"));
      return scopes.length > 0 ? [`--allow-${name}=${scopes.join(",")}`] : [];
    });
  }

  /** Adds what these errors say a child lacked, if the parent has it. Returns whether any was new. */
  learn(messages: string[]): boolean {
    return messages.filter((message) => {
      const [, name, scope] = /Requires (\w+) access to "([^"]+)"/.exec(message) ?? [];
      return NAMES.includes(name as Name) && this.#add(name as Name, scope);
    }).length > 0;
  }

  #add(name: Name, wanted: string): boolean {
    const held = (scope: string) => allowed({ name, [SCOPES[name]]: scope });
    if (allowed({ name }) || !held(wanted)) return false;
    let scope = wanted;
    while (SCOPES[name] === "path" && dirname(scope) !== scope && held(dirname(scope))) {
      scope = dirname(scope);
    }
    const scopes = this.#narrow.get(name)!;
    return scopes.size < scopes.add(scope).size;
  }
}
