// Installs the pinned dev dependencies, Deno and Bun among them, unless they are there already.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";

const manifest = (folder) => {
  const path = `${folder}/package.json`;
  return fs.existsSync(path) ? JSON.parse(fs.readFileSync(path, "utf8")) : {};
};

const pinned = Object.entries(manifest(".").devDependencies);
if (pinned.some(([name, version]) => manifest(`node_modules/${name}`).version !== version)) {
  const { status } = process.versions.deno
    ? spawnSync(process.execPath, ["install", "--allow-scripts=npm:bun,npm:deno"], {
      stdio: "inherit",
    })
    : spawnSync("npm ci --include=dev --no-audit --no-fund", { stdio: "inherit", shell: true });
  process.exit(status ?? 1);
}
