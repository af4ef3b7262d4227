/** `--forks` and `--isolate`: which child measures what, and whom to blame when one dies. */

import process from "node:process";
import { mergeProcesses, type ProcessRow } from "../../lab/analysis/across_processes.ts";
import { failureOf } from "../../lab/run/failure.ts";
import type { Plan } from "../../lab/tasks/plan.ts";
import { alphaFor, type Outcome, type TunedOptions } from "../../lab/measure.ts";
import type { Failure } from "../../lab/run/types.ts";
import type { Flags } from "../flags.ts";
import type { SuiteSpec } from "../suite.ts";
import { UsageError } from "../usage_error.ts";
import { CHILD_URL, type RowRef } from "./child.ts";
import { Grants } from "./permissions.ts";
import { type Ending, runChild } from "./spawn.ts";

interface Row extends RowRef {
  plan: Plan;
  /** What each process found. */
  found: ProcessRow[];
}

/** Each retry adds a permission, and a task that needs more than this many gets a plain error. */
const MAX_PERMISSION_RETRIES = 30;

export async function measureInProcesses(
  spec: SuiteSpec,
  plans: Plan[][],
  options: TunedOptions,
  { forks = 1, isolate }: Pick<Flags, "forks" | "isolate">,
): Promise<Outcome[]> {
  const grants = new Grants([
    CHILD_URL,
    ...[...spec.sources, ...spec.before ?? []].map(({ url }) => url),
  ]);
  const groups = plans.map((rows, group) =>
    rows.map((plan, row): Row => ({ group, row, name: plan.name, plan, found: [] }))
  );
  const failures = new Map<Row, Failure[]>();
  const alpha = alphaFor(plans);

  const launch = async (job: Row[][]): Promise<Ending> => {
    const refs = job.map((rows) =>
      rows.map(({ group, row, name, batch }) => ({ group, row, name, batch }))
    );
    const sent = {
      spec,
      groups: refs,
      options: { ...options, alpha, signal: undefined },
      parent: process.pid,
    };
    for (let retries = 0;; retries++) {
      const ending = await runChild(sent, grants, options);
      const errors = ending.outcomes?.flatMap((outcome) =>
        outcome.failures.map(({ message }) => message)
      );
      if (retries < MAX_PERMISSION_RETRIES && grants.learn(errors ?? [ending.error ?? ""])) {
        continue;
      }
      if (ending.error !== undefined) throw new UsageError(ending.error);
      return ending;
    }
  };

  /** A dead child cannot say which task killed it, so each of the suspects runs alone. */
  const blame = async (suspects: Row[], death: string) => {
    const guilty = new Map<Row, string>();
    for (const row of suspects.length > 1 ? suspects : []) {
      const alone = await launch([[row]]);
      if (options.signal?.aborted) return;
      if (!alone.outcomes) guilty.set(row, alone.death!);
    }
    if (guilty.size === 0) {
      const shared = suspects.length > 1 ? ", though each task of the group survives alone" : "";
      for (const row of suspects) guilty.set(row, death + shared);
    }
    for (const [row, reason] of guilty) failures.set(row, [failureOf(row.plan, "process", reason)]);
  };

  const measure = async (wanted: Row[][]) => {
    while (!options.signal?.aborted) {
      const job = wanted.map((rows) => rows.filter((row) => !failures.has(row))).filter((rows) =>
        rows.length > 0
      );
      if (job.length === 0) return;
      const { outcomes, death, group } = await launch(job);
      if (outcomes) return outcomes.forEach((outcome, i) => record(job[i], outcome, failures));
      if (options.signal?.aborted) return;
      if (group === undefined) {
        throw new UsageError(`Cannot load the tasks in a fresh process: ${death}`);
      }
      await blame(job[group], death!);
    }
  };

  for (let fork = 0; fork < forks; fork++) {
    if (!isolate) await measure(groups);
    // Alternating the order keeps a machine that is slowing down from favouring the first task.
    for (const rows of isolate ? groups : []) {
      for (const row of fork % 2 === 0 ? rows : rows.toReversed()) await measure([[row]]);
    }
  }
  return groups.map((rows, i) => ({
    ...mergeProcesses(plans[i], rows.map((row) => failures.has(row) ? [] : row.found), {
      ...options,
      alpha,
    }),
    failures: rows.flatMap((row) => failures.get(row) ?? []),
  }));
}

function record(rows: Row[], outcome: Outcome, failures: Map<Row, Failure[]>): void {
  for (const [i, row] of rows.entries()) {
    const own = outcome.failures.filter(({ name, side }) =>
      name === row.name && side === row.plan.side
    );
    if (own.length > 0) failures.set(row, own);
    // JSON has turned what was undefined into null.
    const result = outcome.results[i];
    if (!result) continue;
    row.found.push({ result, comparison: outcome.comparisons[i] ?? undefined });
    row.batch = result.batch;
  }
}
