/** The answer to "which is faster?", in the words that people use for it. */

import { isUnbounded } from "../lab/analysis/evidence.ts";
import { doubtsOn, isAboutInput } from "../lab/analysis/doubts.ts";
import { curvesOf, growthOf } from "../lab/analysis/growth.ts";
import { METRICS, OTHER_METRICS } from "../lab/analysis/metrics.ts";
import { closenessOf, isClose } from "../lab/analysis/verdict.ts";
import type { Change, Comparison } from "../lab/run/types.ts";
import { groupBy } from "../platform/values.ts";
import { explanationCells, shownFigure, unexplained } from "./columns.ts";
import { describeGrowth, WORDS } from "./metrics.ts";
import { leastFactorOf, withSide } from "./names.ts";
import type { ResultRow } from "./sections.ts";
import { formatBytes, formatFactor } from "../platform/units.ts";

export interface Answer {
  text: string;
  verdict: Comparison["verdict"];
  /** The functions that account for the difference, as the cells of a table. */
  causes?: string[][];
  /** The source lines that account for the difference. If there are any, they replace `causes`. */
  changedLines?: Comparison["changedLines"];
  /** Says that profiles were taken, but showed no cause. */
  caveat?: string;
}

/**
 * A sentence for each comparison, with the fastest task of each group first. A group of three or
 * more tasks starts with an extra sentence that names its winner.
 */
export function answersOf(rows: ResultRow[]): Answer[] {
  const onRuntimes = groupBy(
    rows.filter((row) => row.onItsRuntime),
    ({ result }) => result.runtime,
  );
  return [
    ...[...onRuntimes].flatMap(([runtime, own]) =>
      comparisonsIn(own.map(({ onItsRuntime }) => onItsRuntime!))
        .map((answer) => ({ ...answer, text: `On ${runtime}: ${answer.text}` }))
    ),
    ...comparisonsIn(rows),
    ...leaksIn(rows),
  ];
}

/**
 * A sentence for each task whose heap goes on growing. A `cold` result is skipped: it measures only
 * the first call in a process, and memory that a first call keeps is not a leak.
 */
export function leaksIn(rows: ResultRow[]): Answer[] {
  return rows.flatMap((row): Answer[] => {
    const { label, against, comparison, result: { name, side, cold, ranges, warnings } } = row;
    const kept = shownFigure(row, "kept");
    if (!kept || cold || side === "before") return [];
    const before = side && comparison?.kept
      ? ` On ${against}, each call keeps ${formatBytes(comparison.kept.before)}.`
      : "";
    const leaks = warnings.some(({ code }) => code === "untimed-leak")
      ? `or its untimed code leaks: together they keep about ${
        formatBytes(ranges?.kept?.[1] ?? kept)
      } a call`
      : `leaks: each call keeps about ${formatBytes(kept)}`;
    return [{ text: `${side ? name : label} ${leaks}.${before}`, verdict: "slower" }];
  });
}

function comparisonsIn(rows: ResultRow[]): Answer[] {
  return [...new Set(rows.map(({ group }) => group))].flatMap((group) => {
    const ranked = group.toSorted((a, b) => a.time - b.time);
    return [
      ...group.length > 2 ? [winnerOf(ranked)] : [],
      ...ranked.filter(({ comparison }) => comparison).flatMap((
        row,
      ) => [answerOf(row), ...otherAnswersOf(row)]),
    ];
  });
}

/**
 * Names the fastest task of a group, given the rows with the fastest first. All the group's
 * intervals are against one baseline, so a task is surely faster than another if their intervals do
 * not overlap.
 */
function winnerOf([first, ...rest]: ResultRow[]): Answer {
  const reach = first.comparison?.high ?? 1;
  const isInDoubt = ({ comparison }: ResultRow): boolean =>
    doubtsOn(comparison ?? {}, "time").length > 0;
  const level = rest.filter((row) =>
    (row.comparison?.low ?? 1) <= reach || [first, row].some(isInDoubt)
  );
  if (level.length === 0) {
    return { text: `${first.label} is the fastest${reservationAbout(first)}.`, verdict: "faster" };
  }
  const comparisons = [first, ...level].flatMap(({ comparison }) => comparison ?? []);
  if (comparisons.some((one) => doubtsOn(one).some(isAboutInput))) {
    const text = `Unsure: ${first.label} was measured as the fastest${butOf(comparisons)}`;
    return { text, verdict: "unsure" };
  }
  const others = level.length > 2 ? [`${level.length} others`] : level.map(({ label }) => label);
  const areClose = level.every(({ time }) => isClose({ low: 1, high: time / first.time }));
  return {
    text: areClose
      ? `${first.label} is the fastest, or level with ${others.join(" and ")}.`
      : `Unsure: ${first.label} was measured as the fastest, but the noise is too large to rule ` +
        `out ${others.join(" or ")}.`,
    verdict: "unsure",
  };
}

/** The warnings that make a task look faster than it is, as the end of a sentence. */
const FLATTERING: Record<string, string> = {
  "constant-input": ", but its input is a constant",
  "empty": ", but the engine may have removed its work",
};

function reservationAbout(winner: ResultRow | undefined): string {
  const warning = winner?.result.warnings.find(({ code }) => Object.hasOwn(FLATTERING, code));
  return warning ? FLATTERING[warning.code] : "";
}

/** The end of a sentence about comparisons that are in doubt. */
function butOf(comparisons: Comparison[]): string {
  const doubt = comparisons.flatMap((one) => doubtsOn(one)).find(isAboutInput);
  return `, but ${doubt?.message ?? "that is in doubt."}`;
}

function answerOf(row: ResultRow): Answer {
  const { against, label, result: { name, side, runtime } } = row;
  const comparison = row.comparison!;
  const { verdict, modes, low, high } = comparison;
  const task = side ? name : label;
  const within = closenessOf(comparison);
  const standing = row.checks.find(({ metric }) => metric === "time")?.standing;
  const says = (text: string, tone = verdict): Answer => ({
    text: standing === "accepted" ? `${text} That is accepted.` : text,
    verdict: tone,
    causes: explanationCells(comparison.explanation),
    changedLines: comparison.changedLines,
    caveat: unexplained(comparison),
  });
  if (doubtsOn(comparison, "time").length > 0) {
    const read = isClose(comparison)
      ? `within ${within}% of ${against}`
      : timesAs(comparison, comparison.ratio > 1 ? "slower" : "faster", against);
    return says(`Unsure: ${task} was measured as ${read}${butOf([comparison])}`, "unsure");
  }
  // A gate stops once a task is under its line, long before the interval is narrow.
  if (standing === "under" && verdict === "unsure") {
    const most = Math.max(0, Math.ceil(((comparison.atMost ?? high) - 1) * 100));
    return says(
      `${task} passed: it is ${most ? `at most ${most}%` : "no"} slower than ${against}.`,
      "same",
    );
  }
  if (modes) {
    const [some, others] = modes.map(({ ratio }) =>
      `${formatFactor(Math.max(ratio, 1 / ratio))}× ${ratio < 1 ? "faster" : "slower"}`
    );
    const text = `${task} is ${some} than ${against} in some processes, and ${others} in others.`;
    return says(text, "unsure");
  }
  if (verdict === "slower" || verdict === "faster") {
    // With two versions of a task, the sentence is about the later one. With two tasks, it starts
    // with the winner.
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
    const reservation = reservationAbout(row.group.find(({ label }) => label === winner));
    return says(`${winner} is ${timesAs(comparison, "faster", loser)}${reservation}.`, "faster");
  }
  if (isClose(comparison)) {
    return says(
      side
        ? `${task} is within ${within}% of ${against}.`
        : runtime
        ? `${name} takes the same on ${
          row.group[0].result.runtime
        } and ${runtime}, within ${within}%.`
        : `${against} and ${task} are within ${within}% of each other.`,
      "same",
    );
  }
  if (isUnbounded(comparison) || low < 1 && high > 1 && high / low > TOO_WIDE) {
    return says(`Unsure: benchlab could not measure whether ${task} is faster than ${against}.`);
  }
  const end = (ratio: number): string =>
    `${formatFactor(Math.max(ratio, 1 / ratio), Math.ceil)}× ${ratio < 1 ? "faster" : "slower"}`;
  return says(`Unsure: ${task} is between ${end(low)} and ${end(high)} than ${against}.`);
}

/** An interval that includes 1, and whose ends are this factor apart, tells the reader nothing. */
const TOO_WIDE = 10;

/**
 * A metric other than time gets a sentence only if it surely differs by at least this factor. A
 * smaller difference shows only in the table.
 */
const WORTH_SAYING = 1.03;

/** A sentence for each metric other than time that surely differs. */
function otherAnswersOf({ comparison, against, label, result, group }: ResultRow): Answer[] {
  return OTHER_METRICS.flatMap((metric): Answer[] => {
    const change = comparison![metric];
    // With three or more tasks, the table is clearer than a sentence for each task.
    if (
      group.length > 2 || !change || change.low < WORTH_SAYING && change.high > 1 / WORTH_SAYING
    ) return [];
    const isSaidAsLeak = metric === "kept" && !result.cold && change.before === 0;
    if (isSaidAsLeak || doubtsOn(comparison!, metric).length > 0) return [];
    const { title, format, than: [verb, more, less] } = WORDS[metric];
    const task = result.side ? result.name : label;
    const [before, after] = [change.before, change.after].map(format);
    // If one figure is almost zero, a ratio would be meaningless, so both figures are given.
    const text = Math.min(change.before, change.after) < METRICS[metric].least
      ? `${title} a call: ${after} by ${task}, and ${before} by ${against}.`
      : `${task} ${verb} ${timesAs(change, change.ratio > 1 ? more : less, against)}.`;
    const causes = explanationCells(metric === "allocated" ? comparison!.allocators : [], format);
    return [{ text, verdict: change.ratio > 1 ? "slower" : "faster", causes }];
  });
}

/** A sentence for each sweep among these rows. */
export function growthIn(rows: ResultRow[]): Answer[] {
  return curvesOf(rows.map(({ result }) => result).filter(({ side }) => side !== "before"))
    .flatMap((curve) => growthOf(curve) ?? []).map((growth) => ({
      text: `${withSide(growth.name, growth.runtime)} ${describeGrowth(growth)}.`,
      verdict: "same",
    }));
}

/** For example `3.0× faster than slow (2.9 to 3.1)`. The interval is rounded outwards. */
function timesAs(
  { ratio, low, high }: Pick<Change, "ratio" | "low" | "high">,
  word: string,
  other: string,
): string {
  if (isUnbounded({ ratio, low, high })) {
    return low > 1 || high < 1
      ? `at least ${leastFactorOf({ ratio, low, high })}× ${word} than ${other}`
      : `${word} than ${other}`;
  }
  const [size, least, most] = ratio < 1 ? [1 / ratio, 1 / high, 1 / low] : [ratio, low, high];
  const interval = `${formatFactor(least, Math.floor, size)} to ${
    formatFactor(most, Math.ceil, size)
  }`;
  return `${formatFactor(size)}× ${word} than ${other} (${interval})`;
}
