/**
 * Runs `action` on each item, with at most `lanes()` running at once. The limit is read again
 * before each item starts. The results are in the order of the items.
 */
export async function inLanes<Item, Value>(
  items: Item[],
  lanes: () => number,
  action: (item: Item) => Promise<Value>,
): Promise<Value[]> {
  const values: Value[] = [];
  const errors: unknown[] = [];
  const running = new Set<Promise<unknown>>();
  for (const [i, item] of items.entries()) {
    while (running.size >= lanes()) await Promise.race(running);
    // After an error, no further item starts. The running items are still awaited, below.
    if (errors.length > 0) break;
    const lane: Promise<unknown> = action(item)
      .then((value) => values[i] = value, (thrown) => errors.push(thrown))
      .then(() => running.delete(lane));
    running.add(lane);
  }
  await Promise.all(running);
  if (errors.length > 0) throw errors[0];
  return values;
}

/** Like `Promise.all`, but waits for every promise even if one fails, so none is left running. */
export async function allEnded<Value>(promises: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(promises);
  return await Promise.all(promises);
}
