import fs from "node:fs";
import process from "node:process";
import { messageOf } from "../../platform/errors.ts";
import { temporaryFolder } from "../io/temporary.ts";
import { UsageError } from "../usage_error.ts";

const EXIT_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 };

/** Runs `action` with a temporary folder, which is removed however the process ends. */
export async function withScratch<Value>(
  action: (folder: string) => Promise<Value>,
): Promise<Value> {
  const folder = temporaryFolder();
  const remove = (): void => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  // A signal that nobody handles would end the process without its exit handlers.
  const listeners = Object.entries(EXIT_CODES).map(([signal, code]): [string, () => void] => [
    signal,
    () => process.listenerCount(signal) === 1 && process.exit(code),
  ]);
  listeners.push(["exit", remove]);
  for (const [event, listener] of listeners) process.on(event, listener);
  try {
    return await action(folder);
  } catch (thrown) {
    const { code } = Object(thrown) as { code?: string };
    throw /^E[A-Z]+$/.test(code ?? "")
      ? new UsageError(`Cannot prepare a side: ${messageOf(thrown)}`)
      : thrown;
  } finally {
    for (const [event, listener] of listeners) process.off(event, listener);
    remove();
  }
}
