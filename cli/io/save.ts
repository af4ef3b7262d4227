/**
 * Writes saved runs and profiles. A file is replaced only if it is empty or of the same kind, so a
 * mistyped command cannot overwrite a source file.
 */

import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Run } from "../../lab/run/types.ts";
import { decodeText } from "../../platform/encoding.ts";
import { toJson } from "../../report/json.ts";
import { exists } from "../project/config.ts";
import { isRemote, localPath } from "../project/paths.ts";
import { fileError } from "../usage_error.ts";
import { MAX_RUN_BYTES } from "./read_run.ts";

type Contents =
  | { kind: "nothing" | "profile" | "other" }
  | { kind: "run"; hasResults: boolean };

function contentsOf(path: string): Contents {
  const status = fs.statSync(path, { throwIfNoEntry: false });
  if (!status) return { kind: "nothing" };
  if (!status.isFile()) {
    throw new Error(status.isDirectory() ? "it is a folder" : "it is not a regular file");
  }
  if (status.size > MAX_RUN_BYTES) return { kind: "other" };
  const text = decodeText(fs.readFileSync(path)).trim();
  if (text === "") return { kind: "nothing" };
  try {
    const { format, results, nodes, samples } = JSON.parse(text);
    if (format === "benchlab" && Array.isArray(results)) {
      return { kind: "run", hasResults: results.length > 0 };
    }
    return { kind: Array.isArray(nodes) && Array.isArray(samples) ? "profile" : "other" };
  } catch {
    return { kind: "other" };
  }
}

/** Whether `input` is the file at `path`, under any name or link. The input `-` is stdin. */
export function isReadAs(path: string, input: string): boolean {
  if (isRemote(input) || !exists(path) || input !== "-" && !exists(localPath(input))) return false;
  const file = fs.statSync(path);
  const read = input === "-" ? fs.fstatSync(0) : fs.statSync(localPath(input));
  // Some file systems report inode 0 for every file, so the modification times are compared too.
  return file.ino === read.ino && file.dev === read.dev && file.mtimeMs === read.mtimeMs;
}

/** Throws unless a run may be saved over what is at this path. */
function replaceableContentsOf(path: string): Contents {
  const contents = contentsOf(path);
  if (contents.kind === "nothing" || contents.kind === "run") return contents;
  throw new Error(
    "it is not a saved benchlab run, and --save would replace it. Give --save another file name, " +
      "such as run.json",
  );
}

/**
 * Throws if the run could not be saved at `path`, or would replace the wrong file. It is called
 * before measuring, so that the user finds out early.
 */
export function checkSavePath(path: string, inputs: string[]): void {
  writing(path, () => {
    if (inputs.some((input) => isReadAs(path, input))) {
      throw new Error("this command reads that file. Give --save another file name");
    }
    replaceableContentsOf(path);
    checkWritable(path);
  });
}

/** Returns false, and writes nothing, if the file has results and this run has none. */
export function saveRun(path: string, run: Run): boolean {
  return writing(path, () => {
    const old = replaceableContentsOf(path);
    if (old.kind === "run" && old.hasResults && run.results.length === 0) return false;
    writeAtomically(path, run);
    return true;
  });
}

export function prepareProfileFolder(folder: string): void {
  try {
    fs.mkdirSync(folder, { recursive: true });
  } catch (thrown) {
    throw fileError("create the folder", folder, thrown);
  }
  const path = join(folder, "task.cpuprofile");
  writing(path, () => checkWritable(path));
}

/**
 * Returns the paths written. The names are safe on every file system, and differ even where case is
 * ignored.
 */
export function writeProfiles(folder: string, run: Run): string[] {
  const taken = new Set<string>();
  const isFree = (path: string): boolean =>
    !taken.has(path.toLowerCase()) &&
    ["nothing", "profile"].includes(writing(path, () => contentsOf(path)).kind);
  return run.results.flatMap(({ name, group, side, runtime, profile }) => {
    if (!profile) return [];
    const words = [group, name, side, runtime].join(" ").match(/[A-Za-z0-9]+/g) ?? ["task"];
    const stem = words.join("-").slice(0, 100).replace(
      /^(?:con|prn|aux|nul|com\d|lpt\d)$/i,
      "$&-task",
    );
    let path = join(folder, `${stem}.cpuprofile`);
    for (let copy = 2; !isFree(path); copy++) path = join(folder, `${stem}-${copy}.cpuprofile`);
    taken.add(path.toLowerCase());
    writing(path, () => writeAtomically(path, profile));
    return [path];
  });
}

/** Reports whatever `action` throws as a failure to write this file. */
function writing<Value>(path: string, action: () => Value): Value {
  try {
    return action();
  } catch (thrown) {
    throw fileError("write", path, thrown);
  }
}

/** The path to write to. For a link, this is the link's target, even if the target is missing. */
function targetOf(path: string): string {
  if (fs.existsSync(path)) return fs.realpathSync(path);
  const isLink = fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? resolve(dirname(path), fs.readlinkSync(path)) : resolve(path);
}

function draftBeside(target: string): string {
  return `${target}.${crypto.randomUUID().slice(0, 8)}.tmp`;
}

function checkWritable(path: string): void {
  const draft = draftBeside(targetOf(path));
  fs.writeFileSync(draft, "");
  fs.unlinkSync(draft);
}

/** A reader sees the old file or the new one, never a part. */
function writeAtomically(path: string, data: object): void {
  const target = targetOf(path);
  const draft = draftBeside(target);
  try {
    fs.writeFileSync(draft, toJson(data), { flush: true });
    if (exists(target)) fs.chmodSync(draft, fs.statSync(target).mode);
    fs.renameSync(draft, target);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
