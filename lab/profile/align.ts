/**
 * Finds the offset between our clock and a profiler's clock. V8's profiler counts from boot, and
 * Bun's counts from the epoch. To make that possible, the recorder runs a marker function in short
 * bursts, at known times on our clock. The marker's samples show the same bursts on the profiler's
 * clock.
 */

import type { CpuProfile } from "../run/types.ts";

/** A stretch, in milliseconds on our clock, during which only the marker function ran. */
export interface Burst {
  start: number;
  end: number;
}

/** How far the first guess at the offset may be off, in microseconds. */
const REACH = 8000;
/** The distance between the offsets that the search tries, in microseconds. */
const STEP = 5;

/**
 * The microseconds to add to our clock to get the profile's clock. This is the offset at which the
 * samples of the marker function best match the bursts.
 */
export function clockOffset(profile: CpuProfile, marker: string, bursts: Burst[]): number {
  const marked = new Set<number>();
  const byId = new Map(profile.nodes.map((node) => [node.id, node]));
  for (const node of profile.nodes) if (node.callFrame.functionName === marker) marked.add(node.id);
  for (const id of marked) byId.get(id)?.children?.forEach((child) => marked.add(child));

  const first = bursts[0].start * 1000;
  const length = bursts[bursts.length - 1].end * 1000 - first;
  const samples: { time: number; marked: boolean }[] = [];
  let time = profile.startTime;
  for (const [i, id] of profile.samples.entries()) {
    time += profile.timeDeltas[i];
    if (samples.length > 0 && time - samples[0].time > length) break;
    if (samples.length > 0 || marked.has(id)) samples.push({ time, marked: marked.has(id) });
  }
  if (samples.length === 0) {
    throw new Error("Cannot profile: the profiler took no samples. Try on a less busy machine.");
  }

  const guess = samples[0].time - first;
  let best = { score: -1, from: guess, to: guess };
  for (let offset = guess - REACH; offset <= guess + STEP; offset += STEP) {
    let score = 0;
    let next = 0;
    for (const sample of samples) {
      const ours = (sample.time - offset) / 1000;
      while (next < bursts.length && bursts[next].end < ours) next++;
      if ((next < bursts.length && bursts[next].start <= ours) === sample.marked) score++;
    }
    if (score > best.score) best = { score, from: offset, to: offset };
    else if (score === best.score && offset - best.to < STEP * 10) best.to = offset;
  }
  return (best.from + best.to) / 2;
}
