/** Numbers as people read them: three digits and a unit. */

function scaled(value: number, units: string[], base = 1000): string {
  let unit = 0;
  // From 999.5 on, three digits would round up to four.
  for (; value >= 999.5 && unit < units.length - 1; unit++) value /= base;
  return value.toFixed(value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2) + units[unit];
}

export function formatTime(seconds: number): string {
  if (seconds === 0) return "0";
  return seconds < 1e-11 ? "~0 ns" : scaled(seconds * 1e9, [" ns", " µs", " ms", " s"]);
}

/** Formats the seconds of one call as calls a second. */
export function formatRate(seconds: number): string {
  if (seconds < 1e-11) return "-";
  return seconds > 100 ? "<0.01" : scaled(1 / seconds, ["", "k", "M", "G"]);
}

export function formatBytes(bytes: number): string {
  return bytes < 1000 ? `${Math.round(bytes)} B` : scaled(bytes, [" B", " kB", " MB", " GB"]);
}

/** For example `185 MB/s` or `1.20M rows/s`. */
export function formatThroughput(perSecond: number, unit: string): string {
  return unit === "bytes"
    ? `${formatBytes(perSecond)}/s`
    : `${scaled(perSecond, ["", "k", "M", "G"])} ${unit}/s`;
}

export function formatPercent(share: number): string {
  return `${(share * 100).toFixed(share >= 0.09995 ? 0 : 1)}%`;
}

/** Formats a ratio as a change, such as +4.1% or -12%. A ratio of 2 or more is shown like 3.0×. */
export function formatChange(ratio: number, round: (value: number) => number = Math.round): string {
  if (ratio >= 1.995) return `${formatFactor(ratio, round)}×`;
  const digits = Math.abs(ratio - 1) < 0.0995 || ratio < 0.01 ? 1 : 0;
  const percent = round(Number(((ratio - 1) * 100 * 10 ** digits).toFixed(6))) / 10 ** digits;
  return `${percent > 0 ? "+" : ""}${(percent + 0).toFixed(digits)}%`;
}

/** Ratios near 1 get a digit more, since that is where thresholds lie. */
export function formatRatio(ratio: number, round: (value: number) => number = Math.round): string {
  if (ratio >= 999.5) return scaled(ratio, ["", "k", "M", "G"]);
  const digits = ratio > 0.9 && ratio < 1.1 ? 3 : Math.min(9, 2 - Math.floor(Math.log10(ratio)));
  return (round(ratio * 10 ** digits) / 10 ** digits).toFixed(digits);
}

/** Formats how many times faster or slower, such as 1.04, 3.0 or 120. `factor` is 1 or more. */
export function formatFactor(
  factor: number,
  round: (value: number) => number = Math.round,
  digitsLike: number = factor,
): string {
  if (factor >= 99.95) {
    const step = 10 ** Math.max(0, Math.floor(Math.log10(factor)) - 2);
    return formatCount(round(factor / step) * step);
  }
  const digits = digitsLike < 1.995 ? 2 : 1;
  return (round(factor * 10 ** digits) / 10 ** digits).toFixed(digits);
}

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * Formats how often a function is called in one call of a task. The count may be a mean, so it need
 * not be whole: 0.25, 12.5, 1,200.
 */
export function formatCalls(count: number): string {
  return count < 100 ? `${Number(count.toPrecision(3))}` : formatCount(Math.round(count));
}
