/** Runs `action` on each item, `lanes` at a time. The results are in order. */
export async function inLanes<Item, Value>(
  items: Item[],
  lanes: number,
  action: (item: Item) => Promise<Value>,
): Promise<Value[]> {
  const values: Value[] = [];
  const waiting = items.entries();
  const errors: unknown[] = [];
  // After an error no lane takes another item, and none is left running.
  await Promise.all(Array.from({ length: lanes }, async () => {
    for (const [i, item] of waiting) {
      if (errors.length === 0) {
        await action(item).then((value) => values[i] = value, (thrown) => errors.push(thrown));
      }
    }
  }));
  if (errors.length > 0) throw errors[0];
  return values;
}

/** Like `Promise.all`, but if one fails it still waits for the others, so that none is left running. */
export async function allEnded<Value>(promises: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(promises);
  return await Promise.all(promises);
}
