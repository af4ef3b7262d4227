/** The API of benny 3. It prints and saves nothing, as benchlab's report takes the place of that. */

import { type Collector, type Declared, isPromise, lazily, type Reader } from "./collector.ts";

type Fn = (...args: unknown[]) => unknown;

/** What `add`, `cycle` and `complete` give to `suite`. */
interface Entry {
  declared?: Declared;
  onCycle?: Fn;
  onComplete?: Fn;
}

/** benny calls the function to see what it is: the task, or what prepares and returns the task. */
function caseOf(name: string, test: Fn): Declared {
  const phases: Declared["phases"] = {
    async setup(): Promise<void> {
      const first = test();
      // A thenable that is no promise is not awaited.
      const [value] = isPromise(first) ? [await first] : [first];
      if (typeof value === "function") phases.doTask = value as Fn;
    },
    doTask: test,
  };
  return { name: String(name), phases, awaits: isPromise };
}

function summaryOf(name: string, cases: Declared[], readers: Reader[]): { results: object[] } {
  const rates = readers.map((reader) => Math.round(1000 / (reader()?.mean ?? Infinity)));
  const [most, least] = [Math.max(...rates), Math.min(...rates)];
  const results = cases.map(({ name }, i) => {
    const { min = 0, max = 0, mean = 0, p50 = 0, rme = 0, samples = [] } = readers[i]() ?? {};
    return {
      ...{ name, ops: rates[i], margin: rme, samples: samples.length, completed: true },
      percentSlower: 100 - 100 * rates[i] / most,
      details: { min: min / 1000, max: max / 1000, mean: mean / 1000, median: p50 / 1000 },
    };
  });
  const place = (rate: number): object => ({
    name: cases[rates.indexOf(rate)]?.name,
    index: rates.indexOf(rate),
  });
  return { results, ...{ name, date: new Date(), fastest: place(most), slowest: place(least) } };
}

export function benny(collector: Collector): Record<string, unknown> {
  const adding = (mode: Pick<Declared, "only" | "skip">) => (name: string, test: Fn): Entry => ({
    declared: { ...caseOf(name, test), ...mode },
  });
  const api = {
    add: Object.assign(adding({}), { only: adding({ only: true }), skip: adding({ skip: true }) }),
    cycle: (onCycle?: Fn): Entry => ({ onCycle }),
    complete: (onComplete?: Fn): Entry => ({ onComplete }),
    configure: (): Entry => ({}),
    save: (): Entry => ({}),
    async suite(group: string, ...entries: Entry[]): Promise<object> {
      const all = entries.flatMap(({ declared }) => declared ?? []);
      // `only` holds within its suite.
      const exclusive = all.some(({ only }) => only);
      const cases = all.map((one) => ({
        ...one,
        group,
        only: false,
        skip: one.skip || exclusive && !one.only,
      }));
      const chosen = cases.filter(({ skip }) => !skip);
      collector.declare(cases.filter(({ skip }) => skip));
      const readers = await collector.run(chosen);
      const summary = lazily(() => summaryOf(group, chosen, readers));
      for (const { onCycle } of entries) {
        for (const i of chosen.keys()) onCycle?.(lazily(() => summary.results[i]), summary);
      }
      for (const { onComplete } of entries) onComplete?.(summary);
      return summary;
    },
  };
  return { ...api, default: api };
}
