/** Checks that data from outside is a run of format version 1. docs/formats.md describes it. */

import { map } from "../../platform/lists.ts";
import { quote } from "../../platform/errors.ts";
import { isObject } from "../../platform/values.ts";
import { PERCENTILES } from "./run.ts";
import type { CpuProfile, Run } from "./types.ts";

/** Throws a `Mismatch` unless the value at `path` fits. */
type Check = (value: unknown, path: string) => void;

class Mismatch extends Error {}

const is = (expected: string, holds: (value: unknown) => boolean): Check => (value, path) => {
  if (!holds(value)) throw new Mismatch(`${path} must be ${expected}, received ${quote(value)}`);
};
const optional = (check: Check): Check => (value, path) => {
  if (value !== undefined && value !== null) check(value, path);
};
const oneOf = (...values: string[]) => is(values.join(" or "), (v) => values.includes(v as string));
const listOf = (check: Check, least = 0): Check => (value, path) => {
  is(least ? "a list that is not empty" : "a list", (v) => Array.isArray(v) && v.length >= least)(
    value,
    path,
  );
  (value as unknown[]).forEach((item, i) => check(item, `${path}[${i}]`));
};
const anObject = is("an object", (value) => isObject(value) && !Array.isArray(value));
const shape = (fields: Record<string, Check>): Check => (value, path) => {
  anObject(value, path);
  for (const [key, check] of Object.entries(fields)) {
    check((value as Record<string, unknown>)[key], path ? `${path}.${key}` : key);
  }
};

const text = is("a string", (value) => typeof value === "string");
const number = is("a number", Number.isFinite);
const amount = is("a number, 0 or more", (v) => Number.isFinite(v) && v as number >= 0);
const count = is("a positive integer", (v) => Number.isInteger(v) && v as number > 0);
const identity = {
  name: text,
  group: optional(text),
  origin: optional(text),
  side: optional(oneOf("before", "after")),
  runtime: optional(text),
};
const warnings = listOf(shape({ code: text, message: text }));

const profileFields = shape({
  nodes: listOf(
    shape({
      id: number,
      callFrame: shape({ functionName: text, url: text, lineNumber: number }),
      children: optional(listOf(number)),
    }),
    1,
  ),
  samples: listOf(number),
  timeDeltas: listOf(number),
});

const profile: Check = (value, path) => {
  profileFields(value, path);
  const { nodes, samples, timeDeltas } = value as CpuProfile;
  const unclaimed = new Set(nodes.slice(1).map(({ id }) => id));
  const tree = !unclaimed.has(nodes[0].id) && unclaimed.size === nodes.length - 1 &&
    nodes.every((node) => (node.children ?? []).every((id) => unclaimed.delete(id)));
  if (!tree || samples.length !== timeDeltas.length) {
    throw new Mismatch(`${path} must be a call tree with a time for each sample`);
  }
};

const params: Check = (value, path) => {
  anObject(value, path);
  for (const [key, item] of Object.entries(value as object)) {
    is("a string, number or boolean", (v) => typeof v !== "object")(item, `${path}.${key}`);
  }
};

const taskName = { name: text, group: optional(text), origin: text };
const taskNames = optional(listOf(shape(taskName)));

const explanation = { name: text, location: text, before: amount, after: amount };
const byFunction = optional(listOf(shape(explanation)));
const sourceLine = { line: number, text, share: amount };

const interval = { ratio: amount, low: amount, high: amount, atMost: optional(amount) };
const change = optional(shape({ before: amount, after: amount, ...interval }));
const range = optional(listOf(amount, 2));
const percentages = {
  failAbove: optional(amount),
  memory: optional(amount),
  p99: optional(amount),
};
const lines = optional(shape(percentages));

const runFields = shape({
  environment: shape({
    runtime: text,
    cpu: optional(text),
    os: optional(text),
    date: text,
    commit: optional(text),
  }),
  results: listOf(shape({
    ...identity,
    elapsed: amount,
    totalTime: amount,
    iterations: count,
    batch: count,
    timing: listOf(amount, 1),
    percentiles: shape(Object.fromEntries(map(PERCENTILES, (p) => [p, amount]))),
    mean: amount,
    // JSON writes the rate of a median of zero as null.
    medianRate: optional(is("a number", (value) => typeof value === "number")),
    warnings,
    profile: optional(profile),
    hotLines: optional(listOf(shape({
      ...sourceLine,
      url: text,
      notes: optional(warnings),
      builtIn: optional(text),
      uncertain: optional(text),
    }))),
    hotFunctions: optional(listOf(shape({
      ...{ name: text, url: text, line: number, share: amount },
      total: optional(amount),
      calls: optional(amount),
      calledFrom: optional(listOf(text)),
      source: optional(listOf(shape(sourceLine))),
    }))),
    clockCost: optional(amount),
    params: optional(params),
    allocated: optional(amount),
    kept: optional(amount),
    ranges: optional(shape({ allocated: range, kept: range })),
    allocators: optional(listOf(shape({ name: text, url: text, line: number, bytes: amount }))),
    throughput: optional(shape({ unit: text, perSecond: amount })),
    growsAtMost: optional(number),
  })),
  comparisons: listOf(shape({
    ...identity,
    baseline: text,
    ...interval,
    allocated: change,
    kept: change,
    p99: change,
    allocators: byFunction,
    lines,
    verdict: oneOf("faster", "slower", "same", "unsure"),
    doubts: optional(listOf(shape({ code: text, message: text, metric: optional(text) }))),
    note: optional(text),
    noteCode: optional(text),
    processes: optional(count),
    modes: optional(listOf(
      shape({ of: oneOf("task", "baseline"), seconds: amount, ratio: amount, processes: count }),
      2,
    )),
    inputs: optional(listOf(text)),
    reachedBy: optional(text),
    packages: optional(listOf(text)),
    calls: byFunction,
    explanation: byFunction,
    changedLines: optional(
      listOf(shape({ ...explanation, textBefore: optional(text), textAfter: optional(text) })),
    ),
  })),
  failures: listOf(shape({ ...identity, phase: text, message: text, stack: optional(text) })),
  threshold: optional(amount),
  warnings: optional(warnings),
  base: optional(shape({ ref: text, commit: text })),
  gate: optional(shape({ ...percentages, requireFaster: optional(amount) })),
  growth: optional(
    listOf(shape({ ...taskName, param: text, exponent: number, low: number, high: number })),
  ),
  added: taskNames,
  removed: taskNames,
  unmeasured: optional(listOf(shape({ ...taskName, reason: text }))),
  untouched: taskNames,
  unreached: optional(listOf(shape({ name: text, location: text }))),
  unloaded: optional(listOf(text)),
  changedBenchmarks: optional(listOf(text)),
  shard: optional(shape({ index: count, count, suite: text, tasks: optional(listOf(text)) })),
  command: optional(listOf(text)),
});

/** A run nests eight levels deep. The higher limit leaves room for fields of later releases. */
const MAX_DEPTH = 100;

function nestsDeeper(value: unknown, levels: number): boolean {
  return isObject(value) &&
    (levels === 0 || Object.values(value).some((item) => nestsDeeper(item, levels - 1)));
}

/** Returns the value if it is a run. Fields that it does not know are left alone. */
export function checkRun(value: unknown, source: string): Run {
  const refuse = (reason: string) => new TypeError(`Cannot read ${source}: ${reason}`);
  if (!isObject(value) || value.format !== "benchlab") {
    throw refuse('it is not a benchlab run, as it lacks "format": "benchlab"');
  }
  if (typeof value.version === "number" && value.version > 1) {
    throw refuse(
      `its format version ${value.version} is newer than 1. Upgrade benchlab to open it`,
    );
  }
  if (value.version !== 1) throw refuse(`version must be 1, received ${quote(value.version)}`);
  if (nestsDeeper(value, MAX_DEPTH)) throw refuse(`a saved run may nest ${MAX_DEPTH} levels deep`);
  try {
    runFields(value, "");
  } catch (thrown) {
    throw thrown instanceof Mismatch ? refuse(thrown.message) : thrown;
  }
  return value as unknown as Run;
}
