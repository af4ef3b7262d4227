/**
 * Plain loops in place of the array methods that take a callback. Code that runs between a task's
 * calls, or while a module loads, must use these. JavaScriptCore compiles `filter`, `map` and their
 * like once for all callers. So a call from benchlab, on a list of objects, can make a task's own
 * call on a list of numbers ten times slower. It also makes `map` and `Array.from` store later lists
 * of numbers as they store objects, and such lists are slower to search.
 */

export function filter<Item>(items: readonly Item[], test: (item: Item) => unknown): Item[] {
  const kept: Item[] = [];
  for (const item of items) if (test(item)) kept.push(item);
  return kept;
}

export function map<Item, Value>(items: readonly Item[], change: (item: Item) => Value): Value[] {
  const values: Value[] = [];
  for (const item of items) values.push(change(item));
  return values;
}

/** Like `Array.from({ length }, …)`. */
export function generate<Value>(length: number, valueAt: (index: number) => Value): Value[] {
  const values: Value[] = [];
  while (values.length < length) values.push(valueAt(values.length));
  return values;
}

export function some<Item>(items: readonly Item[], test: (item: Item) => unknown): boolean {
  for (const item of items) if (test(item)) return true;
  return false;
}
