export function mark(name: string): void;
export function stop(name: string): unknown;
export function clear(): void;
