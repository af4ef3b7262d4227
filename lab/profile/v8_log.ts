/**
 * Reads samples from the log of a V8 that was started with `V8_LOG_FLAGS`. Unlike the inspector's
 * profile, the log has a time, a line and a column for every frame, and says what the compilers
 * did.
 */

import { builtin } from "../../platform/runtime.ts";
import { groupBy } from "../../platform/values.ts";
import { bareFrame, BUILT_IN, type Sampler, type Samples, Stacks, type Step } from "./samples.ts";
import { CodeMap } from "./v8_code.ts";

/**
 * V8's numbers for what the engine was doing at a sample. A number above `lastOfTask` means that
 * the engine was idle or was writing its log.
 */
const STATE = { collectingGarbage: 1, lastOfTask: 7 };
const COLLECTOR: Step = { callFrame: bareFrame("(garbage collector)") };

/** Compiled code that is thrown away for these reasons is on its way to being optimised further. */
const PROGRESS = /OSR|on stack replacement|Insufficient type feedback/i;
/** A function is `recompiled` if its code is thrown away at least this often after warm-up. */
const RECOMPILED = 3;

const FRAMELESS = "V8 does not say which line called some small built-ins. benchlab estimates " +
  "the line from the other samples of the calling function.";

export class V8Log {
  /** Whether the log has had a sample with a position, which shows that its format is known. */
  isUnderstood = false;
  readonly #code = new CodeMap();
  #stacks = new Stacks();
  /**
   * The property accesses that have met objects of too many shapes, each with the property's name.
   */
  readonly #manyShapes = new Map<Step, string>();
  #discarded: { frame: Step["callFrame"]; reason: string }[] = [];
  /**
   * For `#stepsOfTop`: the position of the latest sample that was taken in a JavaScript function.
   * The key is the two innermost return addresses of that sample's stack, which tell where the
   * function was called from.
   */
  readonly #latestAbove = new Map<string, Step[]>();
  /** The return addresses of calls to a built-in that has a frame. */
  readonly #callsOfBuiltIns = new Set<number>();
  readonly #guesses = new Map<Step, Step>();

  restart(): void {
    [this.#stacks, this.#discarded] = [new Stacks(), []];
  }

  read(line: string): void {
    const fields = line.split(",");
    const [kind] = fields;
    if (kind === "tick") this.#addSample(fields);
    else if (kind === "LoadIC" || kind === "StoreIC") {
      const [, address, , , , before, after, , property] = fields;
      if (before === "P" && after === "N") this.#manyShapes.set(this.#stepAt(address), property);
    } else if (kind === "code-deopt") {
      const [, , , address, , , how, , reason] = fields;
      const { frame } = this.#code.at(Number(address))?.own ?? {};
      // Code that is running when it is thrown away is logged again, as lazy, when it returns.
      if (frame && how !== "deopt-lazy" && !PROGRESS.test(reason)) {
        this.#discarded.push({ frame, reason });
      }
    } else this.#code.read(fields);
  }

  #stepAt(address: string): Step {
    return this.#code.stepsAt(Number(address)).at(-1) ?? BUILT_IN;
  }

  #addSample([, top, time, , , state, ...rest]: string[]): void {
    const callers = rest.filter((field) => field !== "overflow").map(Number);
    const isCollecting = Number(state) === STATE.collectingGarbage;
    const steps = isCollecting
      ? [COLLECTOR]
      : Number(state) > STATE.lastOfTask
      ? []
      : [...this.#stepsOfCallers(callers), ...this.#stepsOfTop(Number(top), callers)];
    this.isUnderstood ||= steps.some(({ callFrame }) => callFrame.lineNumber >= 0);
    this.#stacks.add(Number(time), steps);
  }

  #stepsOfCallers(callers: number[]): Step[] {
    const steps: Step[] = [];
    for (let i = callers.length - 1; i >= 0; i--) {
      if (!this.#code.at(callers[i])?.own) this.#callsOfBuiltIns.add(callers[i + 1]);
      steps.push(...this.#code.stepsAt(callers[i]));
    }
    return steps;
  }

  /**
   * A small built-in has no frame, and V8's stack then lacks the function that called it. If `a`
   * calls `b`, and `b` calls such a built-in, the stack lacks `b`. So `b` is taken from the latest
   * sample with the same callers.
   */
  #stepsOfTop(top: number, callers: number[]): Step[] {
    const [steps, key] = [this.#code.stepsAt(top), `${callers[0]} ${callers[1]}`];
    const code = this.#code.at(top);
    if (code?.own) this.#latestAbove.set(key, steps);
    // An address that the log does not know is in C++, which V8 always enters with a frame.
    if (!code || code.own || this.#callsOfBuiltIns.has(callers[0])) return steps;
    const missing = this.#latestAbove.get(key);
    if (!missing) return steps;
    const last = missing.at(-1)!;
    if (!this.#guesses.has(last)) this.#guesses.set(last, { ...last, uncertain: FRAMELESS });
    return [...missing.slice(0, -1), this.#guesses.get(last)!, ...steps];
  }

  finish(): Samples {
    const manyShapes = [...this.#manyShapes].map(([step, property]) => ({
      step,
      code: "many-shapes",
      message: `The property "${property}" is used on objects of too many shapes, so V8 looks ` +
        "it up every time. Create those objects with the same properties, in the same order.",
    }));
    const recompiled = largestFirst(groupBy(this.#discarded, ({ frame }) => frame))
      .filter((all) => all.length >= RECOMPILED).map((all) => {
        const [[{ frame, reason }]] = largestFirst(groupBy(all, (one) => one.reason));
        return {
          step: { callFrame: frame },
          code: "recompiled",
          message:
            `After warm-up, V8 threw the compiled code of ${
              frame.functionName || "a function here"
            } away ${all.length} times, mostly for "${reason}". Keep the types of values steady, ` +
            "and leave classes, prototypes and globals unchanged while the task runs.",
        };
      });
    return { ...this.#stacks.samples, notes: [...manyShapes, ...recompiled] };
  }
}

function largestFirst<Item>(groups: Map<unknown, Item[]>): Item[][] {
  return [...groups.values()].sort((a, b) => b.length - a.length);
}

/** Bytes of the log that are read at a time. */
const CHUNK = 1 << 22;

export class LogSampler implements Sampler {
  readonly #fs = builtin<typeof import("node:fs")>("node:fs")!;
  readonly #log = new V8Log();
  readonly #file: number;
  #unfinishedLine = "";

  /** Undefined if there is no log at `path`, or if its format is not known. */
  static open(path: string): LogSampler | undefined {
    let sampler: LogSampler | undefined;
    try {
      sampler = new LogSampler(path);
      sampler.#catchUp();
      if (sampler.#log.isUnderstood) return sampler;
    } catch {
      // The inspector serves instead.
    }
    sampler?.close();
  }

  private constructor(path: string) {
    this.#file = this.#fs.openSync(path, "r");
  }

  restart(): Promise<void> {
    this.#catchUp();
    return Promise.resolve(this.#log.restart());
  }

  async stop(): Promise<Samples> {
    // Another thread writes the samples, and may be a little behind.
    await new Promise((resolve) => setTimeout(resolve, 5));
    this.#catchUp();
    return this.#log.finish();
  }

  close(): void {
    this.#fs.closeSync(this.#file);
  }

  /**
   * V8 also logs this reader's own work, so the file keeps growing. Reading stops at the first
   * chunk that is not full.
   */
  #catchUp(): void {
    const [bytes, decoder] = [new Uint8Array(CHUNK), new TextDecoder()];
    for (let count = CHUNK; count === CHUNK;) {
      count = this.#fs.readSync(this.#file, bytes, 0, CHUNK, null);
      const lines = (this.#unfinishedLine + decoder.decode(bytes.subarray(0, count))).split(
        /\r?\n/,
      );
      this.#unfinishedLine = lines.pop()!;
      for (const line of lines) this.#log.read(line);
    }
  }
}
