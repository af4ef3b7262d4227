/** Passes on what tasks print, but not so much of it that the report is buried. */

import process from "node:process";
import type { Warning } from "../../lab/run/types.ts";
import { warningOf } from "../../lab/run/warning_texts.ts";
import { print } from "./terminal.ts";

type Stream = "stdout" | "stderr";

/** The lines that a worker may print while its tasks are called. */
const MOST_LINES = 20;

export class TaskOutput {
  /** Whether output is limited to `MOST_LINES`. */
  limited = false;

  readonly #printTo: Stream;
  #flooded = false;

  /** `printTo` gets what tasks write to stdout. */
  constructor(printTo: Stream) {
    this.#printTo = printTo;
  }

  /**
   * `worker.lines` counts the lines that a worker has printed. Without `worker`, the text is always
   * shown. Once one worker is over the limit, all workers are silenced, as the others would only
   * print the same lines.
   */
  show(text: string, stream: Stream, worker?: { lines: number }): Promise<void> | undefined {
    if (worker && this.limited) {
      const lines = this.#flooded ? [] : text.match(/[^\n]*\n|[^\n]+/g) ?? [];
      text = lines.slice(0, Math.max(0, MOST_LINES - worker.lines)).join("");
      this.#flooded ||= (worker.lines += lines.length) > MOST_LINES;
      if (this.#flooded && /[^\n]$/.test(text)) text += "\n";
    }
    if (text === "") return;
    if (stream === "stdout" && this.#printTo === "stdout") return print(text).catch(() => {});
    process.stderr.write(text);
  }

  get warnings(): Warning[] {
    return this.#flooded ? [warningOf("prints")] : [];
  }
}
