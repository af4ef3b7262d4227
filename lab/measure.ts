/** `measure`: runs groups of tasks from setup to teardown and gathers the run. */

import { type Clock, harnessClock } from "../platform/clock.ts";
import { quote } from "../platform/errors.ts";
import { calibrate, type Calibration } from "./sampling/batches.ts";
import { failureOf, PhaseError } from "./run/failure.ts";
import type { MeasureOptions } from "./tasks/options.ts";
import { baselineIndex, type Plan } from "./tasks/plan.ts";
import { emptyRun } from "./run/result.ts";
import { Runner } from "./sampling/task_samples.ts";
import { Schedule } from "./sampling/turns.ts";
import { guardExitFor, Subject } from "./sampling/phases.ts";
import type { Comparison, Failure, Result, Run } from "./run/types.ts";
import { comparisonOf, DEFAULT_THRESHOLD, judgeApart, RUN_ALPHA } from "./analysis/verdict.ts";
import { Watchdog } from "./sampling/watchdog.ts";

export const DEFAULT_TIMEOUT = 60;

/** Seconds of profiling a task when no minimum is given: a few thousand profiler samples. */
const PROFILE_SECS = 1;

/** What the CLI adds to the public options. */
export interface TunedOptions extends MeasureOptions {
  /** Sample on while a ratio may be on either side of this percentage. */
  gate?: number;
  /** Each comparison's share of the risk, if this is only a part of a run. */
  alpha?: number;
  /** Told of each group before it runs. */
  onGroup?(index: number): void;
  /** Called several times a second while the event loop turns. */
  onBeat?(): void;
}

/** What one group gave. Entries line up with its rows; a row that failed has no result. */
export interface Outcome {
  results: (Result | undefined)[];
  comparisons: (Comparison | undefined)[];
  failures: Failure[];
}

interface Session {
  options: TunedOptions;
  clock: Clock;
  calibration: Calibration;
  watchdog: Watchdog;
  alpha: number;
}

/** Bonferroni's correction: each comparison gets an equal share of the run's risk. */
export function alphaFor(groups: readonly unknown[][]): number {
  return RUN_ALPHA / Math.max(1, groups.flat().length - groups.length);
}

/** Measures each group. After an interrupt, the groups not yet begun have no outcome. */
export async function measureGroups(groups: Plan[][], options: TunedOptions): Promise<Outcome[]> {
  const clock = options.clock ?? harnessClock;
  const calibration = calibrate(clock);
  const watchdog = new Watchdog(options.timeout ?? DEFAULT_TIMEOUT, options.signal, options.onBeat);
  const session = {
    options,
    clock,
    calibration,
    watchdog,
    alpha: options.alpha ?? alphaFor(groups),
  };
  const unguard = guardExitFor(groups.flat());
  const outcomes: Outcome[] = [];
  try {
    for (const [index, group] of groups.entries()) {
      if (options.signal?.aborted) break;
      options.onGroup?.(index);
      const apart = options.sequential || options.profile;
      outcomes.push(await (apart ? oneByOne(group, session) : interleaved(group, session)));
    }
    return outcomes;
  } finally {
    unguard();
    watchdog.close();
  }
}

export function runOf(outcomes: Outcome[], options: MeasureOptions): Run {
  const present = <Item>(item: Item | undefined) => item === undefined ? [] : [item];
  const message = "The run was interrupted, so tasks may be missing or cut short.";
  return {
    ...emptyRun(options.clock ?? harnessClock),
    results: outcomes.flatMap(({ results }) => results.flatMap(present)),
    comparisons: outcomes.flatMap(({ comparisons }) => comparisons.flatMap(present)),
    failures: outcomes.flatMap(({ failures }) => failures),
    threshold: options.threshold ?? DEFAULT_THRESHOLD,
    warnings: options.signal?.aborted ? [{ code: "interrupted", message }] : [],
  };
}

async function oneByOne(group: Plan[], session: Session): Promise<Outcome> {
  const { options, alpha } = session;
  const parts: Outcome[] = [];
  for (const plan of group) {
    if (!options.signal?.aborted) parts.push(await interleaved([plan], session));
  }
  const results = parts.map((part) => part.results[0]);
  const baseline = results[baselineIndex(group)];
  const standard = {
    threshold: options.threshold ?? DEFAULT_THRESHOLD,
    remedy: `Let the tasks take turns, without ${options.profile ? "--profile" : "--sequential"}`,
  };
  return {
    results,
    comparisons: results.map((result) =>
      result && baseline && result !== baseline
        ? comparisonOf(result, baseline, judgeApart(result, baseline, alpha, standard))
        : undefined
    ),
    failures: parts.flatMap((part) => part.failures),
  };
}

async function interleaved(group: Plan[], session: Session): Promise<Outcome> {
  const { options, clock, calibration, watchdog } = session;
  const log = (text: string) => options.verbose && console.error(text);
  // A profiled group has one task.
  const recorder = options.profile
    ? await (await import("./profile/recorder.ts")).Recorder.start(clock)
    : undefined;
  const runners = group.map((plan) =>
    new Runner(new Subject(plan, clock, watchdog, recorder), options, clock, calibration)
  );
  const baseline = runners[baselineIndex(group)];
  const unlimited = (options.minReps ?? options.maxReps ?? group[0].bench?.n) === undefined;
  const profileSecs = options.profile && unlimited ? PROFILE_SECS : 0;
  const schedule = new Schedule(
    runners,
    baseline,
    {
      alpha: session.alpha,
      threshold: options.threshold ?? DEFAULT_THRESHOLD,
      gate: options.gate,
      minSecs: options.minSecs ?? Math.min(profileSecs, options.maxSecs ?? Infinity),
      minimumsOnly: options.profile === true && (unlimited || options.maxReps === undefined),
    },
    calibration,
    watchdog,
  );
  const failures: Failure[] = [];
  const allocated = new Map<Runner, number | null>();
  const failing = (runner: Runner) => (thrown: unknown) => {
    if (!(thrown instanceof PhaseError)) throw thrown;
    runner.error = thrown;
  };
  const interrupt = (thrown: unknown) => {
    if (!options.signal?.aborted) throw thrown;
  };

  try {
    try {
      for (const runner of runners) {
        log(`${quote(runner.subject.plan.name)}: setup`);
        await runner.subject.setup().catch(failing(runner));
        options.signal?.throwIfAborted();
      }
      await schedule.run();
      for (const runner of options.memory ? runners : []) {
        if (runner.error) continue;
        const { allocatedPerCall } = await import("./sampling/memory.ts");
        await allocatedPerCall(runner.subject)
          .then((bytes) => allocated.set(runner, bytes), failing(runner));
      }
    } catch (thrown) {
      interrupt(thrown);
    } finally {
      for (const runner of runners) {
        if (runner.error) failures.push(runner.error.failure);
        log(`${quote(runner.subject.plan.name)}: ${runner.reps} samples; teardown`);
        await runner.subject.teardown().catch((thrown) => {
          if (thrown instanceof PhaseError) failures.push(thrown.failure);
          else interrupt(thrown);
        });
      }
    }
    const results = runners.map((runner) => {
      if (runner.error || runner.turns.length === 0 || runner.reps === 0) return undefined;
      const result = runner.result(options.signal?.aborted === true);
      return allocated.has(runner) ? { ...result, allocated: allocated.get(runner) } : result;
    });
    try {
      if (recorder && results[0]) results[0].profile = await recorder.finish(group[0]);
    } catch (thrown) {
      failures.push(failureOf(group[0], "profile", thrown));
    }
    const base = results[baselineIndex(group)];
    const comparisons = results.map((result, i) =>
      result && base && result !== base
        ? comparisonOf(result, base, schedule.judgement(runners[i]))
        : undefined
    );
    return { results, comparisons, failures };
  } finally {
    recorder?.close();
  }
}
