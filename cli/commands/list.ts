/** `--list`: the tasks, unmeasured. */

import { pathWithin } from "../../lab/run/identity.ts";
import { harmless } from "../../platform/text.ts";
import { toJson } from "../../report/json.ts";
import { describeFailure } from "../../report/names.ts";
import { complain, print } from "../io/terminal.ts";
import type { Sides } from "../suite/suite.ts";
import { UsageError } from "../usage_error.ts";
import type { Flags } from "./flags.ts";
import { withSuite } from "./live.ts";

export async function listTasks(flags: Flags, sides: Sides): Promise<number> {
  if (flags.format !== "text" && flags.format !== "json") {
    throw new UsageError(`--list writes text or JSON, not ${flags.format}`);
  }
  const suite = await withSuite(flags, sides, (suite) => Promise.resolve(suite));
  const measured = new Set(suite.groups.flat());
  const rows = [
    ...[...suite.files.keys()].filter((row) => measured.has(row) && row.side !== "before"),
    ...suite.ownRuns.flatMap(({ results }) => results),
  ].map(({ origin, group, name }) => ({ origin, group, name }));
  const path = pathWithin(rows);
  const line = (row: typeof rows[number]): string =>
    `${harmless([path(row), row.group, row.name].filter(Boolean).join(": "))}\n`;
  await print(flags.format === "json" ? toJson(rows) : rows.map(line).join(""));
  const unloaded = suite.failures.filter(({ phase }) => phase === "load");
  for (const failure of unloaded) complain(`error: ${describeFailure(failure)}`);
  return unloaded.length > 0 ? 1 : 0;
}
