/** The command line, checked once into typed options. */

import { parseArgs } from "node:util";
import type { Gate, Lines } from "../../lab/run/types.ts";
import { MAX_SAMPLES, type MeasureOptions } from "../../lab/tasks/options.ts";
import { quote } from "../../platform/errors.ts";
import { allowed, builtin } from "../../platform/runtime.ts";
import type { Format } from "../../report.ts";
import type { LogOptions } from "../../timer/logs/summary.ts";
import type { Snippets } from "../project/eval.ts";
import { UsageError } from "../usage_error.ts";

export type Command = "run" | "compare" | "bisect" | "report" | "log";

export interface Flags {
  command: Command;
  inputs: string[];
  /** What help is wanted on. */
  help?: Command | "benchlab";
  version: boolean;
  format: Format;
  measure: MeasureOptions;
  log: LogOptions & { where?: string[] };
  /** The files of an earlier log. */
  against: string[];
  /** The inputs that come straight after one of those, as when the shell has expanded a pattern. */
  afterAgainst: string[];
  filter?: string;
  group?: string;
  list: boolean;
  snippets: Snippets;
  runtimes?: string[];
  /** What follows `--`: the task file's own arguments. */
  args: string[];
  sameResult: boolean;
  allowHttp: boolean;
  forks?: number;
  jobs?: number;
  isolate: boolean;
  cold: boolean;
  profileFolder?: string;
  save?: string;
  gate?: Gate;
  /** A git ref. */
  base?: string;
  /** A command, or false for never. */
  build?: string | false;
  exclude: string[];
  changed: boolean;
  shard?: { index: number; count: number };
  /** The flags that were given, without their dashes. */
  given: string[];
}

export const MEASURING_FLAGS =
  ("filter group same-result reps min-secs max-secs min-reps max-reps warmup batch " +
    "timeout sequential forks jobs isolate profile memory tail cold").split(" ");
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
const REPEATABLE = [...LOG_LISTS, "exclude", "eval", "setup", "fail-above"];
const FLAGS: Record<Command, string[]> = {
  run: [...RUN, "eval", "setup", "runtime"],
  compare: [...RUN, "base", "changed", "build", "no-build", "fail-above", "fail-unsure"],
  bisect:
    ("filter group exclude build no-build threshold reps min-secs max-secs min-reps max-reps " +
      "warmup batch timeout sequential forks jobs isolate cold verbose").split(" "),
  report: ["fail-above", "fail-unsure"],
  log: [...LOG_LISTS, "since", "until", "threshold", "fail-above", "fail-unsure"],
};
const EVERYWHERE = ["format", "json", "help", "version"];
const SWITCHES =
  "changed no-build fail-unsure list same-result sequential isolate memory tail cold allow-http verbose json help version"
    .split(" ");
const SHORT: Record<string, string> = { help: "h", eval: "e" };
const ALL = [...new Set([...Object.values(FLAGS).flat(), ...EVERYWHERE])];
const MAX_SHARDS = 1000;
const MAX_FORKS = 100;
const MAX_JOBS = 1024;

/** Each flag's values in order. A switch has an empty one. */
function split(
  args: readonly string[],
): { values: Map<string, string[]>; positionals: string[]; rest: string[] } {
  const options = Object.fromEntries(ALL.map((name) => [name, {
    type: SWITCHES.includes(name) ? "boolean" as const : "string" as const,
    ...SHORT[name] && { short: SHORT[name] },
  }]));
  // Not strict, because each runtime words its errors differently, and none names a remedy.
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

/** Code may start with a decrement. */
function isFlag(word: string, after: string): boolean {
  return word.startsWith("--") && (after !== "eval" || ALL.includes(word.slice(2)));
}

/** `--` also lets a name start with a dash. It does so where the command still lacks its inputs. */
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

export function parseFlags(args: readonly string[]): Flags {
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
  const text = (name: string) => values.get(name)?.[0];
  const number = (name: string, expected: string, holds: (value: number) => boolean) => {
    const given = text(name);
    if (given === undefined) return undefined;
    const value = given.trim() === "" ? NaN : Number(given);
    if (Number.isFinite(value) && holds(value)) return value;
    throw new UsageError(`--${name} must be ${expected}, received ${quote(given)}`);
  };
  const count = (name: string, least: number, most: number) =>
    number(
      name,
      `a whole number from ${least} to ${most}`,
      (n) => Number.isInteger(n) && n >= least && n <= most,
    );
  const amount = (name: string, unit: string) => number(name, `${unit}, 0 or more`, (n) => n >= 0);

  const reps = count("reps", 1, MAX_SAMPLES);
  const clash = ["min-reps", "max-reps", "min-secs", "max-secs", "batch"].find((name) =>
    values.has(name)
  );
  if (reps && clash) {
    throw new UsageError(`--reps fixes the number of calls, so it cannot go with --${clash}`);
  }
  if (values.has("build") && values.has("no-build")) {
    throw new UsageError("--build cannot go with --no-build");
  }
  if (values.has("fail-unsure") && !values.has("fail-above")) {
    throw new UsageError("--fail-unsure needs a line to be unsure of. Add --fail-above PERCENT");
  }
  tagsOf("where", values.get("where")?.filter((condition) => /^[^!~<>=]+=/.test(condition)));
  const lines = values.has("fail-above")
    ? linesOf(values.get("fail-above")!, "--fail-above")
    : undefined;
  if (command === "log" && (lines?.memory ?? lines?.p99) !== undefined) {
    throw new UsageError("log gates on time alone, so --fail-above takes a plain number there");
  }
  const tail = values.has("tail") || lines?.p99 !== undefined;
  if (tail && Number(text("batch") ?? 1) !== 1) {
    throw new UsageError("The tail is that of single calls, so it cannot go with --batch");
  }
  const measure: MeasureOptions = {
    minSecs: amount("min-secs", "a number of seconds"),
    maxSecs: amount("max-secs", "a number of seconds"),
    minReps: reps ?? count("min-reps", 1, MAX_SAMPLES),
    maxReps: reps ?? count("max-reps", 1, 1e9),
    warmup: count("warmup", 0, 1e9) ?? (reps && 0),
    batch: text("batch") === "auto" ? "auto" : count("batch", 1, 1e9) ?? (reps && 1),
    timeout: number("timeout", "a positive number of seconds", (n) => n > 0),
    threshold: amount("threshold", "a number of percent"),
    sequential: values.has("sequential"),
    profile: values.has("profile"),
    memory: values.has("memory") || lines?.memory !== undefined,
    tail,
    verbose: values.has("verbose"),
  };
  return {
    command,
    inputs: positionals.slice(named ? 1 : 0),
    help: !values.has("help") ? undefined : named ? command : "benchlab",
    version: values.has("version"),
    format: formatOf(command, text("format"), values.has("json")),
    measure,
    log: {
      by: values.get("by"),
      where: values.get("where"),
      trace: tagsOf("trace", values.get("trace")),
      since: text("since"),
      until: text("until"),
      threshold: measure.threshold,
    },
    against: values.get("against") ?? [],
    afterAgainst: args.filter((arg, i) =>
      positionals.includes(arg) &&
      /^--against\b/.test(args.slice(0, i).findLast((word) => word.startsWith("--")) ?? "")
    ),
    filter: text("filter"),
    group: text("group"),
    list: values.has("list"),
    snippets: { setup: values.get("setup") ?? [], tasks: values.get("eval") ?? [] },
    runtimes: text("runtime")?.split(",").map((name) => name.trim()),
    args: rest,
    sameResult: values.has("same-result"),
    allowHttp: values.has("allow-http"),
    forks: count("forks", 1, MAX_FORKS),
    jobs: count("jobs", 1, MAX_JOBS),
    isolate: values.has("isolate"),
    cold: values.has("cold"),
    profileFolder: text("profile"),
    save: text("save"),
    gate: lines && { ...lines, failUnsure: values.has("fail-unsure") },
    base: text("base"),
    build: values.has("no-build") ? false : text("build"),
    changed: values.has("changed"),
    shard: shardOf(text("shard")),
    exclude: values.get("exclude") ?? [],
    given: [...values.keys()],
  };
}

/** Each is `PERCENT` for time, `memory=PERCENT` or `p99=PERCENT`. */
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

function formatOf(command: Command, given: string | undefined, json: boolean): Format {
  const formats = [
    "text",
    "json",
    "markdown",
    "csv",
    "html",
    ...command === "log" || command === "bisect" ? [] : ["deno-json"],
  ];
  const format = given ?? (json ? "json" : "text");
  if (!formats.includes(format)) {
    throw new UsageError(
      `--format must be one of ${formats.join(", ")}, received ${quote(format)}`,
    );
  }
  if (json && format !== "json") throw new UsageError(`--json cannot go with --format ${format}`);
  return format as Format;
}

function shardOf(given: string | undefined): Flags["shard"] {
  if (given === undefined) return undefined;
  const [index, count] = /^(\d+)\/(\d+)$/.exec(given)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= count && count <= MAX_SHARDS) return { index, count };
  throw new UsageError(
    `--shard must be I/N, with I from 1 to N and N up to ${MAX_SHARDS}, received ${quote(given)}`,
  );
}

function tagsOf(flag: string, given: string[] | undefined): Record<string, string> | undefined {
  const pairs = given?.map((pair) => {
    const equals = pair.indexOf("=");
    if (equals < 1) throw new UsageError(`--${flag} must be TAG=VALUE, received ${quote(pair)}`);
    return [pair.slice(0, equals), pair.slice(equals + 1)];
  });
  if (pairs && new Set(pairs.map(([tag]) => tag)).size < pairs.length) {
    throw new UsageError(`--${flag} names a tag twice, and no line can have two values for it`);
  }
  return pairs && Object.fromEntries(pairs);
}
