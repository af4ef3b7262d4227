/** Keeps what a task prints out of a result that a program will read. */

import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import process from "node:process";
import { format } from "node:util";
import { isPrinting } from "./terminal.ts";

type Method = (...args: unknown[]) => unknown;
type Owner = Record<string, unknown> | undefined;

export async function divertingStdout<Value>(
  divert: boolean,
  action: () => Promise<Value>,
): Promise<Value> {
  const undo = divert ? divertStdout() : undefined;
  try {
    return await action();
  } finally {
    undo?.();
  }
}

/** Sends the ways of writing to stdout from JavaScript to stderr instead. Returns the undo. */
function divertStdout(): () => void {
  const undo: (() => void)[] = [];
  const replace = (owner: unknown, name: string, make: (original: Method) => Method) => {
    const target = owner as Owner;
    const original = target?.[name];
    if (!target || typeof original !== "function") return;
    const diverted = make(original as Method);
    const choose: Method = (...args) => (isPrinting() ? original : diverted).apply(target, args);
    Reflect.set(target, name, Object.assign(choose, original));
    undo.push(() => Reflect.set(target, name, original));
  };
  const { Deno, Bun } = globalThis as unknown as Record<string, Record<string, Owner> | undefined>;
  const toStderr = (...args: unknown[]) => void process.stderr.write(`${format(...args)}\n`);

  const printing =
    "log info debug dir dirxml table group groupCollapsed count timeLog timeEnd trace";
  for (const name of printing.split(" ")) replace(console, name, () => toStderr);
  replace(console, "clear", () => () => {});
  replace(console, "write", () => (...parts: unknown[]) => process.stderr.write(parts.join("")));
  replace(process.stdout, "write", () => process.stderr.write.bind(process.stderr) as Method);
  for (const name of ["write", "writeSync"]) {
    replace(Deno?.stdout, name, () => (Deno!.stderr![name] as Method).bind(Deno!.stderr));
  }
  const retarget =
    (from: unknown, to: unknown) => (original: Method): Method => (target, ...rest) =>
      original(target === from ? to : target, ...rest);
  replace(Bun, "write", retarget(Bun?.stdout, Bun?.stderr));
  for (const name of ["writeSync", "writeFileSync"]) replace(fs, name, retarget(1, 2));
  syncBuiltinESMExports();
  return () => {
    for (const restore of undo) restore();
    syncBuiltinESMExports();
  };
}
