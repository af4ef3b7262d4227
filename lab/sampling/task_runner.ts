/** The interface through which a task takes turns, whether it runs in this process or another. */

import type { Shares } from "../../platform/processor.ts";
import type { Returned } from "../analysis/snapshot.ts";
import type { Failure, Result } from "../run/types.ts";
import type { Report } from "../tasks/load.ts";
import type { Calibration } from "./batches.ts";

export interface Turn {
  samples: number;
  /**
   * The number of calls in a sample. A task that must be timed call by call ignores this number and
   * makes one call. That applies if it has `beforeTask` or `afterTask`, or times itself.
   */
  batch: number;
  /**
   * A `long` turn pauses so that the event loop can start any garbage collection that is due. It
   * also adds samples, up to twice as many, until a burst of slow samples is over. A `tail` turn
   * times single calls.
   */
  kind: "warm-up" | "short" | "long" | "tail";
}

export interface TurnTimes {
  /** Milliseconds a sample, of `batch` calls each, without the time that other programs took. */
  spans: number[];
  batch: number;
  /** Milliseconds, hooks included. */
  wall: number;
  /** Whether the task must be timed call by call. */
  perCall: boolean;
  shares: Shares;
  calibration: Pick<Calibration, "cost" | "step">;
  /** With fresh inputs: milliseconds to make one, and milliseconds that a batch should take. */
  inputs?: { pace: number; target: number };
  /** The latest call's report, if the task times itself. */
  report?: Report;
}

/** What is known of a task once it has been torn down. */
export interface TaskEnd {
  /** Milliseconds in setup and teardown. */
  overhead: number;
  extras: Pick<
    Result,
    | "warnings"
    | "explicitTimers"
    | "allocated"
    | "kept"
    | "ranges"
    | "allocators"
    | "profile"
    | "hotLines"
    | "hotFunctions"
  >;
  /** Milliseconds spent counting the task's memory. */
  counting?: number;
  /** How much a call does, if the task says so. */
  work?: [unit: string, amount: number];
  /** Whether the task's code calls `import` or `require`. Only a first call loads the module. */
  loads?: boolean;
  /** What the task returned in its first calls and in its last, if `sameResult` is set. */
  returned?: Returned[];
  /** The names of the strings and numbers that were hidden from the compiler. */
  constants?: string[];
  /**
   * Whether the engine's last, most optimising compiler would make the task much faster. This is
   * tested only if `finish` is called with `looksForPlateau`.
   */
  onPlateau?: boolean;
  failures: Failure[];
}

/** `setup` and `takeTurn` reject with a `PhaseError`, or with the reason of an interrupt. */
export interface TaskRunner {
  setup(): Promise<void>;
  takeTurn(turn: Turn): Promise<TurnTimes>;
  /** `sound` is false after a failure or an interrupt, when only teardown is left to do. */
  finish(sound: boolean, looksForPlateau?: boolean): Promise<TaskEnd>;
}
