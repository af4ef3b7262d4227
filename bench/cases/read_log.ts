// Run by bench/main.ts on each runtime: `log FILE FLAGS...` or `json FILE FLAGS...`. Prints its time and peak memory.
import fs from "node:fs";
import process from "node:process";
import { main } from "../../cli.ts";
import { readLines } from "../../cli/io/lines.ts";
import "../../cli/commands/log.ts";

const [kind, file, ...flags] = process.argv.slice(2);
const start = performance.now();
if (kind === "log") await main(["log", file, ...flags, "--json"]);
else {
  const groups = new Map<string, number[]>();
  for await (const lines of readLines(file)) {
    for (const line of lines.trimEnd().split("\n")) {
      const { route, status, tot } = JSON.parse(line);
      if (flags[0] === "--where" && status !== 200) continue;
      const key = flags[0] === "--by" ? route : "";
      const sums = groups.get(key) ?? groups.set(key, [0, 0]).get(key)!;
      sums[0]++;
      sums[1] += tot;
    }
  }
  console.log(groups.size);
}
const seconds = (performance.now() - start) / 1000;
// On Linux, maxRSS starts from the parent's.
const status = process.platform === "linux" ? fs.readFileSync("/proc/self/status", "utf8") : "";
const peak = Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
console.log(JSON.stringify({ seconds, peak }));
