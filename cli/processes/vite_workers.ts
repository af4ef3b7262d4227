/** One worker for each vitest project, which runs that project's Vite and never a task. */

import { allowed } from "../../platform/runtime.ts";
import { TaskOutput } from "../io/task_output.ts";
import { TemporaryFolder } from "../io/temporary.ts";
import { isRemote, localPath } from "../project/paths.ts";
import type { Source } from "../project/sources.ts";
import { vitestRoot } from "../project/vitest_project.ts";
import type { Transformed, ViteAnswer } from "../protocol.ts";
import { ProcessWorker, type WorkerOptions } from "./worker_handle.ts";

/** Vite needs all these permissions. Without them, a vitest file is loaded without Vite. */
export function canRunVite(): boolean {
  return (["write", "env", "ffi", "sys", "run"] as const).every((name) => allowed({ name }));
}

export class ViteWorkers {
  readonly #options: WorkerOptions;
  /**
   * Keyed by the project's root folder. A worker takes one request at a time, and `free` resolves
   * when the worker can take the next.
   */
  readonly #workers = new Map<string, { worker: ProcessWorker; free: Promise<unknown> }>();
  #folder: TemporaryFolder | undefined;

  constructor(options: Omit<WorkerOptions, "records" | "output">) {
    this.#options = { ...options, records: false, output: new TaskOutput("stderr") };
  }

  /** Undefined for a file that is not vitest's. */
  async transform(source: Source): Promise<Transformed | undefined> {
    const file = localPath(source.url);
    const root = isRemote(source.url) || !canRunVite() ? undefined : vitestRoot(file);
    return root === undefined ? undefined : (await this.ask(source, root, file)).transformed;
  }

  ask(source: Source, root: string, file?: string): Promise<ViteAnswer> {
    const { path: folder } = this.#folder ??= new TemporaryFolder();
    const { worker, free } = this.#workers.get(root) ??
      { worker: new ProcessWorker(source, this.#options), free: Promise.resolve() };
    const answer = free.then(() => worker.call("withVite", { root, folder, file }));
    this.#workers.set(root, { worker, free: answer.catch(() => {}) });
    return answer;
  }

  /** Ends the workers, but keeps the temporary folder with the files that they transformed. */
  async stop(): Promise<void> {
    await Promise.all([...this.#workers.values()].map(({ worker }) => worker.close()));
    this.#workers.clear();
  }

  async close(): Promise<void> {
    await this.stop();
    this.#folder?.remove();
  }
}
