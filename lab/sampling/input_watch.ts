/**
 * Watches a task's first samples for a call that changes its own input. An input is an array or
 * object in a variable or on the context. A change counts only if the next call still sees it, as
 * after `list.sort()`.
 */

import { changesInputWarning } from "../analysis/input_warnings.ts";
import type { Warning } from "../run/types.ts";
import { readQuietly } from "./constants.ts";
import { Contents } from "./contents.ts";
import type { TimedTask } from "./timed_task.ts";

const SAMPLES = 3;

/** A variable or a field of the context. */
interface Watched {
  name: string;
  read(): unknown;
  /** True for a variable of a file, which may collect results instead of being an input. */
  mayBeOutput: boolean;
  /** The contents when the running sample began. */
  before?: Contents;
  /** The contents after the previous sample. Undefined if that sample did not change them. */
  changedTo?: Contents;
  /** Whether the running sample began with `changedTo` intact. Hooks may have undone the change. */
  foundChanged?: boolean;
  wasEmpty?: boolean;
  changesInput?: boolean;
}

export class InputWatch {
  readonly #task: TimedTask;
  #watched: Watched[];
  #samples = 0;
  #isInSample = false;

  /** Must be called after the task's `setup`. */
  constructor(task: TimedTask) {
    this.#task = task;
    const { variables, context, form } = task.loaded;
    this.#watched = [variables, context].flatMap((holder) =>
      Object.keys(Object(holder))
        .filter((name) => holder === variables || name !== "input" || !task.inputs)
        .map((name) => ({
          name: holder === variables ? name : `context.${name}`,
          read: () =>
            holder === variables
              ? readQuietly(variables!, name)
              : Object.getOwnPropertyDescriptor(holder, name)?.value,
          mayBeOutput: holder === variables && form !== "snippet",
        }))
    );
    // If a `Deno.bench` task calls `b.start()` and `b.end()`, then `before` and `after` each run
    // twice: around the whole call, and around its timed part. Only the inner pair is used.
    if (this.#watched.length > 0) {
      task.around = { before: () => this.#before(), after: () => this.#after() };
    }
  }

  get isWatching(): boolean {
    return this.#watched.length > 0 && this.#samples < SAMPLES;
  }

  /** Stops watching. */
  end(): Warning[] {
    this.#task.around = undefined;
    const names = this.#watched.filter(({ changesInput }) => changesInput).map(({ name }) => name);
    return names.length > 0 ? [changesInputWarning(this.#task.loaded, names)] : [];
  }

  #before(): void {
    this.#isInSample = true;
    for (const one of this.#watched) {
      const [value, { changedTo }] = [one.read(), one];
      one.foundChanged = changedTo && changedTo.value === value && !changedTo.hasChanged();
      one.before = new Contents(value);
      one.wasEmpty ??= one.before.wasEmpty;
    }
  }

  #after(): void {
    if (!this.#isInSample) return;
    this.#isInSample = false;
    for (const one of this.#watched) {
      const changed = one.before!.hasChanged();
      one.changesInput ||= one.foundChanged && !this.#isHarmless(one, changed);
      one.changedTo = changed ? new Contents(one.before!.value) : undefined;
      one.before = undefined;
    }
    if (++this.#samples < SAMPLES) return;
    this.#task.around = undefined;
    this.#watched = this.#watched.filter(({ changesInput }) => changesInput);
  }

  /**
   * Whether a change needs no warning. A value that starts empty is not an input, but it may be a
   * cache that saves later calls their work.
   */
  #isHarmless({ wasEmpty, mayBeOutput, before }: Watched, isStillChanging: boolean): boolean {
    if (!wasEmpty) return false;
    // A value that keeps changing is collecting results.
    if (isStillChanging) return mayBeOutput;
    // No cache can hold the results for fresh inputs.
    if (this.#task.inputs) return true;
    // If every call refills a list with the same items, the list seems to have stopped changing,
    // just like a full cache. So a list counts as a cache only if the task returned one of its
    // items.
    const { lastValue } = this.#task;
    return Array.isArray(before!.value) && (lastValue === undefined || !before!.had(lastValue));
  }
}
