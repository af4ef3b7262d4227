// Run by bench/main.ts on each runtime: `log FILE` or `json FILE`. Prints its time and peak memory.
import fs from "node:fs";
import process from "node:process";
import { main } from "../../cli.ts";
import { readLines } from "../../cli/lines.ts";
import "../../cli/commands/log.ts";

const [kind, file] = process.argv.slice(2);
const start = performance.now();
if (kind === "log") await main(["log", file, "--json"]);
else {
  let total = 0;
  for await (const lines of readLines(file)) {
    for (const line of lines.split("\n")) if (line) total += JSON.parse(line).tot;
  }
  console.log(total);
}
const seconds = (performance.now() - start) / 1000;
// On Linux, maxRSS starts from the parent's.
const status = process.platform === "linux" ? fs.readFileSync("/proc/self/status", "utf8") : "";
const peak = Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
console.log(JSON.stringify({ seconds, peak }));
