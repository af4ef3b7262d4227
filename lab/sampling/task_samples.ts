/** One task's samples in one process, with its limits and the batch that fits it. */

import type { Clock } from "../../platform/clock.ts";
import { LEAST_SECONDS } from "../analysis/ratio.ts";
import { median, sum } from "../analysis/summary.ts";
import { type Blur, LAYOUT_BLUR } from "../analysis/verdict.ts";
import { isUsedUp, shapeWarnings, warningsFor } from "../analysis/warnings.ts";
import { PhaseError } from "../run/failure.ts";
import { fold, resultOf, shorten } from "../run/result.ts";
import type { Result } from "../run/types.ts";
import { MAX_SAMPLES } from "../tasks/options.ts";
import type { TaskInfo } from "../tasks/plan.ts";
import { type Calibration, emptyLimit, fitBatch, MAX_BATCH } from "./batches.ts";
import type { Limits } from "../schedule/budgets.ts";
import type { TaskEnd, TaskRunner, Turn, TurnTimes } from "./task_runner.ts";
import { WarmUp } from "./warm_up.ts";

/** Calls timed one by one are kept one by one, so a very short task stops at this many. */
const MAX_UNBATCHED_SAMPLES = 20_000;
/** A batch this many times too long or too short, this many times in a row, is fitted again. */
const MISFIT = 4;
/** Late in a run, a misfit must also outlast any hiccup of the machine: this many milliseconds. */
const HICCUP = 150;
/** A first call this many times as long as the next says nothing of what the task needs. */
const COLD_START = 1000;
/** Samples shorter than this many steps of the clock are mostly its noise. */
const COARSE_STEPS = 10;
/** A turn with this share of its own time off the processor is one of waiting. */
const WAITING = 0.2;
/** Reading the processor's time is too coarse to correct a turn of fewer milliseconds. */
const SHORTEST_CORRECTED = 1;

export class TaskSamples {
  readonly row: TaskInfo;
  readonly runner: TaskRunner;
  readonly limits: Limits;
  warmUp: WarmUp;
  /** Calls a sample, and samples a turn. */
  batch: number;
  stride = 1;
  /** Milliseconds of wall time since setup. */
  wall = 0;
  /** Milliseconds of wall time that a sample takes, hooks included. */
  pace = 0;
  /** Mean seconds a call in each round: the series that is paired with the baseline's. */
  turns: number[] = [];
  /** The latest turns' processor time over their wall time. */
  loads: number[] = [];
  /** The turns in which it chose to wait, less those in which it did not. */
  waitingTurns = 0;
  perCall = false;
  /** Whether the task has asked not to be called again. */
  ended = false;
  error: PhaseError | undefined;

  readonly #clock: Clock;
  readonly #calibration: Calibration;
  #spans: number[] = [];
  /** Milliseconds that the very first call took. */
  #firstCall: number | undefined;
  /** Milliseconds of a first call that was far longer than the next, and is not held against it. */
  #coldStart: number | undefined;
  #misfits = { turns: 0, wall: 0 };
  #largestBatch = 1;
  /** Over how many operations the clock's cost and steps are spread, beside the batch. */
  #operations = 1;

  constructor(
    row: TaskInfo,
    runner: TaskRunner,
    limits: Limits,
    clock: Clock,
    calibration: Calibration,
  ) {
    this.row = row;
    this.runner = runner;
    this.limits = limits;
    this.warmUp = new WarmUp(limits, limits.warmUpCalls);
    this.batch = limits.batch ?? 1;
    this.#clock = clock;
    this.#calibration = calibration;
  }

  get reps(): number {
    return this.#spans.length;
  }

  /** Whether the batch is benchlab's to choose. */
  get fits(): boolean {
    return this.limits.batch === undefined && !this.perCall;
  }

  /** Milliseconds of wall time that it may use. */
  get budget(): number {
    return Math.max(
      this.limits.time + (this.#coldStart ?? 0),
      this.warmUp.wall + this.limits.timeAfterWarmUp,
    );
  }

  /** Whether it must go on, whatever the samples so far say. */
  get short(): boolean {
    const { minReps, wishedReps, time } = this.limits;
    return this.reps < Math.max(minReps, this.wall < time * 3 ? wishedReps : 0);
  }

  /** Whether it has as many samples as it may have. */
  get full(): boolean {
    const { minReps, maxReps } = this.limits;
    const most = this.perCall && maxReps === Infinity ? MAX_UNBATCHED_SAMPLES : maxReps;
    return this.reps >= Math.max(minReps, most);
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

  /** One step of warm-up, of about `length` milliseconds or one sample. It also fits the batch. */
  async warm(length: number): Promise<void> {
    const { callsLeft } = this.warmUp;
    const { target } = this.#calibration;
    const wanted = Math.min(this.batch, callsLeft);
    const samples = this.pace > 0 ? length / Math.max(this.pace, this.fits ? target : 0) : 1;
    const { spans, batch, wall } = await this.#takeTurn({
      kind: "warm-up",
      batch: wanted,
      samples: Math.max(1, Math.floor(Math.min(samples, callsLeft / wanted))),
    });
    this.pace = wall / spans.length;
    this.warmUp.record(spans.map((span) => span / batch), spans.length * batch, wall);
    this.#largestBatch = Math.max(this.#largestBatch, batch);
    if (!this.fits) return;
    const { settled, level } = this.warmUp;
    if (settled && level > 0) {
      this.batch = fitBatch(this.#largestBatch, level * this.#largestBatch, target);
      this.pace = level * this.batch;
    } else this.batch = fitBatch(batch, median(spans), target);
    // On a clock that does not move, the first turn will say so.
    if (wall === 0 && this.batch === MAX_BATCH) this.warmUp.settled = true;
  }

  async turn(kind: "short" | "long"): Promise<void> {
    const samples = Math.min(this.stride, MAX_SAMPLES - this.reps);
    const { spans, batch, wall, own } = await this.#takeTurn({ kind, samples, batch: this.batch });
    this.pace ||= wall / spans.length;
    const span = sum(spans) / spans.length;
    this.turns.push(this.#seconds(span * (wall < SHORTEST_CORRECTED ? 1 : own)));
    if (batch !== this.batch) {
      // It has only now used `b.start()` or `b.end()`, so the batches so far timed too much.
      this.#spans = [];
      this.#misfits.turns = Infinity;
      return;
    }
    for (const each of spans) this.#spans.push(each);
    if (!this.fits) return;
    if (span === 0 && batch === MAX_BATCH) {
      throw new PhaseError(this.row, "doTask", `the clock did not move during ${batch} calls`);
    }
    const fill = span / this.#calibration.target;
    const off = fill > MISFIT && batch > 1 || fill < 1 / MISFIT && batch < MAX_BATCH;
    this.#misfits.turns = off ? this.#misfits.turns + 1 : 0;
    this.#misfits.wall = off ? this.#misfits.wall + wall : 0;
  }

  async #takeTurn(turn: Turn): Promise<TurnTimes> {
    const start = this.#clock.now();
    const times = await this.runner.takeTurn(turn);
    this.wall += this.#clock.now() - start;
    if (this.#firstCall !== undefined && this.#coldStart === undefined) {
      const cold = this.fits && this.#firstCall > COLD_START * times.spans[0] / times.batch;
      this.#coldStart = cold ? this.#firstCall : 0;
      // If that call took all of the warm-up, it is warmed again.
      if (cold && turn.kind !== "warm-up") this.#misfits.turns = Infinity;
    }
    this.#firstCall ??= times.batch === 1 ? times.spans[0] * times.own : 0;
    if (this.loads.push(times.load) > 32) this.loads.shift();
    this.waitingTurns += times.own - times.load > WAITING ? 1 : -1;
    if (times.perCall) [this.perCall, this.batch] = [true, 1];
    const { last, external, operations = 1 } = times.report ?? {};
    this.ended ||= last === true;
    this.#operations = external ? Infinity : operations;
    return times;
  }

  /** Forgets its samples. If they showed a misfit, it warms up again. */
  restart(): void {
    if (this.misfit && this.fits) {
      const span = this.turns[this.turns.length - 1] * 1000 * this.batch;
      this.batch = fitBatch(this.batch, span, this.#calibration.target);
      this.warmUp = new WarmUp(this.limits);
    }
    this.#misfits = { turns: 0, wall: 0 };
    this.turns = [];
    this.#spans = [];
  }

  /** Seconds a call. In a batch the clock's cost is spread too thin to matter. */
  #seconds(span: number): number {
    const cost = this.perCall ? this.#calibration.cost / this.#operations : 0;
    return Math.max((span - cost) / 1000 / this.batch, LEAST_SECONDS);
  }

  #coarse(time: number): boolean {
    const span = time * 1000 * this.batch * this.#operations;
    return time <= LEAST_SECONDS || span < this.#calibration.step * COARSE_STEPS;
  }

  blur(): Blur {
    const time = median(this.turns);
    const step = this.#calibration.step / 1000 / this.batch;
    return { time, blur: this.#coarse(time) ? step || time : LAYOUT_BLUR };
  }

  result({ overhead, extras }: TaskEnd, interrupted: boolean): Result {
    const { name } = this.row;
    const timing = this.#spans.map((span) => shorten(this.#seconds(span)));
    const time = median(timing);
    const coarse = this.#coarse(time);
    // Timing the empty function takes a moment, and no loop here takes 20 ns a call.
    const empty = !coarse && this.#operations < Infinity && time < 20e-9 &&
      time * 1000 < emptyLimit(this.#clock);
    const folds = this.fits && this.limits.foldable;
    return {
      ...extras,
      ...this.perCall && { clockCost: shorten(this.#calibration.cost / 1000 / this.#operations) },
      ...resultOf(this.row, {
        ...folds ? fold(timing, this.batch) : { timing, batch: this.batch },
        elapsed: (overhead + this.wall) / 1000,
        warnings: [
          ...warningsFor(name, {
            "used-up": !coarse && this.#operations === 1 &&
              isUsedUp((this.#firstCall ?? 0) / 1000, time),
            empty,
            "resolution": coarse,
            interrupted,
            "sample-limit": this.reps >= MAX_SAMPLES,
          }),
          ...shapeWarnings(name, timing).filter(({ code }) =>
            code === "few-samples" || !coarse && !empty
          ),
          ...extras.warnings,
        ],
      }),
    };
  }
}
