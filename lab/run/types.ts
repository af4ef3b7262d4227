/** The plain data that measuring produces. Every duration is in seconds. */

/** The percentiles that every summary gives. */
export type Percentiles = Record<1 | 5 | 10 | 25 | 50 | 75 | 90 | 95 | 99, number>;

/** Something that weakens a number, and what to do about it. */
export interface Warning {
  /** Stable, for programs. */
  code: string;
  /** Symptom, likely cause and remedy. */
  message: string;
}

/** A remark with a code for programs and a message for people. */
export type Note = { code: string; message: string };

/** A reason why a comparison cannot be relied on. Without a `metric`, it concerns all of them. */
export type Doubt = Note & { metric?: string };

/** Which task something is about. */
export interface TaskName {
  /** URL of the task's file. */
  origin: string;
  /** The task's group. */
  group?: string;
  /** The task's name. */
  name: string;
}

/** A task that exists at the git ref of a comparison, but could not be timed there. */
export interface Unmeasured extends TaskName {
  /** The cause and the remedy. */
  reason: string;
  /** Set if the task's own code threw at the ref, as when the later side fixes that error. */
  threw?: boolean;
}

/** The lines of a gate: for each metric, the rise that trips it, in percent. */
export interface Lines {
  /** For time. */
  failAbove?: number;
  /** For the bytes allocated, and those kept. */
  memory?: number;
  /** For the 99th percentile of single calls. */
  p99?: number;
}

/** What a gate was asked. */
export interface Gate extends Lines {
  /**
   * The slowdown, in percent, above which the gate fails. It is absent if time is not gated. The
   * type is `any`, because programs compute with the value without checking for undefined.
   */
  // deno-lint-ignore no-explicit-any
  failAbove?: any;
  /** From `--require-faster`: the percentage by which some task must surely be faster. */
  requireFaster?: number;
  /** Whether it also fails when it cannot tell. */
  failUnsure?: boolean;
}

/** The timings of one task. */
export interface Result {
  /** The task's name. A sweep's parameters follow it in brackets. */
  name: string;
  /** Tasks of one file and group are compared. */
  group?: string;
  /** URL of the file that the task came from. */
  origin?: string;
  /** Wall time spent on this task, untimed phases included. */
  elapsed: number;
  /** Sum of the timed spans. */
  totalTime: number;
  /** Timed calls: `timing.length * batch`. */
  iterations: number;
  /** The number of calls in each sample. */
  batch: number;
  /** Seconds a call for each sample, in the order taken. */
  timing: number[];
  /** Percentiles of `timing`. */
  percentiles: Percentiles;
  /** Mean of `timing`. */
  mean: number;
  /** The number of calls in a second, at the median time. */
  medianRate: number;
  /** What weakens these numbers. */
  warnings: Warning[];
  /** Where `doTask` spent its time, if it was profiled. */
  profile?: CpuProfile;
  /** With a profile: the source lines that took the most time, largest share first. */
  hotLines?: HotLine[];
  /** With a profile: the functions that took the most time themselves, largest share first. */
  hotFunctions?: HotFunction[];
  /** The cost of reading the clock that was taken off each sample. */
  clockCost?: number;
  /** Set when `b.start()` or `b.end()` chose what was timed. */
  explicitTimers?: boolean;
  /** This task's values in a sweep. */
  params?: Record<string, string | number | boolean>;
  /** Bytes allocated a call, if asked for; null where the runtime cannot tell. */
  allocated?: number | null;
  /** Bytes a call that a full collection does not free. It is 0 unless the heap keeps growing. */
  kept?: number | null;
  /** Where a count of bytes is not exact, the lowest and the highest that it may be. */
  ranges?: { allocated?: [low: number, high: number]; kept?: [low: number, high: number] };
  /** With a profile, on V8: the functions that allocate most. */
  allocators?: Allocator[];
  /** Set if its calls were timed one by one, so that `percentiles[99]` is that of single calls. */
  tail?: boolean;
  /** Set if each sample is the first call in a fresh process. */
  cold?: boolean;
  /** Its rate at the median, in the unit that the task gave. */
  throughput?: { unit: string; perSecond: number };
  /** The exponent that the task's growth must not exceed. */
  growsAtMost?: number;
  /** Set if the task was declared its group's baseline. */
  baseline?: boolean;
  /** Which side of a comparison of two runs this is. */
  side?: "before" | "after";
  /** The task's runtime, in the form of `environment.runtime`. Set if the run has several. */
  runtime?: string;
}

/** How a task's time relates to its baseline's. */
export interface Comparison {
  /** The task that is judged. */
  name: string;
  /** The task it is judged against. Between two runs, the same name. */
  baseline: string;
  /** The group of both. */
  group?: string;
  /** URL of the judged task's file. */
  origin?: string;
  /**
   * The judged task's runtime, if the run has several. If `baseline` equals `name`, the baseline is
   * the same task on the first runtime. Otherwise the baseline is another task on this runtime.
   */
  runtime?: string;
  /** Time of `name` / time of `baseline`. */
  ratio: number;
  /** Lower end of the ratio's interval. */
  low: number;
  /** Upper end of the ratio's interval. */
  high: number;
  /** `faster` and `slower`: the interval lies beyond the threshold. `same`: inside it. */
  verdict: "faster" | "slower" | "same" | "unsure";
  /** Why it cannot be relied on, whatever its intervals. A metric in doubt never passes a gate. */
  doubts?: Doubt[];
  /**
   * What would settle an `unsure` verdict, or why the ratio comes from mean times and not from
   * median times.
   */
  note?: string;
  /** The kind of note, for programs. */
  noteCode?: string;
  /**
   * The number of trials. Each trial ran in one process, or in one process for each of the two
   * tasks. With 1, the interval has no stated confidence.
   */
  processes?: number;
  /** Set if there were several processes, but too few for a stated confidence. */
  fewProcesses?: boolean;
  /** Set if the processes fell into two modes. The one with the lower ratio comes first. */
  modes?: Mode[];
  /** Set if the sides are two runs from different times. The interval then allows for drift. */
  apart?: boolean;
  /** For a gate: an upper bound on the ratio. For this task alone, it holds 19 times in 20. */
  atMost?: number;
  /** The data files that the two sides read, and that differ between them. */
  inputs?: string[];
  /** From `--changed`: the function or file through which the change reaches this task. */
  reachedBy?: string;
  /** From `--changed` or `--why`: the functions whose number of calls differs between the sides. */
  calls?: CallCount[];
  /** The installed packages that the two sides loaded, and that differ between them. */
  packages?: string[];
  /** Set if the two are `Deno.bench` tasks that merely share a file. Reports give no verdict. */
  unrelated?: boolean;
  /** From `compare --profile`: the functions that account for the change, largest change first. */
  explanation?: Explanation[];
  /** From `compare --why`: the source lines that account for the change, largest change first. */
  changedLines?: ChangedLine[];
  /** The bytes allocated a call, if memory was measured. */
  allocated?: Change;
  /** The bytes kept a call, if memory was measured. */
  kept?: Change;
  /** The 99th percentile of single calls, if the tail was measured. */
  p99?: Change;
  /** From `compare --profile`: the functions that allocate more, in bytes a call. */
  allocators?: Explanation[];
  /** The task's own limits for a gate. Each replaces the gate's line for the same metric. */
  lines?: Lines;
  /** Set if the task is allowed to exceed its lines without failing the gate. */
  accepted?: boolean;
}

/** How a metric other than time differs between a task and its baseline. */
export interface Change {
  /** The baseline's figure. */
  before: number;
  /** The task's figure. */
  after: number;
  /**
   * `after / before`. To keep the ratio finite, a call counts as allocating at least 8 bytes and as
   * keeping at least 1.
   */
  ratio: number;
  /** Lower end of the ratio's interval. */
  low: number;
  /** Upper end of the ratio's interval. */
  high: number;
  /** For a gate: an upper bound on the ratio, which holds 19 times in 20. */
  atMost?: number;
  /** The trials behind the interval. */
  processes?: number;
}

/** A source line in the project or in a package. Its time includes the built-ins that it calls. */
export interface HotLine {
  /** URL of its file. */
  url: string;
  /** Its number, from 1. */
  line: number;
  /** Its text, without the indentation. A very long line is cut to its hottest part. */
  text: string;
  /** Its share of the task's time, from 0 to 1. */
  share: number;
  /** What the engine says about it. The codes are `many-shapes` and `recompiled`. */
  notes?: Note[];
  /** The name of the function that it is in. */
  function?: string;
  /** The built-in that takes much of its time, such as `JSON.parse`. */
  builtIn?: string;
  /** Set if much of its time may belong to another line. It is a sentence that says why. */
  uncertain?: string;
}

/** A function in a source file, or some work of the engine's such as `(garbage collector)`. */
export interface HotFunction {
  /** With its class, as in `Parser.next` or `new Parser`. */
  name: string;
  /** URL of its file. Empty for the engine's own work. */
  url: string;
  /** The line on which it starts, from 1. */
  line: number;
  /** The column at which it starts, from 1. */
  column?: number;
  /** The share of the task's time that its own lines take, from 0 to 1. */
  share: number;
  /** The share including the functions that it calls. */
  total?: number;
  /** From `--why`: how often it is called in one call of the task. */
  calls?: number;
  /** The names of its callers on its most frequent stack, the nearest first. */
  calledFrom?: string[];
  /** Its lines, each with its share of the task's time. Set only for the hottest functions. */
  source?: { line: number; text: string; share: number }[];
}

/** A function that allocates. */
export interface Allocator {
  /** The function's name. */
  name: string;
  /** URL of its file. */
  url: string;
  /** Its line, from 1. */
  line: number;
  /** What it allocates itself, in one call of the task. */
  bytes: number;
}

/** How a task's time grows with a swept parameter: in proportion to `param ** exponent`. */
export interface Growth extends TaskName {
  /** The parameter's name. */
  param: string;
  /** The slope of the curve on logarithmic axes. */
  exponent: number;
  /** Lower end of the exponent's interval. */
  low: number;
  /** Upper end of the exponent's interval. */
  high: number;
  /** Set if the curve is not a power law. The exponent then covers only the two largest sizes. */
  bends?: boolean;
  /** The task's runtime, where a run has several. */
  runtime?: string;
}

/** How often a function is called in one call of a task, on each side. */
export interface CallCount {
  /** The function's name. */
  name: string;
  /** Its file, from the project's root. */
  location: string;
  /** Calls on the earlier side. */
  before: number;
  /** Calls on the later side. */
  after: number;
}

/** One of two ways in which the processes of a comparison ran. */
export interface Mode {
  /** Which of the two compared tasks has the modes. */
  of: "task" | "baseline";
  /** That task's time a call in this mode. */
  seconds: number;
  /** The comparison's ratio in this mode. */
  ratio: number;
  /** How many processes ran in it. */
  processes: number;
}

/** A function whose time changed by more than the noise between processes. */
export interface Explanation {
  /** The function's name. */
  name: string;
  /** Its file and line, from the project's root. Empty for the runtime's own work. */
  location: string;
  /** Seconds of self time in one call of the task, on the earlier side. */
  before: number;
  /** The same on the later side. */
  after: number;
}

/** A source line whose time changed. Its `name` is that of the function that it is in. */
export interface ChangedLine extends Explanation {
  /** Its text on the earlier side. Missing if no hot line there corresponds to it. */
  textBefore?: string;
  /** The same on the later side. */
  textAfter?: string;
}

/** A task that did not finish. */
export interface Failure {
  /** The task's name. */
  name: string;
  /**
   * The phase of the task that failed, such as `setup`. Other failures have one of these values:
   * `load` (the task's file), `process` (its worker), `profile`, `result` (`--same-result`), `tail`
   * (calls too short to time singly), `growth` (over `growsAtMost`), or `only` (a benchmark has the
   * `only` option).
   */
  phase: string;
  /** What was thrown. */
  message: string;
  /** The name of the error, if it was one. */
  kind?: string;
  /** The cause, if it is known, such as `no-module`, `no-file`, `forbidden` or `timeout`. */
  code?: string;
  /** Set if the task was declared its group's baseline. */
  baseline?: boolean;
  /** The task's group. */
  group?: string;
  /** URL of the task's file. */
  origin?: string;
  /** Which side of a comparison of two runs it is on. */
  side?: "before" | "after";
  /** Its runtime, where a run has several. */
  runtime?: string;
  /** The stack frames of the user's code. */
  stack?: string;
}

/** Everything one measurement found. As JSON it is the saved file. */
export interface Run {
  /** Marks the file as benchlab's. */
  format: "benchlab";
  /** Version of the file format. */
  version: 1;
  /** Where and when it was measured. */
  environment: { runtime: string; cpu?: string; os?: string; date: string; commit?: string };
  /** One for each task that finished. */
  results: Result[];
  /** One for each finished task that has a finished baseline. */
  comparisons: Comparison[];
  /** One for each error. */
  failures: Failure[];
  /** For each sweep over three or more sizes. */
  growth?: Growth[];
  /** The smallest difference that counts, in percent; 1 if absent. */
  threshold?: number;
  /** What concerns the whole run. */
  warnings?: Warning[];
  /** The git ref that the working tree was compared with. */
  base?: { ref: string; commit: string };
  /** The gate that judged it. */
  gate?: Gate;
  /** Tasks that only the later side has. */
  added?: TaskName[];
  /** Tasks that only the earlier side has. */
  removed?: TaskName[];
  /** Tasks that exist at the git ref, but could not be timed there. */
  unmeasured?: Unmeasured[];
  /** Tasks that `--changed` left out, as the change cannot reach them. */
  untouched?: TaskName[];
  /** From `--changed`: the changed functions that no task ran. */
  unreached?: { name: string; location: string }[];
  /** The source files that changed. Set only if both sides still loaded identical code. */
  unloaded?: string[];
  /** Set if both sides loaded identical code, whether or not any source changed. */
  sameCode?: boolean;
  /** Set if the sides loaded no source file of the repository, so that no change could show. */
  loadsNoSource?: boolean;
  /**
   * With `requireFaster`: the benchmark files that differ from the ref's. If any differs, nothing
   * is measured.
   */
  changedBenchmarks?: string[];
  /**
   * Which part of the suite this run is. `index` counts from 1. `tasks` lists the whole suite's
   * tasks, and `suite` is their hash.
   */
  shard?: { index: number; count: number; suite: string; tasks?: string[] };
  /** For a gate: the arguments of `compare` that say what is measured, and how. */
  command?: string[];
}

/** A function in a profile's call tree. */
export interface ProfileNode {
  /** Unique in the profile. */
  id: number;
  /** Lines and columns count from 0, and are -1 when unknown. */
  callFrame: {
    functionName: string;
    scriptId: string;
    url: string;
    lineNumber: number;
    columnNumber: number;
  };
  /** Samples taken in this function itself. */
  hitCount?: number;
  /** Those samples by their line, which here counts from 1. */
  positionTicks?: { line: number; ticks: number }[];
  /** The ids of its callees. */
  children?: number[];
}

/** The `.cpuprofile` format of Chrome DevTools, which counts in microseconds. */
export interface CpuProfile {
  /** The call tree, root first. */
  nodes: ProfileNode[];
  /** When the profile starts. */
  startTime: number;
  /** When it ends. */
  endTime: number;
  /** The id of the running node at each sample. */
  samples: number[];
  /** The time before each sample. */
  timeDeltas: number[];
}
