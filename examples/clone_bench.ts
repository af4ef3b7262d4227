// An ordinary Deno.bench file. It runs unchanged through benchlab, on Bun too.
const order = {
  id: 7,
  lines: Array.from({ length: 20 }, (_, i) => ({ sku: `A-${i}`, count: i, price: i * 1.5 })),
};

Deno.bench("structuredClone", { group: "clone", baseline: true }, () => {
  structuredClone(order);
});

Deno.bench("JSON round trip", { group: "clone" }, () => {
  JSON.parse(JSON.stringify(order));
});
