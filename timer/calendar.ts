/** A stamp is only a local time of day. These put it on the calendar. Times are in milliseconds. */

export const DAY = 86_400_000;

/** A moment from a log's header. */
export interface Moment {
  /** Since the epoch. */
  time: number;
  /** What the header's precision may have cut off: a second, if it has no decimals. */
  precision: number;
  /** The writer's distance from UTC, if the header tells. */
  offset?: number;
}

export function modulo(value: number, divisor: number): number {
  return value - Math.floor(value / divisor) * divisor;
}

function localOffset(time: number): number {
  return -new Date(time).getTimezoneOffset() * 60_000;
}

export function localTimeOfDay(time: number): number {
  return modulo(time + localOffset(time), DAY);
}

/** The latest moment with this time of day that is not after the header's. */
export function latestStart(timeOfDay: number, { time, precision, offset }: Moment): number {
  const limit = time + precision - 0.001;
  const inZone = (zone: number) =>
    Math.floor((limit + zone - timeOfDay) / DAY) * DAY + timeOfDay - zone;
  if (offset && offset !== localOffset(time)) return inZone(offset);
  // The clocks may have changed since the start, so each nearby offset is tried against itself.
  const zones = [localOffset(time), localOffset(time - DAY)];
  const local = zones.flatMap((zone) =>
    [inZone(zone), inZone(zone) - DAY].filter((start) => localOffset(start) === zone)
  );
  // Collectors write UTC whatever the program's own zone is, which may then be the reader's.
  return Math.max(
    ...local,
    offset === 0 || local.length === 0 ? inZone(offset ?? zones[0]) : -Infinity,
  );
}

/** `a - b` for two times of day, by the nearer way round the clock. */
export function aroundTheClock(a: number, b: number): number {
  return modulo(a - b + DAY / 2, DAY) - DAY / 2;
}

const THREE_DIGITS = Array.from({ length: 1000 }, (_, i) => String(i).padStart(3, "0"));

export function threeDigits(value: number): string {
  return THREE_DIGITS[value];
}

/** A server writes many stamps a second, and a Date for each costs more than the rest of a line. */
let latest = { second: NaN, text: "" };

/** `HH:MM:SS.mmm`. */
export function localStamp(time: number): string {
  const second = Math.floor(time / 1000);
  if (second !== latest.second) {
    latest = { second, text: new Date(localTimeOfDay(second * 1000)).toISOString().slice(11, 20) };
  }
  return latest.text + threeDigits(Math.floor(time) - second * 1000);
}
