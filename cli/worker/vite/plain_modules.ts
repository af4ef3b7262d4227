/**
 * Has Vite resolve and transform a project's modules, and writes them out as plain ES modules.
 * Vite's own runner would put a getter in front of every imported name, and that would be timed.
 */

import { createHash } from "node:crypto";
import fs from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Collector } from "../../../lab/adapters/collector.ts";
import { vitest } from "../../../lab/adapters/vitest.ts";
import { decodeText } from "../../../platform/encoding.ts";
import { isInPackages } from "../../project/paths.ts";
import { isEsModule, tokensOf } from "../../../platform/tokens.ts";
import type { Transformed } from "../../protocol.ts";

const SSR = { ssr: true };

export interface ViteServer {
  config: { mode: string; env: object };
  moduleGraph: { ensureEntryFromUrl(url: string, ssr: boolean): Promise<unknown> };
  pluginContainer: {
    resolveId(id: string, importer: string, options: object): Promise<{ id: string } | null>;
    load(id: string, options: object): Promise<string | { code: string } | null>;
    transform(
      code: string,
      id: string,
      options: object,
    ): Promise<{ code: string; map?: { mappings: string } | null }>;
  };
}

interface Written {
  path: string;
  source: string;
  imports: Written[];
  unresolved: string[];
}

const STAND_IN = `const api = globalThis[Symbol.for("benchlab-peer:")].get("vitest");
  export const { ${Object.keys(vitest(new Collector()))} } = api;`;

export class PlainModules {
  readonly #server: ViteServer;
  readonly #folder: string;
  readonly #inline: true | (string | RegExp)[];
  /** Keyed by id and text, as a benchmark file may be replaced between two requests. */
  readonly #written = new Map<string, Written>();

  /** `inline` names the packages that vitest is told to transform too. */
  constructor(server: ViteServer, folder: string, inline: true | (string | RegExp)[] = []) {
    this.#server = server;
    this.#folder = fs.mkdtempSync(join(folder, "modules-"));
    this.#inline = inline;
    fs.writeFileSync(join(this.#folder, "vitest.mjs"), STAND_IN);
  }

  /** Writes `code`, as if it stood beside `file`, and all that it imports. */
  async write(code: string, file: string): Promise<Transformed> {
    const entry = this.#place(`${file}.entry`, code, "");
    fs.writeFileSync(entry.path, await this.#link(code, file, entry));
    const all = new Set([entry]);
    for (const { imports } of all) for (const one of imports) all.add(one);
    const sources = [...all].map(({ path, source }) => [path, source]);
    return {
      entry: entry.path,
      sources: Object.fromEntries([...sources, [join(this.#folder, "vitest.mjs"), ""]]),
      unresolved: [...all].flatMap(({ unresolved }) => unresolved),
    };
  }

  #place(id: string, text: string, source: string): Written {
    const hash = createHash("sha256").update(id + text).digest("hex").slice(0, 12);
    const path = join(
      this.#folder,
      `${hash}-${basename(id).replace(/[^\w.-]/g, "_").slice(-60)}.mjs`,
    );
    return { path, source, imports: [], unresolved: [] };
  }

  async #module(id: string): Promise<Written> {
    const { pluginContainer, moduleGraph } = this.#server;
    const file = id.replace(/\?.*/, "");
    const onDisk = isAbsolute(file) && !file.includes("\0") && fs.existsSync(file);
    const text = onDisk ? decodeText(fs.readFileSync(file)) : "";
    const known = this.#written.get(id + text);
    if (known) return known;
    const written = this.#place(id, text, onDisk ? file : "");
    this.#written.set(id + text, written);
    try {
      await moduleGraph.ensureEntryFromUrl(id, true);
      const loaded = await pluginContainer.load(id, SSR) ?? text;
      const { code, map } = await pluginContainer.transform(
        typeof loaded === "string" ? loaded : loaded.code,
        id,
        { ...SSR, moduleType: id.endsWith(".json") ? "json" : undefined },
      );
      fs.writeFileSync(written.path, await this.#link(code, file, written));
      if (map?.mappings) fs.writeFileSync(`${written.path}.mappings`, map.mappings);
    } catch (thrown) {
      this.#written.delete(id + text);
      throw thrown;
    }
    return written;
  }

  /** Points the code's imports at the resolved modules, and `import.meta` at the source file. */
  async #link(code: string, file: string, into: Written): Promise<string> {
    const url = isAbsolute(file) ? pathToFileURL(file).href : pathToFileURL(into.path).href;
    const { stringify } = JSON;
    const meta: Record<string, string> = {
      url: stringify(url),
      filename: stringify(file),
      dirname: stringify(dirname(file)),
      env: "__benchlab_env",
      hot: "undefined",
    };
    const tokens = tokensOf(code);
    const text = (i: number): string => tokens[i]?.text ?? "";
    let [linked, done] = ["", 0];
    const replace = (from: number, to: number, by: string): void => {
      linked += code.slice(done, tokens[from].at) + by;
      done = tokens[to].at + text(to).length;
    };
    for (let i = 0; i < tokens.length; i++) {
      const called = text(i - 1) === "(" && text(i - 2) === "import" && /^[,)]$/.test(text(i + 1));
      if (
        /^["']/.test(text(i)) &&
        (called || /^(?:from|import)$/.test(text(i - 1)) && text(i - 2) !== ".")
      ) {
        const target = await this.#resolve(
          text(i).slice(1, -1).replaceAll("\\\\", "\\"),
          file,
          into,
        );
        // Vite has turned JSON into a module, so `with { type: "json" }` is removed.
        const attributes = target.endsWith(".mjs") &&
          (called ? text(i + 1) === "," : /^(?:with|assert)$/.test(text(i + 1)));
        const end = attributes
          ? tokens.findIndex((token, j) => j > i && token.text === (called ? ")" : "}")) -
            Number(called)
          : i;
        replace(i, end, stringify(target));
        i = end;
      } else if (
        text(i) === "import" && text(i + 2) === "meta" && Object.hasOwn(meta, text(i + 4))
      ) {
        // Vite adds `import.meta.env = {…}` with an object that lacks vitest's variables. That
        // assignment becomes `void {…}`, which does nothing.
        if (text(i + 5) === "=") replace(i, i + 5, "void ");
        else replace(i, i + 4, meta[text(i + 4)]);
      } else if (text(i) === "__vite_ssr_import_meta__" && text(i + 2) === "env") {
        replace(i, i + 2, meta.env);
      }
    }
    // vitest gives every module these variables. They go on the first line, so that line numbers
    // stay right.
    const given = Object.entries({
      __filename: meta.filename,
      __dirname: meta.dirname,
      require: `process.getBuiltinModule("node:module").createRequire(${meta.url})`,
    }).filter(([name]) =>
      tokens.some((token, i) => token.text === name && text(i - 1) !== ".") &&
      !tokens.some((token, i) =>
        token.text === name && /^(?:const|let|var|function|as|import)$/.test(text(i - 1))
      )
    );
    return given.map(([name, value]) => `var ${name} = ${value};`).join("") +
      (linked + code.slice(done)).replace(/^#!.*/, "");
  }

  async #resolve(given: string, importer: string, into: Written): Promise<string> {
    const specifier = given.replace(/^\/@id\//, "").replace("__x00__", "\0");
    if (isBuiltin(specifier)) return specifier.replace(/^(?!node:)/, "node:");
    if (/^(?:file|data|https?|npm|jsr|bun):/.test(specifier)) return specifier;
    const standIn = pathToFileURL(join(this.#folder, "vitest.mjs")).href;
    if (specifier === "vitest") return standIn;
    const resolved = await this.#server.pluginContainer.resolveId(specifier, importer, SSR).catch(
      () => null,
    );
    let id = resolved?.id ??
      (specifier.startsWith(".") ? resolve(dirname(importer), specifier) : specifier);
    if (/\/node_modules\/vitest\/dist\/index\.js/.test(id)) return standIn;
    // For a package that it does not transform, Vite returns the bare name and not a path.
    if (id === specifier && /^[@\w][^:\0]*$/.test(id) && !isAbsolute(id)) {
      try {
        id = createRequire(importer).resolve(id);
      } catch {
        into.unresolved.push(id);
        return id;
      }
    }
    const file = id.replace(/\?.*/, "");
    const isFile = isAbsolute(file) && !/^\/@|\0/.test(file);
    if (isFile && !fs.existsSync(file)) into.unresolved.push(file);
    if (isFile && (!fs.existsSync(file) || this.#runsAsItIs(file))) return pathToFileURL(file).href;
    const module = await this.#module(id);
    into.imports.push(module);
    return pathToFileURL(module.path).href;
  }

  /**
   * Whether a file runs without being transformed. An installed package's JavaScript does, unless
   * vitest is told to inline it. So does CommonJS, which cannot become an ES module.
   */
  #runsAsItIs(file: string): boolean {
    if (!/\.(?:[cm]?js|node)$/.test(file)) return false;
    const code = file.endsWith(".js") ? fs.readFileSync(file, "utf8") : "";
    const isModule = file.endsWith(".mjs") || isEsModule(code);
    if (!isModule) {
      return isInPackages(file) || !file.endsWith(".js") ||
        /\b(?:module\.exports|exports\.)/.test(code);
    }
    return isInPackages(file) && this.#inline !== true &&
      !this.#inline.some((name) =>
        typeof name === "string" ? file.includes(`/node_modules/${name}`) : name.test(file)
      );
  }
}
