/** What the engine can tell of its heap, in bytes. */

import { requireAbility } from "./abilities.ts";
import { allowed, builtin, collectorOf, runtime } from "./runtime.ts";

type V8 = typeof import("node:v8");
/** Bun's `gc` returns the size of the heap after the collection. */
type BunHeap = { gc(now: true): number };
type Collection = import("node:v8").GCProfilerResult["statistics"][number];

/** Bytes on the heap, and in the array buffers and strings that lie outside it. */
export interface Allocated {
  heap: number;
  external: number;
}

/**
 * V8's counters are exact at any moment. JavaScriptCore's counters change only when it collects
 * garbage, and they count whole blocks of 16 kB. So a reading on Bun can be off by about this many
 * bytes.
 */
export const HEAP_GRAIN: number = runtime === "bun" ? 32_768 : 0;

/** A full collection, now. */
export function collectGarbage(): void {
  requireAbility("Collecting garbage", "collectGarbage");
  // With an argument, V8 would collect only its young objects.
  collectorOf()!();
}

/**
 * Starts counting the bytes that are allocated. Returns a function that stops and gives the count.
 */
export function countAllocations(): () => Allocated {
  const v8 = builtin<V8>("node:v8")!;
  const profiler = new v8.GCProfiler();
  profiler.start();
  if (runtime === "bun") {
    collectGarbage();
    return () => {
      collectGarbage();
      const all = profiler.stop().statistics;
      const between = all.at(-1)!.beforeGC.heapStatistics.usedHeapSize -
        all[0].afterGC.heapStatistics.usedHeapSize;
      // Bun's heap size already includes external memory.
      return { heap: between + freedBy(all.slice(1, -1), "usedHeapSize"), external: 0 };
    };
  }
  const start = v8.getHeapStatistics();
  return () => {
    const end = v8.getHeapStatistics();
    const all = profiler.stop().statistics;
    return {
      heap: end.used_heap_size - start.used_heap_size + freedBy(all, "usedHeapSize"),
      // Another thread frees external memory after a collection. The profiler does not see that, so
      // this count may be too low.
      external: end.external_memory - start.external_memory + freedBy(all, "externalMemory"),
    };
  };
}

function freedBy(collections: Collection[], key: "usedHeapSize" | "externalMemory"): number {
  return collections.reduce(
    (sum, { beforeGC, afterGC }) =>
      sum + beforeGC.heapStatistics[key] - afterGC.heapStatistics[key],
    0,
  );
}

/** The bytes in use after a full collection. On V8, compiled code is left out. */
export function liveBytes(): number {
  if (runtime === "bun") return (globalThis as unknown as { Bun: BunHeap }).Bun.gc(true);
  const profiler = new (builtin<V8>("node:v8")!.GCProfiler)();
  profiler.start();
  collectGarbage();
  // Array buffers show as freed only after a second collection.
  collectGarbage();
  const { heapStatistics, heapSpaceStatistics } = profiler.stop().statistics.at(-1)!.afterGC;
  return heapSpaceStatistics.filter(({ spaceName }) => !/code|trusted/.test(spaceName))
    .reduce((sum, { spaceUsedSize }) => sum + spaceUsedSize, heapStatistics.externalMemory);
}

/** The memory that the whole process takes, with its threads and its native code. */
export function processBytes(): number {
  return builtin<typeof import("node:process")>("node:process")!.memoryUsage().rss;
}

/**
 * Deno's heap size leaves out WebAssembly memory. This finds the memories that exist at the call,
 * and returns a function that gives their total size. Without permission to use the inspector, it
 * finds none.
 */
export async function watchWasmMemory(): Promise<() => number> {
  if (runtime !== "deno" || !allowed({ name: "sys", kind: "inspector" })) return () => 0;
  const { Session } = builtin<typeof import("node:inspector/promises")>("node:inspector/promises")!;
  const session = new Session();
  const memories: WeakRef<WebAssembly.Memory>[] = [];
  // The inspector takes a function only as source text, which cannot see local variables. So the
  // function finds its list on `globalThis`.
  const key = Symbol.for("benchlab.wasm");
  const found = (memory: WebAssembly.Memory): number => memories.push(new WeakRef(memory));
  Reflect.set(globalThis, key, found);
  session.connect();
  try {
    const expression = "WebAssembly.Memory.prototype";
    const { result } = await session.post("Runtime.evaluate", { expression });
    const { objects } = await session.post("Runtime.queryObjects", {
      prototypeObjectId: result.objectId!,
    });
    await session.post("Runtime.callFunctionOn", {
      objectId: objects.objectId,
      functionDeclaration:
        `function () { this.forEach(globalThis[Symbol.for("${key.description}")]); }`,
    });
  } finally {
    session.disconnect();
    Reflect.deleteProperty(globalThis, key);
  }
  return () => memories.reduce((sum, memory) => sum + (memory.deref()?.buffer.byteLength ?? 0), 0);
}
