/** Runs one trial: sets the tasks up, lets them take turns, and tears them down. */

import { harnessClock } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import { map } from "../../platform/lists.ts";
import { readingsOf } from "../analysis/metrics.ts";
import type { Measurement, TaskTrial } from "../analysis/trials.ts";
import { PhaseError } from "../run/failure.ts";
import {
  firstLookAfter,
  isCounted,
  limitsOf,
  PROFILE_SECS,
  type TrialOptions,
} from "../schedule/budgets.ts";
import { baselineIndex, type TaskInfo } from "../tasks/load.ts";
import { calibrationOf } from "./batches.ts";
import { PLATEAU_CALLS } from "./plateau.ts";
import { taskResultOf } from "./task_result.ts";
import type { TaskRunner } from "./task_runner.ts";
import { TaskSamples } from "./task_samples.ts";
import { type Rules, Turns } from "./turns.ts";

export interface TrialRules {
  /** The stop rule when there is only one trial. `baseline` is undefined for a lone task. */
  hasEnoughTurns(
    task: Measurement,
    baseline: Measurement | undefined,
    options: TrialOptions,
  ): boolean;
  /** Called between warm-up and sampling. Set only if each runner has a process of its own. */
  onWarm?: Rules["onWarm"];
}

/**
 * A task's time can stay flat, on a "plateau", until the engine optimises the task further. This is
 * the largest factor by which a task has been seen to get faster after that.
 */
const PLATEAU = 20;

/** Takes samples until the stop rule is met, and returns them with no verdict. */
export async function runTrial(
  infos: TaskInfo[],
  runners: TaskRunner[],
  options: TrialOptions,
  { hasEnoughTurns, onWarm }: TrialRules,
): Promise<TaskTrial[]> {
  const { clock = harnessClock, signal, replica } = options;
  const log = (info: TaskInfo, text: string): void => {
    if (options.verbose) console.error(`${quote(info.name)}: ${text}`);
  };
  const { target } = calibrationOf(clock);
  const shape = {
    tasks: infos.length,
    repeated: replica !== undefined,
    ownProcesses: onWarm !== undefined,
    thorough: options.thorough === true,
    inWorker: options.inWorker === true,
    eager: options.eager === true,
  };
  const tasks = infos.map((info, i) =>
    new TaskSamples(info, runners[i], limitsOf(info, options, shape), clock, target)
  );
  const baseline = tasks[baselineIndex(infos)];
  const measurementOf = (task: TaskSamples, looks: number): Measurement => ({
    readings: { time: task.reading() },
    turns: task.turns,
    medians: task.medians,
    longTurns: turns.longTurns,
    looks,
  });
  const unlimited = !isCounted(infos, options);
  const profileSecs = options.profile && unlimited ? PROFILE_SECS : 0;
  const turns: Turns = new Turns(tasks, baseline, {
    minSecs: tasks.some(({ limits }) => limits.cold)
      ? 0
      : options.minSecs ?? Math.min(profileSecs, options.maxSecs ?? Infinity),
    minimumsOnly: options.profile === true && (unlimited || options.maxReps === undefined),
    ownProcesses: shape.ownProcesses,
    longTurns: options.longTurns,
    equalCalls: options.equalCalls !== undefined,
    seed: 1 + (replica ?? 0),
    signal,
    onWarm,
    firstLook: (alive) =>
      firstLookAfter(
        { ...shape, tasks: alive.length },
        Math.max(...map(alive, ({ warmUp }) => warmUp.wall)),
      ),
    isSettled: (task, against, look) =>
      replica !== undefined ||
      hasEnoughTurns(measurementOf(task, look), against && measurementOf(against, look), options),
  }, target);

  const begun = new Set<TaskSamples>();
  const parts: TaskTrial[] = [];
  try {
    // The task that is set up first gets different memory, so every other trial reverses the order.
    for (const task of (replica ?? 0) % 2 === 0 ? tasks : tasks.toReversed()) {
      log(task.info, "setup");
      await task.runner.setup().catch((thrown) => {
        if (!(thrown instanceof PhaseError)) throw thrown;
        task.error = thrown;
      });
      begun.add(task);
      signal?.throwIfAborted();
    }
    await turns.run();
  } catch (thrown) {
    if (!signal?.aborted) throw thrown;
  } finally {
    for (const task of tasks) {
      log(task.info, `${task.reps} samples; teardown`);
      const sound = !task.error && task.reps > 0;
      const interrupted = signal?.aborted === true;
      // A task with too few calls gets the warning `not-warm`, except in two cases. An injected
      // clock does not show the engine's speed. And an `eager` worker compiles early, so its task
      // is as warm as it would be after a loop of ten seconds.
      const notWarm = sound && clock === harnessClock && !options.eager && task.lacksCalls;
      const looks = notWarm && tasks.length > 1 &&
        task.wall + PLATEAU_CALLS * task.pace / task.batch < (options.maxSecs ?? Infinity) * 1500;
      const end = begun.has(task)
        ? await task.runner.finish(sound && !interrupted, looks)
        : undefined;
      const result = end && sound
        ? taskResultOf(task.sampled, end, { interrupted, notWarm })
        : undefined;
      // A "look" is one check of the stop rule, and more looks make the interval wider. If the stop
      // rule never settled a task, the final verdict counts as one more look.
      const timed = measurementOf(task, turns.settled.get(task) ?? turns.looks + 1);
      const mayGetFaster = notWarm && (!looks || end?.onPlateau) && replica === undefined;
      if (mayGetFaster) timed.readings.time!.low /= PLATEAU;
      parts.push({
        result,
        measurement: result &&
          { ...timed, readings: { ...readingsOf(result), ...timed.readings }, mayGetFaster },
        failures: [...task.error ? [task.error.failure] : [], ...end?.failures ?? []],
        calls: task.calls,
        perCall: task.perCall,
        slowdown: sound ? task.slowdown : undefined,
        tooShortForTail: result && options.tail && task.hasSingleCalls && !result.tail,
        secondsOnOtherMetrics: ((end?.counting ?? 0) + (task.tail?.wall ?? 0)) / 1000,
        waits: task.waits,
        needsMachine: !task.usesOneCore,
        taken: task.taken,
        returned: end?.returned,
        constants: end?.constants,
      });
    }
  }
  return parts;
}
