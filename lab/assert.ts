/** Assertions about speed and memory, for tests. A claim that stays undecided only warns. */

import { requireAbility } from "../platform/abilities.ts";
import { forgetCompiledCode, SHARES_BUILT_INS } from "../platform/engine.ts";
import { quote } from "../platform/errors.ts";
import { formatBytes, formatRatio, formatTime } from "../platform/units.ts";
import { doubtsFromWarnings, doubtsOn } from "./analysis/doubts.ts";
import { isUnbounded } from "./analysis/evidence.ts";
import {
  exponentOf,
  isFlat,
  outgrowsCaches,
  overallExponentOf,
  powerOf,
} from "./analysis/growth.ts";
import { isClose } from "./analysis/verdict.ts";
import { type AssertOptions, Claim, type Finding } from "./claim.ts";
import { PhaseError } from "./run/failure.ts";
import type { Result, Run } from "./run/types.ts";
import { checkAlone, MOST_DRIFT } from "./sampling/alone.ts";
import { Sizes } from "./sampling/sizes.ts";
import { type LoadedTask, loadWithContext, withUniqueNames } from "./tasks/load.ts";
import { checkOptions, FASTER_RULES, GROWTH_RULES, NO_LEAK_RULES } from "./tasks/options.ts";
import type { AnyTask, Task } from "./tasks/task.ts";

/**
 * Asserts that `other` takes at least `by` times as long as `task`. The default is 1.2.
 *
 * @example
 * ```ts
 * import { assertFaster } from "@benchlab/benchlab/lab";
 *
 * const list = Array.from({ length: 2000 }, (_, i) => `item ${i}`);
 * const set = new Set(list);
 * await assertFaster(() => set.has("item 1999"), () => list.includes("item 1999"), { by: 2 });
 * ```
 */
export async function assertFaster<Context = Record<string, unknown>, Other = Context>(
  task: Task<Context>,
  other: Task<Other>,
  options: AssertOptions & { by?: number } = {},
): Promise<Run> {
  const { by = 1.2, ...rest } = checkOptions("assertFaster", options, FASTER_RULES);
  const [own, base] = withUniqueNames([loadAs("task", task), loadAs("other", other)]);
  const claim = new Claim(
    `${quote(own.name)} is at least ${Number(by.toPrecision(4))}× as fast as ${quote(base.name)}`,
    rest,
  );
  const tasks = [own, { ...base, baseline: true }];
  // `claim.measure` may spend 1.5 times its `maxSecs` on each task, to see whether more compiling
  // would speed the task up. Two tasks can thus take 3 times `maxSecs`, so `maxSecs` is a third of
  // the time left.
  const takeTurns = (eager: boolean): Promise<Run> =>
    claim.measure(tasks, { maxSecs: claim.secondsLeft / 3, threshold: (by - 1) * 100, eager });
  // Two tasks can spoil the compiled code of a library function that both call. V8 cannot be made
  // to forget that, so `other` is timed once before `task` has ever run.
  const before = SHARES_BUILT_INS
    ? undefined
    : await claim.measure([tasks[1]], { maxSecs: claim.secondsLeft * SHARE_BEFORE_TURNS });
  if (before?.failures.length) throw claim.errorFor(before.failures[0]);
  const judge = (run: Run): Finding => judgeLead(run, by, before?.results[0]);
  let inTurns = await takeTurns(false);
  // If a task was still being optimised, or noise made it seem so, a second try may tell more.
  if (judge(inTurns).holds === undefined && inTurns.comparisons[0]?.noteCode === "plateau") {
    // If the tasks are about equally fast, the claim must fail, and not stay undecided. So the
    // second try then sets `eager`. With that option, the interval is not widened to allow for a
    // task that may still get faster.
    const { ratio } = inTurns.comparisons[0];
    const again = await takeTurns(isClose({ low: ratio, high: ratio }));
    if (judge(again).holds !== undefined || again.failures.length > 0) inTurns = again;
  }
  const { holds, doubt } = judge(inTurns);
  if (inTurns.comparisons.length === 0 || doubt || holds && !SHARES_BUILT_INS) {
    return claim.conclude(inTurns, judge);
  }
  const checked = await checkAlone(inTurns, {
    timeAlone: (index, maxSecs) => claim.measure([tasks[index]], { maxSecs }),
    secondsLeft: () => claim.secondsLeft,
    holds: (run) => judge(run).holds,
    seemsToHold: ({ comparisons }) => 1 / comparisons[0].ratio >= by,
  });
  // benchlab's own statistics have just called `map` and `Array.from` on objects. Bun shares their
  // compiled code between all callers, so the next test's calls on numbers would be slower.
  await forgetCompiledCode();
  return claim.conclude(checked, judge);
}

/** The share of an assertion's time in which `other` is timed before the tasks take turns. */
const SHARE_BEFORE_TURNS = 0.04;

/**
 * Whether a run's first task is at least `by` times as fast as its second. `before` is the second
 * task's result from before the first task had run.
 */
function judgeLead(
  { comparisons: [comparison], results }: Run,
  by: number,
  before?: Result,
): Finding {
  if (!comparison || isUnbounded(comparison)) return TOO_SLOW;
  const [lead, least, most] = [1 / comparison.ratio, 1 / comparison.high, 1 / comparison.low];
  const interval = `${formatRatio(least, Math.floor)} to ${formatRatio(most, Math.ceil)}`;
  const times = results.map(({ percentiles }) => formatTime(percentiles[50])).join(" against ");
  const figures = `It is ${formatRatio(lead)}× as fast (${interval}). A call takes ${times}.`;
  // A `used-up` doubt says that a task's first call may have left less work for later calls, as a
  // sort in place does. That can only make the task look faster. So the doubt counts only if it is
  // about the winner.
  const winner = quote(results[lead >= by ? 0 : 1].name);
  const doubt = doubtsOn(comparison, "time")
    .find(({ code, message }) => code !== "used-up" || message.startsWith(winner));
  if (doubt) {
    return { holds: undefined, figures, doubt: doubt.code === "used-up" ? USED_UP : doubt.message };
  }
  const slowedBy = before ? results[1].percentiles[50] / before.percentiles[50] : 1;
  // If `other` was slowed, `task` may have been too, so the claim must not fail. The claim is
  // undecided, unless it holds even with the earlier time of `other`.
  if (slowedBy > MOST_DRIFT && least / slowedBy < by) {
    return { holds: undefined, figures, doubt: doubtAboutSlowing(before!) };
  }
  if (comparison.fewProcesses) return { holds: undefined, figures };
  // These calls are too short for the clock, so measuring for longer cannot show the claimed gain.
  const isUnseen = comparison.noteCode === "short" && lead < by;
  if (isUnseen) return { holds: false, figures: `${figures} ${comparison.note}` };
  return { holds: least >= by ? true : most < by ? false : undefined, figures };
}

function doubtAboutSlowing({ name, percentiles }: Result): string {
  return `But ${quote(name)} took ${formatTime(percentiles[50])} before the two took turns, so ` +
    "they may slow each other. Compare them with the benchlab command, which gives each task a " +
    "process of its own.";
}

/**
 * Asserts that a task's time grows at most as its size to the power `atMost`. `taskOf` makes the
 * task for a size, and is not timed. Allow 1.3 for linear code, as caches make large inputs slower.
 *
 * @example
 * ```ts
 * import { assertGrowth } from "@benchlab/benchlab/lab";
 *
 * await assertGrowth((n) => {
 *   const list = Array.from({ length: n }, (_, i) => i * 7 % n);
 *   return () => list.filter((x) => x % 2 === 0);
 * }, { atMost: 1.3 });
 * ```
 */
export async function assertGrowth<Context = Record<string, unknown>>(
  taskOf: (size: number) => Task<Context> | PromiseLike<Task<Context>>,
  options: AssertOptions & { atMost: number; sizes?: readonly number[] },
): Promise<Run> {
  const { atMost, sizes, ...rest } = checkOptions("assertGrowth", options, GROWTH_RULES);
  if (atMost === undefined) {
    throw new TypeError("Cannot assertGrowth: give the highest exponent, as in { atMost: 1.3 }");
  }
  const claim = new Claim(`the time grows at most as n^${atMost}`, rest);
  const load = async (n: number): Promise<LoadedTask> => {
    let made: Task<Context>;
    try {
      made = await taskOf(n);
    } catch (thrown) {
      throw new PhaseError({ name: `task (n=${n})` }, "setup", thrown);
    }
    const loaded = loadAs("task", made);
    return { ...loaded, name: `${loaded.name} (n=${n})`, params: { n } };
  };
  const chooser = new Sizes(load, claim.clock);
  const measureAt = async (reach: "usual" | "further"): Promise<Run> => {
    try {
      const tasks = await chooser.tasksAt(sizes ?? await chooser.search(reach, claim.secondsLeft));
      const maxSecs = claim.secondsLeft / (tasks.length + 1) / (reach === "usual" ? 3 : 1);
      // The second measurement is the last, so it uses most of the time to narrow the interval.
      const minSecs = reach === "further" ? maxSecs * 0.7 : 0;
      // `eager` shortens the warm-up. That is safe because all sizes run the same code, and the
      // many calls at the smallest size get that code compiled.
      const run = await claim.measure(tasks, { minSecs, maxSecs, eager: true });
      return run.comparisons.length === tasks.length - 1
        ? { ...run, growth: [exponentOf(run)] }
        : run;
    } catch (thrown) {
      throw thrown instanceof PhaseError ? claim.errorFor(thrown.failure) : thrown;
    }
  };
  const judge = (run: Run): Finding => {
    const { growth: [growth] = [], results } = run;
    if (!growth) return TOO_SLOW;
    const times = results.map(({ params, percentiles }) =>
      `${formatTime(percentiles[50])} at n=${params!.n}`
    );
    // With an interval that reaches from constant to quadratic, the estimate itself would mislead.
    const isUnknown = growth.low <= Math.min(atMost, 0.5) && growth.high >= 2;
    const found = isUnknown
      ? "The times vary too much to show how it grows"
      : `It grows as ${powerOf(growth)}`;
    const figures = `${found}. A call takes ${times.join(", ")}.`;
    if (growth.low > atMost) return { holds: false, figures };
    if (chooser.seemsUsedUp) return { holds: undefined, figures, doubt: USED_UP };
    // A large fixed cost can use up the time before the sizes are large enough to show growth.
    const isHidden = isFlat(run) && !sizes && !chooser.hasReachedFar;
    if (growth.high <= atMost && !isHidden) return { holds: true, figures };
    const mayBeCaches = outgrowsCaches(run) && atMost >= 1 &&
      atMost < Math.min(growth.exponent, HASH_TABLE_EXPONENT);
    return { holds: undefined, figures, doubt: mayBeCaches ? MAY_BE_CACHES : undefined };
  };
  const first = await measureAt("usual");
  const { holds } = judge(first);
  const needsSecondMeasurement = (): boolean => {
    if (first.failures.length > 0 || chooser.seemsUsedUp) return false;
    if (holds === undefined) return true;
    if (sizes) return false;
    // At small sizes, a linear cost can hide a quadratic one.
    if (holds) return !chooser.hasReachedFar;
    // The cost of an item may jump once at some size, as it does for V8's large arrays. That looks
    // like fast growth between the last two sizes, but not from the smallest size to the largest.
    return !(overallExponentOf(first) > atMost);
  };
  const second = needsSecondMeasurement() ? await measureAt("further") : undefined;
  // The second measurement replaces the first, except in two cases:
  // - The second ran out of time.
  // - The first showed the claim to be false, and the second is undecided but does not contradict
  //   the first. That is, the second's exponent is at least the lower end of the first's interval.
  const isNoBetter = holds === false && second?.growth && judge(second).holds === undefined &&
    second.growth[0].exponent >= first.growth![0].low;
  const isUsable = second && (second.growth && !isNoBetter || second.failures.length > 0);
  return claim.conclude(isUsable ? second : first, judge);
}

const HASH_TABLE_EXPONENT = 1.6;
const MAY_BE_CACHES = "Linear code can grow this fast once its data outgrows the processor's " +
  `caches. If the code fills a large Map or Set, use atMost: ${HASH_TABLE_EXPONENT}.`;

const USED_UP = "A task's first call took far longer than its later calls, so the task may " +
  "change its input. Give each call a new input with freshInput. If the first call is meant to " +
  "be slow, make that call beforehand.";

/**
 * Asserts that the memory in use does not go on growing as a task is called.
 *
 * @example
 * ```ts
 * import { assertNoLeak } from "@benchlab/benchlab/lab";
 *
 * const target = new EventTarget();
 * await assertNoLeak(() => {
 *   const listener = () => {};
 *   target.addEventListener("change", listener);
 *   target.removeEventListener("change", listener);
 * });
 * ```
 */
export async function assertNoLeak<Context = Record<string, unknown>>(
  task: Task<Context>,
  options: AssertOptions = {},
): Promise<Run> {
  const checked = checkOptions("assertNoLeak", options, NO_LEAK_RULES);
  requireAbility("assertNoLeak counts bytes, which", "countBytes");
  const loaded = loadAs("task", task);
  const claim = new Claim(`${quote(loaded.name)} does not leak`, checked);
  const seconds = claim.secondsLeft;
  // The task is timed only briefly. A leaking task fills the heap while it is timed, and a large
  // heap takes longer to measure.
  const run = await claim.measure([loaded], {
    maxSecs: seconds / 100,
    memory: true,
    leakSecs: seconds / 2,
  });
  return claim.conclude(run, () => {
    const { kept, ranges } = run.results[0] ?? {};
    if (typeof kept !== "number") return { holds: undefined, figures: SLOW_HEAP };
    const [least, most] = (ranges?.kept ?? [kept, kept]).map(formatBytes);
    const figures = `Each call keeps ${formatBytes(kept)} (${least} to ${most}).`;
    if (kept > 0) return { holds: false, figures };
    const doubt = doubtsFromWarnings(run.results).find(({ metric }) => metric === "kept");
    return {
      holds: doubt || ranges?.kept ? undefined : true,
      figures,
      doubt: doubt?.message,
    };
  });
}

const SLOW_HEAP = "The time ran out, as either the task is slow or the test's heap is large.";
const TOO_SLOW: Finding = { holds: undefined, figures: "Too few calls fitted in the time." };

/** An unnamed task is named after the assertion's parameter: "task" or "other". */
function loadAs(parameter: string, task: AnyTask): LoadedTask {
  const label = (task as { name?: unknown } | undefined)?.name ? undefined : parameter;
  return { ...loadWithContext(task, {}, label), group: undefined, baseline: false };
}
