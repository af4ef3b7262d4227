// Runs the whole suite on the pinned Deno and the pinned Bun.
import { spawnSync } from "node:child_process";
import { delimiter, resolve } from "node:path";
import process from "node:process";

const env = { ...process.env, PATH: resolve("node_modules/.bin") + delimiter + process.env.PATH };
const commands = [
  "deno test -A --no-check --parallel tests/",
  "deno test -A --doc mod.ts lab.ts timer.ts stats.ts report.ts cli.ts stats/ timer/",
  "bun test --timeout 120000 ./tests/",
];
const failed = commands.filter((command) => {
  console.log(`\n$ ${command}`);
  return spawnSync(command, { stdio: "inherit", shell: true, env }).status !== 0;
});
for (const command of failed) console.error(`Failed: ${command}`);
process.exit(failed.length > 0 ? 1 : 0);
