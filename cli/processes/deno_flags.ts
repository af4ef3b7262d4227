/** The flags that this Deno was started with. Deno has no API for them, so the system is asked. */

import fs from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { mainModule } from "../../platform/runtime.ts";
import { outputOf } from "./child_process.ts";

export interface DenoFlag {
  /** The long name, without dashes. */
  name: string;
  value?: string;
}

const SHORT: Record<string, string> = {
  c: "config",
  L: "log-level",
  P: "permission-set",
  R: "allow-read",
  W: "allow-write",
  N: "allow-net",
  E: "allow-env",
  S: "allow-sys",
  I: "allow-import",
};
/** Flags whose value may be the next argument, as in `--config deno.json`. */
const SPACED =
  /^(?:config|import-map|cert|location|seed|preload|import|require|conditions|ext|log-level)$/;

/** `words` are the arguments after the executable. Parsing stops at the script's name. */
export function parseDenoFlags(words: string[]): DenoFlag[] {
  const flags: DenoFlag[] = [];
  for (let i = 0; i < words.length; i++) {
    const [, dashes, key, inline] = /^(--?)([^=]+)(?:=(.*))?$/s.exec(words[i]) ?? [];
    if (!dashes && /^(?:run|x|serve|test|bench)$/.test(words[i])) continue;
    if (!dashes || key === "-") break;
    const names = dashes === "--" ? [key] : [...key].map((letter) => SHORT[letter] ?? letter);
    const name = names.pop()!;
    const spaced = SPACED.test(name) || name === "lock" && /\.(?:lock|json)$/.test(words[i + 1]);
    flags.push(...names.map((name) => ({ name })));
    flags.push({ name, value: inline ?? (spaced ? words[++i] : undefined) });
  }
  return flags;
}

/**
 * Recovers the program and its flags from a line of `ps`. That line joins the words with spaces and
 * quotes none, so a space may also be part of a word, as in `--config my app/deno.json`.
 *
 * First the script's `args` are dropped from the end. They cannot be matched by their text, because
 * `ps` escapes some characters. But `ps` never escapes a space, so their words can be counted. Then
 * the script's path is dropped. What is left is split before each flag, and between a flag and its
 * value.
 */
export function wordsOfLine(
  line: string,
  args: string[],
  isScript: (text: string) => boolean,
): string[] {
  const all = line.replace(/\\01[12]/g, (escape) => escape === "\\011" ? "\t" : "\n").split(" ");
  const words = all.slice(0, all.length - args.flatMap((arg) => arg.split(" ")).length);
  const script = words.findIndex((_, i) => i > 0 && isScript(words.slice(i).join(" ")));
  const [program, ...flags] = words.slice(0, script).join(" ").split(/ (?=--?[a-zA-Z])/);
  return [program, ...flags.flatMap((flag) => /^([^= ]+) (.*)$/s.exec(flag)?.slice(1) ?? flag)];
}

function commandLine(): string[] {
  const path = `/proc/${process.pid}/cmdline`;
  if (process.platform === "linux") {
    try {
      return fs.readFileSync(path, "utf8").split("\0");
    } catch {
      // Only --allow-all opens /proc, and `deno eval` has that.
      const read = `console.log(Deno.readTextFileSync("${path}"))`;
      return outputOf(process.execPath, ["eval", "--no-config", read])?.split("\0") ?? [];
    }
  }
  if (process.platform !== "win32") {
    // In another locale, `ps` would escape every letter that is not ASCII.
    const env = { LC_ALL: "en_US.UTF-8" };
    const line = outputOf("ps", ["-ww", "-o", "args=", "-p", `${process.pid}`], env) ?? "";
    const isScript = (text: string): boolean => pathToFileURL(text).href === mainModule();
    return wordsOfLine(line.replace(/\n$/, ""), process.argv.slice(2), isScript);
  }
  const line = outputOf("powershell", [
    "-NoProfile",
    `(Get-CimInstance Win32_Process -Filter ProcessId=${process.pid}).CommandLine`,
  ]);
  return line?.match(/(?:"[^"]*"|\S)+/g)?.map((word) => word.replaceAll('"', "")) ?? [];
}

let own: DenoFlag[] | undefined;

export function ownDenoFlags(): DenoFlag[] {
  return own ??= parseDenoFlags(commandLine().slice(1));
}

export function flagText({ name, value }: DenoFlag): string {
  return value === undefined ? `--${name}` : `--${name}=${value}`;
}
