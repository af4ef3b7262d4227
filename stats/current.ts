/**
 * Tracks which stats object the running code records in. If the runtime has AsyncLocalStorage, that
 * link survives an `await`.
 */

import { builtin } from "../platform/runtime.ts";
import type { StatsLike } from "./types.ts";

export interface Scope {
  stats: StatsLike;
  /** Shared by all the scopes of one request. */
  request?: { finished: boolean };
}

interface Storage {
  getStore(): Scope | undefined;
  run<Args extends unknown[], Value>(
    scope: Scope,
    fn: (...args: Args) => Value,
    ...args: Args
  ): Value;
}

/** Without AsyncLocalStorage, a scope lasts until the first await. */
function synchronousStorage(): Storage {
  let current: Scope | undefined;
  return {
    getStore: () => current,
    run(scope, fn, ...args) {
      const outer = current;
      current = scope;
      try {
        return fn(...args);
      } finally {
        current = outer;
      }
    },
  };
}

let storage: Storage | undefined;

/** The storage is global, because a server and a library may each load their own benchlab. */
export function scopes(): Storage {
  if (storage) return storage;
  type Hooks = { AsyncLocalStorage?: new () => Storage };
  const { AsyncLocalStorage } = builtin<Hooks>("node:async_hooks") ?? globalThis as Hooks;
  const holder = globalThis as Record<symbol, Storage | undefined>;
  return storage = holder[Symbol.for("benchlab.scopes")] ??= AsyncLocalStorage
    ? new AsyncLocalStorage()
    : synchronousStorage();
}
