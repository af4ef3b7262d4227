export type Method = (...args: unknown[]) => unknown;

/**
 * Replaces `owner[name]` with a method that calls `around`. If `owner` is a prototype, that affects
 * every object that inherits the method.
 */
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
