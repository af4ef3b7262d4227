// Builds dist/, the JavaScript and declarations that Node, and Deno's npm support, load,
// and dist/single/, which has the library and the command as one file each.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import { buildSingleFiles } from "./single_files.js";

// deno.json is the source of the version. npm insists on a copy.
const { version } = JSON.parse(fs.readFileSync("deno.json", "utf8"));
const manifest = fs.readFileSync("package.json", "utf8");
const updated = manifest.replace(/"version": ".*"/, `"version": "${version}"`);
if (updated !== manifest) fs.writeFileSync("package.json", updated);

fs.rmSync("dist", { recursive: true, force: true });
const compiler = ["node_modules/typescript/bin/tsc", "--project", "scripts/tsconfig.build.json"];
execFileSync(process.execPath, compiler, { stdio: "inherit" });

// The compiler rewrites `.ts` imports in JavaScript, but not in declarations.
for (const file of fs.readdirSync("dist", { recursive: true })) {
  if (!file.endsWith(".d.ts")) continue;
  const text = fs.readFileSync(`dist/${file}`, "utf8");
  fs.writeFileSync(`dist/${file}`, text.replace(/("\.\.?\/[^"]+)\.ts"/g, '$1.js"'));
}
await buildSingleFiles("dist/single");
