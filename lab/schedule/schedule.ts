/** One group's schedule: takes the trials so far, and says what comes next. */

import { leastTrials } from "../analysis/evidence.ts";
import { ALL_METRICS, type Metric, METRICS } from "../analysis/metrics.ts";
import { sum } from "../analysis/summary.ts";
import { hasFailures, pairsIn, partsOf, type Trial } from "../analysis/trials.ts";
import type { TaskInfo } from "../tasks/load.ts";
import { type Budget, BUDGETS, type TrialOptions } from "./budgets.ts";
import { equalCallsAfter } from "./equal_calls.ts";
import { Placement, setsTakingTurns } from "./placement.ts";
import type { Compared, Plan } from "./plan.ts";
import { budgetFor } from "./stop_rule.ts";

/** A trial that is to be run. The sets run one after another, and the tasks in a set take turns. */
export interface NextTrial {
  sets: TaskInfo[][];
  options: TrialOptions;
  shared: boolean;
}

export class Schedule {
  readonly plan: Plan;
  readonly placement: Placement;
  trials: Trial[] = [];
  /** Seconds so far. */
  spent = 0;
  /** The trials that are under way. */
  running = 0;

  #begun = 0;
  /** The part of `spent` that went to other metrics than time. */
  #spentOnOtherMetrics = 0;
  #needsRehearsal: boolean;
  #equalCalls: TrialOptions["equalCalls"];
  /** For each comparison, the metrics that are not settled, each with its budget. */
  readonly #open = new Map<Compared, [Metric, Budget][]>();

  constructor(plan: Plan) {
    this.plan = plan;
    this.placement = new Placement(plan.where);
    this.#needsRehearsal = plan.rehearses;
  }

  /** The most seconds that the group is likely to take. */
  get budget(): number {
    const { members, trials, options: { maxSecs = trials ? 1 : BUDGETS.usual.secs } } = this.plan;
    return maxSecs * members.length * (trials ?? 1);
  }

  /** The members that have not failed. */
  get alive(): TaskInfo[] {
    return this.plan.members.filter((task) =>
      partsOf(task, this.trials).every(({ failures }) => failures.length === 0)
    );
  }

  /** Whether it is known yet if the tasks need the machine to themselves. */
  get isKnown(): boolean {
    return this.trials.length > 0 || this.plan.where.computes;
  }

  /** The tasks of the next trial. Empty if the group is finished. */
  due(): TaskInfo[] {
    const { alive, plan } = this;
    if (this.#wholeTrials < (plan.trials ?? 1)) return alive;
    const wanted = plan.trials
      ? []
      : plan.compared.filter((pair) =>
        pair.every((task) => alive.includes(task)) &&
        this.#open.get(pair)!.some((open) => this.#hasTimeFor(...open))
      ).flat();
    return alive.filter((task) => wanted.includes(task));
  }

  /**
   * Whether to start another trial now. `surely`: the trial is needed whatever the running trials
   * find. `perhaps`: the running trials may make it unnecessary.
   */
  wantsTrial(): "surely" | "perhaps" | undefined {
    if (this.due().length === 0) return undefined;
    if (this.running === 0) return "surely";
    if (!this.isKnown || this.placement.alone) return undefined;
    const [done, { trials, options: { alpha, gate, rough } }] = [this.#wholeTrials, this.plan];
    const least = trials ?? (gate || rough ? 2 : leastTrials(alpha));
    if (done + this.running < least) return "surely";
    // A trial that has started must be waited for. So extra trials start only after the minimum
    // number of trials has finished without a verdict.
    const mayNeedMore = !trials && done >= least && done + this.running < BUDGETS.usual.trials;
    return mayNeedMore ? "perhaps" : undefined;
  }

  /** Plans the next trial and counts it as running. No set has more tasks than `workersThatFit`. */
  begin(workersThatFit?: number): NextTrial {
    if (workersThatFit === 1) this.placement.noteLowMemory(this.plan.members);
    const next = this.trialOf(this.due(), this.placement.shared, workersThatFit);
    this.running++;
    this.#begun++;
    return next;
  }

  trialOf(tasks: TaskInfo[], shared: boolean, workersThatFit?: number): NextTrial {
    const sets = setsTakingTurns(tasks, this.plan, shared, workersThatFit);
    // Alternating the order keeps a machine that is slowing down from favouring the first task.
    if (!shared && this.#begun % 2 === 1) sets.reverse();
    return { sets, options: this.#nextOptions(), shared };
  }

  /**
   * A schedule that measures the group afresh, with these tasks in plain loops on every side. It
   * keeps the failures so far.
   */
  againInPlainLoop(tasks: TaskInfo[]): Schedule {
    const { plan, placement } = this;
    const again = new Schedule({
      ...plan,
      options: { ...plan.options, inPlainLoop: tasks.map(({ name }) => name) },
      where: { ...plan.where, alone: placement.alone },
    });
    again.placement.warnings.push(...placement.warnings);
    const failed = this.trials.flat().flatMap((set) => [...set])
      .filter(([, { failures }]) => failures.length > 0)
      .map(([task, { failures }]) => [task, { failures }] as const);
    if (failed.length > 0) again.trials.push([new Map(failed)]);
    return again;
  }

  /** Forgets the trial that `begin` gave, so that it is planned again. */
  abandon(): void {
    this.running--;
  }

  /** Records the trial that `begin` gave. `beside` lists the groups whose trials ran beside it. */
  end({ options }: NextTrial, trial: Trial, seconds: number, beside: Plan[]): void {
    this.running--;
    const kept = this.placement.review(trial, beside);
    if (!kept) return;
    if (!hasFailures(kept)) {
      if (this.#needsRehearsal) return void (this.#needsRehearsal = false);
      if (!this.#equalCalls) {
        this.#equalCalls = equalCallsAfter([...this.trials, kept], this.plan);
        // The times so far depend on how many calls each side got, so they are all taken again.
        if (this.#equalCalls) this.trials = this.trials.filter(hasFailures);
      }
      if (options.equalCalls !== this.#equalCalls) return;
    }
    this.add(kept, seconds);
  }

  add(trial: Trial, seconds: number): void {
    this.trials.push(trial);
    this.spent += seconds;
    this.#spentOnOtherMetrics += sum(
      trial.flatMap((set) => [...set.values()]).map((part) => part.secondsOnOtherMetrics ?? 0),
    );
    const { compared, options, trials } = this.plan;
    for (const pair of trials ? [] : compared) {
      const pairs = pairsIn(this.trials, pair);
      this.#open.set(
        pair,
        ALL_METRICS.flatMap((metric): [Metric, Budget][] => {
          const budget = budgetFor(pairs, metric, options);
          return budget ? [[metric, budget]] : [];
        }),
      );
    }
  }

  /** The number of trials that gave a time. */
  get #wholeTrials(): number {
    return this.trials.filter((trial) =>
      trial.some((set) => [...set.values()].some(({ result }) => result))
    ).length;
  }

  #nextOptions(): TrialOptions {
    const { options: given, trials, related, members } = this.plan;
    const { minSecs, maxSecs, alpha, memory, sameResult } = given;
    const done = this.#wholeTrials + this.running;
    const options = {
      ...given,
      memory: memory && this.#wantsMemory(done),
      // The values that the tasks return are needed from only one trial. But of two trials that run
      // side by side, either may end first. So every trial records the values until one has ended.
      sameResult: sameResult && this.#wholeTrials === 0,
      replica: related && trials !== 1 ? this.#begun : given.replica,
      longTurns: partsOf(members[0], this.trials)[0]?.measurement?.longTurns,
      equalCalls: this.#equalCalls,
    };
    if (trials) return options;
    const [least, most] = [leastTrials(alpha), BUDGETS.usual.trials];
    // If short trials cannot use up the user's `maxSecs`, the later trials get longer to fill it.
    const share = maxSecs && done >= least && done < most
      ? (maxSecs - this.#spentOn("time") / members.length) / (most - done)
      : 0;
    return {
      ...options,
      thorough: done >= (given.gate || given.rough ? 2 : least),
      minSecs: Math.max((minSecs ?? 0) / least, share),
      maxSecs: maxSecs === undefined ? undefined : maxSecs / least,
    };
  }

  /** Memory varies little, so the first trials are enough, unless a gate is still open on it. */
  #wantsMemory(done: number): boolean {
    const { trials, options: { gate, alpha } } = this.plan;
    if (gate?.memory === undefined) return done < (trials ?? leastTrials(alpha));
    return this.#wholeTrials === 0 || trials !== undefined ||
      [...this.#open.values()].flat().some(([metric]) => METRICS[metric].line === "memory");
  }

  /**
   * Seconds charged to a metric. The time metric is not charged for measuring memory or p99, so
   * turning those on does not reduce its trials.
   */
  #spentOn(metric: Metric): number {
    return this.spent - (metric === "time" ? this.#spentOnOtherMetrics : 0);
  }

  #hasTimeFor(metric: Metric, budget: Budget): boolean {
    const { members, options: { alpha, maxSecs = budget.secs } } = this.plan;
    const [done, spent] = [this.#wholeTrials, this.#spentOn(metric)];
    const halfwayThroughNext = spent + spent / done * (this.running + 0.5);
    return done < budget.trials &&
      (done < leastTrials(alpha) || halfwayThroughNext < maxSecs * members.length);
  }
}
