/**
 * The warnings that a task's input is not what its author meant. The remedy depends on how the task
 * was written: with `-e`, with a context, or without one.
 */

import { quote } from "../../platform/errors.ts";
import { formatTime } from "../../platform/units.ts";
import type { Warning } from "../run/types.ts";
import { OTHER_WARNINGS, warningOf } from "../run/warning_texts.ts";
import type { LoadedTask, TaskInfo } from "../tasks/load.ts";

function remedyFor({ form }: TaskInfo): string {
  return form === "snippet"
    ? "Make a new value for each call with --input, and read it from the variable `input`."
    : form === "without a context"
    ? "Make a new value for each call, outside the part that is timed."
    : OTHER_WARNINGS["changes-input"][1];
}

/** The most variables that a warning names. */
const MOST_NAMES = 3;

function listOf(names: string[]): string {
  return names.slice(0, MOST_NAMES).join(", ") + (names.length > MOST_NAMES ? " and more" : "");
}

export function changesInputWarning(task: LoadedTask, names: string[]): Warning {
  const remedy = task.phases.freshInput
    ? "The task has an input for each call, but all calls share that data. Copy it into the input."
    : remedyFor(task);
  const message = `${quote(task.name)} changes ${listOf(names)}, so later calls get different ` +
    `data from the first call. ${remedy}`;
  return { code: "changes-input", message };
}

/** The times are seconds a call: as measured, and with the variables hidden from the compiler. */
export function constantInputWarning(task: TaskInfo, names: string[], times: number[]): Warning {
  const [known, unknown] = times.map(formatTime);
  const message = `${quote(task.name)} takes ${known} when the engine can treat ` +
    `${listOf(names)} as constant, and ${unknown} when it cannot. ${remedyFor(task)}`;
  return { code: "constant-input", message };
}

export function cachedWarning(task: TaskInfo): Warning {
  const message = `${quote(task.name)} returns what its first call stored in a Map, so only hits ` +
    `of that cache were timed. ${remedyFor(task)}`;
  return { code: "cached", message };
}

export function sharedFileWarning(task: TaskInfo, path: string): Warning {
  const message = `${quote(task.name)} writes ${quote(path.replace(/^.*[\\/]/s, ""))} in its ` +
    "setup, and another task overwrites that file. benchlab therefore ran the tasks one after " +
    "another, as with --isolate, so the interval is wider.";
  return warningOf("shared-file", message);
}
