/** What reports say of each metric, and of growth. */

import type { Check } from "../lab/analysis/gate.ts";
import { powerOf } from "../lab/analysis/growth.ts";
import type { Growth } from "../lab/run/types.ts";
import { formatBytes, formatTime } from "./units.ts";

interface Words {
  title: string;
  format(figure: number): string;
  /** Each follows a task's name, and comes before "by more than 5%". */
  rose: string;
  mayHaveRisen: string;
  /** Follows a task's name and a factor, and comes before its baseline. */
  timesAs(factor: string): string;
}

export const WORDS: Record<Check["metric"], Words> = {
  time: {
    title: "Time",
    format: formatTime,
    rose: "got slower",
    mayHaveRisen: "may be slower",
    timesAs: (factor) => `takes ${factor} the time of`,
  },
  allocated: {
    title: "Allocated",
    format: formatBytes,
    rose: "allocated more",
    mayHaveRisen: "may allocate more",
    timesAs: (factor) => `allocates ${factor} as much as`,
  },
  kept: {
    title: "Kept",
    format: formatBytes,
    rose: "kept more memory",
    mayHaveRisen: "may keep more memory",
    timesAs: (factor) => `keeps ${factor} as much as`,
  },
  p99: {
    title: "p99",
    format: formatTime,
    rose: "got slower at p99",
    mayHaveRisen: "may be slower at p99",
    timesAs: (factor) => `has ${factor} the p99 of`,
  },
};

/** What follows a task's name. */
export function describeGrowth(growth: Growth): string {
  return growth.bends
    ? `follows no power law; at its largest sizes it grows as ${powerOf(growth)}`
    : `grows as ${powerOf(growth)}`;
}
