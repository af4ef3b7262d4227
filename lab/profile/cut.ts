/** Cuts a profile of a whole run down to `doTask` and what it calls. */

import { TIMED_FRAME } from "../../platform/engine.ts";
import { median } from "../analysis/summary.ts";
import type { CpuProfile, ProfileNode } from "../run/types.ts";
import { toSourcePosition } from "./source_position.ts";

type Frame = ProfileNode["callFrame"];

export interface Cut {
  /** Start and end of each timed span, in turn, on the profile's clock. */
  windows: number[];
  /** Whether only a part of each call was timed. */
  partial: boolean;
  /** The names of its hooks, which their continuations may still show. */
  hookNames: string[];
}

/** Where a node's samples go. `sure` when its stack alone shows that the timed loop called it. */
interface Place {
  under: "nothing" | "harness" | "loop" | "task" | "clock";
  sure?: boolean;
  target?: ProfileNode;
}

/** Undefined in a bundle, where the user's code has the same address. */
const HARNESS_FOLDER = /^(?:file:\/\/)?(.*\/lab\/)profile\/cut\.[jt]s$/.exec(import.meta.url)?.[1];
/** Chrome DevTools takes a start of zero for a missing one, and then draws nothing. */
const START_TIME = 1_000_000;
const NO_CODE = new Set(["(root)", "(program)", "(idle)"]);
/** Frames of the runtime's event loop, above the user's continuation. */
const PLUMBING = /^(?:ext:|node:|internal:)/;

function bareFrame(functionName: string): Frame {
  return { functionName, scriptId: "0", url: "", lineNumber: -1, columnNumber: -1 };
}

export function cutProfile(profile: CpuProfile, cut: Cut): CpuProfile {
  const tree = new Tree();
  const places = placeNodes(profile, tree, cut);
  const { windows } = cut;
  const samples: number[] = [];
  const timeDeltas: number[] = [];
  // Bun takes no samples while it waits, and the next sample must not be billed for the wait.
  // The first samples are of the marker, which never waits.
  const longest = median(profile.timeDeltas.slice(0, 50)) * 3;
  let time = profile.startTime;
  let next = 0;
  for (const [i, id] of profile.samples.entries()) {
    time += profile.timeDeltas[i];
    while (next < windows.length && windows[next + 1] < time) next += 2;
    const { target, sure } = places.get(id) ?? {};
    if (!target || next >= windows.length || time < windows[0]) continue;
    if (time < windows[next] && (!sure || cut.partial)) continue;
    target.hitCount!++;
    samples.push(target.id);
    timeDeltas.push(Math.max(0, Math.round(Math.min(profile.timeDeltas[i], longest))));
  }
  const endTime = timeDeltas.reduce((total, delta) => total + delta, START_TIME);
  return { nodes: tree.sampledNodes(), startTime: START_TIME, endTime, samples, timeDeltas };
}

function placeNodes(
  profile: CpuProfile,
  tree: Tree,
  { hookNames }: Cut,
): Map<number, Place> {
  const byId = new Map(profile.nodes.map((node) => [node.id, node]));
  const places = new Map<number, Place>();
  // Engines drop the task's own frame from continuations and tail calls, so all hangs under one.
  const task = tree.child(tree.root, bareFrame("doTask"));
  const queue: [ProfileNode, Place, Frame?][] = [[profile.nodes[0], { under: "nothing" }]];
  for (const [node, above, caller] of queue) {
    const frame = node.callFrame;
    const name = frame.functionName;
    let place = above;
    if (name.startsWith(TIMED_FRAME)) place = { under: "loop" };
    else if (name === "benchlabClock") place = { under: "clock" };
    else if (
      HARNESS_FOLDER && frame.url.includes(HARNESS_FOLDER) || name.startsWith("benchlab") ||
      above.under === "nothing" && hookNames.includes(name)
    ) {
      place = { under: "harness" };
    } else if (above.under === "task") {
      const target = isAsyncShell(caller!, frame) ? above.target : tree.child(above.target!, frame);
      place = { ...above, target };
    } else if (above.under === "loop" || above.under === "nothing") {
      const outside = NO_CODE.has(name) || PLUMBING.test(frame.url) && above.under === "nothing";
      if (!outside) {
        const own = name === "doTask";
        if (own) task.callFrame = toSourcePosition(frame);
        const target = own ? task : tree.child(task, frame);
        place = { under: "task", sure: above.under === "loop", target };
      }
    }
    places.set(node.id, place);
    for (const child of node.children ?? []) queue.push([byId.get(child)!, place, frame]);
  }
  return places;
}

/** Bun shows an async function as two frames of one name. Recursion repeats the position too. */
function isAsyncShell(caller: Frame, frame: Frame): boolean {
  return caller.functionName === frame.functionName && caller.url === frame.url &&
    frame.functionName !== "" && caller.lineNumber === frame.lineNumber &&
    caller.columnNumber !== frame.columnNumber;
}

class Tree {
  readonly root: ProfileNode = { id: 1, callFrame: bareFrame("(root)"), hitCount: 0, children: [] };
  readonly #nodes = [this.root];
  readonly #byPath = new Map<string, ProfileNode>();

  child(parent: ProfileNode, frame: Frame): ProfileNode {
    const key = [parent.id, frame.functionName, frame.url, frame.lineNumber].join("\n");
    let node = this.#byPath.get(key);
    if (!node) {
      const callFrame = toSourcePosition(frame);
      node = { id: this.#nodes.length + 1, callFrame, hitCount: 0, children: [] };
      this.#nodes.push(node);
      this.#byPath.set(key, node);
      parent.children!.push(node.id);
    }
    return node;
  }

  /** Without the branches that only warm-up or hooks ran. */
  sampledNodes(): ProfileNode[] {
    const kept = new Set([1, 2]);
    for (const node of this.#nodes.toReversed()) {
      node.children = node.children!.filter((id) => kept.has(id));
      if (node.hitCount || node.children.length > 0) kept.add(node.id);
    }
    return this.#nodes.filter((node) => kept.has(node.id));
  }
}
