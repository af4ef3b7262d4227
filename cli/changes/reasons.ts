/** Decides, from what two workers ran, whether each of their tasks must be timed, and why. */

import { basename } from "node:path";
import type { CallCount } from "../../lab/run/types.ts";
import { WATCH } from "../../lab/schedule/budgets.ts";
import { nameIn } from "../project/paths.ts";
import type { Covered } from "../protocol.ts";
import type { BriefRun } from "./brief_run.ts";
import {
  countsDiffer,
  differingCounts,
  differingText,
  Evidence,
  type Modules,
  type Tally,
} from "./evidence.ts";
import { differing, filesRead, type SideRecord } from "./loaded.ts";

export interface Reason {
  /** Completes "What may differ between the sides:". */
  text: string;
  counts?: CallCount[];
}

/**
 * `modules`, `loaded` and `loading` have two entries each, with the earlier side first. `loading`
 * is the coverage of what ran while the benchmark file loaded, before any task.
 */
export interface Watched {
  modules: Modules[];
  /**
   * All the modules of each worker, and the files that the worker read while loading. The first of
   * those files is the benchmark file.
   */
  loaded: SideRecord[];
  loading: Covered[];
  runs: BriefRun[];
  /** The files that differ, where git can tell. */
  changed: string[] | undefined;
  /** For each task, whether its first call is timed. */
  cold: boolean[];
  /**
   * Whether memory or p99 is measured or gated. One call in thousands can change those metrics, for
   * example by leaking.
   */
  mindsRareCalls: boolean;
}

/** The most functions with differing call counts that a comparison lists. */
const KEPT_COUNTS = 3;

export function reasonsFor(
  { modules, loaded, loading, runs, changed, cold, mindsRareCalls }: Watched,
): (Reason | undefined)[] {
  const evidence = new Evidence(modules[0], modules[1]);
  const tallies = (pair: Covered[]): Tally[] =>
    pair.map(({ calls }, side) => evidence.tally(side, calls));
  const fileIn = (pair: Covered[]): string | undefined =>
    differing(pair.map((record, i) => ({ ...record, root: loaded[i].root })), filesRead)[0];
  const mayStart = (pair: { starts: boolean }[]): string | undefined =>
    pair.some(({ starts }) => starts) && changed?.length !== 0
      ? "a process or thread that it starts"
      : undefined;
  const entry = nameIn(loaded[1].root, loaded[1].files[0]);
  const scripts = modules.flatMap((side) =>
    [...side.values()].flatMap(({ script }) => script ?? [])
  );
  const withText = new Set(scripts.map(({ name }) => name));
  const atLoad = differingText(tallies(loading));
  const forAll = atLoad && `${atLoad}, which runs as its file loads` ||
    evidence.changedTopLevel() ||
    differing(loaded, filesRead)[0] ||
    differing(
      loaded,
      ({ modules, root }) => modules.filter((path) => !withText.has(nameIn(root, path))),
    )[0] ||
    // Deno does not report which JSON or Wasm files it imported. If the code has an `import()` with
    // a computed name, any changed JSON or Wasm file may have been loaded.
    changed?.find((name) =>
      /\.(?:json|wasm)$/.test(name) && basename(name) !== "package.json" &&
      scripts.some(({ source }) =>
        /\bimport\s*\(\s*(?!["'][^"']*\.[cm]?[jt]s["']\s*\))/.test(source)
      )
    ) || mayStart(loaded);

  /**
   * A difference that showed only in an earlier task's setup or first call. That call may have
   * filled a cache that later tasks use, so the later tasks must be timed too.
   */
  let inherited: string | undefined;
  return runs.map(({ first, steady, calls, timeDiffers, failed }, i) => {
    const [early, later] = [tallies(first), tallies(steady)];
    const mayCall = (): string | undefined =>
      evidence.changedWithinReach(steady[1].calls, ({ name }) => name === entry);
    const text = differingText(later) ?? differingText(early) ?? forAll ?? inherited ??
      fileIn(steady) ?? fileIn(first) ?? mayStart([...first, ...steady]) ??
      (failed ? "a failure" : undefined) ?? countsDiffer(later) ?? countsDiffer(early) ??
      (timeDiffers ? "its rough time, which differs" : undefined) ??
      (cold[i] ? evidence.changedModule() : undefined) ??
      (calls < WATCH.calls || mindsRareCalls ? mayCall() : undefined);
    const once = differingText(early, later) ?? (fileIn(steady) ? undefined : fileIn(first));
    inherited ??= once && `${once}, which an earlier task used once`;
    const counts = failed || calls === 0 ? [] : differingCounts(later, calls).slice(0, KEPT_COUNTS);
    return text === undefined ? undefined : { text, ...counts.length > 0 && { counts } };
  });
}
