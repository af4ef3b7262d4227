/**
 * Reads the text before a line's stamp, which is the field with the start time. That text is a
 * logger's prefix, then the tags. In `INFO type=Lookup; 0=12:34:56.123; tot=0.504`, the prefix is
 * `INFO` and the only tag is `type`. One `Head` is reused from line to line.
 */

import { unescape } from "./escape.ts";

const SPACE = 32;
const HASH = 35;
const EQUALS = 61;
const BYTE_ORDER_MARK = 0xfeff;

export class Head {
  #line = "";
  /** `#starts` has the index of each field, then of the stamp. `#equals` has each tag's `=`. */
  readonly #starts: number[] = [];
  readonly #equals: number[] = [];
  /** The tags are the fields from `#first` up to `#count`. */
  #first = 0;
  #count = 0;

  /**
   * `at` is the index of the stamp. `prefixed` says that a logger's prefix may come first. If
   * `prefixed` is false, a tag's name may hold spaces, as Perl's Profile::Log allows.
   */
  read(line: string, at: number, prefixed: boolean): this {
    const starts = this.#starts;
    let count = 0;
    let start = 0;
    for (let end; (end = line.indexOf("; ", start)) >= 0 && end < at; start = end + 2) {
      starts[count++] = start;
      if (end + 2 === at) {
        start = at;
        break;
      }
    }
    starts[count] = at;
    this.#line = line;
    this.#count = count;
    let first = count;
    // A line has tags only if "; " comes right before the stamp, which makes `start` equal `at`. In
    // `INFO 0=12:34:56.123`, for example, all the text before the stamp is the prefix.
    while (start === at && first > 0) {
      const whole = this.#isTag(first - 1, prefixed);
      if (whole) first--;
      else if (prefixed && this.#cutAtLastWord(first - 1)) first--;
      else if (prefixed && first < count) this.#cutAtLastWord(first);
      if (whole && first === 0 && prefixed) this.#cutAtLastWord(0);
      if (!whole) break;
    }
    this.#first = first;
    return this;
  }

  #isTag(field: number, prefixed: boolean): boolean {
    const line = this.#line;
    const start = this.#starts[field];
    const end = this.#starts[field + 1] - 2;
    for (let i = start; i < end; i++) {
      const code = line.charCodeAt(i);
      if (code === EQUALS) return (this.#equals[field] = i) > start;
      if (code <= SPACE && (prefixed || line[i - 1] === ":")) return false;
    }
    return false;
  }

  /**
   * Moves a field's start to its last `word=`, and returns whether there is one. This parts a
   * logger's prefix from the first tag, as in `INFO type=Lookup`.
   */
  #cutAtLastWord(field: number): boolean {
    const line = this.#line;
    const from = this.#starts[field];
    let equals = -1;
    for (let i = this.#starts[field + 1] - 3;; i--) {
      const code = i < from ? SPACE : line.charCodeAt(i);
      if (code === EQUALS) equals = i;
      // rsyslog writes a tab as #011 and a line break as #012.
      const escaped = code === HASH && equals > i + 4 && /^#01[12]/.test(line.slice(i, i + 4));
      if (code > SPACE && code !== BYTE_ORDER_MARK && !escaped) continue;
      const start = i + (escaped ? 4 : 1);
      if (equals > start) {
        this.#starts[field] = start;
        this.#equals[field] = equals;
        return true;
      }
      if (i < from) return false;
      equals = -1;
    }
  }

  get(escapedName: string): string | undefined {
    for (let field = this.#count - 1; field >= this.#first; field--) {
      const start = this.#starts[field];
      if (
        this.#equals[field] - start === escapedName.length &&
        this.#line.startsWith(escapedName, start)
      ) {
        return this.#valueOf(field);
      }
    }
  }

  #valueOf(field: number): string {
    return unescape(this.#line.slice(this.#equals[field] + 1, this.#starts[field + 1] - 2));
  }

  get tags(): Map<string, string> {
    const tags = new Map<string, string>();
    for (let field = this.#first; field < this.#count; field++) {
      tags.set(
        unescape(this.#line.slice(this.#starts[field], this.#equals[field])),
        this.#valueOf(field),
      );
    }
    return tags;
  }

  get prefix(): string {
    return this.#line.slice(0, this.#starts[this.#first]).trim();
  }
}
