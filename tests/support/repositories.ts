import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { folder } from "./processes.ts";

export const git = (cwd, ...args) =>
  execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], {
    cwd,
    encoding: "utf8",
    stdio: "pipe",
  });

export function repository(committed, changed = {}) {
  const cwd = folder({ ".gitignore": "node_modules\ndist\n*.local", ...committed });
  git(cwd, "init", "-b", "main");
  git(cwd, "add", ".");
  git(cwd, "commit", "-m", "First");
  fs.cpSync(folder(changed), cwd, { recursive: true });
  return cwd;
}

export const stateOf = (cwd) =>
  fs.readdirSync(cwd, { recursive: true }).sort().map((
    name,
  ) => [name, fs.lstatSync(`${cwd}/${name}`).mtimeMs]);
