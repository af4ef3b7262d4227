/** Runs one task briefly on both sides, in two workers under coverage that make the same calls. */

import { median, sum } from "../../lab/analysis/summary.ts";
import { PhaseError } from "../../lab/run/failure.ts";
import { WATCH } from "../../lab/schedule/budgets.ts";
import type { TaskInfo } from "../../lab/tasks/load.ts";
import type { WorkerHandle } from "../processes/worker_handle.ts";
import type { Covered } from "../protocol.ts";

/** Each pair has the earlier side first. */
export interface BriefRun {
  /** Its setup and first call, which may fill caches for later tasks, and then the other calls. */
  first: Covered[];
  steady: Covered[];
  /** How many those others were. */
  calls: number;
  /** Whether one side was plainly the slower. */
  timeDiffers: boolean;
  failed: boolean;
}

/** Milliseconds that a turn should take. */
const TURN = 2;
/** A turn has at most this many times the calls of the last. */
const GROWTH = 16;
/** Pairs of turns for a rough time. A task that is too slow for these gets `FEWEST`. */
const [ROUNDS, FEWEST] = [7, 3];
/** A ratio of typical turns, or of all, that may be a factor of 2 seen through noise. */
const SUSPECT = { typical: 1.35, sums: 1.7 };

/** `rounds` has each side's milliseconds in the same calls. */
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
    // The compilers may have answered one side sooner, so a difference gets a longer second look.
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
