import { basename } from "node:path";
import { codeOf, peerOf, specifiersOf } from "./imports.ts";
import { MODULE_FILE } from "./paths.ts";

/** Packages that time code, by what their names commonly have. */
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
