/** Follows each group's schedule through an executor. `measure` and every command come here. */

import { sum } from "../analysis/summary.ts";
import { alphaFor } from "../analysis/verdict.ts";
import type { RunPart } from "../run/result.ts";
import type { Trial, TrialOptions } from "../sampling/trial.ts";
import { setsTakingTurns, type TaskInfo } from "../tasks/plan.ts";
import { EXPLAINING } from "./budgets.ts";
import { Schedule, type ScheduleOptions } from "./schedule.ts";

/** Runs trials: in this process, in workers, or from made-up times. */
export interface Executor {
  /** Whether `renew` gives fresh processes. Without them, a second trial would add nothing. */
  readonly canRenew: boolean;
  /** Lets the tasks take turns. Those that an earlier trial gave a batch keep it. */
  run(tasks: TaskInfo[], options: TrialOptions, batches?: (number | undefined)[]): Promise<Trial>;
  /** Ends the workers, so that the next trial gets fresh ones. */
  renew(): Promise<void>;
  /** Milliseconds. */
  now(): number;
}

export interface RunOptions extends Omit<ScheduleOptions, "alpha"> {
  /** Each comparison's share of the risk, if these groups are not the whole run. */
  alpha?: number;
  /** Whether each task gets a worker of its own. */
  ownWorkers?: boolean;
  onProgress?(doing: string, secondsLeft: number): void;
}

/** What a group's trials found, those trials, and the profiled ones that came after them. */
export type GroupPart = RunPart & { trials: Trial[]; profiled: Trial[] };

export async function runGroups(
  groups: TaskInfo[][],
  { onProgress, ownWorkers, ...given }: RunOptions,
  executor: Executor,
): Promise<GroupPart[]> {
  const forks = executor.canRenew ? given.forks : 1;
  const options = { ...given, forks, alpha: given.alpha ?? alphaFor(groups) };
  const all = groups.map((tasks) => new Schedule(tasks, options));
  const stopped = (): boolean => options.signal?.aborted === true;
  const profiled = new Map<Schedule, Trial[]>(all.map((schedule) => [schedule, []]));

  const trial = async (schedule: Schedule): Promise<void> => {
    const [start, next, done] = [executor.now(), schedule.nextOptions(), schedule.trials.length];
    const sets = setsTakingTurns(schedule.due(), {
      ...next,
      sequential: next.sequential || ownWorkers,
    });
    // Alternating the order keeps a machine that is slowing down from favouring the first task.
    if (ownWorkers && done % 2 === 1) sets.reverse();
    const found: Trial = new Map();
    for (const tasks of sets) {
      if (stopped()) break;
      const batches = tasks.map((task) => schedule.batchOf(task));
      for (const entry of await executor.run(tasks, next, batches)) found.set(...entry);
      if (ownWorkers) await executor.renew();
    }
    // A trial that was cut short is better than none, but would spoil whole ones.
    if (!stopped() || done === 0) schedule.add(found, (executor.now() - start) / 1000);
  };

  /** One profile of each task, and more where there is a change to explain. */
  const profile = async (schedule: Schedule, replica: number): Promise<void> => {
    const { alpha, warmup, batch, verbose } = options;
    const next = { alpha, warmup, batch, verbose, replica, minSecs: EXPLAINING.seconds };
    const earlier = profiled.get(schedule)!;
    for (const task of schedule.alive) {
      if (stopped() || earlier.some((one) => one.get(task)?.failures.length)) continue;
      onProgress?.(`profiling ${task.name}`, 0);
      earlier.push(await executor.run([task], { ...next, profile: true }));
      if (ownWorkers) await executor.renew();
    }
  };

  // File by file, so that only one file's workers are alive, and Ctrl-C finds most groups settled.
  const fileOf = ({ tasks }: Schedule): string | undefined => tasks.at(-1)!.origin;
  for (const file of new Set(all.map(fileOf))) {
    const own = all.filter((schedule) => fileOf(schedule) === file);
    for (let due = own; due.length > 0; due = due.filter((one) => !stopped() && one.due().length)) {
      for (const schedule of due) {
        if (stopped()) break;
        onProgress?.(describe(schedule, all), secondsLeft(all));
        await trial(schedule);
      }
      await executor.renew();
    }
    const apart = own.filter(({ profilesApart }) => profilesApart);
    const changed = apart.filter((schedule) =>
      schedule.found().comparisons.some(({ verdict }) => /faster|slower/.test(verdict))
    );
    for (let replica = 0; replica < EXPLAINING.trials && apart.length > 0; replica++) {
      for (const schedule of replica === 0 ? apart : changed) await profile(schedule, replica);
      await executor.renew();
    }
  }
  return all.map((schedule) => ({
    ...schedule.found(),
    trials: schedule.trials,
    profiled: profiled.get(schedule)!,
  }));
}

function describe(schedule: Schedule, all: Schedule[]): string {
  const { tasks, trials } = schedule;
  const again = trials.length > 0 ? `, process ${trials.length + 1}` : "";
  const names = [...new Set(tasks.map(({ name }) => name))].join(", ");
  return `measuring ${all.indexOf(schedule) + 1} of ${all.length}${again}: ${names}`;
}

/** The budgets that are left, at the share of theirs that the finished groups used. */
function secondsLeft(all: Schedule[]): number {
  const waiting = new Set(all.filter((schedule) => schedule.due().length > 0));
  const finished = all.filter((schedule) => !waiting.has(schedule));
  const pace = sum(finished.map(({ spent }) => spent)) / sum(finished.map(({ budget }) => budget));
  return sum([...waiting].map(({ budget, spent }) => Math.max(0, budget * (pace || 1) - spent)));
}
