import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UsageError } from "../usage_error.ts";

/** Makes an empty folder, which the caller must remove. */
export function temporaryFolder(): string {
  try {
    return fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "benchlab-")));
  } catch (thrown) {
    const { code, name } = thrown as Error & { code?: string };
    if (name === "NotCapable") throw thrown;
    throw new UsageError(`Cannot write in ${tmpdir()} (${code}). Set TMPDIR to another folder.`);
  }
}
