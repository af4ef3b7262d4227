/** The answer to "which is faster?", in the words that people use for it. */

import { closenessOf } from "../lab/analysis/verdict.ts";
import type { Comparison } from "../lab/run/types.ts";
import { intervalOf, isUnbounded } from "./names.ts";
import type { ResultRow } from "./sections.ts";
import { formatFactor, formatRatio } from "./units.ts";

/** Up to this percentage, an interval that shows no winner still shows that two tasks are close. */
const CLOSE = 15;

export function isClose(comparison: Comparison): boolean {
  return closenessOf(comparison) <= CLOSE;
}

export interface Answer {
  text: string;
  verdict: Comparison["verdict"];
  /** The row whose comparison it gives. */
  row?: ResultRow;
}

/** A sentence for each comparison. A group of several starts with its winner, and goes by speed. */
export function answersOf(rows: ResultRow[]): Answer[] {
  return [...new Set(rows.map(({ group }) => group))].flatMap((group) => {
    const ranked = group.toSorted((a, b) => a.time - b.time);
    return [
      ...group.length > 2 ? [winnerOf(ranked)] : [],
      ...ranked.filter(({ comparison }) => comparison).map(answerOf),
    ];
  });
}

/** All intervals hold together, so two that do not meet order their tasks. */
function winnerOf([first, ...rest]: ResultRow[]): Answer {
  const reach = first.comparison?.high ?? 1;
  const level = rest.filter(({ comparison }) => (comparison?.low ?? 1) <= reach);
  if (level.length === 0) return { text: `${first.label} is the fastest.`, verdict: "faster" };
  const others = level.length > 2 ? [`${level.length} others`] : level.map(({ label }) => label);
  return {
    text: `${first.label} is the fastest, or level with ${others.join(" and ")}.`,
    verdict: "unsure",
  };
}

function answerOf(row: ResultRow): Answer {
  const { against, label, result: { name, side, runtime } } = row;
  const comparison = row.comparison!;
  const { verdict, modes, low, high } = comparison;
  const task = side ? name : label;
  const within = closenessOf(comparison);
  const says = (text: string, tone = verdict): Answer => ({ text, verdict: tone, row });
  if (modes) {
    const ratios = modes.map(({ ratio }) => `${formatRatio(ratio)}×`).join(" or ");
    return says(`${task} takes ${ratios} the time of ${against}.`, "unsure");
  }
  if (verdict === "slower" || verdict === "faster") {
    // Of two versions, the later is the subject. Of two tasks, the winner is.
    if (side) return says(`${task} is ${timesAs(comparison, verdict, against)}.`);
    if (runtime) {
      const runtimes = [runtime, row.group[0].result.runtime];
      const [winner, loser] = verdict === "faster" ? runtimes : runtimes.reverse();
      return says(
        `${name} is ${timesAs(comparison, `faster on ${winner}`, `on ${loser}`)}.`,
        "faster",
      );
    }
    const [winner, loser] = verdict === "faster" ? [task, against] : [against, task];
    return says(`${winner} is ${timesAs(comparison, "faster", loser)}.`, "faster");
  }
  if (isClose(comparison)) {
    return says(
      side
        ? `${task} is within ${within}% of ${against}.`
        : `${against} and ${task} are within ${within}% of each other.`,
      "same",
    );
  }
  if (isUnbounded(comparison)) {
    return says(`Unsure: ${task} against ${against} has ${intervalOf(comparison)}.`);
  }
  const end = (ratio: number): string =>
    `${formatFactor(Math.max(ratio, 1 / ratio), Math.ceil)}× ${ratio < 1 ? "faster" : "slower"}`;
  return says(`Unsure: ${task} is between ${end(low)} and ${end(high)} than ${against}.`);
}

/** For example `3.0× faster than slow (2.9 to 3.1)`. The interval is rounded outwards. */
function timesAs({ ratio, low, high }: Comparison, word: string, other: string): string {
  const [size, least, most] = ratio < 1 ? [1 / ratio, 1 / high, 1 / low] : [ratio, low, high];
  const interval = `${formatFactor(least, Math.floor, size)} to ${
    formatFactor(most, Math.ceil, size)
  }`;
  return `${formatFactor(size)}× ${word} than ${other} (${interval})`;
}
