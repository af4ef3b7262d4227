/** The headers that syslog daemons and journald put before a message. */

import { quote } from "../platform/errors.ts";
import { DAY, latestStart, type Moment } from "./calendar.ts";
import { type Line, readLine } from "./line.ts";

export interface Header {
  moment?: Moment;
  hostname?: string;
  process?: string;
  /** Set when the header has a date, but one that does not exist. */
  impossible?: boolean;
  /** What follows the header. */
  message: string;
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
/** Over TCP, the message's length may come first (RFC 6587). */
const PRIORITY = String.raw`(?:(?:\d{1,6} )?<\d{1,3}>)?`;
/** Log levels. An application that dates its own lines puts a level where syslog has the host. */
const LEVEL =
  /^(?:trace|debug|verbose|silly|http|info|notice|log|warn(?:ing)?|err(?:or)?|crit(?:ical)?|alert|emerg|fatal|panic)$/i;
const ISO = String.raw`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?`;
/**
 * Matches `host process[pid]: `. The process may be missing. A word with `=` is a tag, so it is
 * neither a host nor a process.
 */
const SENDER = String.raw`(?: +([\w.:-]*\w)(?: +([^\s[\]=]+?)(?:\[[^\]\s]*\])?:)?(?= |$))?`;
const STRUCTURED = String.raw`(?:-|(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\])+)`;

const CLASSIC = new RegExp(
  String.raw`^${PRIORITY}(${MONTHS.join("|")}) +(\d\d?) (\d\d):(\d\d):(\d\d)(\.\d+)?${SENDER}`,
);
const DATED = new RegExp(`^${PRIORITY}(${ISO})(?= )${SENDER}`);
const RFC_5424 = new RegExp(String.raw`^${PRIORITY}1 (${ISO}|-) (\S+) (\S+) \S+ \S+ ${STRUCTURED}`);

/** Reads a timer's line with its header. Only an RFC 5424 header may lack a date. */
export function readSyslogLine(
  line: string,
  now: number,
): { read: Line; start: number; dated: boolean } {
  if (!Number.isFinite(now)) {
    throw new RangeError("Cannot read a syslog line: now must be a valid date");
  }
  const header = readHeader(String(line).trim(), now);
  if (!header || header.impossible) {
    const reason = header
      ? "its date does not exist"
      : "it starts with no classic, ISO-dated or RFC 5424 header";
    throw new SyntaxError(`Cannot parse syslog line ${quote(line)}: ${reason}`);
  }
  const read = readLine(header.message, true);
  addHeaderTags(read.tags, header, read.prefix);
  const start = latestStart(read.timeOfDay, header.moment ?? { time: now, precision: 1 });
  return { read, start, dated: header.moment !== undefined };
}

/** A classic header has no year. It gets the latest year that puts it at most a day after `now`. */
export function readHeader(line: string, now: number): Header | undefined {
  const modern = RFC_5424.exec(line) ?? DATED.exec(line);
  const match = modern ?? CLASSIC.exec(line);
  if (!match) return undefined;
  const [hostname, process] = match.slice(-2).map((field) => field === "-" ? undefined : field);
  const moment = modern ? isoMoment(match[1]) : classicMoment(match, now);
  const impossible = !moment && match[1] !== "-";
  if (line.startsWith(match[1]) && modern && LEVEL.test(hostname ?? "")) {
    return { moment, impossible, message: line.slice(match[1].length).trimStart() };
  }
  return {
    moment,
    impossible,
    hostname,
    process,
    message: line.slice(match[0].length).trimStart(),
  };
}

/** Undefined for a date that does not exist. */
export function isoMoment(text: string): Moment | undefined {
  const parts = /^(.{19})(?:[.,](\d+))?(Z|([+-])(\d\d):?(\d\d))?$/.exec(text);
  if (!parts) return undefined;
  const [, seconds, decimals = "", zone, sign, hours = "0", minutes = "0"] = parts;
  const offset = zone ? (sign === "-" ? -1 : 1) * (+hours * 60 + +minutes) * 60_000 : undefined;
  const whole = offset === undefined ? Date.parse(seconds) : Date.parse(`${seconds}Z`) - offset;
  // `Date.parse` would read 30 February as a day in March.
  const isRealDay = new Date(seconds.slice(0, 10)).getUTCDate() === Number(seconds.slice(8, 10));
  if (Number.isNaN(whole) || !isRealDay) return undefined;
  return { ...withDecimals(whole, decimals), offset };
}

function withDecimals(whole: number, decimals: string): Moment {
  const precision = Math.max(1, 1000 / 10 ** decimals.length);
  return { time: whole + Number(`0.${decimals}0`) * 1000, precision };
}

function classicMoment(match: RegExpExecArray, now: number): Moment | undefined {
  const [day, hours, minutes, seconds] = match.slice(2, 6).map(Number);
  if (hours > 23 || minutes > 59 || seconds > 60) return undefined;
  // The date may be up to a day after `now`, because the writer's time zone may be ahead of ours.
  // The search goes back 8 years, because the latest 29 February can be that long ago.
  const latest = new Date(now + DAY).getFullYear();
  for (let year = latest; year >= latest - 8; year--) {
    const date = new Date(
      year,
      MONTHS.indexOf(match[1]),
      day,
      hours,
      minutes,
      Math.min(seconds, 59),
    );
    if (date.getDate() === day && date.getTime() <= now + DAY) {
      return withDecimals(date.getTime(), match[6]?.slice(1) ?? "");
    }
  }
}

/** Adds `hostname`, `process` and `comment`. A tag that the line sets itself is kept. */
export function addHeaderTags(
  tags: Map<string, string>,
  header: Pick<Header, "hostname" | "process">,
  comment: string,
): void {
  const { hostname, process } = header;
  for (const [name, value] of Object.entries({ hostname, process, comment })) {
    if (value && !tags.has(name)) tags.set(name, value);
  }
}
