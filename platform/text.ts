/** Users' text on a terminal: made harmless, measured in columns, wrapped. */

/** Controls, line separators, marks that reorder text, and halves of surrogate pairs. */
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const NAMED: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Spells out the characters that a terminal would obey, as JavaScript would: `\n`, `\x1b`. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, (char) => {
    const hex = char.charCodeAt(0).toString(16);
    return NAMED[char] ?? (hex.length <= 2 ? `\\x${hex.padStart(2, "0")}` : `\\u${hex}`);
  });
}

// deno-lint-ignore no-control-regex -- colour codes start with ESC
const COLOUR = /\x1b\[[0-9;:]*[A-Za-z]/g;

export function withoutColour(text: string): string {
  return text.includes("\x1b") ? text.replace(COLOUR, "") : text;
}

/** Text in which each code unit is one column, so that no segmenter is needed. */
const NARROW = /^[ -~±µ×–…·─-▟]*$/;
const SEEN = /[^\p{Default_Ignorable_Code_Point}\p{Cc}\p{Cf}\p{Mn}\p{Me}]/u;
/**
 * Matches what a terminal draws as an emoji: a flag, a character that is an emoji by default, a
 * keycap, or a symbol that is followed by U+FE0F, a skin tone or a joined symbol.
 */
const EMOJI =
  /^(?:\p{Regional_Indicator}{2}|(?!\p{Regional_Indicator})\p{Emoji_Presentation}|[#*\d]\ufe0f?\u20e3|\p{Extended_Pictographic}(?:\ufe0f|\p{Emoji_Modifier}|\u200d\p{Extended_Pictographic}))/u;
/** The blocks that Unicode's East Asian Width calls Wide or Fullwidth. */
const WIDE =
  /[\u1100-\u115f\u2329\u232a\u2630-\u2637\u268a-\u268f\u2e80-\u303e\u3041-\u3247\u3250-\ua4c6\ua960-\ua97c\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe19\ufe30-\ufe6b\uff01-\uff60\uffe0-\uffe6\u{16fe0}-\u{1b2fb}\u{1d300}-\u{1d376}\u{1f200}-\u{1f265}\u{20000}-\u{3fffd}]/u;
/** Parts of a cluster that take a column of their own: vowel signs and half-width sound marks. */
const SPACING = /[\p{Mc}\uff9e\uff9f]/gu;

let segmenter: Intl.Segmenter | undefined;

function clusters(text: string): string[] {
  if (NARROW.test(text)) return text.split("");
  segmenter ??= new Intl.Segmenter();
  return Array.from(segmenter.segment(text), ({ segment }) => segment);
}

function clusterWidth(cluster: string): number {
  if (NARROW.test(cluster)) return 1;
  const base = SEEN.exec(cluster);
  if (!base) return 0;
  if (EMOJI.test(cluster)) return 2;
  const spacing = cluster.slice(base.index + base[0].length).match(SPACING)?.length ?? 0;
  return (WIDE.test(base[0]) ? 2 : 1) + spacing;
}

/** The terminal columns that harmless text takes. */
export function widthOf(text: string): number {
  if (NARROW.test(text)) return text.length;
  return clusters(text).reduce((total, cluster) => total + clusterWidth(cluster), 0);
}

/** Breaks harmless text into lines, at spaces where it can. Only a space at a break is dropped. */
export function wrap(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const parts = clusters(text);
  const lines: string[] = [];
  for (let start = 0; start < parts.length;) {
    let end = start;
    let space = -1;
    for (let used = 0; end < parts.length; end++) {
      // A break after a leading "- " would leave the dash alone on its line.
      if (parts[end] === " " && end > start + 1) space = end;
      used += clusterWidth(parts[end]);
      if (used > width && end > start) break;
    }
    const atSpace = end < parts.length && space > 0;
    lines.push(parts.slice(start, atSpace ? space : end).join(""));
    start = atSpace ? space + 1 : end;
  }
  return lines;
}

/** Cuts text to a width, and ends it with an ellipsis. The text must be `harmless` already. */
export function clipped(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let used = 1;
  return clusters(text).filter((part) => (used += clusterWidth(part)) <= width).join("") + "…";
}

/** Like `clipped`, but keeps the end of the text, such as the line number after a path. */
export function clippedAtStart(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let used = 1;
  const kept = clusters(text).toReversed().filter((part) => (used += clusterWidth(part)) <= width);
  return "…" + kept.reverse().join("");
}

/** Like `wrap`, but never breaks inside one of the `names`, so that users can search for a name. */
export function wrapAround(text: string, names: string[], width: number): string[] {
  if (names.length === 0) return wrap(text, width);
  // Harmless text has no control characters, so NUL can stand in for a name's spaces.
  const joined = names.toSorted((a, b) => b.length - a.length)
    .reduce((rest, name) => rest.split(name).join(name.replaceAll(" ", "\0")), text);
  const [first, ...words] = joined.split(" ").map((word) => word.replaceAll("\0", " "));
  const lines = [first];
  for (const word of words) {
    if (widthOf(`${lines.at(-1)} ${word}`) > width) lines.push(word);
    else lines[lines.length - 1] += ` ${word}`;
  }
  return lines;
}

/** A wrapped paragraph whose later lines hang under the text after `label`. */
export function paragraph(label: string, text: string, width: number): string {
  const hang = " ".repeat(label.length);
  return wrap(harmless(text), Math.max(10, width - label.length))
    .map((line, i) => `${i === 0 ? label : hang}${line}\n`).join("");
}

/** Pads rows into lines whose columns line up. `right` has the indexes of right-aligned columns. */
export function padded(rows: string[][], right: number[] = []): string[] {
  const cells = rows.map((row) => row.map(harmless));
  return cells.map((row) =>
    row.map((cell, i) => {
      const gap = " ".repeat(Math.max(...cells.map((other) => widthOf(other[i]))) - widthOf(cell));
      return right.includes(i) ? gap + cell : cell + gap;
    }).join("  ").trimEnd()
  );
}

/** Turns `max-secs` into `maxSecs`. */
export function camelCase(name: string): string {
  return name.replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
}

export function asSentence(text: string): string {
  return text.replace(/(?<![.?])$/, ".");
}
