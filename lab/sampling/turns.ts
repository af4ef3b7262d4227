/** Interleaves the tasks of one group, and decides when they have been sampled enough. */

import type { Calibration } from "./batches.ts";
import { PhaseError } from "../run/failure.ts";
import { MAX_SAMPLES } from "../tasks/options.ts";
import type { Runner } from "./task_samples.ts";
import { allowForLuck, pairedRatio, relativeError } from "../analysis/ratio.ts";
import { hasBursts, sum } from "../analysis/summary.ts";
import { judge, type Judgement } from "../analysis/verdict.ts";
import type { Watchdog } from "./watchdog.ts";

export interface Rules {
  /** Each comparison's share of the run's risk. */
  alpha: number;
  threshold: number;
  /** A ratio, in percent, that a gate must also be able to tell the task from. */
  gate?: number;
  /** Seconds a task. */
  minSecs: number;
  /** Stop at the minimums, without looking at the samples. */
  minimumsOnly: boolean;
}

/** Milliseconds of sampling a task before the first look. Each later look waits twice as long. */
const FIRST_LOOK = 100;
/** Rounds before the first look: one for each block of the interval. */
const FIRST_LOOK_ROUNDS = 16;
/** Beside a slow task, a fast one takes samples for up to this many milliseconds a turn. */
const LONGEST_TURN = 10;
/**
 * Garbage is collected in the turn of whoever allocates next. When cost comes in bursts, turns
 * become this long, so that most of a task's garbage is collected in its own.
 */
const BURST_TURN = 12;
/** Calls a turn when they are timed one by one, so that the sample limit leaves many rounds. */
const MAX_UNBATCHED_STRIDE = 8;
/** A task with nothing to compare is done when its median is known to this share. */
const PRECISE = 0.02;
/** Its first look is later, as no neighbour cancels the slow start of a growing heap. */
const FIRST_LOOK_ALONE = 500;
/** A task that never keeps one speed would otherwise be fitted again for ever. */
const MAX_REFITS = 3;

const REMEDY = "Allow more time with --max-secs";
const LUCK_REMEDY = "The luck of compilation could explain this much. Use --forks";

export class Schedule {
  readonly #runners: Runner[];
  readonly #baseline: Runner;
  readonly #rules: Rules;
  readonly #calibration: Calibration;
  readonly #watchdog: Watchdog;
  /** Those that need no more samples, with their verdict if they have a baseline. */
  readonly #settled = new Map<Runner, Judgement | undefined>();
  /** Set when a look finds cost that comes in bursts, and when the turns have been lengthened. */
  #bursts = false;
  #longTurns = false;
  #looks = 0;
  #seed = 1;

  constructor(
    runners: Runner[],
    baseline: Runner,
    rules: Rules,
    calibration: Calibration,
    watchdog: Watchdog,
  ) {
    this.#runners = runners;
    this.#baseline = baseline;
    this.#rules = rules;
    this.#calibration = calibration;
    this.#watchdog = watchdog;
  }

  async run(): Promise<void> {
    for (let refits = 0;; refits++) {
      await this.#warmUp();
      this.#remeasureClock();
      this.#balance();
      await this.#clearBacklog();
      if (await this.#sample(refits < MAX_REFITS)) return;
      this.#settled.clear();
      for (const runner of this.#runners) runner.restart();
    }
  }

  /** The verdict at the look that settled it, or else at one last look. */
  judgement(runner: Runner): Judgement {
    return this.#settled.get(runner) ?? this.#judge(runner, this.#looks + 1).judgement;
  }

  get #alive(): Runner[] {
    return this.#runners.filter((runner) => !runner.error);
  }

  async #warmUp(): Promise<void> {
    for (let cold; (cold = this.#alive.filter((runner) => !runner.warm)).length > 0;) {
      for (const runner of cold) await this.#attempt(runner, runner.warmUp());
    }
  }

  /** Reading the clock gets cheaper once the engine has compiled it, which warm-up has seen to. */
  #remeasureClock(): void {
    if (this.#alive.some(({ subject }) => subject.perCall)) this.#calibration.remeasure();
  }

  /** Makes turns about equally long, and batches of like tasks equal, so both meet the same noise. */
  #balance(): void {
    const longest = Math.max(this.#calibration.target, ...this.#alive.map(({ pace }) => pace));
    const turn = this.#longTurns ? BURST_TURN : Math.min(longest, LONGEST_TURN);
    for (const runner of this.#alive) {
      runner.matchBatch(this.#baseline);
      const most = runner.maxReps < Infinity || runner.pace === 0
        ? 1
        : runner.subject.perCall
        ? MAX_UNBATCHED_STRIDE
        : Infinity;
      runner.stride = Math.max(1, Math.min(most, Math.floor(turn / runner.pace)));
    }
  }

  /** One long turn that does not count, for any collection that the short turns left due. */
  async #clearBacklog(): Promise<void> {
    for (const runner of this.#alive) {
      const pause = this.#pauseFor(runner);
      if (!pause) continue;
      await this.#attempt(runner, runner.turn(pause));
      runner.restart();
    }
  }

  /** Returns false if it must start again, with other batches or longer turns. */
  async #sample(mayRefit: boolean): Promise<boolean> {
    const start = this.#wall();
    let nextLook = this.#alive.length > 1 ? FIRST_LOOK * this.#alive.length : FIRST_LOOK_ALONE;
    let order: Runner[] = [];
    for (let round = 0;; round++) {
      const active = this.#active();
      if (active.length === 0) return true;
      // Each random order is followed by its mirror, so that no task is always first.
      order = round % 2 === 0 ? this.#shuffled(active) : order.reverse();
      for (const runner of order) {
        if (active.length === order.length || active.includes(runner)) {
          await this.#attempt(runner, runner.turn(this.#pauseFor(runner)));
        }
      }
      const affordable = mayRefit && this.#runners.every(({ wall, budget }) => wall < budget / 2);
      // A task that has just turned out to be timed call by call has no usable samples.
      if (active.some((runner) => runner.misfit && (affordable || runner.subject.perCall))) {
        return false;
      }
      const sampled = this.#wall() - start;
      if (round % 2 === 1 && round >= FIRST_LOOK_ROUNDS - 1 && sampled >= nextLook) {
        if (affordable && active.some((runner) => runner.unsteady)) continue;
        nextLook = sampled * 2;
        this.#look();
        if (!this.#longTurns && this.#bursts && this.#canLengthen()) {
          this.#longTurns = true;
          return false;
        }
      }
    }
  }

  /** Only a long turn can afford one. */
  #pauseFor({ stride, pace }: Runner): (() => Promise<void>) | undefined {
    if (this.#longTurns && stride * pace >= BURST_TURN / 2) return () => this.#watchdog.pause();
  }

  #canLengthen(): boolean {
    const alive = this.#alive;
    const time = FIRST_LOOK_ROUNDS * BURST_TURN;
    return alive.every(({ maxReps, pace, wall, budget }) =>
      maxReps === Infinity && pace < BURST_TURN / 2 && wall + time < budget
    );
  }

  #wall(): number {
    return sum(this.#runners.map((runner) => runner.wall));
  }

  /** Those that take part in the next round. */
  #active(): Runner[] {
    const alive = this.#alive.filter((runner) => runner.reps < MAX_SAMPLES);
    if (this.#wall() < this.#rules.minSecs * 1000 * alive.length) return alive;
    const baseline = this.#baseline;
    const spent = (runner: Runner) => runner.wall >= runner.budget;
    const wanting = alive.filter((runner) => {
      if (this.#rules.minimumsOnly) return runner.reps < runner.minReps;
      if (runner.short) return true;
      if (runner.full || spent(runner)) return false;
      if (runner === baseline) return alive.length === 1 && !this.#settled.has(runner);
      return !this.#settled.has(runner) && (baseline.error !== undefined || !spent(baseline));
    });
    // A sample only counts towards a comparison if the other side has one in the same round.
    const partners = (runner: Runner) =>
      runner === baseline
        ? wanting.length > 0
        : wanting.includes(baseline) && !this.#settled.has(runner);
    return alive.filter((runner) => wanting.includes(runner) || !runner.full && partners(runner));
  }

  #look(): void {
    this.#looks++;
    const alone = this.#baseline.error !== undefined || this.#alive.length === 1;
    for (const runner of this.#alive) {
      if (this.#settled.has(runner) || runner.reps < runner.minReps) continue;
      if (this.#wall() < this.#rules.minSecs * 1000 * this.#alive.length) continue;
      if (alone) {
        if (relativeError(runner.turns, 0.05) <= PRECISE) this.#settled.set(runner, undefined);
      } else if (runner !== this.#baseline) {
        const { judgement, final } = this.#judge(runner, this.#looks);
        if (final) this.#settled.set(runner, judgement);
      }
    }
  }

  #judge(runner: Runner, look: number): { judgement: Judgement; final: boolean } {
    const { alpha, threshold, gate } = this.#rules;
    const series = [runner.turns, this.#baseline.turns] as const;
    // Halving the risk at each look keeps the sum of all looks within `alpha`.
    const sampled = pairedRatio(...series, alpha / 2 ** look, this.#longTurns);
    const estimate = allowForLuck(sampled, ...series, this.#longTurns);
    this.#bursts ||= estimate.basis === "sums" || series.some(hasBursts);
    const least = Math.log(1 + threshold / 100);
    const lucky = estimate !== sampled && (sampled.low > least || sampled.high < -least);
    const sides = [runner.blur(), this.#baseline.blur()] as const;
    const judgement = judge(estimate, { threshold, remedy: lucky ? LUCK_REMEDY : REMEDY }, [
      ...sides,
    ]);
    const edge = gate === undefined ? NaN : 1 + gate / 100;
    const open = judgement.verdict === "unsure" || judgement.low <= edge && edge < judgement.high;
    // More samples narrow the estimate, but not the blur.
    const hopeless = estimate.high - estimate.low < sum(sides.map(({ time, blur }) => blur / time));
    return { judgement, final: hopeless || !open && estimate.basis !== "disputed" };
  }

  /** A task that throws is out; the rest go on. */
  async #attempt(runner: Runner, step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (thrown) {
      if (!(thrown instanceof PhaseError)) throw thrown;
      runner.error = thrown;
    }
    const breath = this.#watchdog.breathe();
    if (breath) await breath;
    this.#watchdog.signal?.throwIfAborted();
  }

  /** Seeded, so that a run on an injected clock repeats exactly. */
  #shuffled(runners: Runner[]): Runner[] {
    const order = [...runners];
    for (let i = order.length - 1; i > 0; i--) {
      this.#seed = this.#seed * 48271 % 0x7fffffff;
      const j = this.#seed % (i + 1);
      [order[i], order[j]] = [order[j], order[i]];
    }
    return order;
  }
}
