/** The command line, checked once into typed options. */

import type { Gate } from "../../lab/run/types.ts";
import { MAX_SAMPLES, type MeasureOptions } from "../../lab/tasks/options.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { asSentence, camelCase } from "../../platform/text.ts";
import type { Format } from "../../report.ts";
import type { LogOptions } from "../../timer/types.ts";
import type { Snippets } from "../project/sources.ts";
import type { TaskSetting } from "../request.ts";
import { UsageError } from "../usage_error.ts";
import {
  type Command,
  FLAGS,
  linesOf,
  MEASURING_FLAGS,
  type Settings,
  withSettings,
  type Words,
  wordsOf,
} from "./flag_table.ts";

export interface Flags {
  command: Command;
  inputs: string[];
  /** The command whose help is wanted, or "benchlab" for the general help. */
  help?: Command | "benchlab";
  version: boolean;
  format: Format;
  measure: MeasureOptions;
  log: LogOptions & { where?: string[] };
  /** The files of an earlier log. */
  against: string[];
  /** The inputs that follow `--against FILE`, as when the shell expands `--against old.*.log`. */
  afterAgainst: string[];
  filters: string[];
  groups: string[];
  taskSettings: TaskSetting[];
  /** `--accept`: the tasks that are allowed to exceed the gate's lines. */
  accept: string[];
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
  why: boolean;
  save?: string;
  gate?: Gate;
  /** A git ref. */
  base?: string;
  /** The build command, or false to never build. */
  build?: string | false;
  exclude: string[];
  changed: boolean;
  shard?: { index: number; count: number };
  /** The flags that were typed, without their dashes. Flags from the settings are not included. */
  given: string[];
  /** The arguments needed to measure a task again in the same way. */
  toRepeat: string[];
}

const TO_REPEAT = [
  ...MEASURING_FLAGS.filter((name) => !/^(?:filter|group|profile|why|jobs)$/.test(name)),
  ..."exclude build no-build allow-http".split(" "),
];
/** With `--require-faster`, the percentage by which a task may be slower, by default. */
const LINE_BESIDE_A_GAIN = 5;
const MAX_SHARDS = 1000;
const MAX_FORKS = 100;
const MAX_JOBS = 1024;

/** `readSettings` is left out where only help is wanted. */
export function parseFlags(
  args: readonly string[],
  readSettings?: () => Settings | undefined,
): Flags {
  const words = wordsOf(args);
  const settings = words.command === "log" ? undefined : readSettings?.();
  const values = settings ? withSettings(words, settings) : words.values;
  try {
    return flagsOf(args, words, values, settings?.tasks ?? []);
  } catch (thrown) {
    const [name] = [...messageOf(thrown).matchAll(/--([a-z-]+)/g)].map(([, name]) => name)
      .filter((name) => values.get(name) !== words.values.get(name));
    if (!name) throw thrown;
    throw new UsageError(
      `${asSentence(messageOf(thrown))} That is ${camelCase(name)} in ${settings!.path}.`,
    );
  }
}

function flagsOf(
  args: readonly string[],
  { command, named, inputs, rest, values: typed }: Words,
  values: Words["values"],
  taskSettings: TaskSetting[],
): Flags {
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
  const requireFaster = amount("require-faster", "a number of percent");
  if (requireFaster !== undefined && values.has("shard")) {
    throw new UsageError("--require-faster must see every task, so it cannot go with --shard");
  }
  const isGated = values.has("fail-above") || requireFaster !== undefined ||
    FLAGS[command].includes("fail-above") && taskSettings.some(({ lines }) => lines);
  if (values.has("fail-unsure") && !isGated) {
    throw new UsageError("--fail-unsure only applies to a gate. Add --fail-above PERCENT");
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
    throw new UsageError(
      "Measuring the tail (p99) times single calls, so it cannot go with --batch",
    );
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
    inputs,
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
      inputs.includes(arg) &&
      /^--against\b/.test(args.slice(0, i).findLast((word) => word.startsWith("--")) ?? "")
    ),
    filters: values.get("filter") ?? [],
    groups: values.get("group") ?? [],
    taskSettings,
    accept: values.get("accept") ?? [],
    list: values.has("list"),
    snippets: {
      setup: values.get("setup") ?? [],
      input: text("input"),
      tasks: values.get("eval") ?? [],
    },
    runtimes: text("runtime")?.split(",").map((name) => name.trim()),
    args: rest,
    sameResult: values.has("same-result") || requireFaster !== undefined,
    allowHttp: values.has("allow-http"),
    forks: count("forks", 1, MAX_FORKS),
    jobs: count("jobs", 1, MAX_JOBS),
    isolate: values.has("isolate"),
    cold: values.has("cold"),
    profileFolder: text("profile"),
    why: values.has("why"),
    save: text("save"),
    gate: !isGated ? undefined : {
      ...requireFaster !== undefined && { requireFaster, failAbove: LINE_BESIDE_A_GAIN },
      ...lines,
      failUnsure: values.has("fail-unsure"),
    },
    base: text("base"),
    build: values.has("no-build") ? false : text("build"),
    changed: values.has("changed"),
    shard: shardOf(text("shard")),
    exclude: values.get("exclude") ?? [],
    given: [...typed.keys()],
    toRepeat: [
      ...inputs,
      ...[...typed].filter(([name]) => TO_REPEAT.includes(name)).flatMap(([name, words]) =>
        words.map((word) => word ? `--${name}=${word}` : `--${name}`)
      ),
      ...rest.length > 0 ? ["--", ...rest] : [],
    ],
  };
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
