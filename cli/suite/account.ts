/** After two sides were measured: says what became of every task, and what weakens each comparison. */

import { dirname } from "node:path";
import { isSameTask, taskNameOf } from "../../lab/run/identity.ts";
import type { Comparison, Failure, Run } from "../../lab/run/types.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import { unmatched } from "../../lab/tasks/match.ts";
import { namesOf } from "../../report/names.ts";
import { differingInputs, type SideRecord } from "../changes/loaded.ts";
import { localPath } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { joinRecords, type WorkerRecord } from "../protocol.ts";
import { MISSING } from "./listing.ts";
import { reasonOf, type RefSide, type Suite } from "./suite.ts";

export function sideRecord(source: Source, records: (WorkerRecord | undefined)[]): SideRecord {
  const { trees, url } = source;
  return { ...joinRecords(records), root: trees?.own ?? dirname(localPath(url)) };
}

/** `recordOf` gives what one side of a task loaded and read. */
export function accountFor(
  run: Run,
  suite: Suite,
  ref: RefSide | undefined,
  recordOf: (task: TaskInfo) => SideRecord,
): Run {
  const added = [...suite.added];
  const unmeasured = [...suite.unmeasured];
  const accounted = new Set<Failure>();
  for (const [old, now] of ref ? suite.groups : []) {
    const failures = run.failures.filter((one) => one.side === "before" && isSameTask(one, old));
    const compared = run.comparisons.some((one) => isSameTask(one, now));
    for (const failure of failures) accounted.add(failure);
    if (compared || failures.length === 0) continue;
    const { phase, message, kind } = failures[0];
    // A crash or a missing file may be a fault of the side, and not of its code.
    const threw = phase !== "process" && kind !== "NotCapable" && !/^timed out/.test(message) &&
      !(MISSING.test(message) && /module|package|ENOENT|no such file|os error/i.test(message));
    const reason = threw
      ? `It throws on ${ref!.name}, so there is nothing to compare it with: ${message}`
      : reasonOf(ref!, message);
    if (suite.laidOver.includes(old)) added.push(now);
    else unmeasured.push({ ...taskNameOf(now), reason, ...threw && { threw } });
  }
  const withInputs = (comparison: Comparison): Comparison => {
    const pair = suite.groups.find(([, now]) => isSameTask(now, comparison));
    const inputs = pair ? differingInputs(pair.map(recordOf)) : [];
    const note = `The sides read different ${
      namesOf(inputs)
    }, so they may have done different work.`;
    return inputs.length === 0 ? comparison : { ...comparison, inputs, note, noteCode: "inputs" };
  };
  const { warnings, ...alone } = unmatched({ added, removed: suite.removed });
  return {
    ...run,
    comparisons: run.comparisons.map(withInputs),
    failures: run.failures.filter((failure) => !accounted.has(failure)),
    warnings: [...run.warnings ?? [], ...warnings],
    ...alone,
    ...unmeasured.length > 0 && { unmeasured },
  };
}
