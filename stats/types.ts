/** The plain data of nested timings. Every duration is in seconds. */

/** Names a point, so that another may choose it as its parent. */
export type Uid = string | number;

/** One call of `profile`. */
export interface ProfilePoint {
  /** Opens a block of this name. */
  begin?: string;
  /** Closes the innermost open block of this name. */
  end?: string;
  /** Describes the point. */
  comment?: string;
  /** The point's UID, instead of a number that is chosen for it. */
  uid?: Uid;
  /**
   * The UID of a parent to put the point under, and to time it from. If the UID is unknown, the
   * point is not recorded.
   */
  parent?: Uid;
}

/** One row of the report. */
export interface StatsRow {
  /** 0 at the top level. */
  depth: number;
  /** The block's name and the comment. */
  description: string;
  /** A block's whole time, or the time since the previous point. */
  time: number;
  /** Whether it is a block. */
  rollup: boolean;
}

/** What a node of the tree holds. */
export interface StatsValue {
  /** The block's name; a plain point has none. */
  action?: string;
  /** The comment. */
  comment?: string;
  /** The time shown for it. */
  elapsed?: number;
}

/**
 * A subtree that `addChild` can copy into a stats tree. A {@linkcode StatsNode} is such a subtree.
 */
export interface StatsBranch extends StatsValue {
  /**
   * Seconds from the creation of the stats to the branch's start. By default the branch ends now.
   */
  start?: number;
  /** What happened inside it. */
  children?: readonly StatsBranch[];
}

/** A snapshot of one node of the tree. */
export interface StatsNode extends StatsBranch {
  /** What `profile` returned for it. */
  uid: Uid;
  /** 0 at the top level. */
  depth: number;
  /** Seconds from the creation of the stats to the moment from which `elapsed` counts. */
  start: number;
  /** The time shown for it. */
  elapsed: number;
  /** Set if a block of `time` or `block` is still running. `elapsed` is then its time so far. */
  unfinished?: boolean;
  /** If the function given to `time` threw, the name of the error. */
  error?: string;
  /** What happened inside it. */
  children: StatsNode[];
}

/** Walks the tree for `accept`. */
export interface StatsVisitor {
  /** Called for each node, before its children. */
  visit(node: StatsNode): void;
  /** Called for each node, after its children. */
  leave?(node: StatsNode): void;
}

/** What a stats class of your own must offer. Everything that takes a `Stats` takes this. */
export interface StatsLike {
  /** Turns collection on or off. */
  enable(on: boolean): unknown;
  /** Records a point and returns its UID. */
  profile(point: string | ProfilePoint): Uid | undefined;
  /** When it was created: epoch seconds and microseconds. */
  readonly created: readonly [seconds: number, microseconds: number];
  /** Seconds since it was created. */
  readonly elapsed: number;
  /** The report as data. */
  rows(): StatsRow[];
  /** The report as text. */
  report(options?: StatsReportOptions): string;
  /** Sets a tag if given a value, and returns the tag's value. */
  tag?(name: string, value?: string | number | boolean): string | undefined;
  /** The names of the tags. */
  readonly tags?: string[];
  /**
   * Calls `fn` for each node, parents first. Spans and log lines take their start times from these
   * nodes. Without this method, each row is taken to start where its previous sibling ended.
   */
  traverse?(fn: (node: StatsNode) => void): void;
}

/** How wide to draw. */
export interface WidthOptions {
  /** Columns of the whole table. Default 78. */
  width?: number;
}

/** What `report` takes. */
export interface StatsReportOptions extends WidthOptions {
  /**
   * Shows the repeats of a block or a point as one row, with their count, summed time and share.
   */
  totals?: boolean;
}
