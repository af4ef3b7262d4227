/** Times by function, from a CPU profile. In seconds. */

import type { CpuProfile, HotFunction } from "../lab/run/types.ts";

export interface Call {
  name: string;
  /** `file:line`, or nothing for native code. */
  place: string;
  self: number;
  total: number;
  depth: number;
  /**
   * Where the call starts in a flame graph: its caller's offset, plus the totals of that caller's
   * earlier callees.
   */
  offset: number;
}

/** Every call path under the root, each before its callees. */
export function callsOf({ nodes, samples, timeDeltas }: CpuProfile): Call[] {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const self = new Map<number, number>();
  samples.forEach((id, i) => self.set(id, (self.get(id) ?? 0) + timeDeltas[i] / 1e6));
  const calls: (Call & { parent?: Call })[] = [];
  const stack = (nodes[0].children ?? []).map((id): [number, Call?] => [id]);
  for (let top; (top = stack.pop());) {
    const [id, parent] = top;
    const { callFrame, children = [] } = byId.get(id)!;
    const own = self.get(id) ?? 0;
    const call = {
      name: callFrame.functionName || "(anonymous)",
      place: placeOf(callFrame),
      self: own,
      total: own,
      depth: parent ? parent.depth + 1 : 0,
      offset: 0,
      parent,
    };
    calls.push(call);
    for (const child of children?.toReversed() ?? []) stack.push([child, call]);
  }
  for (const call of calls.toReversed()) if (call.parent) call.parent.total += call.total;
  const edges = [0];
  for (const call of calls) {
    call.offset = edges[call.depth + 1] = edges[call.depth];
    edges[call.depth] += call.total;
  }
  return calls;
}

export function placeOf({ url, lineNumber }: { url: string; lineNumber: number }): string {
  const file = url.replace(/[?#].*/s, "").replace(/.*[\\/]/s, "");
  return file && lineNumber >= 0 ? `${file}:${lineNumber + 1}` : file;
}

export function profileTime(calls: Call[]): number {
  return calls.reduce((total, call) => total + call.self, 0);
}

/** Derives hot functions from a profile, for a saved run whose results lack `hotFunctions`. */
export function hotFunctionsOf(profile: CpuProfile): HotFunction[] {
  const calls = callsOf(profile);
  const all = profileTime(calls);
  const functions = new Map<string, HotFunction & { total: number; reach: number }>();
  for (const { name, place, self, total, offset } of calls) {
    const [, url, line = 0] = /^(.*?)(?::(\d+))?$/s.exec(place)!;
    const key = `${name}\n${place}`;
    const sum = functions.get(key) ??
      { name, url, line: Number(line), share: 0, total: 0, reach: 0 };
    functions.set(key, sum);
    sum.share += self / all;
    // A recursive call lies within its caller's span, and is already in that total.
    sum.total += Math.max(0, offset + total - Math.max(offset, sum.reach)) / all;
    sum.reach = Math.max(sum.reach, offset + total);
  }
  return [...functions.values()].filter(({ share }) => share > 0).sort((a, b) => b.share - a.share);
}
