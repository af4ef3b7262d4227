/**
 * Adds profiles to a group's results. The profiles come from extra workers, whose times are not
 * reported.
 */

import fs from "node:fs";
import { dirname, isAbsolute, relative } from "node:path";
import { sum } from "../../lab/analysis/summary.ts";
import { partsOf } from "../../lab/analysis/trials.ts";
import { whatAllocatesMore } from "../../lab/profile/allocators.ts";
import { explain, explainByLine, type ProfiledSide } from "../../lab/profile/explain.ts";
import { keyOf } from "../../lab/run/identity.ts";
import type { RunPart } from "../../lab/run/run.ts";
import type { CallCount, Comparison, HotFunction, Result } from "../../lab/run/types.ts";
import type { GroupPart } from "../../lab/schedule/run_groups.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { decodeText } from "../../platform/encoding.ts";
import { quote } from "../../platform/errors.ts";
import { oncePerPath } from "../../platform/remember.ts";
import { asSentence } from "../../platform/text.ts";
import { groupBy } from "../../platform/values.ts";
import { exists } from "../project/config.ts";
import { inSnippets } from "../project/eval.ts";
import { isRemote, isWithin, localPath, pathInPackages } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import type { Counted, FunctionCalls } from "../protocol.ts";

const linesOf = oncePerPath((path): string[] =>
  isAbsolute(path) && exists(path) ? decodeText(fs.readFileSync(path)).split("\n") : []
);

/**
 * One side's profiles, with a function that gives each file a path that is the same on both sides.
 * `source` is this side's benchmark file. The two sides' benchmark files may have different names,
 * so both get the path of `named`, which is the later side's benchmark file.
 */
function sideOf(results: Result[], source: Source, named: Source): ProfiledSide {
  const baseOf = ({ url, trees, root }: Source): string =>
    trees?.own ?? root ?? dirname(localPath(url));
  const pathIn = (from: Source, url: string): string => {
    const path = localPath(url).replaceAll("\\", "/");
    if (!isAbsolute(path) || isRemote(from.url)) return url;
    const inPackage = pathInPackages(path);
    if (inPackage) {
      return inPackage.replace(/(?<=[^/])@[^/]+|(?<=^(?:@[^/]+\/)?[^/]+)\/\d+\.\d+\.[^/]+/, "");
    }
    // The sides may be two folders of one project. Paths are then relative to each side's folder.
    const base = isWithin(dirname(localPath(from.url)), path) && !from.trees
      ? dirname(localPath(from.url))
      : baseOf(from);
    return relative(base, path).replaceAll("\\", "/");
  };
  return {
    results,
    pathOf: oncePerPath((url) =>
      localPath(url) === localPath(source.url) ? pathIn(named, named.url) : pathIn(source, url)
    ),
    lineOf: (url, line) => linesOf(localPath(url))[line],
  };
}

/** The results of a task's profiled trials. */
export function profilesOf(task: TaskInfo, { profiled }: GroupPart): Result[] {
  return partsOf(task, profiled).flatMap(({ result }) => result?.profile ? [result] : []);
}

/** The warnings of a profiled worker that concern its profile, and not its times. */
const ABOUT_THE_PROFILE = ["inlined", "no-engine-notes"];

export function withProfiles(
  whole: GroupPart,
  files: Map<TaskInfo, Source>,
  counted: Map<TaskInfo, Counted>,
): RunPart {
  const { profiled: trials, ...part } = whole;
  if (trials.length === 0) return part;
  const tasks = [...new Set(trials.flat().flatMap((set) => [...set.keys()]))];
  const results = part.results.map((result) => {
    const task = tasks.find((one) => keyOf(one) === keyOf(result) && one.side === result.side);
    const [first] = task ? profilesOf(task, whole) : [];
    if (!first) return result;
    const source = files.get(task!)!;
    const profiled = withProfile(result, first, counted.get(task!));
    return source.snippets && profiled.hotLines ? inSnippets(profiled, source) : profiled;
  });
  const waits = tasks.some((task) =>
    partsOf(task, part.trials).filter(({ waits }) => waits).length * 2 >= part.trials.length
  );
  const sides = ["before", "after"].flatMap((side) => tasks.find((one) => one.side === side) ?? []);
  const explained = (comparison: Comparison): Comparison => {
    const [old, now] = sides.map((task) =>
      sideOf(profilesOf(task, whole), files.get(task)!, files.get(sides[1])!)
    );
    const [was, is] = [old, now].map(({ results, pathOf }) =>
      (results[0]?.allocators ?? []).map((one) => ({ ...one, url: pathOf(one.url) }))
    );
    const allocatesMore = is.length > 0 && (comparison.allocated?.low ?? 1) > 1;
    const seconds = results[0].mean;
    return {
      ...comparison,
      explanation: explain(comparison, seconds, old, now, waits),
      ...allocatesMore && { allocators: whatAllocatesMore(was, is) },
      ...counted.size > 0 && {
        changedLines: explainByLine(comparison, seconds, old, now),
        calls: changedCounts([old, now], sides.map((task) => counted.get(task)?.counts)),
      },
    };
  };
  return {
    ...part,
    results,
    comparisons: sides.length === 2 ? part.comparisons.map(explained) : part.comparisons,
    failures: [
      ...part.failures,
      ...tasks.flatMap((task) =>
        partsOf(task, trials).flatMap(({ failures }) => failures).slice(0, 1)
      ),
    ],
  };
}

function withProfile(result: Result, profiled: Result, { counts, obstacle }: Counted = {}): Result {
  const { profile, allocators, hotLines, hotFunctions } = profiled;
  const placeOf = ({ url, line, column }: HotFunction | FunctionCalls): string =>
    `${url} ${line} ${column}`;
  const byPlace = groupBy(counts ?? [], placeOf);
  const warnings = profiled.warnings.filter(({ code }) => ABOUT_THE_PROFILE.includes(code));
  if (obstacle) {
    const message = `${quote(result.name)} has no counts of calls: ${asSentence(obstacle)}`;
    warnings.push({ code: "no-counts", message });
  }
  return {
    ...{ ...result, profile, allocators, hotLines },
    hotFunctions: hotFunctions?.map((one) => {
      // A function that was sampled but never counted is one that is rarely called. It gets no
      // count, because "0 calls" would mislead.
      const [{ calls } = { calls: 0 }, ...namesakes] = byPlace.get(placeOf(one)) ?? [];
      return calls > 0 && namesakes.length === 0 ? { ...one, calls } : one;
    }),
    warnings: [...result.warnings, ...warnings],
  };
}

/**
 * `kept` is the most functions to list. A change smaller than `factor` is ignored, as the task's
 * caches can cause it.
 */
const CHANGED_COUNTS = { kept: 5, factor: 1.02 };

/** The named functions whose calls differ between the sides. The hottest come first. */
function changedCounts(
  sides: ProfiledSide[],
  counts: (FunctionCalls[] | undefined)[],
): CallCount[] | undefined {
  if (counts.includes(undefined)) return undefined;
  const all = sides.flatMap(({ pathOf, results }, side) =>
    counts[side]!.filter(({ name }) => name).map(({ name, url, calls }) => {
      const hot = results[0].hotFunctions?.find((one) => one.name === name && one.url === url);
      return { name, location: pathOf(url), calls, side, share: hot?.share ?? 0 };
    })
  );
  const total = (some: typeof all, side: number): number =>
    sum(some.map((one) => one.side === side ? one.calls : 0));
  // A file that only one side has may have been renamed. So its functions are matched across the
  // sides by their names alone.
  const files = [0, 1].map((side) =>
    new Set(all.flatMap((one) => one.side === side ? one.location : []))
  );
  const fileOf = (location: string): string =>
    files.every((own) => own.has(location)) ? location : "";
  return [...groupBy(all, ({ name, location }) => `${name} ${fileOf(location)}`).values()]
    .map((own) => ({ own, before: total(own, 0), after: total(own, 1) }))
    .filter(({ before, after }) =>
      Math.max(before, after) > Math.min(before, after) * CHANGED_COUNTS.factor
    )
    .map((one) => ({ ...one, share: Math.max(...one.own.map(({ share }) => share)) }))
    .sort((a, b) =>
      b.share - a.share || Math.abs(b.after - b.before) - Math.abs(a.after - a.before)
    )
    .slice(0, CHANGED_COUNTS.kept)
    .map(({ own, before, after }) => ({
      name: own[0].name,
      location: own.at(-1)!.location,
      before,
      after,
    }));
}
