/** Lists the flags, and collects their values from the command line and from the settings. */

import { parseArgs } from "node:util";
import type { Lines } from "../../lab/run/types.ts";
import { quote } from "../../platform/errors.ts";
import { allowed, builtin } from "../../platform/runtime.ts";
import type { TaskSetting } from "../request.ts";
import { UsageError } from "../usage_error.ts";

export type Command = "run" | "compare" | "bisect" | "report" | "log";

/** A command line, cut into its parts. */
export interface Words {
  command: Command;
  /** Whether the user typed the command's name. `run` may be left out. */
  named: boolean;
  inputs: string[];
  /** Each flag's values in order. The value of a switch is the empty string. */
  values: Map<string, string[]>;
  /** What follows `--`. */
  rest: string[];
}

export interface Settings {
  /** The file that holds the settings. */
  path: string;
  values: Words["values"];
  tasks: TaskSetting[];
  /** Whether an input of the command is the file that the setting `save` names. */
  isSaveFile(input: string): boolean;
}

export const MEASURING_FLAGS =
  ("filter group same-result reps min-secs max-secs min-reps max-reps warmup batch " +
    "timeout sequential forks jobs isolate profile why memory tail cold").split(" ");
const RUN = [
  ...MEASURING_FLAGS,
  "exclude",
  "shard",
  "list",
  "threshold",
  "save",
  "allow-http",
  "verbose",
];
const LOG_LISTS = ["by", "where", "trace", "against"];
export const REPEATABLE = [
  ...LOG_LISTS,
  "exclude",
  "eval",
  "setup",
  "fail-above",
  "filter",
  "group",
  "accept",
];
export const FLAGS: Record<Command, string[]> = {
  run: [...RUN, "eval", "setup", "input", "runtime"],
  compare: [
    ...RUN,
    "base",
    "changed",
    "build",
    "no-build",
    "fail-above",
    "fail-unsure",
    "accept",
    "require-faster",
  ],
  bisect:
    ("filter group exclude build no-build threshold reps min-secs max-secs min-reps max-reps " +
      "warmup batch timeout sequential forks jobs isolate cold verbose").split(" "),
  report: ["fail-above", "fail-unsure", "accept"],
  log: [...LOG_LISTS, "since", "until", "threshold", "fail-above", "fail-unsure"],
};
const EVERYWHERE = ["format", "json", "help", "version"];
export const SWITCHES =
  "changed no-build fail-unsure list same-result sequential isolate why memory tail cold allow-http verbose json help version"
    .split(" ");
const SHORT: Record<string, string> = { help: "h", eval: "e" };
const ALL = [...new Set([...Object.values(FLAGS).flat(), ...EVERYWHERE])];

export function wordsOf(args: readonly string[]): Words {
  const { values, positionals, rest } = split(args);
  if (endsFlagsOnly(positionals, rest, values.has("base"))) positionals.push(...rest.splice(0));
  const named = Object.hasOwn(FLAGS, positionals[0] ?? "");
  const command = named ? positionals[0] as Command : "run";
  for (const [name, list] of values) {
    if (!FLAGS[command].includes(name) && !EVERYWHERE.includes(name) && !values.has("help")) {
      throw new UsageError(`--${name} is not a flag of ${command}. See --help.`);
    }
    if (new Set(list).size > 1 && !REPEATABLE.includes(name)) {
      throw new UsageError(`--${name} is given twice, with different values`);
    }
  }
  return { command, named, inputs: positionals.slice(named ? 1 : 0), values, rest };
}

/**
 * Pairs of lists of flags that conflict. If a flag from one list is on the command line, the
 * settings for the other list are ignored. For example, `--reps` cancels the setting `minSecs`.
 */
const OPPOSITES = [
  ["reps", "min-reps max-reps min-secs max-secs batch"],
  ["build", "no-build"],
  ["json", "format"],
  ["list", "format"],
].map((sides) => sides.map((names) => names.split(" ")));

/**
 * Merges the typed flags with the settings. A setting is used only if this command takes that flag,
 * and nothing typed replaces it or conflicts with it.
 */
export function withSettings(
  { command, inputs, values }: Words,
  settings: Settings,
): Words["values"] {
  const isTyped = (name: string): boolean => values.has(name);
  const aside = OPPOSITES.flatMap((
    [a, b],
  ) => [...a.some(isTyped) ? b : [], ...b.some(isTyped) ? a : []]);
  if (isTyped("eval")) aside.push("filter", "group", "shard", "save");
  // `compare base.json …` may read the file that the setting `save` names, and must not replace it.
  if (inputs.some(settings.isSaveFile)) aside.push("save");
  // With two inputs and no --base, the inputs are the two sides, so settings for a ref are ignored.
  if (command === "compare" && inputs.length === 2 && !isTyped("base")) {
    aside.push("base", "build", "no-build", "changed");
  }
  const all = new Map([
    ...[...settings.values].filter(([name]) =>
      [...FLAGS[command], ...EVERYWHERE].includes(name) && !aside.includes(name)
    ),
    ...values,
  ]);
  // A typed --fail-above replaces only the setting for the same metric.
  if (isTyped("fail-above") && settings.values.has("fail-above")) {
    const typed = linesOf(values.get("fail-above")!, "--fail-above");
    const others = settings.values.get("fail-above")!.filter((one) =>
      !(Object.keys(linesOf([one], "failAbove"))[0] in typed)
    );
    all.set("fail-above", [...others, ...values.get("fail-above")!]);
  }
  return all;
}

function split(
  args: readonly string[],
): { values: Map<string, string[]>; positionals: string[]; rest: string[] } {
  const options = Object.fromEntries(ALL.map((name) => [name, {
    type: SWITCHES.includes(name) ? "boolean" as const : "string" as const,
    ...SHORT[name] && { short: SHORT[name] },
  }]));
  // Strict mode is off, as each runtime words its errors differently and none names a remedy.
  const { tokens, positionals } = parseArgs({
    args: [...args],
    options,
    strict: false,
    tokens: true,
  });
  const values = new Map<string, string[]>();
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (!ALL.includes(name)) throw new UsageError(`Unknown flag ${rawName}. See --help.`);
    if (SWITCHES.includes(name)) {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
    } else if (!value || !inlineValue && isFlag(value, name)) {
      throw new UsageError(`${rawName} needs a value`);
    }
    values.set(name, [...values.get(name) ?? [], value ?? ""]);
  }
  const end = tokens.find(({ kind }) => kind === "option-terminator")?.index ?? args.length;
  const rest = args.slice(end + 1);
  return { values, positionals: positionals.slice(0, positionals.length - rest.length), rest };
}

/** Whether the word after a flag is another flag. After `--eval` it may be code, such as `--i`. */
function isFlag(word: string, after: string): boolean {
  return word.startsWith("--") && (after !== "eval" || ALL.includes(word.slice(2)));
}

/**
 * Whether the words after `--` are inputs, and not the task file's own arguments. This lets an
 * input's name start with a dash. For `report` and `log`, the words are always inputs. For the
 * other commands, they are inputs if the command still lacks its inputs. `run` also requires that
 * each word is a URL, a folder, or the name of a JavaScript or TypeScript file.
 */
function endsFlagsOnly([first, ...more]: string[], rest: string[], base: boolean): boolean {
  if (first === "report" || first === "log") return true;
  if (first === "bisect") return more.length === 0;
  if (first === "compare") return !base && more.length < 2;
  const [input] = first === "run" ? more : [first];
  const isTask = (name: string): boolean =>
    /^https?:|\.[cm]?[jt]sx?$/i.test(name) || isFolder(name);
  return input === undefined && rest.length > 0 && rest.every(isTask);
}

function isFolder(path: string): boolean {
  // Importing node:fs would slow down --help.
  const fs = builtin<typeof import("node:fs")>("node:fs")!;
  return allowed({ name: "read", path }) && fs.existsSync(path) && fs.statSync(path).isDirectory();
}

/** Parses the values of `--fail-above`: `PERCENT` for time, `memory=PERCENT` or `p99=PERCENT`. */
export function linesOf(given: string[], name: string): Lines {
  const lines: Lines = {};
  for (const one of given) {
    const [, metric = "time", text] = /^(?:(time|memory|p99)=)?(.*)$/s.exec(one)!;
    const [key, percent] = [metric === "time" ? "failAbove" : metric as keyof Lines, Number(text)];
    if (text.trim() === "" || !(percent >= 0 && percent < Infinity)) {
      throw new UsageError(
        `${name} must be a number of percent, 0 or more, with or without memory= or p99= before it, received ${
          quote(one)
        }`,
      );
    }
    if ((lines[key] ?? percent) !== percent) {
      throw new UsageError(`${name} is given twice for ${metric}, with different values`);
    }
    lines[key] = percent;
  }
  return lines;
}
