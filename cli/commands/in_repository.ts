/** What `compare --base` and `bisect` share. */

import { Project } from "../checkout/project.ts";
import { withScratch } from "../checkout/scratch.ts";
import { Progress } from "../io/progress.ts";
import { complain } from "../io/terminal.ts";
import { findSources } from "../suite/find.ts";
import type { Flags } from "./flags.ts";

/** Finds the benchmarks' repository, and removes every side once `action` is done. */
export async function withProject<Value>(
  flags: Flags,
  inputs: string[],
  action: (project: Project) => Promise<Value>,
): Promise<Value> {
  const choice = { inputs: inputs.length > 0 ? inputs : ["."], exclude: flags.exclude };
  const sources = await findSources(choice);
  const announce = (doing: string): () => void => {
    complain(`${doing}.`);
    const progress = new Progress(true);
    progress.update(doing, 0);
    return () => progress.close();
  };
  return withScratch((folder) =>
    action(new Project(sources, folder, { ...choice, build: flags.build, announce }))
  );
}
