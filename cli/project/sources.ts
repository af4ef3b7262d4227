/** From the files, folders and URLs on the command line to module URLs. */

import fs from "node:fs";
import { relative, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { fileError, UsageError } from "../usage_error.ts";
import { benchFiles } from "./bench_files.ts";
import { MODULE_FILE } from "./imports.ts";
import { globToRegExp, projectRoot } from "./config.ts";

export interface Source {
  url: string;
  /** What the user would call it. */
  label: string;
  /** The URL that reports give, if this file is in a temporary folder. */
  origin?: string;
  /** Found in a folder, where a file with no task is no error. */
  discovered: boolean;
  /** The folder of its project. */
  root?: string;
  /** In a comparison of two checkouts, the folders that correspond. */
  trees?: { own: string; other: string };
}

export function isRemote(input: string): boolean {
  return /^https?:\/\//i.test(input);
}

export function localPath(input: string): string {
  return input.startsWith("file:") ? fileURLToPath(input) : input;
}

/** The files, folders and URLs that the user named, and the globs of those to leave out. */
export interface Choice {
  inputs: string[];
  exclude?: string[];
}

/** A glob is matched from the working directory. One without a slash is matched at any depth. */
export function isExcluded(path: string, { exclude = [] }: Choice): boolean {
  const from = relative(fs.realpathSync("."), resolve(path)).replaceAll("\\", "/");
  return exclude.map((glob) => glob.replaceAll("\\", "/").replace(/\/$/, "")).some((glob) =>
    globToRegExp(glob.includes("/") ? relative(".", glob).replaceAll("\\", "/") : `**/${glob}`)
      .test(from)
  );
}

export function findSources(choice: Choice): Source[] {
  const { inputs } = choice;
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
      return files.filter((file) => !isExcluded(file, choice)).map((label) => {
        const file = fs.realpathSync(label);
        return { url: pathToFileURL(file).href, label, discovered, root: projectRoot(file) };
      });
    } catch (thrown) {
      throw fileError("read", input, thrown);
    }
  });
  if (sources.length === 0) throw new UsageError("No tasks found: --exclude leaves no file.");
  return [...new Map(sources.map((source) => [source.url, source])).values()];
}

/** Tells each side's files where the other side's project is, if that is another. */
export function facing(before: Source[], after: Source[]): { before: Source[]; sources: Source[] } {
  const outermost = (side: Source[]): string | undefined =>
    side.flatMap(({ root }) => root ?? []).sort((a, b) => a.length - b.length)[0];
  const [old, now] = [before, after].map(outermost);
  const tell = (side: Source[], own?: string, other?: string): Source[] =>
    own && other && own !== other
      ? side.map((source) => ({ ...source, trees: { own, other } }))
      : side;
  return { before: tell(before, old, now), sources: tell(after, now, old) };
}
