// A file may export the phases themselves. Any of them may be async.
interface Context {
  data: Uint8Array<ArrayBuffer>;
}

export const name = "SHA-256 of 64 kB";

export function setup(context: Context): void {
  context.data = crypto.getRandomValues(new Uint8Array(64_000));
}

export function doTask({ data }: Context): Promise<ArrayBuffer> {
  return crypto.subtle.digest("SHA-256", data);
}
