/** Learns from workers' records what the sides lack: a build, ignored data, or their own packages. */

import fs from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import type { Observed } from "../processes/pool.ts";
import {
  ancestors,
  CODE_FILE,
  isInPackages,
  isWithin,
  localPath,
  moved,
  nameIn,
} from "../project/paths.ts";
import { originOf } from "../project/sources.ts";
import { UsageError } from "../usage_error.ts";
import type { Needs } from "./checkout.ts";
import { buildCommand } from "./package_manager.ts";
import type { Repository } from "./repository.ts";
import { ownPackages } from "./shared_packages.ts";

/**
 * Adds to `needs` what the records show to be missing, and returns whether anything was added.
 * `mayBuild` is false if the user gave `--build` or `--no-build`.
 */
export function learnNeeds(
  repository: Repository,
  needs: Needs,
  observed: Observed[],
  mayBuild: boolean,
): boolean {
  const { root } = repository;
  const mayUsePackages = ({ record, missesSomething }: Observed): boolean =>
    missesSomething || !record.complete || record.starts ||
    [...record.modules, ...record.files].some(isInPackages);
  if (!needs.packages && observed.some(mayUsePackages)) return needs.packages = true;
  /** Git-ignored paths that the benchmarks use, and that a fresh checkout therefore lacks. */
  const [code, data] = [new Set<string>(), new Set<string>()];
  for (const { source, record: { modules, files, unresolved }, missesSomething } of observed) {
    const { own } = source.trees!;
    const home = (path: string): string => moved(path, own, root);
    const foreign = own !== root &&
      modules.find((path) => repository.owns(path) && !isWithin(own, path));
    if (foreign && needs.separate?.by !== "installing") {
      needs.separate = {
        by: needs.separate ? "installing" : "copying",
        because: nameIn(root, foreign),
      };
      return true;
    }
    if (foreign) {
      throw new UsageError(
        `Cannot keep the sides apart: ${source.label} loads ${foreign} from the working tree. ` +
          "Import it by a relative path or by its package's name.",
      );
    }
    const used = [...modules, ...files].map((path) => resolve(path)).filter((path) =>
      isWithin(own, path) &&
      repository.ignoredAround(home(path)) &&
      fs.existsSync(home(path)) && (own === root || !fs.existsSync(path))
    );
    for (const path of used.map(home)) (CODE_FILE.test(path) ? code : data).add(path);
    for (const path of missesSomething ? unresolved : []) {
      const folder = isAbsolute(path)
        ? home(path)
        : ownPackages(repository).get(/^(?:@[^/]+\/)?[^/]+/.exec(path)?.[0]);
      if (!folder) continue;
      const isPackage = fs.existsSync(join(folder, "package.json"));
      if (!isPackage && !repository.wouldIgnore(folder)) continue;
      (/\.json$/.test(folder) && fs.existsSync(folder) ? data : code).add(folder);
    }
  }

  const benchmarks = new Set(observed.map(({ source }) => localPath(originOf(source))));
  // Try the build script nearest to a missing path first. If the path is still missing at the next
  // call of this function, try the outermost build script.
  const before = needs.builds.size;
  const tried = new Set(needs.builds.keys());
  for (const path of mayBuild ? [...code, ...data] : []) {
    const folders = ancestors(path).filter((folder) =>
      repository.owns(folder) && !repository.ignoredAround(folder) && buildCommand(folder, folder)
    );
    const next = [folders[0], folders.at(-1)].find((folder) => folder && !tried.has(folder));
    if (!next || needs.borrowed.has(path)) continue;
    // A build must succeed if it is the last one to try for missing code. A benchmark file that git
    // ignores is an exception: it may be a scratch file that no build makes, so that build is
    // allowed to fail.
    const required = code.has(path) && !benchmarks.has(path) && next === folders.at(-1) ||
      !!needs.builds.get(next)?.required;
    needs.builds.set(next, { required });
  }
  const borrowed = needs.borrowed.size;
  for (const path of data) needs.borrowed.add(repository.ignoredAround(path) ?? path).add(path);
  return needs.builds.size > before || needs.borrowed.size > borrowed;
}
