/** One run of `bisect`: measures the commits that the search asks for, and gathers the results. */

import { verdictOf } from "../../lab/analysis/verdict.ts";
import { profilerObstacle } from "../../lab/profile/recorder.ts";
import type { Bisection, Commit, TaskHistory } from "../../lab/run/bisection.ts";
import { isSameTask, keyOf, taskNameOf } from "../../lab/run/identity.ts";
import { emptyRun } from "../../lab/run/run.ts";
import type { Comparison, Run, TaskName, Unmeasured } from "../../lab/run/types.ts";
import { isCounted } from "../../lab/schedule/budgets.ts";
import { type Compared, type History, Search } from "../../lab/schedule/search.ts";
import { harnessClock } from "../../platform/clock.ts";
import { describeFailure } from "../../report/names.ts";
import { plural } from "../../platform/units.ts";
import { branchesOf, lineOf } from "../checkout/history.ts";
import type { Project } from "../checkout/project.ts";
import { Progress } from "../io/progress.ts";
import { measureSides } from "../pipeline.ts";
import type { Request } from "../request.ts";
import { UsageError } from "../usage_error.ts";

const THRESHOLD = 5;
/**
 * How many commits stay prepared on disk. Each time the search halves a range of commits, it leaves
 * about one commit that it will use again.
 */
const KEPT_COMMITS = 12;

export class Bisect implements History<string> {
  readonly progress = new Progress(true);
  interrupted = false;

  readonly #project: Project;
  readonly #request: Request;
  readonly #threshold: number;
  readonly #range: ReturnType<typeof lineOf>;
  readonly #search: Search<string>;
  readonly #prepared = new Set<string>();
  /** The first, rough comparison of the range's first commit with its last commit. */
  #rough: Run | undefined;
  /**
   * For each task, the most precise comparison so far over the whole range: from the first commit
   * at which the task runs to the last commit.
   */
  readonly #whole = new Map<string, Omit<TaskHistory, "points">>();
  readonly #untouched = new Map<string, TaskName>();
  #pace = { comparisons: 0, seconds: 0 };

  constructor(project: Project, request: Request, range: string) {
    this.#project = project;
    this.#request = request;
    this.#threshold = request.schedule.threshold ?? THRESHOLD;
    this.#range = lineOf(project.repository, range);
    this.#search = new Search(this, this.#threshold);
  }

  async run(): Promise<void> {
    const { line, from } = this.#range;
    const rough = this.#rough = await this.#measure(line[0], line.at(-1)!, undefined, "rough");
    await this.#follow(0, rough);
    const others = this.#unmeasured().map(keyOf);
    for (const [start, tasks] of await this.#search.starts(line, [...new Set(others)])) {
      if (start === line.length - 1) continue;
      await this.#follow(start, await this.#measure(line[start], line.at(-1)!, tasks, "rough"));
    }
    if (this.#whole.size + this.#untouched.size > 0) return;
    const reasons = new Set(this.#unmeasured().map(({ reason }) => reason));
    throw new UsageError(
      [`Cannot bisect: no task runs at both ends. Try a later ref than ${from.ref}.`, ...reasons]
        .join("\n"),
    );
  }

  /**
   * Finds the commits at which tasks changed. `rough` compares the commit at index `start` with the
   * last commit.
   */
  async #follow(start: number, rough: Run): Promise<void> {
    const { line } = this.#range;
    const keep = ({ comparisons, results }: Run): void => {
      for (const one of comparisons) {
        const first = results.find((each) => each.side === "before" && isSameTask(each, one))!;
        const since = start > 0 && { since: { ...line[start], at: start } };
        this.#whole.set(keyOf(one), { ...one, seconds: first.percentiles[50], ...since });
      }
    };
    for (const task of rough.untouched ?? []) this.#untouched.set(keyOf(task), task);
    keep(rough);
    const isDoubted = (one: Comparison): boolean =>
      this.#search.isSuspect(one.ratio) || !this.#isWithinThreshold(one);
    const doubted = rough.comparisons.filter(isDoubted).map(keyOf);
    if (doubted.length === 0) return;
    keep(await this.#measure(line[start], line.at(-1)!, doubted, "exact"));
    const suspects = [...this.#whole].filter(([key, { ratio }]) =>
      doubted.includes(key) && this.#search.isSuspect(ratio)
    );
    if (suspects.length > 0) await this.#search.run(line, new Map(suspects), start);
  }

  #isWithinThreshold({ low, high }: Comparison): boolean {
    const edge = 1 + this.#threshold / 100;
    return low >= 1 / edge && high <= edge;
  }

  /** The tasks that have not been compared with any earlier commit. */
  #unmeasured(): Unmeasured[] {
    const { unmeasured = [], added = [], failures = [] } = this.#rough ?? {};
    return [
      ...unmeasured,
      ...added.map((task) => ({ ...task, reason: `It does not run on ${this.#range.from.ref}.` })),
      ...failures.filter(({ phase }) => phase !== "growth").map((one) => ({
        ...taskNameOf(one),
        reason: describeFailure(one),
      })),
    ].filter((task) => !this.#whole.has(keyOf(task)) && !this.#untouched.has(keyOf(task)));
  }

  inside(merge: Commit, parent: Commit): Commit[][] {
    return branchesOf(this.#project.repository, merge, parent);
  }

  isNew({ commit }: Commit): boolean {
    return !this.#project.repository.isAncestor(commit, this.#range.from.commit);
  }

  async compare(
    from: Commit,
    to: Commit,
    tasks: string[],
    confirm: boolean,
  ): Promise<Compared<string>> {
    // A commit that does not build or load is stepped over.
    const run = await this.#measure(from, to, tasks, confirm ? "explained" : "rough").catch(
      (thrown) => {
        if (!(thrown instanceof UsageError)) throw thrown;
      },
    );
    // A module in a benchmark or test folder may differ between the two commits. That module may be
    // the benchmarks' input, and not the code under test. Only the user can tell, so the comparison
    // carries a note.
    const helpers = run?.warnings?.find(({ code }) => code === "helpers");
    const note = helpers && { note: helpers.message, noteCode: helpers.code };
    return new Map<string, Comparison | "untouched">([
      ...(run?.untouched ?? []).map((task) => [keyOf(task), "untouched"] as const),
      ...(run?.comparisons ?? []).map((one) => [keyOf(one), { ...one, ...note }] as const),
    ]);
  }

  found(): Bisection {
    const { from, to, line } = this.#range;
    const { changes, points, open, unsure } = this.#search;
    const rough = this.#rough ?? emptyRun(harnessClock);
    const isLarge = (ratio: number): boolean =>
      Math.abs(Math.log(ratio)) > Math.log(1 + this.#threshold / 100);
    const tasks = [...this.#whole].flatMap(([key, whole]) => {
      const steps = changes.filter(([task]) => task === key).map(([, { ratio }]) => ratio);
      const differs = /faster|slower/.test(verdictOf(whole)) && isLarge(whole.ratio);
      if (steps.length === 0 && !differs) return [];
      const rest = steps.reduce((left, step) => left / step, whole.ratio);
      return {
        ...whole,
        points: points.get(key) ?? [],
        ...isLarge(rest) && !this.interrupted && { unexplained: rest },
      };
    });
    const rest = [...this.#whole.values()].filter((one) => !tasks.some((t) => isSameTask(t, one)));
    const within = rest.filter((one) => this.#isWithinThreshold(one));
    return {
      environment: rough.environment,
      from,
      to,
      commits: line.length - 1,
      threshold: this.#threshold,
      tasks,
      changes: changes.map(([, change]) => change).sort((a, b) => a.at - b.at),
      unchanged: [...within, ...this.#untouched.values()].map(taskNameOf),
      undecided: rest.filter((one) => !within.includes(one)),
      unmeasured: this.#unmeasured(),
      open: [...unsure, ...open].flatMap(({ line, low, high, steps }) =>
        [...steps].map(([key, step]) => ({
          ...taskNameOf(this.#whole.get(key)!),
          from: line[low].commit,
          to: line[high].commit,
          commits: high - low,
          ratio: Math.exp(step),
        }))
      ),
      warnings: [
        ...this.interrupted
          ? [{
            code: "interrupted",
            message: "The search was interrupted, so changes may be missing.",
          }]
          : [],
        ...(rough.warnings ?? []).filter(({ code }) => code !== "added"),
      ],
    };
  }

  async #measure(
    from: Commit,
    to: Commit,
    tasks: string[] | undefined,
    how: "rough" | "exact" | "explained",
  ): Promise<Run> {
    const { schedule } = this.#request;
    const stop = (): void => {
      if (this.interrupted) throw new Error("interrupted");
    };
    stop();
    this.#showProgress(from, to);
    const [old, now] = [from, to].map(({ commit }) => ({
      commit,
      ref:
        [this.#range.from, this.#range.to].find((end) =>
          end.commit === commit && end.ref !== "HEAD"
        )?.ref ?? commit.slice(0, 7),
    }));
    for (const { commit } of [old, now]) {
      this.#prepared.delete(commit);
      this.#prepared.add(commit);
    }
    for (const commit of [...this.#prepared].slice(0, -KEPT_COMMITS)) {
      this.#prepared.delete(commit);
      this.#project.drop(commit);
    }
    const canProfile = !isCounted([], schedule) && schedule.forks !== 1 && !profilerObstacle();
    const request: Request = {
      ...this.#request,
      only: tasks && ((task) => tasks.includes(keyOf(task))),
      changed: how === "rough",
      schedule: {
        ...schedule,
        rough: how === "rough",
        profile: how === "explained" && canProfile,
        // A measurement that confirms a change only has to show that the time changed at all, so
        // its threshold is low. The estimated ratio then says whether the change is large enough.
        threshold: how === "rough" ? this.#threshold : Math.min(1, this.#threshold),
      },
    };
    const origins = tasks && [...this.#whole.values(), ...this.#unmeasured()]
      .filter((task) => tasks.includes(keyOf(task))).map(({ origin }) => origin);
    const sources = this.#project.sources.filter(({ url }) => origins?.includes(url) ?? true);
    const start = harnessClock.now();
    const { run } = await measureSides(request, this.#project.pair(old, now, sources));
    stop();
    this.#pace.comparisons++;
    this.#pace.seconds += (harnessClock.now() - start) / 1000;
    return run;
  }

  /** Estimates the time left: two comparisons for each halving, and about three to confirm. */
  #showProgress(from: Commit, to: Commit): void {
    const ranges = this.#search.open.length > 0
      ? this.#search.open
      : [{ low: 0, high: this.#range.line.length - 1 }];
    const left = ranges.reduce((sum, { low, high }) => sum + high - low, 0);
    const due = ranges.reduce((sum, { low, high }) => sum + 2 * Math.log2(high - low) + 3, 0);
    const { comparisons, seconds } = this.#pace;
    const doing = `${plural(left, "commit")} left, comparing ${from.commit.slice(0, 7)} and ${
      to.commit.slice(0, 7)
    }`;
    this.progress.update(doing, comparisons && due * seconds / comparisons);
  }
}
