import assert from "node:assert/strict";
import { folder, ROOT, start } from "./processes.ts";

let built;
/** A folder that has nothing but the two files. */
export function singleFiles() {
  return built ??= (async () => {
    const path = folder();
    const build =
      `import("${ROOT}scripts/single_files.js").then((m) => m.buildSingleFiles("${path}"))`;
    const { code, stderr } = await start("node", ["-e", build]).done;
    assert.equal(code, 0, stderr);
    return path;
  })();
}
