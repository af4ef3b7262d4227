/**
 * Finds the commits at which tasks' times changed. The search measures nothing itself: it only asks
 * a `History` to compare two commits at a time.
 *
 * In this file, a "line" is a list of consecutive commits, oldest first. A "step" is the change in
 * a task's time between two commits, as the logarithm of the ratio. So neighbouring steps add up.
 */

import { verdictOf } from "../analysis/verdict.ts";
import type { Commit, CommitChange, Point } from "../run/bisection.ts";
import type { Comparison } from "../run/types.ts";

/**
 * For each task: a comparison, or "untouched" if the code change cannot affect the task. A task
 * that gave no time has no entry.
 */
export type Compared<Task> = Map<Task, Comparison | "untouched">;

export interface History<Task> {
  /**
   * Compares two commits in fresh processes. The measurement is rough, unless `confirm` is true. It
   * is then precise enough to confirm a change, and also explains the change.
   */
  compare(from: Commit, to: Commit, tasks: Task[], confirm: boolean): Promise<Compared<Task>>;
  /**
   * The branches that `merge` brought into `parent`. Each list starts with the commit from which
   * the branch forked.
   */
  inside(merge: Commit, parent: Commit): Commit[][];
  /**
   * Whether `commit` is absent from the history of the search's first commit. Criss-cross merges
   * can lead a branch through commits that are older than the search.
   */
  isNew(commit: Commit): boolean;
}

/** A stretch of `line`, from the commit `low` to the commit `high`, that may hold changes. */
interface Range<Task> {
  line: Commit[];
  low: number;
  high: number;
  /** The logarithm of each task's ratio between the two ends of the range. */
  steps: Map<Task, number>;
  /** If the range is on a merged branch, the index of the merge in the main line. */
  at?: number;
}

/** A step above this share of the threshold is followed up, as noise may have shrunk it. */
const SUSPECT = 0.6;
/**
 * If the middle of a range gives no time, up to this many commits are tried in all. If none gives a
 * time, every commit in the range is a candidate.
 */
const MOST_TRIES = 16;

const stepOf = (found: Comparison | "untouched"): number =>
  found === "untouched" ? 0 : Math.log(found.ratio);

export class Search<Task> {
  readonly changes: [Task, CommitChange][] = [];
  readonly points = new Map<Task, Point[]>();
  /** The ranges that are still to be narrowed. The current range is the last. */
  readonly open: Range<Task>[] = [];
  /** Ranges that seemed to hold a change, which could be neither confirmed nor ruled out. */
  readonly unsure: Range<Task>[] = [];

  readonly #history: History<Task>;
  readonly #edge: number;
  /**
   * The task of each confirmed step. Unlike `changes`, this includes steps whose commit fails
   * `History.isNew` or was already reported.
   */
  readonly #confirmed: Task[] = [];
  readonly #failed = new Map<string, Set<Task>>();

  /** `threshold` is in percent. */
  constructor(history: History<Task>, threshold: number) {
    this.#history = history;
    this.#edge = Math.log(1 + threshold / 100);
  }

  isSuspect(ratio: number): boolean {
    return Math.abs(Math.log(ratio)) > this.#edge * SUSPECT;
  }

  /**
   * Finds the first commit at which each task runs, given tasks that do not run at the commit
   * `low`. Returns each such commit's index, with the tasks that start there.
   */
  async starts(
    line: Commit[],
    tasks: Task[],
    low = 0,
    high = line.length - 1,
  ): Promise<[number, Task[]][]> {
    if (tasks.length === 0) return [];
    if (high - low === 1) return [[high, tasks]];
    const middle = (low + high) >> 1;
    const found = await this.#history.compare(line[middle], line.at(-1)!, tasks, false);
    return [
      ...await this.starts(line, tasks.filter((task) => found.has(task)), low, middle),
      ...await this.starts(line, tasks.filter((task) => !found.has(task)), middle, high),
    ];
  }

  /** `whole` has each task's comparison of the line's last commit with the commit at `start`. */
  async run(line: Commit[], whole: Map<Task, Comparison>, start = 0): Promise<void> {
    const high = line.length - 1;
    for (const [task, { ratio, low, high: top }] of whole) {
      this.points.set(task, [{ at: start, ratio: 1, low: 1, high: 1 }, {
        at: high,
        ratio,
        low,
        high: top,
      }]);
    }
    await this.#narrowAll([{
      line,
      low: start,
      high,
      steps: new Map([...whole].map(([task, found]) => [task, stepOf(found)])),
    }]);
    this.changes.sort((a, b) => a[1].at - b[1].at);
  }

  async #narrowAll(ranges: Range<Task>[]): Promise<void> {
    const floor = this.open.length;
    this.open.push(...ranges);
    while (this.open.length > floor) {
      const range = this.open.at(-1)!;
      const halves = await this.#narrow(range);
      this.open.pop();
      this.open.push(...halves.filter(({ steps }) => steps.size > 0).reverse());
    }
  }

  /**
   * Divides a range at a commit that gives times. If none of the commits that were tried gives a
   * time for a task, the range cannot be narrowed, and that task's change goes to `#confirm`.
   */
  async #narrow(range: Range<Task>): Promise<Range<Task>[]> {
    const { line, low, high } = range;
    const halves: Range<Task>[] = [];
    let waiting = [...range.steps.keys()];
    for (const middle of middlesOf(low, high)) {
      const { commit } = line[middle];
      const failed = this.#failed.get(commit) ?? this.#failed.set(commit, new Set()).get(commit)!;
      const tasks = waiting.filter((task) => !failed.has(task));
      if (tasks.length === 0) continue;
      const steps = await this.#divide(range, middle, tasks);
      for (const task of tasks) if (!steps.has(task)) failed.add(task);
      waiting = waiting.filter((task) => !steps.has(task));
      const half = (side: 0 | 1): Map<Task, number> =>
        new Map(
          [...steps].flatMap(([task, both]) =>
            this.isSuspect(Math.exp(both[side])) ? [[task, both[side]]] : []
          ),
        );
      halves.push({ ...range, high: middle, steps: half(0) }, {
        ...range,
        low: middle,
        steps: half(1),
      });
    }
    if (waiting.length > 0) await this.#confirm(range, waiting);
    return halves;
  }

  /**
   * Measures both halves of a range. Their steps must add up to the step of the whole range. If
   * they do not, one of the three steps was noise, so the halves are measured up to twice more. If
   * no reading adds up, the median of the three readings counts.
   */
  async #divide(
    { line, low, high, steps, at }: Range<Task>,
    middle: number,
    tasks: Task[],
  ): Promise<Map<Task, number[]>> {
    const readings = new Map<Task, number[][]>();
    const found = new Map<Task, number[]>();
    for (let round = 0; round < 3 && tasks.length > 0; round++) {
      const left = await this.#history.compare(line[low], line[middle], tasks, false);
      // If one half cannot affect a task, the task's whole step is in the other half.
      const timed = tasks.filter((task) => typeof left.get(task) === "object");
      const right = timed.length > 0
        ? await this.#history.compare(line[middle], line[high], timed, false)
        : undefined;
      tasks = tasks.filter((task) => {
        const [first, second, whole] = [left.get(task), right?.get(task), steps.get(task)!];
        if (!first || !second && first !== "untouched") return false;
        const isExact = first === "untouched" || second === "untouched";
        const reading = first === "untouched"
          ? [0, whole]
          : second === "untouched"
          ? [whole, 0]
          : [first, second!].map(stepOf);
        const all = readings.set(task, [...readings.get(task) ?? [], reading]).get(task)!;
        const addsUp =
          Math.abs(reading[0] + reading[1] - whole) < Math.max(this.#edge, Math.abs(whole) / 3);
        const middleOf = (side: number): number =>
          all.map((one) => one[side]).sort((a, b) => a - b)[all.length >> 1];
        found.set(task, addsUp ? reading : [middleOf(0), middleOf(1)]);
        if (at === undefined) {
          this.#place(task, low, middle, found.get(task)!, isExact ? undefined : first);
        }
        return !addsUp;
      });
    }
    return found;
  }

  /**
   * Adds the commit `at` to the task's points. `halves` has the steps before and after that commit.
   * If they do not add up to the whole range's step, the difference is split equally between them.
   * Without that split, all of the difference would show as a step in the second half.
   */
  #place(task: Task, from: number, at: number, halves: number[], measured?: Comparison): void {
    const points = this.points.get(task)!.filter((point) => point.at !== at);
    const start = points.find((point) => point.at === from)!;
    const end = points.find((point) => point.at > at)!;
    const twin = halves[0] === 0 ? start : end;
    const ratio = measured
      ? Math.sqrt(start.ratio * end.ratio * Math.exp(halves[0] - halves[1]))
      : twin.ratio;
    const { low, high, ratio: centre } = measured ?? twin;
    points.push({ at, ratio, low: ratio * low / centre, high: ratio * high / centre });
    this.points.set(task, points.sort((a, b) => a.at - b.at));
  }

  async #confirm(range: Range<Task>, tasks: Task[]): Promise<void> {
    const { line, low, high, steps, at = high } = range;
    const before = this.#confirmed.length;
    for (const branch of high === low + 1 ? this.#history.inside(line[high], line[low]) : []) {
      const found = await this.#history.compare(branch[0], branch.at(-1)!, tasks, false);
      const suspects = [...found].filter(([, one]) => this.isSuspect(Math.exp(stepOf(one))));
      const inner = new Map(suspects.map(([task, one]) => [task, stepOf(one)]));
      if (inner.size === 0) continue;
      await this.#narrowAll([{ line: branch, low: 0, high: branch.length - 1, steps: inner, at }]);
    }
    // A merge is blamed only if no commit of its branches was. The cause is then the resolution of
    // a conflict, or many small steps.
    let left = tasks.filter((task) => !this.#confirmed.includes(task, before));
    const candidates = line.slice(low + 1, high).map(({ commit }) => commit);
    const isNamed = (task: Task): boolean =>
      this.changes.some(([other, { commit }]) => other === task && commit === line[high].commit);
    for (let round = 0; round < 2 && left.length > 0; round++) {
      const found = await this.#history.compare(line[low], line[high], left, true);
      left = left.filter((task) => {
        const [one, step] = [found.get(task), steps.get(task)!];
        if (typeof one !== "object") return one === undefined;
        // Doubts are ignored here. Even if the commit changed an input file and not the code, it is
        // still the commit at which the time changed.
        const verdict = one.doubts ? verdictOf(one) : one.verdict;
        const holds = verdict === (step > 0 ? "slower" : "faster") &&
          Math.abs(stepOf(one)) > this.#edge;
        if (holds) this.#confirmed.push(task);
        if (holds && !isNamed(task) && this.#history.isNew(line[high])) {
          const others = candidates.length > 0 && { candidates };
          this.changes.push([task, { ...one, ...line[high], at, ...others }]);
        }
        // A large step is measured a second time if its verdict was unsure.
        return !holds && verdict === "unsure" && Math.abs(step) > this.#edge * 1.5;
      });
    }
    this.unsure.push({ ...range, steps: new Map(left.map((task) => [task, steps.get(task)!])) });
  }
}

/** The commits to try between `low` and `high`: the middle, then each half's middle, and so on. */
function middlesOf(low: number, high: number): number[] {
  const [ranges, middles]: [number[][], number[]] = [[[low, high]], []];
  for (const [from, to] of ranges) {
    if (to - from < 2 || middles.length === MOST_TRIES) continue;
    const middle = (from + to) >> 1;
    middles.push(middle);
    ranges.push([from, middle], [middle, to]);
  }
  return middles;
}
