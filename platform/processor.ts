/** What the system says of how this process has spent its time. All times are in milliseconds. */

import { can } from "./abilities.ts";
import { allowed, builtin } from "./runtime.ts";

export interface Usage {
  /** Time on a processor, summed over all threads. */
  time: number;
  /** How often a thread has left the processor of its own accord, where that is counted. */
  waits?: number;
  /** Where Linux lets it be read: this thread's time on a processor, and in the queue for one. */
  thread?: { running: number; queued: number };
}

/** How a stretch of wall time was spent. Each number is a share of that wall time. */
export interface Shares {
  /** Other programs had the processor, or the host of a virtual machine did. */
  lost: number;
  /** The task chose to wait, as for I/O, a timer or a child process. */
  waiting: number;
  /** Other threads of this process worked. This share can be more than 1. */
  helpers: number;
  /** Set where the system does not tell. The task may then have waited, or used other threads. */
  unknown?: true;
}

export const ALL_OWN: Shares = { lost: 0, waiting: 0, helpers: 0 };
export const UNKNOWN: Shares = { ...ALL_OWN, unknown: true };

/** A task whose share of waiting is above this counts as one that waits. */
export const WAITING = 0.2;

// Saved before a task can fake them.
const { setTimeout } = globalThis;
const process = builtin<typeof import("node:process")>("node:process");

let readScheduler: (() => Usage["thread"]) | undefined;
let countsWaits = false;

/** Finds out what this system can tell. Call it before `usageNow`. */
export async function prepareUsage(): Promise<void> {
  // Outside Linux, the count of waits does not rise when the event loop waits.
  if (process?.platform !== "linux") return;
  readScheduler ??= schedulerReader();
  if (usageNow()?.waits === undefined) return;
  // The count does not rise in some sandboxes either, so test it with a timer. This takes up to
  // three tries, as on a busy machine the timer can be due before the wait begins.
  for (let tries = 0; tries < 3 && !countsWaits; tries++) {
    const before = usageNow()?.waits;
    await new Promise((resolve) => setTimeout(resolve, 2));
    countsWaits = usageNow()?.waits !== before;
  }
}

/** Reads a file of Linux's `/proc`, which Deno opens only to a program with every permission. */
function procReader(path: string): (() => string) | undefined {
  const names = ["read", "write", "net", "env", "sys", "run", "ffi"] as const;
  if (process?.platform !== "linux" || !names.every((name) => allowed({ name }))) return undefined;
  const { readFileSync } = builtin<typeof import("node:fs")>("node:fs")!;
  const read = (): string => readFileSync(path, "latin1");
  try {
    read();
    return read;
  } catch {
    // The kernel has no such file, or this version of Deno refuses it even so.
    return undefined;
  }
}

function schedulerReader(): typeof readScheduler {
  const text = procReader("/proc/thread-self/schedstat");
  const read = (): NonNullable<Usage["thread"]> => {
    // This runs between a task's turns, so it must not use `map`: see lists.ts.
    const [running, queued] = text!().split(" ");
    return { running: Number(running) / 1e6, queued: Number(queued) / 1e6 };
  };
  // A kernel that keeps no such figures gives zeros.
  return text && read().running > 0 ? read : undefined;
}

export function usageNow(): Usage | undefined {
  if (!process || !can("readProcessorTime")) return undefined;
  // This call comes first, as it makes the kernel bring the thread's figures up to date.
  const usage = process.resourceUsage?.();
  const { user, system } = usage
    ? { user: usage.userCPUTime, system: usage.systemCPUTime }
    : process.cpuUsage();
  const waits = usage?.voluntaryContextSwitches;
  return { time: (user + system) / 1000, waits, thread: readScheduler?.() };
}

/** Time off the processor counts as the task's own waiting, unless it is known to be `lost`. */
export function sharesBetween(
  before: Usage,
  after: Usage,
  wall: number,
  waitsAreCounted: boolean = countsWaits,
): Shares {
  const time = after.time - before.time;
  if (!(wall > 0 && time > 0)) return ALL_OWN;
  const [running, queued] = before.thread && after.thread
    ? [after.thread.running - before.thread.running, after.thread.queued - before.thread.queued]
    : [Math.min(time, wall), 0];
  const off = Math.max(0, wall - running);
  const neverWaited = waitsAreCounted && after.waits === before.waits;
  const lost = neverWaited ? off : Math.min(off, queued);
  return {
    lost: lost / wall,
    waiting: (off - lost) / wall,
    helpers: Math.max(0, time - running) / wall,
  };
}

/** How many of the machine's cores other programs kept busy, on average. */
export interface OtherWork {
  used: number;
  cores: number;
}

/**
 * Linux counts processor time in ticks of 10 ms. If fewer ticks than this have passed on each core,
 * the count is too coarse to use.
 */
const LEAST_TICKS = 15;

/**
 * Starts counting the processor time of other programs. Our child processes count as other programs
 * until they have ended. The result is undefined where the system does not tell.
 */
export function watchOtherWork(): () => OtherWork | undefined {
  const [machine, own] = ["/proc/stat", "/proc/self/stat"].map(procReader);
  if (!machine || !own) return () => undefined;
  const total = (fields: string[]): number => fields.reduce((sum, field) => sum + Number(field), 0);
  const ticks = (): { all: number; others: number } => {
    // The first line of /proc/stat has the machine's ticks of each kind: user, nice, system, idle,
    // waiting for a disk, two kinds of interrupt, and taken by the host of a virtual machine.
    const kinds = machine().split("\n")[0].split(/ +/).slice(1, 9);
    const ours = total(own().split(") ").at(-1)!.split(" ").slice(11, 15));
    return { all: total(kinds), others: total(kinds) - total(kinds.slice(3, 5)) - ours };
  };
  const start = ticks();
  return () => {
    const [end, cores] = [ticks(), machine().match(/^cpu\d/gm)?.length ?? 1];
    const each = (end.all - start.all) / cores;
    return each >= LEAST_TICKS ? { used: (end.others - start.others) / each, cores } : undefined;
  };
}
