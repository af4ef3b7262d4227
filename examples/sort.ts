// Sorting changes its input, so beforeTask refills it, off the clock.
const numbers = Array.from({ length: 1000 }, Math.random);
let copy: number[] = [];
const beforeTask = () => copy = [...numbers];

export default {
  array: { beforeTask, doTask: () => copy.sort((a, b) => a - b) },
  typed: { beforeTask, doTask: () => Float64Array.from(copy).sort() },
};
