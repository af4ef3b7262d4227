/** Which functions allocate, from V8's sampling heap profiler. JavaScriptCore has none. */

import { runtime } from "../../platform/runtime.ts";
import { groupBy } from "../../platform/values.ts";
import { sum } from "../analysis/summary.ts";
import { isOwnCode } from "../run/failure.ts";
import type { Allocator, Explanation } from "../run/types.ts";
import { Inspector } from "./inspector.ts";
import { hasSource, Sources } from "./sources.ts";

type Node = import("node:inspector").HeapProfiler.SamplingHeapProfileNode;

/** The number of samples to aim for, and the fewest bytes between two samples. */
const [SAMPLES, LEAST_INTERVAL] = [4000, 64];
/**
 * To be named as a cause of a rise in bytes, a function must account for this share of the rise. To
 * be listed as an allocator, a function needs only a fifth of this share (1%) of all the bytes.
 */
const LEAST_SHARE = 0.05;

/**
 * Finds the functions that allocate while `call` runs. `call` calls the task `calls` times, and
 * each of those calls is known to allocate `bytes`. Functions named in `hooks` are left out.
 */
export async function allocatorsOf(
  call: () => Promise<void>,
  { calls, bytes, hooks }: { calls: number; bytes: number; hooks: string[] },
): Promise<Allocator[] | undefined> {
  if (runtime === "bun") return undefined;
  const inspector = new Inspector();
  try {
    // Coverage is started only because it turns inlining off. Otherwise the bytes of an inlined
    // function would be counted under its caller.
    await inspector.post("Profiler.enable");
    await inspector.post("Profiler.startPreciseCoverage", { callCount: true });
    await inspector.post("HeapProfiler.startSampling", {
      samplingInterval: Math.max(LEAST_INTERVAL, calls * bytes / SAMPLES),
      includeObjectsCollectedByMajorGC: true,
      includeObjectsCollectedByMinorGC: true,
    });
    await call();
    const { profile } = await inspector.post<{ profile: { head: Node } }>(
      "HeapProfiler.stopSampling",
    );
    const all = byFunction(profile.head, hooks);
    const sampled = sum(all.map((one) => one.bytes));
    // The sampler sees only the heap. If it saw less than half of the known bytes, the rest are
    // taken to be in array buffers.
    const onHeap = sampled / calls < bytes / 2 ? sampled / calls : bytes;
    return [
      ...all.map((one) => ({ ...one, bytes: Math.round(onHeap * one.bytes / sampled) })),
      { name: "(array buffers)", url: "", line: 0, bytes: Math.round(bytes - onHeap) },
    ].filter((one) => one.bytes > bytes * LEAST_SHARE / 5).sort((a, b) => b.bytes - a.bytes);
  } finally {
    inspector.close();
  }
}

/** What a built-in function allocates goes to the user's function that called it. */
function byFunction(head: Node, hooks: string[]): Allocator[] {
  const found: Allocator[] = [];
  const sources = new Sources();
  const stack: [Node, Node["callFrame"]?][] = [[head]];
  for (const [{ callFrame, selfSize, children }, caller] of stack) {
    if (!caller && hooks.includes(callFrame.functionName)) continue;
    const isUsers = hasSource(callFrame.url) && !isOwnCode(callFrame.url);
    const owner = isUsers ? callFrame : caller;
    for (const child of children) stack.push([child, owner]);
    if (!owner || selfSize === 0) continue;
    const { name, url, line } = sources.functionOf(owner);
    found.push({ name, url, line: line + 1, bytes: selfSize });
  }
  return [...groupBy(found, ({ name, url, line }) => `${name} ${url} ${line}`).values()]
    .map((same) => ({ ...same[0], bytes: sum(same.map(({ bytes }) => bytes)) }));
}

/** The functions that allocate more on the later side. A file's `url` must match on both sides. */
export function whatAllocatesMore(before: Allocator[], after: Allocator[]): Explanation[] {
  const total = (some: Allocator[] = []): number => sum(some.map(({ bytes }) => bytes));
  const [old, now] = [before, after].map((all) =>
    groupBy(all, ({ name, url }) => `${name} ${url}`)
  );
  // A function's rise must exceed a share of the total rise, plus that share of the function's own
  // earlier bytes. The second part allows for the error in sampling the bytes.
  const least = (was: number): number => (total(after) - total(before) + was) * LEAST_SHARE;
  return [...now].map(([key, same]) => ({
    name: same[0].name,
    location: same[0].url && `${same[0].url}:${same[0].line}`,
    before: total(old.get(key)),
    after: total(same),
  })).filter(({ before, after }) => after - before > least(before))
    .sort((a, b) => b.after - b.before - (a.after - a.before));
}
