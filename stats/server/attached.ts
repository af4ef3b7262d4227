/**
 * Keeps a value with an object, as a WeakMap would. A WeakMap whose keys die as fast as requests do
 * costs the collector more than all the timing.
 */
export class Attached<Value> {
  readonly #key = Symbol("benchlab");

  get(owner: object): Value | undefined {
    return (owner as Record<symbol, Value | undefined>)[this.#key];
  }

  /** Does nothing to a frozen object. */
  set(owner: object, value: Value): void {
    if (Object.isExtensible(owner)) (owner as Record<symbol, Value>)[this.#key] = value;
  }
}
