/** A task under measurement: calls its phases in order and keeps its samples. */

import { keepFrame } from "../../platform/bun_profiler.ts";
import type { Clock } from "../../platform/clock.ts";
import { freshCopy } from "../../platform/engine.ts";
import { isThenable } from "../../platform/values.ts";
import { wordsFor } from "../analysis/warnings.ts";
import type { Recorder } from "../profile/recorder.ts";
import { PhaseError } from "../run/failure.ts";
import type { LoadedTask, Report } from "../tasks/load.ts";
import { isSetupValueLost } from "../tasks/setup_value.ts";
import { type PhaseName, type Phases, takesCallback } from "../tasks/task.ts";
import { type Around, BenchTimer } from "./bench_timer.ts";
import { guardExit } from "./exit_guard.ts";
import { FreshInputs } from "./inputs.ts";
import { createCallingLoop, createLoop, hurried, NO_NUMBER, onEmptyStack } from "./loop.ts";
import type { Watchdog } from "./watchdog.ts";

/** Undefined if the work is already done, so that a synchronous task is timed without any await. */
export type Pending = Promise<void> | undefined;

type TimedLoop = ReturnType<typeof createLoop>;

/** Empty iterations before each warm-up sample. V8 then reaches its top tier in some 30 samples. */
const IDLE_TURNS = 3000;

/**
 * Milliseconds a call. A batched task that is quicker than `below` is inlined into its loop,
 * because the cost of calling it would show in its time. The task stays inlined until it is slower
 * than `until`. The gap keeps a task from switching back and forth.
 */
const INLINED = { below: 0.001, until: 0.004 };

/** Enough to get the loop of an empty task compiled. */
const TWIN_WARM_UP = { rounds: 30, calls: 200 };

/** The task whose code runs now, for the exit guard. */
let running: TimedTask | undefined;

/** Installs the exit guard if one of the tasks wants it. Returns a function that removes it. */
export function guardExitFor(tasks: LoadedTask[]): () => void {
  if (!tasks.some((loaded) => loaded.guardExit)) return () => {};
  return guardExit(() => running?.loaded.guardExit === true);
}

export class TimedTask {
  readonly loaded: LoadedTask;
  /** How often the task has been called. */
  calls = 0;
  /** The number of calls in a sample. */
  batch = 1;
  /** Milliseconds of each sample, as the clock gave them. They are not divided by `batch`. */
  spans: number[] = [];
  /** Milliseconds that the latest `call` timed. */
  lastSpan = 0;
  /** Milliseconds spent in `setup` and `teardown`. */
  overhead = 0;
  /**
   * Whether to run the loop with no calls just before a call that is timed alone. A long hook would
   * otherwise leave the loop cold.
   */
  primed = false;
  /** Whether a batch starts on an empty stack. Even a synchronous task is then awaited. */
  usesEmptyStack = false;
  /** Runs just outside the timed span, after `beforeTask` and before `afterTask`. */
  around: Around | undefined;
  /** Receives the result of each sample's last call, before `afterTask` can change that value. */
  onValue: ((value: unknown) => void) | undefined;
  /** Whether each call is to be timed alone, even with no hook around it. */
  timesSingleCalls = false;
  returnsThenables = false;
  returnsFunction = false;
  /** Whether `setup` returned an object that was meant for the other phases, which never get it. */
  losesSetupValue = false;
  /** The latest call's report, if the task times itself. */
  report: Report | undefined;
  /** Set if the task has a `freshInput`. */
  inputs: FreshInputs | undefined;
  /** Receives the index and input of each sample's last call, before the task can change them. */
  onInput: ((index: number, input: unknown) => void) | undefined;

  readonly #clock: Clock;
  readonly #watchdog: Watchdog;
  #recorder: Recorder | undefined;
  readonly #now: () => number;
  #loops!: Record<"calling" | "inlining", TimedLoop> & { hurried?: TimedLoop };
  #loop!: TimedLoop;
  readonly #timer: BenchTimer | undefined;
  #setUp = false;
  /**
   * The previous call's result. It stays alive during the next call, as it does within a batch and
   * in a plain loop. Without that, a slow task's garbage would be several times cheaper to collect.
   */
  #earlierValue: unknown;

  constructor(loaded: LoadedTask, clock: Clock, watchdog: Watchdog, recorder?: Recorder) {
    this.loaded = loaded;
    this.#clock = clock;
    this.#watchdog = watchdog;
    this.#recorder = recorder;
    const now = this.#now = recorder?.now ?? clock.now.bind(clock);
    if (loaded.bench) {
      this.#timer = new BenchTimer(loaded.name, loaded.origin ?? "", now, () => this.around);
    }
    this.#makeLoops();
  }

  #makeLoops(): void {
    if (this.loaded.phases.freshInput) this.inputs ??= new FreshInputs(this.#now);
    const call = this.#loopArguments();
    if (this.#recorder) keepFrame(call[0]);
    this.#loops = { calling: createCallingLoop(...call), inlining: createLoop(...call) };
    this.#loop = this.#loops[this.loaded.inPlainLoop ? "inlining" : "calling"];
  }

  #loopArguments(): Parameters<typeof createLoop> {
    const [loaded, now] = [this.loaded, this.#now];
    const { withoutContext, awaits } = loaded;
    const options = { withoutContext, awaits, inputs: this.inputs?.values };
    return loaded.bench
      ? [loaded.bench.fn as LoadedTask["phases"]["doTask"], undefined, this.#timer!.context, now]
      : [loaded.phases.doTask, loaded.self, loaded.context, now, options];
  }

  /** Whether something must stay off the clock in every call, which rules out batches. */
  get perCall(): boolean {
    const { beforeTask, afterTask } = this.loaded.phases;
    return this.timesSingleCalls || beforeTask !== undefined || afterTask !== undefined ||
      this.explicitTimers;
  }

  /** The largest batch that the task can take. */
  get mostCalls(): number {
    return this.perCall ? 1 : this.inputs?.mostCalls ?? Infinity;
  }

  get usesBenchTimer(): boolean {
    return this.#timer?.used === true;
  }

  get explicitTimers(): boolean {
    return this.usesBenchTimer || this.report !== undefined;
  }

  /** The value that the latest call returned. */
  get lastValue(): unknown {
    const { value, number } = this.#loop.state;
    return number[0] === NO_NUMBER ? value : number[0];
  }

  get sharedLoop(): boolean {
    return this.#loop.shared;
  }

  async setup(): Promise<void> {
    const { doTask } = this.loaded.phases;
    const fields = Object.keys(Object(this.loaded.context)).length;
    const value = await this.#once("setup");
    this.losesSetupValue = isSetupValueLost(value, this.loaded, fields);
    if (this.loaded.phases.doTask !== doTask) this.#makeLoops();
    this.#setUp = true;
  }

  /** Does nothing unless setup finished. */
  async teardown(): Promise<void> {
    if (!this.#setUp) return;
    this.#setUp = false;
    for (const { state } of Object.values(this.#loops)) {
      state.cancelled = true;
      state.value = undefined;
    }
    await this.#once("teardown");
    running = undefined;
  }

  /** Runs `count` calls between the hooks, and stores the time of the calls in `lastSpan`. */
  call(count: number): Pending {
    const making = this.inputs && this.#makeInputs(count);
    return making ? making.then(() => this.#callWithHooks(count)) : this.#callWithHooks(count);
  }

  #callWithHooks(count: number): Pending {
    if (this.inputs) {
      this.onInput?.(this.inputs.made - 1, this.inputs.values[1]);
      (this.loaded.context as { input: unknown }).input = this.inputs.values[count];
    }
    const before = this.#phase("beforeTask");
    if (before) return before.then(() => this.#timeThenAfter(count));
    return this.#timeThenAfter(count);
  }

  #makeInputs(count: number): Pending {
    const { phases, self, context } = this.loaded;
    running = this;
    try {
      const pending = this.inputs!.make(
        count,
        (index) => phases.freshInput!.call(self, index, context),
      );
      return pending && this.#await("freshInput", pending) as Promise<void>;
    } catch (thrown) {
      throw this.#failed("freshInput", thrown);
    }
  }

  /** Like `call`, but adds empty iterations so that the loop itself is compiled soon. */
  async warmUp(count: number): Promise<void> {
    const { state } = this.#loop;
    const { selfTimed = { warming: true } } = this.loaded;
    [state.idleTurns, selfTimed.warming] = [this.loaded.inPlainLoop ? 0 : IDLE_TURNS, true];
    await this.call(count);
    [state.idleTurns, selfTimed.warming] = [0, false];
  }

  /** Times one call that is made through `hurried`. */
  async callHurried(): Promise<void> {
    const usual = this.#loop;
    const [task, self, ...rest] = this.#loopArguments();
    this.#loop = this.#loops.hurried ??= createCallingLoop(
      freshCopy(hurried)(task, self, rest[2]?.withoutContext === true),
      undefined,
      ...rest,
    );
    try {
      await this.call(1);
    } finally {
      this.#loop = usual;
    }
  }

  /** Runs the loop with no call and no hook, to show what the harness itself allocates. */
  async callNothing(): Promise<void> {
    this.around?.before();
    const pending = this.returnsThenables ? this.#loop.runAsync(0) : this.#loop.run(0);
    if (pending) await this.#await("doTask", pending).then(() => this.around?.after());
    else this.around?.after();
  }

  /** Makes this many calls, in one batch if it can. */
  async callMany(count: number): Promise<void> {
    const batch = this.mostCalls;
    for (let left = count; left > 0; left -= batch) {
      const pending = this.call(Math.min(left, batch));
      if (pending) await pending;
    }
  }

  /** Returns a warm, empty task that is called in the same way, to show what the harness costs. */
  async emptyTwin(withHooks: boolean): Promise<TimedTask> {
    const settled = this.returnsThenables ? Promise.resolve() : undefined;
    const { self, context, name, phases } = this.loaded;
    const loaded = { self, context, name, baseline: false, phases: { doTask: () => settled } };
    const twin = new TimedTask(loaded, this.#clock, this.#watchdog);
    for (let round = 0; round < TWIN_WARM_UP.rounds; round++) await twin.warmUp(TWIN_WARM_UP.calls);
    if (withHooks) Object.assign(loaded.phases, { ...phases, doTask: loaded.phases.doTask });
    twin.timesSingleCalls = withHooks && this.perCall;
    if (withHooks) twin.inputs = this.inputs;
    return twin;
  }

  /** Keeps the latest call as a sample. */
  keep(): void {
    if (this.perCall && this.batch > 1) {
      // A `Deno.bench` task has just used `b.start()` or `b.end()` for the first time. The earlier
      // batches timed whole calls, and not only the part between those two, so they are dropped.
      this.batch = 1;
      this.discard();
      return;
    }
    this.spans.push(this.lastSpan);
    this.#recorder?.keep();
  }

  /** Leaves later calls out of the task's profile. */
  stopRecording(): void {
    this.#recorder = undefined;
  }

  discard(): void {
    this.spans = [];
    this.#recorder?.discard();
  }

  async #once(phase: PhaseName): Promise<unknown> {
    const start = this.#clock.now();
    try {
      const value = this.#start(phase);
      return isThenable(value) ? await this.#await(phase, value) : value;
    } finally {
      this.overhead += this.#clock.now() - start;
    }
  }

  #timeThenAfter(count: number): Pending {
    try {
      this.loaded.beforeSample?.(count, this.lastSpan / count);
    } catch (thrown) {
      throw this.#failed("beforeTask", thrown);
    }
    // `beforeTask` may have put something else in the input's place.
    if (this.inputs) this.inputs.values[count] = (this.loaded.context as { input: unknown }).input;
    if (this.primed && this.perCall) this.#loop.run(0);
    this.#earlierValue = this.#loop.state.value;
    this.#loop.state.value = undefined;
    this.#loop.state.number[0] = NO_NUMBER;
    this.calls += count;
    this.#timer?.reset(count);
    this.around?.before();
    this.#recorder?.pad(this.returnsThenables && this.perCall);
    running = this;
    const run = this.returnsThenables ? this.#loop.runAsync : this.#loop.run;
    // JavaScriptCore may store a computed whole number as a float. A loop that was compiled for
    // integers would then fall back to less optimised code in every batch, and the task could seem
    // twice as slow.
    const calls = count | 0;
    let pending: Pending;
    try {
      pending = this.usesEmptyStack && !this.perCall ? onEmptyStack(run, calls) : run(calls);
    } catch (thrown) {
      throw this.#failed("doTask", thrown);
    }
    if (!pending) return this.#finishCall(count);
    return this.#await("doTask", pending).then(() => this.#finishCall(count));
  }

  #finishCall(count: number): Pending {
    this.around?.after();
    this.#earlierValue = undefined;
    this.inputs?.release(count);
    this.returnsThenables ||= this.#loop.state.hasAwaited;
    let start = this.#loop.state.span[0];
    let end = this.#loop.state.span[1];
    const timer = this.#timer;
    if (timer?.used) {
      if (!Number.isNaN(timer.start)) start = timer.start;
      if (!Number.isNaN(timer.end)) end = timer.end;
      if (end < start) {
        throw new PhaseError(this.loaded, "doTask", "b.end() was called before b.start()");
      }
    }
    this.lastSpan = end - start;
    const returned = this.lastValue;
    this.returnsFunction = typeof returned === "function";
    if (this.loaded.selfTimed) this.#readReport(returned);
    this.loaded.afterSample?.(this.lastSpan / count);
    this.onValue?.(returned);
    const limit = this.#loop === this.#loops.inlining ? INLINED.until : INLINED.below;
    // A profiled task is not switched to inlining, as some profilers would bill its time to the
    // loop.
    if (count > 1 && !this.#recorder && !this.loaded.inPlainLoop) {
      this.#loop = this.#loops[this.lastSpan < limit * count ? "inlining" : "calling"];
    }
    this.#recorder?.window(start, end, timer?.used === true);
    this.#recorder?.pad(this.returnsThenables && this.perCall);
    return this.#phase("afterTask");
  }

  #readReport(returned: unknown): void {
    try {
      const report = this.loaded.selfTimed!.read(returned);
      if (!report && !this.report) return;
      if (!(report && report.milliseconds >= 0)) {
        throw new Error("it must report a time in every call");
      }
      this.report = report;
      this.lastSpan = report.milliseconds / (report.operations ?? 1);
    } catch (thrown) {
      throw new PhaseError(this.loaded, "doTask", thrown);
    }
  }

  #phase(name: PhaseName): Pending {
    const value = this.#start(name);
    return isThenable(value) ? this.#await(name, value) as Promise<void> : undefined;
  }

  #start(name: PhaseName): unknown {
    const phase = this.loaded.phases[name];
    if (!phase) return undefined;
    running = this;
    try {
      return phase.call(this.loaded.self, this.loaded.context);
    } catch (thrown) {
      throw this.#failed(name, thrown);
    }
  }

  #failed(name: keyof Phases, thrown: unknown): PhaseError {
    this.loaded.onFailure?.(thrown);
    const error = new PhaseError(this.loaded, name, thrown);
    if (this.losesSetupValue) error.failure.message += `. The task ${wordsFor("setup-value")}`;
    const { bench, phases, withoutContext } = this.loaded;
    if (name === "doTask" && !withoutContext && takesCallback(bench?.fn ?? phases.doTask)) {
      error.failure.message += `. The task ${wordsFor("callback")}`;
    }
    return error;
  }

  #await(name: keyof Phases, pending: PromiseLike<unknown>): Promise<unknown> {
    return this.#watchdog.wait(pending, name !== "teardown").catch((thrown) => {
      this.#loop.state.cancelled = true;
      const { signal } = this.#watchdog;
      throw signal?.aborted && thrown === signal.reason ? thrown : this.#failed(name, thrown);
    });
  }
}
