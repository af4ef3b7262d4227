/** Maps each code address in V8's log to a function, and to a position in its script. */

import { bareFrame, BUILT_IN, type Step } from "./samples.ts";
import { type Frame, hasSource, lastAtOrBelow, SourceText } from "./sources.ts";

/** A JavaScript function. Its script is known once the log has given its positions. */
interface Compiled {
  frame: Frame;
  script?: SourceText;
}

export interface Code {
  start: number;
  size: number;
  /** For code that is no JavaScript function: what a stack shows of it. */
  steps?: Step[];
  /** For example `parse file:///a.js:3:15`. */
  label: string;
  own?: Compiled;
  isBytecode: boolean;
  /**
   * Maps offsets in the code to offsets in a script, and to the inlined call that each offset
   * belongs to. `tableOf` describes the format.
   */
  positions?: string;
  /** The calls that were inlined, in the format that `tableOf` describes. */
  inlinedCalls?: string;
  /** The inlined functions. `inlinedCalls` refers to them by their index in this list. */
  inlined?: (Compiled | undefined)[];
  table?: { offset: number; steps: Step[] }[];
}

/** The kinds of code that are the engine's own. */
const ENGINE_CODE = /^(?:Builtin|BytecodeHandler|Handler|Stub|Callback)$/;
/**
 * Matches the engine's code that makes a call or reads a property. The time in such code counts for
 * the user's line itself, and not for a built-in that the line calls.
 */
const OPERATOR_CODE = /^(?:Call|Construct|JS\w*Construct|FastNew|Interpreter|Baseline|\w*IC)/;

export class CodeMap {
  /** In the order of their addresses. */
  readonly #all: Code[] = [];
  readonly #functions = new Map<number, Compiled>();
  readonly #scripts = new Map<string, { url: string; text?: SourceText }>();

  /** Takes the fields of a line of the log, and ignores one that is not about code. */
  read([kind, ...fields]: string[]): void {
    if (kind === "code-creation") this.#create(fields);
    else if (kind === "code-source-info") this.#addPositions(fields);
    else if (kind === "code-move") {
      const code = this.at(Number(fields[0]));
      if (code) this.#all.splice(this.#indexAt(code.start), 1);
      if (code) this.#insert(Object.assign(code, { start: Number(fields[1]) }));
    } else if (kind === "sfi-move") {
      const moved = this.#functions.get(Number(fields[0]));
      if (moved) this.#functions.set(Number(fields[1]), moved);
    } else if (kind === "script-source") {
      const url = unescaped(fields[1]).replace("<unknown>", "");
      const text = hasSource(url) ? new SourceText(unescaped(fields[2])) : undefined;
      this.#scripts.set(fields[0], { url, text });
    }
  }

  at(address: number): Code | undefined {
    const code = this.#all[this.#indexAt(address)];
    return code && address < code.start + code.size ? code : undefined;
  }

  /** The function at an address, and then those that are inlined there. */
  stepsAt(address: number): Step[] {
    const code = this.at(address);
    if (!code?.own) return code?.steps ?? [BUILT_IN];
    code.table ??= tableOf(code);
    // In machine code, the address is that of the instruction after the one that was running.
    const offset = address - code.start - (code.isBytecode ? 0 : 1);
    return code.table[Math.max(0, lastAtOrBelow(code.table, offset, (row) => row.offset))].steps;
  }

  #indexAt(address: number): number {
    return lastAtOrBelow(this.#all, address, ({ start }) => start);
  }

  /** Also removes any code that overlaps the new code, as V8 must have collected that code. */
  #insert(code: Code): void {
    const first = this.#indexAt(code.start) + (this.at(code.start) ? 0 : 1);
    const last = this.#indexAt(code.start + code.size - 1);
    this.#all.splice(first, Math.max(0, last - first + 1), code);
  }

  #create([type, , , start, size, name, functionAddress, tier]: string[]): void {
    const label = unescaped(name);
    const code: Code = {
      start: Number(start),
      size: Number(size),
      label,
      isBytecode: tier === "~",
    };
    if (functionAddress && type !== "Builtin") {
      // New bytecode at a known address is a new function, in the place of one that was collected.
      const known = code.isBytecode ? undefined : this.#functions.get(Number(functionAddress));
      code.own = known ?? { frame: bareFrame(label.split(" ")[0]) };
      this.#functions.set(Number(functionAddress), code.own);
    } else if (!ENGINE_CODE.test(type)) {
      code.steps = [{ callFrame: bareFrame(type === "RegExp" ? `/${label}/` : label) }];
    } else if (type === "BytecodeHandler" || OPERATOR_CODE.test(label)) code.steps = [];
    this.#insert(code);
  }

  #addPositions([start, scriptId, , , positions, inlinedCalls, functions = ""]: string[]): void {
    const [code, script] = [this.at(Number(start)), this.#scripts.get(scriptId)];
    if (!code?.own || !script) return;
    const inlined = functions.split("S").slice(1).map((one) => this.#functions.get(Number(one)));
    Object.assign(code, { positions, inlinedCalls, inlined });
    const [, head = code.label, line = 0, column = 0] = /^(.*):(\d+):(\d+)$/s.exec(code.label) ??
      [];
    code.own.script = script.text;
    Object.assign(code.own.frame, {
      functionName: head.slice(0, head.length - script.url.length).trim(),
      scriptId,
      url: script.url,
      lineNumber: Number(line) - 1,
      columnNumber: Number(column) - 1,
    });
  }
}

/**
 * An entry of `positions` looks like `C12O340I0`: from byte 12 on, the code is for offset 340 of a
 * script, within inlined call 0. An entry of `inlinedCalls` looks like `F2O88I1`: a call to
 * function 2, made from offset 88, within inlined call 1.
 */
function tableOf(
  { own, positions = "", inlinedCalls = "", inlined }: Code,
): Code["table"] & object {
  const calls = [...inlinedCalls.matchAll(/F(\d*)O(-?\d+)(?:I(\d+))?/g)];
  const stepsOf = (offset: string, inCall: string | undefined): Step[] => {
    const [, callee, callOffset, outerCall] = calls[Number(inCall)] ?? [];
    const { frame, script } = (callee ? inlined?.[Number(callee)] : own) ??
      { frame: BUILT_IN.callFrame };
    const at = Number(offset) >= 0 ? script?.positionAt(Number(offset)) : undefined;
    return [...callOffset ? stepsOf(callOffset, outerCall) : [], { callFrame: frame, at }];
  };
  const rows = [...positions.matchAll(/C(\d+)O(-?\d+)(?:I(\d+))?/g)]
    .map(([, offset, inScript, call]) => ({
      offset: Number(offset),
      steps: stepsOf(inScript, call),
    }));
  return rows.length > 0 ? rows : [{ offset: 0, steps: [{ callFrame: own!.frame }] }];
}

function unescaped(field: string): string {
  return field.replace(
    /\\(?:x(\w\w)|u(\w{4})|(.))/g,
    (_, byte, unit, char) =>
      char ? char.replace("n", "\n") : String.fromCharCode(parseInt(byte ?? unit, 16)),
  );
}
