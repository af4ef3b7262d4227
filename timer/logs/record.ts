/** The timer line that is being read. Only what is asked for is worked out. */

import { DAY, latestStart, modulo, type Moment } from "../calendar.ts";
import { escapeTag } from "../escape.ts";
import { Head } from "../head.ts";
import { readStamp, Scanner, secondOfDay } from "../scanner.ts";
import { addHeaderTags } from "../syslog.ts";
import { FROM_START, pathOf } from "../types.ts";
import { type Context, fieldOf, noteText, unwrap } from "./envelope.ts";

/** A tag's name, and how a line writes it. */
export interface TagName {
  name: string;
  escaped: string;
  /** `; name=`, which is how the tag starts unless it is the line's first field. */
  field: string;
}

export function tagName(name: string): TagName {
  return { name, escaped: escapeTag(name), field: `; ${escapeTag(name)}=` };
}

/** The most envelopes, such as syslog around JSON, that are taken off one line. */
export const MAX_LAYERS = 8;
/** Two consecutive lines whose stamps are fewer seconds apart than this are of the same day. */
const NEARBY = 600;

export class LogRecord {
  readonly fields = new Scanner();
  readonly now = Date.now();
  readonly #head = new Head();
  #text = "";
  #at = 0;
  #headRead = false;
  #outer: Context | undefined;
  #context: (Context & { comment: string }) | undefined;
  /** The latest line's stamp, in seconds since midnight. */
  #second = NaN;
  /** The midnight that `#second` counts from, in seconds on the scale of `roughStart`. */
  #midnight = 0;
  /** Whether any line has had a date. */
  dated = false;

  /** Call this after `fields` has scanned `text` from the stamp at `at`. */
  set(text: string, at: number, outer: Context | undefined): void {
    this.#text = text;
    this.#at = at;
    this.#outer = outer;
    this.#headRead = false;
    this.#context = undefined;
  }

  get #ownTags(): Head {
    if (!this.#headRead) this.#head.read(this.#text, this.#at, true);
    this.#headRead = true;
    return this.#head;
  }

  get #around(): Context & { comment: string } {
    if (this.#context) return this.#context;
    const context = { ...this.#outer, fields: [...this.#outer?.fields ?? []] };
    let comment = this.#ownTags.prefix;
    for (
      let layers = 0, layer;
      layers < MAX_LAYERS && (layer = unwrap(`${comment} `, context, this.now));
      layers++
    ) {
      comment = layer.message.trim();
    }
    for (const text of [comment, this.#text.slice(this.fields.end)]) {
      if (text) noteText(text, context);
    }
    return this.#context = { ...context, comment };
  }

  /** The line's own tag, or else what its envelopes say. */
  tag({ name, escaped, field }: TagName): string | undefined {
    const found = this.#text.indexOf(field);
    if (found >= 0 && found + 2 < this.#at) {
      const value = this.#text.slice(found + field.length, this.#text.indexOf("; ", found + 2));
      // The value is safe to use unless it has a space, which may mean that the match is in a
      // logger's prefix, or a backslash, which may start an escape.
      if (!/[ \\]/.test(value)) return value;
    }
    const own = this.#ownTags.get(escaped);
    if (own !== undefined) return own;
    const around = this.#around;
    const known = name === "hostname" || name === "process" || name === "comment";
    return known && around[name] || fieldOf(around, name);
  }

  get tags(): Map<string, string> {
    const { tags } = this.#ownTags;
    addHeaderTags(tags, this.#around, this.#around.comment);
    return tags;
  }

  /** Seconds of the total, or of all the steps of that name together. */
  seconds(name: string): number | undefined {
    const { total, count, labels, lengths, relative, marks } = this.fields;
    if (name === "tot") return total / 1e6;
    let sum: number | undefined;
    for (let i = 0; i < count; i++) {
      const { name: own, mark } = labels[i];
      if (!name.endsWith(own)) continue;
      const path = mark === FROM_START
        ? pathOf("0", own)
        : relative[i]
        ? pathOf(marks[mark].name, own)
        : own;
      if (path === name) sum = (sum ?? 0) + lengths[i];
    }
    return sum && sum / 1e6;
  }

  get moment(): Moment | undefined {
    return this.#around.moment;
  }

  /** Milliseconds since the writer's midnight. */
  get timeOfDay(): number {
    return readStamp(this.#text, this.#at).timeOfDay;
  }

  /**
   * The record's start in seconds since the epoch, or since the first midnight if no line has a
   * date.
   */
  roughStart(): number {
    const second = secondOfDay(this.#text, this.#at);
    if (!(Math.abs(second - this.#second) < NEARBY)) {
      const { moment } = this;
      this.dated ||= moment !== undefined;
      if (moment) this.#midnight = (latestStart(second * 1000, moment) - second * 1000) / 1000;
      else if (this.#second >= 0) {
        // A line is written when its request ends, so stamps may be out of order. A stamp up to an
        // hour before the previous stamp is a step back. Any other stamp is a step forwards.
        const step = modulo(second - this.#second + 3600, DAY / 1000) - 3600;
        this.#midnight += this.#second + step - second;
      }
    }
    this.#second = second;
    return this.#midnight + second;
  }

  /**
   * Makes `roughStart` look up the next line's date, instead of inferring the day from the line
   * before. Call this when a new file starts.
   */
  forgetDay(): void {
    this.#second = NaN;
  }
}
