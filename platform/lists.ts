/**
 * Plain loops in place of the array methods that take a callback. Code that runs between a task's
 * calls must use these. JavaScriptCore compiles `filter`, `map` and their like once for all
 * callers. So a call from benchlab, on a list of objects, can make a task's own call on a list of
 * numbers ten times slower.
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

export function some<Item>(items: readonly Item[], test: (item: Item) => unknown): boolean {
  for (const item of items) if (test(item)) return true;
  return false;
}
