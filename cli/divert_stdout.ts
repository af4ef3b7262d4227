/** Keeps what a task prints out of a result that a program will read. */

import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import process from "node:process";
import { format } from "node:util";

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
  const replace = (owner: unknown, name: string, make: (original: Method) => unknown) => {
    const target = owner as Owner;
    const original = target?.[name];
    if (!target || typeof original !== "function") return;
    Reflect.set(target, name, make(original as Method));
    undo.push(() => Reflect.set(target, name, original));
  };
  const { Deno, Bun } = globalThis as unknown as Record<string, Record<string, Owner> | undefined>;
  const toStderr = (...args: unknown[]) => void process.stderr.write(`${format(...args)}\n`);

  const printing =
    "log info debug dir dirxml table group groupCollapsed count timeLog timeEnd trace";
  for (const name of printing.split(" ")) replace(console, name, () => toStderr);
  replace(console, "clear", () => () => {});
  replace(console, "write", () => (...parts: unknown[]) => process.stderr.write(parts.join("")));
  replace(process.stdout, "write", () => process.stderr.write.bind(process.stderr));
  for (const name of ["write", "writeSync"]) {
    replace(Deno?.stdout, name, () => (Deno!.stderr![name] as Method).bind(Deno!.stderr));
  }
  const retarget = (from: unknown, to: unknown) => (original: Method) =>
    Object.assign(
      (target: unknown, ...rest: unknown[]) => original(target === from ? to : target, ...rest),
      original,
    );
  replace(Bun, "write", retarget(Bun?.stdout, Bun?.stderr));
  for (const name of ["writeSync", "writeFileSync"]) replace(fs, name, retarget(1, 2));
  syncBuiltinESMExports();
  return () => {
    for (const restore of undo) restore();
    syncBuiltinESMExports();
  };
}
