/** `--fail-above`: says why a gate fails or is undecided, and gives its exit code. */

import fs from "node:fs";
import { doubtsOn } from "../../lab/analysis/doubts.ts";
import { isUnbounded } from "../../lab/analysis/evidence.ts";
import { applyGate, type Check, type Judged } from "../../lab/analysis/gate.ts";
import { TRIALS_TO_SEE_RARE_MODE } from "../../lab/analysis/ratio.ts";
import { harmless } from "../../platform/text.ts";
import { conclusionOf } from "../../report/conclusion.ts";
import { WORDS } from "../../report/metrics.ts";
import { intervalOf, subjectOf } from "../../report/names.ts";
import { describeUnmeasured } from "../../report/notes.ts";
import { complain, print } from "../io/terminal.ts";

/** The most undecided checks that are listed one by one. */
const LISTED = 10;

/**
 * Explains the gate's outcome, then prints the conclusion, and returns the exit code. The
 * conclusion goes to stdout if `text` is set, and to stderr if the run has a gate. If both hold, it
 * goes to both, unless they are the same terminal or file.
 */
export async function conclude(run: Judged, text: boolean): Promise<number> {
  const code = run.gate ? explain(run) : 0;
  const conclusion = conclusionOf(run);
  if (!conclusion) return code;
  if (text) await print(`\n${harmless(conclusion)}\n`);
  if (run.gate && !(text && isOneStream())) complain(conclusion);
  return code;
}

function explain(run: Judged): number {
  const { failUnsure } = run.gate!;
  const { tripped, open, exitCode } = applyGate(run, run.gate!);
  // With --require-faster, only the conclusion is printed, as a program may read that sentence.
  if (run.gate!.requireFaster !== undefined) return exitCode;
  const level = failUnsure ? "error" : "warning";
  const why = ({ found, line }: Check): string =>
    found!.high <= 1 + line / 100
      ? `as it takes ${TRIALS_TO_SEE_RARE_MODE} processes to rule that out`
      : isUnbounded(found!)
      ? "as the measurements are too few or too coarse to tell"
      : "but not surely";
  // A ratio to zero bytes means nothing, so the new size is shown instead.
  const sizeOf = ({ of, metric, found }: Check): string =>
    metric !== "time" && of[metric]!.before === 0 && of[metric]!.after > 0
      ? `from nothing to ${WORDS[metric].format(of[metric]!.after)} a call`
      : `${isUnbounded(found!) ? "" : "a ratio of "}${intervalOf(found!)}`;
  const inWords = (check: Check, tense: "rose" | "mayHaveRisen"): string =>
    `${subjectOf(check.of)} ${WORDS[check.metric][tense]} by more than ${check.line}% (${
      sizeOf(check)
    })`;
  for (const check of tripped) complain(`error: ${inWords(check, "rose")}.`);
  // One doubt can leave several metrics of a task undecided. The set reports that doubt once.
  const reasons = new Set(open.map((check) => {
    const [doubt] = doubtsOn(check.of, check.metric);
    return doubt
      ? `${subjectOf(check.of)} cannot pass. ${doubt.message}`
      : `${inWords(check, "mayHaveRisen")}, ${why(check)}.`;
  }));
  for (const reason of [...reasons].slice(0, LISTED)) complain(`${level}: ${reason}`);
  if (reasons.size > LISTED) complain(`The gate is undecided on ${reasons.size - LISTED} more.`);
  const fatal = run.unmeasured?.filter(({ threw }) => !threw || failUnsure);
  for (const line of describeUnmeasured(fatal)) complain(`error: ${line}`);
  return exitCode;
}

/** Whether stdout and stderr end in one terminal or file, where a line would show twice. */
function isOneStream(): boolean {
  try {
    const [out, error] = [1, 2].map((descriptor) => fs.fstatSync(descriptor));
    return out.ino === error.ino && out.dev === error.dev;
  } catch {
    return false;
  }
}
