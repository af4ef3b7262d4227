// Sorting changes its input, so beforeTask makes a new one, off the clock.
let numbers: number[] = [];
const beforeTask = () => numbers = Array.from({ length: 1000 }, Math.random);

export default {
  array: { beforeTask, doTask: () => numbers.sort((a, b) => a - b) },
  typed: { beforeTask, doTask: () => Float64Array.from(numbers).sort() },
};
