/**
 * `--same-result`. Each task has a worker of its own, and so its own random data. Results that
 * differ in a trial are therefore only a suspicion, which further calls on equal data must confirm.
 */

import { quote } from "../../platform/errors.ts";
import { plural } from "../../platform/units.ts";
import { differenceOf, type Returned } from "../analysis/snapshot.ts";
import { partsOf, type Trial } from "../analysis/trials.ts";
import { failureOf } from "../run/failure.ts";
import type { RunPart } from "../run/run.ts";
import { warningOf } from "../run/warning_texts.ts";
import { isOnASide, type TaskInfo } from "../tasks/load.ts";
import { exactly, type TrialOptions } from "./budgets.ts";
import type { Compared, Plan } from "./plan.ts";

/** Calls these tasks in fresh workers, or in a `shared` one, while no other trial runs. */
export type CallAgain = (
  tasks: TaskInfo[],
  options: TrialOptions,
  shared: boolean,
) => Promise<Trial>;

export async function checkResults(
  trials: Trial[],
  { compared, related, hasWorkers }: Plan,
  callAgain: CallAgain,
): Promise<Pick<RunPart, "failures" | "warnings">> {
  const found: Pick<RunPart, "failures" | "warnings"> = { failures: [], warnings: [] };
  for (const pair of related ? compared : []) {
    const [task, baseline] = pair;
    // With several runtimes, a task is checked only against the same task on the first runtime.
    if (task.runtime && task.name !== baseline.name) continue;
    const first = returnedIn(trials, pair);
    if (!first) continue;
    if (first.flat().every(({ value }) => value.text === "undefined")) {
      const subject = task.name === baseline.name
        ? `${quote(task.name)} returns`
        : `${quote(baseline.name)} and ${quote(task.name)} return`;
      const message = `${subject} nothing, so --same-result has nothing to check. ` +
        "If a task changes its input, return the input.";
      found.warnings.push({ code: "no-result", message });
    }
    if (first[0].some(({ value }) => value.isIncomplete)) {
      const message = `${quote(task.name)} returns something that --same-result cannot see into, ` +
        "such as an iterator or private fields.";
      found.warnings.push(warningOf("no-result", message));
    }
    // Two sides make different numbers of calls, so their last results cannot be compared directly.
    // But it is suspect if one side always returned the same value and the other side did not.
    const isSuspect = firstDifference(first) ||
      isOnASide(task) && isSteady(first[0]) !== isSteady(first[1]);
    const again = hasWorkers && isSuspect && await onEqualData(pair, first, callAgain);
    const difference = firstDifference(again || first);
    if (difference) found.failures.push(failureOf(task, "result", describe(difference, pair)));
  }
  return found;
}

/** For each task, what its calls returned. Undefined if one of the tasks gave no result. */
function returnedIn(trials: Trial[], tasks: TaskInfo[]): Returned[][] | undefined {
  const all = tasks.map((task) => partsOf(task, trials).find(({ result }) => result)?.returned);
  if (all.includes(undefined)) return undefined;
  // One task may change data that another task only reads, so their results may rightly differ
  // after the first call. Later calls are therefore kept only if they got a fresh input, or if the
  // same task is compared on two sides.
  return (all as Returned[][]).map((calls) =>
    calls.filter(({ index, input }) => !index || input || isOnASide(tasks[0]))
  );
}

/** Whether a task returned the same value in each call that was recorded. */
function isSteady(calls: Returned[]): boolean {
  return calls.every(({ value }) => value.hash === calls[0].value.hash);
}

/** The first call that both tasks made, and in which they returned unequal values. */
function firstDifference([own, base]: Returned[][]): [Returned, Returned] | undefined {
  for (const call of own) {
    const other = base.find(({ index = 0 }) => index === (call.index ?? 0));
    if (other && other.value.hash !== call.value.hash) return [call, other];
  }
}

/** The most calls that are made to see whether a result goes wrong after the first call. */
const MOST_CALLS = 1000;

/**
 * Calls both tasks again on equal data, by seeding `Math.random` in a worker for each. The workers
 * run one after another, because they will all choose the same "random" port or file name.
 */
async function onEqualData(
  pair: Compared,
  first: Returned[][],
  callAgain: CallAgain,
): Promise<Returned[][] | undefined> {
  const made = first.map((calls) => (calls.at(-1)?.index ?? 0) + 1);
  const calls = firstDifference(first)
    ? Math.max(...first.map((calls) => calls.filter(({ input }) => input).length), 1)
    : Math.min(...made, MOST_CALLS);
  const options = { ...exactly(calls), sameResult: true };
  const callSeeded = async (task: TaskInfo): Promise<Returned[] | undefined> =>
    returnedIn([await callAgain([task], { ...options, seeded: true }, false)], [task])?.[0];
  const [task, baseline] = pair;
  const [own, base] = [await callSeeded(task), await callSeeded(baseline)];
  if (own && base) {
    if (!firstDifference([own, base]) || isOnASide(task)) return [own, base];
    const baseAgain = await callSeeded(baseline);
    if (baseAgain && !firstDifference([base, baseAgain])) return [own, base];
  }
  // Either a seeded call gave no result, or the baseline disagrees with itself, as when its data
  // comes from `crypto` or the date. Only a shared worker then gives both tasks the same data. A
  // shared worker is the last resort, because one task can change the other's data.
  return isOnASide(task) ? undefined : returnedIn([await callAgain(pair, options, true)], pair);
}

/** The characters of an input that a message shows. */
const SHOWN_INPUT = 200;

function describe([own, base]: [Returned, Returned], [task, baseline]: Compared): string {
  const other = task.side ? "the earlier version" : baseline.runtime ?? quote(baseline.name);
  const [is, was] = differenceOf(own.value, base.value)!;
  if (!own.input) {
    const when = own.index ? `after ${plural(own.index, "call")}, ` : "";
    return `${when}it returned ${is}, but ${other} returned ${was}`;
  }
  const inputs = base.input && differenceOf(own.input, base.input);
  if (inputs) {
    return `the results cannot be compared: in call ${own.index} it got the input ${inputs[0]}, ` +
      `but ${other} got ${inputs[1]}. Make each input from its index and Math.random alone`;
  }
  const { text } = own.input;
  const input = text.length > SHOWN_INPUT ? `${text.slice(0, SHOWN_INPUT)}…` : text;
  return `in call ${own.index}, with the input ${input}, it returned ${is}, but ${other} ` +
    `returned ${was}`;
}
