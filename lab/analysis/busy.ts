/** Detects a busy machine, so that its noise is not blamed on the code. */

import type { OtherWork } from "../../platform/processor.ts";
import type { RunPart } from "../run/run.ts";
import { warningOf } from "../run/warning_texts.ts";
import { SHAPES } from "./warnings.ts";

/** A machine is busy if other programs use this share of all its cores. */
const OF_THE_MACHINE = 0.35;
/**
 * A machine is also busy if tasks lost too large a share of their time waiting for a core. The
 * limit is `toOthers` if other programs kept more than `leastCores` cores busy. If their use of the
 * cores is unknown, the limit is `toAnyone`. That limit is higher, because benchlab's own trials
 * also take time from one another.
 */
const LOST = { toOthers: 0.1, toAnyone: 0.25, leastCores: 0.3 };

/** `lost` is the share of its time that a group spent waiting for a core. */
export function isBusy(lost: number, others: OtherWork | undefined): boolean {
  if (!others) return lost > LOST.toAnyone;
  return others.used / others.cores > OF_THE_MACHINE ||
    others.used > LOST.leastCores && lost > LOST.toOthers;
}

/** Replaces the warnings and notes that noise can cause with one warning of a busy machine. */
export function onBusyMachine({ results, comparisons, failures, warnings }: RunPart): RunPart {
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
    warnings: [warningOf("busy"), ...warnings],
  };
}
