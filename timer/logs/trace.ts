/** Lays the lines of one request on one time axis. */

import { aroundTheClock, latestStart, type Moment } from "../calendar.ts";
import { withPaths } from "../line.ts";
import type { Entry, TraceRow } from "../types.ts";

export interface TracedLine {
  name: string;
  timeOfDay: number;
  moment?: Moment;
  total: number;
  entries: Entry[];
}

export function traceRows(lines: TracedLine[]): TraceRow[] {
  // A line's stamp is in its host's local time. If every line has a date from its logger, hosts in
  // different time zones can be lined up. Otherwise only the times of day are compared.
  const dated = lines.every(({ moment }) => moment);
  const starts = lines.map(({ timeOfDay, moment }) =>
    dated ? latestStart(timeOfDay, moment!) : aroundTheClock(timeOfDay, lines[0].timeOfDay)
  );
  const first = Math.min(...starts);
  const micros = (seconds: number) => Math.round(seconds * 1e6) / 1e6;
  return lines.map((line, i) => ({ ...line, start: micros((starts[i] - first) / 1000) }))
    .sort((a, b) => a.start - b.start)
    .flatMap(({ name, start, total, entries }) => [
      { name, start, length: total, depth: 0 },
      ...withPaths(entries).map((step) => ({
        name: step.name,
        start: micros(start + step.start),
        length: step.length,
        depth: 1,
      })),
    ]);
}
