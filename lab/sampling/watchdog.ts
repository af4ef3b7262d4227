/** Times out promises that never settle, and lets signals and timers run between samples. */

import { harnessClock } from "../../platform/clock.ts";
import { CodedError } from "../../platform/faults.ts";

/** Milliseconds between looks at a pending promise, and between turns of the event loop. */
const BEAT = 50;

/** A teardown after an interrupt gets this many milliseconds, so that Ctrl-C always ends. */
const GRACE = 10_000;

// Taken at load, so that a task which fakes the timers does not stop the harness.
const { setInterval, clearInterval, setTimeout } = globalThis;

export class Watchdog {
  readonly signal: AbortSignal | undefined;
  #timeout: number;
  readonly #onBeat: (() => void) | undefined;
  readonly #timer: ReturnType<typeof setInterval>;
  #waiting: { since: number; abortable: boolean; reject(reason: unknown): void } | undefined;
  #breathed = harnessClock.now();

  constructor(timeoutSecs: number, signal?: AbortSignal, onBeat?: () => void) {
    this.signal = signal;
    this.#timeout = timeoutSecs * 1000;
    this.#onBeat = onBeat;
    // This timer also keeps the process alive. Without it, the process would exit while it awaits a
    // promise that never settles.
    this.#timer = setInterval(() => this.#look(), Math.min(BEAT, this.#timeout));
  }

  /**
   * Waits for a promise, but rejects at the timeout or, if `abortable`, when the signal aborts.
   * Only one promise can be watched at a time.
   */
  wait(pending: PromiseLike<unknown>, abortable = true): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#waiting = { since: harnessClock.now(), abortable, reject };
      pending.then(resolve, reject);
    });
  }

  /** Runs `action` with the timeout lowered to at most `seconds`. */
  async hurrying<Value>(seconds: number, action: () => Promise<Value>): Promise<Value> {
    const usual = this.#timeout;
    this.#timeout = Math.min(usual, seconds * 1000);
    return await action().finally(() => this.#timeout = usual);
  }

  /** Yields to the event loop if `BEAT` has passed. Ctrl-C is only seen during a yield. */
  breathe(): Promise<void> | undefined {
    return harnessClock.now() - this.#breathed < BEAT ? undefined : this.pause();
  }

  /** Yields to the event loop once. */
  pause(): Promise<void> {
    return new Promise((resolve) =>
      setTimeout(() => {
        this.#breathed = harnessClock.now();
        resolve();
      }, 0)
    );
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #look(): void {
    this.#onBeat?.();
    // Rejecting a promise that has settled does nothing, so finished waits need no clean-up.
    if (!this.#waiting) return;
    const { since, abortable, reject } = this.#waiting;
    const waited = harnessClock.now() - since;
    if (this.signal?.aborted && (abortable || waited > GRACE)) reject(this.signal.reason);
    else if (waited >= this.#timeout) {
      const message = `timed out: its promise did not settle within ${this.#timeout / 1000} s. ` +
        "Raise the timeout if it needs longer.";
      reject(new CodedError("timeout", message));
    } else return;
    this.#waiting = undefined;
  }
}
