/** The cost of recording, and the speed and memory of reading logs. */

import { formatCount, formatTime } from "../report/units.ts";
import { Timer } from "../timer.ts";
import {
  type Figure,
  medianOf,
  repeat,
  ROOT,
  type Runtime,
  scratchFile,
  script,
} from "./harness.ts";

export function recording(runtime: Runtime): Figure[] {
  const rounds = repeat(
    5,
    (): Record<string, { time: number; reads: number }> =>
      JSON.parse(script(runtime, `${ROOT}bench/cases/recording.ts`).stdout),
  );
  const time = (name: string) => medianOf(rounds, (round) => round[name].time);
  const against = (name: string, reads: number, limit?: number): Figure => {
    const ratio = medianOf(rounds, (round) => round[name].reads / reads);
    return {
      name: `${name}, over ${reads} performance.now()`,
      value: `${ratio.toFixed(2)} (${formatTime(time(name))})`,
      target: limit === undefined ? undefined : [String(limit), ratio <= limit],
    };
  };
  return [
    against("did", 1, 1.3),
    against("profile", 2, 1.4),
    ...["hono/timing", "marky", "performance.measure"].map((peer) => against(peer, 2)),
    {
      name: "profile while disabled",
      value: formatTime(time("disabled")),
      target: ["3 ns", time("disabled") <= 3e-9],
    },
  ];
}

/** The same 10,000 requests as timer lines and as JSON Lines. */
function records(): { log: string; json: string } {
  const lines = Array.from({ length: 10_000 }, (_, id) => {
    let now = 0;
    const timer = new Timer({
      clock: { now: () => now += Math.exp(Math.random() * 6), wall: () => id * 977 },
    });
    timer.tag("ID", id);
    timer.tag("type", ["Lookup", "Update", "Search"][id % 3]);
    timer.did("parse");
    if (id % 4 > 0) timer.did("auth");
    timer.mark("fanout");
    for (const step of id % 2 ? ["db", "cache"] : ["cache", "db"]) timer.did(step, "fanout");
    timer.did("render");
    const line = timer.logline();
    const fields = line.split("; ").map((field) => field.split("="))
      .map(([key, value]) => [key === "0" ? "start" : key, Number.isNaN(+value) ? value : +value]);
    return [line, JSON.stringify(Object.fromEntries(fields))];
  });
  const [log, json] = [0, 1].map((i) => lines.map((pair) => `${pair[i]}\n`).join(""));
  return { log, json };
}

export function logs(runtime: Runtime): Figure[] {
  const { log, json } = records();
  const write = (name: string, text: string, copies: number) => {
    const path = scratchFile(name);
    repeat(copies, () => Deno.writeTextFileSync(path, text, { append: true }));
    return path;
  };
  const read = (kind: string, file: string): { seconds: number; peak: number } =>
    JSON.parse(
      script(runtime, `${ROOT}bench/cases/read_log.ts`, kind, file).stdout.trim().split("\n").at(
        -1,
      )!,
    );
  const [small, jsonLines] = [write("small.log", log, 100), write("small.jsonl", json, 100)];
  const rounds = repeat(7, () => [read("log", small), read("json", jsonLines)]);
  const [ours, theirs] = [0, 1].map((i) =>
    Math.round(1e6 / medianOf(rounds, (round) => round[i].seconds))
  );
  const peaks = [
    medianOf(rounds, ([own]) => own.peak),
    read("log", write("large.log", log, 1000)).peak,
  ];
  return [
    {
      name: "lines a second: log, JSON.parse",
      value: `${formatCount(ours)}, ${formatCount(theirs)} (${(ours / theirs).toFixed(2)}×)`,
      target: ["1×", ours >= theirs],
    },
    {
      name: "peak memory for 1 and 10 million lines",
      value: peaks.map((peak) => `${Math.round(peak / 1024)} MB`).join(", "),
      target: ["within 25%", peaks[1] <= peaks[0] * 1.25],
    },
  ];
}
