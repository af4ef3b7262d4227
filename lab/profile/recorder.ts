/**
 * Samples a task's whole run and notes when the clock was running. Starting a sampler costs up to
 * 60 ms, so it cannot be paused around every call.
 */

import { can, needsNewerRuntime } from "../../platform/abilities.ts";
import { type Clock, harnessClock } from "../../platform/clock.ts";
import { freshCopy } from "../../platform/engine.ts";
import { messageOf } from "../../platform/errors.ts";
import { allowed, runtime, runtimeLabel } from "../../platform/runtime.ts";
import { sum } from "../analysis/summary.ts";
import type { Result } from "../run/types.ts";
import type { LoadedTask } from "../tasks/load.ts";
import { type Burst, clockOffset } from "./align.ts";
import { BunSampler } from "./bun_sampler.ts";
import { cutProfile } from "./cut.ts";
import { hotSpotsOf } from "./hot_spots.ts";
import { InspectorSampler } from "./inspector.ts";
import type { Sampler } from "./samples.ts";
import { Sources } from "./sources.ts";
import { LogSampler } from "./v8_log.ts";

/**
 * Milliseconds of idling before and after an async call. This exceeds the error in aligning the
 * profiler's clock with ours.
 */
const PADDING = 0.05;

/** Why profiling cannot work here, with the remedy; undefined if it can. */
export function profilerObstacle(): string | undefined {
  if (!allowed({ name: "sys", kind: "inspector" }) && !allowed({ name: "sys" })) {
    return "Cannot profile: Deno needs permission to use its inspector. Run again with --allow-sys.";
  }
  return can("profile") ? undefined : needsNewerRuntime("Profiling", "profile").message;
}

/**
 * Each profile uses a fresh copy of this function, as V8 may lose the frames of code that it
 * optimises between two profiles. The `+ 0` prevents a tail call, for which JavaScriptCore would
 * drop this function's frame.
 */
function benchlabMarker(idle: typeof benchlabIdle, until: number): number {
  return idle(until) + 0;
}

function benchlabIdle(until: number): number {
  let now = 0;
  while ((now = harnessClock.now()) < until);
  return now;
}

export class Recorder {
  /** The clock for the timed loop. Its function name lets `cutProfile` drop the clock's samples. */
  readonly now: () => number;
  readonly #sampler: Sampler;
  readonly #realClock: boolean;
  /** Empty if `begin` has yet to start the recording. */
  #bursts: Burst[] = [];
  /**
   * The start and end of each timed span that is kept, in milliseconds on `harnessClock`:
   * `[start, end, start, end, …]`.
   */
  #windows: number[] = [];
  #latest: [number, number] = [0, 0];
  #markerName = "";
  #entered = 0;
  #partial = false;

  private constructor(sampler: Sampler, clock: Clock) {
    this.#sampler = sampler;
    this.#realClock = clock === harnessClock;
    this.now = { benchlabClock: () => clock.now() + 0 }.benchlabClock;
  }

  /** `engineLog` is V8's log file, if this process was started with V8's logging on. */
  static async start(clock: Clock, engineLog?: string): Promise<Recorder> {
    const obstacle = profilerObstacle();
    if (obstacle) throw new Error(obstacle);
    try {
      const best = runtime === "bun"
        ? await BunSampler.start()
        : engineLog && LogSampler.open(engineLog);
      return new Recorder(best || await InspectorSampler.start(), clock);
    } catch (cause) {
      const message = `Cannot profile on ${runtimeLabel()}: ${
        messageOf(cause)
      }. Use a current release.`;
      throw new Error(message, { cause });
    }
  }

  get hasEngineNotes(): boolean {
    return !(this.#sampler instanceof InspectorSampler);
  }

  /** Call it before samples that are to be kept. It does nothing if it has been called already. */
  async begin(): Promise<void> {
    if (this.#bursts.length > 0) return;
    await this.#sampler.restart?.();
    // The marker function runs in bursts of uneven length, at known times. `clockOffset` later
    // finds those bursts in the profile, and so aligns the profiler's clock with ours.
    const marker = freshCopy(benchlabMarker);
    this.#markerName = marker.name;
    for (let burst = 0; burst < 24; burst++) {
      const start = harnessClock.now();
      const end = marker(benchlabIdle, start + 0.4 + burst * 0.37 % 0.6);
      this.#bursts.push({ start, end });
      benchlabIdle(end + 0.3 + burst * 0.23 % 0.5);
    }
  }

  /**
   * Called before and after a timed call. It idles if `needed`, because the samples of an async
   * hook can be told from the task's samples only by when they were taken.
   */
  pad(needed: boolean): void {
    this.#entered = needed ? benchlabIdle(harnessClock.now() + PADDING) : harnessClock.now();
  }

  /** Notes a timed span. It is `partial` if `b.start()` or `b.end()` left some of the call out. */
  window(start: number, end: number, partial: boolean): void {
    this.#latest = this.#realClock ? [start, end] : [this.#entered, harnessClock.now()];
    this.#partial = partial;
    this.#sampler.tidy?.();
  }

  keep(): void {
    this.#windows.push(this.#latest[0], this.#latest[1]);
  }

  discard(): void {
    this.#windows = [];
  }

  /** The calls so far were warm-up, so `begin` is needed again. */
  discardWarmUp(): void {
    this.#windows = [];
    // A sampler that cannot restart keeps the first bursts, and the clocks are aligned by those.
    if (this.#sampler.restart) this.#bursts = [];
  }

  /**
   * Stops sampling, and returns the part of the profile that belongs to `doTask`. `waits` says that
   * the task awaits I/O.
   */
  async finish(
    loaded: LoadedTask,
    waits: boolean,
  ): Promise<Pick<Result, "profile" | "hotLines" | "hotFunctions">> {
    const samples = await this.#sampler.stop();
    const offset = clockOffset(samples, this.#markerName, this.#bursts);
    const windows = this.#windows.map((time) => time * 1000 + offset);
    const { freshInput, beforeTask, doTask, afterTask } = loaded.phases;
    const taskName = (loaded.bench?.fn ?? doTask).name;
    const hookNames = [freshInput, beforeTask, afterTask].flatMap((hook) =>
      hook?.name && hook.name !== taskName ? [hook.name] : []
    );
    const sources = new Sources();
    const cut = { windows, partial: this.#partial, hookNames };
    const { profile, times } = cutProfile(samples, cut, sources);
    // The inspector of a Bun before 1.4 gives lines that are wrong.
    if (runtime === "bun" && !this.hasEngineNotes) return { profile };
    const timed = sum(windows.map((time, i) => i % 2 === 1 ? time - windows[i - 1] : 0));
    const waiting = waits ? Math.max(0, timed - sum(profile.timeDeltas)) : 0;
    return { profile, ...hotSpotsOf(times, waiting, samples.notes, sources) };
  }

  close(): void {
    this.#sampler.close();
  }
}
