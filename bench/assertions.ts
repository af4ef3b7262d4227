/** How often the assertions and `--require-faster` err, beside a busy loop. */

import { GROWING, HELPERS, RIVALS, TIDY } from "./claims.ts";
import {
  benchlab,
  executable,
  type Figure,
  ROOT,
  RUNS,
  type Runtime,
  scratchFile,
  script,
  whileBusy,
} from "./harness.ts";
import { checkout, LIBRARIES } from "./libraries.ts";

/** A claim is true or false by this factor, or by this much in the exponent. */
const MARGIN = { factor: 1.5, exponent: 0.3 };

/** Each is a call of an assertion. */
interface Claims {
  true: string[];
  false: string[];
}

/** Runs the claims in one process, as a file of tests would. */
function judged(
  runtime: Runtime,
  claims: string[],
): { threw: string; warned: string; seconds: number }[] {
  const file = scratchFile(
    "claims.js",
    `import { assertFaster, assertGrowth, assertNoLeak } from "${ROOT}lab.ts";
    ${HELPERS}
    const outcomes = [];
    for (const claim of [${claims.map((claim) => `() => ${claim}`).join(",\n")}]) {
      const [outcome, start] = [{ threw: "", warned: "" }, performance.now()];
      console.warn = (text) => outcome.warned = text;
      await claim().catch((error) => outcome.threw = error.message);
      outcomes.push({ ...outcome, seconds: (performance.now() - start) / 1000 });
    }
    console.log(JSON.stringify(outcomes));`,
  );
  return JSON.parse(whileBusy(() => script(runtime, file)).stdout);
}

function figuresOf(runtime: Runtime, claims: Claims): Figure[] {
  const [ofTrue, ofFalse] = [claims.true, claims.false].map((some) =>
    Array.from({ length: RUNS ?? 1 }, () => judged(runtime, some).map((one, i) => ({ ...one, i })))
      .flat()
  );
  const [alarms, misses] = [
    ofTrue.filter(({ threw }) => threw),
    ofFalse.filter(({ threw }) => !threw),
  ];
  const slowest = Math.max(...[...ofTrue, ...ofFalse].map(({ seconds }) => seconds));
  const numbersOf = (some: { i: number }[]): string => some.map(({ i }) => `#${i}`).join(" ");
  const unsure = ofTrue.filter(({ warned }) => warned);
  for (const { i, threw, warned } of [...alarms, ...misses]) console.log(`#${i}`, threw || warned);
  return [
    {
      name: "true claims that throw",
      value: `${alarms.length} of ${ofTrue.length}`,
      target: ["1 in 200", alarms.length <= ofTrue.length / 200],
    },
    { name: "true claims that warn", value: `${unsure.length} ${numbersOf(unsure)}` },
    {
      name: "false claims that pass",
      value: `${misses.length} of ${ofFalse.length} ${numbersOf(misses)}`,
      target: ["1 in 20", misses.length <= ofFalse.length / 20],
    },
    { name: "seconds of the slowest", value: slowest.toFixed(1), target: ["4", slowest <= 4] },
  ];
}

/**
 * The second task's time over the first's, from a plain loop of each in its own process. The two
 * processes run at once, so that both meet the same machine.
 */
async function plainRatioOf(runtime: Runtime, data: string, tasks: string[]): Promise<number> {
  const [first, second] = await Promise.all(tasks.map(async (task, i) => {
    const loop = scratchFile(
      `plain${i}.js`,
      `${HELPERS}
      const task = ((d) => () => ${task})(${data}), waits = task() instanceof Promise;
      const many = (calls) => { while (calls-- > 0) globalThis.kept = task(); };
      const awaited = async (calls) => { while (calls-- > 0) globalThis.kept = await task(); };
      const times = [];
      for (let calls = 1, end = performance.now() + 800; performance.now() < end;) {
        const start = performance.now();
        await (waits ? awaited : many)(calls);
        const span = performance.now() - start;
        if (span < 5) calls *= 2;
        else times.push(span / calls);
      }
      const later = times.slice(times.length >> 1).sort((a, b) => a - b);
      console.log(String(later[later.length >> 1]));`,
    );
    const args = runtime === "deno" ? ["run", loop] : [loop];
    const { stdout } = await new Deno.Command(executable(runtime), { args }).output();
    return Number(new TextDecoder().decode(stdout));
  }));
  return second / first;
}

/** Plain loops differ from run to run, so a claim keeps its margin from the range of three. */
export async function fasterClaims(runtime: Runtime): Promise<Figure[]> {
  const claims: Claims = { true: [], false: [] };
  const equal: string[] = [];
  for (const [data, ...tasks] of RIVALS) {
    const ratios: number[] = [];
    while (ratios.length < 3) ratios.push(await plainRatioOf(runtime, data, tasks));
    const [fast, slow] = ratios[0] > 1 ? tasks : tasks.toReversed();
    const leads = ratios.map((ratio) => ratios[0] > 1 ? ratio : 1 / ratio);
    const claim = (one: string, other: string, by: number): string =>
      `((d) => assertFaster(() => ${one}, () => ${other}, { by: ${by.toPrecision(3)} }))(${data})`;
    const [least, most] = [Math.min(...leads), Math.max(...leads)];
    if (least >= MARGIN.factor) claims.true.push(claim(fast, slow, least / MARGIN.factor));
    claims.false.push(claim(fast, slow, most * MARGIN.factor));
    equal.push(claim(slow, slow, 1.2));
  }
  const passed = judged(runtime, equal).flatMap(({ threw }, i) => threw ? [] : `#${i}`);
  return [...figuresOf(runtime, claims), {
    name: "pairs of equal functions that pass",
    value: `${passed.length} of ${equal.length} ${passed.join(" ")}`,
    target: ["none", passed.length === 0],
  }];
}

export function growthClaims(runtime: Runtime): Figure[] {
  const claimsWith = (margin: number): string[] =>
    GROWING.map(([data, task, exponent]) =>
      `assertGrowth((n) => ((d) => () => ${task})(${data}), { atMost: ${
        (exponent + margin).toFixed(1)
      } })`
    );
  return figuresOf(runtime, {
    true: claimsWith(MARGIN.exponent),
    false: claimsWith(-MARGIN.exponent),
  });
}

export function leakClaims(runtime: Runtime): Figure[] {
  // A list of eight fractions takes about 100 bytes on both runtimes.
  const leak = "kept.push([kept.length + 0.5, 1, 2, 3, 4, 5, 6, 7]), ";
  const claimsWith = (extra: string): string[] =>
    TIDY.map(([data, task]) => `((d, kept) => assertNoLeak(() => (${extra}${task})))(${data}, [])`);
  return figuresOf(runtime, { true: claimsWith(""), false: claimsWith(leak) });
}

export function requiredGains(runtime: Runtime): Figure[] {
  const [slow, fast, copy] = [0.15, 0, 0].map((extra, i) => checkout(`gain/${i}`, extra));
  const keptOf = (before: string): boolean[] =>
    Array.from({ length: RUNS ?? 1 }).flatMap(() =>
      Object.keys(LIBRARIES).map((name) => {
        const sides = [before, fast].map((side) => `${side}/${name}.bench.js`);
        return whileBusy(() => benchlab(runtime, "compare", ...sides, "--require-faster=5"))
          .code === 0;
      })
    );
  const [unchanged, gains] = [copy, slow].map(keptOf);
  const [wrongly, rightly] = [unchanged, gains].map((all) => all.filter(Boolean).length);
  return [{
    name: "edits that change nothing, and are kept",
    value: `${wrongly} of ${unchanged.length}`,
    target: ["1 in 100", wrongly <= unchanged.length / 100],
  }, {
    name: "gains of 15% that are kept",
    value: `${rightly} of ${gains.length}`,
    target: ["9 in 10", rightly >= gains.length * 0.9],
  }];
}
