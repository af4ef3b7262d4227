// Run by bench/main.ts on each runtime. Prints the seconds that one record takes, as JSON.
import { endTime, startTime } from "hono/timing";
// @ts-types="./marky.d.ts"
import * as marky from "marky";
import { measure, Stats, Timer } from "../../mod.ts";

/** A request makes a new timer and records this often, and the making is part of the cost. */
const RECORDS = 50;

const disabled = new Stats();
disabled.enable(false);

const { now, ...tasks } = {
  "now": () => {
    let last = 0;
    for (let i = 0; i < RECORDS; i++) last = performance.now();
    return last;
  },
  "did": () => {
    const timer = new Timer();
    for (let i = 0; i < RECORDS; i++) timer.did("step");
    return timer;
  },
  "profile": () => {
    const stats = new Stats();
    for (let i = 0; i < RECORDS; i++) {
      stats.profile({ begin: "block" });
      stats.profile({ end: "block" });
    }
    return stats;
  },
  "disabled": () => {
    let last;
    for (let i = 0; i < RECORDS; i++) last = disabled.profile({ begin: "block" });
    return last;
  },
  "hono/timing": () => {
    const metric = { headers: [], timers: new Map() };
    const context = { get: () => metric } as unknown as Parameters<typeof startTime>[0];
    for (let i = 0; i < RECORDS; i++) {
      startTime(context, "block");
      endTime(context, "block");
    }
    return metric;
  },
  "marky": () => {
    for (let i = 0; i < RECORDS; i++) {
      marky.mark("block");
      marky.stop("block");
    }
    marky.clear();
    performance.clearMarks();
    performance.clearMeasures();
  },
  "performance.measure": () => {
    for (let i = 0; i < RECORDS; i++) {
      performance.mark("block");
      performance.measure("block", "block");
    }
    performance.clearMarks();
    performance.clearMeasures();
  },
};

// Each pair runs alone, so that no task meets another's garbage. Means count collecting one's own.
const figures: Record<string, { time: number; reads: number }> = {};
for (const [name, task] of Object.entries(tasks)) {
  const { results: [clock, own], failures } = await measure({ now, task }, {
    minSecs: 0.3,
    maxSecs: 0.3,
  });
  if (failures.length > 0) throw new Error(failures[0].message);
  figures[name] = { time: own.mean / RECORDS, reads: own.mean / clock.mean };
}
console.log(JSON.stringify(figures));
