/** One task's samples in one process, with the task's limits and batch size. */

import type { Clock } from "../../platform/clock.ts";
import { map } from "../../platform/lists.ts";
import { type Shares, WAITING } from "../../platform/processor.ts";
import { LAYOUT_RESOLUTION, LEAST_SECONDS, type Reading, readingOf } from "../analysis/metrics.ts";
import { blocksOf, median, sum } from "../analysis/summary.ts";
import type { TaskTrial } from "../analysis/trials.ts";
import { PhaseError } from "../run/failure.ts";
import type { Limits } from "../schedule/budgets.ts";
import type { TaskInfo } from "../tasks/load.ts";
import { MAX_SAMPLES } from "../tasks/options.ts";
import { fitBatch, MAX_BATCH } from "./batches.ts";
import { MOST_SINGLE_CALLS, type Tail } from "./tail.ts";
import { isCoarse, type Sampled } from "./task_result.ts";
import type { TaskRunner, Turn, TurnTimes } from "./task_runner.ts";
import { WarmUp } from "./warm_up.ts";

/**
 * This number has two uses. A batch is a "misfit" if it takes over 4 times its target time, or
 * under a quarter of that time, in 4 turns in a row. A misfit is resized.
 */
const MISFIT = 4;
/**
 * If the turns with a misfit are under half of all turns so far, they must also last this many
 * milliseconds in all. That rules out a brief hiccup of the machine.
 */
const HICCUP = 150;
/** A first call that is this many times as long as the next is a cold start, and not typical. */
const COLD_START = 1000;
/** A task counts as using several cores if other threads do this share of one core's work. */
const HELPED = 0.5;
/**
 * This many of the latest turns show whether a task waits or uses several cores. Earlier turns
 * include the compilers' work.
 */
const TELLING_TURNS = 32;
/**
 * Seconds a call. Even in a long loop, a task this slow makes too few calls for the engine to
 * optimise it fully.
 */
const NEVER_WARM = 0.005;

export class TaskSamples {
  readonly info: TaskInfo;
  readonly runner: TaskRunner;
  readonly limits: Limits;
  warmUp: WarmUp;
  /** The number of calls in a sample. */
  batch: number;
  /** The number of samples in a turn. */
  stride = 1;
  /** Total milliseconds of this task's turns, including warm-up. */
  wall = 0;
  /** Milliseconds of wall time that a sample takes, hooks included. */
  pace = 0;
  /** Mean seconds a call in each turn. A comparison pairs these with the baseline's turns. */
  turns: number[] = [];
  /** Seconds a call in each turn's median sample, which the system's interrupts hardly affect. */
  medians: number[] = [];
  /** Milliseconds of the turns after warm-up, and how much of that time other programs took. */
  readonly taken = { wall: 0, lost: 0 };
  perCall = false;
  /** Whether the task has asked not to be called again. */
  ended = false;
  error: PhaseError | undefined;
  /** The task's calls so far, including warm-up. */
  calls = 0;
  tail: Tail | undefined;

  readonly #clock: Clock;
  /** Milliseconds that a batch should take. */
  #target: number;
  /** Milliseconds to make one fresh input. Undefined if the task has no fresh inputs. */
  #inputPace: number | undefined;
  /** Describes the clock in the task's process, which may use another runtime than this process. */
  #calibration: TurnTimes["calibration"] = { cost: 0, step: 0 };
  #spans: number[] = [];
  #latestShares: Shares[] = [];
  /** The number of calls made during warm-up. */
  #calls = 0;
  /** Milliseconds of warm-up in which times were flat, spent only to reach `callsToWarm` calls. */
  #waited = 0;
  /** Milliseconds of warm-up that went to other programs, or to passing turns between processes. */
  #lostInWarmUp = 0;
  /** Milliseconds that the very first call took. */
  #firstCall: number | undefined;
  /** Milliseconds of a first call that was far longer than the next. They are added to `budget`. */
  #coldStart: number | undefined;
  #misfits = { turns: 0, wall: 0 };
  #largestBatch = 1;
  /** Milliseconds a call at the quickest reading during warm-up. */
  #lowestLevel = Infinity;
  /**
   * The operations that a call reports, or Infinity if the task uses a clock of its own. The
   * clock's cost and step are divided by this number, as well as by the batch.
   */
  #operations = 1;

  constructor(
    info: TaskInfo,
    runner: TaskRunner,
    limits: Limits,
    clock: Clock,
    target: number,
  ) {
    this.info = info;
    this.runner = runner;
    this.limits = limits;
    this.warmUp = new WarmUp(limits, limits.warmUpCalls);
    this.batch = limits.batch ?? 1;
    this.#clock = clock;
    this.#target = target;
  }

  get reps(): number {
    return this.#spans.length;
  }

  /** Whether benchlab may choose the batch size. */
  get fits(): boolean {
    return this.limits.batch === undefined && !this.perCall;
  }

  /** Milliseconds of wall time that the task may use. */
  get budget(): number {
    const { time, timeAfterWarmUp } = this.limits;
    const unforeseen = (this.#coldStart ?? 0) + (timeAfterWarmUp > 0 ? this.#waited : 0);
    return Math.max(time + unforeseen, this.warmUp.wall + this.#lostInWarmUp + timeAfterWarmUp);
  }

  /** Whether the task has too few samples to stop, whatever those samples show. */
  get short(): boolean {
    const { minReps, wishedReps, time } = this.limits;
    return this.reps < Math.max(minReps, this.wall < time * 3 ? wishedReps : 0);
  }

  /** Whether the task has reached its limit on samples. */
  get full(): boolean {
    const { minReps, maxReps } = this.limits;
    const most = this.perCall && maxReps === Infinity ? MOST_SINGLE_CALLS : maxReps;
    return this.reps >= Math.max(minReps, most);
  }

  /** Whether the task mostly waits, as for I/O. Time lost to other programs is not waiting. */
  get waits(): boolean {
    return median(this.#latestShares.map(({ waiting }) => waiting)) > WAITING;
  }

  /** Whether the task is known neither to wait nor to work on several cores. */
  get usesOneCore(): boolean {
    if (this.#latestShares.some(({ unknown }) => unknown)) return false;
    return !this.waits && !(median(this.#latestShares.map(({ helpers }) => helpers)) > HELPED);
  }

  /** Whether warm-up made too few calls, although a long loop would have made enough. */
  get lacksCalls(): boolean {
    const { callsToWarm, warmUpCalls } = this.limits;
    return warmUpCalls === undefined && this.#calls < callsToWarm && !this.waits &&
      this.#operations === 1 && median(this.turns) < NEVER_WARM;
  }

  /**
   * The task's time in the last quarter of its turns, divided by its quickest time in warm-up
   * (`inAll`) and by its time in the first quarter (`whileSampled`).
   */
  get slowdown(): TaskTrial["slowdown"] {
    const quarters = blocksOf(this.turns, 4).map(median);
    const last = quarters.at(-1)!;
    return { inAll: last * 1000 / this.#lowestLevel, whileSampled: last / quarters[0] };
  }

  /** Whether the calls can be timed one by one. False if a call reports many operations. */
  get hasSingleCalls(): boolean {
    return [1, Infinity].includes(this.#operations);
  }

  /** Whether the batch has proved far too long or too short. */
  get misfit(): boolean {
    const { turns, wall } = this.#misfits;
    return turns >= MISFIT && (turns * 2 >= this.turns.length || wall >= HICCUP);
  }

  /** Whether the latest turns may be the start of a misfit. */
  get unsteady(): boolean {
    return this.#misfits.turns > 1;
  }

  /** Warms up for about `length` milliseconds, with at least one sample, and resizes the batch. */
  async warm(length: number): Promise<void> {
    const { callsLeft } = this.warmUp;
    const wanted = Math.min(this.batch, callsLeft);
    const samples = this.pace > 0 ? length / Math.max(this.pace, this.fits ? this.#target : 0) : 1;
    const start = this.wall;
    const { spans, batch, wall } = await this.#takeTurn({
      kind: "warm-up",
      batch: wanted,
      samples: Math.max(1, Math.floor(Math.min(samples, callsLeft / wanted))),
    });
    this.#lostInWarmUp += this.wall - start - wall;
    this.pace = wall / spans.length;
    this.warmUp.record(map(spans, (span) => span / batch), spans.length * batch, wall);
    this.#calls += spans.length * batch;
    if (this.#calls >= this.limits.callsToWarm) this.#waited ||= this.warmUp.waited;
    this.#largestBatch = Math.max(this.#largestBatch, batch);
    if (this.warmUp.level < this.#lowestLevel) this.#lowestLevel = this.warmUp.level;
    if (!this.fits) return;
    const [{ settled, level }, target] = [this.warmUp, this.#target];
    if (settled && level > 0) {
      this.batch = fitBatch(this.#largestBatch, level * this.#largestBatch, target);
      this.pace = (level + (this.#inputPace ?? 0)) * this.batch;
    } else this.batch = fitBatch(batch, median(spans), target);
    // Trials' samples can only be merged if their batches are multiples of one another.
    if (settled && this.limits.repeated) {
      const rounded = 2 ** Math.round(Math.log2(this.batch));
      [this.batch, this.pace] = [rounded, this.pace * rounded / this.batch];
    }
    // If the clock does not move, end warm-up. The first turn then throws an error about it.
    if (wall === 0 && this.batch === MAX_BATCH) this.warmUp.settled = true;
  }

  async turn(kind: "short" | "long"): Promise<void> {
    const { spans, batch, wall } = await this.#takeTurn({
      kind: this.limits.tail === "samples" ? "tail" : kind,
      samples: Math.min(this.stride, MAX_SAMPLES - this.reps),
      batch: this.batch,
    });
    this.pace ||= wall / spans.length;
    const span = sum(spans) / spans.length;
    this.turns.push(this.#seconds(span));
    this.medians.push(this.#seconds(median(spans)));
    if (batch !== this.batch) {
      // A `Deno.bench` task has just used `b.start()` or `b.end()` for the first time. The earlier
      // batches timed whole calls, and not only the part between those two, so they are dropped.
      this.#spans = [];
      this.#misfits.turns = Infinity;
      return;
    }
    for (const each of spans) this.#spans.push(each);
    if (!this.fits) return;
    if (span === 0 && batch === MAX_BATCH) {
      throw new PhaseError(this.info, "doTask", `the clock did not move during ${batch} calls`);
    }
    const fill = span / this.#target;
    const off = fill > MISFIT && batch > 1 || fill < 1 / MISFIT && batch < MAX_BATCH;
    this.#misfits.turns = off ? this.#misfits.turns + 1 : 0;
    this.#misfits.wall = off ? this.#misfits.wall + wall : 0;
  }

  async #takeTurn(turn: Turn): Promise<TurnTimes> {
    const start = this.#clock.now();
    const times = await this.runner.takeTurn(turn);
    this.wall += this.#clock.now() - start;
    this.#calibration = times.calibration;
    this.#inputPace = times.inputs?.pace;
    this.#target = times.inputs?.target ?? this.#target;
    const { lost } = times.shares;
    if (turn.kind !== "warm-up") {
      this.taken.wall += times.wall;
      this.taken.lost += times.wall * lost;
    }
    this.calls += times.spans.length * times.batch;
    times.wall *= 1 - lost;
    if (this.#firstCall !== undefined && this.#coldStart === undefined) {
      const cold = this.fits && this.#firstCall > COLD_START * times.spans[0] / times.batch;
      this.#coldStart = cold ? this.#firstCall : 0;
      // If the first call used up the whole warm-up, force a misfit so that the task warms up
      // again.
      if (cold && turn.kind !== "warm-up") this.#misfits.turns = Infinity;
    }
    this.#firstCall ??= times.batch === 1 ? times.spans[0] : 0;
    if (this.#latestShares.push(times.shares) > TELLING_TURNS) this.#latestShares.shift();
    if (times.perCall) [this.perCall, this.batch] = [true, 1];
    const { last, external, operations = 1 } = times.report ?? {};
    this.ended ||= last === true;
    this.#operations = external ? Infinity : operations;
    return times;
  }

  /** Drops the samples. If they showed a misfit, the task warms up again. */
  restart(): void {
    if (this.misfit && this.fits) {
      const span = this.turns[this.turns.length - 1] * 1000 * this.batch;
      this.batch = fitBatch(this.batch, span, this.#target);
      const hasItsCalls = this.#calls >= this.limits.callsToWarm;
      this.warmUp = new WarmUp({ ...this.limits, ...hasItsCalls && { timeForCalls: 0 } });
    }
    this.#misfits = { turns: 0, wall: 0 };
    this.turns = [];
    this.medians = [];
    this.#spans = [];
  }

  /**
   * Converts a sample's milliseconds to seconds a call. The cost of reading the clock is subtracted
   * only if hooks or fresh inputs keep the batch short, as it does not matter otherwise.
   */
  #seconds(span: number): number {
    const isShort = this.perCall || this.#inputPace !== undefined;
    const cost = isShort ? this.#calibration.cost / this.#operations : 0;
    return Math.max((span - cost) / 1000 / this.batch, LEAST_SECONDS);
  }

  /** The samples so far, in the form that `taskResultOf` takes. */
  get sampled(): Sampled {
    return {
      info: this.info,
      limits: this.limits,
      clock: this.#clock,
      timing: this.#spans.map((span) => this.#seconds(span)),
      batch: this.batch,
      perCall: this.perCall,
      isFoldable: this.fits && this.limits.foldable,
      operations: this.#operations,
      calibration: this.#calibration,
      singleCalls: this.limits.tail && this.hasSingleCalls
        ? this.tail ?? { spans: this.#spans, calibration: this.#calibration }
        : undefined,
      firstCall: (this.#firstCall ?? 0) / 1000,
      wall: this.wall + (this.tail?.wall ?? 0),
    };
  }

  /** Seconds a call, with the range that the clock's resolution allows. */
  reading(): Reading {
    const time = median(this.turns);
    const step = this.#calibration.step / 1000 / this.batch;
    return readingOf(
      time,
      isCoarse(time, step / this.#operations) ? step || time : LAYOUT_RESOLUTION,
    );
  }
}
