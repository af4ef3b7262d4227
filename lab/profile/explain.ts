/** Which functions account for a change, from profiles of both sides in several processes. */

import { studentCritical } from "../analysis/intervals.ts";
import { mean, sum, variance } from "../analysis/summary.ts";
import type { Comparison, Explanation, ProfileNode, Result } from "../run/types.ts";

type Frame = ProfileNode["callFrame"];

export interface ProfiledSide {
  /** One from each process. */
  results: Result[];
  /** A file's path such that it is the same on the other side. */
  pathOf(url: string): string;
  /** The text of a line, counted from 0, if it can be read. */
  lineOf(url: string, line: number): string | undefined;
}

/** One function on one side, with its share of the time in each process. */
interface Cost {
  frame: Frame;
  shares: number[];
}

/** Stands for the time that the profiler did not see, if it saw less than this share. */
const WAITING = { name: "(waiting)", below: 0.8 };
/** A function with less than this share of the whole change is not worth a line. */
const LEAST_SHARE = 0.05;
const ALPHA = 0.05;

/** The functions by file and name. Anonymous ones, and namesakes, share an entry. */
function costsOf({ results, pathOf }: ProfiledSide, waits: boolean): Map<string, Cost[]> {
  const costs = new Map<string, Cost[]>();
  for (const [i, { profile, totalTime }] of results.entries()) {
    const { nodes, samples, timeDeltas } = profile!;
    const seen = sum(timeDeltas);
    const whole = waits ? Math.max(seen, totalTime * 1e6) : seen;
    const self = new Map<number, number>();
    samples.forEach((id, at) => self.set(id, (self.get(id) ?? 0) + timeDeltas[at]));
    const add = (frame: Frame, time: number): void => {
      if (!(time > 0)) return;
      const key = `${pathOf(frame.url)}\n${frame.functionName}`;
      const alike = costs.get(key) ?? costs.set(key, []).get(key)!;
      let cost = alike.find((other) => other.frame.lineNumber === frame.lineNumber);
      if (!cost) alike.push(cost = { frame, shares: results.map(() => 0) });
      cost.shares[i] += time / whole;
    };
    for (const { id, callFrame } of nodes) add(callFrame, self.get(id) ?? 0);
    add({ ...nodes[0].callFrame, functionName: WAITING.name }, whole - seen);
  }
  return costs;
}

/** Pairs the namesakes of one file: by the text of their first line, and the rest by their order. */
function paired(
  old: Cost[],
  now: Cost[],
  before: ProfiledSide,
  after: ProfiledSide,
): [Cost?, Cost?][] {
  const byLine = (a: Cost, b: Cost): number => a.frame.lineNumber - b.frame.lineNumber;
  const textOf = ({ frame }: Cost, side: ProfiledSide): string | undefined =>
    side.lineOf(frame.url, frame.lineNumber)?.trim();
  const left = old.toSorted(byLine);
  const pairs = now.toSorted(byLine).map((cost): [Cost | undefined, Cost] => {
    const text = textOf(cost, after);
    const at = left.findIndex((other) =>
      text === undefined
        ? other.frame.lineNumber === cost.frame.lineNumber
        : textOf(other, before) === text
    );
    return [at < 0 ? undefined : left.splice(at, 1)[0], cost];
  });
  const open = pairs.filter(([partner]) => !partner);
  // Rarely sampled ones come and go by chance, and must not take an edited function's place.
  const heaviest = <Item>(items: Item[], costOf: (item: Item) => Cost): Item[] =>
    items.toSorted((a, b) => sum(costOf(b).shares) - sum(costOf(a).shares)).slice(
      0,
      Math.min(open.length, left.length),
    )
      .sort((a, b) => byLine(costOf(a), costOf(b)));
  const partners = heaviest(left, (cost) => cost);
  heaviest(open, ([, cost]) => cost).forEach((pair, i) => pair[0] = partners[i]);
  return [
    ...pairs,
    ...left.filter((cost) => !partners.includes(cost)).map((cost): [Cost] => [cost]),
  ];
}

/**
 * Profiles give each function's share, which a machine's changing speed leaves alone. The times come
 * from the unprofiled verdict: `seconds` a call before, and the ratio.
 */
export function explain(
  { ratio, low, high, verdict }: Comparison,
  seconds: number,
  before: ProfiledSide,
  after: ProfiledSide,
  mayWait = true,
): Explanation[] {
  const count = Math.min(before.results.length, after.results.length);
  if (verdict !== "slower" && verdict !== "faster" || count < 2) return [];
  const seen = ({ results }: ProfiledSide): number =>
    mean(results.map(({ profile, totalTime }) => sum(profile!.timeDeltas) / 1e6 / totalTime));
  // On a busy machine the profiler also misses time in which the task did not choose to wait.
  const waits = mayWait && Math.min(seen(before), seen(after)) < WAITING.below;
  const [old, now] = [before, after].map((side) => costsOf(side, waits));
  const pairs = [...new Set([...old.keys(), ...now.keys()])]
    .flatMap((key) => paired(old.get(key) ?? [], now.get(key) ?? [], before, after));
  const none = new Array<number>(count).fill(0);
  const changes = pairs.map(([was, is]) => {
    const [a, b] = [was?.shares ?? none, (is?.shares ?? none).map((share) => share * ratio)];
    const side = is ? after : before;
    const { functionName, url, lineNumber } = (is ?? was)!.frame;
    return {
      name: functionName || "(anonymous)",
      location: url && side.pathOf(url) + (lineNumber < 0 ? "" : `:${lineNumber + 1}`),
      before: mean(a),
      after: mean(b),
      error: Math.sqrt(variance(a) / a.length + variance(b) / b.length),
    };
  }).filter(({ before, after }) => Math.abs(after - before) >= Math.abs(ratio - 1) * LEAST_SHARE);
  const critical = studentCritical(ALPHA / Math.max(1, changes.length), count * 2 - 2);
  // A function that did not change seems to, by as much as the ratio is off.
  const slack = Math.min(high - ratio, ratio - low) / ratio / 2;
  return changes
    .filter(({ before, after, error }) =>
      Math.abs(after - before) > Math.hypot(critical * error, slack * after)
    )
    .sort((a, b) => Math.abs(b.after - b.before) - Math.abs(a.after - a.before))
    .map(({ name, location, before, after }) => ({
      name,
      location,
      before: before * seconds,
      after: after * seconds,
    }));
}
