/** From task files to the groups that are measured. A child process builds the same from the same. */

import { matchRows } from "../lab/tasks/match.ts";
import { groupPlans, type Plan } from "../lab/tasks/plan.ts";
import { messageOf, quote } from "../platform/errors.ts";
import { load, type Loaded } from "./workers/loading/load.ts";
import type { FetchPolicy } from "./project/remote.ts";
import type { Source } from "./project/sources.ts";
import { asUsage, UsageError } from "./usage_error.ts";

/** What to load. It is plain data, so that it can be sent to a child. */
export interface SuiteSpec extends FetchPolicy {
  sources: Source[];
  /** If given, each task is compared with its namesake in these files. */
  before?: Source[];
  filter?: string;
}

export type Suite = Omit<Loaded, "plans"> & { groups: Plan[][] };

export async function buildSuite(spec: SuiteSpec): Promise<Suite> {
  const before = spec.before && await loadSide(spec.before, spec);
  const { plans, ...rest } = await loadSide(spec.sources, spec);
  if (!before) return { ...rest, groups: groupPlans(plans) };
  const { pairs, warnings } = asUsage(() => matchRows(before.plans, plans));
  // One file may be on both sides, and each side needs a context of its own.
  const on = (side: Plan["side"], plan: Plan): Plan => ({
    ...plan,
    side,
    baseline: side === "before",
    context: { ...plan.context as object },
  });
  return {
    groups: pairs.map(([old, now]) => [on("before", old), on("after", now)]),
    failures: [...before.failures, ...rest.failures],
    warnings: [...rest.warnings, ...warnings],
    ownRuns: [],
    printed: false,
  };
}

async function loadSide(sources: Source[], spec: SuiteSpec): Promise<Loaded> {
  const matches = nameFilter(spec.filter);
  const files: Loaded[] = [];
  for (const source of sources) {
    const file = await load(source, { allowHttp: spec.allowHttp, seconds: spec.seconds });
    if (!source.discovered && isEmpty(file) && file.warnings.length === 0) {
      throw noTasks([source], []);
    }
    files.push(file);
  }
  if (files.every(isEmpty)) throw noTasks(sources, files);
  const all = files.flatMap((file) => file.plans);
  const plans = all.filter((plan) => matches(plan.name));
  if (plans.length === 0 && all.length > 0) {
    const names = all.slice(0, 8).map((plan) => quote(plan.name)).join(", ");
    throw new UsageError(
      `The filter ${quote(spec.filter)} matches no task. There are ${names}${
        all.length > 8 ? " and more" : ""
      }.`,
    );
  }
  return {
    plans,
    failures: files.flatMap((file) => file.failures),
    warnings: files.flatMap((file) => file.warnings),
    ownRuns: files.flatMap((file) => file.ownRuns),
    printed: files.some((file) => file.printed),
  };
}

function isEmpty(file: Loaded): boolean {
  return file.plans.length + file.ownRuns.length === 0;
}

function noTasks(sources: Source[], files: Loaded[]): UsageError {
  const reasons = files.flatMap((file) => file.warnings.map(({ message }) => message)).join(" ");
  return new UsageError(
    `No tasks found in ${sources.map(({ label }) => label).join(", ")}. ` +
      (reasons ||
        "Export a doTask, a default task or named task objects, or call Deno.bench or bench."),
  );
}

/** A substring, or a regular expression between slashes. */
export function nameFilter(filter = ""): (name: string) => boolean {
  const [, pattern, flags] = /^\/(.+)\/([imsu]*)$/s.exec(filter) ?? [];
  if (pattern === undefined) return (name) => name.includes(filter);
  try {
    const regex = new RegExp(pattern, flags);
    return (name) => regex.test(name);
  } catch (thrown) {
    throw new UsageError(`Cannot use the filter ${filter}: ${messageOf(thrown)}`);
  }
}
