/** The timed loop. Each task gets a compiled copy, so that no call site is shared. */

import { freshCopy } from "../../platform/engine.ts";
import type { Calling } from "../tasks/load.ts";
import type { Phase } from "../tasks/task.ts";

/** How a loop calls its task. With `inputs`, the loop sets `context.input` before each call. */
export type LoopOptions = Calling & { inputs?: unknown[] };

/** What a loop shares with its owner. */
export interface LoopState {
  /** The clock before the first call and after the last, in milliseconds. */
  readonly span: Float64Array;
  /** Returned values are stored so that the engine must compute them. Numbers go unboxed. */
  readonly number: Float64Array;
  value: unknown;
  /** Whether the task has ever returned a thenable that was awaited. */
  hasAwaited: boolean;
  /** Stops a loop whose promise settles after its owner gave up on it. */
  cancelled: boolean;
  /**
   * Empty iterations to run before the clock starts. Engines optimise code by how much of it has
   * run. Without these iterations, a loop around a slow task or a task with hooks would stay
   * unoptimised, or change tier in the middle of sampling.
   */
  idleTurns: number;
}

export interface Loop {
  /** Times `count` calls. Returns a promise only if one of them returned a thenable. */
  run(count: number): Promise<void> | undefined;
  /** Like `run`, for a task that is known to return thenables. */
  runAsync(count: number): Promise<void>;
}

/** The value in `LoopState.number` until the task returns a number. */
export const NO_NUMBER = -Number.MIN_VALUE;

/** This function is copied as text, so it must not refer to anything outside itself. */
function plainLoop(
  task: Phase<unknown>,
  self: unknown,
  context: unknown,
  now: () => number,
  state: LoopState,
  calling: LoopOptions,
): Loop {
  const { span, number } = state;
  const { awaits, inputs } = calling;
  // The loop tests these two in every call, so both are made booleans. V8 optimises away the test
  // of a captured boolean, but testing a captured `undefined` would cost 2 ns a call.
  const withoutContext = calling.withoutContext === true;
  const hasInputs = inputs !== undefined;

  // Profiles find these functions by their `benchlabTimed` prefix. They are methods because a
  // bundler may rename a plain function, or wrap it in a helper that a copy of this code could not
  // reach.
  const loop = {
    benchlabTimedCalls(count: number): Promise<void> | undefined {
      for (let left = state.idleTurns; left > 0; left--);
      span[0] = now();
      // `| 0` makes the counter an integer. `count` may come from a division, and JavaScriptCore
      // treats such a result as a float, which costs 3 ns a call.
      for (let left = count | 0; left > 0; left--) {
        if (hasInputs) (context as { input: unknown }).input = inputs[left];
        const value = withoutContext
          ? (task as () => unknown).call(self)
          : task.call(self, context);
        if (value === undefined) continue;
        if (typeof value === "number") {
          number[0] = value;
          continue;
        }
        state.value = value;
        if (
          (typeof value === "object" && value !== null || typeof value === "function") &&
          typeof (value as PromiseLike<unknown>).then === "function" && (!awaits || awaits(value))
        ) return loop.benchlabTimedAwaits(left - 1, value);
      }
      span[1] = now();
    },

    async benchlabTimedAwaits(count: number, pending?: unknown): Promise<void> {
      if (pending !== undefined) state.hasAwaited = true;
      // Even with nothing pending, the `await` is needed. It lets this function's callers finish
      // their own work before the clock starts.
      const first = await pending;
      if (pending !== undefined) state.value = first;
      if (pending === undefined) {
        for (let left = state.idleTurns; left > 0; left--);
        span[0] = now();
      }
      for (let left = count | 0; left > 0 && !state.cancelled; left--) {
        if (hasInputs) (context as { input: unknown }).input = inputs[left];
        let value = withoutContext ? (task as () => unknown).call(self) : task.call(self, context);
        if (
          (typeof value === "object" && value !== null || typeof value === "function") &&
          typeof (value as PromiseLike<unknown>).then === "function" && (!awaits || awaits(value))
        ) value = await value;
        if (typeof value === "number") number[0] = value;
        else state.value = value;
      }
      span[1] = now();
    },
  };
  return { run: loop.benchlabTimedCalls, runAsync: loop.benchlabTimedAwaits };
}

/** `shared` is true if code generation is forbidden, so that all tasks use the same `plainLoop`. */
export function createLoop(
  task: Phase<unknown>,
  self: unknown,
  context: unknown,
  now: () => number,
  calling: LoopOptions = {},
): Loop & { state: LoopState; shared: boolean } {
  const state: LoopState = {
    span: new Float64Array(2),
    number: Float64Array.of(NO_NUMBER),
    value: undefined,
    hasAwaited: false,
    cancelled: false,
    idleTurns: 0,
  };
  const copy = freshCopy(plainLoop);
  const { run, runAsync } = copy(task, self, context, now, state, calling);
  return { run: neverInlined(run), runAsync, state, shared: copy === plainLoop };
}

/**
 * V8 would in time inline the loop into its caller, and compile it there with less knowledge of the
 * task. A task that does arithmetic then seems four times slower than it is. No engine inlines a
 * call to a proxy.
 */
function neverInlined(run: Loop["run"]): Loop["run"] {
  return new Proxy(run, {});
}

/**
 * Runs a loop from a promise's callback, so that none of the harness's frames are on the stack. A
 * task that makes an `Error` pays for each frame on the stack.
 */
export function onEmptyStack(run: Loop["run"], count: number): Promise<void> {
  // V8's stack traces also include the async functions that await the loop. Settling a new promise
  // from a plain callback hides them.
  return new Promise((resolve, reject) =>
    Promise.resolve(count).then(run).then(() => resolve(), reject)
  );
}

/**
 * Hides a task from the loop's compiler, so that V8 cannot inline it. A loop around a slow task
 * runs too seldom to be fully optimised. If the task were inlined into that loop, the task would
 * not be fully optimised either.
 */
function hidden(task: Phase<unknown>, self: unknown, withoutContext: boolean): Phase<unknown> {
  // Engines treat a captured variable as a constant, but not an element of an array.
  const held = [task];
  return {
    benchlabTimedCall(context: unknown): unknown {
      return withoutContext ? (held[0] as () => unknown).call(self) : held[0].call(self, context);
    },
  }.benchlabTimedCall;
}

/**
 * Wraps a task in a function with an empty loop. Engines count loop iterations, so the wrapper soon
 * reaches the engine's last, most optimising compiler. That compiler then inlines the task and its
 * callees. This function is copied as text, so it must not refer to anything outside itself.
 */
export function hurried(task: Phase<unknown>, self: unknown, bare: boolean): Phase<unknown> {
  return {
    benchlabTimedCall(context: unknown): unknown {
      for (let left = 1000; left > 0; left--);
      return bare ? (task as () => unknown).call(self) : task.call(self, context);
    },
  }.benchlabTimedCall;
}

let confused = false;

/** Creates a loop that does not inline its task. That adds a few nanoseconds to each call. */
export function createCallingLoop(
  ...[task, self, context, now, calling]: Parameters<typeof createLoop>
): ReturnType<typeof createLoop> {
  // Engines never inline at a call site that has seen many functions. All `hidden` wrappers share
  // one call site, so the decoys are called through it first.
  const decoys = confused ? [] : [() => 0, () => 1, () => 2, () => 3, () => 4, () => 5];
  for (let round = 0; round < 50; round++) {
    for (const decoy of decoys) hidden(decoy, null, round % 2 === 0)(null);
  }
  confused = true;
  return createLoop(
    hidden(task, self, calling?.withoutContext === true),
    undefined,
    context,
    now,
    calling,
  );
}
