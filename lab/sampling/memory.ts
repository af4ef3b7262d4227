/** Bytes allocated a call, from the heap counters of V8. */

import { harnessClock } from "../../platform/clock.ts";
import { builtin, runtime } from "../../platform/runtime.ts";
import { median } from "../analysis/summary.ts";
import type { TimedTask } from "./timed_task.ts";

/** `used` and `external` are exact until a collection. `total` never falls, but errs by up to 1 MB. */
interface Counters {
  used: number;
  external: number;
  total: number;
}

/** Bytes a reading: small enough that most readings meet no collection. */
const SMALL_READING = 256 * 1024;
/** From this many bytes on, `total` is good to a few percent. */
const LARGE_READING = 8 * 1024 * 1024;
/** Milliseconds for each of the two passes. */
const PASS = 150;

function counters(): Counters {
  const heap = builtin<{ getHeapStatistics(): Record<string, number> }>("node:v8")
    ?.getHeapStatistics() ?? {};
  return {
    used: heap.used_heap_size,
    external: heap.external_memory,
    total: heap.total_allocated_bytes,
  };
}

/** Null where the runtime cannot tell. Bun's counters only move when it collects garbage. */
export async function allocatedPerCall(task: TimedTask): Promise<number | null> {
  if (runtime === "bun" || counters().total === undefined) return null;
  // Reading the counters and calling the loop allocate too, which a reading of no calls shows.
  const blank = await typical(task, 0);
  let calls = 1;
  let small = await typical(task, calls);
  if (!task.perCall && task.batch > 1) {
    const bytes = Math.max(1, small.used - blank.used + small.external);
    calls = Math.max(1, Math.min(task.batch * 8, Math.floor(SMALL_READING / bytes)));
    small = await typical(task, calls);
  }
  let heap = (small.total > LARGE_READING / 4 ? small.total : small.used - blank.used) / calls;
  if (!task.perCall && task.batch > 1) {
    // One long reading also sees allocation that comes in rare bursts.
    const start = harnessClock.now();
    const before = counters().total;
    let made = 0;
    for (; harnessClock.now() - start < PASS; made += task.batch * 32) {
      await task.call(task.batch * 32);
    }
    const total = counters().total - before;
    if (total > LARGE_READING) heap = total / made;
  }
  return Math.max(0, Math.round(heap + small.external / calls));
}

/** The median of several readings, without those that a collection spoiled. */
async function typical(task: TimedTask, calls: number): Promise<Counters> {
  const readings: Counters[] = [];
  let before: Counters;
  const around = {
    before: () => void (before = counters()),
    after: () => {
      const { used, external, total } = counters();
      readings.push({
        used: used - before.used,
        external: external - before.external,
        total: total - before.total,
      });
    },
  };
  const start = harnessClock.now();
  task.around = around;
  try {
    while (readings.length < 3 || readings.length < 21 && harnessClock.now() - start < PASS) {
      await (calls > 0 ? task.call(calls) : task.callNothing());
    }
  } finally {
    task.around = undefined;
  }
  const middle = (key: keyof Counters) => {
    const unspoiled = readings.map((reading) => reading[key]).filter((bytes) => bytes >= 0);
    return median(unspoiled.length > 0 ? unspoiled : [0]);
  };
  return { used: middle("used"), external: middle("external"), total: middle("total") };
}
