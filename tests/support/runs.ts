import { measure } from "../../lab.ts";
import { fakeClock, random } from "./fakes.ts";

/** A run of tasks that take these milliseconds, give or take `noise`, on a fake clock. */
export function runOf(times, { noise = 0.02, seed = 1, parts = {}, ...options } = {}) {
  const clock = fakeClock();
  const next = random(seed);
  const tasks = Object.entries(times).map(([name, time]) => ({
    name,
    doTask: ({ size = 1 }) => clock.tick(time * size * Math.exp(noise * next.normal())),
    ...parts,
  }));
  return measure(tasks, { clock, batch: 1, warmup: 0, minReps: 200, maxReps: 200, ...options });
}

export const HOSTILE = [
  "<script>alert(1)</script>",
  "a|b",
  "=1+1",
  "say \"hi\", 'there'",
  "two\nlines",
  "\x1b[31mred\x07",
  "@someone #12 [x](http://example.com) `code` *b*",
  "表の名前 👩‍👩‍👧",
];
