/** Verdicts and times on real libraries, beside the peers. */

import { median } from "../lab/analysis/summary.ts";
import type { Comparison } from "../mod.ts";
import { formatTime } from "../platform/units.ts";
import {
  benchlab,
  type Figure,
  repeat,
  ROOT,
  RUNS,
  type Runtime,
  scratchFile,
  script,
  whileBusy,
} from "./harness.ts";
import { checkout, LIBRARIES, moduleOf, PLAIN } from "./libraries.ts";
import { peersFor } from "./peers.ts";

const NAMES = Object.keys(LIBRARIES);
const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;
const errorOf = (ratios: number[]): number => median(ratios.map((ratio) => Math.abs(ratio - 1)));
const isFalse = ({ verdict }: Comparison): boolean => verdict === "faster" || verdict === "slower";

function compared(
  runtime: Runtime,
  extra: number,
  runs: number,
): { all: Comparison[][]; seconds: number } {
  const sides = [checkout("before", 0), checkout("after", extra)];
  const done = repeat(runs, () => benchlab(runtime, "compare", ...sides));
  return {
    all: done.map(({ run }) => run.comparisons),
    seconds: median(done.map(({ seconds }) => seconds)) / NAMES.length,
  };
}

function falseRuns(name: string, all: Comparison[][]): Figure {
  const wrong = all.filter((run) => run.some(isFalse));
  const which = wrong.flat().filter(isFalse).map((c) =>
    ` ${c.group ?? c.name} ${c.ratio.toFixed(3)}`
  );
  return {
    name: `runs with a false verdict, ${name}`,
    value: `${wrong.length} of ${all.length}${which.join()}`,
    target: ["1 in 20", wrong.length <= all.length / 20],
  };
}

/** Two equal checkouts, through every tool. A peer measures one side in each process. */
export function libraries(runtime: Runtime): Figure[] {
  const own = compared(runtime, 0, 1);
  const peers = new Map<string, { ratio: number; seconds: number }[]>();
  for (const name of NAMES) {
    const sides = ["before", "after"].map((side) => peersFor(runtime, `${side}/${name}.bench.js`));
    for (const peer of Object.keys(sides[0])) {
      const [a, b] = sides.map((side) => side[peer]());
      const pair = { ratio: b.times[0] / a.times[0], seconds: a.seconds + b.seconds };
      peers.set(peer, [...peers.get(peer) ?? [], pair]);
    }
  }
  const summary = (ratios: number[], seconds: number): string =>
    `${percent(errorOf(ratios))}, ${percent(Math.max(...ratios.map((r) => Math.abs(r - 1))))}, ${
      formatTime(seconds)
    }`;
  const secondsOf = (peer: string): number =>
    peers.get(peer)!.reduce((total, { seconds }) => total + seconds, 0) / NAMES.length;
  const ratios = own.all[0].map(({ ratio }) => ratio);
  const allowed = Math.max(0.015, errorOf(peers.get("mitata")!.map(({ ratio }) => ratio)) / 10);
  return [
    {
      name: "median error, worst error and time a task: benchlab",
      value: summary(ratios, own.seconds),
      target: [
        `${percent(allowed)}, and mitata's time`,
        errorOf(ratios) <= allowed && own.seconds <= secondsOf("mitata"),
      ],
    },
    ...[...peers].map(([name, pairs]) => ({
      name: `the same: ${name}`,
      value: summary(pairs.map(({ ratio }) => ratio), secondsOf(name)),
    })),
    falseRuns("equal sides", own.all),
  ];
}

export function slowdown(runtime: Runtime): Figure[] {
  const { all, seconds } = compared(runtime, 0.1, RUNS ?? 3);
  const missed = all.flat().filter(({ verdict }) => verdict !== "slower");
  const count = all.flat().length;
  return [{
    name: "a 10% slowdown called slower",
    value: `${count - missed.length} of ${count}, ${formatTime(seconds)} each ${
      missed.map(({ name }) => name)
    }`,
    target: ["9 in 10", missed.length <= count / 10],
  }];
}

export function equalSides(runtime: Runtime): Figure[] {
  return [falseRuns("quiet", compared(runtime, 0, RUNS ?? 20).all)];
}

export function equalSidesWhenBusy(runtime: Runtime): Figure[] {
  return [falseRuns("a core busy", whileBusy(() => compared(runtime, 0, RUNS ?? 20).all))];
}

/** Each copy has its own text and its own equal input. */
export function equalCopies(runtime: Runtime): Figure[] {
  const files = NAMES.map((name) => {
    const workload = LIBRARIES[name];
    const copy = (key: string): string =>
      `${key}: { group: "${name}", doTask: (state = 1, ${workload.task}) }`;
    return scratchFile(
      `copies/${name}.js`,
      moduleOf(workload, `export default { ${copy("a")}, ${copy("b")} };`),
    );
  });
  const all = repeat(RUNS ?? 20, () => benchlab(runtime, ...files).run.comparisons);
  return [falseRuns("two copies in one group", all)];
}

/** Whether the harness leaves the code as fast as it is in a loop of its own. */
export function fidelity(runtime: Runtime): Figure[] {
  return Object.entries({ ...LIBRARIES, ...PLAIN }).map(([name, workload]) => {
    const task = scratchFile("one.js", moduleOf(workload, `export default ${workload.task};`));
    const loop = scratchFile(
      "loop.js",
      `import task from "./one.js";
      const times = [], waits = task() instanceof Promise;
      for (let calls = 0, start = performance.now(), end = Infinity; performance.now() < end;) {
        const from = performance.now();
        globalThis.kept = waits ? await task() : task();
        if (end < Infinity) times.push(performance.now() - from);
        // V8 can take 25,000 calls to finish optimising a task.
        else if (from - start > (++calls < 30_000 ? 6000 : 1000)) end = from + 500;
      }
      console.log(times.sort((a, b) => a - b)[times.length >> 1] / 1000);`,
    );
    const rounds = repeat(RUNS ?? 7, () => [
      benchlab(runtime, task).run.results[0].percentiles[50],
      Number(script(runtime, loop).stdout),
    ]);
    // A shared machine flips between speeds for seconds at a time, so each gets its best process.
    const [own, plain] = [0, 1].map((i) => Math.min(...rounds.map((round) => round[i])));
    return {
      name: `${name}: median over a plain loop's`,
      value: `${(own / plain).toFixed(2)} (${formatTime(plain)})`,
      target: ["within 15%", Math.abs(own / plain - 1) <= 0.15],
    };
  });
}

/** What a worker costs, and what the parent keeps of each file. */
export function workers(runtime: Runtime): Figure[] {
  const nothing = scratchFile("nothing.js");
  const files = Array.from(
    { length: 40 },
    (_, i) =>
      scratchFile(
        `many/${i}.js`,
        "const ballast = new Uint8Array(2e7).fill(1);\nexport default () => ballast[0];",
      ),
  );
  const tiny = scratchFile("tiny.js", "export default () => 1;");
  const rounds = repeat(7, () => [
    script(runtime, nothing).seconds,
    ...[1, 11].map((forks) =>
      benchlab(runtime, tiny, "--reps", "1", "--forks", `${forks}`).seconds
    ),
  ]);
  const [bare, one, eleven] = [0, 1, 2].map((i) => median(rounds.map((round) => round[i])));
  const each = (eleven - one) / 10;
  const peak = scratchFile(
    "peak.js",
    `import { main } from "${ROOT}cli.ts";
    await main([...process.argv.slice(2), "--reps", "1"]);
    console.log(process.resourceUsage().maxRSS);`,
  );
  const [few, many] = [10, 40].map((count) =>
    Number(/\d+\s*$/.exec(script(runtime, peak, ...files.slice(0, count)).stdout)) / 1024
  );
  return [{
    name: "a worker, and an empty script",
    value: `${formatTime(each)}, ${formatTime(bare)}`,
    target: ["1.5× + 30 ms", each <= bare * 1.5 + 0.03],
  }, {
    name: "peak memory for 10 and 40 files of 20 MB",
    value: `${few.toFixed(0)} MB, ${many.toFixed(0)} MB`,
    target: ["within 25%", many <= few * 1.25],
  }];
}

/** A change that waits longer, or spreads over two cores, must show as it is. */
export function waitsAndCores(runtime: Runtime): Figure[] {
  const ratioOf = (before: string, after: string): number =>
    benchlab(runtime, "compare", scratchFile("a/t.js", before), scratchFile("b/t.js", after)).run
      .comparisons[0].ratio;
  const spin = "for (const end = performance.now() + 4; performance.now() < end;);";
  const waiting = (ms: number): string =>
    `const cell = new Int32Array(new SharedArrayBuffer(4));
    export default () => { ${spin} if (${ms}) Atomics.wait(cell, 0, 0, ${ms}); };`;
  const hashing = (body: string): string =>
    `const bytes = new Uint8Array(8e6), hash = () => crypto.subtle.digest("SHA-512", bytes);
    export default async () => { ${body} };`;
  const waits = ratioOf(waiting(0), waiting(0.6));
  const cores = ratioOf(
    hashing("await hash(); await hash();"),
    hashing("await Promise.all([hash(), hash()]);"),
  );
  return [
    {
      name: "4 ms of work, then also 0.6 ms of waiting",
      value: waits.toFixed(2),
      target: ["1.15 or more", waits >= 1.15],
    },
    {
      name: "two hashes in turn, then side by side",
      value: cores.toFixed(2),
      target: ["0.8 or less", cores <= 0.8],
    },
  ];
}
