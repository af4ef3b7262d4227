/**
 * Samples on Bun. The inspector starts the sampler, but its profile does not say which line called
 * a built-in. So the stacks are taken from `bun:jsc`, which has a position for each frame.
 */

import { findsOptimisedLines } from "../../platform/bun_profiler.ts";
import { harnessClock } from "../../platform/clock.ts";
import { builtin } from "../../platform/runtime.ts";
import { formatPercent } from "../../platform/units.ts";
import { Inspector } from "./inspector.ts";
import { bareFrame, type Sampler, type Samples, Stacks, type Step } from "./samples.ts";
import { type Frame, Sources, toUrl } from "./sources.ts";

export interface Trace {
  /** Seconds. */
  timestamp: number;
  /** The innermost first. */
  frames: {
    name: string;
    sourceURL?: string;
    /** For example `#BgrKHZ:FTL:bc#140`. The first part is a hash of the function's text. */
    location: string;
    /** From 1. */
    line: number;
    column: number;
    /** The compiler that made the running code. */
    category: string;
  }[];
}

/** What is known of one function. */
interface Seen {
  frame: Frame;
  /** How often each position in it was on a stack. */
  steps: Map<string, { step: Step; count: number }>;
  wasOptimised: boolean;
  /** The number of samples taken in the function itself since it was first optimised. */
  later: number;
  /** How many of the `later` samples ran unoptimised code. */
  unoptimised: number;
}

/**
 * The stacks are fetched from the engine after this many milliseconds. They must not pile up there,
 * because their text is large.
 */
const LONGEST_WAIT = 250;
/**
 * A function gets the note `recompiled` if it keeps running unoptimised code after it was
 * optimised. Its `unoptimised` count must be at least `samples`, and at least `share` of its
 * `later` count.
 */
const RECOMPILED = { samples: 30, share: 0.3 };

const IN_OPTIMISED_CODE = "In optimised code, Bun can report a line's time under an earlier " +
  "line, or under the caller. Run the benchlab command with --why for the right line.";

export class BunStacks {
  readonly #functions = new Map<string, Seen>();
  #stacks = new Stacks();

  restart(): void {
    this.#stacks = new Stacks();
    for (const seen of this.#functions.values()) seen.later = seen.unoptimised = 0;
  }

  /** This runs between a task's calls, so it must not use `map`: see platform/lists.ts. */
  add({ timestamp, frames }: Trace): void {
    const steps: Step[] = [];
    for (let i = frames.length - 1; i >= 0; i--) {
      steps.push(this.#stepOf(this.#functionOf(frames[i]), frames[i], i === 0));
    }
    this.#stacks.add(timestamp * 1e6, steps);
  }

  #functionOf({ name, sourceURL = "", location }: Trace["frames"][number]): Seen {
    const hash = location.slice(0, location.indexOf(":"));
    const key = `${hash} ${name} ${sourceURL}`;
    if (!this.#functions.has(key)) {
      const frame = { ...bareFrame(name), scriptId: hash, url: toUrl(sourceURL) };
      const counts = { wasOptimised: false, later: 0, unoptimised: 0 };
      this.#functions.set(key, { frame, steps: new Map(), ...counts });
    }
    return this.#functions.get(key)!;
  }

  #stepOf(seen: Seen, { line, column, category }: Trace["frames"][number], isTop: boolean): Step {
    const isOptimised = category === "DFG" || category === "FTL";
    if (isTop && seen.wasOptimised) {
      seen.later++;
      if (!isOptimised) seen.unoptimised++;
    }
    seen.wasOptimised ||= isOptimised;
    const isUncertain = isTop && isOptimised && !findsOptimisedLines();
    const key = `${line} ${column} ${isUncertain}`;
    if (!seen.steps.has(key)) {
      // An unknown line is given as the largest 32-bit number.
      const at = line < 2 ** 31 ? { line: line - 1, column: column - 1 } : undefined;
      const uncertain = isUncertain ? IN_OPTIMISED_CODE : undefined;
      seen.steps.set(key, { step: { callFrame: seen.frame, at, uncertain }, count: 0 });
    }
    const known = seen.steps.get(key)!;
    known.count++;
    return known.step;
  }

  finish(): Samples {
    const [sources, all] = [new Sources(), [...this.#functions.values()]];
    for (const seen of all.filter(({ frame }) => frame.url)) {
      const { line, column = 0 } = startOf(seen, sources);
      Object.assign(seen.frame, { lineNumber: line, columnNumber: column });
    }
    const notes = all.filter(({ later, unoptimised }) =>
      unoptimised >= Math.max(RECOMPILED.samples, later * RECOMPILED.share)
    ).map(({ frame, later, unoptimised }) => ({
      step: { callFrame: frame },
      code: "recompiled",
      message: `Bun optimised ${frame.functionName || "a function here"}, but afterwards it ` +
        `spent ${formatPercent(unoptimised / later)} of its time in unoptimised code. Keep the ` +
        "types of values steady, and leave classes, prototypes and globals unchanged while the " +
        "task runs.",
    }));
    return { ...this.#stacks.samples, notes };
  }
}

/**
 * Bun does not say where a function starts. So this takes the function in the source that contains
 * most of the sampled positions.
 */
function startOf({ frame, steps }: Seen, sources: Sources): NonNullable<Step["at"]> {
  const text = sources.textOf(frame.url);
  const votes = new Map<number, number>();
  for (const { step: { at }, count } of steps.values()) {
    const start = at && (text.functionAround(at)?.start ?? text.offsetOf(at));
    if (start! >= 0) votes.set(start!, (votes.get(start!) ?? 0) + count);
  }
  const [winner] = [...votes].sort((a, b) => b[1] - a[1]);
  const [first] = steps.values();
  return winner ? text.positionAt(winner[0]) : first.step.at ?? { line: -1, column: -1 };
}

function takeTraces(): Trace[] {
  const jsc = builtin<{ samplingProfilerStackTraces(): { traces: Trace[] } }>("bun:jsc")!;
  return jsc.samplingProfilerStackTraces().traces;
}

export class BunSampler implements Sampler {
  readonly #inspector = new Inspector();
  readonly #stacks = new BunStacks();
  #lastTaken = harnessClock.now();

  /** Undefined on a Bun whose stacks have no files. */
  static async start(): Promise<BunSampler | undefined> {
    const sampler = new BunSampler();
    await sampler.#inspector.startProfiler();
    let traces: Trace[] = [];
    while (traces.length === 0 && harnessClock.now() - sampler.#lastTaken < LONGEST_WAIT) {
      traces = takeTraces();
    }
    if (traces.some(({ frames }) => frames.some(({ sourceURL }) => sourceURL))) return sampler;
    await sampler.stop();
    sampler.close();
  }

  restart(): Promise<void> {
    this.#take();
    return Promise.resolve(this.#stacks.restart());
  }

  tidy(): void {
    if (harnessClock.now() - this.#lastTaken > LONGEST_WAIT) this.#take();
  }

  async stop(): Promise<Samples> {
    this.#take();
    await this.#inspector.post("Profiler.stop");
    return this.#stacks.finish();
  }

  close(): void {
    this.#inspector.close();
  }

  #take(): void {
    for (const trace of takeTraces()) this.#stacks.add(trace);
    this.#lastTaken = harnessClock.now();
  }
}
