/** A clock that moves only when told to. */
export function fakeClock(epoch = Date.UTC(2026, 0, 15, 12, 0, 0)) {
  const clock = {
    time: 0,
    reads: 0,
    now: () => (clock.reads++, clock.time),
    wall: () => epoch + clock.time,
    tick: (milliseconds) => void (clock.time += milliseconds),
  };
  return clock;
}

/** Seeded uniform numbers in (0, 1), with `normal()` for standard normal ones. */
export function random(seed) {
  let state = seed * 7919 + 104729;
  const next = () => (state = state * 48271 % 0x7fffffff) / 0x7fffffff;
  const normal = () => Math.sqrt(-2 * Math.log(next())) * Math.cos(2 * Math.PI * next());
  return Object.assign(next, { normal });
}

export const SEEDED = { seed: 20260115, numRuns: 300 };

export function near(actual, expected, tolerance = 1e-9) {
  if (!(Math.abs(actual - expected) <= tolerance)) {
    throw new Error(`Expected ${expected} within ${tolerance}, received ${actual}`);
  }
}

export const codes = (item) => item.warnings.map((warning) => warning.code);
