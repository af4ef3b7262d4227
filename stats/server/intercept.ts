export type Method = (...args: unknown[]) => unknown;

/** Runs `around` in place of a method of one object, or of all that inherit it. */
export function intercept<Owner extends object>(
  owner: Owner,
  name: string,
  around: (original: Method, args: unknown[], self: Owner) => unknown,
): void {
  const original = (owner as Record<string, Method>)[name];
  (owner as Record<string, Method>)[name] = function (this: Owner | undefined, ...args) {
    return around(original.bind(this ?? owner), args, this ?? owner);
  };
}
