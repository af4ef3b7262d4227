/** Gives a date to a line's stamp, which is only a local time of day. Times are in milliseconds. */

import { generate } from "../platform/lists.ts";

export const DAY = 86_400_000;

/** A moment from a log's header. */
export interface Moment {
  /** Since the epoch. */
  time: number;
  /** How much later the true time may be: 1000 if the header gives only whole seconds. */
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

/** The latest moment that has this time of day and is not after the header's moment. */
export function latestStart(timeOfDay: number, { time, precision, offset }: Moment): number {
  const limit = time + precision - 0.001;
  const inZone = (zone: number) =>
    Math.floor((limit + zone - timeOfDay) / DAY) * DAY + timeOfDay - zone;
  if (offset && offset !== localOffset(time)) return inZone(offset);
  // Daylight saving may have begun or ended since the start. So both today's and yesterday's offset
  // are tried, and a start is kept only if its offset was in force at that moment.
  const zones = [localOffset(time), localOffset(time - DAY)];
  const local = zones.flatMap((zone) =>
    [inZone(zone), inZone(zone) - DAY].filter((start) => localOffset(start) === zone)
  );
  // Log collectors write UTC whatever zone the program is in. So under a UTC header, the stamp may
  // be in UTC or in this machine's zone.
  return Math.max(
    ...local,
    offset === 0 || local.length === 0 ? inZone(offset ?? zones[0]) : -Infinity,
  );
}

/** `a - b` for two times of day, by the nearer way round the clock. */
export function aroundTheClock(a: number, b: number): number {
  return modulo(a - b + DAY / 2, DAY) - DAY / 2;
}

const THREE_DIGITS = generate(1000, (i) => String(i).padStart(3, "0"));

export function threeDigits(value: number): string {
  return THREE_DIGITS[value];
}

/**
 * Caches the text of the latest second. A server writes many stamps a second, and making a Date for
 * each would cost more than the rest of the line.
 */
let latest = { second: NaN, text: "" };

/** `HH:MM:SS.mmm`. */
export function localStamp(time: number): string {
  const second = Math.floor(time / 1000);
  if (second !== latest.second) {
    latest = { second, text: new Date(localTimeOfDay(second * 1000)).toISOString().slice(11, 20) };
  }
  return latest.text + threeDigits(Math.floor(time) - second * 1000);
}
