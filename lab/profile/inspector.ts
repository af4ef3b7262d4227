/**
 * Profiles with `node:inspector`. The inspector gives a count of samples for each line, but does
 * not say on which line a given sample fell.
 */

import { builtin } from "../../platform/runtime.ts";
import type { CpuProfile } from "../run/types.ts";
import { type Sampler, type Samples, SAMPLING_INTERVAL } from "./samples.ts";

/** A session of `node:inspector` whose calls are promises. */
export class Inspector {
  readonly #session = new (builtin<typeof import("node:inspector")>("node:inspector")!.Session)();

  constructor() {
    this.#session.connect();
  }

  post<Reply>(method: string, params: object = {}): Promise<Reply> {
    return new Promise((resolve, reject) =>
      this.#session.post(
        method,
        params,
        (error, reply) => error ? reject(error) : resolve(reply as Reply),
      )
    );
  }

  async startProfiler(): Promise<void> {
    await this.post("Profiler.enable");
    await this.post("Profiler.setSamplingInterval", { interval: SAMPLING_INTERVAL });
    await this.post("Profiler.start");
  }

  close(): void {
    this.#session.disconnect();
  }
}

export class InspectorSampler implements Sampler {
  readonly #inspector: Inspector;

  /**
   * V8 knows the lines and the inlined functions only of code that it compiles while this profiler
   * runs. So the profiler starts now, and is never restarted.
   */
  static async start(): Promise<InspectorSampler> {
    const inspector = new Inspector();
    try {
      await inspector.startProfiler();
    } catch (thrown) {
      inspector.close();
      throw thrown;
    }
    return new InspectorSampler(inspector);
  }

  private constructor(inspector: Inspector) {
    this.#inspector = inspector;
  }

  async stop(): Promise<Samples> {
    return withLines(
      (await this.#inspector.post<{ profile: CpuProfile }>("Profiler.stop")).profile,
    );
  }

  close(): void {
    this.#inspector.close();
  }
}

/**
 * The multiples of this number, modulo 1, spread evenly from 0 to 1. `withLines` uses them to pick
 * a line for each sample. So in any stretch of samples, each line gets a share in proportion to its
 * count of samples.
 */
const GOLDEN_STEP = (Math.sqrt(5) - 1) / 2;

/** Gives each line of a function a node, and deals the function's samples out among those. */
export function withLines(profile: CpuProfile): Samples {
  const nodes: Samples["nodes"] = [...profile.nodes];
  const nodesOfTicks = new Map(nodes.map(({ id }): [number, number[]] => [id, []]));
  let nextId = nodes.reduce((most, { id }) => Math.max(most, id), 0) + 1;
  const parents = new Map(
    profile.nodes.flatMap((node) => node.children?.map((id) => [id, node]) ?? []),
  );
  for (const { id, callFrame, positionTicks = [] } of profile.nodes) {
    for (const { line, ticks } of positionTicks) {
      nodes.push({ id: nextId, callFrame, at: { line: line - 1 } });
      parents.get(id)?.children?.push(nextId);
      for (let left = ticks; left > 0; left--) nodesOfTicks.get(id)!.push(nextId);
      nextId++;
    }
  }
  const samples = profile.samples.map((id, i) => {
    const ids = nodesOfTicks.get(id) ?? [];
    return ids[Math.floor(i * GOLDEN_STEP % 1 * ids.length)] ?? id;
  });
  return { ...profile, nodes, samples };
}
