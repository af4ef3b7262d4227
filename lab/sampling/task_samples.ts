/** One task's share of a tuned run: its limits, its warm-up and its turns. */

import type { Clock } from "../../platform/clock.ts";
import { type Calibration, emptyLimit, fitBatch, MAX_BATCH } from "./batches.ts";
import { PhaseError } from "../run/failure.ts";
import { MAX_SAMPLES, type MeasureOptions } from "../tasks/options.ts";
import { fold, resultOf, shorten } from "../run/result.ts";
import { LEAST_SECONDS } from "../analysis/ratio.ts";
import { median } from "../analysis/summary.ts";
import type { Subject } from "./phases.ts";
import type { Result } from "../run/types.ts";
import { type Blur, LAYOUT_BLUR } from "../analysis/verdict.ts";
import { runWarnings, shapeWarnings, warningsFor } from "../analysis/warnings.ts";

/** Seconds a task may take when it stays undecided. */
const DEFAULT_MAX_SECS = 1;
/** Samples of a slow task when no budget is given: the fewest that give a usable interval. */
const DEFAULT_MIN_REPS = 5;
/** A task that can have this many within three budgets gets them, for quartiles that mean something. */
const WISHED_REPS = 10;
/** Calls timed one by one are kept one by one, so a very short task stops at this many. */
const MAX_UNBATCHED_SAMPLES = 20_000;

/** Milliseconds of warm-up: enough for the optimising compilers, and the most worth waiting. */
const WARM_UP = { least: 30, most: 300, window: 10 };
/** Two windows of warm-up whose medians are this close count as settled. */
const SETTLED = 0.03;
/** A batch this many times too long or too short, this many times in a row, is fitted again. */
const MISFIT = 4;
/** Late in a run, a misfit must also outlast any hiccup of the machine: this many milliseconds. */
const HICCUP = 150;
/** A sample this many times as long as its turn's shortest is part of a burst. */
const BURST = 4;
/** Samples shorter than this many steps of the clock are mostly its noise. */
const COARSE_STEPS = 10;

export class Runner {
  readonly subject: Subject;
  readonly minReps: number;
  readonly maxReps: number;
  /** Milliseconds of wall time that it may use, and has used, since setup. */
  readonly budget: number;
  wall = 0;
  /** Mean seconds a call in each round: the series that is paired with the baseline's. */
  turns: number[] = [];
  /** Samples a turn. */
  stride = 1;
  /** Milliseconds of wall time that a sample takes, hooks included. */
  pace = 0;
  warm = false;
  error: PhaseError | undefined;

  readonly #options: MeasureOptions;
  readonly #clock: Clock;
  readonly #calibration: Calibration;
  /** Whether the batch is benchlab's to choose. */
  readonly #fits: boolean;
  /** Warm-up calls still to make, if their number was given. */
  #warmupLeft: number | undefined;
  #warming = { wall: 0, windowWall: 0, window: [] as number[], level: NaN };
  #misfits = { turns: 0, wall: 0 };
  #largestBatch = 1;

  constructor(subject: Subject, options: MeasureOptions, clock: Clock, calibration: Calibration) {
    const { bench, batch: fixed } = subject.plan;
    const n = options.minReps ?? options.maxReps ? undefined : bench?.n || undefined;
    const batch = fixed ?? options.batch ?? (n ? 1 : "auto");
    const floor = options.maxSecs === undefined ? DEFAULT_MIN_REPS : 1;
    this.subject = subject;
    subject.primed = true;
    this.maxReps = Math.max(n ?? options.maxReps ?? Infinity, options.minReps ?? 1);
    this.minReps = n ?? options.minReps ?? Math.min(floor, this.maxReps);
    this.budget = (options.maxSecs ?? DEFAULT_MAX_SECS) * 1000;
    this.#options = options;
    this.#clock = clock;
    this.#calibration = calibration;
    this.#fits = batch === "auto";
    this.#warmupLeft = options.warmup ?? bench?.warmup ?? (n ? 0 : undefined);
    this.warm = this.#warmupLeft === 0;
    if (batch !== "auto" && !subject.perCall) subject.batch = batch;
  }

  get reps(): number {
    return this.subject.spans.length;
  }

  get #batched(): boolean {
    return this.#fits && !this.subject.perCall;
  }

  /** Whether it must go on, whatever the samples so far say. */
  get short(): boolean {
    const wishes = this.#options.maxSecs === undefined && this.wall < this.budget * 3;
    return this.reps < Math.max(this.minReps, wishes ? Math.min(WISHED_REPS, this.maxReps) : 0);
  }

  /** Whether it has as many samples as it may have. */
  get full(): boolean {
    const limit = this.subject.perCall && this.maxReps === Infinity
      ? MAX_UNBATCHED_SAMPLES
      : Infinity;
    return this.reps >= Math.max(this.minReps, Math.min(this.maxReps, limit));
  }

  /** Whether its batch has proved far from the right length. */
  get misfit(): boolean {
    const { turns, wall } = this.#misfits;
    return turns >= MISFIT && (turns * 2 >= this.turns.length || wall >= HICCUP);
  }

  /** Whether its latest turns may be the start of a misfit. */
  get unsteady(): boolean {
    return this.#misfits.turns > 1;
  }

  /** One step of warm-up, which also fits the batch. */
  async warmUp(): Promise<void> {
    const { subject } = this;
    const calls = Math.min(subject.batch, this.#warmupLeft ?? Infinity);
    const start = this.#clock.now();
    await subject.warmUp(calls);
    this.pace = this.#clock.now() - start;
    this.wall += this.pace;
    this.#largestBatch = Math.max(this.#largestBatch, calls);
    if (subject.perCall) subject.batch = 1;
    else if (this.#fits) {
      subject.batch = fitBatch(calls, subject.lastSpan, this.#calibration.target);
    }
    this.warm = this.#warmupLeft === undefined
      ? this.#settled(subject.lastSpan / calls)
      : (this.#warmupLeft -= calls) === 0;
  }

  #settled(perCall: number): boolean {
    const warming = this.#warming;
    warming.wall += this.pace;
    warming.windowWall += this.pace;
    warming.window.push(perCall);
    // On a clock that does not move, only a count of steps can end this.
    if (this.pace === 0) return this.subject.batch === MAX_BATCH || warming.window.length > 10_000;
    const spent = warming.wall >= Math.min(WARM_UP.most, this.budget / 3);
    if (warming.windowWall < WARM_UP.window && !spent) return false;
    const level = median(warming.window);
    const steady = Math.abs(level - warming.level) <= level * SETTLED;
    const settled = spent || steady && warming.wall >= WARM_UP.least;
    if (settled && this.#batched) {
      const largest = this.#largestBatch;
      this.subject.batch = fitBatch(largest, level * largest, this.#calibration.target);
      this.pace = level * this.subject.batch;
    } else if (settled) this.pace = warming.windowWall / warming.window.length;
    this.#warming = { wall: warming.wall, windowWall: 0, window: [], level };
    return settled;
  }

  /** Adopts a batch near its own: with skewed timings, the median depends on the batch's size. */
  matchBatch(other: Runner): void {
    const ratio = this.subject.batch / other.subject.batch;
    if (this.#batched && ratio > 0.4 && ratio < 2.5) this.subject.batch = other.subject.batch;
  }

  /**
   * Takes `stride` samples. With `pause`, the event loop may start any collection that the task has
   * made due before the last of them, and up to as many again are taken while a burst lasts.
   */
  async turn(pause?: () => Promise<void>): Promise<void> {
    const { subject } = this;
    const start = this.#clock.now();
    const { batch } = subject;
    let total = 0;
    let taken = 0;
    let shortest = Infinity;
    let wanted = this.stride;
    while (taken < wanted && this.reps < MAX_SAMPLES && subject.batch === batch) {
      if (pause && taken === this.stride - 1) await pause();
      const pending = subject.call(batch);
      if (pending) await pending;
      subject.keep();
      total += subject.lastSpan;
      taken++;
      shortest = Math.min(shortest, subject.lastSpan);
      const bursting = pause && taken === wanted && subject.lastSpan > shortest * BURST;
      if (bursting && taken < this.stride * 2) wanted++;
    }
    const wall = this.#clock.now() - start;
    this.wall += wall;
    this.pace ||= wall / taken;
    const span = total / taken;
    this.turns.push(this.#seconds(span));
    if (subject.batch !== batch) this.#misfits.turns = Infinity;
    else if (this.#batched) {
      if (span === 0 && batch === MAX_BATCH) {
        throw new PhaseError(
          subject.plan,
          "doTask",
          `the clock did not move during ${batch} calls`,
        );
      }
      const fill = span / this.#calibration.target;
      const off = fill > MISFIT && batch > 1 || fill < 1 / MISFIT && batch < MAX_BATCH;
      this.#misfits.turns = off ? this.#misfits.turns + 1 : 0;
      this.#misfits.wall = off ? this.#misfits.wall + wall : 0;
    }
  }

  /** Forgets its samples. If they showed a misfit, it warms up again. */
  restart(): void {
    if (this.misfit && this.#batched) {
      const span = this.turns[this.turns.length - 1] * 1000 * this.subject.batch;
      this.subject.batch = fitBatch(this.subject.batch, span, this.#calibration.target);
      this.#warming = { wall: 0, windowWall: 0, window: [], level: NaN };
      this.#warmupLeft = undefined;
      this.warm = false;
    }
    this.#misfits = { turns: 0, wall: 0 };
    this.turns = [];
    this.subject.discard();
  }

  /** Seconds a call. In a batch the clock's cost is spread too thin to matter. */
  #seconds(span: number): number {
    const cost = this.subject.perCall ? this.#calibration.cost : 0;
    return Math.max((span - cost) / 1000 / this.subject.batch, LEAST_SECONDS);
  }

  #coarse(time: number): boolean {
    const span = time * 1000 * this.subject.batch;
    return time <= LEAST_SECONDS || span < this.#calibration.step * COARSE_STEPS;
  }

  blur(): Blur {
    const time = median(this.turns);
    const step = this.#calibration.step / 1000 / this.subject.batch;
    return { time, blur: this.#coarse(time) ? step || time : LAYOUT_BLUR };
  }

  result(interrupted: boolean): Result {
    const { subject } = this;
    const { name } = subject.plan;
    const timing = subject.spans.map((span) => shorten(this.#seconds(span)));
    const time = median(timing);
    const coarse = this.#coarse(time);
    // Timing the empty function takes a moment, and no loop here takes 20 ns a call.
    const empty = !coarse && time < 20e-9 && time * 1000 < emptyLimit(this.#clock);
    const foldable = this.#batched && this.maxReps === Infinity && !this.#options.minReps;
    const result = resultOf(subject.plan, {
      ...foldable ? fold(timing, subject.batch) : { timing, batch: subject.batch },
      elapsed: (subject.overhead + this.wall) / 1000,
      warnings: [
        ...warningsFor(name, { empty, resolution: coarse, interrupted }),
        ...shapeWarnings(name, timing).filter(({ code }) =>
          code === "few-samples" || !coarse && !empty
        ),
        ...runWarnings(subject, this.#options),
      ],
    });
    if (subject.perCall) result.clockCost = shorten(this.#calibration.cost / 1000);
    if (subject.explicitTimers) result.explicitTimers = true;
    return result;
  }
}
