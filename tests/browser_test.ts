import assert from "node:assert/strict";
import fs from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { renderLog, renderRun, summarizeLog } from "../mod.ts";
import { folder, start } from "./support/processes.ts";
import { singleFiles } from "./support/single_files.ts";
import { HOSTILE, runOf } from "./support/runs.ts";

const browser = ["chromium", "chromium-browser", "google-chrome"]
  .flatMap((name) => process.env.PATH.split(delimiter).map((path) => join(path, name)))
  .find((path) => fs.existsSync(path));
const skip = !browser && !process.env.BENCHLAB_REQUIRE_BROWSER;
if (skip) console.log("Skipped the browser test: Chromium is not on the PATH.");

/** Runs in the browser. The reports are in frames that may run no script. */
function inspect() {
  const found = [...document.querySelectorAll("iframe")].map(
    ({ contentDocument: page, contentWindow: view, width }) => {
      const boxes = (selector) =>
        [...page.querySelectorAll(selector)].map((node) => node.getBoundingClientRect());
      const labels = [...page.querySelectorAll(".axis")].map((axis) =>
        [...axis.querySelectorAll("text")].map((text) => text.getBoundingClientRect())
      );
      return {
        overflows: page.documentElement.scrollWidth > Number(width),
        collisions: labels.some((row) =>
          row.some((box, i) => i > 0 && box.left < row[i - 1].right)
        ),
        marks:
          boxes("path, rect.fill, circle, .flame div").filter((box) => box.width + box.height > 0)
            .length,
        foreign: page.querySelectorAll("script, img, a").length +
          view.performance.getEntriesByType("resource").length,
        background: view.getComputedStyle(page.body).backgroundColor,
        text: page.body.innerText,
      };
    },
  );
  document.body.textContent = `FOUND${encodeURIComponent(JSON.stringify(found))}FOUND`;
}

async function load(pages, dark) {
  const frames = pages.flatMap((page) =>
    [360, 1200].map((width) => {
      const source = page.replaceAll("&", "&amp;").replaceAll('"', "&quot;");
      return `<iframe sandbox="allow-same-origin" width="${width}" srcdoc="${source}"></iframe>`;
    })
  );
  return await foundIn(`${frames.join("")}<script>onload = ${inspect}</script>`, dark);
}

/** Opens a page, which writes what it has found into its body. */
async function foundIn(html, dark) {
  const cwd = folder({ "index.html": `<meta charset="utf-8">${html}` });
  const flags = "headless disable-gpu disable-quic no-first-run disable-background-networking " +
    `disable-component-update disable-sync virtual-time-budget=5000 dump-dom blink-settings=preferredColorScheme=${
      dark ? 0 : 1
    }`;
  const { stdout, stderr } = await start(browser, [
    ...flags.split(" ").map((flag) => `--${flag}`),
    ...process.getuid?.() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${cwd}/profile`,
    `file://${cwd}/index.html`,
  ]).done;
  assert.match(stdout, /FOUND%5B/, stderr);
  return JSON.parse(decodeURIComponent(stdout.split("FOUND")[1]));
}

test(
  "reports fit a phone and a desktop, in light and dark, with scripts off",
  { skip },
  async () => {
    assert.ok(browser, "Chromium is required but is not on the PATH");
    const many = Array.from(
      { length: 40 },
      (_, i) => [HOSTILE[i] ?? `${"very_long_name_".repeat(i % 7)}${i}`, 1e-6 * 1.7 ** i],
    );
    const lines = ["ID=1; 0=12:00:00.000; tot=0.300; m0:fan=0.010; m0:<b>db=0.200"];
    const pages = [
      ...await Promise.all([
        runOf({ one: 1 }),
        runOf({ a: 1, b: 1.02 }, { parts: { params: { size: [1, 10, 100] } } }),
        runOf(Object.fromEntries(many)),
        JSON.parse(fs.readFileSync(new URL("data/run_v1.json", import.meta.url), "utf8")),
      ]).then((runs) => runs.map((run) => renderRun(run, { format: "html" }))),
      renderLog(await summarizeLog(lines), { format: "html" }),
      renderLog(await summarizeLog(lines, { trace: { ID: "1" } }), { format: "html" }),
    ];
    const texts = [
      "Distributions",
      "Median time by size",
      HOSTILE[0],
      "Flame graph",
      "fan/<b>db",
      "Waterfall",
    ];
    for (const dark of [false, true]) {
      const found = await load(pages, dark);
      assert.equal(found.length, 12);
      found.forEach(({ overflows, collisions, marks, foreign, background, text }, i) => {
        assert.deepEqual({ i, overflows, collisions, foreign }, {
          i,
          overflows: false,
          collisions: false,
          foreign: 0,
        });
        assert.ok(marks >= 2 && text.includes(texts[i >> 1]), `page ${i}`);
        assert.equal(Number(/\d+/.exec(background)[0]) < 128, dark);
      });
    }
  },
);

test("the library's single file runs in a browser", { skip }, async () => {
  const library = fs.readFileSync(`${await singleFiles()}/benchlab.js`, "base64");
  const found = await foundIn(`<body><script type="module">
    import { measure, renderRun } from "data:text/javascript;base64,${library}";
    let time = 0;
    const options = { clock: { now: () => time, wall: () => 0 }, warmup: 0, minReps: 20, maxReps: 20 };
    const run = await measure({ a: () => time += 1, b: () => time += 3 }, options);
    document.body.textContent = "FOUND" + encodeURIComponent(JSON.stringify([renderRun(run)])) + "FOUND";
  </script>`);
  assert.match(found[0], /^a is 3.0× faster than b/);
});
