/**
 * What the engines' samplers have in common. Each sample is a call stack, and each level of the
 * stack may record the line that was running.
 */

import type { CpuProfile, Note, ProfileNode } from "../run/types.ts";
import type { Frame } from "./sources.ts";

/**
 * One level of a stack: a function, and the position in it at which the sample was taken. The
 * position is in the text that the engine ran, which may differ from the user's source.
 */
export interface Step {
  callFrame: Frame;
  /** From 0. */
  at?: { line: number; column?: number };
  /** Why `at` may be wrong, as a sentence for the user. */
  uncertain?: string;
}

/** A profile in which a function has a node for each position in it. */
export interface Samples extends CpuProfile {
  nodes: (ProfileNode & Step)[];
  /**
   * Problems with optimising that the engine reported, each with its position. For example, a
   * property access met objects of many shapes.
   */
  notes?: (Note & { step: Step })[];
}

export interface Sampler {
  /** Drops the samples so far. The engine's compiled code stays. */
  restart?(): Promise<void>;
  /** Is called between timed spans, for a sampler whose data would pile up. */
  tidy?(): void;
  stop(): Promise<Samples>;
  close(): void;
}

/**
 * The interval between samples that the inspector is asked for, in microseconds. The inspector
 * really takes only about half as many samples.
 */
export const SAMPLING_INTERVAL = 100;

export function bareFrame(functionName: string): Frame {
  return { functionName, scriptId: "0", url: "", lineNumber: -1, columnNumber: -1 };
}

/**
 * Stands for the engine's own code in a stack. In a `.cpuprofile`, its samples count for the line
 * that called that code.
 */
export const BUILT_IN: Step = { callFrame: bareFrame("(built-in)") };

/** Joins stacks into a call tree. Equal steps must be the same object. */
export class Stacks {
  readonly samples: Samples = {
    nodes: [{ id: 0, callFrame: bareFrame("(root)"), children: [] }],
    startTime: NaN,
    endTime: NaN,
    samples: [],
    timeDeltas: [],
  };
  /** For each node, the ids of its children. */
  readonly #children: Map<Step, number>[] = [new Map()];

  /** `time` is in microseconds, and the outermost step comes first. */
  add(time: number, steps: Step[]): void {
    const all = this.samples;
    let id = 0;
    for (const step of steps) {
      if (!this.#children[id].has(step)) {
        this.#children[id].set(step, all.nodes.length);
        all.nodes[id].children!.push(all.nodes.length);
        all.nodes.push({ ...step, id: all.nodes.length, children: [] });
        this.#children.push(new Map());
      }
      id = this.#children[id].get(step)!;
    }
    if (all.samples.length === 0) all.startTime = all.endTime = time;
    all.samples.push(id);
    all.timeDeltas.push(time - all.endTime);
    all.endTime = time;
  }
}
