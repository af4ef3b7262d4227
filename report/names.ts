/** What every format calls tasks, sides, failures and intervals. */

import { isUnbounded, type Ratio } from "../lab/analysis/evidence.ts";
import { fullNameOf, type Named, tellingApart } from "../lab/run/identity.ts";
import type { Failure, Result, Run } from "../lab/run/types.ts";
import { asSentence } from "../platform/text.ts";
import { groupBy } from "../platform/values.ts";
import { formatFactor, formatRatio } from "../platform/units.ts";

/** The earlier side: the ref with its commit, if there is one. */
export function baseName({ base }: Pick<Run, "base">): string {
  if (!base) return "before";
  if (base.ref.startsWith("npm:")) return base.ref.slice("npm:".length);
  const commit = base.commit.slice(0, 7);
  return base.commit.startsWith(base.ref) ? commit : `${base.ref}@${commit}`;
}

export function sideName(run: Run, side: "before" | "after"): string {
  return side === "before" ? baseName(run) : run.base ? "working tree" : side;
}

export function describeEnvironment(
  { environment: { runtime, cpu, os } }: Pick<Run, "environment">,
): string {
  return [runtime, os, cpu].filter(Boolean).join(", ");
}

/** Prepares a run for display: tasks that share a name get a `file` that tells them apart. */
export function withFiles(run: Run): Run {
  const { results, comparisons, failures, unmeasured } = run;
  const later = <Task extends Pick<Result, "side">>(tasks: Task[]): Task[] =>
    tasks.filter(({ side }) => side !== "before");
  const tell = tellingApart([
    ...later(results),
    ...later(failures),
    ...[unmeasured, run.untouched, run.added].flatMap((tasks) => tasks ?? []),
  ]);
  // When two folders or saved runs are compared, the earlier side's files have other paths. Its
  // tasks would all look like namesakes, so they get no `file`.
  const tellLater = <Task extends Named & Pick<Result, "side">>(task: Task): Task =>
    task.side === "before" && !run.base ? task : tell(task);
  return {
    ...run,
    results: results.map(tellLater),
    comparisons: comparisons.map(tell),
    failures: failures.map(tellLater),
    unmeasured: unmeasured?.map(tell),
  };
}

/** A task's name, with any side or runtime in brackets, as in `sort (working tree)`. */
export function withSide(name: string, ...sides: (string | undefined)[]): string {
  return sides.some(Boolean) ? `${name} (${sides.filter(Boolean).join(", ")})` : name;
}

export function subjectOf(task: Named & { side?: string }): string {
  return withSide(JSON.stringify(fullNameOf(task)), task.runtime, task.side);
}

export function describeFailure(failure: Failure): string {
  const { name, runtime, phase, message } = failure;
  const task = subjectOf(failure);
  if (phase === "load") return `Cannot load ${withSide(name, runtime)}: ${message}`;
  return phase === "only" ? `${task}: ${message}` : `${task} failed in ${phase}: ${message}`;
}

/** If at least this many files fail to load for the same kind of reason, they share one line. */
const MANY_FILES = 3;

/** If many files fail to load in the same way, keeps the first failure and names the rest in it. */
export function withoutRepeats(failures: Failure[]): Failure[] {
  // Paths and quoted values differ from file to file, so they are ignored.
  const kindOf = (one: Failure): unknown =>
    one.phase === "load"
      ? one.side + one.message.replace(/"[^"]*"|\S*\.[cm]?[jt]sx?\b\S*/g, "")
      : one;
  return [...groupBy(failures, kindOf).values()].flatMap((alike) => {
    if (alike.length < MANY_FILES) return alike;
    const [first, ...rest] = alike;
    const others = `${rest.length} more files fail alike: ${
      namesOf(rest.map(({ name }) => name), 4)
    }.`;
    return { ...first, message: `${asSentence(first.message)} ${others}` };
  });
}

/** At most `most` of the names, and how many more there are. */
export function namesOf(names: string[], most = 6): string {
  const more = names.length > most ? ` and ${names.length - most + 1} more` : "";
  return names.slice(0, more ? most - 1 : most).join(", ") + more;
}

/**
 * The smallest factor by which the two times differ, according to the interval. Reports show it if
 * the interval is unbounded, because only the end nearer to 1 then means anything.
 */
export function leastFactorOf({ low, high }: Ratio): string {
  return formatFactor(Math.max(low, 1 / high), Math.floor);
}

/** Rounded outwards, so that it never looks tighter than it is. */
export function intervalOf(comparison: Ratio): string {
  const { low, high } = comparison;
  if (isUnbounded(comparison)) {
    if (low > 1) return `${formatRatio(low, Math.floor)} or more`;
    return high < 1 ? `${formatRatio(high, Math.ceil)} or less` : "no usable interval";
  }
  return `${formatRatio(low, Math.floor)} to ${formatRatio(high, Math.ceil)}`;
}
