/** Imports one task file and gathers what it offers. */

import fs from "node:fs";
import { bench } from "../../../lab.ts";
import { guardExit } from "../../../lab/sampling/exit_guard.ts";
import { failureOf } from "../../../lab/run/failure.ts";
import { withUniqueNames } from "../../../lab/tasks/plan.ts";
import { registry, type Selection, takeRegistered } from "../../../lab/tasks/registry.ts";
import type { Run } from "../../../lab/run/types.ts";
import { decodeText } from "../../../platform/encoding.ts";
import { messageOf } from "../../../platform/errors.ts";
import { runtime } from "../../../platform/runtime.ts";
import { withoutColour } from "../../../platform/text.ts";
import { UsageError } from "../../usage_error.ts";
import { exportedPlans } from "./exports.ts";
import { downloads, type FetchPolicy } from "../../project/remote.ts";
import { isRemote, localPath, type Source } from "../../project/sources.ts";

export interface Loaded extends Selection {
  /** What the file measured by itself as it loaded. */
  ownRuns: Run[];
  /** Whether it printed as it loaded. */
  printed: boolean;
}

/** A module runs only once, so what it registered is kept for when it is named again. */
const loaded = new Map<string, Loaded>();

export async function load(source: Source, policy: FetchPolicy): Promise<Loaded> {
  try {
    if (!loaded.has(source.url)) loaded.set(source.url, await gather(source, policy));
    return loaded.get(source.url)!;
  } catch (thrown) {
    throw loadError(source, thrown);
  }
}

async function gather({ url }: Source, policy: FetchPolicy): Promise<Loaded> {
  const measuring: Promise<Run>[] = [];
  const deno = runtime === "deno"
    ? (globalThis as unknown as { Deno: { bench: unknown } }).Deno
    : undefined;
  const denoBench = deno?.bench;
  const { log } = console;
  let printed = false;
  let module: Record<string, unknown>;
  let ownRuns: Run[];
  const unguard = guardExit(() => measuring.length === 0);
  try {
    if (deno) deno.bench = bench;
    registry().onMeasure = (run) => measuring.push(run);
    console.log = (...args) => {
      printed = true;
      log(...args);
    };
    module = await importModule(url, policy);
    ownRuns = await Promise.all(measuring);
  } finally {
    if (deno) deno.bench = denoBench;
    registry().onMeasure = undefined;
    console.log = log;
    unguard();
  }

  const registered = takeRegistered(url);
  const exported = ownRuns.length > 0 ? { plans: [], warnings: [] } : exportedPlans({
    module,
    stem: decodeURIComponent(new URL(url).pathname.replace(/%(?![\da-f]{2})/gi, "%25")).replace(
      /^.*\/|\.\w+$/gs,
      "",
    ) || "task",
    source: downloads.get(url)?.text ?? decodeText(fs.readFileSync(localPath(url))),
    otherwiseUsed: registered.plans.length + registered.warnings.length > 0,
  });
  const plans = [...registered.plans, ...exported.plans]
    .map((plan) => ({ ...plan, origin: url, guardExit: plan.guardExit ?? true }));
  const warnings = [...registered.warnings, ...exported.warnings];
  return {
    plans: withUniqueNames(plans),
    failures: registered.failures,
    warnings,
    ownRuns,
    printed,
  };
}

async function importModule(url: string, policy: FetchPolicy): Promise<Record<string, unknown>> {
  if (runtime === "bun") {
    (await import("./bun_remote.ts")).enableUrlsOnBun(policy);
    if (!isRemote(url)) (await import("./bun_bench.ts")).prepareLocalFile(localPath(url));
  } else if (isRemote(url)) {
    if (runtime === "deno") return (await import("./deno_remote.ts")).importOnDeno(url, policy);
    throw new Error("Node cannot run a URL. Use Deno or Bun, or download the file");
  }
  return import(url);
}

function loadError({ label }: Source, thrown: unknown): UsageError {
  // Bun gives syntax errors as a list, with their positions apart from their messages.
  const first = (thrown as { errors?: unknown[] } | undefined)?.errors?.[0] ?? thrown;
  const { position, code } = Object(first) as {
    position?: { file: string; line: number };
    code?: string;
  };
  const message = messageOf(first).replace(/^(?:Uncaught )?(?:Type)?Error: /, "");
  if (message.startsWith("Cannot load ")) return new UsageError(message.split("\n")[0]);
  if (code === "ERR_UNKNOWN_FILE_EXTENSION") {
    return new UsageError(
      `Cannot load ${label}: this Node runs only .js and .mjs tasks. Use Deno or Bun for TypeScript`,
    );
  }
  const frame = /[^\s(]+:\d+:\d+/.exec(failureOf({ name: label }, "load", first).stack ?? "")?.[0];
  const place = position?.line ? `${position.file}:${position.line}` : frame;

  const line = withoutColour(message).replace(/\s*\n\s*(?:at )?/g, " ");
  return new UsageError(
    `Cannot load ${label}: ${line}${place && !line.includes(place) ? ` (${place})` : ""}`,
  );
}
