/** Tells a busy machine from noisy code, so that the one is not blamed on the other. */

import type { OtherWork } from "../../platform/processor.ts";
import type { RunPart } from "../run/run.ts";
import { SHAPES } from "./warnings.ts";

/** A machine is busy if other programs use this share of all its cores. */
const OF_THE_MACHINE = 0.35;
/**
 * So it is if a task lost this share of its time. Trials also lose some to one another, so it takes
 * more where other programs are not known to have used at least part of a core.
 */
const LOST = { toOthers: 0.1, toAnyone: 0.25, leastCores: 0.3 };

/** `lost` is the share of its time that a group spent waiting for a core. */
export function isBusy(lost: number, others: OtherWork | undefined): boolean {
  if (!others) return lost > LOST.toAnyone;
  return others.used / others.cores > OF_THE_MACHINE ||
    others.used > LOST.leastCores && lost > LOST.toOthers;
}

/** One warning takes the place of all that the noise would have caused. */
export function onBusyMachine({ results, comparisons, failures, warnings }: RunPart): RunPart {
  const message = "The machine is busy, so times may read long. Use a quieter one.";
  return {
    results: results.map((result) => ({
      ...result,
      warnings: result.warnings.filter(({ code }) => !SHAPES.includes(code)),
    })),
    comparisons: comparisons.map((comparison) => {
      const { note: _, noteCode, ...rest } = comparison;
      return noteCode?.startsWith("means") ? rest : comparison;
    }),
    failures,
    warnings: [{ code: "busy", message }, ...warnings],
  };
}
