/** What the assertions share: the time to decide a claim, and how it passes, warns or throws. */

import { type Clock, harnessClock } from "../platform/clock.ts";
import { quote } from "../platform/errors.ts";
import { builtin } from "../platform/runtime.ts";
import { measureGroups } from "./measure.ts";
import type { Failure, Run } from "./run/types.ts";
import type { PlanOptions } from "./schedule/plan.ts";
import type { LoadedTask } from "./tasks/load.ts";

/** What every assertion takes. */
export interface AssertOptions {
  /**
   * Seconds for the whole assertion. Default 3.5. When the time is up, a synchronous call still
   * runs to its end, but benchlab stops waiting for an async call.
   */
  maxSecs?: number;
  /** Whether to throw if the claim cannot be decided. By default that only warns. */
  failUnsure?: boolean;
  /** Replaces `performance.now` and `Date.now`. */
  clock?: Clock;
}

/** Bun gives a test 5 s, which must also cover the last call and the test's own work. */
const DEFAULT_SECS = 3.5;

/** What one measurement says of a claim. `holds` is undefined if it cannot tell. */
export interface Finding {
  holds: boolean | undefined;
  figures: string;
  /** Why the claim is undecided, if measuring for longer would not help. */
  doubt?: string;
}

/** One claim, and the time that is left to decide it. */
export class Claim {
  readonly clock: Clock;
  readonly #text: string;
  readonly #failsUnsure: boolean;
  readonly #end: number;

  constructor(text: string, { maxSecs = DEFAULT_SECS, failUnsure, clock }: AssertOptions) {
    this.clock = clock ?? harnessClock;
    this.#text = text;
    this.#failsUnsure = failUnsure === true;
    this.#end = this.clock.now() + maxSecs * 1000;
  }

  get secondsLeft(): number {
    return Math.max(0, this.#end - this.clock.now()) / 1000;
  }

  /** The tasks take turns. The measurement is aborted when the claim's time is up. */
  async measure(tasks: LoadedTask[], options: PlanOptions): Promise<Run> {
    const [stop, isReal] = [new AbortController(), this.clock === harnessClock];
    const timer = isReal
      ? setTimeout(() => stop.abort(), Math.min(this.secondsLeft * 1000, 2 ** 30))
      : undefined;
    const clock = isReal ? undefined : this.clock;
    return await measureGroups([tasks], { ...options, clock, signal: stop.signal })
      .finally(() => clearTimeout(timer));
  }

  conclude(run: Run, judge: (run: Run) => Finding): Run {
    if (run.failures.length > 0) throw this.errorFor(run.failures[0]);
    const { holds, figures, doubt } = judge(run);
    if (holds === false) throw this.#error(figures);
    if (holds) return run;
    const isBusy = run.warnings?.some(({ code }) => code === "busy");
    const remedy = `${isBusy ? "The machine was busy. " : ""}Raise maxSecs to measure for longer.`;
    const text = `That could not be decided. ${figures} ${doubt ?? remedy}`;
    if (this.#failsUnsure) throw this.#error(text);
    console.warn(`warning: Expected that ${this.#text}. ${text}`);
    return run;
  }

  errorFor({ name, phase, message, stack = "" }: Failure): Error {
    return this.#error(`But ${quote(name)} threw in ${phase}: ${message}\n${stack}`);
  }

  #error(reason: string): Error {
    const message = `Expected that ${this.#text}. ${reason}`.trim();
    const { AssertionError } = builtin<typeof import("node:assert")>("node:assert") ?? {};
    return AssertionError
      ? new AssertionError({ message })
      : Object.assign(new Error(message), { name: "AssertionError" });
  }
}

// Taken at load, so that a test's fake timers do not stop the deadline.
const { setTimeout, clearTimeout } = globalThis;
