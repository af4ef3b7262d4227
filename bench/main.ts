// Measures benchlab against its targets and its peers. Run nothing else meanwhile.
//
//   npm run bench -- [deno | bun] [suite...]
import { accuracy } from "./accuracy.ts";
import { type Runtime, show } from "./harness.ts";
import { logs, recording } from "./timers.ts";
import { falseAlarms, falseAlarmsWhenBusy, gates, savedRuns, sensitivity } from "./verdicts.ts";

const SUITES = {
  accuracy,
  recording,
  logs,
  sensitivity,
  saved: savedRuns,
  alarms: falseAlarms,
  busy: falseAlarmsWhenBusy,
  gates,
};
const RUNTIMES: Runtime[] = ["deno", "bun"];

const known = [...RUNTIMES, ...Object.keys(SUITES)];
const unknown = Deno.args.find((arg) => !known.includes(arg));
if (unknown) {
  console.error(`Unknown argument ${unknown}. Choose from ${known.join(", ")}.`);
  Deno.exit(2);
}

function chosen<Name extends string>(names: Name[]): Name[] {
  const named = names.filter((name) => Deno.args.includes(name));
  return named.length > 0 ? named : names;
}

for (const suite of chosen(Object.keys(SUITES) as (keyof typeof SUITES)[])) {
  for (const runtime of chosen(RUNTIMES)) {
    if (!show(`${suite} on ${runtime}`, SUITES[suite](runtime))) Deno.exitCode = 1;
  }
}
