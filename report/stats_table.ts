import type { StatsRow, WidthOptions } from "../stats/types.ts";
import { drawTable } from "./table.ts";

export const CATALYST_WIDTH = 78;

/** The table of Catalyst::Stats. */
export function statsTable(
  rows: readonly Omit<StatsRow, "rollup">[],
  { width = CATALYST_WIDTH }: WidthOptions = {},
): string {
  return drawTable(
    [{ title: "Action" }, { title: "Time", width: 9 }],
    rows.map((
      { depth, description, time },
    ) => [{ text: description, indent: depth }, seconds(time)]),
    { width },
  );
}

/** Eight characters and a unit, as Catalyst has it, except that whole seconds are never cut. */
function seconds(time: number): string {
  const digits = time.toFixed(6);
  return `${digits.slice(0, Math.max(8, digits.indexOf("."))).replace(/\.$/, "")}s`;
}
