/** Whether two logs have another mix of statuses. A quick error would otherwise pass for speed. */

import { sum } from "../../lab/analysis/summary.ts";

/** A share must move by this much, and by this many standard errors. */
const SHIFT = { share: 0.02, errors: 4 };

/** Takes each log's records by the first digit of their status. Describes the class that rose most. */
export function statusShift(
  sides: number[][],
  classes: number[] = [2, 3, 4, 5],
): string | undefined {
  const [m, n] = sides.map(sum);
  const shifts = classes.map((digit) => {
    const [was, is] = sides.map((counts) => counts[digit]);
    const pooled = (was + is) / (m + n);
    const error = Math.sqrt(pooled * (1 - pooled) * (1 / m + 1 / n));
    return {
      digit,
      before: was / m,
      after: is / n,
      least: Math.max(SHIFT.share, SHIFT.errors * error),
    };
  }).filter(({ before, after, least }) => Math.abs(after - before) > least);
  const [most] = shifts.sort((a, b) => b.after - b.before - (a.after - a.before));
  const percent = (share: number): string => `${Math.round(share * 100)}%`;
  return most && `${most.digit}xx went from ${percent(most.before)} to ${percent(most.after)}`;
}
