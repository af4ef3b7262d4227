/** Lets the tasks of one group take turns, so that all meet the same noise, until told to stop. */

import { filter, map, some } from "../../platform/lists.ts";
import { showsBursts } from "../analysis/ratio.ts";
import { sum } from "../analysis/summary.ts";
import { PhaseError } from "../run/failure.ts";
import { MAX_SAMPLES } from "../tasks/options.ts";
import { Tail } from "./tail.ts";
import type { TaskSamples } from "./task_samples.ts";
import { ALIKE } from "./warm_up.ts";

export interface Rules {
  /** The fewest seconds to spend on each task. */
  minSecs: number;
  /** Stop at the minimums, without looking at the samples. */
  minimumsOnly: boolean;
  /** Whether each task has a process, and so a heap, of its own. */
  ownProcesses: boolean;
  /** Whether to use long turns. Undefined unless an earlier trial has decided that. */
  longTurns?: boolean;
  /** Whether all tasks must make the same number of calls. */
  equalCalls: boolean;
  /** Seeds the order of turns, so that a run on an injected clock repeats exactly. */
  seed: number;
  signal?: AbortSignal;
  /**
   * Milliseconds to sample each task before the first look, which is a check of the stop rule. Each
   * later look comes when the sampling time has doubled.
   */
  firstLook(tasks: TaskSamples[]): number;
  /** Asked at each look, counted from 1. `baseline` is missing for a task that is alone. */
  isSettled(task: TaskSamples, baseline: TaskSamples | undefined, look: number): boolean;
  /** Called between warm-up and sampling. */
  onWarm?(tasks: TaskSamples[]): Promise<void>;
}

/**
 * The fewest rounds before the first look. In a round, each task takes one turn. The interval is
 * computed from 16 blocks of turns (`BLOCKS` in analysis/ratio.ts), and each block needs a round.
 */
const FIRST_LOOK_ROUNDS = 16;
/** Milliseconds a turn. */
const TURN = {
  /**
   * The shortest turn if each task has its own process. Switching processes costs time and cache
   * misses, and a turn must be long compared with that cost.
   */
  betweenProcesses: 2,
  /** A fast task's turn grows to match one sample of the slowest task, but only up to this. */
  longest: 10,
  /**
   * In a shared heap, one task's garbage may be collected during another task's turn. When the cost
   * comes in bursts, turns become this long, so that each task pays for most of its garbage.
   */
  withBursts: 12,
};
/**
 * The most calls in a turn if each call is a sample, so that `MAX_SAMPLES` allows many rounds.
 * `shared` applies if the tasks share a process, and `own` if each has its own.
 */
const MAX_UNBATCHED_STRIDE = { shared: 8, own: 200 };
/** Without this limit, a task whose speed keeps changing would have its batch resized for ever. */
const MAX_REFITS = 3;

export class Turns {
  longTurns: boolean;
  looks = 0;

  readonly #tasks: TaskSamples[];
  readonly #baseline: TaskSamples;
  readonly #rules: Rules;
  /** Milliseconds that a batch should take. */
  readonly #target: number;
  /** The look at which each task was settled. */
  readonly settled = new Map<TaskSamples, number>();
  #seed: number;

  constructor(tasks: TaskSamples[], baseline: TaskSamples, rules: Rules, target: number) {
    this.#tasks = tasks;
    this.#baseline = baseline;
    this.#rules = rules;
    this.#target = target;
    this.#seed = rules.seed;
    this.longTurns = rules.longTurns === true;
  }

  async run(): Promise<void> {
    for (let refits = 0;; refits++) {
      await this.#warmUp();
      if (refits === 0) await this.#rules.onWarm?.(this.#alive);
      this.#balance();
      // Discard the first long turn, which may pay to collect the garbage of earlier short turns.
      for (const task of filter(this.#alive, (task) => this.#kindFor(task) === "long")) {
        await this.#attempt(task, task.turn("long"));
        task.restart();
      }
      if (await this.#sample(refits < MAX_REFITS)) break;
      this.settled.clear();
      for (const task of this.#tasks) task.restart();
    }
    await this.#takeTails();
  }

  async #takeTails(): Promise<void> {
    const tasks = filter(
      this.#alive,
      ({ limits, ended, hasSingleCalls }) =>
        limits.tail === "further calls" && !ended && hasSingleCalls,
    );
    const paces = map(tasks, ({ pace, batch }) => pace / batch);
    const { equalCalls } = this.#rules;
    for (const [i, task] of tasks.entries()) {
      task.tail = new Tail(task.runner, equalCalls ? Math.max(...paces) : paces[i]);
    }
    for (;; tasks.reverse()) {
      const alive = filter(tasks, ({ error }) => !error);
      const wanting = filter(alive, ({ tail }) => tail!.wantsMore);
      if (wanting.length === 0) return;
      for (const task of equalCalls ? alive : wanting) await this.#attempt(task, task.tail!.turn());
    }
  }

  get #alive(): TaskSamples[] {
    return filter(this.#tasks, (task) => !task.error);
  }

  get #shortestTurn(): number {
    return this.#rules.ownProcesses ? TURN.betweenProcesses : 0;
  }

  async #warmUp(): Promise<void> {
    for (;;) {
      const alive = this.#alive;
      const cold = filter(
        alive,
        ({ warmUp }) => !warmUp.settled || some(alive, (other) => warmUp.lags(other.warmUp)),
      );
      if (cold.length === 0) return;
      for (const task of cold) await this.#attempt(task, task.warm(this.#shortestTurn));
    }
  }

  /**
   * Makes turns about equally long. A task of about the baseline's speed gets the baseline's batch
   * size and turn length, because a median depends on the batch size.
   */
  #balance(): void {
    const baseline = this.#baseline;
    const paces = map(this.#alive, ({ pace }) => pace);
    const natural = Math.max(this.#target, this.#shortestTurn, ...paces);
    const turn = this.longTurns ? TURN.withBursts : Math.min(natural, TURN.longest);
    const alike = (a: number, b: number): boolean => a <= b * ALIKE && b <= a * ALIKE;
    for (const task of this.#alive) {
      if (task.fits && alike(task.batch, baseline.batch)) task.batch = baseline.batch;
      const pace = alike(task.pace, baseline.pace) ? baseline.pace : task.pace;
      const most = task.limits.maxReps < Infinity || pace === 0
        ? 1
        : task.perCall
        ? MAX_UNBATCHED_STRIDE[this.#rules.ownProcesses ? "own" : "shared"]
        : Infinity;
      task.stride = Math.max(1, Math.min(most, Math.floor(turn / pace)));
    }
  }

  /** Returns false if sampling must start again, with other batches or longer turns. */
  async #sample(mayRefit: boolean): Promise<boolean> {
    const start = this.#wall();
    let nextLook = this.#rules.firstLook(this.#alive) * this.#alive.length;
    let order: TaskSamples[] = [];
    for (let round = 0;; round++) {
      const active = this.#active(start);
      if (active.length === 0) return true;
      // Each random order is followed by its mirror, so that no task is always first.
      order = round % 2 === 0 ? this.#shuffled(active) : order.reverse();
      for (const task of order) {
        if (active.length === order.length || active.includes(task)) {
          await this.#attempt(task, task.turn(this.#kindFor(task)));
        }
      }
      const affordable = mayRefit &&
        !some(this.#tasks, ({ wall, budget, limits }) => budget - wall <= limits.time / 2);
      // A task that has just turned out to be timed call by call has no usable samples.
      if (some(active, (task) => task.misfit && (affordable || task.perCall))) return false;
      const sampled = this.#wall() - start;
      if (round % 2 === 1 && round >= FIRST_LOOK_ROUNDS - 1 && sampled >= nextLook) {
        if (affordable && some(active, (task) => task.unsteady)) continue;
        nextLook = sampled * 2;
        if (this.#needsLongTurns()) {
          this.longTurns = true;
          return false;
        }
        this.#look();
      }
    }
  }

  #kindFor({ stride, pace }: TaskSamples): "short" | "long" {
    return this.longTurns && stride * pace >= TURN.withBursts / 2 ? "long" : "short";
  }

  #needsLongTurns(): boolean {
    const baseline = this.#baseline;
    const decided = this.longTurns || this.#rules.longTurns !== undefined;
    if (decided || this.#rules.ownProcesses || baseline.error) return false;
    const time = FIRST_LOOK_ROUNDS * TURN.withBursts;
    const canAfford = ({ limits, pace, wall, budget }: TaskSamples): boolean =>
      limits.maxReps === Infinity && pace < TURN.withBursts / 2 && wall + time < budget;
    return !some(this.#alive, (task) => !canAfford(task)) &&
      some(this.#alive, (task) => task !== baseline && showsBursts(task.turns, baseline.turns));
  }

  #wall(): number {
    return sum(map(this.#tasks, (task) => task.wall));
  }

  /** The tasks of the next round. `start` is the wall time at which the counted samples began. */
  #active(start: number): TaskSamples[] {
    const alive = filter(this.#alive, (task) => task.reps < MAX_SAMPLES && !task.ended);
    // A profile holds only the samples since `start`, so earlier time does not count for `minSecs`.
    const wall = this.#wall() - (this.#rules.minimumsOnly ? start : 0);
    if (wall < this.#rules.minSecs * 1000 * alive.length) return alive;
    const baseline = this.#baseline;
    const spent = (task: TaskSamples): boolean => task.wall >= task.budget;
    const wanting = filter(alive, (task) => {
      if (this.#rules.minimumsOnly) return task.reps < task.limits.minReps;
      if (task.short) return true;
      if (task.full || spent(task)) return false;
      if (task === baseline) return alive.length === 1 && !this.settled.has(task);
      return !this.settled.has(task) && (baseline.error !== undefined || !spent(baseline));
    });
    // A sample only counts towards a comparison if the other side has one in the same round.
    const partners = (task: TaskSamples): boolean =>
      task === baseline
        ? wanting.length > 0
        : wanting.includes(baseline) && !this.settled.has(task);
    return filter(alive, (task) => wanting.includes(task) || !task.full && partners(task));
  }

  #look(): void {
    this.looks++;
    if (this.#wall() < this.#rules.minSecs * 1000 * this.#alive.length) return;
    const baseline = this.#baseline.error || this.#alive.length === 1 ? undefined : this.#baseline;
    for (const task of this.#alive) {
      if (task === baseline || this.settled.has(task) || task.reps < task.limits.minReps) continue;
      if (this.#rules.isSettled(task, baseline, this.looks)) this.settled.set(task, this.looks);
    }
  }

  /** Records the error of a task that throws, so that the other tasks go on without it. */
  async #attempt(task: TaskSamples, step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (thrown) {
      if (!(thrown instanceof PhaseError)) throw thrown;
      task.error = thrown;
    }
    this.#rules.signal?.throwIfAborted();
  }

  #shuffled(tasks: TaskSamples[]): TaskSamples[] {
    const order = [...tasks];
    for (let i = order.length - 1; i > 0; i--) {
      this.#seed = this.#seed * 48271 % 0x7fffffff;
      const j = this.#seed % (i + 1);
      [order[i], order[j]] = [order[j], order[i]];
    }
    return order;
  }
}
