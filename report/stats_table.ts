import { repeatsOf } from "../stats/repeats.ts";
import type { StatsReportOptions, StatsRow } from "../stats/types.ts";
import { drawTable } from "./table.ts";
import { formatCount, formatPercent } from "../platform/units.ts";

export const CATALYST_WIDTH = 78;

/** The table of Catalyst::Stats. */
export function statsTable(
  rows: readonly Omit<StatsRow, "rollup">[],
  { width = CATALYST_WIDTH, totals }: StatsReportOptions = {},
): string {
  if (totals) return totalsTable(rows, width);
  return drawTable(
    [{ title: "Action" }, { title: "Time", width: 9 }],
    rows.map((
      { depth, description, time },
    ) => [{ text: description, indent: depth }, seconds(time)]),
    { width },
  );
}

/** A row's share is its time divided by the sum of the top-level rows. */
function totalsTable(rows: readonly Omit<StatsRow, "rollup">[], width: number): string {
  const whole = rows.reduce((sum, { depth, time }) => depth === 0 ? sum + time : sum, 0);
  return drawTable(
    [
      { title: "Action" },
      { title: "Count", right: true },
      { title: "Time", width: 9 },
      { title: "Share", right: true },
    ],
    repeatsOf(rows, ({ description }) => description).map((repeats) => {
      const time = repeats.reduce((sum, { time }) => sum + time, 0);
      return [
        { text: repeats[0].description, indent: repeats[0].depth },
        formatCount(repeats.length),
        seconds(time),
        whole > 0 ? formatPercent(time / whole) : "-",
      ];
    }),
    { width },
  );
}

/**
 * Cuts the number to eight characters, as Catalyst::Stats does: `0.012345s`, `12.34567s`. Digits
 * before the decimal point are never cut, even if there are more than eight.
 */
function seconds(time: number): string {
  const digits = time.toFixed(6);
  return `${digits.slice(0, Math.max(8, digits.indexOf("."))).replace(/\.$/, "")}s`;
}
