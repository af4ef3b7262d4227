/** Stops a task from ending the process. An exit with code 0 would look like a successful run. */

type Exit = (code?: number) => never;

export class ExitAttempt extends Error {}

/**
 * Makes `process.exit` and `Deno.exit` throw while `guarded()` is true. Returns a function that
 * restores both.
 */
export function guardExit(guarded: () => boolean): () => void {
  const { process, Deno } = globalThis as unknown as Record<string, { exit: Exit } | undefined>;
  const undo = [process, Deno].filter((owner) => owner !== undefined).map((owner) => {
    const exit = owner.exit;
    owner.exit = (code) => {
      if (!guarded()) return exit.call(owner, code);
      throw new ExitAttempt(`Bench attempted to exit with exit code: ${code ?? 0}`);
    };
    return () => owner.exit = exit;
  });
  return () => undo.forEach((restore) => restore());
}
