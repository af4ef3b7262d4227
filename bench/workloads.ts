/**
 * Tasks as source text. Two tasks made from one closure would share their compiled code, and users'
 * tasks do not.
 */

/** A chain of dependent multiplications: 350 steps take about 0.4 µs, and time is linear in steps. */
export function arithmetic(steps = 350): string {
  return `((seed) => () => {
    let x = seed;
    for (let i = 0; i < ${steps}; i++) x = Math.imul(x, 1103515245) + 12345 | 0;
    return seed = x & 0xffff;
  })(1)`;
}

export const ALLOCATING = `() => {
  const rows = [];
  for (let i = 0; i < 20; i++) rows.push({ i, pair: [i, i] });
  return rows;
}`;

export const ASYNC = `((work) => async () => {
  await null;
  return await Promise.resolve(work());
})(${arithmetic(100)})`;

/** As `arithmetic`, but every 5,000th call does the work of 2,500 more: 50% dearer on average. */
export const BURSTY = `((work, calls) => () => {
  if (++calls % 5000 === 0) for (let i = 0; i < 2500; i++) work();
  return work();
})(${arithmetic()}, 0)`;

/** As `ALLOCATING`, but it also keeps bursts of objects alive long enough to be promoted. */
export const LITTERING = `((work, calls, kept) => () => {
  if (++calls % 5000 === 0) kept[calls / 5000 % 8] = Array.from({ length: 20000 }, (_, i) => ({ i }));
  return work();
})(${ALLOCATING}, 0, [])`;

export function taskFile(tasks: Record<string, string>): string {
  const entries = Object.entries(tasks).map(([name, source]) => `${name}: ${source},\n`);
  return `export default {\n${entries.join("")}};\n`;
}
