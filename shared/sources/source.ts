// All that a run, a fresh query, the status and verify know of where documents come from.
import type { Warning } from '../errors';
import type { Json, JsonObject } from '../json';

/**
 * Its type parameters are its own business: callers store such values as JSON and hand them back, maybe on another
 * machine. A `Position` says which source was read and how far. A source serves one call or read at a time.
 */
export interface Source<Position = unknown, Slice = unknown, Draft = unknown, Reached = unknown> {
  /** Who it is. With a position, it throws `needs-rebuild` unless it is still the source that the position is in. */
  describe(position?: Position): Promise<Description>;
  /** How much has changed since the position, at a cost that does not grow with that. It checks as `describe` does. */
  backlog(position: Position): Promise<Backlog>;
  /** What a run has to read: the changes since the position, or all. It checks as `describe` does. */
  survey(position?: Position): Promise<Survey<Slice, Draft>>;
  /**
   * Slices for a reader that commits nothing: the changes since the position, or every document as it is now.
   * With `spread`, only their first pages are wanted, as a sample: they may overlap, and need not cover it all.
   */
  cut(
    what: { since: Position } | { whole: true; like?: Position; slices?: number; spread?: boolean },
  ): Promise<Slice[]>;
  /** A slice's pages, in order. The last has no `rest`. The caller may stop after any page. */
  read(slice: Slice): AsyncIterable<Page<Slice, Reached>>;
  /** The position after a run, from what the pages of all its slices reached, in order. It makes no request. */
  advance(draft: Draft, reached: Reached[]): Position;
  /** Request units spent so far. */
  readonly requestCharge: number;
  /** Lets go of connections, and waits out what it owes to a limit on request units. */
  close(): Promise<void>;
}

export interface SourceOptions {
  unitsPerSecond?: number;
  /** Nobody is waiting for it, so a busy source may serve others first. */
  lowPriority?: boolean;
  /** The caller takes one page of a slice, so a page that is fetched ahead would be paid for in vain. */
  onePage?: boolean;
}

export interface Description {
  /** Whether a document's deletion shows among the changes since the position. */
  showsDeletes: boolean;
  /** Its own count and size of its documents, where it has them cheaply. They may lag. */
  documents?: number;
  bytes?: number;
  /** Present if documents expire: the seconds that one lives after its `_ts`, unless its own `ttl` says. -1 is for ever. */
  timeToLive?: number;
  /** Reasons to doubt a table that stands at the position. */
  warnings: Warning[];
}

/** What the source has that the table has not. */
export interface Backlog {
  /** An estimate, but 0 is exact. */
  changes: number;
  /** The age of the oldest of them; 0 if there are none. */
  seconds: number;
}

export interface Survey<Slice = unknown, Draft = unknown> {
  /** Of two changes of one identity, the one in the later slice is the newer. */
  slices: Slice[];
  /** What `advance` makes the next position of. */
  draft: Draft;
  /** Whether that position is worth a commit even if the slices read nothing. */
  mustCommit: boolean;
  /** A few pages that were read anyway. They spare a first load a search for its keys. */
  samples: Pick<Page, 'changes'>[];
  /**
   * What a change does to a row that the table has already: it replaces it (the default), does so unless its rank is
   * lower than that row's was, or leaves it. Ranks are kept for later runs only under `unless-older`.
   */
  meets?: 'replace' | 'unless-older' | 'only-new';
  warnings: string[];
}

export interface Page<Slice = unknown, Reached = unknown> {
  /** About the size of its documents as JSON. */
  bytes: number;
  /** In order. Each call parses them anew, so a page that is kept holds only its bytes. */
  changes(): Change[];
  /** The same changes as text, for the fast path, if each is a document that is stored as it is written. */
  json?: JsonDocuments;
  /** What is left of the slice after this page. */
  rest?: Slice;
  /** What `advance` has to know of this page. */
  reached?: Reached[];
  /** Reasons to doubt what was read, for a reader that makes no position of it. `describe` has them after a run. */
  doubts?: Warning[];
  warnings?: string[];
}

/** `count` JSON objects with commas between them, from `start` up to `end` in `bytes`. */
export interface JsonDocuments {
  /** Memory of the page's own, which a reader that is done with the page may free. */
  bytes: Buffer;
  start: number;
  end: number;
  count: number;
  /** The top-level fields that `changeOf` looks at. It may be given a document that has no others. */
  fields: string[];
  changeOf(document: Json | undefined): Change;
  /** The error for text that turns out not to be JSON. */
  malformed(): Error;
}

/** One document's new state. */
export interface Change {
  /** What tells it from every other document: IDENTITY_LENGTH hex digits of a hash. The table has it as `_key`. */
  identity: string;
  /** How a message names it. */
  id: Json;
  /** Absent when it was deleted. */
  document?: JsonObject;
  /** It was its time-to-live that deleted it. */
  expired?: boolean;
  /**
   * Set by `selector` on a change without a document. `left-out`: the source has it, and it is no row.
   * `kept`: the source has it no more, and its row stays.
   */
  fate?: 'left-out' | 'kept';
  /** A whole number below 2^32 - 1, and 0 if absent. Of one identity's changes the highest wins, else the last. */
  rank?: number;
}

export const IDENTITY_LENGTH = 24;
export const IDENTITY_SHAPE = new RegExp(`^[0-9a-f]{${IDENTITY_LENGTH}}$`);
