/** Finds the functions and lines that account for a change, from several profiles of each side. */

import { studentCritical } from "../analysis/intervals.ts";
import { mean, sum, variance } from "../analysis/summary.ts";
import type { ChangedLine, Comparison, Explanation, Result } from "../run/types.ts";
import { WAITING_NAME } from "./hot_spots.ts";

export interface ProfiledSide {
  /** One result from each process. */
  results: Result[];
  /** Turns a file's URL into a path that is the same on both sides. */
  pathOf(url: string): string;
  /** The text of a line, counted from 0, if it can be read. */
  lineOf(url: string, line: number): string | undefined;
}

/** A function or a source line, with its share of the time in one process. */
interface Part {
  /** The name of the function, or of the function that contains the line. */
  name: string;
  url: string;
  /** Counted from 1. It is 0 for code that has no source. */
  line: number;
  /** The text of that line, if it can be read. */
  text: string | undefined;
  share: number;
}

/** A `Part` on one side, with its share in each process. */
type Cost = Omit<Part, "share"> & { shares: number[] };

/** A task is taken to wait, as for I/O, if its profile covers less than this share of its time. */
const WAITS_BELOW = 0.8;
/** A part with less than this share of the whole change is not worth a row. */
const LEAST_SHARE = 0.05;
const ALPHA = 0.05;

function functionsIn({ profile, totalTime }: Result, side: ProfiledSide, waits: boolean): Part[] {
  const { nodes, samples, timeDeltas } = profile!;
  const seen = sum(timeDeltas);
  const whole = waits ? Math.max(seen, totalTime * 1e6) : seen;
  const self = new Map<number, number>();
  samples.forEach((id, at) => self.set(id, (self.get(id) ?? 0) + timeDeltas[at]));
  return [
    ...nodes.filter(({ id }) => self.has(id)).map(({ id, callFrame }) => ({
      name: callFrame.functionName,
      url: callFrame.url,
      line: callFrame.lineNumber + 1,
      text: side.lineOf(callFrame.url, callFrame.lineNumber)?.trim(),
      share: self.get(id)! / whole,
    })),
    { name: WAITING_NAME, url: "", line: 0, text: undefined, share: 1 - seen / whole },
  ];
}

/**
 * Groups the parts by file and function name. One entry can hold several parts: anonymous
 * functions, functions of the same name, or the lines of one function.
 */
function costsOf(side: ProfiledSide, partsOf: (result: Result) => Part[]): Map<string, Cost[]> {
  const costs = new Map<string, Cost[]>();
  for (const [i, result] of side.results.entries()) {
    for (const { share, ...part } of partsOf(result).filter(({ share }) => share > 0)) {
      const key = `${side.pathOf(part.url)}\n${part.name}`;
      const alike = costs.get(key) ?? costs.set(key, []).get(key)!;
      let cost = alike.find(({ line }) => line === part.line);
      if (!cost) alike.push(cost = { ...part, shares: side.results.map(() => 0) });
      cost.shares[i] += share;
    }
  }
  return costs;
}

/**
 * Pairs the old and new parts of one entry. Parts with equal text are paired first, and the rest
 * are paired in line order.
 */
function paired(old: Cost[], now: Cost[]): [Cost?, Cost?][] {
  const byLine = (a: Cost, b: Cost): number => a.line - b.line;
  const left = old.toSorted(byLine);
  const pairs = now.toSorted(byLine).map((cost): [Cost | undefined, Cost] => {
    const at = left.findIndex((other) =>
      cost.text === undefined ? other.line === cost.line : other.text === cost.text
    );
    return [at < 0 ? undefined : left.splice(at, 1)[0], cost];
  });
  const open = pairs.filter(([partner]) => !partner);
  // Only the heaviest unpaired parts are paired by order. A rarely sampled part appears in a
  // profile by chance, and must not take the place of a part that was edited.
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

/** The functions that account for a change. `seconds` is the time of a call on the earlier side. */
export function explain(
  comparison: Comparison,
  seconds: number,
  before: ProfiledSide,
  after: ProfiledSide,
  mayWait = true,
): Explanation[] {
  const seen = ({ results }: ProfiledSide): number =>
    mean(results.map(({ profile, totalTime }) => sum(profile!.timeDeltas) / 1e6 / totalTime));
  // A gap in the profile does not prove that the task waited, because a busy machine causes gaps
  // too. So the caller must also say, with `mayWait`, that the task was seen to wait.
  const waits = mayWait && Math.min(seen(before), seen(after)) < WAITS_BELOW;
  return changesOf(
    comparison,
    seconds,
    [before, after],
    (one, side) => functionsIn(one, side, waits),
  )
    .map(({ name, location, before, after }) => ({ name, location, before, after }));
}

/** Like `explain`, but for source lines. */
export function explainByLine(
  comparison: Comparison,
  seconds: number,
  before: ProfiledSide,
  after: ProfiledSide,
): ChangedLine[] {
  return changesOf(
    comparison,
    seconds,
    [before, after],
    ({ hotLines = [] }) =>
      hotLines.map(({ url, line, text, share, function: name = "" }) => (
        { name, url, line, text: text || undefined, share }
      )),
  );
}

/**
 * The profiles give only each part's share of the time, as shares stay the same when the machine's
 * speed changes. The times come from the unprofiled comparison: a call took `seconds` before, and
 * takes `ratio` times as long after.
 */
function changesOf(
  { ratio, low, high, verdict }: Comparison,
  seconds: number,
  [before, after]: ProfiledSide[],
  partsOf: (result: Result, side: ProfiledSide) => Part[],
): ChangedLine[] {
  const count = Math.min(before.results.length, after.results.length);
  if (verdict !== "slower" && verdict !== "faster" || count < 2) return [];
  const [old, now] = [before, after].map((side) => costsOf(side, (one) => partsOf(one, side)));
  const pairs = [...new Set([...old.keys(), ...now.keys()])]
    .flatMap((key) => paired(old.get(key) ?? [], now.get(key) ?? []));
  const none = new Array<number>(count).fill(0);
  const changes = pairs.map(([was, is]) => {
    const [a, b] = [was?.shares ?? none, (is?.shares ?? none).map((share) => share * ratio)];
    const side = is ? after : before;
    const { name, url, line } = (is ?? was)!;
    return {
      name: name || "(anonymous)",
      location: url && side.pathOf(url) + (line > 0 ? `:${line}` : ""),
      textBefore: was?.text,
      textAfter: is?.text,
      before: mean(a),
      after: mean(b),
      error: Math.sqrt(variance(a) / a.length + variance(b) / b.length),
    };
  }).filter(({ before, after }) => Math.abs(after - before) >= Math.abs(ratio - 1) * LEAST_SHARE);
  const critical = studentCritical(ALPHA / Math.max(1, changes.length), count * 2 - 2);
  // The later side's shares are multiplied by `ratio`. If `ratio` is off by some factor, an
  // unchanged part seems to have changed by that factor. `slack` allows for that.
  const slack = Math.min(high - ratio, ratio - low) / ratio / 2;
  return changes
    .filter(({ before, after, error }) =>
      Math.abs(after - before) > Math.hypot(critical * error, slack * after)
    )
    .sort((a, b) => Math.abs(b.after - b.before) - Math.abs(a.after - a.before))
    .map(({ error: _, before, after, ...part }) => ({
      ...part,
      before: before * seconds,
      after: after * seconds,
    }));
}
