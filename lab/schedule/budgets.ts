/** All the time budgets: for a comparison across its trials, and for a task within one trial. */

import { CALLS_TO_WARM } from "../../platform/engine.ts";
import type { Gate } from "../run/types.ts";
import { isOnASide, type TaskInfo } from "../tasks/load.ts";
import { MAX_SAMPLES, type MeasureOptions } from "../tasks/options.ts";

/** The most that an undecided comparison may use: seconds for each task or side, and trials. */
export interface Budget {
  secs: number;
  trials: number;
}

const MOST_TRIALS = 30;

export const BUDGETS = {
  usual: { secs: 2, trials: MOST_TRIALS },
  /** A verdict is likely to come soon, or a gate is undecided. */
  promising: { secs: 10.5, trials: MOST_TRIALS },
  /** A gate is likely to fail, and must not end undecided for want of time. */
  overTheLine: { secs: 60, trials: MOST_TRIALS },
  /**
   * The gate would fail ("trip") within this many trials if the estimate and spread stayed as they
   * are. The interval is checked after each trial, so the extra trials add to the risk of a wrong
   * failure. There is room for that risk: half of an interval's risk is set aside for its upper
   * end, but only the lower end can fail a gate by mistake.
   */
  nearATrip: { secs: 60, trials: 2 * MOST_TRIALS },
} satisfies Record<string, Budget>;

/**
 * The default `minSecs` if the times will be compared with those of another run. Such a comparison
 * needs longer measurements than a ratio within one run does.
 */
export const SECS_WHEN_KEPT = 0.5;
/** Seconds of profiling a task when no minimum is given: a few thousand profiler samples. */
export const PROFILE_SECS = 1;
/** Seconds of profiling a task for `--why`: a thousand samples or more. */
export const WHY_SECS = 0.6;
/** The profiled trials that explain a change, and the seconds that a side gets in each. */
export const EXPLAINING = { trials: 5, seconds: 0.4 };

/**
 * A script written for another benchmark tool may read its tasks' figures between two runs. Each
 * task is timed for this many milliseconds to give the script those figures.
 */
export const FOR_A_SCRIPT = 50;

/**
 * After a minimum number of turns, `--changed` stops watching a task on each side at either of
 * these limits. If a function runs in one call of 500, then 2,000 calls have a 98% chance to run
 * it. If the time is up before the task has made that many calls, benchlab assumes that any
 * function that the task's code mentions may run.
 */
export const WATCH = { calls: 2000, milliseconds: 20 };

export interface TrialOptions extends MeasureOptions {
  /** Keep the first values that each task returns. */
  sameResult?: boolean;
  /** Whether to find each task's hot lines, in workers that give no times. */
  why?: boolean;
  /** Whether all workers get the same seeded `Math.random` before they load the file. */
  seeded?: boolean;
  /** Each comparison's share of the run's risk. */
  alpha: number;
  gate?: Gate;
  /** The most seconds to watch for a leak. Overrides the default. */
  leakSecs?: number;
  rough?: boolean;
  /** The trial's number from 0, if other processes repeat it. Such a trial has a fixed length. */
  replica?: number;
  longTurns?: boolean;
  /** The names of the tasks that are called in the simplest loop, after a long warm-up. */
  inPlainLoop?: string[];
  /**
   * Set once the first trials have left a question open. Warm-up is most of a trial's cost, so
   * longer trials then narrow the interval sooner than more of them would.
   */
  thorough?: boolean;
  /** Set if all tasks must make equal calls: `warmUp` calls, then `samples` batches of `batch`. */
  equalCalls?: { warmUp: number; batch: number; samples: number };
  /**
   * Whether the workers' engine was told to compile early. Warm-up then waits for fewer calls, and
   * no task gets the warning `not-warm`. The assertions can set this without workers, to get those
   * two effects.
   */
  eager?: boolean;
  /** Whether the trial runs in workers, which are fresh for each trial. */
  inWorker?: boolean;
}

export function isInPlainLoop(task: TaskInfo, options: Pick<TrialOptions, "inPlainLoop">): boolean {
  return Boolean(task.inPlainLoop || options.inPlainLoop?.includes(task.name));
}

/** The options for making exactly so many calls. */
export function exactly(calls: number): TrialOptions {
  return { alpha: 1, minReps: calls, maxReps: calls, warmup: 0, batch: 1 };
}

/** Whether the user set the number of calls or samples. Such a number applies to one process. */
export function isCounted(tasks: TaskInfo[], { minReps, maxReps }: MeasureOptions): boolean {
  return (minReps ?? maxReps) !== undefined || tasks.some((task) => task.n && !isOnASide(task));
}

/** Whether the user also fixed the number of warm-up calls, so that benchlab may add no calls. */
export function isExact(tasks: TaskInfo[], options: MeasureOptions): boolean {
  return isCounted(tasks, options) &&
    (options.warmup !== undefined || tasks.some(({ n, warmup }) => (n ?? warmup) !== undefined));
}

/** A task's limits in one trial. Times are in milliseconds. */
export interface Limits {
  minReps: number;
  /** Samples to take if they fit in three times `time`, for quartiles that mean something. */
  wishedReps: number;
  maxReps: number;
  time: number;
  /**
   * The least time for sampling, however long warm-up took. It is -Infinity if the user set
   * `maxSecs`, as that limit is strict.
   */
  timeAfterWarmUp: number;
  warmUpTime: number;
  /** Warm-up lasts this many times as long as it took for the times to stop falling. */
  patience: number;
  /**
   * The calls that the engine needs to finish compiling a task. Warm-up may last up to
   * `timeForCalls` if that is enough to make them.
   */
  callsToWarm: number;
  timeForCalls: number;
  /**
   * For a plain loop: warm-up lasts `leastTime`, and then until `calls` or `mostTime` is reached.
   */
  longLoop?: typeof LONG_LOOP;
  /** Set if the user chose the number of warm-up calls. */
  warmUpCalls?: number;
  /** Whether other trials repeat this one. */
  repeated: boolean;
  /** The number of calls in a sample. Undefined if benchlab is to choose. */
  batch?: number;
  /** Whether neighbouring samples may be joined. False if the number of samples was specified. */
  foldable: boolean;
  /**
   * Where the single calls for a p99 come from. Usually they are further calls after sampling. If
   * the user set the number of calls, the samples themselves are used.
   */
  tail?: "further calls" | "samples";
  /** Whether only the task's first call is timed. */
  cold?: boolean;
}

/** Limits for a trial that must give the whole answer. Real libraries can take a second to warm. */
const ALONE = {
  minReps: 5,
  wishedReps: 10,
  time: 1000,
  timeAfterWarmUp: 600,
  warmUpTime: 1000,
  patience: 2,
};
/** Limits for one trial of several. They are lower, as time is better spent on more trials. */
const REPLICATED: typeof ALONE = {
  minReps: 3,
  wishedReps: 3,
  time: 400,
  timeAfterWarmUp: 400,
  warmUpTime: 800,
  patience: 2,
};

/** A 99th percentile needs `minReps` calls. With `wishedReps`, ten calls lie above it. */
export const FOR_THE_TAIL = { minReps: 100, wishedReps: 1000 };
/** The trials of a cold task that has nothing to be compared with. Each gives one sample. */
export const COLD_TRIALS = 10;

/** A `Deno.bench` task whose `n` is above the limit on samples takes this many batches. */
const BATCHES_OF_LARGE_N = 10_000;

/**
 * Milliseconds of warm-up in one trial of several, if each task has its own process. This can be
 * short, because only the ratio is wanted, and the processes are equally warm.
 */
const PAIRED_WARM_UP = 300;
/**
 * `patience` for a task with nothing to be compared with. Its result is a time and not a ratio, so
 * its warm-up waits longer, to outlast a plateau. A plateau is a stretch in which the time stays
 * flat before the engine optimises the task further.
 */
const LONE_PATIENCE = 5;

/** What a trial's budget depends on. */
export interface TrialShape {
  tasks: number;
  /** Whether other trials repeat this one, and whether each task has a process of its own. */
  repeated: boolean;
  ownProcesses: boolean;
  thorough: boolean;
  /** Whether the trial runs in fresh workers, and whether their engine compiles early. */
  inWorker: boolean;
  eager: boolean;
}

/** The most milliseconds of warm-up to spend on the calls that get a task fully optimised. */
const TIME_FOR_CALLS = { eager: 400, usual: 2500 };

/** A slow task can lie on a plateau for its first hundred calls. Times are in milliseconds. */
const LONG_LOOP = { leastTime: 100, calls: 200, mostTime: 1500 };

/**
 * Milliseconds to sample each task before the stop rule is first checked. `warmUp` is the
 * milliseconds of the longest warm-up among the tasks.
 */
export function firstLookAfter({ tasks, repeated, thorough }: TrialShape, warmUp: number): number {
  if (repeated) return Math.min(200, Math.max(40, warmUp / 2)) * (thorough ? 2 : 1);
  // Calls are slower while the heap first grows. That cancels out in a ratio, but not for one task.
  return tasks > 1 ? 100 : 500;
}

export function limitsOf(
  task: TaskInfo,
  options: Omit<TrialOptions, "alpha">,
  shape: TrialShape,
): Limits {
  if (task.cold && shape.inWorker) {
    const once = { minReps: 1, maxReps: 1, warmup: 0, batch: 1, tail: options.tail };
    return { ...limitsOf({ ...task, cold: false }, once, shape), cold: true };
  }
  if (options.equalCalls) {
    const { warmUp: warmup, batch, samples } = options.equalCalls;
    const limits = limitsOf(task, { warmup, batch, minReps: samples, maxReps: samples }, shape);
    return { ...limits, tail: options.tail ? "further calls" : undefined };
  }
  const isCounted = (options.minReps ?? options.maxReps ?? task.n) !== undefined;
  const tail = !options.tail ? undefined : isCounted ? "samples" : "further calls";
  const defaults = {
    ...shape.repeated
      ? { ...REPLICATED, ...shape.ownProcesses && { warmUpTime: PAIRED_WARM_UP } }
      : { ...ALONE, ...shape.tasks === 1 && { patience: LONE_PATIENCE } },
    ...tail === "samples" && FOR_THE_TAIL,
  };
  const n = options.minReps ?? options.maxReps ? undefined : task.n;
  const large = n !== undefined && n > MAX_SAMPLES;
  const reps = large ? BATCHES_OF_LARGE_N : n;
  const batch = tail === "samples" ? 1 : options.batch ?? (n && (large ? Math.ceil(n / reps!) : 1));
  const engine = shape.eager ? "eager" : "usual";
  const timed = options.maxSecs !== undefined;
  const time = timed ? options.maxSecs! * 1000 : defaults.time;
  const maxReps = Math.max(reps ?? options.maxReps ?? Infinity, options.minReps ?? 1);
  return {
    minReps: reps ?? options.minReps ??
      Math.min(timed && tail !== "samples" ? 1 : defaults.minReps, maxReps),
    wishedReps: timed ? 0 : Math.min(defaults.wishedReps, maxReps),
    maxReps,
    time,
    timeAfterWarmUp: timed ? -Infinity : defaults.timeAfterWarmUp,
    warmUpTime: timed ? Math.min(time / 3, ALONE.warmUpTime) : defaults.warmUpTime,
    patience: defaults.patience,
    callsToWarm: CALLS_TO_WARM[engine],
    timeForCalls: Math.min(timed ? time * 2 / 3 : Infinity, TIME_FOR_CALLS[engine]),
    longLoop: !isInPlainLoop(task, options)
      ? undefined
      : { ...LONG_LOOP, ...timed && { mostTime: Math.min(LONG_LOOP.mostTime, time * 2 / 3) } },
    repeated: shape.repeated,
    warmUpCalls: options.warmup ?? task.warmup ?? (n ? 0 : undefined),
    batch: batch === "auto" ? undefined : batch,
    foldable: maxReps === Infinity && !options.minReps,
    tail,
  };
}
