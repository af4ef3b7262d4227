/** From the files, folders and URLs on the command line to module URLs. */

import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { fileError, UsageError } from "../usage_error.ts";

export interface Source {
  url: string;
  /** What the user would call it. */
  label: string;
  /** Found in a folder, where a file with no task is no error. */
  discovered: boolean;
}

export const MODULE_FILE = /\.(?:[cm]?[jt]s|[jt]sx)$/;
/** Deno's rule: `bench`, `*.bench` and `*_bench`. */
const BENCH_FILE = /(?:^|[._])bench\.(?:[cm]?[jt]s|[jt]sx)$/;

export function isRemote(input: string): boolean {
  return /^https?:\/\//i.test(input);
}

export function localPath(input: string): string {
  return input.startsWith("file:") ? fileURLToPath(input) : input;
}

export function findSources(inputs: string[]): Source[] {
  const sources = inputs.flatMap((input): Source[] => {
    if (isRemote(input)) {
      if (!URL.canParse(input)) throw new UsageError(`Cannot load ${input}: it is not a valid URL`);
      const url = new URL(input);
      if (url.username || url.password) {
        throw new UsageError(
          `Cannot load from ${url.host}: a password in the URL would end up in reports`,
        );
      }
      url.hash = "";
      return [{ url: url.href, label: input, discovered: false }];
    }
    try {
      const path = localPath(input);
      const discovered = fs.statSync(path).isDirectory();
      const files = discovered ? benchFiles(path) : [path];
      if (files.length === 0) {
        throw new UsageError(
          `No tasks found in ${input}: it has no file named bench, *.bench or *_bench. ` +
            "Name a task file, or see --help.",
        );
      }
      if (!MODULE_FILE.test(files[0])) throw new Error("it is not a JavaScript or TypeScript file");
      return files.map((file) => ({
        url: pathToFileURL(fs.realpathSync(file)).href,
        label: file,
        discovered,
      }));
    } catch (thrown) {
      throw fileError("read", input, thrown);
    }
  });
  return [...new Map(sources.map((source) => [source.url, source])).values()];
}

/** Links to folders are not followed, so a cycle cannot trap it. */
function benchFiles(folder: string): string[] {
  return fs.readdirSync(folder, { withFileTypes: true })
    .sort((a, b) => a.name < b.name ? -1 : 1)
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (!entry.isDirectory()) return BENCH_FILE.test(entry.name) ? [path] : [];
      return entry.name === "node_modules" || entry.name.startsWith(".") ? [] : benchFiles(path);
    });
}
