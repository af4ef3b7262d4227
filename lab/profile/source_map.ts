/** Reads the `mappings` of a source map. Lines and columns count from 0. */

/**
 * A part of a generated line that starts at `column`. The part comes from `sourceLine` and
 * `sourceColumn` of a source file. `source` is that file's index in the map's list of sources.
 */
export interface Segment {
  column: number;
  source: number;
  sourceLine: number;
  sourceColumn: number;
  /** Whether a name starts there. */
  isNamed: boolean;
}

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/** The segments of each generated line. */
export function segmentsOf(mappings: string): Segment[][] {
  let [source, sourceLine, sourceColumn] = [0, 0, 0];
  return mappings.split(";").map((line) => {
    let column = 0;
    return line.split(",").flatMap((text) => {
      const steps = numbersIn(text);
      column += steps[0] ?? 0;
      if (steps.length < 4) return [];
      source += steps[1];
      sourceLine += steps[2];
      sourceColumn += steps[3];
      return { column, source, sourceLine, sourceColumn, isNamed: steps.length > 4 };
    });
  });
}

/**
 * Decodes base64 VLQ numbers. Each digit holds five bits of a number, and a sixth bit that says
 * whether more digits follow. A number's lowest bit is its sign.
 */
function numbersIn(text: string): number[] {
  const numbers: number[] = [];
  let [value, weight] = [0, 1];
  for (const char of text) {
    const digit = DIGITS.indexOf(char);
    value += digit % 32 * weight;
    weight *= 32;
    if (digit >= 32) continue;
    numbers.push(value % 2 ? -(value - 1) / 2 : value / 2);
    [value, weight] = [0, 1];
  }
  return numbers;
}

/** Build tools misplace a few segments. More than this many show that the file has been edited. */
const MOST_MISFITS = 3;

/**
 * Whether the map was made for these lines. If the file was edited later, segments point past the
 * end of a line or into the middle of a name.
 */
export function fitsLines(segments: Segment[][], lines: string[]): boolean {
  const misfits = segments.flatMap((own, i) =>
    own.filter(({ column, isNamed }) => {
      const text = lines[i] ?? "";
      const isInsideWord = column > 0 && /[\w$]{2}/.test(text.slice(column - 1, column + 1));
      return column > text.length || isNamed && isInsideWord;
    })
  );
  return misfits.length <= MOST_MISFITS;
}
