/**
 * No list of heuristics foresees what an engine will do. So once a group has been measured, a copy
 * of each task runs in the simplest long loop, with its constants hidden from the compiler.
 *
 * - If a copy is much faster, the task was not warm in its trials, or the harness slowed it down.
 * - If a copy is much slower, a further trial asks whether the constants are the cause.
 *
 * The machine's speed drifts, so the copy takes turns with the original task.
 */

import { changeOf, evidenceOf } from "../analysis/evidence.ts";
import { constantInputWarning } from "../analysis/input_warnings.ts";
import { median } from "../analysis/summary.ts";
import { pairsIn, partsOf, type Trial } from "../analysis/trials.ts";
import type { Failure, Warning } from "../run/types.ts";
import type { TaskInfo } from "../tasks/load.ts";
import type { Plan } from "./plan.ts";
import type { Schedule } from "./schedule.ts";

export interface Opinion {
  /** Whether the task was much faster in a plain loop than in its trials. */
  isFasterInPlainLoop?: boolean;
  /** How many times slower the task is with its constants hidden. Set only if it is much slower. */
  withoutConstants?: number;
  warnings: Warning[];
  failures: Failure[];
}

/** Runs each plan's single trial. */
export type RunPlans = (plans: Plan[]) => Promise<Trial[][]>;

/**
 * A copy is much faster or slower if its time differs by more than `factor`, and also by more than
 * `gap` seconds. `slower` has the higher thresholds, because it can lead to a warning, and warnings
 * must be rare. `faster` only makes benchlab measure again, which costs nothing but time.
 */
const MUCH = { faster: { factor: 1.5, gap: 1e-9 }, slower: { factor: 2, gap: 2e-9 } };

/** A copy of a task, and the `control` that it takes turns with. */
interface Check {
  group: Schedule;
  task: TaskInfo;
  control: TaskInfo;
  copy: TaskInfo;
}

export async function secondOpinions(
  groups: Schedule[],
  runPlans: RunPlans,
): Promise<Map<TaskInfo, Opinion>> {
  const checks = groups.flatMap(checksOf);
  const opinions = new Map<TaskInfo, Opinion>(
    checks.map(({ task }) => [task, { warnings: [], failures: [] }]),
  );
  const followUps: Check[] = [];
  for (const [check, trials] of await runChecks(checks, runPlans, opinions)) {
    const { group, task, copy } = check;
    const [opinion, ratio] = [opinions.get(task)!, ratioIn(trials, check)];
    if (Number.isNaN(ratio)) continue;
    const [{ result, constants }] = partsOf(copy, trials);
    // Only the copy can see the file's variables, so only the copy can notice changes to them.
    opinion.warnings.push(...result!.warnings.filter(({ code }) => code === "changes-input"));
    opinion.isFasterInPlainLoop = isMuch("faster", ratio, timeOf(task, group));
    if (constants?.length && isMuch("slower", ratio, timeOf(task, group))) {
      followUps.push({ ...check, control: { ...copy, hidesConstants: false, baseline: true } });
    }
  }
  for (const [check, trials] of await runChecks(followUps, runPlans, opinions)) {
    const { group, task, copy } = check;
    const [opinion, ratio, time] = [
      opinions.get(task)!,
      ratioIn(trials, check),
      timeOf(task, group),
    ];
    if (!isMuch("slower", ratio, time)) continue;
    const [{ constants }] = partsOf(copy, trials);
    opinion.withoutConstants = ratio;
    opinion.warnings.push(constantInputWarning(task, constants!, [time, time * ratio]));
  }
  return opinions;
}

function isMuch(way: keyof typeof MUCH, ratio: number, time: number): boolean {
  const { factor, gap } = MUCH[way];
  return (way === "slower" ? ratio : 1 / ratio) > factor && Math.abs(time * ratio - time) > gap;
}

/** A task that waits gets no check, since its time does not depend on the engine. */
function checksOf(group: Schedule): Check[] {
  if (!group.plan.getsSecondOpinion || group.placement.shared) return [];
  return group.alive
    .filter((task) =>
      partsOf(task, group.trials).some(({ measurement, waits }) => measurement && !waits)
    )
    .map((task) => ({
      group,
      task,
      control: { ...task, copyOf: task, baseline: true },
      copy: { ...task, copyOf: task, baseline: false, inPlainLoop: true, hidesConstants: true },
    }));
}

/**
 * A check that fails is run again. If the retry fails too, the task probably cannot run beside a
 * copy of itself, and gets no opinion. If the retry passes, the task fails now and then, so the
 * first failure is reported.
 */
async function runChecks(
  checks: Check[],
  runPlans: RunPlans,
  opinions: Map<TaskInfo, Opinion>,
): Promise<[Check, Trial[]][]> {
  const plans = checks.map(planOf);
  const found = await runPlans(plans);
  for (const [i, plan] of plans.entries()) {
    const failuresSoFar = (): Failure[] =>
      plan.members.flatMap((one) => partsOf(one, found[i])).flatMap(({ failures }) => failures);
    const [failure] = failuresSoFar();
    if (!failure) continue;
    [found[i]] = await runPlans([plan]);
    if (failuresSoFar().length === 0) opinions.get(checks[i].task)!.failures.push(failure);
  }
  return checks.map((check, i) => [check, found[i]]);
}

function planOf({ group: { plan, placement }, control, copy }: Check): Plan {
  const { alpha, maxSecs, batch, verbose } = plan.options;
  // A setup may back a file up for its teardown to restore. A second setup would destroy the
  // backup.
  const mayCoexist = plan.where.mayCoexist && !copy.hasTeardown;
  return {
    ...plan,
    members: [control, copy],
    compared: [[copy, control]],
    options: { alpha, maxSecs: maxSecs && maxSecs / 2, batch, verbose, replica: 0 },
    trials: 1,
    choosesCalls: false,
    where: {
      ...plan.where,
      turns: mayCoexist ? "all" : "none",
      alone: placement.alone,
      mayCoexist,
      mayShare: false,
      computes: true,
    },
  };
}

/** The copy's time divided by the control's. NaN if no trial has both. */
function ratioIn(trials: Trial[], { copy, control }: Check): number {
  const evidence = evidenceOf(pairsIn(trials, [copy, control]), "time");
  return evidence ? changeOf(evidence, { alpha: 1, fixed: true }, false).ratio : NaN;
}

function timeOf(task: TaskInfo, { trials }: Schedule): number {
  return median(partsOf(task, trials).flatMap(({ result }) => result?.percentiles[50] ?? []));
}
