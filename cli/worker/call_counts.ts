/** How often each function is called in one call of a task. Hooks and warm-up are left out. */

import type { FoundFunction } from "../../lab/profile/function_ranges.ts";
import { textModules } from "../../lab/profile/loaded_modules.ts";
import { Sources, SourceText, toUrl } from "../../lab/profile/sources.ts";
import { TimedTask } from "../../lab/sampling/timed_task.ts";
import type { Watchdog } from "../../lab/sampling/watchdog.ts";
import type { LoadedTask } from "../../lab/tasks/load.ts";
import { harnessClock } from "../../platform/clock.ts";
import { groupBy } from "../../platform/values.ts";
import type { Calls, FunctionCalls } from "../protocol.ts";
import type { Coverage } from "./coverage.ts";

/** Milliseconds for each of two phases: filling the task's caches, and then counting. */
const STRETCH = 50;
/** With fresh inputs the counts may vary, so counting goes on for longer to reach this many calls. */
const CALLS_FOR_A_MEAN = 1000;

/**
 * The most characters by which the engine's coverage and benchlab's parser may disagree on where a
 * function starts. One of them may count keywords such as `static async ` as part of the function.
 */
const LONGEST_KEYWORDS = 16;

export async function countCalls(
  loaded: LoadedTask,
  coverage: Coverage,
  watchdog: Watchdog,
): Promise<FunctionCalls[]> {
  const task = new TimedTask(loaded, harnessClock, watchdog);
  const taken: Promise<Calls>[] = [];
  let batch = 1;
  const callForAStretch = async (leastCalls: number): Promise<number> => {
    const [callsBefore, start] = [task.calls, harnessClock.now()];
    const milliseconds = (): number =>
      task.calls - callsBefore < leastCalls ? 8 * STRETCH : STRETCH;
    do {
      await task.call(batch = Math.min(batch, task.mostCalls));
      if (task.lastSpan < STRETCH / 4) batch *= 2;
    } while (harnessClock.now() - start < milliseconds() && !loaded.cold && !task.report?.last);
    return task.calls - callsBefore;
  };
  await task.setup();
  let calls: number;
  try {
    if (!loaded.cold) await callForAStretch(1);
    // Only calls within the timed span count. If the task calls `b.start()`, `before` runs a second
    // time and discards the counts so far. If it calls `b.end()`, `after` runs there and again when
    // the task returns, and `isTiming` makes that second run do nothing.
    let isTiming = false;
    task.around = {
      before(): void {
        coverage.takeCalls();
        isTiming = true;
      },
      after(): void {
        if (isTiming) taken.push(coverage.takeCalls());
        isTiming = false;
      },
    };
    calls = await callForAStretch(task.inputs ? CALLS_FOR_A_MEAN : 1);
  } finally {
    await task.teardown();
  }
  const byModule = groupBy((await Promise.all(taken)).flatMap(Object.entries), ([path]) => path);
  const [sources, texts] = [new Sources(), await coverage.textsByPath([...byModule.keys()])];
  return [...byModule].flatMap(([path, parts]) => {
    const url = textModules.get(path)?.url ?? toUrl(path);
    const ranges = parts.flatMap(([, own]) => own);
    return countsIn(new SourceText(texts.get(path) ?? ""), ranges, sources.textOf(url))
      .map(([found, count]) => {
        const { name, line, column, ...own } = sources.ownFunction(url, found);
        return { name, url: own.url, line: line + 1, column: column + 1, calls: count / calls };
      });
  });
}

/**
 * Coverage gives offsets in the text that the engine ran, and Bun has no map from that text to the
 * file. So the functions of the two texts are paired by name and order. If the texts have different
 * numbers of functions with some name, no function of that name gets a count.
 */
export function countsIn(
  ran: SourceText,
  ranges: Calls[string],
  file: SourceText,
): [FoundFunction, number][] {
  const counts = new Map<FoundFunction, number>();
  const byEnd = groupBy(ran.functions, ({ end }) => end);
  for (const [start, end, count] of ranges) {
    // In `a => b => c`, two functions end together. Bun 1.4 gives the offset of the last character.
    const candidates = [end, end + 1].flatMap((offset) => byEnd.get(offset) ?? []);
    const distance = (one: FoundFunction): number => Math.abs(one.start - start);
    const [found] = candidates.sort((a, b) => distance(a) - distance(b));
    // The module's own range can end where its last function ends. Checking the start rules it out.
    if (found && distance(found) <= LONGEST_KEYWORDS) {
      counts.set(found, (counts.get(found) ?? 0) + count);
    }
  }
  const inFile = byFullName(file.functions);
  return [...byFullName(ran.functions)].flatMap(([name, namesakes]) => {
    const others = inFile.get(name) ?? [];
    return others.length === namesakes.length
      ? namesakes.map((one, i): [FoundFunction, number] => [others[i], counts.get(one) ?? 0])
      : [];
  });
}

/** Anonymous functions go by the name of the nearest named function around them. */
function byFullName(functions: FoundFunction[]): Map<string, FoundFunction[]> {
  const around: FoundFunction[] = [];
  return groupBy(functions, (one) => {
    while (around.length > 0 && around.at(-1)!.end <= one.start) around.pop();
    const outer = around.findLast(({ name }) => name)?.name;
    around.push(one);
    return one.name || `in ${outer}`;
  });
}
