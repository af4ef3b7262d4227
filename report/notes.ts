/** The sentences around the tables: findings, notes, warnings and the legend. */

import { doubtsOn, isAboutInput } from "../lab/analysis/doubts.ts";
import { DEFAULT_THRESHOLD, isClose } from "../lab/analysis/verdict.ts";
import { fullNameOf } from "../lab/run/identity.ts";
import type { CallCount, Comparison, Run, Unmeasured, Warning } from "../lab/run/types.ts";
import { withManualEntry } from "../lab/run/warning_texts.ts";
import { quote } from "../platform/errors.ts";
import { groupBy } from "../platform/values.ts";
import { answersOf } from "./answer.ts";
import { describeEnvironment, namesOf, sideName, subjectOf, withSide } from "./names.ts";
import { sectionsOf } from "./sections.ts";
import { formatCalls, formatCount, formatTime, plural } from "../platform/units.ts";

/**
 * Says how far the intervals can be trusted. An interval has a stated confidence only if it comes
 * from the spread between enough processes.
 */
function confidenceOf(comparisons: Comparison[]): string {
  const several = comparisons.filter(({ processes = 1 }) => processes > 1);
  if (several.length === 0) {
    return "Intervals show the noise in one process, not between processes.";
  }
  const range = (some: Comparison[]): string => {
    const counts = some.map(({ processes }) => processes!).sort((a, b) => a - b);
    return `Intervals from ${
      [...new Set([counts[0], counts.at(-1)])].join(" to ")
    } fresh processes`;
  };
  const [enough, few] = [false, true].map((are) =>
    several.filter(({ fewProcesses = false }) => fewProcesses === are)
  );
  return [
    "An interval is for the average ratio over fresh processes on this machine.",
    enough.length > 0 && `${range(enough)} hold together with 95% confidence.`,
    few.length > 0 && `${range(few)} are rough, with no stated confidence.`,
    several.length < comparisons.length && "The others stand on one process, and may not hold.",
  ].filter(Boolean).join(" ");
}

function groupedBy<Item>(items: Item[], keyOf: (item: Item) => string): Item[][] {
  return [...groupBy(items, keyOf).values()];
}

function modesNote({ name, baseline, runtime, modes = [] }: Comparison): string {
  const ofTask = modes[0].of === "task";
  const who = runtime && name === baseline && !ofTask
    ? "The first runtime"
    : name === baseline && !runtime
    ? `The ${ofTask ? "later" : "earlier"} side`
    : ofTask
    ? "It"
    : baseline;
  const times = modes.map(({ seconds, processes }) =>
    `${formatTime(seconds)} in ${processes} ${processes === 1 ? "process" : "processes"}`
  );
  return `${who} runs in two modes, ${times.join(" and ")}. Which one a process gets is luck.`;
}

function describeCalls({ name, location, before, after }: CallCount): string {
  const [was, is] = [before, after].map(formatCalls);
  return `${name} (${location}) ${is === "1" ? "once" : `${is} times`} instead of ${was}`;
}

/** Notes that only say how an answer came about. They leave the reader nothing to do. */
const ON_METHOD = ["close", "same-so-far", "means", "means-too", "under-the-line"];

/**
 * Gives each kind of note once, after the names of the tasks that have it. The text is that of the
 * task with the widest interval.
 */
export function notesOf(comparisons: Comparison[], verbose = false): string[] {
  const reach = ({ low, high }: Comparison): number => Math.max(high, 1 / low);
  const about = (alike: Comparison[]): string =>
    namesOf(alike.map((one) => withSide(fullNameOf(one), one.runtime)));
  const withModes = comparisons.filter(({ modes, unrelated }) => modes && !unrelated);
  const isAnswered = (one: Comparison): boolean =>
    // A task has two modes if it runs fast in some processes and slowly in others. The note on
    // those modes explains a wide interval better than the comparison's own note does.
    /^(?:noise|means|short)/.test(one.noteCode ?? "") && (!!one.modes || isClose(one));
  const noted = comparisons.filter((one) =>
    // A comparison whose time is in doubt gets no note. The warnings state the doubt, and a note's
    // advice to measure longer would not remove it.
    one.note && !one.unrelated && doubtsOn(one, "time").length === 0 &&
    (verbose || !ON_METHOD.includes(one.noteCode ?? "") && !isAnswered(one))
  );
  const reached = comparisons.filter(({ reachedBy }) => reachedBy);
  return [
    // With several runtimes, a task is in two comparisons, and both may find the task's modes. The
    // Set drops the repeated note.
    ...new Set(withModes.map((one) => `${about([one])}: ${modesNote(one)}`)),
    ...groupedBy(noted, (c) => `${c.noteCode ?? c.note} ${c.processes === 1}`).map((
      alike,
    ) => `${about(alike)}: ${alike.reduce((a, b) => reach(b) > reach(a) ? b : a).note}`),
    ...comparisons.filter(({ calls, verdict }) => calls?.length && verdict !== "same").map((one) =>
      `${about([one])}: Each call of the task now calls ${
        one.calls!.map(describeCalls).join(", and ")
      }.`
    ),
    ...groupedBy(reached, ({ reachedBy }) => reachedBy!).map((alike) =>
      `${
        about(alike)
      }: The change may affect this task, so it was timed. What may differ between the sides: ${
        alike[0].reachedBy
      }.`
    ),
  ];
}

/** One line for the tasks that share a reason. */
export function describeUnmeasured(unmeasured: Unmeasured[] = []): string[] {
  return groupedBy(unmeasured, ({ reason }) => reason).map((alike) =>
    `Unmeasured: ${namesOf(alike.map(subjectOf))}. ${alike[0].reason}`
  );
}

/** One line for the tasks that share a doubt. */
function describeDoubts(comparisons: Comparison[]): string[] {
  const all = comparisons.filter(({ unrelated }) => !unrelated)
    // Doubts about input are left out: the answer states them, and the task's warning gives the
    // remedy.
    .flatMap((one) =>
      doubtsOn(one).filter((doubt) => !isAboutInput(doubt)).map((doubt) => ({
        message: withManualEntry(doubt),
        subject: subjectOf(one),
      }))
    );
  return groupedBy(all, ({ message }) => message).map((alike) =>
    `In doubt: ${namesOf([...new Set(alike.map(({ subject }) => subject))])}. ${alike[0].message}`
  );
}

export function describeUnreached({ unreached = [] }: Run): string[] {
  return unreached.map(({ name, location }) => `${name} (${location})`);
}

/**
 * Where the run was measured, and how many trials its comparisons had. For example:
 * `Bun 1.5.0, linux x64, AMD EPYC; 4 trials`.
 */
export function footerOf(run: Run): string {
  const counts = run.comparisons.flatMap(({ processes, unrelated }) =>
    unrelated ? [] : processes ?? []
  )
    .sort((a, b) => a - b);
  const range = [...new Set([counts[0], counts.at(-1)])].join(" to ");
  // If the run has several runtimes, the table names them, so the footer names none.
  const runtime = run.results.some(({ runtime }) => runtime) ? "" : run.environment.runtime;
  const cold = run.results.filter(({ cold }) => cold);
  const first = cold.length === 0
    ? ""
    : cold.length === run.results.length
    ? "; first calls"
    : `; first calls of ${namesOf([...new Set(cold.map(fullNameOf))], 3)}`;
  return describeEnvironment({ environment: { ...run.environment, runtime } }) + first +
    (counts.length === 0 ? "" : range === "1" ? "; one process" : `; ${range} trials`);
}

/** How to read the numbers. */
export function legendOf(run: Run): string[] {
  const batches = run.results.map(({ batch }) => batch).filter((batch) => batch > 1).sort((a, b) =>
    a - b
  );
  const sizes = [...new Set([batches[0], batches.at(-1)!])].map(formatCount).join(" to ");
  const which = batches.length === run.results.length ? "Samples" : "Some tasks' samples";
  const judged = run.comparisons.filter(({ unrelated }) => !unrelated);
  return [
    judged.length > 0
      ? `${confidenceOf(judged)} Differences under ${
        run.threshold ?? DEFAULT_THRESHOLD
      }% count as the same.`
      : "",
    batches.length > 0
      ? `${which} are batches of ${sizes} calls, so spread and percentiles describe batches, not single calls.`
      : "",
  ].filter(Boolean);
}

/** These warnings need `verbose`, because the Shape column or the footer shows the same facts. */
const SHOWN_ANYWAY = ["bimodal", "heavy-tail", "one-process"];

/**
 * The run's warnings. Those in `SHOWN_ANYWAY` need `verbose`. Warnings that differ only in the
 * task's name at their start are merged into one, which names up to six tasks.
 */
export function warningsOf(run: Run, verbose = false): string[] {
  const isNews = ({ code }: Warning): boolean => verbose || !SHOWN_ANYWAY.includes(code);
  const all = run.results.flatMap((result) =>
    result.warnings.filter(isNews).map((warning) => ({
      message: withManualEntry(warning),
      name: result.name,
      subject: subjectOf({ ...result, side: result.side && sideName(run, result.side) }),
    }))
  );
  const wordsOf = ({ message, name }: (typeof all)[number]): string =>
    message.replace(`${quote(name)} `, "");
  const joined = groupedBy(all, wordsOf).flatMap((alike) => {
    const [{ message, name }] = alike;
    if (!message.startsWith(`${quote(name)} `)) return alike.map(({ message }) => message);
    const names = [...new Set(alike.map(({ subject }) => subject))];
    return `${names.length > 1 ? "Each of " : ""}${namesOf(names)} ${wordsOf(alike[0])}`;
  });
  return [
    ...describeUnmeasured(run.unmeasured),
    ...describeDoubts(run.comparisons),
    ...new Set(run.warnings?.filter(isNews).map(withManualEntry)),
    ...joined,
  ];
}

/** In the order that a reviewer wants them. */
const VERDICTS: Comparison["verdict"][] = ["slower", "faster", "unsure", "same"];

/**
 * If the run is a single group of tasks, with no sides and no failures, the headline is the first
 * sentence of its answer. Otherwise the headline gives counts: `5 tasks measured: 1 slower`.
 */
export function headlineOf(run: Run): string {
  const { comparisons, failures, results } = run;
  const rows = sectionsOf(run).flatMap(({ rows }) => rows);
  const hasSides = results.some(({ side }) => side);
  if (
    !hasSides && failures.length === 0 && rows.length > 1 && rows[0].group.length === rows.length
  ) {
    return answersOf(rows)[0].text;
  }
  // Verdicts are counted only if the run compares two sides. A task that is slower than a different
  // task is not a regression.
  const counts = VERDICTS.map((verdict) => [
    hasSides ? comparisons.filter((c) => c.verdict === verdict).length : 0,
    verdict,
  ]);
  const parts = [[failures.length, "failed"], ...counts].filter(([count]) => count !== 0);
  const tasks = plural(results.filter(({ side }) => side !== "before").length, "task");
  return [`${tasks} measured`, parts.map((part) => part.join(" ")).join(", ")].filter(Boolean).join(
    ": ",
  );
}
