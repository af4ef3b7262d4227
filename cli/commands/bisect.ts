/** `benchlab bisect`. */

import process from "node:process";
import { profilerObstacle } from "../../lab/profile/recorder.ts";
import type { Bisection, Commit } from "../../lab/run/bisection.ts";
import { keyOf, taskNameOf } from "../../lab/run/identity.ts";
import { emptyRun } from "../../lab/run/run.ts";
import type { Comparison, Run, TaskName } from "../../lab/run/types.ts";
import { isCounted } from "../../lab/schedule/budgets.ts";
import { type Compared, type History, Search } from "../../lab/schedule/search.ts";
import { harnessClock } from "../../platform/clock.ts";
import { renderBisection } from "../../report/bisection.ts";
import { describeFailure } from "../../report/names.ts";
import { plural } from "../../report/units.ts";
import { branchOf, lineOf } from "../checkout/history.ts";
import { Project } from "../checkout/project.ts";
import { withScratch } from "../checkout/scratch.ts";
import { Progress } from "../io/progress.ts";
import { exit, print, renderOptions } from "../io/terminal.ts";
import { measureSides } from "../pipeline.ts";
import { findSides } from "../suite/find.ts";
import { UsageError } from "../usage_error.ts";
import type { Flags } from "./flags.ts";
import { requestOf } from "./to_request.ts";
import type { Request } from "../request.ts";

const THRESHOLD = 5;
/** Commits that stay prepared on the disk. A search goes back to about one for each halving. */
const KEPT_COMMITS = 12;
/** Milliseconds that the tasks get for their teardown after Ctrl-C. */
const AFTER_INTERRUPT = 3000;

export async function execute(flags: Flags): Promise<number> {
  const [range, ...inputs] = flags.inputs;
  if (range === undefined) {
    throw new UsageError("bisect takes a git ref, as in: benchlab bisect v1.4.0");
  }
  const request: Request = {
    ...requestOf(flags, { inputs }),
    printTo: "stderr",
    showsProgress: false,
  };
  const found = await findSides(request);
  return await withScratch(async (folder) => {
    const bisect = new Bisect(new Project(found.after.sources, folder, request), request, range);
    const show = (): Promise<void> =>
      print(renderBisection(bisect.found(), renderOptions(flags.format)));
    let onInterrupt!: () => void;
    const interrupted = new Promise<true>((resolve) =>
      process.on("SIGINT", onInterrupt = () => resolve(true))
    );
    try {
      const searching = bisect.run();
      if (!await Promise.race([searching, interrupted])) return await show().then(() => 0);
      bisect.interrupted = true;
      await Promise.race([
        searching.catch(() => {}),
        new Promise((done) => setTimeout(done, AFTER_INTERRUPT)),
      ]);
      bisect.progress.close();
      await show();
      // That also ends a build, before its folder is removed.
      return exit(130);
    } finally {
      process.off("SIGINT", onInterrupt);
      bisect.progress.close();
    }
  });
}

class Bisect implements History<string> {
  readonly progress = new Progress(true);
  interrupted = false;

  readonly #project: Project;
  readonly #request: Request;
  readonly #threshold: number;
  readonly #range: ReturnType<typeof lineOf>;
  readonly #search: Search<string>;
  readonly #prepared = new Set<string>();
  /** The two ends compared: all tasks roughly, and then those that seem to differ. */
  #rough: Run | undefined;
  #whole = new Map<string, Comparison>();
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
    if (rough.comparisons.length + (rough.untouched?.length ?? 0) === 0) {
      const reasons = [
        ...new Set([
          ...rough.failures.map(describeFailure),
          ...(rough.unmeasured ?? []).map(({ reason }) => reason),
        ]),
      ];
      throw new UsageError(
        [`Cannot bisect: no task runs at both ends. Try a later ref than ${from.ref}.`, ...reasons]
          .join("\n"),
      );
    }
    const suspects = rough.comparisons.filter(({ ratio }) => this.#search.isSuspect(ratio));
    this.#whole = new Map(suspects.map((one) => [keyOf(one), one]));
    if (suspects.length === 0) return;
    const { comparisons } = await this.#measure(
      line[0],
      line.at(-1)!,
      suspects.map(keyOf),
      "exact",
    );
    for (const one of comparisons) this.#whole.set(keyOf(one), one);
    await this.#search.run(line, this.#whole);
  }

  inside(merge: Commit): Commit[] | undefined {
    return branchOf(this.#project.repository, merge);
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
    return new Map<string, Comparison | "untouched">([
      ...(run?.untouched ?? []).map((task) => [keyOf(task), "untouched"] as const),
      ...(run?.comparisons ?? []).map((one) => [keyOf(one), one] as const),
    ]);
  }

  found(): Bisection {
    const { from, to, line } = this.#range;
    const { changes, points, open } = this.#search;
    const rough = this.#rough ?? emptyRun(harnessClock);
    const isLarge = (ratio: number): boolean =>
      Math.abs(Math.log(ratio)) > Math.log(1 + this.#threshold / 100);
    const tasks = [...this.#whole].flatMap(([key, whole]) => {
      const steps = changes.filter(([task]) => task === key).map(([, { ratio }]) => ratio);
      const differs = /faster|slower/.test(whole.verdict) && isLarge(whole.ratio);
      if (steps.length === 0 && !differs) return [];
      const rest = steps.reduce((left, step) => left / step, whole.ratio);
      const seconds = rough.results.find((result) =>
        keyOf(result) === key && result.side === "before"
      )!.percentiles[50];
      return {
        ...whole,
        seconds,
        points: points.get(key) ?? [],
        ...isLarge(rest) && !this.interrupted && { unexplained: rest },
      };
    });
    const lacking = (names: TaskName[] = [], reason: string): Bisection["unmeasured"] =>
      names.map((task) => ({ ...task, reason }));
    return {
      environment: rough.environment,
      from,
      to,
      commits: line.length - 1,
      threshold: this.#threshold,
      tasks,
      changes: changes.map(([, change]) => change).sort((a, b) => a.at - b.at),
      unchanged: [...rough.comparisons, ...rough.untouched ?? []].filter((one) =>
        !tasks.some((task) => keyOf(task) === keyOf(one))
      ).map(taskNameOf),
      unmeasured: [
        ...rough.unmeasured ?? [],
        ...lacking(rough.added, `It does not run on ${from.ref}.`),
        ...rough.failures.map((failure) => ({
          ...taskNameOf(failure),
          reason: describeFailure(failure),
        })),
      ],
      open: open.flatMap(({ line, low, high, steps }) =>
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
        // To confirm a step is to show that it is there. Its estimate says whether it is large enough.
        threshold: how === "rough" ? this.#threshold : Math.min(1, this.#threshold),
      },
    };
    const origins = tasks?.map((key) => this.#whole.get(key)!.origin);
    const sources = this.#project.sources.filter(({ url }) => origins?.includes(url) ?? true);
    const start = harnessClock.now();
    const { run } = await measureSides(request, this.#project.pair(old, now, sources));
    stop();
    this.#pace.comparisons++;
    this.#pace.seconds += (harnessClock.now() - start) / 1000;
    return run;
  }

  /** Each halving takes two comparisons, and the confirmation about as long as three. */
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
