/** What weakens a comparison of two sides, going by what their workers loaded and read. */

import { keyOf } from "../../lab/run/identity.ts";
import type { Comparison, Run } from "../../lab/run/types.ts";
import { namesOf } from "../../report/names.ts";
import {
  differing,
  differingInputs,
  differingPackages,
  loadedSameCode,
  type SideRecord,
} from "../changes/loaded.ts";
import type { Changes } from "../changes/watch.ts";
import { CODE_FILE, isOwn, isSourceFile, nameIn } from "../project/paths.ts";
import type { Ref, Side, Sides } from "../project/side.ts";
import { joinRecords } from "../protocol.ts";
import type { Measured } from "./measure.ts";
import type { Selected } from "./select.ts";

export function withCaveats(
  run: Run,
  { before, after, ref }: Sides,
  { groups, reasons }: Selected,
  { ofTask, ofFile }: Measured,
  changes: Changes | undefined,
): Run {
  const pairs = new Map(groups.map((pair) => [keyOf(pair[1]), pair]));
  const withCauses = (comparison: Comparison): Comparison => {
    const pair = pairs.get(keyOf(comparison))!;
    const records = [before!, after].map(({ root }, i) => ({ ...ofTask.get(pair[i])!, root }));
    const inputs = differingInputs(records);
    const note = `The sides read different ${
      namesOf(inputs)
    }, so they may have done different work.`;
    const packages = differingPackages(records);
    const { text: reachedBy, counts: calls } = reasons?.get(pair[1]) ?? {};
    return {
      ...comparison,
      ...reachedBy && { reachedBy },
      ...calls && { calls },
      ...packages.length > 0 && { packages },
      ...inputs.length > 0 && { inputs, note, noteCode: "inputs" },
    };
  };
  const allOf = ({ root }: Side): SideRecord => ({
    ...joinRecords([...ofFile].flatMap(([{ trees }, record]) => trees?.own === root ? record : [])),
    root,
  });
  const whole: Run = {
    ...run,
    comparisons: run.comparisons.map(withCauses),
    ...changes && { untouched: run.untouched ?? [], unreached: changes.unreached },
    warnings: [...changes?.warnings ?? [], ...run.warnings ?? [], ...ref?.warnings ?? []],
  };
  return ref ? withLoadedCode(whole, ref, [before!, after].map(allOf)) : whole;
}

/** Says if a helper differs between the sides, or if no source that changed was loaded at all. */
function withLoadedCode(run: Run, ref: Ref, loaded: SideRecord[]): Run {
  const warnings = [...run.warnings ?? []];
  const changed = ref.changed.filter((name) => !ref.benchmarks.includes(name));
  const different = differing(
    loaded,
    ({ modules }) => modules.filter((path) => CODE_FILE.test(path)),
  );
  const helpers = changed.filter((name) => ref.helpers.includes(name) && different.includes(name));
  if (helpers.length > 0) {
    const message = `Each side used its own version of ${helpers.join(", ")}. If that is ` +
      `input and not code under test, ${ref.name} did other work.`;
    warnings.push({ code: "helpers", message });
  }
  const source = changed.filter((name) => !ref.helpers.includes(name) && isSourceFile(name));
  const ranAny = run.comparisons.length + (run.untouched?.length ?? 0) > 0;
  const unloaded = source.length > 0 && ranAny && loadedSameCode(loaded);
  const { root, modules, files, starts, complete } = loaded[1];
  const loadsSource = [...modules, ...files].some((path) => {
    const name = nameIn(root, path);
    const isPartOfBenchmark = ref.benchmarks.includes(name) || ref.helpers.includes(name);
    return isOwn(root, path) && CODE_FILE.test(path) &&
      (!isPartOfBenchmark || different.includes(name));
  });
  const loadsNoSource = unloaded && complete && !starts && !loadsSource;
  return {
    ...run,
    warnings,
    ...unloaded && { unloaded: source },
    ...loadsNoSource && { loadsNoSource },
  };
}
