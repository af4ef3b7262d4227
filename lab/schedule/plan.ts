/** Makes each group's plan: everything that is decided about its trials before the first starts. */

import { groupBy } from "../../platform/values.ts";
import { leastTrials } from "../analysis/evidence.ts";
import { cachedWarning, sharedFileWarning } from "../analysis/input_warnings.ts";
import { RUN_ALPHA } from "../analysis/verdict.ts";
import type { Lines, Warning } from "../run/types.ts";
import {
  baselineIndex,
  isOnASide,
  isUnrelated,
  type ListedTask,
  type TaskInfo,
} from "../tasks/load.ts";
import { COLD_TRIALS, isCounted, isExact, type TrialOptions } from "./budgets.ts";

export interface PlanOptions extends Omit<TrialOptions, "alpha"> {
  /** The number of trials. Without it, the stop rule chooses. */
  forks?: number;
  /** Whether each task runs alone in its own worker, even if it depends on earlier tasks. */
  isolate?: boolean;
  /**
   * The risk that any interval of these groups misses the true ratio. Set if the groups are only
   * part of a run.
   */
  risk?: number;
}

/** What a few calls of a task showed before it is measured. */
export interface Traits {
  /** Whether the task behaves differently if the earlier tasks of its file have not run. */
  needsEarlier?: boolean;
  /** Whether the task was seen to work without waiting. */
  computes?: boolean;
  /** Whether later calls returned a value that the first call had stored in a Map. */
  isCached?: boolean;
  /** The files that the task wrote in its setup (`prepared`) and in its calls (`written`). */
  files?: Record<"prepared" | "written", { path: string; hash: string }[]>;
}

export interface Setting {
  /** False where everything runs in this process. */
  hasWorkers: boolean;
  traits?: Map<TaskInfo, Traits>;
  /** The tasks that come before `task` in its file, on the same side. */
  earlierThan?(task: TaskInfo): ListedTask[];
}

export type Compared = [task: TaskInfo, baseline: TaskInfo];

export interface Plan {
  members: TaskInfo[];
  compared: Compared[];
  /** False if the members merely share a file. Nobody then asked for a verdict. */
  related: boolean;
  /** For each member, the tasks that it depends on. They must be called first in its worker. */
  callFirst: Map<TaskInfo, TaskInfo[]>;
  options: TrialOptions;
  hasWorkers: boolean;
  /** The number of trials, if it is fixed in advance. */
  trials?: number;
  /**
   * Whether the first trial is discarded. That trial fills the caches on disk, which might
   * otherwise be warm for only one side.
   */
  rehearses: boolean;
  /** Whether verdicts come from unprofiled trials, and profiles from further trials. */
  profilesApart: boolean;
  /** Whether the workers of those profiled trials make the engine log the details for `--why`. */
  why: boolean;
  /** Whether benchlab is free to choose how often the members are called. */
  choosesCalls: boolean;
  getsSecondOpinion: boolean;
  /** The warnings about each member that were found before the trials. */
  warnings: Map<TaskInfo, Warning[]>;
  where: Where;
}

/** Where a group's first trial runs. `Placement` moves later trials if the tasks need that. */
export interface Where {
  /** Which members take turns: all, only those with the same name, or none. */
  turns: "all" | "namesakes" | "none";
  /** Whether no other trial may run beside this group's trial. */
  alone: boolean;
  /** Whether the members share a worker. */
  shared: boolean;
  /** Whether the members may be moved to a shared worker if they fail in separate workers. */
  mayShare: boolean;
  /** False if the user has said that two of the group's workers must never be set up at once. */
  mayCoexist: boolean;
  /** Whether any member has a setup, which may create something that other processes see. */
  hasSetup: boolean;
  /** Whether all members are known to work without waiting. */
  computes: boolean;
}

export function plansFor(groups: ListedTask[][], options: PlanOptions, setting: Setting): Plan[] {
  const judged = groups.filter((group) => !isUnrelated(group)).flatMap(comparedIn);
  // Bonferroni's correction: each comparison gets an equal share of the risk.
  const alpha = (options.risk ?? RUN_ALPHA) / Math.max(1, judged.length);
  return groups.map((group) => planFor(group, { ...options, alpha }, setting));
}

function planFor(
  members: ListedTask[],
  { forks: wanted, isolate, risk: _, ...given }: PlanOptions & TrialOptions,
  setting: Setting,
): Plan {
  const { hasWorkers, traits } = setting;
  const options = withLines(given, members.at(-1)!.lines);
  const forks = hasWorkers ? wanted : 1;
  const cold = hasWorkers && members.some((task) => task.cold);
  const counted = !cold && isCounted(members, options);
  const related = members.length > 1 && !isUnrelated(members);
  const profilesApart = Boolean(
    options.why || options.profile && members[0].side && !counted && forks !== 1,
  );
  const profile = options.profile && !profilesApart;
  // A check of growth needs several trials. One process can run an input size several times slower
  // than another process does, which would shift the fitted exponent.
  const loneTrials = cold
    ? COLD_TRIALS
    : members.some(({ growsAtMost }) => growsAtMost !== undefined)
    ? leastTrials(RUN_ALPHA)
    : 1;
  const trials = forks ?? (counted || profile ? 1 : related ? undefined : loneTrials);

  const choosesCalls = hasWorkers && !cold && !counted;
  const overwritten = overwrittenFilesOf(members, traits);
  const preparesFiles = members.some((task) => traits?.get(task)?.files?.prepared.length);

  const hasSides = isOnASide(members[0]);
  // Two sides cannot share a worker, so with `sequential` each side runs alone in its own worker.
  const ownWorkers = Boolean(isolate || cold || hasSides && options.sequential);
  const shared = !hasWorkers || !ownWorkers && isExact(members, options);
  const inOrder = members.some(({ inOrder, apart }) => inOrder || apart);
  const turns = ownWorkers || options.sequential || profile || overwritten.size > 0 ||
      inOrder && !hasSides
    ? "none"
    : hasSides && (inOrder || shared) && !members[0].side
    ? "namesakes"
    : "all";
  return {
    members,
    compared: comparedIn(members),
    related,
    callFirst: new Map(members.map((task) => [task, isolate ? [] : countedOnBy(task, setting)])),
    options: { ...options, profile, why: false },
    hasWorkers,
    trials,
    rehearses: cold,
    profilesApart,
    why: options.why === true,
    choosesCalls,
    // There is no second opinion if the user has set the warm-up. The rough trials of `bisect` get
    // none either, as their result is confirmed later.
    getsSecondOpinion: choosesCalls && !profile && !options.rough &&
      options.warmup === undefined && members.every(({ warmup }) => warmup === undefined),
    warnings: new Map(members.map((task) => [task, [
      ...traits?.get(task)?.isCached ? [cachedWarning(task)] : [],
      ...overwritten.has(task) ? [sharedFileWarning(task, overwritten.get(task)!)] : [],
    ]])),
    where: {
      turns,
      alone: turns === "none" || counted || trials === 1 || shared || preparesFiles,
      shared,
      mayShare: !hasSides && !ownWorkers,
      mayCoexist: !isolate && !options.sequential,
      hasSetup: members.some(({ hasSetup }) => hasSetup),
      computes: members.every((task) => traits?.get(task)?.computes),
    },
  };
}

/**
 * Pairs each member with the baseline. With several runtimes, each task is paired with itself on
 * the first runtime, and also with the group's first task on the same runtime.
 */
function comparedIn(members: TaskInfo[]): Compared[] {
  const againstFirst = ([first, ...rest]: TaskInfo[]): Compared[] =>
    rest.map((task) => [task, first]);
  if (members[0].runtime === undefined) {
    const baseline = members[baselineIndex(members)];
    return againstFirst([baseline, ...members.filter((task) => task !== baseline)]);
  }
  return (["name", "runtime"] as const).flatMap((key) =>
    [...groupBy(members, (task) => task[key]).values()].flatMap(againstFirst)
  );
}

/**
 * Finds each member whose setup writes a file that another member overwrites with different
 * content, and maps the member to that path. If the member has a teardown, even equal content
 * counts, because the teardown may remove or restore the file.
 */
function overwrittenFilesOf(members: TaskInfo[], traits: Setting["traits"]): Map<TaskInfo, string> {
  const filesOf = (task: TaskInfo): NonNullable<Traits["files"]> =>
    traits?.get(task)?.files ?? { prepared: [], written: [] };
  return new Map(members.flatMap((task) => {
    const others = members.filter((other) => other !== task).map(filesOf)
      .flatMap(({ prepared, written }) => [...prepared, ...written]);
    return filesOf(task).prepared
      .filter(({ path, hash }) =>
        others.some((one) => one.path === path && (one.hash !== hash || task.hasTeardown))
      )
      .map(({ path }) => [task, path]);
  }));
}

/** The earlier tasks of its file whose state a task may count on. */
function countedOnBy(task: ListedTask, { hasWorkers, traits, earlierThan }: Setting): TaskInfo[] {
  if (task.cold && hasWorkers) return [];
  const earlier = earlierThan?.(task).filter(({ stage }) => stage === task.stage) ?? [];
  if (task.follows) return earlier.filter(({ follows }) => follows);
  // Without workers, the earlier tasks that were measured have left their state in this process.
  if (!hasWorkers) return [];
  if (traits?.get(task)?.needsEarlier) return earlier.filter(({ follows }) => !follows);
  return task.inOrder ? earlier.filter(({ inOrder }) => inOrder) : [];
}

/** Adds a task's own lines to the gate, and turns on measuring for each metric that has a line. */
function withLines(options: TrialOptions, own: Lines | undefined): TrialOptions {
  if (!options.gate || !own) return options;
  const { gate, memory, tail } = options;
  return {
    ...options,
    gate: { ...gate, ...own },
    memory: memory || own.memory !== undefined,
    tail: tail || own.p99 !== undefined,
  };
}
