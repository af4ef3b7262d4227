/** Gathers what the trials of one group found into its results, verdicts and failures. */

import { quote } from "../../platform/errors.ts";
import { processRatioApart } from "../analysis/ratio.ts";
import { acrossProcesses, type Answer } from "./stop_rule.ts";
import { sum } from "../analysis/summary.ts";
import { blurOf, comparisonOf, DEFAULT_THRESHOLD, judgeApart } from "../analysis/verdict.ts";
import { commonWarnings } from "../analysis/warnings.ts";
import { failureOf } from "../run/failure.ts";
import { fold, resultOf } from "../run/result.ts";
import type { Failure, Result, Run, Warning } from "../run/types.ts";
import { differenceOf } from "../sampling/snapshot.ts";
import { baselineIndex, isUnrelated, type TaskInfo } from "../tasks/plan.ts";
import type { TaskTrial, TrialOptions } from "../sampling/trial.ts";

export type RunPart = Required<Pick<Run, "results" | "comparisons" | "failures" | "warnings">>;

export class Evidence {
  readonly rows: TaskInfo[];
  readonly baseline: TaskInfo;
  readonly #options: TrialOptions;
  readonly #fixed: boolean;
  readonly #trials: Map<TaskInfo, TaskTrial>[] = [];
  readonly #failures = new Map<TaskInfo, Failure[]>();
  /** An answer that is settled stays as it is, as each further look would add to the risk. */
  readonly #settled = new Map<TaskInfo, Answer>();

  /** `fixed` says that the number of trials does not depend on what they find. */
  constructor(rows: TaskInfo[], options: TrialOptions, fixed: boolean) {
    this.rows = rows;
    this.baseline = rows[baselineIndex(rows)];
    this.#options = options;
    this.#fixed = fixed;
  }

  get trials(): number {
    return this.#trials.length;
  }

  add(trial: Map<TaskInfo, TaskTrial>): void {
    this.#trials.push(trial);
    for (const [row, { failures }] of trial) if (failures.length > 0) this.fail(row, failures);
    for (const row of this.#fixed ? [] : this.open()) {
      const answer = this.#across(row);
      if (answer?.settled) this.#settled.set(row, answer);
    }
  }

  fail(row: TaskInfo, failures: Failure[]): void {
    this.#failures.set(row, failures);
  }

  alive(): TaskInfo[] {
    return this.rows.filter((row) => !this.#failures.has(row));
  }

  /** The rows whose comparison with the baseline is not settled. */
  open(): TaskInfo[] {
    if (this.#failures.has(this.baseline)) return [];
    return this.alive().filter((row) => row !== this.baseline && !this.#settled.has(row));
  }

  /** Whether a few more trials are likely to show a difference in this row. */
  isPromising(row: TaskInfo): boolean {
    return this.#across(row)?.promising === true;
  }

  /** What the first trial found, for later ones to follow. */
  first(row: TaskInfo): TaskTrial | undefined {
    return this.#trials.find((trial) => trial.has(row))?.get(row);
  }

  outcome(): RunPart {
    const results = new Map(this.rows.flatMap((row) => {
      const result = this.#resultOf(row);
      return result ? [[row, result]] : [];
    }));
    const base = results.get(this.baseline);
    const judged = base ? [...results].filter(([row]) => row !== this.baseline) : [];
    const checks = this.#options.sameResult && !isUnrelated(this.rows) ? judged : [];
    return {
      results: [...results.values()],
      comparisons: judged.map(([row, result]) => ({
        ...comparisonOf(result, base!, this.#judgementOf(row, result, base!)),
        ...isUnrelated(this.rows) && { unrelated: true },
      })),
      failures: [
        ...this.rows.flatMap((row) => this.#failures.get(row) ?? []),
        ...checks.flatMap(([row]) => this.#unequal(row)),
      ],
      warnings: checks.flatMap(([row]) => this.#unchecked(row)),
    };
  }

  /** The trials in which both a row and the baseline got a result. */
  #pairs(row: TaskInfo): [TaskTrial, TaskTrial][] {
    return this.#trials.flatMap((trial): [TaskTrial, TaskTrial][] => {
      const [own, base] = [trial.get(row), trial.get(this.baseline)];
      return own?.result && base?.result ? [[own, base]] : [];
    });
  }

  #across(row: TaskInfo): ReturnType<typeof acrossProcesses> | undefined {
    const pairs = this.#pairs(row);
    if (pairs.length < 2) return undefined;
    return acrossProcesses(
      pairs.map(([own, base]) => own.ratio ?? processRatioApart(own.result!, base.result!)),
      [blurOf(pairs[0][0].result!), blurOf(pairs[0][1].result!)],
      { ...this.#options, threshold: this.#threshold, fixed: this.#fixed },
    );
  }

  get #threshold(): number {
    return this.#options.threshold ?? DEFAULT_THRESHOLD;
  }

  #judgementOf(row: TaskInfo, result: Result, base: Result): Answer["judgement"] {
    const { alpha, profile, sequential } = this.#options;
    const remedy = profile || sequential
      ? `Let the tasks take turns, without ${profile ? "--profile" : "--sequential"}`
      : "Give the tasks a group, so that they take turns";
    return (this.#settled.get(row) ?? this.#across(row))?.judgement ??
      this.#pairs(row)[0]?.[0].judgement ??
      judgeApart(result, base, alpha, { threshold: this.#threshold, remedy });
  }

  /** A task that failed while it was called has no result, whatever other processes found. */
  #resultOf(row: TaskInfo): Result | undefined {
    const called = ({ phase }: Failure): boolean => phase !== "teardown" && phase !== "profile";
    if (this.#failures.get(row)?.some(called)) return undefined;
    const all = this.#trials.flatMap((trial) => trial.get(row)?.result ?? []);
    if (all.length < 2) return all[0];
    const [first] = all;
    const { batch, minReps, maxReps } = this.#options;
    const timing = all.flatMap((part) => part.timing);
    const exact = first.batch === 1 || typeof batch === "number" || minReps || maxReps;
    return {
      ...first,
      ...resultOf(first, {
        ...exact ? { timing, batch: first.batch } : fold(timing, first.batch),
        elapsed: sum(all.map((part) => part.elapsed)),
        warnings: commonWarnings(all),
      }),
    };
  }

  #unequal(row: TaskInfo): Failure[] {
    const [own, base] = [this.first(row)?.returned, this.first(this.baseline)?.returned];
    const difference = own && base && differenceOf(own, base);
    if (!difference) return [];
    const other = row.side ? "before it" : quote(this.baseline.name);
    return [
      failureOf(
        row,
        "result",
        `it returned ${difference[0]}, but ${other} returned ${difference[1]}`,
      ),
    ];
  }

  #unchecked(row: TaskInfo): Warning[] {
    const silent = (one: TaskInfo): boolean => this.first(one)?.returned?.text === "undefined";
    const message = `${quote(row.name)} returns nothing, so --same-result has nothing to check.`;
    return silent(row) && silent(this.baseline) ? [{ code: "no-result", message }] : [];
  }
}
