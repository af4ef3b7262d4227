/** Sets a task up, gives it its turns and tears it down, all in this process. */

import { can, requireAbility } from "../../platform/abilities.ts";
import { type Clock, harnessClock } from "../../platform/clock.ts";
import { forgetCompiledCode } from "../../platform/engine.ts";
import {
  ALL_OWN,
  prepareUsage,
  sharesBetween,
  UNKNOWN,
  type Usage,
  usageNow,
  WAITING,
} from "../../platform/processor.ts";
import { runtime } from "../../platform/runtime.ts";
import { type Returned, snapshotOf } from "../analysis/snapshot.ts";
import { runWarnings, warningsFor } from "../analysis/warnings.ts";
import type { Recorder } from "../profile/recorder.ts";
import { failureOf, PhaseError } from "../run/failure.ts";
import type { Failure, Gate } from "../run/types.ts";
import { isExact } from "../schedule/budgets.ts";
import { workOf } from "../tasks/extras.ts";
import type { LoadedTask } from "../tasks/load.ts";
import type { MeasureOptions } from "../tasks/options.ts";
import { calibrationOf } from "./batches.ts";
import { hideConstants } from "./constants.ts";
import { InputWatch } from "./input_watch.ts";
import { LostTime } from "./lost_time.ts";
import type { Memory } from "./memory.ts";
import { isOnPlateau } from "./plateau.ts";
import type { TaskEnd, TaskRunner, Turn, TurnTimes } from "./task_runner.ts";
import { TimedTask } from "./timed_task.ts";
import type { Watchdog } from "./watchdog.ts";

export interface RunnerOptions extends MeasureOptions {
  /** Keep the first values that the task returns. */
  sameResult?: boolean;
  inPlainLoop?: string[];
  gate?: Gate;
  leakSecs?: number;
  /** Whether the task runs in a worker, which is fresh for each trial. */
  inWorker?: boolean;
  why?: boolean;
  /** The file to which this process's V8 logs, if it does. */
  engineLog?: string;
  /** Receives the value that the last call of each sample returned. */
  onValue?(value: unknown): void;
}

/** The number of fresh inputs on which `--same-result` compares results. */
const CHECKED_INPUTS = 100;

/** A sample this many times as long as its turn's shortest is part of a burst. */
const BURST = 4;

/** Assumed milliseconds a call when the clock is injected, as such a clock shows no real time. */
const UNKNOWN_PACE = 0.01;

/**
 * Whether `measure` may discard its caller's compiled code. A caller who sets `warmup` may have
 * warmed the code up already, and an injected clock does not show the engine's speed.
 */
export function mayForgetCompiledCode({ clock, warmup }: MeasureOptions): boolean {
  return clock === undefined && warmup === undefined;
}

export class LocalRunner implements TaskRunner {
  readonly #loaded: LoadedTask;
  readonly #options: RunnerOptions;
  readonly #clock: Clock;
  readonly #watchdog: Watchdog;
  #task!: TimedTask;
  #recorder: Recorder | undefined;
  #returned: Returned[] | undefined;
  #inputWatch: InputWatch | undefined;
  #constants: string[] | undefined;
  #hasClockCost = false;
  /** Whether the engine has yet to drop the code that it compiled for the harness. */
  #mustForget = false;
  /** Milliseconds a call, hooks included, in the latest turn. */
  #pace = 0;
  #waits = false;
  /** The processor usage and the time from which `#takeLoss` next measures. */
  #mark: { usage: Usage; at: number } | undefined;
  readonly #lostTime = new LostTime(() => this.#takeLoss());
  #firstCallMemory: (() => Promise<Memory>) | undefined;

  constructor(loaded: LoadedTask, options: RunnerOptions, watchdog: Watchdog) {
    this.#loaded = loaded;
    this.#options = options;
    this.#clock = options.clock ?? harnessClock;
    this.#watchdog = watchdog;
  }

  async setup(): Promise<void> {
    if (this.#clock === harnessClock) await prepareUsage();
    // A browser can never count bytes, so there `allocated` is null and no error is thrown.
    if (this.#options.memory && runtime !== "other") {
      requireAbility("Counting memory", "countBytes");
    }
    if (this.#options.profile) {
      const { Recorder } = await import("../profile/recorder.ts");
      this.#recorder = await Recorder.start(this.#clock, this.#options.engineLog);
    }
    this.#task = new TimedTask(this.#loaded, this.#clock, this.#watchdog, this.#recorder);
    this.#task.primed = true;
    this.#task.onValue = this.#options.onValue;
    const { cold, phases } = this.#loaded;
    const isCold = Boolean(cold && this.#options.inWorker);
    // On Bun, the setup's lists of numbers would otherwise be stored in a slower form: see
    // platform/lists.ts.
    if (phases.setup && this.#options.inWorker && !isCold) await forgetCompiledCode();
    await this.#task.setup();
    this.#task.timesSingleCalls = isCold;
    if (isCold && this.#options.memory) {
      this.#firstCallMemory = await (await import("./memory.ts")).countFirstCall(this.#task);
    }
    if (this.#loaded.hidesConstants) this.#constants = hideConstants(this.#loaded);
    if (!isCold) this.#inputWatch = new InputWatch(this.#task);
    if (this.#options.sameResult) await this.#keepResults(!isCold && !isExact([], this.#options));
    this.#mustForget = this.#options.inWorker
      ? !isCold
      : this.#inputWatch!.isWatching && mayForgetCompiledCode(this.#options);
  }

  /** Records the result of the task's first call, or of its first calls if inputs are fresh. */
  async #keepResults(mayAddCalls: boolean): Promise<void> {
    const [task, returned]: [TimedTask, Returned[]] = [this.#task, this.#returned = []];
    let call: Omit<Returned, "value"> = {};
    task.onInput = (index, input) => call = { index, input: snapshotOf(input) };
    task.onValue = (value) => {
      returned.push({ ...call, value: snapshotOf(value) });
      if (!task.inputs || task.calls >= CHECKED_INPUTS) task.onInput = task.onValue = undefined;
    };
    // Make the calls one by one, because `onValue` gets only the last result of a batch.
    while (mayAddCalls && task.inputs && task.calls < CHECKED_INPUTS) {
      await task.call(1);
      await this.#watchdog.breathe();
      this.#watchdog.signal?.throwIfAborted();
    }
  }

  async takeTurn({ samples, batch, kind }: Turn): Promise<TurnTimes> {
    const task = this.#task;
    // The input watch calls the same built-in methods as a task does, so compiled code is dropped
    // only after that watch has ended.
    if (this.#mustForget && (kind !== "warm-up" || !this.#inputWatch!.isWatching)) {
      this.#mustForget = false;
      const isTooLate = kind !== "warm-up" && task.calls > 0;
      if (!isTooLate) await forgetCompiledCode();
    }
    if (this.#recorder && kind !== "warm-up") await this.#recorder.begin();
    task.timesSingleCalls ||= kind === "tail";
    if (task.perCall) batch = 1;
    task.batch = batch;
    // Two cases cannot use an empty stack. A profile needs the harness's frames on the stack. And
    // if a first call's memory is being counted, the promises that `onEmptyStack` makes would count
    // as the task's.
    task.usesEmptyStack = !this.#recorder && !this.#firstCallMemory;
    const calibration = calibrationOf(this.#clock);
    // Reading the clock is cheaper once warm-up has got it compiled, so measure the cost again.
    if ((task.perCall || task.inputs) && kind !== "warm-up" && !this.#hasClockCost) {
      calibration.remeasure();
      this.#hasClockCost = true;
    }
    const spans: number[] = [];
    const isReal = this.#clock === harnessClock;
    const before = isReal ? usageNow() : undefined;
    const start = this.#clock.now();
    this.#mark = before && { usage: before, at: start };
    let shortest = Infinity;
    for (let wanted = samples; spans.length < wanted;) {
      if (kind === "long" && spans.length === samples - 1) await this.#watchdog.pause();
      const from = isReal ? harnessClock.now() : 0;
      const pending = kind === "warm-up" ? task.warmUp(batch) : task.call(batch);
      if (pending) await pending;
      // A task that times itself may use another clock, or report one time for many operations.
      // Time lost to other programs cannot be subtracted from such a time.
      const isPlain = this.#mark && !task.report?.external && (task.report?.operations ?? 1) === 1;
      const span = isPlain
        ? this.#lostTime.correct(task.lastSpan, harnessClock.now() - from, batch)
        : task.lastSpan;
      spans.push(span);
      if (task.perCall && batch > 1) break;
      if (kind !== "warm-up") this.#recorder?.keep();
      if (task.report?.last) break;
      shortest = Math.min(shortest, span);
      const bursting = kind === "long" && span > shortest * BURST;
      if (bursting && spans.length === wanted && wanted < samples * 2) wanted++;
    }
    const wall = this.#clock.now() - start;
    this.#pace = wall / spans.length / batch;
    const shares = before ? sharesBetween(before, usageNow()!, wall) : isReal ? UNKNOWN : ALL_OWN;
    this.#waits = shares.waiting > WAITING;
    // Warm-up is left out of the profile. And if the task has just turned out to time itself, as
    // with `b.start()`, its batches so far timed too much, so the profile drops them too.
    if (kind === "warm-up") this.#recorder?.discardWarmUp();
    else if (task.perCall && batch > 1) this.#recorder?.discard();
    const breath = this.#watchdog.breathe();
    if (breath) await breath;
    return {
      spans,
      batch,
      wall,
      perCall: task.perCall,
      shares,
      calibration: { cost: calibration.cost, step: calibration.step },
      inputs: task.inputs &&
        { pace: task.inputs.pace, target: task.inputs.targetFor(shortest / batch, calibration) },
      report: task.report,
    };
  }

  #takeLoss(): number {
    const [{ usage: before, at }, now] = [this.#mark!, harnessClock.now()];
    const usage = usageNow()!;
    this.#mark = { usage, at: now };
    return sharesBetween(before, usage, now - at).lost * (now - at);
  }

  async finish(sound: boolean, looksForPlateau?: boolean): Promise<TaskEnd> {
    const task = this.#task;
    task.timesSingleCalls = task.usesEmptyStack = false;
    const extras: TaskEnd["extras"] = {
      warnings: [...runWarnings(task, this.#options), ...this.#inputWatch?.end() ?? []],
    };
    const failures: Failure[] = [];
    const failing = (thrown: unknown): void => {
      if (thrown instanceof PhaseError) failures.push(thrown.failure);
      else if (!this.#watchdog.signal?.aborted) throw thrown;
    };
    if (task.explicitTimers) extras.explicitTimers = true;
    if (sound && !task.inputs && task.calls > 1) {
      this.#returned?.push({ index: task.calls - 1, value: snapshotOf(task.lastValue) });
    }
    const onPlateau = sound && looksForPlateau && await isOnPlateau(task).catch(failing) === true;
    const work = sound
      ? workOf(this.#loaded.self ?? this.#loaded.phases.doTask, this.#loaded.context)
      : undefined;
    // The profiler's own memory grows, so the profiler is stopped before memory is counted.
    try {
      if (sound && this.#recorder) {
        const waits = this.#waits && task.returnsThenables;
        Object.assign(extras, await this.#recorder.finish(this.#loaded, waits));
        const lacksNotes = this.#options.why && !this.#recorder.hasEngineNotes;
        extras.warnings.push(...warningsFor(this.#loaded.name, { "no-engine-notes": lacksNotes }));
      }
    } catch (thrown) {
      failures.push(failureOf(this.#loaded, "profile", thrown));
    } finally {
      this.#recorder?.close();
      task.stopRecording();
    }
    const start = harnessClock.now();
    const { warnings = [], ...memory } =
      sound && this.#options.memory && await this.#measureMemory().catch(failing) || {};
    const counting = this.#options.memory ? harnessClock.now() - start : 0;
    Object.assign(extras, memory).warnings.push(...warnings);
    await task.teardown().catch(failing);
    const loads = /\b(?:import|require)\(/.test(
      `${this.#loaded.bench?.fn ?? this.#loaded.phases.doTask}`,
    );
    const { overhead } = task;
    return {
      overhead,
      extras,
      returned: this.#returned,
      constants: this.#constants,
      onPlateau,
      counting,
      work,
      loads,
      failures,
    };
  }

  async #measureMemory(): Promise<Partial<TaskEnd["extras"]>> {
    if (!can("countBytes")) return { allocated: null, kept: null };
    return await (await import("./memory_result.ts")).memoryResultOf(this.#task, this.#watchdog, {
      pace: this.#clock === harnessClock ? this.#pace : UNKNOWN_PACE,
      waits: this.#waits,
      isGated: this.#options.gate?.memory !== undefined,
      mostSecs: this.#options.leakSecs,
      isProfiled: this.#recorder !== undefined,
      firstCall: this.#firstCallMemory,
    });
  }
}
