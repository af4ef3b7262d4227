/** Runs each group's schedule through an executor, for `measure` and for every command. */

import { sum } from "../analysis/summary.ts";
import { type Findings, hasFailures, partsOf, type Trial } from "../analysis/trials.ts";
import { verdictOf } from "../analysis/verdict.ts";
import type { RunPart } from "../run/run.ts";
import type { TaskInfo } from "../tasks/load.ts";
import { EXPLAINING, type TrialOptions, WHY_SECS } from "./budgets.ts";
import { foundIn } from "./found.ts";
import { type Excuse, MOST_WORKERS } from "./placement.ts";
import type { Plan } from "./plan.ts";
import { RequiredGain } from "./required_gain.ts";
import { type CallAgain, checkResults } from "./same_result.ts";
import { type NextTrial, Schedule } from "./schedule.ts";
import { secondOpinions } from "./second_opinion.ts";

/** Where an executor is to run a set of tasks. */
export interface Hosting extends Pick<Plan, "callFirst"> {
  /** Whether the tasks of one file share a worker, instead of having a fresh worker each. */
  shared: boolean;
}

/** Runs trials: in this process, in workers, or from made-up times. */
export interface Executor {
  /** Lets the tasks take turns. */
  run(tasks: TaskInfo[], options: TrialOptions, hosting: Hosting): Promise<Findings>;
  /** Milliseconds. */
  now(): number;
  /** How many of these tasks can have a worker at once, if memory sets a limit. */
  workersFor?(tasks: TaskInfo[]): number;
  /** Whether memory allows a worker for each of these tasks, which belong to several trials. */
  fitSideBySide?(tasks: TaskInfo[]): boolean;
}

/**
 * Thrown by `Executor.run` when the workers outgrow the free memory. The trial is then planned
 * again with fewer workers.
 */
export class OutOfMemory extends Error {}

export interface RunOptions {
  /** The most trials at once. */
  jobs?: number;
  signal?: AbortSignal;
  onProgress?(doing: string, secondsLeft: number): void;
}

/** A group's findings, with the trials behind them and the profiled trials that came afterwards. */
export type GroupPart = RunPart & { trials: Trial[]; profiled: Trial[] };

type Checked = Pick<RunPart, "failures" | "warnings">;

/** Whether a group may have a further trial, if its own schedule asks for one. */
type IsWanted = (schedule: Schedule) => boolean;

export async function runGroups(
  plans: Plan[],
  options: RunOptions,
  executor: Executor,
): Promise<GroupPart[]> {
  const scheduleOf = (plan: Plan): Schedule => new Schedule(plan);
  const first = plans.map(scheduleOf);
  const checked = new Map<Plan, Checked>();
  const checkedOf = async ({ trials, plan }: Schedule): Promise<Checked> => {
    const callAgain: CallAgain = async (tasks, given, shared) =>
      await runTrial({ sets: [tasks], options: given, shared }, plan, executor, options.signal) ??
        [];
    return checked.get(plan) ??
      checked.set(plan, await checkResults(trials, plan, callAgain)).get(plan)!;
  };
  const wantsGain = plans[0]?.options.gate?.requireFaster !== undefined;
  const gain = wantsGain ? new RequiredGain(first) : undefined;
  if (gain) {
    // One trial shows what the tasks return, and a wrong result makes further trials needless.
    await runUntilSettled(first, options, executor, ({ trials }) => trials.length === 0);
    for (const schedule of first) {
      gain.hasWrongResult ||= (await checkedOf(schedule)).failures.length > 0;
    }
  }
  await follow(first, options, executor, gain && ((one) => gain.isWorthATrial(one)));
  const opinions = await secondOpinions(
    gain?.isRefused ? [] : first,
    async (checks) =>
      (await follow(checks.map(scheduleOf), options, executor)).map(({ trials }) => trials),
  );
  const heldBackIn = ({ plan }: Schedule): TaskInfo[] =>
    plan.members.filter((task) => opinions.get(task)?.isFasterInPlainLoop);
  const mistaken = first.filter((schedule) => heldBackIn(schedule).length > 0);
  const again = await follow(
    mistaken.map((schedule) => schedule.againInPlainLoop(heldBackIn(schedule))),
    options,
    executor,
  );
  const parts: GroupPart[] = [];
  for (const schedule of first.map((one) => again[mistaken.indexOf(one)] ?? one)) {
    const { trials, plan, placement } = schedule;
    const found = foundIn(trials, plan, opinions);
    const results = plan.options.sameResult ? await checkedOf(schedule) : undefined;
    parts.push({
      ...found,
      failures: [...found.failures, ...results?.failures ?? []],
      warnings: [...found.warnings, ...results?.warnings ?? [], ...placement.warnings],
      trials,
      profiled: plan.profilesApart ? await takeProfiles(schedule, found, options, executor) : [],
    });
  }
  return parts;
}

/** Runs all the trials that these plans need. */
async function follow(
  all: Schedule[],
  options: RunOptions,
  executor: Executor,
  isWanted?: IsWanted,
): Promise<Schedule[]> {
  await runUntilSettled(all, options, executor, isWanted);
  for (const schedule of all) {
    for (const excuse of schedule.placement.excuses) {
      await testExcuse(excuse, schedule, all, options, executor);
    }
  }
  return all;
}

/** Undefined if the workers outgrew the memory before any task failed. */
async function runTrial(
  { sets, options, shared }: NextTrial,
  { callFirst }: Plan,
  executor: Executor,
  signal: AbortSignal | undefined,
): Promise<Trial | undefined> {
  const trial: Trial = [];
  for (const tasks of sets) {
    if (signal?.aborted) break;
    // A baseline that has failed in one set would fail in each.
    const alive = tasks.filter((task) => !partsOf(task, [trial])[0]?.failures.length);
    try {
      trial.push(await executor.run(alive, options, { shared, callFirst }));
    } catch (thrown) {
      if (!(thrown instanceof OutOfMemory)) throw thrown;
      if (!hasFailures(trial)) return undefined;
    }
  }
  return trial;
}

/** A trial that is under way, and the groups whose trials have run beside it. */
interface Job {
  schedule: Schedule;
  beside: Set<Plan>;
}

async function runUntilSettled(
  all: Schedule[],
  { onProgress, jobs = 1, signal }: RunOptions,
  executor: Executor,
  isWanted: IsWanted = () => true,
): Promise<void> {
  const runJob = async ({ schedule, beside }: Job): Promise<void> => {
    const [start, { plan }] = [executor.now(), schedule];
    const next = schedule.begin(executor.workersFor?.(plan.members));
    const trial = await runTrial(next, plan, executor, signal);
    const seconds = (executor.now() - start) / 1000;
    if (!trial) schedule.abandon();
    else if (!signal?.aborted) schedule.end(next, trial, seconds, [...beside]);
    // An interrupted trial is kept only if the group has no other trial. It is better than nothing,
    // but it would spoil the results of complete trials.
    else if (schedule.trials.length === 0) schedule.add(trial, seconds);
  };
  const fit = (together: Schedule[]): boolean =>
    executor.fitSideBySide?.(together.flatMap(({ plan }) => plan.members.slice(0, MOST_WORKERS))) ??
      true;

  const running = new Map<Job, Promise<unknown>>();
  try {
    for (;;) {
      const others = [...running.keys()].map(({ schedule }) => schedule);
      const schedule = signal?.aborted || running.size >= jobs
        ? undefined
        : chooseNext(all.filter(isWanted), others);
      if (schedule && (others.length === 0 || fit([schedule, ...others]))) {
        onProgress?.(describe(schedule, all), secondsLeft(all) / jobs);
        for (const { beside } of running.keys()) beside.add(schedule.plan);
        const job = { schedule, beside: new Set(others.map(({ plan }) => plan)) };
        running.set(job, runJob(job).finally(() => running.delete(job)));
      } else if (running.size > 0) await Promise.race(running.values());
      else return;
    }
  } finally {
    await Promise.allSettled(running.values());
  }
}

/** A placement caused a failure if the task fails there again this often, within so many tries. */
const RELAPSES = { needed: 2, tries: 3 };

/**
 * Runs tasks again in the placement where they failed. If the failure does not recur there, the
 * tasks are just unreliable, and their first failure is reported.
 */
async function testExcuse(
  excuse: Excuse,
  schedule: Schedule,
  all: Schedule[],
  { signal }: RunOptions,
  executor: Executor,
): Promise<void> {
  const together = [schedule, ...all.filter(({ plan }) => excuse.beside.includes(plan))];
  const { alive } = schedule;
  const excused = alive.filter((task) => excuse.failed.has(task));
  if (excused.length === 0) return;
  let relapses = 0;
  for (let tries = 0; tries < RELAPSES.tries && relapses < RELAPSES.needed; tries++) {
    const trials = await Promise.all(
      together.map((one) =>
        runTrial(one.trialOf(one.plan.members, false), one.plan, executor, signal)
      ),
    );
    // Chance decides which member loses a race for a port or a lock, so any member's failure
    // counts.
    const parts = alive.flatMap((task) => partsOf(task, trials.map((trial) => trial ?? [])));
    if (parts.some(({ failures }) => failures.length > 0)) relapses++;
  }
  if (relapses === RELAPSES.needed) schedule.placement.noteCause(excused[0], excuse);
  else schedule.add([new Map(excused.map((task) => [task, excuse.failed.get(task)!]))], 0);
}

/** One profile of each task, and more where there is a change to explain. */
async function takeProfiles(
  { alive, plan: { options: given, callFirst, why } }: Schedule,
  { comparisons }: RunPart,
  { onProgress, signal }: RunOptions,
  executor: Executor,
): Promise<Trial[]> {
  const changed = alive.some(({ side }) => side) &&
    comparisons.some((one) => /faster|slower/.test(verdictOf(one, given.threshold)));
  const { alpha, warmup, batch, verbose } = given;
  const minSecs = why
    ? Math.max(changed ? EXPLAINING.seconds : WHY_SECS, given.minSecs ?? 0)
    : EXPLAINING.seconds;
  const options = { alpha, warmup, batch, verbose, profile: true, why, minSecs };
  const trials: Trial[] = [];
  for (let replica = 0; replica < (changed ? EXPLAINING.trials : 1); replica++) {
    const next = { ...options, replica, memory: given.memory && replica === 0 };
    for (const task of alive) {
      if (signal?.aborted || partsOf(task, trials).some(({ failures }) => failures.length)) {
        continue;
      }
      onProgress?.(`profiling ${task.name}`, 0);
      trials.push([await executor.run([task], next, { shared: false, callFirst })]);
    }
  }
  return trials;
}

/**
 * Chooses the group whose trial starts next, beside the `running` groups. Files go in order, so
 * that most groups are settled if the user presses Ctrl-C. The groups of one file alternate, which
 * spreads each group's trials over time.
 */
function chooseNext(all: Schedule[], running: Schedule[]): Schedule | undefined {
  const wanting = all.filter((schedule) => schedule.wantsTrial());
  const fileOf = ({ plan }: Schedule): string | undefined => plan.members.at(-1)!.origin;
  const files = [...new Set(wanting.map(fileOf))];
  const rank = (schedule: Schedule): number[] => [
    Number(schedule.wantsTrial() === "perhaps"),
    files.indexOf(fileOf(schedule)),
    schedule.trials.length + schedule.running,
  ];
  const ranked = wanting.map((schedule) => ({ schedule, rank: rank(schedule) }))
    .sort((a, b) => a.rank.map((value, i) => value - b.rank[i]).find(Boolean) ?? 0);
  for (const { schedule } of ranked) {
    if (running.every((other) => mayRunTogether(schedule, other))) return schedule;
    // This group needs the machine to itself, so start nothing until the running trials have ended.
    // If other groups kept starting trials, the machine would never be free.
    if (schedule.placement.alone) return undefined;
  }
}

function mayRunTogether(a: Schedule, b: Schedule): boolean {
  if (a.placement.alone || b.placement.alone) return false;
  // Two groups with setups may write different content to the same file. Two groups of which
  // nothing is known yet may do that too.
  return a === b || !(a.plan.where.hasSetup && b.plan.where.hasSetup) && (a.isKnown || b.isKnown);
}

function describe(schedule: Schedule, all: Schedule[]): string {
  const { plan: { members }, trials } = schedule;
  const again = trials.length > 0 ? `, process ${trials.length + 1}` : "";
  const names = [...new Set(members.map(({ name }) => name))].join(", ");
  return `measuring ${all.indexOf(schedule) + 1} of ${all.length}${again}: ${names}`;
}

/**
 * Estimates the seconds left. Assumes that each unfinished group will use the same share of its
 * budget as the finished groups did.
 */
function secondsLeft(all: Schedule[]): number {
  const waiting = new Set(all.filter((schedule) => schedule.due().length > 0));
  const finished = all.filter((schedule) => !waiting.has(schedule));
  const pace = sum(finished.map(({ spent }) => spent)) / sum(finished.map(({ budget }) => budget));
  return sum([...waiting].map(({ budget, spent }) => Math.max(0, budget * (pace || 1) - spent)));
}
