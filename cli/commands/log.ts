/** `benchlab log`. */

import process from "node:process";
import { messageOf, quote } from "../../platform/errors.ts";
import { renderLog } from "../../report.ts";
import { describeTags } from "../../report/log_sections.ts";
import { formatCount, plural } from "../../report/units.ts";
import type { LogReader } from "../../timer/logs/reader.ts";
import { LogAnalysis } from "../../timer/logs/summary.ts";
import { describePlace, type LogSummary } from "../../timer/types.ts";
import type { Flags } from "./flags.ts";
import { conclude } from "./gate.ts";
import { DamagedGzip, readLines } from "../io/lines.ts";
import { complain, print, renderOptions, showProgress } from "../io/terminal.ts";
import { asUsage, fileError, UsageError } from "../usage_error.ts";

/** Lines between updates of the progress line, and between looks for Ctrl-C. */
const PROGRESS_STEP = 100_000;

type Warnings = NonNullable<LogSummary["warnings"]>;

export async function execute(flags: Flags): Promise<number> {
  const { inputs, against, log: options, format, gate } = flags;
  if (inputs.length === 0) throw new UsageError("log takes one or more files, or - for stdin");
  if (gate && against.length === 0) {
    throw new UsageError("--fail-above needs an earlier log. Add --against FILE");
  }
  const analysis = asUsage(() => new LogAnalysis(options, against.length > 0));
  const { earlier, later } = analysis;
  const warnings: Warnings = [];
  const interrupt = new AbortController();
  const onInterrupt = (): void => interrupt.abort();
  process.once("SIGINT", onInterrupt);
  try {
    for (const input of against) await feed(earlier!, input, warnings, interrupt.signal);
    for (const input of inputs) await feed(later, input, warnings, interrupt.signal);
  } finally {
    process.off("SIGINT", onInterrupt);
    showProgress("");
  }
  const cutShort = warnings.length > 0;
  const summary = analysis.summary();
  if (cutShort) summary.warnings = [...warnings, ...summary.warnings ?? []];
  const before = earlier?.summary();
  for (const { problems, damaged } of before ? [before, summary] : [summary]) {
    for (const problem of problems) {
      complain(`warning: ${describePlace(problem)}: skipped, as ${problem.message}`);
    }
    if (damaged > problems.length) {
      complain(`warning: ${plural(damaged - problems.length, "more damaged line")}`);
    }
  }
  for (const { message } of summary.warnings ?? []) complain(`warning: ${message}`);
  if (interrupt.signal.aborted && summary.records === 0) return 130;
  checkFound(later, summary, flags, "");
  if (before) checkFound(earlier!, before, flags, " in the earlier log");
  for (const tag of [options.by ?? []].flat()) {
    if (!summary.groups.some(({ tags }) => Object.hasOwn(tags, tag))) {
      complain(`warning: No line has the tag ${quote(tag)}.`);
    }
  }
  // In text, warnings are diagnostics. The other formats also carry them as data.
  await print(
    renderLog(format === "text" ? { ...summary, warnings: [] } : summary, renderOptions(format)),
  );
  if (interrupt.signal.aborted) return 130;
  if (!gate) return 0;
  const comparisons = summary.comparisons!.map((c) => ({
    ...c,
    name: `${describeTags(c.tags)} ${c.name}`.trim(),
  }));
  return conclude({ comparisons, gate }, format === "text");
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
  throw new UsageError(
    `No line${where} matches ${wanted}, of ${plural(timerLines, "timer line")}.`,
  );
}
