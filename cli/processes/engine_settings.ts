/**
 * Whether a runtime accepts the settings that make its engine compile early, or log details for
 * `--why`.
 */

import process from "node:process";
import { KEEP_FRAMES_VARIABLES } from "../../platform/bun_profiler.ts";
import {
  EAGER_OLD_V8_FLAGS,
  EAGER_V8_FLAGS,
  PLAIN_LOOP_BUN_VARIABLES,
  PLAIN_LOOP_V8_FLAGS,
  V8_LOG_FLAGS,
} from "../../platform/engine.ts";
import { runtime } from "../../platform/runtime.ts";
import type { Source } from "../project/sources.ts";
import { type Launch, runProgram } from "./child_process.ts";

/**
 * Programs that do nothing. A runtime accepts the settings for a purpose if one probe for that
 * purpose exits with 0.
 */
const PROBES: Record<"eager" | "why", Record<string, Launch[]>> = {
  eager: {
    deno: [denoWith(PLAIN_LOOP_V8_FLAGS)],
    bun: [bunWith(PLAIN_LOOP_BUN_VARIABLES)],
    node: [EAGER_V8_FLAGS, EAGER_OLD_V8_FLAGS].map((flags) => ({ args: [...flags, "-e", "0"] })),
  },
  why: {
    // The `+` names a temporary file that V8 removes itself.
    deno: [denoWith([...V8_LOG_FLAGS, "--logfile=+", "--no-logfile-per-isolate"])],
    bun: [bunWith(KEEP_FRAMES_VARIABLES)],
    node: [],
  },
};

function denoWith(flags: string[]): Launch {
  return { args: ["eval", "--no-config", `--v8-flags=${flags}`, "0"] };
}

/**
 * The probe starts in `/`. In the project's folder, Bun would run the scripts that bunfig.toml
 * lists under `preload`.
 */
function bunWith(env: Record<string, string>): Launch {
  return { args: ["-e", "0"], env, cwd: "/" };
}

const answers = new Map<string, boolean>();

/**
 * Engines rename their settings without notice, and Deno and Bun exit when given an unknown
 * setting. If this returns false, the file's workers start without the settings. Tasks then warm up
 * for longer, or `--why` finds their lines less exactly.
 */
export function acceptsSettings(source: Source, purpose: keyof typeof PROBES): boolean {
  const { kind = runtime, path = process.execPath } = source.runtime ?? {};
  const key = `${purpose} ${path}`;
  if (!answers.has(key)) {
    answers.set(key, PROBES[purpose][kind].some((probe) => runProgram(path, probe).code === 0));
  }
  return answers.get(key)!;
}
