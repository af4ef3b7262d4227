/** Cuts the samples of a whole run down to `doTask` and what it calls. */

import { TIMED_FRAME } from "../../platform/engine.ts";
import { median } from "../analysis/summary.ts";
import { isOwnCode } from "../run/failure.ts";
import type { CpuProfile, ProfileNode } from "../run/types.ts";
import { bareFrame, BUILT_IN, type Samples, type Step } from "./samples.ts";
import type { Frame, Sources } from "./sources.ts";

export interface Cut {
  /** The start and end of each timed span on the profile's clock: `[start, end, start, end, …]`. */
  windows: number[];
  /** Whether only a part of each call was timed. */
  partial: boolean;
  /** The names of the task's hooks. After an `await`, a hook's stack may still show its name. */
  hookNames: string[];
}

/** A stack within the task, from its innermost step outwards. */
export interface Stack {
  step: Step;
  outer?: Stack;
}

/** Where the samples of a node of the whole run's profile go in the task's profile. */
interface Place {
  under: "nothing" | "harness" | "loop" | "task" | "clock";
  /** Set if the stack shows that the timed loop made the call. */
  sure?: boolean;
  target?: ProfileNode;
  stack?: Stack;
}

/** Chrome DevTools takes a start of zero for a missing one, and then draws nothing. */
const START_TIME = 1_000_000;
const NO_CODE = new Set(["(root)", "(program)", "(idle)"]);
/**
 * Matches the URLs of the runtime's own modules. After an `await`, frames of the runtime's event
 * loop appear as the callers of the user's code.
 */
const PLUMBING = /^(?:ext:|node:|internal:)/;

/** Gives the task's profile, and the microseconds that were sampled in each of its stacks. */
export function cutProfile(
  all: Samples,
  cut: Cut,
  sources: Sources,
): { profile: CpuProfile; times: Map<Stack, number> } {
  const tree = new Tree(sources);
  const places = placeNodes(all, tree, cut);
  const { windows } = cut;
  const samples: number[] = [];
  const timeDeltas: number[] = [];
  const times = new Map<Stack, number>();
  // Bun takes no samples while it waits, so a sample's time is capped to leave the wait out. The
  // cap comes from the first samples, which are of the marker function and contain no wait.
  const longest = median(all.timeDeltas.slice(0, 50)) * 3;
  let time = all.startTime;
  let next = 0;
  for (const [i, id] of all.samples.entries()) {
    time += all.timeDeltas[i];
    while (next < windows.length && windows[next + 1] < time) next += 2;
    const { target, sure, stack } = places.get(id) ?? {};
    if (!target || !stack || next >= windows.length || time < windows[0]) continue;
    if (time < windows[next] && (!sure || cut.partial)) continue;
    const delta = Math.max(0, Math.round(Math.min(all.timeDeltas[i], longest)));
    tree.count(target, stack);
    samples.push(target.id);
    timeDeltas.push(delta);
    times.set(stack, (times.get(stack) ?? 0) + delta);
  }
  const endTime = timeDeltas.reduce((total, delta) => total + delta, START_TIME);
  const nodes = tree.sampledNodes();
  return { profile: { nodes, startTime: START_TIME, endTime, samples, timeDeltas }, times };
}

function placeNodes({ nodes }: Samples, tree: Tree, { hookNames }: Cut): Map<number, Place> {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const places = new Map<number, Place>();
  // Engines drop the task's own frame after an `await` or a tail call, so every stack is put under
  // one `doTask` node.
  const task = tree.child(tree.root, bareFrame("doTask"));
  const queue: [Samples["nodes"][number], Place][] = [[nodes[0], { under: "nothing" }]];
  for (const [node, above] of queue) {
    const frame = node.callFrame;
    const name = frame.functionName;
    const stack = { step: node, outer: above.stack };
    let place = above;
    if (name.startsWith(TIMED_FRAME)) place = { under: "loop" };
    else if (name === "benchlabClock") place = { under: "clock" };
    else if (isOwnCode(frame.url) && (above.under === "loop" || above.under === "task")) {
      // This is an adapter around the task, or a function that the worker has wrapped.
      place = above;
    } else if (
      isOwnCode(frame.url) || name.startsWith("benchlab") ||
      above.under === "nothing" && hookNames.includes(name)
    ) {
      place = { under: "harness" };
    } else if (above.under === "task") {
      const hasNoNode = frame === BUILT_IN.callFrame || isAsyncShell(above.stack!.step, node);
      place = {
        ...above,
        stack,
        target: hasNoNode ? above.target : tree.child(above.target!, frame),
      };
    } else if (above.under === "loop" || above.under === "nothing") {
      const outside = NO_CODE.has(name) || frame === BUILT_IN.callFrame ||
        PLUMBING.test(frame.url) && above.under === "nothing";
      if (!outside) {
        const own = name === "doTask";
        if (own) task.callFrame = tree.mapped(frame);
        const target = own ? task : tree.child(task, frame);
        place = { under: "task", sure: above.under === "loop", target, stack };
      }
    }
    places.set(node.id, place);
    for (const child of node.children ?? []) queue.push([byId.get(child)!, place]);
  }
  return places;
}

/**
 * Bun shows an async function as two frames with the same name and line. The two frames differ in
 * their column or their `scriptId`. The frames of a recursive call differ in neither.
 */
function isAsyncShell({ callFrame: caller }: Step, { callFrame: frame }: Step): boolean {
  const isOnSameLine = caller.functionName === frame.functionName && frame.url !== "" &&
    caller.url === frame.url && caller.lineNumber === frame.lineNumber;
  return isOnSameLine &&
    (caller.columnNumber === frame.columnNumber
      ? caller.scriptId !== frame.scriptId
      : frame.functionName !== "");
}

class Tree {
  readonly root: ProfileNode = { id: 1, callFrame: bareFrame("(root)"), hitCount: 0, children: [] };
  readonly #nodes = [this.root];
  readonly #byPath = new Map<string, ProfileNode>();
  readonly #sources: Sources;

  constructor(sources: Sources) {
    this.#sources = sources;
  }

  mapped(frame: Frame): Frame {
    const start = { url: frame.url, line: frame.lineNumber, column: frame.columnNumber };
    const { url, line, column = -1 } = this.#sources.forProfile(start);
    return { ...frame, scriptId: "0", url, lineNumber: line, columnNumber: column };
  }

  child(parent: ProfileNode, frame: Frame): ProfileNode {
    const key = [parent.id, frame.functionName, frame.url, frame.lineNumber].join("\n");
    let node = this.#byPath.get(key);
    if (!node) {
      const callFrame = this.mapped(frame);
      node = { id: this.#nodes.length + 1, callFrame, hitCount: 0, children: [] };
      this.#nodes.push(node);
      this.#byPath.set(key, node);
      parent.children!.push(node.id);
    }
    return node;
  }

  /** Counts a sample for a node, and for the source line at which the sample was taken. */
  count(node: ProfileNode, stack: Stack): void {
    node.hitCount!++;
    while (stack.step.callFrame === BUILT_IN.callFrame) stack = stack.outer!;
    const { at, callFrame: { url } } = stack.step;
    if (!at || !url) return;
    const line = this.#sources.forProfile({ url, ...at }).line + 1;
    const known = (node.positionTicks ??= []).find((one) => one.line === line);
    if (known) known.ticks++;
    else node.positionTicks.push({ line, ticks: 1 });
  }

  /** The tree's nodes, without the branches that only warm-up or hooks ran. */
  sampledNodes(): ProfileNode[] {
    const kept = new Set([1, 2]);
    for (const node of this.#nodes.toReversed()) {
      node.children = node.children!.filter((id) => kept.has(id));
      if (node.hitCount || node.children.length > 0) kept.add(node.id);
    }
    return this.#nodes.filter((node) => kept.has(node.id));
  }
}
