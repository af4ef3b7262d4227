/** Ctrl-C, and the signals that mean the same: CI cancels a job with SIGTERM. */

import process from "node:process";
import { exit } from "./terminal.ts";

export const EXIT_INTERRUPTED = 130;

const IS_WINDOWS = process.platform === "win32";
const SIGNALS = IS_WINDOWS ? ["SIGINT"] : ["SIGINT", "SIGTERM"];
/** A shell's exit code for a process whose terminal was closed. */
const EXIT_HUNG_UP = 129;

type Listener = (signal: string) => void;

/**
 * The listeners from `onInterrupt`, which stop their work in an orderly way. While there is such a
 * listener, an interrupt does not end the process.
 */
const windingDown = new Set<Listener>();

function listen(listener: Listener, signals: string[]): () => void {
  const undo = signals.map((signal) => {
    const onSignal = (): void => listener(signal);
    process.on(signal, onSignal);
    return () => process.off(signal, onSignal);
  });
  return () => undo.forEach((remove) => remove());
}

/** Makes an interrupt call `listener`, and not end the process. Returns a function to undo this. */
export function onInterrupt(listener: Listener): () => void {
  const stop = listen(listener, SIGNALS);
  windingDown.add(listener);
  return () => {
    windingDown.delete(listener);
    stop();
  };
}

/**
 * Runs `cleanUp` when the process exits, and returns a function that cancels this. It also listens
 * for signals and turns them into an exit, because a signal with no listener would end the process
 * without running its exit handlers.
 */
export function cleanUpAtExit(cleanUp: () => void): () => void {
  const stops = [
    listen(() => windingDown.size === 0 && exit(EXIT_INTERRUPTED), SIGNALS),
    listen(() => exit(EXIT_HUNG_UP), IS_WINDOWS ? [] : ["SIGHUP"]),
  ];
  process.on("exit", cleanUp);
  return () => {
    process.off("exit", cleanUp);
    for (const stop of stops) stop();
  };
}
