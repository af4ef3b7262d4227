// A sweep: each size gets its own context and row, and tasks are compared at equal sizes.
import type { Task } from "../mod.ts";

interface Context {
  size: number;
  keys: string[];
  set: Set<string>;
  next: number;
}

const shared = {
  params: { size: [4, 64, 1024] },
  setup(context: Context) {
    context.keys = Array.from({ length: context.size }, (_, i) => `key ${i}`);
    context.set = new Set(context.keys);
    context.next = 0;
  },
};

/** A different key each call, so that the engine cannot compute the answer once. */
function nextKey(context: Context): string {
  return context.keys[context.next = (context.next + 1) % context.size];
}

export const array: Task<Context> = {
  ...shared,
  doTask: (context) => context.keys.includes(nextKey(context)),
};

export const set: Task<Context> = {
  ...shared,
  doTask: (context) => context.set.has(nextKey(context)),
};
