/** One group's schedule: takes the trials so far, and says what comes next. */

import { processRatioApart } from "../analysis/ratio.ts";
import { checkReturned, mergedResult } from "../analysis/trials.ts";
import {
  blurOf,
  comparisonOf,
  DEFAULT_THRESHOLD,
  judgeApart,
  type RatioVerdict,
} from "../analysis/verdict.ts";
import type { RunPart } from "../run/result.ts";
import type { Result } from "../run/types.ts";
import type { TaskTrial, Trial, TrialOptions } from "../sampling/trial.ts";
import { baselineIndex, isUnrelated, type TaskInfo } from "../tasks/plan.ts";
import { isCounted, MOST_TRIALS, MOST_TRIALS_NEAR_A_TRIP, SECS } from "./budgets.ts";
import { acrossProcesses, leastProcesses } from "./stop_rule.ts";

export interface ScheduleOptions extends TrialOptions {
  /** The number of trials. Without it, the stop rule chooses. */
  forks?: number;
}

export class Schedule {
  readonly tasks: TaskInfo[];
  readonly trials: Trial[] = [];
  /** Seconds so far. */
  spent = 0;
  /** Whether its verdicts come from unprofiled trials, and its profiles from further ones. */
  readonly profilesApart: boolean;

  readonly #baseline: TaskInfo;
  readonly #options: TrialOptions;
  readonly #compared: boolean;
  /** The number of trials, if that does not depend on what they find. */
  readonly #fixed: number | undefined;
  /** One that is settled stays as it is, as each further look would add to the risk. */
  readonly #decisions = new Map<TaskInfo, ReturnType<typeof acrossProcesses>>();

  constructor(tasks: TaskInfo[], { forks, ...options }: ScheduleOptions) {
    const counted = isCounted(tasks, options);
    this.tasks = tasks;
    this.#baseline = tasks[baselineIndex(tasks)];
    this.#compared = tasks.length > 1 && !isUnrelated(tasks);
    this.profilesApart = Boolean(options.profile && tasks[0].side && !counted && forks !== 1);
    this.#options = this.profilesApart ? { ...options, profile: false } : options;
    this.#fixed = forks ?? (!this.#compared || counted || this.#options.profile ? 1 : undefined);
  }

  /** Seconds that it is likely to take at most. */
  get budget(): number {
    const { maxSecs = this.#fixed ? 1 : SECS.usual } = this.#options;
    return maxSecs * this.tasks.length * (this.#fixed ?? 1);
  }

  /** The tasks that have not failed. */
  get alive(): TaskInfo[] {
    return this.tasks.filter((task) => this.#of(task).every(({ failures }) => !failures.length));
  }

  /** The tasks of the next trial. None if it is finished. */
  due(): TaskInfo[] {
    const { alive, trials } = this;
    if (trials.length < (this.#fixed ?? 1)) return alive;
    if (this.#fixed || !alive.includes(this.#baseline)) return [];
    const due = alive.filter((task) => task === this.#baseline || this.#wantsMore(task));
    return due.length > 1 ? due : [];
  }

  /** The options of the next trial. */
  nextOptions(): TrialOptions {
    const done = this.trials.length;
    const { minSecs, maxSecs, alpha, memory, sameResult } = this.#options;
    const options = {
      ...this.#options,
      memory: memory && done === 0,
      sameResult: sameResult && done === 0,
      replica: this.#compared && this.#fixed !== 1 ? done : undefined,
      longTurns: this.#of(this.#baseline)[0]?.longTurns,
    };
    if (this.#fixed) return options;
    const least = leastProcesses(alpha);
    // Time that was asked for, and that short trials could not use up, makes the later ones longer.
    const share = maxSecs && done >= least && done < MOST_TRIALS
      ? (maxSecs - this.spent / this.tasks.length) / (MOST_TRIALS - done)
      : 0;
    return {
      ...options,
      minSecs: Math.max((minSecs ?? 0) / least, share),
      maxSecs: maxSecs === undefined ? undefined : maxSecs / least,
    };
  }

  /** The batch of the first trial, which later ones keep so that their samples can be merged. */
  batchOf(task: TaskInfo): number | undefined {
    return this.#of(task)[0]?.result?.batch;
  }

  add(trial: Trial, seconds: number): void {
    this.trials.push(trial);
    this.spent += seconds;
    for (const task of trial.keys()) {
      const pairs = task === this.#baseline ? [] : this.#pairs(task);
      if (pairs.length < 2 || !this.#fixed && this.#decisions.get(task)?.settled) continue;
      this.#decisions.set(
        task,
        acrossProcesses(
          pairs.map(([own, base]) => own.ratio ?? processRatioApart(own.result!, base.result!)),
          [blurOf(pairs[0][0].result!), blurOf(pairs[0][1].result!)],
          { ...this.#options, threshold: this.#threshold, fixed: this.#fixed !== undefined },
        ),
      );
    }
  }

  /** What the trials so far have found. */
  found(): RunPart {
    const { batch, minReps, maxReps, sameResult } = this.#options;
    const exact = Boolean(typeof batch === "number" || minReps || maxReps);
    const results = new Map(this.tasks.flatMap((task) => {
      const result = mergedResult(this.#of(task), exact);
      return result ? [[task, result]] : [];
    }));
    const base = results.get(this.#baseline);
    const judged = base ? [...results].filter(([task]) => task !== this.#baseline) : [];
    const checks = (sameResult && this.#compared ? judged : []).map(([task]) => {
      const pair = [task, this.#baseline];
      return checkReturned(pair, pair.map((one) => this.#of(one)[0].returned));
    });
    return {
      results: [...results.values()],
      comparisons: judged.map(([task, result]) => ({
        ...comparisonOf(result, base!, this.#verdictOf(task, result, base!)),
        ...!this.#compared && { unrelated: true },
      })),
      failures: [...this.tasks.flatMap((task) => this.#of(task)), ...checks]
        .flatMap(({ failures }) => failures),
      warnings: checks.flatMap(({ warnings }) => warnings),
    };
  }

  get #threshold(): number {
    return this.#options.threshold ?? DEFAULT_THRESHOLD;
  }

  #of(task: TaskInfo): TaskTrial[] {
    return this.trials.flatMap((trial) => trial.get(task) ?? []);
  }

  /** The trials in which both a task and the baseline got a result. */
  #pairs(task: TaskInfo): [TaskTrial, TaskTrial][] {
    return this.trials.flatMap((trial): [TaskTrial, TaskTrial][] => {
      const [own, base] = [trial.get(task), trial.get(this.#baseline)];
      return own?.result && base?.result ? [[own, base]] : [];
    });
  }

  #wantsMore(task: TaskInfo): boolean {
    const { settled, nearATrip, budget = "usual" } = this.#decisions.get(task) ?? {};
    const { alpha, maxSecs = SECS[budget] } = this.#options;
    const done = this.trials.length;
    const halfwayThroughNext = this.spent + this.spent / done / 2;
    const most = nearATrip ? MOST_TRIALS_NEAR_A_TRIP : MOST_TRIALS;
    return !settled && done < most &&
      (done < leastProcesses(alpha) || halfwayThroughNext < maxSecs * this.tasks.length);
  }

  #verdictOf(task: TaskInfo, result: Result, base: Result): RatioVerdict {
    const { alpha, profile, sequential } = this.#options;
    const remedy = profile || sequential
      ? `Let the tasks take turns, without ${profile ? "--profile" : "--sequential"}`
      : "Give the tasks a group, so that they take turns";
    return this.#decisions.get(task)?.judgement ?? this.#pairs(task)[0]?.[0].judgement ??
      judgeApart(result, base, alpha, { threshold: this.#threshold, remedy });
  }
}
