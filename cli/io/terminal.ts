/** Results go to stdout; progress and diagnostics to stderr. */

import process from "node:process";
import * as util from "node:util";
import { environmentVariable } from "../../platform/runtime.ts";
import type { Format, RenderOptions, Tone } from "../../report.ts";
import { harmless, wrap } from "../../platform/text.ts";
import { UsageError } from "../usage_error.ts";

// Saved before a task can replace these functions, and before `divertStdout` replaces `write`.
const writeOut = process.stdout.write.bind(process.stdout);
export const exit: (code: number) => never = process.exit.bind(process);

const COLOURS = { good: "green", bad: "red", caution: "yellow", quiet: "dim" } as const;

let printing = false;

/**
 * Whether `print` is writing at this moment. On Deno, that write goes through `Deno.stdout`, whose
 * methods `divertStdout` replaces. The replacements check this, so that they do not divert
 * benchlab's own output.
 */
export function isPrinting(): boolean {
  return printing;
}

/** Resolves when the text is written. A reader that has gone away, like `head`, is no error. */
export function print(text: string): Promise<void> {
  if (process.stdout.listenerCount("error") === 0) process.stdout.on("error", () => {});
  return new Promise((resolve, reject) => {
    const done = (error?: Error | null) =>
      !error || /EPIPE|Broken ?pipe/i.test(`${(error as { code?: string }).code} ${error}`)
        ? resolve()
        : reject(new UsageError(`Cannot write the output: ${error.message}`));
    try {
      printing = true;
      writeOut(text, done);
    } catch (thrown) {
      done(thrown as Error);
    } finally {
      printing = false;
    }
  });
}

export function complain(text: string): void {
  showProgress("");
  console.error("%s", text.split("\n").map(harmless).join("\n"));
}

export function renderOptions(format: Format): RenderOptions {
  const { isTTY, columns } = process.stdout;
  // Deno lets every program read NO_COLOR.
  const colour = isTTY && !process.env.NO_COLOR && environmentVariable("TERM") !== "dumb";
  const paint = (tone: Tone, text: string) =>
    util.styleText(COLOURS[tone], text, { validateStream: false });
  return {
    format,
    width: isTTY && columns ? Math.min(columns, 200) : 80,
    wholeNames: !isTTY,
    ...colour && { paint },
  };
}

let shown = "";

/** Replaces the progress line, on a terminal only. An empty text removes it. */
export function showProgress(text: string): void {
  if (text === shown || !process.stderr.isTTY || environmentVariable("TERM") === "dumb") return;
  shown = text;
  process.stderr.write(`\r\x1b[K${wrap(harmless(text), (process.stderr.columns || 80) - 1)[0]}`);
}

/** Ends the process with `main`'s code, even if a task has left a timer or a server open. */
export function exitWith(main: (args: string[]) => Promise<number>): void {
  main(process.argv.slice(2)).then(exit, (thrown) => {
    console.error(thrown);
    exit(1);
  });
}
