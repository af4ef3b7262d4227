/** A side: one version of the code, ready to run. */

import { dirname } from "node:path";
import type { Warning } from "../../lab/run/types.ts";
import { localPath } from "./paths.ts";
import type { Source } from "./sources.ts";

export interface Side {
  /** The folder of its project. */
  root: string;
  sources: Source[];
}

/** What is known about an earlier side that is a git commit. */
export interface Ref {
  /** What the user calls it. */
  name: string;
  commit: string;
  /** Whether the side is the working tree with another version of a package, so no file differs. */
  isRelease: boolean;
  /** The later side's commit. */
  head: string | undefined;
  /** The root folder of the user's repository. */
  repositoryRoot: string;
  /** The `origin` of each benchmark file that the commit has. */
  has: Set<string | undefined>;
  /** The commit's own benchmark files that the working tree has changed or removed. */
  ownFiles: Source[];
  /** The files that differ. This list and the next two hold paths from `repositoryRoot`. */
  changed: string[];
  /** The benchmark files. */
  benchmarks: string[];
  /** The other files in benchmark folders, such as `bench/`. */
  helpers: string[];
  /** The tasks named by `Benchlab-Accept` trailers in the branch's own commits. */
  accepted: string[];
  /** Known reasons why the commit's checkout may lack files. */
  lacks: string[];
  warnings: Warning[];
}

export interface Sides {
  after: Side;
  /** If given, each task is compared with its namesake on this side. */
  before?: Side;
  ref?: Ref;
}

export function sideOf(sources: Source[]): Side {
  const [{ trees, url }] = sources;
  return { root: trees?.own ?? dirname(localPath(url)), sources };
}

export function sourcesOf({ before, after, ref }: Sides): Source[] {
  return [...ref?.ownFiles ?? [], ...before?.sources ?? [], ...after.sources];
}

/**
 * Makes two sides of two lists of files. If the lists are in different projects, each file's
 * `trees` gets the roots of both projects.
 */
export function pairProjects(before: Source[], after: Source[]): Sides {
  const [old, now] = [before, after].map((sources) =>
    sources.flatMap(({ root }) => root ?? []).sort((a, b) => a.length - b.length)[0]
  );
  const side = (sources: Source[], own?: string, other?: string): Side =>
    sideOf(
      own && other && own !== other
        ? sources.map((source) => ({ ...source, trees: { own, other } }))
        : sources,
    );
  return { before: side(before, old, now), after: side(after, now, old) };
}
