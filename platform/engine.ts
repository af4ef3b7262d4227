/**
 * Engines compile a function once it has been called often enough. Until then, its time can stay
 * steady at many times its final cost. This module has those call counts, and the engine settings
 * that lower them.
 */

import { KEEP_FRAMES_VARIABLES } from "./bun_profiler.ts";
import { builtin, runtime } from "./runtime.ts";

/**
 * How many calls a short function needs before the engine's last, most optimising compiler has
 * compiled it. The numbers include a margin.
 */
export const CALLS_TO_WARM = {
  /** Measured: about 25,000 calls on V8, and 4,500 on JavaScriptCore. */
  usual: runtime === "bun" ? 6000 : 30_000,
  /** With the settings below: about 800 calls on V8, and 600 on JavaScriptCore. */
  eager: 1200,
};

/**
 * Each flag lowers a number of calls that V8 waits for. In order, these are the calls before V8
 * uses its middle compiler (Maglev), the calls before it uses its last compiler (TurboFan), and the
 * further calls after a function has met a new type.
 */
export const EAGER_V8_FLAGS: string[] = [
  "--invocation-count-for-maglev=50",
  "--invocation-count-for-turbofan=300",
  "--minimum-invocations-after-ic-update=50",
];

/**
 * A function with a long loop first runs as code that was compiled from within that loop. V8 waits
 * about 100 calls before it compiles the whole function. A slow task's plain loop has no time for
 * so many calls. The extra flag lowers the wait to about 8 calls.
 */
export const PLAIN_LOOP_V8_FLAGS: string[] = [...EAGER_V8_FLAGS, "--osr-to-tierup=30"];

/**
 * With these flags, V8 logs its profiler's samples, the source positions of its compiled code, the
 * compiled code that it throws away, and the object shapes that each property access meets. A
 * sample is taken every 200 µs.
 */
export const V8_LOG_FLAGS: string[] = [
  "--prof",
  "--prof-sampling-interval=200",
  "--detailed-line-info",
  "--log-source-position",
  "--log-deopt",
  "--log-ic",
];

/**
 * V8's detailed coverage leaves out some functions that have been optimised, so these turn
 * optimisation off.
 */
export const COUNTING_V8_FLAGS: string[] = ["--no-opt", "--no-maglev"];

/**
 * The V8 of Node 20 lacks the `EAGER_V8_FLAGS`. It has one setting instead: how many bytes of code
 * a function must run before V8 considers optimising it.
 */
export const EAGER_OLD_V8_FLAGS: string[] = ["--interrupt-budget=3000"];

/**
 * The count at which JavaScriptCore uses its last compiler. Each call adds 15 to the count. The
 * engine reads this variable only when it starts.
 */
export const EAGER_BUN_VARIABLES: Record<string, string> = {
  BUN_JSC_thresholdForFTLOptimizeAfterWarmUp: "8000",
};

/**
 * JavaScriptCore's first two compilers wait for some 100 calls, which a slow task's plain loop has
 * no time for. With these settings as well, they wait for some 15.
 */
export const PLAIN_LOOP_BUN_VARIABLES: Record<string, string> = {
  ...EAGER_BUN_VARIABLES,
  BUN_JSC_thresholdForJITAfterWarmUp: "60",
  BUN_JSC_thresholdForOptimizeAfterWarmUp: "150",
};

/**
 * Removes the JavaScriptCore variables for early compiling and for tail calls from the environment,
 * so that a task's subprocesses do not inherit them. The engine has already read them.
 */
export function hideEagerBunVariables(): void {
  type Spawn = (command: unknown, options?: object) => unknown;
  const { Bun, process } = globalThis as unknown as {
    Bun: Record<"spawn" | "spawnSync", Spawn>;
    process: { env: Record<string, string | undefined> };
  };
  for (
    const [name, value] of Object.entries({ ...PLAIN_LOOP_BUN_VARIABLES, ...KEEP_FRAMES_VARIABLES })
  ) {
    if (process.env[name] === value) delete process.env[name];
  }
  // Without an `env`, `spawn` and `spawnSync` pass on the variables that the process started with.
  const atStart = { ...process.env };
  const withEnv = (options?: object): object => ({
    ...options,
    env: Object(options).env ?? atStart,
  });
  for (const name of ["spawn", "spawnSync"] as const) {
    const spawn = Bun[name];
    Bun[name] = (command, options) =>
      Array.isArray(command) ? spawn(command, withEnv(options)) : spawn(withEnv(Object(command)));
  }
}

/**
 * Sets the eager V8 flags in the running process. If they were on Node's command line, they would
 * be passed on to `new Worker`, which refuses them.
 */
export function makeNodeEager(): void {
  const { execArgv, versions } = builtin<typeof import("node:process")>("node:process")!;
  const given = execArgv.map((flag) => flag.replaceAll("_", "-").split("=")[0]);
  for (const flag of parseInt(versions.v8) < 12 ? EAGER_OLD_V8_FLAGS : EAGER_V8_FLAGS) {
    if (given.includes(flag.split("=")[0])) continue;
    builtin<typeof import("node:v8")>("node:v8")!.setFlagsFromString(flag);
  }
}

/**
 * JavaScriptCore's `filter`, `map` and their like are JavaScript, compiled once for all callers.
 * Code that was compiled for one caller's arrays can make another caller five times slower.
 */
export const SHARES_BUILT_INS: boolean = runtime === "bun";

// Taken at load, so that a test's fake timers do not stop `forgetCompiledCode`.
const { setTimeout } = globalThis;

/**
 * On Bun, discards all compiled code, and with it what the built-ins have learned from their
 * callers. Returns undefined on other runtimes, where there is nothing to wait for.
 */
export function forgetCompiledCode(): Promise<void> | undefined {
  const { Bun } = globalThis as { Bun?: { shrink?(): void } };
  if (!Bun?.shrink) return undefined;
  Bun.shrink();
  // The engine does the work in the event loop's next turn.
  return new Promise((resolve) => setTimeout(resolve));
}

let copies = 0;

/**
 * Copies a function without its compiled state. Returns the original if code generation is
 * forbidden.
 */
export function freshCopy<Copied>(original: Copied): Copied {
  try {
    // Engines cache compiled code and type feedback by source text, so each copy's text differs.
    return new Function(`"use strict"; return ${original} // ${copies++}`)();
  } catch {
    return original;
  }
}

/** Profiles tell the timed loop from other code by this prefix of its functions' names. */
export const TIMED_FRAME = "benchlabTimed";
