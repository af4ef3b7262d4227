/** What every format calls tasks, sides, failures and intervals. */

import { fullNameOf } from "../lab/run/identity.ts";
import type { Comparison, Failure, Result, Run } from "../lab/run/types.ts";
import { formatRatio } from "./units.ts";

/** The earlier side: the ref with its commit, if there is one. */
export function baseName({ base }: Pick<Run, "base">): string {
  if (!base) return "before";
  if (base.ref.startsWith("npm:")) return base.ref.slice("npm:".length);
  const commit = base.commit.slice(0, 7);
  return base.commit.startsWith(base.ref) ? commit : `${base.ref}@${commit}`;
}

export function sideName(run: Run, side: "before" | "after"): string {
  return side === "before" ? baseName(run) : run.base ? "working tree" : side;
}

export function describeEnvironment(
  { environment: { runtime, cpu, os } }: Pick<Run, "environment">,
): string {
  return [runtime, os, cpu].filter(Boolean).join(", ");
}

export function subjectOf(
  { name, group, side }: Pick<Result, "name" | "group"> & { side?: string },
): string {
  return JSON.stringify(fullNameOf({ group, name })) + (side ? ` (${side})` : "");
}

export function describeFailure({ name, group, side, phase, message }: Failure): string {
  const task = subjectOf({ name, group, side });
  if (phase === "load") return `Cannot load ${name}: ${message}`;
  return phase === "only" ? `${task}: ${message}` : `${task} failed in ${phase}: ${message}`;
}

/** At most `most` of the names, and how many more there are. */
export function namesOf(names: string[], most = 6): string {
  const more = names.length > most ? ` and ${names.length - most + 1} more` : "";
  return names.slice(0, more ? most - 1 : most).join(", ") + more;
}

type Ratio = Pick<Comparison, "ratio" | "low" | "high">;

export function isUnbounded({ ratio, low, high }: Ratio): boolean {
  return high > ratio * 1000 || low < ratio / 1000;
}

/** Rounded outwards, so that it never looks tighter than it is. */
export function intervalOf(comparison: Ratio): string {
  const { low, high } = comparison;
  if (isUnbounded(comparison)) return "no usable interval";
  return `${formatRatio(low, Math.floor)} to ${formatRatio(high, Math.ceil)}`;
}
