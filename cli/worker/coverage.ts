/** Runs tasks briefly under precise coverage. A worker that has done so never gives a time. */

import fs from "node:fs";
import type { Profiler, Session } from "node:inspector";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { transformedSources } from "../../lab/profile/source_position.ts";
import type { TaskRunner } from "../../lab/sampling/task_runner.ts";
import { LOOK } from "../../lab/schedule/budgets.ts";
import { harnessClock } from "../../platform/clock.ts";
import { decodeText } from "../../platform/encoding.ts";
import { oncePerPath } from "../../platform/remember.ts";
import { runtime } from "../../platform/runtime.ts";
import { isInPackages } from "../project/paths.ts";
import { isEsModule } from "../project/tokens.ts";
import { type Covered, type TaskCoverage, WorkerFault } from "../protocol.ts";
import { bun } from "./loading/bun_api.ts";
import { transpileOnBun } from "./loading/bun_bench.ts";
import { unrecorded } from "./loading/reads.ts";
import { moduleAt, openInspector, takeRecord } from "./record.ts";

/** Bun takes what follows these as it is. */
const AS_IT_IS = {
  module: ["// @bun\n", ""],
  commonJs: [
    "// @bun @bun-cjs\n(function(exports, require, module, __filename, __dirname) {",
    "})",
  ],
};

export class Coverage {
  readonly #session: Session;
  /** The text that the engine runs, by its source's path. */
  readonly #texts = new Map<string, string>();

  constructor() {
    const session = openInspector();
    if (!session) throw new WorkerFault("coverage needs --allow-sys=inspector");
    this.#session = session;
  }

  async start(): Promise<void> {
    if (runtime === "bun") this.#transpileHere();
    await this.#post("Profiler.enable");
    await this.#post("Profiler.startPreciseCoverage", { callCount: true, detailed: false });
  }

  /** What has run since the last call. */
  async take(last?: boolean): Promise<Covered> {
    const { result } = await this.#post<Profiler.TakePreciseCoverageReturnType>(
      "Profiler.takePreciseCoverage",
    );
    const offsets: Covered["offsets"] = {};
    for (const { url, functions } of result) {
      const path = isInPackages(url) ? undefined : sourceAt(url);
      if (!path) continue;
      const ran = functions.filter(({ functionName, ranges: [{ count, startOffset }] }, i) =>
        count > 0 && !(i === 0 && startOffset === 0 && functionName === "")
      );
      // Engines differ in where a function starts, so both of its ends are given.
      (offsets[path] ??= []).push(
        ...ran.flatMap(({ ranges: [range] }) => [range.startOffset, range.endOffset - 1]),
      );
    }
    return { ...await takeRecord({ last }), offsets };
  }

  async look(runner: TaskRunner): Promise<TaskCoverage> {
    let [calls, failed] = [0, false];
    const call = async (count: number): Promise<boolean> => {
      const { spans, batch, report } = await runner.takeTurn({
        kind: "short",
        samples: 1,
        batch: count,
      });
      calls += spans.length * batch;
      return report?.last !== true;
    };
    const fail = (): false => (failed = true, false);
    let more = await runner.setup().then(() => call(1)).catch(fail);
    const first = await this.take();
    const end = harnessClock.now() + LOOK.milliseconds;
    while (more && calls < LOOK.calls && harnessClock.now() < end) {
      more = await call(Math.ceil(calls / 4)).catch(fail);
    }
    if ((await runner.finish(false)).failures.length > 0) fail();
    return { first, later: await this.take(), calls, failed };
  }

  /** The text that the engine has for each of these files. One that is not loaded is imported. */
  async textsOf(paths: string[]): Promise<(string | null)[]> {
    await this.#askDebugger(paths);
    const missing = paths.filter((path) => !this.#texts.has(path));
    for (const path of missing) await import(pathToFileURL(path).href).catch(() => {});
    await this.#askDebugger(missing);
    return paths.map((path) => this.#texts.get(path) ?? null);
  }

  async #askDebugger(paths: string[]): Promise<void> {
    if (runtime === "bun" || paths.length === 0) return;
    const scripts: { url: string; scriptId: string }[] = [];
    const note = ({ params }: { params: typeof scripts[number] }): void =>
      void scripts.push(params);
    this.#session.on("Debugger.scriptParsed", note);
    await this.#post("Debugger.enable");
    this.#session.off("Debugger.scriptParsed", note);
    for (const { url, scriptId } of scripts) {
      const path = sourceAt(url);
      if (!path || !paths.includes(path)) continue;
      const { scriptSource } = await this.#post<{ scriptSource: string }>(
        "Debugger.getScriptSource",
        { scriptId },
      );
      // Deno puts a module of its own, with the same URL, in front of a CommonJS one.
      if (!scriptSource.startsWith("import { createRequire as __internal")) {
        this.#texts.set(path, scriptSource);
      }
    }
    await this.#post("Debugger.disable");
  }

  /** Bun's offsets are in a text that it shows to nobody, unless it is handed that text. */
  #transpileHere(): void {
    const load = ({ path }: { path: string }): { contents: string; loader: "js" } => {
      const define = { __dirname: JSON.stringify(dirname(path)), __filename: JSON.stringify(path) };
      const source = decodeText(unrecorded(() => fs.readFileSync(path)));
      const commonJs = !/\.m[jt]s$/.test(path) && !isEsModule(source) &&
        /\b(?:exports|require)\b/.test(source);
      const code = transpileOnBun(path, source, commonJs ? {} : define);
      const [head, tail] = AS_IT_IS[commonJs ? "commonJs" : "module"];
      const shim =
        !commonJs && /(?<![.\w])require\b/.test(code) && !/(?:var|const|let) require\b/.test(code)
          ? "var { require } = import.meta;"
          : "";
      const own = sourceAt(path);
      // Other characters are read as bytes, which moves the offsets.
      if (own && !/[^\0-~]/.test(code)) {
        this.#texts.set(own, " ".repeat(head.length + shim.length) + code);
      }
      return { contents: head + shim + code + tail, loader: "js" };
    };
    bun.plugin({
      name: "benchlab coverage",
      setup: (builder) =>
        builder.onLoad(
          { filter: /^(?!.*(?:node_modules|install[\\/]cache)).*\.[cm]?[jt]sx?$/ },
          load,
        ),
    });
  }

  #post<Reply>(method: string, params: object = {}): Promise<Reply> {
    return new Promise((resolve, reject) =>
      this.#session.post(
        method,
        params,
        (error, reply) => error ? reject(error) : resolve(reply as Reply),
      )
    );
  }
}

const sourceAt = oncePerPath((url): string | undefined => {
  const path = unrecorded(() => moduleAt(url));
  return path && (transformedSources.get(path) ?? path);
});
