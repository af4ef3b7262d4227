/** What to tell someone whose files or folder give no task. */

import fs from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { benchFiles } from "./bench_files.ts";
import { exists, manifestAt, projectRoot } from "./config.ts";
import { codeOf, ownModules, peerOf, specifiersOf } from "./imports.ts";
import { ancestors, isInPackages, MODULE_FILE } from "./paths.ts";

/** Matches packages that time code, by words that are common in their names. */
const HARNESS =
  /^(?![./]|@benchlab)(?=.*(?:bench|cronometro|matcha|tachometer|autocannon|perf(?!_hooks)))/i;
const BY_HAND = /\b(?:console\.time|performance\.now|process\.hrtime|Date\.now)\b/;

/** Names the harness that these files use, if any, and shows a task file. */
export function howToAddTasks(files: string[]): string {
  const [seen] = files.filter((path) => MODULE_FILE.test(path)).flatMap((path) => {
    const code = codeOf(path);
    const harness = specifiersOf(code).find((name) => HARNESS.test(name) && !peerOf(name)) ??
      BY_HAND.exec(code)?.[0];
    return harness
      ? `${basename(path)} times its code with ${harness}, which benchlab cannot run. `
      : [];
  });
  return `${seen ?? ""}A task file such as this parse.bench.js would do:

  import { parse } from "./src/index.js";
  const text = "some input";
  export default { parse: () => parse(text) };

To time a whole command, let the task be () => execFileSync("node", ["cli.js"]), with
execFileSync from node:child_process.`;
}

/** Explains why no file in a folder counts as a benchmark. */
export function whyNoFiles(folder: string): string {
  const top = projectRoot(join(resolve(folder), "_"), [".git"]) ??
    projectRoot(join(resolve(folder), "_"));
  const elsewhere = top && top !== resolve(folder) ? benchFiles(top, top) : [];
  if (elsewhere.length > 0) {
    return `this project's benchmarks are in another folder, such as ${
      relative(".", elsewhere[0])
    }. ` +
      `Run benchlab in ${relative(".", top!) || "."}, or name the files.`;
  }
  const all = modulesUnder(folder);
  const tool = (path: string): string | undefined =>
    specifiersOf(codeOf(path)).find((name) => peerOf(name) && peerOf(name) !== "vitest");
  const passedOver = all.find(tool);
  if (passedOver) {
    return `${passedOver} imports ${
      tool(passedOver)
    }, but its name or its code does not show it to be ` +
      "a benchmark. If it is one, name it on the command line.";
  }
  return "it has no file named bench, *.bench or *_bench, and none that uses a tool that benchlab " +
    `knows. ${howToAddTasks(all.filter((path) => /bench|perf/i.test(relative(folder, path))))}`;
}

/**
 * The search for modules stops after about this many files and folders, as it only serves to
 * improve an error message.
 */
const MOST_FILES = 2000;

function modulesUnder(top: string): string[] {
  const [folders, files]: string[][] = [[top], []];
  for (const folder of folders) {
    if (folders.length + files.length > MOST_FILES) break;
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      if (entry.name.startsWith(".") || isInPackages(entry.name)) continue;
      if (entry.isDirectory()) folders.push(join(folder, entry.name));
      else if (MODULE_FILE.test(entry.name)) files.push(join(folder, entry.name));
    }
  }
  return files;
}

/**
 * Suggests why a package could not be imported. Returns "" unless the runtime's error `message`
 * names a package that the file or its modules import.
 */
export function whyNotImported(path: string, message: string): string {
  for (const [importer, specifiers] of ownModules(path)) {
    for (
      const name of specifiers.flatMap((one) => /^(?:@[^/]+\/)?\w[^/:]*(?=\/|$)/.exec(one) ?? [])
    ) {
      if (!message.split(/[\s"',]/).some((word) => `${word}/`.startsWith(`${name}/`))) continue;
      const folders = ancestors(dirname(importer));
      const installed = folders.map((folder) => join(folder, "node_modules", name)).find(exists);
      if (installed) return `${name} is installed, but has no such entry. It may need a build.`;
      const manifests = folders.map((folder) => join(folder, "package.json")).filter(exists);
      if (manifests.some((one) => manifestAt(one).name === name) && manifests.length === 1) {
        return `${name} is this project itself, which may need a build.`;
      }
      const listing = manifests.find((one) =>
        JSON.stringify(manifestAt(one)).includes(`"${name}":`)
      );
      return listing
        ? `${relative(".", listing)} lists ${name}, so install the packages of that folder.`
        : `No package.json lists ${name}. Add it, or if it is a bundler's alias, build and name the built file.`;
    }
  }
  return "";
}
