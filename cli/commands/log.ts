/** `benchlab log`. */

import fs from "node:fs";
import { warningOf, withManualEntry } from "../../lab/run/warning_texts.ts";
import { messageOf, quote } from "../../platform/errors.ts";
import { renderLog } from "../../report.ts";
import { describeTags } from "../../report/log_sections.ts";
import { namesOf } from "../../report/names.ts";
import { formatCount, plural } from "../../platform/units.ts";
import type { LogReader } from "../../timer/logs/reader.ts";
import { LogAnalysis } from "../../timer/logs/summary.ts";
import { describePlace, type LogSummary, OTHER } from "../../timer/types.ts";
import type { Flags } from "./flags.ts";
import { conclude } from "./gate.ts";
import { EXIT_INTERRUPTED, onInterrupt } from "../io/interrupt.ts";
import { DamagedGzip, readLines } from "../io/lines.ts";
import { complain, print, renderOptions, showProgress } from "../io/terminal.ts";
import { exists, realPath } from "../project/config.ts";
import { asUsage, fileError, UsageError } from "../usage_error.ts";

/** After this many lines, the progress line is updated and Ctrl-C is checked for. */
const PROGRESS_STEP = 100_000;

type Warnings = NonNullable<LogSummary["warnings"]>;

export async function execute(flags: Flags): Promise<number> {
  const [inputs, against] = [flags.inputs, flags.against].map(distinct);
  const { log: options, format, gate } = flags;
  if (inputs.length === 0) throw new UsageError("log takes one or more files, or - for stdin");
  if (gate && against.length === 0) {
    throw new UsageError("--fail-above needs an earlier log. Add --against FILE");
  }
  const analysis = asUsage(() => new LogAnalysis(options, against.length > 0));
  const { earlier, later } = analysis;
  const warnings: Warnings = [];
  const interrupt = new AbortController();
  const stopListening = onInterrupt(() => interrupt.abort());
  try {
    for (const input of against) await feed(earlier!, input, warnings, interrupt.signal);
    for (const input of inputs) await feed(later, input, warnings, interrupt.signal);
  } finally {
    stopListening();
    showProgress("");
  }
  const [summary, before] = [analysis.summary(), earlier?.summary()];
  if (before && inputs.length > 1) warnings.push(...misplacedFiles(flags, before, summary));
  if (warnings.length > 0) summary.warnings = [...warnings, ...summary.warnings ?? []];
  for (const { problems, damaged } of before ? [before, summary] : [summary]) {
    for (const problem of problems) {
      complain(`warning: ${describePlace(problem)}: skipped, as ${problem.message}`);
    }
    if (damaged > problems.length) {
      complain(`warning: ${plural(damaged - problems.length, "more damaged line")}`);
    }
  }
  for (const one of summary.warnings ?? []) complain(`warning: ${withManualEntry(one)}`);
  if (interrupt.signal.aborted && summary.records === 0) return EXIT_INTERRUPTED;
  checkFound(later, summary, flags, "");
  if (before) checkFound(earlier!, before, flags, " in the earlier log");
  warnOfMissingTags(summary, analysis.by);
  // The warnings have gone to stderr, so the text format leaves them out. The other formats also
  // carry them as data.
  await print(
    renderLog(format === "text" ? { ...summary, warnings: [] } : summary, renderOptions(format)),
  );
  if (interrupt.signal.aborted) return EXIT_INTERRUPTED;
  if (!gate) return 0;
  // `OTHER` is a request's time outside all its steps. That time is often too short to judge, and
  // the gate checks it anyway as part of the total, `tot`. So it is gated by itself only if it is
  // surely slower.
  const gated = summary.comparisons!.filter((c) => c.name !== OTHER || c.verdict === "slower");
  const comparisons = gated.map((c) => ({
    ...c,
    name: `${describeTags(c.tags)} ${c.name}`.trim(),
    ...c.statusShift && { inputs: ["their statuses"] },
  }));
  return conclude({ comparisons, gate }, format === "text");
}

function warnOfMissingTags({ groups, slowest }: LogSummary, wanted: string[]): void {
  const present = [...new Set(slowest.flatMap(({ tags }) => Object.keys(tags)))];
  const remedy = present.length > 0 ? ` For --by, the lines have ${namesOf(present)}.` : "";
  for (const tag of wanted) {
    if (groups.some(({ tags }) => Object.hasOwn(tags, tag))) continue;
    complain(`warning: No line has the tag ${quote(tag)}, so it makes no groups.${remedy}`);
  }
}

/** Drops repeats, as a file may be named twice: by two patterns, or through a link. */
function distinct(paths: string[]): string[] {
  const real = paths.map((path) =>
    path !== "-" && exists(path) && fs.statSync(path).isFile() ? realPath(path) : path
  );
  return paths.filter((_, i) => real.indexOf(real[i]) === i);
}

/**
 * Warns if files of the earlier log seem to be counted in the later log. The shell expands
 * `--against old.*.log` to several files, and only the first belongs to the flag.
 */
function misplacedFiles(
  { inputs, against, afterAgainst }: Flags,
  before: LogSummary,
  after: LogSummary,
): Warnings {
  const shared = (path: string): number =>
    [...path, ""].findIndex((char, i) => char !== against.at(-1)![i]);
  const least = Math.min(...inputs.map(shared));
  const named = afterAgainst.filter((path) => shared(path) > least);
  const [old, now] = [before, after].map(({ timeline }) => timeline?.dated ? timeline.spans : []);
  if (named.length === 0 && !(now[0]?.start < old[0]?.start)) return [];
  const sign = named.length > 0
    ? `${named.join(", ")} counts as the later log, but is named like the earlier one`
    : "The later log starts before the earlier one";
  return [warningOf("against", `${sign}.`)];
}

async function feed(
  reader: LogReader,
  input: string,
  warnings: Warnings,
  signal: AbortSignal,
): Promise<void> {
  if (signal.aborted) return;
  const name = input === "-" ? "stdin" : input;
  const stopped = (code: string, reason: string): void =>
    void warnings.push({
      code,
      message: `Nothing after ${describePlace(reader.place)} was read, as ${reason}.`,
    });
  const aborted = new Promise<void>((resolve) => signal.addEventListener("abort", () => resolve()));
  const reading = async (): Promise<void> => {
    let shown = 0;
    for await (const lines of readLines(input)) {
      if (signal.aborted) return;
      reader.addText(lines);
      const { line } = reader.place;
      if (line < shown + PROGRESS_STEP) continue;
      showProgress(`${formatCount(shown = line - line % PROGRESS_STEP)} lines: ${name}`);
      await new Promise((resolve) => setTimeout(resolve));
    }
  };
  reader.open(name);
  try {
    await Promise.race([reading(), aborted]);
  } catch (thrown) {
    if (thrown instanceof DamagedGzip) return stopped("cut-short", messageOf(thrown));
    throw thrown instanceof RangeError
      ? new UsageError(thrown.message)
      : fileError("read", name, thrown);
  }
  if (signal.aborted) stopped("interrupted", "it was interrupted");
}

function checkFound(
  { timerLines }: LogReader,
  { records, skipped }: LogSummary,
  { log }: Flags,
  where: string,
): void {
  if (timerLines === 0) {
    throw new UsageError(
      `No timer line found${where} among ${plural(skipped, "line")}. ` +
        'One looks like "0=12:34:56.123; tot=0.504; db=0.450".',
    );
  }
  if (records > 0) return;
  const wanted = [
    ...log.where ?? [],
    describeTags(log.trace ?? {}),
    log.since && `since ${log.since}`,
    log.until && `until ${log.until}`,
  ].filter(Boolean).join(" ");
  const hasBareTime = log.where?.some((one) => /^tot[<>]=?[\d.]+$/.test(one));
  throw new UsageError(
    `No line${where} matches ${wanted}, of ${plural(timerLines, "timer line")}.` +
      (hasBareTime ? " A time without a unit is in seconds. For milliseconds, write 10ms." : ""),
  );
}
