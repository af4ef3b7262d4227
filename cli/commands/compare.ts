/** `benchlab compare`. */

import fs from "node:fs";
import type { Run } from "../../lab/run/types.ts";
import { differing, loadedSameCode } from "../changes/loaded.ts";
import { helpersOf } from "../checkout/overlay.ts";
import { commitAt } from "../checkout/repository.ts";
import { readRun } from "../io/files.ts";
import {
  CODE_FILE,
  isRemote,
  isSourceFile,
  localPath,
  MODULE_FILE,
  nameIn,
} from "../project/paths.ts";
import { pairProjects, type Source } from "../project/sources.ts";
import { findSources } from "../suite/find.ts";
import { rowFilter } from "../suite/listing.ts";
import type { Sides } from "../suite/suite.ts";
import { asUsage, UsageError } from "../usage_error.ts";
import { deliver, wasInterrupted } from "./deliver.ts";
import type { Flags } from "./flags.ts";
import { withProject } from "./in_repository.ts";
import { listTasks } from "./list.ts";
import { checkOutputs, type Measured, measureLive } from "./live.ts";

export async function execute(flags: Flags): Promise<number> {
  checkOutputs(flags);
  if (flags.base !== undefined) return compareWithRef(flags.base, flags);
  if (flags.build !== undefined) throw new UsageError("--build and --no-build need --base REF");
  if (flags.inputs.length !== 2) {
    throw new UsageError(
      `compare takes two sides, before and after, and was given ${flags.inputs.length}. ` +
        "To compare the working tree with a git ref, use --base.",
    );
  }
  const [before, after] = flags.inputs;
  if (!isSaved(before) && !isSaved(after)) {
    return compareLive(
      flags,
      pairProjects(await sourcesOf(before, flags), await sourcesOf(after, flags)),
    );
  }
  const live = ["list", "same-result", "changed", "shard"].find((name) =>
    flags.given.includes(name)
  );
  if (live) throw new UsageError(`--${live} needs task files on both sides, not a saved run`);
  return conclude({ run: await compareSaved(flags) }, flags);
}

function sourcesOf(input: string, { exclude }: Flags): Promise<Source[]> {
  return findSources({ inputs: [input], exclude });
}

async function compareLive(flags: Flags, sides: Sides): Promise<number> {
  return flags.list ? listTasks(flags, sides) : conclude(await measureLive(flags, sides), flags);
}

function compareWithRef(ref: string, flags: Flags): Promise<number> {
  return withProject(flags, flags.inputs, async (project) => {
    const { repository } = project;
    const base = repository.revisionOf(ref);
    if (flags.list) return project.compare([base], (sides) => listTasks(flags, sides));
    const { run, loaded = [] } = await project.compare(
      [base],
      (sides) => measureLive(flags, sides),
    );
    const warnings = [...run.warnings ?? [], ...project.warningsOf(base)];
    const commit = commitAt(repository.root);
    const isBehind = base.commit !== commit && !repository.isAncestor(base.commit, "HEAD");
    if (isBehind && !repository.isShallow) {
      const message = `${ref} has commits that this branch lacks, and their effect is in these ` +
        `ratios. To compare with the commit where the branch forked, use --base ${ref}...`;
      warnings.push({ code: "not-ancestor", message });
    }

    const helpers = helpersOf(repository, project.files);
    const changed = project.checkoutOf(base).changed.filter((path) =>
      !project.files.includes(path)
    );
    const named = (paths: string[]): string[] => paths.map((path) => nameIn(repository.root, path));
    const different = differing(
      loaded,
      ({ modules }) => modules.filter((path) => CODE_FILE.test(path)),
    );
    const ownHelpers = named(changed.filter((path) => helpers.includes(path)))
      .filter((name) => different.includes(name));
    if (ownHelpers.length > 0) {
      const message = `Each side used its own version of ${ownHelpers.join(", ")}. If that is ` +
        `input and not code under test, ${ref} did other work.`;
      warnings.push({ code: "helpers", message });
    }
    const source = named(changed.filter((path) => !helpers.includes(path)))
      .filter((name) => isSourceFile(name) && !/bench\.\w+$/.test(name));
    const unloaded = source.length > 0 &&
      run.comparisons.length + (run.untouched?.length ?? 0) > 0 &&
      loadedSameCode(loaded, named(project.files));
    const environment = { ...run.environment, commit };
    return conclude({
      run: { ...run, environment, warnings, base, ...unloaded && { unloaded: source } },
    }, flags);
  });
}

function conclude(measured: Measured, flags: Flags): Promise<number> {
  return deliver({ ...measured, run: { ...measured.run, gate: flags.gate } }, flags);
}

async function compareSaved(flags: Flags): Promise<Run> {
  const { compare } = await import("../../lab.ts");
  const matches = rowFilter(flags);
  const runs: Run[] = [];
  // A saved side is read first, so that a bad file is found before any measuring.
  for (const [i, input] of flags.inputs.entries()) {
    if (!isSaved(input)) continue;
    const run = await readRun(input, flags.allowHttp);
    if (wasInterrupted(run)) {
      throw new UsageError(`Cannot compare ${input}: that run was interrupted`);
    }
    const wanted = <Item extends { name: string }>(items: Item[]) => items.filter(matches);
    runs[i] = { ...run, results: wanted(run.results), failures: wanted(run.failures) };
  }
  for (const [i, input] of flags.inputs.entries()) {
    runs[i] ??= (await measureLive(flags, { sources: await sourcesOf(input, flags) })).run;
  }
  const unfinished = runs.find((run) =>
    wasInterrupted(run) || run.results.length === 0 && run.failures.length > 0
  );
  return unfinished ??
    asUsage(() => compare(runs[0], runs[1], { threshold: flags.measure.threshold }));
}

function isSaved(input: string): boolean {
  if (isRemote(input)) return /\.json(?:[?#]|$)/.test(input);
  if (MODULE_FILE.test(input)) return false;
  try {
    return !fs.statSync(localPath(input)).isDirectory();
  } catch {
    // Reading it will name the cause.
    return true;
  }
}
