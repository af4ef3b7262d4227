/** Runs one task briefly on both sides. The two workers make the same calls and record coverage. */

import { median, sum } from "../../lab/analysis/summary.ts";
import { PhaseError } from "../../lab/run/failure.ts";
import { WATCH } from "../../lab/schedule/budgets.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import type { WorkerHandle } from "../processes/worker_handle.ts";
import type { Covered } from "../protocol.ts";

/** Each array has two entries, with the earlier side first. */
export interface BriefRun {
  /**
   * `first` covers the task's setup and first call, which may fill caches for later tasks. `steady`
   * covers the remaining calls.
   */
  first: Covered[];
  steady: Covered[];
  /** The number of calls that `steady` covers. */
  calls: number;
  /** Whether one side was plainly the slower. */
  timeDiffers: boolean;
  failed: boolean;
}

/** Milliseconds that a turn should take. */
const TURN = 2;
/** A turn makes at most this many times as many calls as the turn before. */
const GROWTH = 16;
/**
 * The number of rounds for a rough timing. A round is one turn on each side. A task gets at least
 * `ROUNDS` rounds, or at least `FEWEST` if it uses up `WATCH.milliseconds` sooner.
 */
const [ROUNDS, FEWEST] = [7, 3];
/**
 * The sides' rough times count as different if either ratio reaches its limit. The limits are below
 * 2, so that a twofold change is caught even if noise hides part of it. `typical` is for the median
 * ratio of the rounds, and `sums` is for the ratio of the total times.
 */
const SUSPECT = { typical: 1.35, sums: 1.7 };

/** Each round holds the milliseconds that the two sides took for the same number of calls. */
export function differsRoughly(rounds: number[][]): boolean {
  const logOf = ([old, now]: number[]): number => old === now ? 0 : Math.log(now / old);
  const sums = [0, 1].map((side) => sum(rounds.map((round) => round[side])));
  return !(Math.abs(median(rounds.map(logOf))) < Math.log(SUSPECT.typical) &&
    Math.abs(logOf(sums)) < Math.log(SUSPECT.sums));
}

export async function runBriefly(task: TaskInfo, workers: WorkerHandle[]): Promise<BriefRun> {
  const covered = (): Promise<Covered[]> =>
    Promise.all(workers.map((worker) => worker.call("covered")));
  const rounds: number[][] = [];
  let [calls, spent, size, ended] = [0, 0, 1, false];
  const takeRound = async (): Promise<void> => {
    const round: number[] = [];
    let wall = 0;
    for (const side of rounds.length % 2 === 0 ? [0, 1] : [1, 0]) {
      const times = await workers[side].call("takeCalls", size);
      round[side] = times.timed;
      wall = Math.max(wall, times.wall);
      ended ||= times.last;
    }
    rounds.push(round);
    [calls, spent] = [calls + size, spent + wall];
    if (wall < TURN / 2) size = Math.ceil(size * Math.min(GROWTH, TURN / wall));
  };

  let [first, timeDiffers, failed]: [Covered[], boolean, boolean] = [[], false, false];
  const begun: WorkerHandle[] = [];
  try {
    for (const worker of workers) {
      begun.push(worker);
      await worker.call("setup", task, { alpha: 1 });
    }
    await takeRound();
    first = await covered();
    [rounds.length, calls, spent] = [0, 0, 0];
    const wantsMore = (): boolean =>
      rounds.length < (spent < WATCH.milliseconds ? ROUNDS : FEWEST) ||
      calls < WATCH.calls && spent < WATCH.milliseconds;
    while (!ended && wantsMore()) await takeRound();
    const latest = Math.min(rounds.length, ROUNDS);
    timeDiffers = differsRoughly(rounds.slice(-latest));
    // The JIT may have optimised one side sooner, so a difference is checked with more rounds.
    if (timeDiffers) {
      for (let more = 3 * latest; more > 0 && !ended; more--) await takeRound();
      timeDiffers = differsRoughly(rounds.slice(-2 * latest));
    }
  } catch (thrown) {
    if (!(thrown instanceof PhaseError)) throw thrown;
    failed = true;
  }
  for (const worker of begun) {
    failed = (await worker.call("finish", false)).failures.length > 0 || failed;
  }
  const steady = await covered();
  return { first: first.length > 0 ? first : steady, steady, calls, timeDiffers, failed };
}
