/** `benchlab log`. */

import { quote } from "../../platform/errors.ts";
import { renderLog } from "../../report.ts";
import { describeTags } from "../../report/log_sections.ts";
import { formatCount, plural } from "../../report/units.ts";
import { LogReader } from "../../timer/logs/reader.ts";
import { describePlace } from "../../timer/types.ts";
import type { Flags } from "../flags.ts";
import { readLines } from "../lines.ts";
import { complain, print, renderOptions, showProgress } from "../terminal.ts";
import { fileError, UsageError } from "../usage_error.ts";

/** Lines between updates of the progress line. */
const PROGRESS_STEP = 100_000;

export async function execute({ inputs, log: options, format }: Flags): Promise<number> {
  if (inputs.length === 0) throw new UsageError("log takes one or more files, or - for stdin");
  const reader = new LogReader(options);
  let count = 0;
  for (const input of inputs) {
    const name = input === "-" ? "stdin" : input;
    reader.open(name);
    try {
      for await (const lines of readLines(input)) {
        count += reader.addAll(lines);
        if (count >= PROGRESS_STEP) {
          showProgress(`${formatCount(count - count % PROGRESS_STEP)} lines: ${name}`);
        }
      }
    } catch (thrown) {
      throw thrown instanceof RangeError
        ? new UsageError(thrown.message)
        : fileError("read", name, thrown);
    }
  }
  showProgress("");

  const summary = reader.summary();
  const { problems, damaged, groups } = summary;
  for (const problem of problems) {
    complain(`warning: ${describePlace(problem)}: skipped, as ${problem.message}`);
  }
  if (damaged > problems.length) {
    complain(`warning: ${plural(damaged - problems.length, "more damaged line")}`);
  }
  if (reader.timerLines === 0) {
    throw new UsageError(
      `No timer line found among ${
        plural(summary.skipped, "line")
      }. One looks like "0=12:34:56.123; tot=0.504; db=0.450".`,
    );
  }
  if (summary.records === 0) {
    const wanted = describeTags({ ...options.where, ...options.trace });
    throw new UsageError(
      `No line matches ${wanted}, of ${plural(reader.timerLines, "timer line")}.`,
    );
  }
  for (const tag of [options.by ?? []].flat()) {
    if (!groups.some(({ tags }) => Object.hasOwn(tags, tag))) {
      complain(`warning: No line has the tag ${quote(tag)}.`);
    }
  }
  await print(renderLog(summary, renderOptions(format)));
  return 0;
}
