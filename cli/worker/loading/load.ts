/** Imports one task file and gathers what it offers. */

import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Collector } from "../../../lab/adapters/collector.ts";
import {
  type LoadedTasks,
  register,
  registry,
  takeRegistered,
} from "../../../lab/adapters/registry.ts";
import type { Run, Warning } from "../../../lab/run/types.ts";
import { warningOf } from "../../../lab/run/warning_texts.ts";
import { ExitAttempt, guardExit } from "../../../lab/sampling/exit_guard.ts";
import { withUniqueNames } from "../../../lab/tasks/load.ts";
import { hasTimedPhase } from "../../../lab/tasks/task.ts";
import { runtime, unrefTimer } from "../../../platform/runtime.ts";
import { codeOf, ownModules, peerOf } from "../../project/imports.ts";
import { isRemote, localPath, mayBeBenchmark } from "../../project/paths.ts";
import { LATE_LIMIT, type Listing, type LoadRequest, WorkerFault } from "../../protocol.ts";
import { exportedTasks } from "./exports.ts";
import { importModule, sourceOf } from "./import_module.ts";
import { loadFaultOf, whyNotLoaded } from "./load_error.ts";
import { unrecorded } from "./reads.ts";
import { takeVariables } from "./variables.ts";

export type Loaded =
  & LoadedTasks
  & Pick<
    Listing,
    "ownRuns" | "exportsCode" | "printed" | "registered" | "expected" | "stopped" | "figures"
  >
  & { collector: Collector };
type Module = Record<string, unknown>;

// Saved now, before a task file can replace them with fake timers.
const { setInterval, clearInterval, setTimeout } = globalThis;
const now = performance.now.bind(performance);

/** A module runs only once, so its tasks are kept in case the same URL is loaded again. */
const loaded = new Map<string, Loaded>();

export async function load(
  request: LoadRequest,
  collector: Collector,
  signal: AbortSignal,
  onBeat?: () => void,
): Promise<Loaded> {
  try {
    if (request.cwd !== undefined) process.chdir(request.cwd);
    setArguments(request.args);
    if (!loaded.has(request.url)) {
      loaded.set(request.url, await gather(request, collector, signal, onBeat));
    }
    return loaded.get(request.url)!;
  } catch (thrown) {
    registry().definitions.length = 0;
    throw thrown instanceof WorkerFault
      ? thrown
      : new WorkerFault(whyNotLoaded(thrown), loadFaultOf(thrown));
  }
}

function setArguments(args: string[]): void {
  const { Deno, Bun } = globalThis as { Deno?: object; Bun?: { argv: string[] } };
  for (const argv of [process.argv, Bun?.argv]) argv?.splice(2, Infinity, ...args);
  if (runtime === "deno") Object.defineProperty(Deno, "args", { value: args, configurable: true });
}

/**
 * `idle` resolves when `enough` returns true, or when the event loop has nothing left to run. It
 * rejects if the signal aborts. `stop` removes the timer and the listeners that wait for this.
 */
function until(signal: AbortSignal, enough?: () => boolean): { idle: Promise<void>; stop(): void } {
  let stop!: () => void;
  const idle = new Promise<void>((resolve, reject) => {
    // At "beforeExit" the process is about to end. Resolving from a new timer keeps the process
    // alive for the code that awaits `idle`.
    const drained = (): void => void setTimeout(resolve);
    const aborted = (): void => reject(signal.reason);
    const poll = enough && setInterval(() => enough() && resolve(), 5);
    if (poll) unrefTimer(poll);
    process.once("beforeExit", drained);
    signal.addEventListener("abort", aborted);
    if (signal.aborted) aborted();
    else if (enough?.()) resolve();
    stop = (): void => {
      clearInterval(poll);
      process.off("beforeExit", drained);
      signal.removeEventListener("abort", aborted);
    };
  });
  return { idle: idle.finally(stop), stop };
}

async function gather(
  request: LoadRequest,
  collector: Collector,
  signal: AbortSignal,
  onBeat?: () => void,
): Promise<Loaded> {
  const { url, expected, stage, transformed } = request;
  let unredirect = (): void => {};
  const { definitions } = registry();
  const measuring: Promise<Run>[] = [];
  const { log } = console;
  let printed = false;
  const unguard = guardExit(() => true);
  // The real `Deno.bench` is never put back. So a benchmark that is registered too late to run
  // still reaches the registry, and a warning can name it.
  if (runtime === "deno") (globalThis as unknown as { Deno: Module }).Deno.bench = register;
  registry().onMeasure = (run) => {
    measuring.push(run);
    const pulse = setInterval(() => onBeat?.(), 100);
    run.catch(() => {}).then(() => clearInterval(pulse));
  };
  console.log = (...args) => {
    printed = true;
    log(...args);
  };
  const stuck = until(signal);
  try {
    const modules = isRemote(url)
      ? new Map<string, string[]>()
      : unrecorded(() => ownModules(localPath(url)));
    if (transformed) (await import("./peers.ts")).offerVitest(collector, transformed);
    else if ([...modules.values()].flat().some(peerOf)) {
      unredirect = await (await import("./peers.ts")).redirectPeers(modules, collector, request);
    }
    const importing = async (): Promise<Module> => {
      const module = transformed
        ? await import(pathToFileURL(transformed.entry).href)
        : await importModule(request, modules);
      for (const action of collector.afterImport) await action();
      return module;
    };
    const module: Module = await Promise.race([
      importing().catch((thrown) => {
        // A script may call `process.exit` after its `measure` or `run`. That is not an error.
        const measured = measuring.length + collector.stages > 0;
        if (collector.held || thrown instanceof ExitAttempt && measured) return {};
        if (collector.stages === 0) throw thrown;
        collector.stop(whyNotLoaded(thrown), loadFaultOf(thrown));
        return {};
      }),
      collector.reached.then(() => ({})),
      stuck.idle.then((): never => {
        throw new WorkerFault("it never finished loading: nothing settles its await");
      }),
    ]);
    stuck.stop();
    const exportsOf = (otherwiseUsed: boolean): ReturnType<typeof exportedTasks> =>
      exportedTasks({
        module,
        stem: stemOf(url),
        source: request.code ?? unrecorded(() => sourceOf(url)),
        otherwiseUsed,
      });
    const declared = (): number => definitions.length + collector.count;
    if (
      declared() + measuring.length > 0 || collector.afterLoad.length > 0 ||
      exportsOf(false).tasks.length === 0
    ) {
      let [count, since] = [declared(), now()];
      await until(signal, () => {
        if (declared() > count || !collector.loading) [count, since] = [declared(), now()];
        const complete = stage === undefined
          ? count >= (expected ?? Infinity)
          : collector.held && collector.loading;
        return complete || now() - since > LATE_LIMIT;
      }).idle;
    }
    const ownRuns: Run[] = [];
    // The script may call `measure` again once a run has ended, so `measuring` can grow in this
    // loop.
    for (const run of measuring) ownRuns.push(await run);
    const early = declared();
    for (const action of collector.afterLoad) await action();
    const count = declared();
    const registered = takeRegistered(url);
    const adapted = collector.selection();
    const exported = ownRuns.length > 0 ? { tasks: [], warnings: [] } : exportsOf(count > 0);
    const variables = takeVariables();
    const tasks = [...registered.tasks, ...adapted.tasks, ...exported.tasks]
      .map((loaded) => ({
        ...loaded,
        name: withUserPaths(loaded.name, request),
        group: loaded.group && withUserPaths(loaded.group, request),
        origin: url,
        variables,
        form: request.code === undefined ? loaded.form : "snippet" as const,
        guardExit: loaded.guardExit ?? true,
      }));
    return {
      tasks: withUniqueNames(tasks),
      failures: registered.failures,
      warnings: [
        ...registered.warnings,
        ...adapted.warnings,
        ...exported.warnings,
        ...unrecorded(() => threadWarnings(url, modules)),
      ],
      ownRuns,
      exportsCode: !hasTimedPhase(module) &&
        Object.entries(module).some(([key, value]) =>
          typeof value === "function" && (key !== "default" || count > 0)
        ),
      printed,
      registered: count,
      expected: count > early ? undefined : count,
      stopped: collector.stages === 1 && unrecorded(() => hasOneRun(modules))
        ? undefined
        : collector.stopped,
      figures: collector.figures,
      collector,
    };
  } finally {
    stuck.stop();
    unredirect();
    collector.loading = false;
    registry().onMeasure = undefined;
    console.log = log;
    unguard();
  }
}

/**
 * Replaces the temporary folder's path in a name with the user's folder, so that the name is the
 * same on both sides.
 */
function withUserPaths(name: string, { copy }: LoadRequest): string {
  if (!copy) return name;
  const { own, other } = copy;
  return name.split(pathToFileURL(own).href).map((part) => part.split(own).join(other))
    .join(pathToFileURL(other).href);
}

/**
 * Whether the source has just one call of another tool's `run`, `runSync` or `suite`, and that call
 * is at the top level. If so, the script cannot have a second stage (see `Collector`).
 */
function hasOneRun(modules: Map<string, string[]>): boolean {
  const code = [...modules.keys()].filter((path) =>
    mayBeBenchmark(path) || modules.get(path)!.some(peerOf)
  )
    .map(codeOf).join("\n");
  const calls = code.match(/^.*(?:\brun(?:Sync)?|\bsuite)\s*\(/gm) ?? [];
  return calls.length === 1 && !/^\s|=>|\b(?:for|while|function)\b/.test(calls[0]);
}

function threadWarnings(url: string, modules: Map<string, string[]>): Warning[] {
  const starts = (path: string): boolean => /\bnew Worker\(|\bfork\(/.test(codeOf(path));
  const own = [...modules].filter(([, specifiers], i) => i === 0 || specifiers.some(peerOf));
  if (
    !own.some(([, specifiers]) => specifiers.some(peerOf)) || !own.some(([path]) => starts(path))
  ) return [];
  const message = `${stemOf(url)} starts worker threads or processes. Tasks that it registers ` +
    "there are left out.";
  return [warningOf("threads", message)];
}

function stemOf(url: string): string {
  const path = decodeURIComponent(new URL(url).pathname.replace(/%(?![\da-f]{2})/gi, "%25"));
  return path.replace(/^.*\/|\.\w+$/gs, "") || "task";
}

/**
 * Lets the code after a script's call of `run` finish. Waits until the event loop has nothing left
 * to run, but for at most a second.
 */
export function untilQuiet(): Promise<void> {
  const end = now() + 1000;
  return until(new AbortController().signal, () => now() > end).idle;
}
