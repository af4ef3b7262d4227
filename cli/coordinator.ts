/** Starts fresh workers until each comparison is settled or its budget is spent. */

import { leastProcesses, MOST_PROCESSES } from "../lab/schedule/stop_rule.ts";
import { sum } from "../lab/analysis/summary.ts";
import { Evidence, type RunPart } from "../lab/schedule/schedule.ts";
import { isUnrelated, setsTakingTurns, type TaskInfo } from "../lab/tasks/plan.ts";
import type { TaskTrial, TrialOptions } from "../lab/sampling/trial.ts";
import { harnessClock } from "../platform/clock.ts";
import { withProfiles } from "./explanation.ts";
import type { Flags } from "./commands/flags.ts";
import type { Progress } from "./io/progress.ts";
import { Crew, type Ship } from "./processes/executor.ts";

/** Seconds of wall time a task, over all its processes, if it stays undecided. */
const DEFAULT_SECS = 3.5;
/** A difference that is about to show gets this many times the default. */
const OVERTIME = 3;

/** Processes a side that explain a change, and the seconds that each is profiled for. */
const PROFILES = { processes: 5, seconds: 0.4 };

/** One group's trials: how many are due, and how long each may be. */
class Series {
  readonly evidence: Evidence;
  /** Seconds so far. */
  spent = 0;
  /** Whether its verdicts come from unprofiled workers, and its profiles from further ones. */
  readonly profilesApart: boolean;
  readonly profiled: Map<TaskInfo, TaskTrial>[] = [];
  readonly #options: TrialOptions;
  /** The number of trials, unless the stop rule chooses it. */
  readonly #fixed: number | undefined;
  readonly #compared: boolean;

  constructor(rows: TaskInfo[], options: TrialOptions, forks: number | undefined) {
    this.#compared = rows.length > 1 && !isUnrelated(rows);
    // Whoever counts the calls or the samples means those of one process.
    const counted = options.minReps ?? options.maxReps ?? rows.find((row) => !row.side && row.n)?.n;
    this.profilesApart = options.profile === true && rows[0].side !== undefined && !counted &&
      forks !== 1;
    const profiled = options.profile && !this.profilesApart;
    this.#fixed = forks ?? (!this.#compared || counted || profiled ? 1 : undefined);
    this.#options = this.profilesApart ? { ...options, profile: false } : options;
    this.evidence = new Evidence(rows, this.#options, this.#fixed !== undefined);
  }

  /** Seconds that it is likely to take at most. */
  get budget(): number {
    const { maxSecs = this.#fixed ? 1 : DEFAULT_SECS } = this.#options;
    return maxSecs * this.evidence.rows.length * (this.#fixed ?? 1);
  }

  /** The rows of the next trial. None if it is finished. */
  due(): TaskInfo[] {
    const { evidence, spent, budget } = this;
    const { trials, baseline } = evidence;
    if (trials < (this.#fixed ?? 1)) return evidence.alive();
    if (this.#fixed || trials >= MOST_PROCESSES) return [];
    const afterNext = spent + spent / trials / 2;
    const overtime = this.#options.maxSecs === undefined && afterNext < budget * OVERTIME;
    const open = evidence.open().filter((row) =>
      trials < leastProcesses(this.#options.alpha) || afterNext < budget ||
      overtime && evidence.isPromising(row)
    );
    return open.length > 0
      ? evidence.rows.filter((row) => row === baseline || open.includes(row))
      : [];
  }

  /** The options of the next trial. */
  options(): TrialOptions {
    const { trials, rows, baseline } = this.evidence;
    const { minSecs, maxSecs, alpha, memory, sameResult } = this.#options;
    const options = {
      ...this.#options,
      memory: memory && trials === 0,
      sameResult: sameResult && trials === 0,
      replica: this.#compared && this.#fixed !== 1 ? trials : undefined,
      longTurns: this.evidence.first(baseline)?.longTurns,
    };
    if (this.#fixed) return options;
    const least = leastProcesses(alpha);
    // Time that was asked for, and that short trials could not use up, makes the later ones longer.
    const share = maxSecs && trials >= least
      ? (maxSecs - this.spent / rows.length) / (MOST_PROCESSES - trials)
      : 0;
    return {
      ...options,
      minSecs: Math.max((minSecs ?? 0) / least, share),
      maxSecs: maxSecs === undefined ? undefined : maxSecs / least,
    };
  }
}

export async function coordinate(
  groups: TaskInfo[][],
  options: TrialOptions,
  { forks, isolate }: Pick<Flags, "forks" | "isolate">,
  ship: Ship,
  progress: Progress,
): Promise<RunPart[]> {
  const all = groups.map((rows) => new Series(rows, options, ship.pool.processes ? forks : 1));
  const report = (series: Series): void => {
    const finished = all.filter((other) => other.due().length === 0);
    const waiting = all.filter((other) => other.due().length > 0);
    const budgets = (list: Series[]): number => sum(list.map(({ budget }) => budget));
    const pace = finished.length > 0
      ? sum(finished.map(({ spent }) => spent)) / budgets(finished)
      : 1;
    const { rows, trials } = series.evidence;
    progress.update(
      `measuring ${all.indexOf(series) + 1} of ${all.length}${
        trials > 0 ? `, process ${trials + 1}` : ""
      }: ` +
        [...new Set(rows.map(({ name }) => name))].join(", "),
      sum(waiting.map(({ budget, spent }) => Math.max(0, budget * pace - spent))),
    );
  };

  const trial = async (series: Series, rows: TaskInfo[], crew: Crew): Promise<void> => {
    const { evidence } = series;
    const start = harnessClock.now();
    const batches = new Map(rows.flatMap((row): [TaskInfo, number][] => {
      const batch = evidence.first(row)?.result?.batch;
      return batch ? [[row, batch]] : [];
    }));
    const heats = setsTakingTurns(rows, {
      ...series.options(),
      sequential: options.sequential || isolate,
    });
    // Alternating the order keeps a machine that is slowing down from favouring the first task.
    if (evidence.trials % 2 === 1 && ship.ownWorkers) heats.reverse();
    const found = new Map<TaskInfo, TaskTrial>();
    for (const heat of heats) {
      if (ship.signal.aborted) break;
      for (const entry of await crew.run(heat, series.options(), batches)) found.set(...entry);
    }
    // A trial that was cut short is better than none, but would spoil whole ones.
    if (!ship.signal.aborted || evidence.trials === 0) evidence.add(found);
    series.spent += (harnessClock.now() - start) / 1000;
  };

  // File by file, so that only one file's workers are alive, and Ctrl-C finds most groups settled.
  const fileOf = ({ evidence: { rows } }: Series): unknown => ship.files.get(rows.at(-1)!);
  for (const file of new Set(all.map(fileOf))) {
    const own = all.filter((series) => fileOf(series) === file);
    while (!ship.signal.aborted && own.some((series) => series.due().length > 0)) {
      const crew = new Crew(ship);
      try {
        for (const series of own) {
          const rows = ship.signal.aborted ? [] : series.due();
          if (rows.length === 0) continue;
          report(series);
          await trial(series, rows, crew);
        }
      } finally {
        await crew.close();
      }
    }
    await profile(own.filter(({ profilesApart }) => profilesApart), options, ship, progress);
  }
  return all.map(({ evidence, profiled }) =>
    profiled.length > 0
      ? withProfiles(evidence.outcome(), profiled, ship.files)
      : evidence.outcome()
  );
}

/** One profile of each row, and more where there is a change between two sides to explain. */
async function profile(
  own: Series[],
  options: TrialOptions,
  ship: Ship,
  progress: Progress,
): Promise<void> {
  const changed = own.filter(({ evidence }) =>
    evidence.outcome().comparisons.some(({ verdict }) => /faster|slower/.test(verdict))
  );
  const { alpha, warmup, batch, verbose } = options;
  for (let round = 0; round < PROFILES.processes; round++) {
    const crew = new Crew(ship);
    try {
      for (const series of round === 0 ? own : changed) {
        const found = new Map<TaskInfo, TaskTrial>();
        for (const row of series.evidence.alive().filter((row) => !ship.failed.has(row))) {
          if (ship.signal.aborted) return;
          progress.update(`profiling ${row.name}`, 0);
          const settings = {
            alpha,
            warmup,
            batch,
            verbose,
            profile: true,
            minSecs: PROFILES.seconds,
            replica: round,
          };
          for (const entry of await crew.run([row], settings, new Map())) found.set(...entry);
        }
        series.profiled.push(found);
      }
    } finally {
      await crew.close();
    }
  }
}
