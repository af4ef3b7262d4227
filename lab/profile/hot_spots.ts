/** From the time in each of a task's stacks to its hottest lines and functions. */

import { groupBy } from "../../platform/values.ts";
import { sum } from "../analysis/summary.ts";
import type { HotFunction, HotLine, Note, Result } from "../run/types.ts";
import type { Stack } from "./cut.ts";
import { BUILT_IN, type Samples, type Step } from "./samples.ts";
import { type Frame, hasSource, type OwnFunction, type Position, type Sources } from "./sources.ts";

/**
 * The most lines, functions and callers that a result keeps. A line or a function is also dropped
 * if it has less than `share` of the task's time.
 */
const KEPT = { lines: 40, functions: 20, callers: 6, share: 0.005 };
/** The 5 hottest functions keep their source, up to 80 lines around their hottest line. */
const WITH_SOURCE = { functions: 5, lines: 80 };
/** A line gets the engine's notes only if it has at least this share of the task's time. */
const WORTH_A_NOTE = 0.05;
/**
 * A line names a built-in or a regular expression (`pattern`) only if at least this share of the
 * line's time was spent there. Likewise, a line is marked as uncertain only if this share of its
 * time is uncertain. The limit for a regular expression is lower, because much of its cost shows
 * under the method that runs it.
 */
const WORTH_A_MENTION = { builtIn: 1 / 3, uncertain: 1 / 3, pattern: 1 / 8 };
/**
 * A longer line counts as minified. This many characters are kept, from near the hottest column.
 */
const LONGEST_LINE = 200;

export const WAITING_NAME = "(waiting)";

const NO_LINE = "The profiler gave a function but no line, so the time is shown on the " +
  "function's first line.";

/** The time of one stack, under the innermost line that the user can change. */
interface Spot {
  share: number;
  owner: OwnFunction;
  /** Undefined for the engine's own work, such as collecting garbage. */
  position?: Position;
  builtIn?: string;
  /** Names the regular expression that was running. */
  pattern?: string;
  uncertain?: string;
  /** The user's functions on the stack. */
  callers: Set<OwnFunction>;
}

/** `waiting` is the microseconds in which the task ran no code. */
export function hotSpotsOf(
  times: Map<Stack, number>,
  waiting: number,
  notes: Samples["notes"],
  sources: Sources,
): Required<Pick<Result, "hotLines" | "hotFunctions">> {
  const whole = sum([...times.values()]) + waiting;
  const finder = new SpotFinder(sources);
  const spots = [...times].filter(([, time]) => time > 0)
    .map(([stack, time]) => finder.spotOf(stack, time / whole));
  if (waiting > 0) spots.push(finder.withoutSource(WAITING_NAME, waiting / whole));

  const byLine = heaviest(
    spots.filter(({ position }) => position),
    ({ position, owner }) => {
      const { url, line } = position!;
      const isMinified = sources.textOf(url).lines[line]?.length > LONGEST_LINE;
      return `${url} ${line} ${isMinified && owner.column}`;
    },
  );
  const hot = byLine.filter((own) => shareOf(own) >= KEPT.share).slice(0, KEPT.lines);
  const noted = (notes ?? []).filter(({ step }) => hasSource(step.callFrame.url))
    .map(({ step, code, message }) => ({
      note: { code, message },
      line: finder.lineOf(step, hot),
    }));
  const hotLines = hot.map((own) =>
    hotLineOf(own, noted.filter(({ line }) => line === own).map(({ note }) => note), sources)
  );
  const hotFunctions = heaviest(spots, ({ owner }) => owner)
    .filter((own) => shareOf(own) >= KEPT.share).slice(0, KEPT.functions)
    .map((own, rank): HotFunction => {
      const [{ owner }] = own;
      const { name, url, line, column } = owner;
      return {
        ...{ name, url, line: line + 1, column: column + 1, share: shareOf(own) },
        total: shareOf(spots.filter(({ callers }) => callers.has(owner))),
        calledFrom: commonestCallers(own),
        source: rank < WITH_SOURCE.functions ? sourceOf(own, sources) : undefined,
      };
    });
  return withoutUndefined({ hotLines, hotFunctions });
}

function shareOf(spots: Spot[]): number {
  return sum(spots.map(({ share }) => share));
}

/** The spots in groups of one key, the group with the largest share first. */
function heaviest<Key>(spots: Spot[], keyOf: (spot: Spot) => Key): Spot[][] {
  return [...groupBy(spots, keyOf).values()].map((own) => ({ own, share: shareOf(own) }))
    .sort((a, b) => b.share - a.share).map(({ own }) => own);
}

function hotLineOf(own: Spot[], notes: Note[], sources: Sources): HotLine {
  const share = shareOf(own);
  const commonest = (key: keyof typeof WORTH_A_MENTION): string | undefined => {
    const some = own.filter((spot) => spot[key]);
    const isWorthIt = shareOf(some) >= share * WORTH_A_MENTION[key];
    return isWorthIt ? heaviest(some, (spot) => spot[key])[0][0][key] : undefined;
  };
  const [[{ position, owner }]] = heaviest(own, ({ position }) => position!.column);
  const { url, line, column = owner.column } = position!;
  const whole = sources.textOf(url).lines[line] ?? "";
  // An expression starts somewhat before the place that the engine gives for it.
  const from = whole.length > LONGEST_LINE
    ? whole.slice(0, column).search(/[^;{}]{0,30}$/)
    : whole.search(/\S|$/);
  const distinct = [...groupBy(notes, ({ code }) => code).values()].map(([first]) => first);
  return {
    ...{ url, line: line + 1, text: whole.slice(from, from + LONGEST_LINE).trimEnd(), share },
    function: owner.name,
    builtIn: commonest("pattern") ?? commonest("builtIn"),
    uncertain: commonest("uncertain"),
    notes: distinct.length > 0 && share >= WORTH_A_NOTE ? distinct : undefined,
  };
}

/**
 * The spots are all in one function. Of the chains of callers that led to that function, this gives
 * the names in the chain with the most time, nearest caller first.
 */
function commonestCallers(own: Spot[]): string[] {
  const namesOf = ({ callers }: Spot): string[] =>
    [...new Set([...callers].slice(1).map(({ name }) => name))].slice(0, KEPT.callers);
  return namesOf(heaviest(own, (spot) => namesOf(spot).join())[0][0]);
}

function sourceOf(own: Spot[], sources: Sources): HotFunction["source"] {
  const [{ owner }] = own;
  const { lines } = sources.textOf(owner.url);
  const byLine = heaviest(
    own.filter(({ position }) => position?.url === owner.url),
    ({ position }) => position!.line,
  );
  const hottest = byLine[0]?.[0].position?.line ?? -1;
  if (!lines[hottest] || lines[hottest].length > LONGEST_LINE) return undefined;
  const first = Math.max(Math.min(owner.line, hottest), hottest - WITH_SOURCE.lines / 2);
  const end = Math.min(Math.max(owner.lastLine, hottest) + 1, first + WITH_SOURCE.lines);
  return lines.slice(first, end).map((text, i) => ({
    line: first + i + 1,
    text: text.slice(0, LONGEST_LINE),
    share: shareOf(byLine.find(([{ position }]) => position!.line === first + i) ?? []),
  }));
}

/**
 * Maps steps to the user's source. One function is always the same object, so `===` compares them.
 */
class SpotFinder {
  readonly #sources: Sources;
  readonly #byFrame = new Map<Frame, OwnFunction>();
  readonly #byPlace = new Map<string, OwnFunction>();

  constructor(sources: Sources) {
    this.#sources = sources;
  }

  spotOf(stack: Stack, share: number): Spot {
    const steps: Step[] = [];
    for (let one: Stack | undefined = stack; one; one = one.outer) steps.push(one.step);
    const users = steps.filter(({ callFrame }) => hasSource(callFrame.url));
    if (users.length === 0) {
      return this.withoutSource(steps.at(-1)!.callFrame.functionName || "(anonymous)", share);
    }
    const [step] = users;
    const [owner, position] = [this.#functionOf(step), this.#positionOf(step)];
    const called = steps.slice(0, steps.indexOf(step)).map(({ callFrame }) => callFrame);
    const pattern = called.find(({ functionName }) => functionName.startsWith("/"))?.functionName;
    return {
      ...{ share, owner, position: position ?? owner },
      builtIn: called.length > 0 ? this.#builtInOf(called, step) : undefined,
      pattern: pattern && `the regular expression ${pattern.slice(0, LONGEST_LINE)}`,
      uncertain: position ? step.uncertain : NO_LINE,
      callers: new Set(users.map((one) => this.#functionOf(one))),
    };
  }

  withoutSource(name: string, share: number): Spot {
    const owner = this.#unique({ name, url: "", line: -1, column: -1, lastLine: -1 });
    return { share, owner, callers: new Set([owner]) };
  }

  /**
   * The line that a note belongs to. A note about a function goes to the hottest line of that
   * function or its callees.
   */
  lineOf(step: Step, lines: Spot[][]): Spot[] | undefined {
    const [owner, at] = [this.#functionOf(step), this.#positionOf(step)];
    const isThere = (spot: Spot): boolean =>
      at ? spot.owner === owner && spot.position!.line === at.line : spot.callers.has(owner);
    return lines.find((own) => own.some(isThere));
  }

  #positionOf({ at, callFrame: { url } }: Step): Position | undefined {
    return at && this.#sources.inOwnSource(this.#sources.inLoadedFile({ url, ...at }));
  }

  #functionOf({ callFrame }: Step): OwnFunction {
    if (!this.#byFrame.has(callFrame)) {
      this.#byFrame.set(callFrame, this.#unique(this.#sources.functionOf(callFrame)));
    }
    return this.#byFrame.get(callFrame)!;
  }

  #unique(found: OwnFunction): OwnFunction {
    const key = found.url ? `${found.url} ${found.line} ${found.column}` : found.name;
    return this.#byPlace.get(key) ?? this.#byPlace.set(key, found).get(key)!;
  }

  /** Engines name few built-ins as a programmer would, so the name is read from the call itself. */
  #builtInOf(called: Frame[], caller: Step): string | undefined {
    const enginesName = called.findLast((one) => one !== BUILT_IN.callFrame)?.functionName ||
      undefined;
    const position = caller.uncertain ? undefined : this.#positionOf(caller);
    if (position?.column === undefined) return enginesName;
    const text = this.#sources.textOf(position.url).lines[position.line] ?? "";
    const head = text.slice(Math.max(0, position.column - 30), position.column);
    const tail = /^(?:new )?[\w$.]*(?=\()/.exec(text.slice(position.column))?.[0];
    if (tail === undefined) return enginesName;
    const callee = /(?:new )?[\w$.]*$/.exec(head)![0] + tail;
    if (callee.replace(/^new |\..*/g, "") in globalThis) return callee;
    // In `list.sort`, only `sort` is the built-in's name.
    return /\.([\w$]+)$/.exec(callee)?.[1] ?? enginesName;
  }
}

/** Results are plain JSON, which has no undefined. */
function withoutUndefined<Fields extends object>(fields: Fields): Fields {
  return JSON.parse(JSON.stringify(fields));
}
