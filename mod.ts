/**
 * benchlab tells you where your time goes, and whether a change really made code faster.
 *
 * @module
 */

export * from "./lab.ts";
export * from "./report.ts";
export * from "./stats.ts";
export * from "./timer.ts";
