/**
 * The parent's handle on a worker. The worker is a fresh process, or runs in this process if none
 * can be started.
 */

import process from "node:process";
import { PhaseError } from "../../lab/run/failure.ts";
import { DEFAULT_TIMEOUT } from "../../lab/tasks/options.ts";
import { can } from "../../platform/abilities.ts";
import { harnessClock } from "../../platform/clock.ts";
import { unrefTimer } from "../../platform/runtime.ts";
import type { TaskOutput } from "../io/task_output.ts";
import type { Source } from "../project/sources.ts";
import { type LoadRequest, type Reply, type Service, WorkerFault } from "../protocol.ts";
import { type Child, startRuntime } from "./child_process.ts";
import type { Guardian } from "./guardian.ts";
import { launchOf, type LaunchOptions } from "./launch.ts";

export interface WorkerHandle {
  /** Undefined if the worker runs in this process. */
  readonly pid?: number;
  call<Method extends keyof Service>(
    method: Method,
    ...args: Parameters<Service[Method]>
  ): ReturnType<Service[Method]>;
  close(): Promise<void>;
}

export interface WorkerOptions {
  signal: AbortSignal;
  guardian: Guardian;
  /** The seconds that a worker may stay silent during a request before it counts as stuck. */
  timeout: number;
  profile: boolean;
  /** Whether the worker records what it reads. */
  records: boolean;
  output: TaskOutput;
  standIns?: LaunchOptions["standIns"];
  /** Whether the task is to run in a plain loop, for which the engine gets other settings. */
  inPlainLoop?: boolean;
  why?: LaunchOptions["why"];
  counts?: LaunchOptions["counts"];
  logFolder?: LaunchOptions["logFolder"];
  /** Called with the bytes of memory that the worker's process takes. */
  onSize?(bytes: number): void;
}

export async function inProcessWorker({ signal }: WorkerOptions): Promise<WorkerHandle> {
  // This import also makes `deno install` fetch the program of a worker process.
  const worker = new (await import("../worker/main.ts")).Worker();
  const interrupt = (): void => worker.interrupt();
  signal.addEventListener("abort", interrupt);
  return {
    call: (method, ...args) => Reflect.apply(worker[method], worker, args),
    close(): Promise<void> {
      signal.removeEventListener("abort", interrupt);
      return Promise.resolve(worker.close());
    },
  };
}

/**
 * Milliseconds beyond the timeout before a silent worker is killed. The delay lets the worker
 * report the timeout itself.
 */
const GRACE = 1000;
/** Seconds that a silent worker gets after Ctrl-C. */
const AFTER_INTERRUPT = 2;
/** Milliseconds to wait for a killed worker to end. A process stuck on a disk may never end. */
const AFTER_KILL = 5000;

export class ProcessWorker implements WorkerHandle {
  readonly pid: number;
  readonly #child: Child;
  readonly #options: WorkerOptions;
  readonly #token = crypto.randomUUID();
  readonly #cleanUps: (() => void)[] = [];
  readonly #ended: Promise<void>;
  /** Ends the wait for a process that was killed, and that the system has not reported as gone. */
  #giveUp = (): void => {};
  /** Wakes `#listen`, where it waits for the next request. */
  #onRequest = (): void => {};
  #isClosing = false;
  #pending: { method: string; settle(reply: Reply | WorkerFault): void } | undefined;
  #heard = 0;
  /** Requests during which stdout is hidden, because another worker shows the same output. */
  #silent: string[] = [];
  /**
   * Whether stderr is hidden. It is hidden from the first `tryOnce` request on, because the tasks
   * that `tryOnce` calls will print the same text again in their trials.
   */
  #hidesErrors = false;
  readonly #printed = { lines: 0 };
  #fault: WorkerFault | undefined;

  constructor(source: Source, options: WorkerOptions) {
    this.#options = options;
    this.#child = startRuntime(
      launchOf(source, { ...options, token: this.#token }, this.#cleanUps),
    );
    this.pid = this.#child.pid;
    options.guardian.watch(this.#child);
    const interrupt = (): void => {
      // On Windows, SIGINT would end the worker before its teardown. The console tells the worker
      // of Ctrl-C anyway.
      if (process.platform !== "win32") this.#child.kill("SIGINT");
    };
    const watch = setInterval(() => this.#checkPulse(), 100);
    options.signal.addEventListener("abort", interrupt);
    this.#cleanUps.push(() => {
      clearInterval(watch);
      options.signal.removeEventListener("abort", interrupt);
    });
    this.#ended = this.#awaitEnd();
  }

  call<Method extends keyof Service>(
    method: Method,
    ...args: Parameters<Service[Method]>
  ): ReturnType<Service[Method]> {
    return new Promise((resolve, reject) => {
      if (this.#fault) return reject(this.#fault);
      const settle = (reply: Reply | WorkerFault): void => {
        this.#pending = undefined;
        if (reply instanceof WorkerFault) return reject(reply);
        const { failure, fatal, value, bytes } = reply;
        if (bytes) this.#options.onSize?.(bytes);
        if (fatal !== undefined) reject(new WorkerFault(fatal.message, fatal.fault));
        else if (!failure) resolve(value as never);
        else reject(new PhaseError({ ...failure, baseline: false }, failure.phase, "", failure));
      };
      this.#pending = { method, settle };
      this.#hidesErrors ||= method === "tryOnce";
      if (method === "load") {
        const { again, stage, coverage } = args[0] as LoadRequest;
        this.#silent = [
          "survey",
          "tryOnce",
          ...again ? ["load"] : [],
          ...stage === undefined ? [] : ["end"],
          ...coverage ? ["setup", "takeCalls", "finish"] : [],
        ];
      }
      this.#heard = harnessClock.now();
      this.#child.write(`${JSON.stringify({ method, args }, withoutSignal)}\n`);
      this.#onRequest();
    }) as ReturnType<Service[Method]>;
  }

  /** Lets the worker exit by itself, so that the task file's exit handlers run. */
  async close(): Promise<void> {
    this.#child.end();
    this.#isClosing = true;
    this.#onRequest();
    const patience = setTimeout(() => this.#kill(), this.#pending ? 0 : GRACE * 2);
    await this.#ended;
    clearTimeout(patience);
  }

  #kill(): void {
    this.#child.kill("SIGKILL");
    unrefTimer(setTimeout(() => this.#giveUp(), AFTER_KILL));
  }

  #checkPulse(): void {
    if (!this.#pending) return;
    const { timeout, signal } = this.#options;
    // These requests, such as loading, get at least `DEFAULT_TIMEOUT`, because a user who sets a
    // short timeout means it for the tasks.
    const usual = /load|standIns|withVite|scripts/.test(this.#pending.method)
      ? Math.max(timeout, DEFAULT_TIMEOUT)
      : timeout;
    const limit = signal.aborted ? Math.min(usual, AFTER_INTERRUPT) : usual;
    if (harnessClock.now() - this.#heard < limit * 1000 + GRACE) return;
    const message = `timed out: its process was stuck for ${limit} s, as in an endless loop`;
    this.#fault ??= new WorkerFault(message, "timeout");
    this.#kill();
  }

  async #awaitEnd(): Promise<void> {
    const listening = Promise.all([this.#listen(), this.#passOnErrors()]);
    const { code, signal } = await new Promise<Awaited<Child["status"]>>((resolve, reject) => {
      this.#giveUp = () => resolve({ code: null, signal: "SIGKILL" });
      this.#child.status.then(resolve, reject);
    });
    // A process that a task started may hold the pipe open long after the worker has gone.
    let patience;
    await Promise.race([listening, new Promise((done) => patience = setTimeout(done, GRACE / 4))]);
    clearTimeout(patience);
    for (const cleanUp of this.#cleanUps) cleanUp();
    this.#fault ??= signal
      ? new WorkerFault(`its process was killed by ${signal}`)
      : Object.assign(new WorkerFault(`its process exited with code ${code}`), { exitCode: code });
    this.#fault.gone = true;
    this.#pending?.settle(this.#fault);
  }

  async #listen(): Promise<void> {
    const decoder = new TextDecoder();
    let rest = "";
    await this.#untilOutputIsDue();
    for await (const chunk of this.#child.stdout) {
      const lines = decoder.decode(chunk, { stream: true }).split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      let printed = "";
      for (const line of lines) {
        const [text, json] = line.split(this.#token);
        const repeated = this.#silent.includes(this.#pending?.method ?? "");
        if (!repeated && (text || json === undefined)) printed += `${text}\n`;
        if (json === undefined) continue;
        this.#heard = harnessClock.now();
        if (json === "{}") continue;
        await this.#show(printed);
        printed = "";
        this.#pending?.settle(JSON.parse(json));
      }
      await this.#show(printed);
      await this.#untilOutputIsDue();
    }
    await this.#show(rest);
  }

  /**
   * On Deno for Windows, each pending read holds a thread. So a worker's stdout is read there only
   * during a request, or while the worker closes.
   */
  #untilOutputIsDue(): Promise<void> | undefined {
    if (can("readManyPipes") || this.#pending || this.#isClosing) return undefined;
    return new Promise((resolve) => this.#onRequest = resolve);
  }

  #show(text: string): Promise<void> | undefined {
    const isCalling = /trial|takeTurn/.test(this.#pending?.method ?? "");
    return this.#options.output.show(text, "stdout", isCalling ? this.#printed : undefined);
  }

  /**
   * All of stderr counts towards the limit on printed lines, because nothing in stderr marks where
   * a request ends.
   */
  async #passOnErrors(): Promise<void> {
    const decoder = new TextDecoder();
    for await (const chunk of this.#child.stderr ?? []) {
      if (this.#hidesErrors) continue;
      this.#options.output.show(decoder.decode(chunk, { stream: true }), "stderr", this.#printed);
    }
  }
}

function withoutSignal(key: string, value: unknown): unknown {
  return key === "signal" && value instanceof AbortSignal ? undefined : value;
}
