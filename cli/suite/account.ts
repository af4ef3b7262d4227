/** Assembles the run: the measurements, the outcome of every other task, and the caveats. */

import { dirname } from "node:path";
import { withGrowth } from "../../lab/analysis/growth.ts";
import { runOf } from "../../lab/measure.ts";
import { keyOf, type Named, taskNameOf } from "../../lab/run/identity.ts";
import { emptyRun } from "../../lab/run/run.ts";
import type { Comparison, Doubt, Failure, Run, Unmeasured } from "../../lab/run/types.ts";
import { unmatched } from "../../lab/tasks/match.ts";
import { harnessClock } from "../../platform/clock.ts";
import { isMissing } from "../../platform/faults.ts";
import { asSentence } from "../../platform/text.ts";
import { commitAt } from "../checkout/repository.ts";
import { isRemote, localPath } from "../project/paths.ts";
import type { Ref, Sides } from "../project/side.ts";
import { originOf } from "../project/sources.ts";
import { WorkerFault } from "../protocol.ts";
import type { Request } from "../request.ts";
import { withAccepted } from "./accept.ts";
import { withCaveats } from "./caveats.ts";
import { gatherFindings } from "./findings.ts";
import { failuresOf, type Listed, loadedOf } from "./listing.ts";
import type { Measured } from "./measure.ts";
import { type Cause, type Findings, outcomeOf } from "./outcome.ts";
import type { Selected } from "./select.ts";

export interface Account {
  run: Run;
  /** The later side's tasks that were chosen, in file order. */
  tasks: Named[];
  /** Whether a script measured tasks by itself as it loaded. */
  hasOwnRuns?: boolean;
  /** Whether no results are left to print, as when such a script has printed them all. */
  shown?: boolean;
  /** Set if a task that was allowed to end its process did so. */
  exitCode?: number;
}

export function account(
  request: Request,
  sides: Sides,
  listed: Listed,
  selected: Selected,
  measured: Measured,
  doubts: Doubt[],
): Account {
  const { before, after, ref } = sides;
  const loaded = loadedOf(listed.after);
  const ownRuns = before ? [] : loaded.flatMap(({ ownRuns }) => ownRuns);
  const ofFiles = {
    results: [],
    comparisons: [],
    failures: [
      ...measured.failures,
      ...ref ? [] : failuresOf(listed.before, "before"),
      ...failuresOf(listed.after, before && "after"),
    ],
    warnings: [
      ...measured.warnings,
      ...loaded.flatMap(({ warnings }) => warnings),
      ...listed.warnings,
    ],
  };
  let run = runOf(
    [...measured.parts, ofFiles, ...ownRuns.map((own) => ({ warnings: [], ...own }))],
    { ...request.schedule, signal: measured.signal },
    measured.circumstances,
  );
  const onlyOwnRuns = selected.groups.length === 0 && ownRuns.length > 0;
  if (onlyOwnRuns) run.threshold = ownRuns[0].threshold;
  if (selected.shard) run.shard = selected.shard;
  const runtimes = new Set(after.sources.flatMap(({ runtime }) => runtime?.label ?? []));
  if (runtimes.size > 0) run.environment.runtime = [...runtimes].join(", ");
  if (runtimes.size > 1) run = inFileOrder(run, [...selected.files.keys()]);
  const first = originOf(after.sources[0]);
  if (ref) {
    run.base = { ref: ref.name, commit: ref.commit };
    run.environment.commit = ref.head;
  } else if (request.notesCommit && !isRemote(first)) {
    run.environment.commit = commitAt(dirname(localPath(first)));
  }
  if (before) {
    run = withOutcomes(run, gatherFindings(request, ref, listed, selected, run), listed, ref);
    run = withCaveats(run, sides, listed, selected, measured, doubts);
    run = withAccepted(run, ref?.accepted ?? [], "A Benchlab-Accept trailer");
  }
  const chosen = new Set(selected.inShard.flat());
  return {
    run: withGrowth(run),
    tasks: [
      ...[...selected.files.keys()].filter((task) => chosen.has(task) && task.side !== "before"),
      ...ownRuns.flatMap(({ results }) => results),
    ],
    hasOwnRuns: ownRuns.length > 0,
    shown: onlyOwnRuns && loaded.some(({ printed }) => printed),
    exitCode: measured.exitCode,
  };
}

/**
 * With `--require-faster`, refuses to measure if a benchmark file has changed, because a gain would
 * then prove nothing.
 */
export function refusalForBenchmarks(
  { schedule, listOnly }: Request,
  { ref }: Sides,
): Account | undefined {
  if (schedule.gate?.requireFaster === undefined || !ref || listOnly) return undefined;
  const changedBenchmarks = ref.changed.filter((name) => ref.benchmarks.includes(name));
  if (changedBenchmarks.length === 0) return undefined;
  const base = { ref: ref.name, commit: ref.commit };
  return { run: { ...emptyRun(harnessClock), base, changedBenchmarks }, tasks: [], shown: true };
}

/**
 * Sorts a run into file order, so that a task's results on all runtimes are adjacent. Comparisons
 * between runtimes come before comparisons between two tasks.
 */
function inFileOrder(run: Run, tasks: Named[]): Run {
  const keyWithoutRuntime = (task: Named): string => keyOf({ ...task, runtime: undefined });
  const keys = new Set([...tasks, ...run.failures].map(keyWithoutRuntime));
  const places = new Map([...keys].map((key, place) => [key, place]));
  const placeOf = (task: Named): number => places.get(keyWithoutRuntime(task)) ?? -1;
  const byFile = (a: Named, b: Named): number => placeOf(a) - placeOf(b);
  const ofTwoTasks = ({ name, baseline }: Comparison): number => Number(name !== baseline);
  return {
    ...run,
    results: run.results.toSorted(byFile),
    failures: run.failures.toSorted(byFile),
    comparisons: run.comparisons.toSorted((a, b) => ofTwoTasks(a) - ofTwoTasks(b) || byFile(a, b)),
  };
}

function withOutcomes(run: Run, all: [Named, Findings][], listed: Listed, ref?: Ref): Run {
  const tasks = { added: [] as Named[], removed: [] as Named[], untouched: [] as Named[] };
  const unmeasured: Unmeasured[] = [];
  const lost = new Map<string | undefined, Failure>();
  for (const [task, found] of all) {
    const result = outcomeOf(found);
    const [source, listing] = found.measuresItself || found.fileFailed
      ? [...listed.after].find(([source]) => originOf(source) === task.origin) ?? []
      : [];
    if (result.outcome === "unmeasured") {
      const reason = reasonFor(result.cause, found, ref, source?.label);
      unmeasured.push({
        ...taskNameOf(task),
        reason,
        ...result.cause === "throws" && { threw: true },
      });
    } else if (result.outcome in tasks) tasks[result.outcome as keyof typeof tasks].push(task);
    // A file that did not load is already listed as a failure. A file that stopped early becomes a
    // failure only if one of its tasks is missing as a result.
    const stopped = listing instanceof WorkerFault ? undefined : listing?.stopped;
    if (result.outcome === "failed" && stopped && !lost.has(task.origin)) {
      const { message } = stopped;
      lost.set(task.origin, { ...taskNameOf(task), phase: "load", message, side: "after" });
    }
  }
  // A task's failure on a ref is reported through its outcome, so it is dropped from `failures`.
  const accounted = new Set(
    all.flatMap(([, { failedBefore }]) => ref && failedBefore ? keyOf(failedBefore) : []),
  );
  const { warnings, ...alone } = unmatched(tasks);
  return {
    ...run,
    failures: [
      ...run.failures.filter((one) => one.side !== "before" || !accounted.has(keyOf(one))),
      ...lost.values(),
    ],
    warnings: [...run.warnings ?? [], ...warnings],
    ...alone,
    ...unmeasured.length > 0 && { unmeasured },
    ...tasks.untouched.length > 0 && { untouched: tasks.untouched.map(taskNameOf) },
  };
}

/** The cause and the remedy, for a task that gave no time on the ref. */
function reasonFor(cause: Cause, found: Findings, ref: Ref | undefined, label?: string): string {
  const { failedBefore, refFault, otherName } = found;
  const cannotRun = (message: string, code?: string): string =>
    [
      `It cannot run on ${ref!.name}: ${asSentence(message)}`,
      ...isMissing(code)
        ? [...ref!.lacks, "If a build makes what is missing, name it with --build COMMAND."]
        : [],
      "To leave its file out, use --exclude GLOB.",
    ].join(" ");
  switch (cause) {
    case "measures-itself":
      return `${label} measures by itself as it loads, so its times cannot be compared. ` +
        `Export its tasks instead, or leave it out with --exclude ${label}.`;
    case "throws":
      return `It throws on ${ref!.name}, so there is nothing to compare it with: ${
        failedBefore!.message
      }`;
    case "name-varies":
      return `On ${ref!.name} the same file calls it ${otherName}. Take what varies out of its ` +
        "name, or leave its file out with --exclude GLOB.";
    case "not-given":
      return cannotRun("the working tree's file does not define this task there");
    case "cannot-run":
      return cannotRun((failedBefore ?? refFault)!.message, failedBefore?.code ?? refFault?.fault);
  }
}
