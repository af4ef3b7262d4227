/** Counts the bytes that each call of a task allocates and keeps, within the timed span. */

import { harnessClock } from "../../platform/clock.ts";
import {
  type Allocated,
  countAllocations,
  HEAP_GRAIN,
  liveBytes,
  processBytes,
  watchWasmMemory,
} from "../../platform/heap.ts";
import { trimmedInterval } from "../analysis/intervals.ts";
import { METRICS, type Reading, readingOf, type Readings } from "../analysis/metrics.ts";
import { mean, percentilesOf } from "../analysis/summary.ts";
import { type Patience, type Watched, watchForLeaks } from "./leaks.ts";
import type { TimedTask } from "./timed_task.ts";
import type { Watchdog } from "./watchdog.ts";

export type Memory = Readings & Partial<Omit<Watched, "kept">>;

/**
 * Calls are made in chunks of this many milliseconds, and the event loop may run between chunks.
 * The first count of allocations also lasts one chunk.
 */
const COUNTING = 12;
/** Milliseconds of calls within which a cache is expected to fill. */
const FILLING = 200;
/** The readings of the heap that a watch for leaks needs, at two readings a step. */
const FEWEST_HEAP_READINGS = 26;
const HARNESS_WARM_UP = 5000;
/** On Bun, a count is taken again with more calls, to bring its relative error down to this. */
const PRECISE = 0.01;
/**
 * On Bun, the hooks' bytes are measured around an empty task, the "twin". Around the real task, the
 * hooks may allocate more or less, by up to this share.
 */
const TWIN_ERROR = 0.01;
/**
 * `READINGS` is the fewest readings of the allocation counter that are taken for one figure. On V8,
 * a task that is timed call by call has at most `MOST_SINGLE_CALLS` of its calls read for one
 * figure.
 */
const [READINGS, MOST_SINGLE_CALLS] = [4, 200];
/** The number of calls made to measure the bytes that an `await` allocates. */
const EMPTY_AWAITS = 2000;
/** Bytes of array buffers to allocate in one reading: so few that a collection is unlikely. */
const SHORT_READING = 250_000;

/** Counts memory in further calls of a warm task. `pace` is milliseconds a call, with hooks. */
export async function memoryOf(
  task: TimedTask,
  pace: number,
  patience: Patience,
  watchdog: Watchdog,
): Promise<Memory> {
  const chunk = Math.ceil(COUNTING / Math.max(pace, 1e-6));
  const callMany: CallMany = async (called, calls) => {
    for (let left = calls; left > 0; left -= chunk) {
      await called.callMany(Math.min(left, chunk));
      await watchdog.breathe();
      watchdog.signal?.throwIfAborted();
    }
  };
  // Compiling the harness grows the heap too. Around a slow task that would go on for a long time,
  // so the harness is first warmed up on an empty task.
  const twin = await task.emptyTwin(false);
  for (let round = 0; round < HARNESS_WARM_UP; round++) await callMany(twin, 1);
  const wasmBytes = await watchWasmMemory();
  let [live, latest, readingTime] = [0, 0, 0];
  const readLiveBytes = (): number => {
    const start = harnessClock.now();
    latest = liveBytes() + wasmBytes();
    readingTime = harnessClock.now() - start;
    return latest;
  };
  const { kept, ...watched } = await watchForLeaks(
    async (calls) => {
      // Read the heap before and after the calls, and count only the growth in between. At other
      // times the heap grows because the engine compiles `watchForLeaks`. But if the heap is slow
      // to read, there is time for only one reading in each step, so the previous reading serves as
      // "before".
      live -= readingTime > patience.most / FEWEST_HEAP_READINGS ? latest : readLiveBytes();
      await callMany(task, calls);
      // Timers and promises that the task has started hold their memory until they have run.
      await watchdog.pause();
      live += readLiveBytes();
      return { live, outside: processBytes() - live };
    },
    Math.max(chunk, task.calls),
    { ...patience, callsToFill: FILLING / pace },
    harnessClock.now,
  );
  const mostCalls = chunk * patience.most / Math.max(COUNTING, pace);
  const allocated = HEAP_GRAIN > 0
    ? await inBlocks(task, callMany, chunk, mostCalls)
    : readingOf(Math.max(0, await exactly(task, chunk)), 0);
  if (!allocated) return { kept, ...watched };
  if (task.perCall) {
    // Cap `kept` at what the timed span allocates. Any excess may come from the code around it.
    const [value, low] = [kept.value, kept.low].map((bytes) => Math.min(bytes, allocated.high));
    return { allocated, kept: { ...kept, value, low }, ...watched };
  }
  // A task must allocate whatever it keeps. The count of allocations can still miss those bytes,
  // because a growing list is only seldom enlarged.
  return { allocated: kept.low > 2 * allocated.high ? kept : allocated, kept, ...watched };
}

/**
 * Prepares to count the memory of the task's first call, which must come next. Returns a function
 * that gives the count after that call.
 */
export async function countFirstCall(task: TimedTask): Promise<() => Promise<Memory>> {
  const wasmBefore = (await watchWasmMemory())();
  const spans = recordAround(task, liveBytes);
  // The first empty runs compile the harness. The last shows what the harness allocates and keeps.
  while (spans.length < READINGS) await task.callNothing();
  const loop = spans.splice(0).at(-1)!;
  return async () => {
    task.around = undefined;
    const [{ heap, external, growth }] = spans;
    const wasm = (await watchWasmMemory())() - wasmBefore;
    const kept = readingOf(Math.max(0, growth - loop.growth + wasm), 0);
    const bytes = Math.max(0, heap - loop.heap + external + wasm);
    // On V8 a count can be too low, if another thread frees earlier garbage meanwhile.
    const isTooLow = HEAP_GRAIN === 0 && kept.value > bytes;
    return { allocated: isTooLow ? kept : readingOf(bytes, HEAP_GRAIN), kept };
  };
}

type CallMany = (task: TimedTask, calls: number) => Promise<void>;

/**
 * On V8: the bytes that a call allocates, without its hooks. Subtracts the loop's own bytes, which
 * are a fixed amount plus an amount for each `await`.
 */
async function exactly(task: TimedTask, all: number): Promise<number> {
  const count = Math.max(2 * READINGS, task.perCall ? Math.min(MOST_SINGLE_CALLS, all) : 0);
  const calls = Math.min(task.mostCalls, Math.ceil(all / count));
  // The first readings include the compilers' allocations, so they are dropped. A few others
  // include the unused end of a heap page, so the extremes are trimmed.
  const heapOf = (readings: Allocated[]): number => {
    const later = readings.slice(Math.min(readings.length >> 1, readings.length - READINGS));
    return trimmedInterval(later.map(({ heap }) => heap), 1, Math.max(1, later.length >> 3)).centre;
  };
  await read(task, 0, 2 * READINGS);
  const own = await read(task, calls, count);
  const loop = heapOf(await read(task, 0, READINGS));
  const awaiting = task.returnsThenables && !task.explicitTimers
    ? heapOf(await read(await task.emptyTwin(false), EMPTY_AWAITS, READINGS)) / EMPTY_AWAITS
    : 0;
  const heap = (heapOf(own) - loop) / calls - awaiting;
  const outside = Math.max(...own.map(({ external }) => external)) / calls;
  if (outside < 1) return heap;
  const few = Math.min(calls, Math.ceil(SHORT_READING / outside));
  const short = await read(task, few, 2 * READINGS);
  // A reading of bytes outside the heap can be too low but not too high, so use the upper quartile.
  return heap + percentilesOf(short.map(({ external }) => external))[75] / few;
}

/** What a timed span allocated, and how much the `size` of `recordAround` grew during the span. */
type Span = Allocated & { growth: number };

/**
 * Returns a list that gains an entry for each later timed span of the task. `size` is read before
 * and after each span.
 */
function recordAround(task: TimedTask, size = (): number => 0): Span[] {
  const spans: Span[] = [];
  let stop: (() => Allocated) | undefined;
  let sizeBefore = 0;
  // If a `Deno.bench` task calls `b.start()` and `b.end()`, then `before` and `after` each run
  // twice: around the whole call, and around its timed part. Only the inner span is recorded.
  task.around = {
    before(): void {
      stop?.();
      sizeBefore = size();
      stop = countAllocations();
    },
    after(): void {
      if (stop) spans.push({ ...stop(), growth: size() - sizeBefore });
      stop = undefined;
    },
  };
  return spans;
}

async function read(task: TimedTask, calls: number, count: number): Promise<Allocated[]> {
  const readings = recordAround(task);
  try {
    while (readings.length < count) await (calls > 0 ? task.call(calls) : task.callNothing());
  } finally {
    task.around = undefined;
  }
  return readings;
}

/**
 * On Bun: the bytes that a call allocates. The counters are too coarse for one call, so this counts
 * many calls with their hooks. It then subtracts what the hooks allocate around an empty task.
 * Returns undefined if the hooks throw around the empty task.
 */
async function inBlocks(
  task: TimedTask,
  callMany: CallMany,
  calls: number,
  mostCalls: number,
): Promise<Reading | undefined> {
  const bytesOf = async (called: TimedTask): Promise<number> => {
    const stop = countAllocations();
    let bytes = 0;
    await callMany(called, calls).finally(() => bytes = stop().heap);
    return bytes;
  };
  let bytes = await bytesOf(task);
  const enough = Math.min(
    HEAP_GRAIN / PRECISE / Math.max(bytes / calls, 1),
    // This many calls show that a task which allocates nothing is under `METRICS.allocated.least`.
    4 * HEAP_GRAIN / METRICS.allocated.least,
  );
  if (calls < Math.min(enough, mostCalls)) {
    calls = Math.ceil(Math.min(enough, mostCalls));
    bytes = await bytesOf(task);
  }
  const needsTwin = task.perCall || task.inputs || task.returnsThenables;
  const others = needsTwin ? await task.emptyTwin(true).then(bytesOf).catch(() => undefined) : 0;
  if (others === undefined) return undefined;
  const whole = readingOf(
    Math.max(0, bytes - others) / calls,
    (HEAP_GRAIN + others * TWIN_ERROR) / calls,
  );
  if (!task.usesBenchTimer) return whole;
  // The span between `b.start()` and `b.end()` can only be counted call by call, and so coarsely.
  const span = readingOf(mean((await read(task, 1, READINGS)).map(({ heap }) => heap)), HEAP_GRAIN);
  const [value, low] = [span.value, span.low].map((bytes) => Math.min(bytes, whole.value));
  return { value, low, high: Math.min(span.high, whole.high) };
}
