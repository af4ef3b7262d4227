/**
 * Turns results into text. These functions measure nothing and print nothing.
 *
 * @example
 * ```ts
 * import { measure } from "@benchlab/benchlab/lab";
 * import { renderRun } from "@benchlab/benchlab/report";
 *
 * const run = await measure({ uuid: () => crypto.randomUUID() }, { maxSecs: 0.2 });
 * console.log(renderRun(run, { format: "markdown" }));
 * ```
 *
 * @module
 */

import type { Run } from "./lab/run/types.ts";
import { quote } from "./platform/errors.ts";
import { harmless } from "./platform/text.ts";
import { conclusionOf } from "./report/conclusion.ts";
import { logCsv, runCsv } from "./report/csv.ts";
import { denoJson } from "./report/deno_json.ts";
import { logPage } from "./report/html/log_page.ts";
import { runPage } from "./report/html/run_page.ts";
import { toJson } from "./report/json.ts";
import { logText } from "./report/log_text.ts";
import { logMarkdown } from "./report/markdown.ts";
import { withFiles } from "./report/names.ts";
import { runMarkdown } from "./report/run_markdown.ts";
import { runText } from "./report/run_text.ts";
import { statsTable } from "./report/stats_table.ts";
import type { Layout, Paint } from "./report/table.ts";
import type { StatsLike, StatsReportOptions } from "./stats/types.ts";
import type { LogSummary } from "./timer/types.ts";

export type { StatsReportOptions, WidthOptions } from "./stats/types.ts";
export type { Paint, Tone } from "./report/table.ts";

/** `deno-json` is the shape of `deno bench --json`, and is for runs only. */
export type Format = "text" | "json" | "markdown" | "csv" | "html" | "deno-json";

/** How to render. */
export interface RenderOptions {
  /** Default `text`. */
  format?: Format;
  /** The most columns that text may take. Default 80. */
  width?: number;
  /** Lets a run's text exceed `width` so that no name is wrapped, for output that is searched. */
  wholeNames?: boolean;
  /** Colours text. Without it there is no colour. */
  paint?: Paint;
  /** Makes a run's text also explain its figures, and show the warnings that need no action. */
  verbose?: boolean;
}

type Renderers<Data> = Partial<Record<Format, (data: Data, layout: Layout) => string>>;

function render<Data>(renderers: Renderers<Data>, data: Data, options: RenderOptions): string {
  const { format = "text", width = 80, ...rest } = options;
  if (Object.hasOwn(renderers, format)) return renderers[format]!(data, { ...rest, width });
  const formats = Object.keys(renderers).join(", ");
  throw new RangeError(
    `Cannot render: format must be one of ${formats}, received ${quote(format)}`,
  );
}

/** A run's answers, table, warnings and failures. The text ends with a newline. */
export function renderRun(run: Run, options: RenderOptions = {}): string {
  const judged = withFiles({
    ...run,
    comparisons: run.comparisons.filter(({ unrelated }) => !unrelated),
  });
  const conclusion = harmless(conclusionOf(judged));
  return render(
    {
      "text": (run, layout) => runText(run, layout) + (conclusion && `\n${conclusion}\n`),
      "json": toJson,
      "markdown": runMarkdown,
      "csv": runCsv,
      "html": runPage,
      "deno-json": (run) => toJson(denoJson(run)),
    },
    options.format === "json" ? run : judged,
    options,
  );
}

/** What `summarizeLog` found: the steps and the slowest requests, or a trace's waterfall. */
export function renderLog(summary: LogSummary, options: RenderOptions = {}): string {
  const renderers = {
    text: logText,
    json: toJson,
    markdown: logMarkdown,
    csv: logCsv,
    html: logPage,
  };
  return render<LogSummary>(renderers, summary, options);
}

/**
 * Renders any stats object as a table in the style of Perl's Catalyst::Stats. A stats class of your
 * own can call this from its `report` method.
 */
export function renderStats(stats: Pick<StatsLike, "rows">, options?: StatsReportOptions): string {
  return statsTable(stats.rows(), options);
}
