/**
 * Decides where a group's trials run. A group starts with the best placement. It moves down this
 * list if its tasks fail or need the whole machine:
 *
 * 1. Each task has a worker of its own, and other trials run on the other cores.
 * 2. Each task has a worker of its own, and the trial has the machine to itself.
 * 3. The tasks share one worker.
 */

import { groupBy } from "../../platform/values.ts";
import type { Findings, Trial } from "../analysis/trials.ts";
import { namesIn } from "../run/identity.ts";
import type { Failure, Warning } from "../run/types.ts";
import { isOnASide, type TaskInfo } from "../tasks/load.ts";
import type { Plan, Where } from "./plan.ts";

/** The most workers that one trial has at once. A larger group is measured in parts. */
export const MOST_WORKERS = 6;

/**
 * Failures that the placement may have caused. They are excused only if the tasks work in the next
 * placement and fail again in the original one.
 */
export interface Excuse {
  failed: Findings;
  /**
   * The groups whose trials ran beside the failed trial. Empty if the tasks failed in separate
   * workers and worked in a shared one.
   */
  beside: Plan[];
}

export class Placement {
  /** Whether no other trial may run beside this group's. */
  alone: boolean;
  /** Whether the group's tasks share a worker. */
  shared: boolean;
  readonly warnings: Warning[] = [];
  excuses: Excuse[] = [];

  readonly #where: Where;
  /** The tasks that failed in separate workers. Set only while a shared worker is being tried. */
  #failedApart: Findings | undefined;

  constructor(where: Where) {
    this.#where = where;
    this.alone = where.alone;
    this.shared = where.shared;
  }

  /** Returns the part of a trial to keep, or undefined if it must be rerun in another placement. */
  review(trial: Trial, beside: Plan[]): Trial | undefined {
    const parts = trial.flatMap((set) => [...set]);
    const failed: Findings = new Map(parts.filter(([, { failures }]) => failures.length > 0));
    if (this.#failedApart) return this.#reviewSharing(this.#failedApart, trial, failed);
    const needsMachine = parts.some(([, { needsMachine }]) => needsMachine);
    // A task that hangs is not retried, as waiting for its timeout again would cost minutes.
    const mayBeCured = [...failed.values()].some(({ failures }) => !hangs(failures[0]));
    const crowded = beside.length > 0;
    this.alone ||= needsMachine || mayBeCured && crowded;
    if (crowded && mayBeCured) return void this.excuses.push({ failed, beside });
    if (crowded && needsMachine) return failed.size > 0 ? [failed] : undefined;
    if (!mayBeCured || this.shared || !this.#where.mayShare || parts.length < 2) return trial;
    [this.alone, this.shared, this.#failedApart] = [true, true, failed];
    return undefined;
  }

  #reviewSharing(failedApart: Findings, trial: Trial, failed: Findings): Trial {
    this.#failedApart = undefined;
    const cured: Findings = new Map([...failedApart].filter(([task]) => !failed.has(task)));
    // If sharing cured nothing, those tasks are simply broken, and the rest are better off apart.
    this.shared = cured.size > 0;
    if (!this.shared) return [failedApart];
    // Needing a shared worker also explains these tasks' earlier failures beside other trials.
    this.excuses = [{ failed: cured, beside: [] }];
    return trial;
  }

  /** Warns that the placement made a task fail, once retries have confirmed that cause. */
  noteCause(task: TaskInfo, { failed, beside }: Excuse): void {
    const [name, { message }] = [namesIn([task]), failed.get(task)!.failures[0]];
    if (beside.length > 0) {
      this.#warn(
        "crowded",
        `${name} failed while another trial was running, so its group was measured alone. The ` +
          `error was: ${message}`,
      );
    } else {
      this.#warn(
        "shared-worker",
        `The group of ${name} ran in one process, where tasks can change each other's speed. ` +
          `That task failed when it had a process of its own: ${message}`,
      );
    }
  }

  /** Warns if tasks that would have taken turns cannot. */
  noteLowMemory(tasks: TaskInfo[]): void {
    if (this.#where.turns === "none" || tasks.length < 2) return;
    if (this.shared && !isOnASide(tasks[0])) return;
    this.#warn(
      "low-memory",
      `Only one worker fitted in memory, so ${namesIn(tasks.slice(-1))} and the tasks compared ` +
        "with it ran one after another, instead of taking turns. That widens the interval. Use " +
        "less data, or free some memory.",
    );
  }

  #warn(code: string, message: string): void {
    if (!this.warnings.some((old) => old.code === code)) this.warnings.push({ code, message });
  }
}

/**
 * A timeout in setup is not a hang: the task may be waiting for something that another process
 * holds.
 */
function hangs({ code, phase }: Failure): boolean {
  return code === "timeout" && phase !== "setup";
}

/** Splits a trial's tasks into the sets that take turns. Tasks that are compared share a set. */
export function setsTakingTurns(
  tasks: TaskInfo[],
  { compared, where: { turns } }: Plan,
  shared: boolean,
  workersThatFit = MOST_WORKERS,
): TaskInfo[][] {
  const most = Math.min(workersThatFit, MOST_WORKERS);
  // Two sides never share a worker. So if the tasks have sides, `shared` means one worker for each
  // side, and not one in all.
  const hasOneWorker = shared && !isOnASide(tasks[0]);
  if (turns === "none" || most === 1 && !hasOneWorker) return tasks.map((task) => [task]);
  if (turns === "namesakes") return [...groupBy(tasks, ({ name }) => name).values()];
  if (shared || tasks.length <= most) return [tasks];
  const sets: Set<TaskInfo>[] = [];
  const pairs = compared.filter((pair) => pair.every((task) => tasks.includes(task)));
  // A task whose baseline has failed is still measured.
  for (const together of [...pairs, ...tasks.map((task) => [task])]) {
    if (sets.some((set) => together.every((task) => set.has(task)))) continue;
    const roomy = sets.find((set) => new Set([...set, ...together]).size <= most);
    if (roomy) together.forEach((task) => roomy.add(task));
    else sets.push(new Set(together));
  }
  return sets.map((set) => tasks.filter((task) => set.has(task)));
}
