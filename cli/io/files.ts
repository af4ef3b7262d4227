/** Saved runs and profiles on disk. */

import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { checkRun } from "../../lab/run/saved_run.ts";
import type { Run } from "../../lab/run/types.ts";
import { decodeText } from "../../platform/encoding.ts";
import { messageOf } from "../../platform/errors.ts";
import { toJson } from "../../report/json.ts";
import { fetchModule } from "../project/fetch_module.ts";
import { isRemote } from "../project/paths.ts";
import { authorizations } from "../project/remote.ts";
import { asUsage, fileError, UsageError } from "../usage_error.ts";

const MAX_RUN_BYTES = 256_000_000;

export async function readRun(path: string, allowHttp = false): Promise<Run> {
  let text: string;
  try {
    if (isRemote(path)) {
      text = decodeText((await fetchModule(path, allowHttp, undefined, authorizations())).body);
    } else if (path !== "-" && fs.statSync(path).size > MAX_RUN_BYTES) {
      throw new Error("a saved run may have 256 MB, and this is larger");
    } else text = decodeText(fs.readFileSync(path === "-" ? 0 : path));
  } catch (thrown) {
    throw fileError("read", path, thrown);
  }
  text = text.trim();
  if (text === "") throw new UsageError(`Cannot read ${path}: it is empty`);
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (thrown) {
    const reason = text.startsWith("{")
      ? `its JSON is truncated or damaged (${messageOf(thrown)})`
      : "it is not JSON, so it is not a saved benchlab run";
    throw new UsageError(`Cannot read ${path}: ${reason}`);
  }
  return asUsage(() => checkRun(data, path));
}

/** Where a file's bytes belong, which for a link is its target, and the draft beside that. */
function destination(path: string): { target: string; draft: string } {
  const existing = fs.statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) {
    throw new Error(existing.isDirectory() ? "it is a folder" : "it is not a regular file");
  }
  const target = existing ? fs.realpathSync(path) : path;
  return { target, draft: `${target}.${process.pid}.tmp` };
}

/** Finds out before measuring that a result could not be kept. */
export function checkWritable(path: string): void {
  try {
    const { draft } = destination(path);
    fs.writeFileSync(draft, "");
    fs.unlinkSync(draft);
  } catch (thrown) {
    throw fileError("write", path, thrown);
  }
}

/** A reader sees the old file or the new one, never a part. */
export function writeAtomically(path: string, data: object): void {
  let draft: string | undefined;
  try {
    const place = destination(path);
    fs.writeFileSync(draft = place.draft, toJson(data), { flush: true });
    fs.renameSync(draft, place.target);
  } catch (thrown) {
    if (draft) fs.rmSync(draft, { force: true });
    throw fileError("write", path, thrown);
  }
}

export function prepareProfileFolder(folder: string): void {
  try {
    fs.mkdirSync(folder, { recursive: true });
  } catch (thrown) {
    throw fileError("create the folder", folder, thrown);
  }
  checkWritable(join(folder, "task.cpuprofile"));
}

/** Returns the paths. Names are safe on every file system, and distinct even without case. */
export function writeProfiles(folder: string, run: Run): string[] {
  const taken = new Set<string>();
  return run.results.flatMap(({ name, group, side, runtime, profile }) => {
    if (!profile) return [];
    const words = [group, name, side, runtime].join(" ").match(/[A-Za-z0-9]+/g) ?? ["task"];
    const stem = words.join("-").slice(0, 100).replace(
      /^(?:con|prn|aux|nul|com\d|lpt\d)$/i,
      "$&-task",
    );
    let file = stem;
    for (let copy = 2; taken.has(file.toLowerCase()); copy++) file = `${stem}-${copy}`;
    taken.add(file.toLowerCase());
    const path = join(folder, `${file}.cpuprofile`);
    writeAtomically(path, profile);
    return [path];
  });
}
