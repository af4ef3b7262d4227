/** A trial: the tasks that take turns, from setup to teardown, once. */

import { type Clock, harnessClock } from "../../platform/clock.ts";
import { quote } from "../../platform/errors.ts";
import { processRatio } from "../analysis/ratio.ts";
import type { TaskTrial } from "../analysis/trials.ts";
import { allowForPlateaus, DEFAULT_THRESHOLD } from "../analysis/verdict.ts";
import { PhaseError } from "../run/failure.ts";
import {
  firstLookAfter,
  isCounted,
  limitsOf,
  PROFILE_SECS,
  type TrialOptions,
} from "../schedule/budgets.ts";
import { type Decision, isPrecise, withinProcess } from "../schedule/stop_rule.ts";
import { baselineIndex, type TaskInfo } from "../tasks/plan.ts";
import { calibrate, type Calibration } from "./batches.ts";
import { PLATEAU_CALLS } from "./plateau.ts";
import type { TaskRunner } from "./task_runner.ts";
import { TaskSamples } from "./task_samples.ts";
import { type Rules, Turns } from "./turns.ts";

const calibrations = new WeakMap<Clock, Calibration>();

/** `between` is for runners that each have a process of their own. */
export async function runTrial(
  rows: TaskInfo[],
  runners: TaskRunner[],
  options: TrialOptions,
  between?: Pick<Rules, "onWarm">,
): Promise<TaskTrial[]> {
  const { clock = harnessClock, signal, replica } = options;
  const log = (row: TaskInfo, text: string): void => {
    if (options.verbose) console.error(`${quote(row.name)}: ${text}`);
  };
  if (!calibrations.has(clock)) calibrations.set(clock, calibrate(clock));
  const calibration = calibrations.get(clock)!;
  const shape = {
    tasks: rows.length,
    repeated: replica !== undefined,
    ownProcesses: !!between,
    eager: options.eager === true,
  };
  const tasks = rows.map((row, i) =>
    new TaskSamples(row, runners[i], limitsOf(row, options, shape), clock, calibration)
  );
  const baseline = tasks[baselineIndex(rows)];
  const decisions = new Map<TaskSamples, Decision>();
  const ask = (task: TaskSamples, look: number): Decision =>
    withinProcess([task.turns, baseline.turns], [task.blur(), baseline.blur()], {
      ...options,
      threshold: options.threshold ?? DEFAULT_THRESHOLD,
      look,
      bursts: turns.longTurns,
    });
  const unlimited = !isCounted(rows, options);
  const profileSecs = options.profile && unlimited ? PROFILE_SECS : 0;
  const turns: Turns = new Turns(tasks, baseline, {
    minSecs: options.minSecs ?? Math.min(profileSecs, options.maxSecs ?? Infinity),
    minimumsOnly: options.profile === true && (unlimited || options.maxReps === undefined),
    ownProcesses: shape.ownProcesses,
    longTurns: options.longTurns,
    seed: 1 + (replica ?? 0),
    signal,
    onWarm: between?.onWarm,
    firstLook: (alive) =>
      firstLookAfter(
        { ...shape, tasks: alive.length },
        Math.max(...alive.map(({ warmUp }) => warmUp.wall)),
      ),
    isSettled(task, against, look): boolean {
      if (replica !== undefined) return true;
      if (!against) return isPrecise(task.turns);
      return decisions.set(task, ask(task, look)).get(task)!.settled;
    },
  }, calibration);

  const begun = new Set<TaskSamples>();
  const parts: TaskTrial[] = [];
  const inDoubt = new Set<TaskSamples>();
  try {
    // Whoever is set up first gets other memory, so replicas take turns at that too.
    for (const task of (replica ?? 0) % 2 === 0 ? tasks : tasks.toReversed()) {
      log(task.row, "setup");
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
      log(task.row, `${task.reps} samples; teardown`);
      const sound = !task.error && task.reps > 0;
      const interrupted = signal?.aborted === true;
      // An injected clock times no engine. Workers get as far as a loop of ten seconds does.
      const notWarm = sound && clock === harnessClock && !options.eager && task.lacksCalls;
      const looks = notWarm && tasks.length > 1 &&
        task.wall + PLATEAU_CALLS * task.pace / task.batch < (options.maxSecs ?? Infinity) * 1500;
      const end = begun.has(task)
        ? await task.runner.finish(sound && !interrupted, looks)
        : undefined;
      if (notWarm && (!looks || end?.onPlateau)) inDoubt.add(task);
      parts.push({
        result: end && sound ? task.result(end, { interrupted, notWarm }) : undefined,
        failures: [...task.error ? [task.error.failure] : [], ...end?.failures ?? []],
        waits: task.waits,
        needsMachine: !task.usesOneCore,
        taken: task.taken,
        returned: end?.returned,
        longTurns: turns.longTurns,
      });
    }
  }
  for (const [i, task] of tasks.entries()) {
    if (task === baseline || !parts[i].result || !parts[baselineIndex(rows)].result) continue;
    parts[i].ratio = processRatio(task.turns, baseline.turns, turns.longTurns);
    // The verdict at the look that settled it, or else at one last look.
    const settled = turns.settled.has(task) ? decisions.get(task) : undefined;
    const { judgement } = settled ?? ask(task, turns.looks + 1);
    parts[i].judgement = allowForPlateaus(judgement, inDoubt.has(task), inDoubt.has(baseline));
  }
  return parts;
}
