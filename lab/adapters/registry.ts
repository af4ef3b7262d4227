/** Where `bench()` puts its definitions until something runs them. */

import { quote } from "../../platform/errors.ts";
import { builtin } from "../../platform/runtime.ts";
import type { Run } from "../run/types.ts";
import { type BenchDefinition, taskOf } from "../tasks/bench_definition.ts";
import { type LoadedTask, loadTask } from "../tasks/load.ts";
import { parseBenchArguments } from "./deno_bench.ts";

interface Registry {
  definitions: BenchDefinition[];
  /**
   * Set by the CLI while it loads a file. If the file calls `measure` itself, this callback gets
   * the promise of that run.
   */
  onMeasure?: (run: Promise<Run>) => void;
  /** Set if the benchlab command runs in this process. The command then runs the definitions. */
  hasCommand?: boolean;
}

/** The registry is global, since a task file and the CLI may each load a copy of benchlab. */
export function registry(): Registry {
  const holder = globalThis as Record<symbol, Registry | undefined>;
  return holder[Symbol.for("benchlab.registry")] ??= { definitions: [] };
}

/** Takes the arguments of any overload of `Deno.bench`. */
export function register(first: unknown, second?: unknown, third?: unknown): void {
  registry().definitions.push(parseBenchArguments(first, second, third));
}

let isWatchingExit = false;

/** Warns at exit of benchmarks that never ran, as the script would seem to have succeeded. */
export function warnIfNeverRun(): void {
  if (isWatchingExit) return;
  isWatchingExit = true;
  builtin<typeof import("node:process")>("node:process")?.once("exit", (code) => {
    const names = registry().definitions.splice(0).map(({ name }) => quote(name));
    if (names.length === 0 || code !== 0 || registry().hasCommand) return;
    console.error(
      `warning: Benchmarks were registered and never run: ${names.join(", ")}. End the script ` +
        "with `await runBenchmarks()`, or run it with the benchlab command.",
    );
  });
}

/** Tasks, and what the run must say about those that `ignore` and `only` left out. */
export type LoadedTasks = { tasks: LoadedTask[] } & Required<Pick<Run, "failures" | "warnings">>;

/** Empties the registry into tasks for the file at `origin`. */
export function takeRegistered(origin: string | undefined): LoadedTasks {
  const all = registry().definitions.splice(0);
  const only = all.filter((definition) => definition.only);
  const chosen = only.length > 0 ? only : all;
  const ignored = chosen.filter((definition) => definition.ignore).map(({ name }) => quote(name));
  return {
    tasks: chosen.filter((definition) => !definition.ignore)
      .map((definition) => ({
        ...loadTask(taskOf(definition), undefined),
        origin,
        ...definition.group == null && { inOrder: true },
      })),
    failures: only.slice(0, 1).map(({ name }) => ({
      name,
      phase: "only",
      message: 'the "only" option was used, so the run is incomplete. Remove it to pass.',
      ...origin && { origin },
    })),
    warnings: ignored.length > 0
      ? [{ code: "ignored", message: `Ignored, as asked: ${ignored.join(", ")}.` }]
      : [],
  };
}
