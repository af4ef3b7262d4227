/** From what the tasks of one worker ran, to the function or file for which each must be timed. */

import { LOOK } from "../../lab/schedule/budgets.ts";
import type { Covered, TaskCoverage } from "../protocol.ts";
import { type Scope, scopeAt } from "./functions.ts";
import { type Module, Reach } from "./reach.ts";
import type { SideFiles } from "./side_files.ts";

export interface WorkerCoverage {
  loading: Covered;
  tasks: TaskCoverage[];
  /** The project's modules that it loaded, by path, and the path of its file. */
  modules: Map<string, Module>;
  entry: string;
}

/** A function that runs was made by a call of the one around it. */
function withParents(scope: Scope): Scope[] {
  return scope.parent ? [scope, ...withParents(scope.parent)] : [scope];
}

export function scopesOf({ offsets }: Covered, modules: Map<string, Module>): Set<Scope> {
  return new Set(
    Object.entries(offsets).flatMap(([path, all]) => {
      const top = modules.get(path)?.top;
      return top ? all.flatMap((at) => withParents(scopeAt(top, at))) : [];
    }),
  );
}

/** Undefined for a task that is untouched. `forAll` is a cause that holds for every one of them. */
export function causesOf(
  { loading, tasks, modules, entry }: WorkerCoverage,
  files: SideFiles,
  forAll: string | undefined,
): (string | undefined)[] {
  const reach = new Reach([...modules.values()]);
  const loaded = scopesOf(loading, modules);
  const top = modules.get(entry)?.top;
  const helpers = top?.parts.flatMap(({ kind, functions }) => kind === "function" ? functions : []);
  /** The functions that a benchmark file hands out as it loads are its tasks. */
  const isTask = (scope: Scope): boolean =>
    (scope.parent === top || loaded.has(scope.parent!)) && withParents(scope).at(-1) === top &&
    !helpers!.includes(scope);
  /** What earlier tasks ran, read and started only at first. Later ones may use what came of it. */
  const once = { scopes: new Set<Scope>(), files: [] as string[], starts: loading.starts };

  return tasks.map(({ first, later, calls, failed }) => {
    const [early, steady] = [first, later].map((covered) => scopesOf(covered, modules));
    const inCode = reach.causeOf({
      scopes: new Set([...loaded, ...early, ...steady]),
      mayRun: (scope) => (calls < LOOK.calls || once.scopes.has(scope)) && !isTask(scope),
      registers: (scope) => scope === top || loaded.has(scope) && withParents(scope).at(-1) === top,
    });
    const read = [...once.files, ...first.files, ...later.files].find(files.differs);
    once.starts ||= first.starts && !later.starts;
    for (const scope of early) if (!steady.has(scope)) once.scopes.add(scope);
    once.files.push(...first.files.filter((path) => !later.files.includes(path)));
    const starts = (once.starts || later.starts) && files.changed?.length !== 0;
    return inCode ?? forAll ?? (read && files.nameOf(read)) ??
      (failed ? "a failure" : starts ? "a process or thread that it starts" : undefined);
  });
}
