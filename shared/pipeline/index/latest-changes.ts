// Which of a run's changes of each identity counts.
import { mapConcurrently } from '../../collections';
import { free } from '../../free';
import {
  concatEntries,
  EntryList,
  IDENTITY_WORDS,
  type IdentitySpan,
  isLastOfIdentity,
  sortEntries,
} from '../../store/identity-index/entries';
import { readSpan } from '../../store/identity-index/entry-file';
import type { IndexFile } from '../../store/identity-index/generations';
import { INDEX_WIDTH, NOWHERE, placeOf } from '../../store/identity-index/update';
import { CHANGE_WIDTH, NO_ROW, SLICE_RESULT, type SliceResult } from '../read/slice-result';
import type { Scratch } from '../scratch';

const [SLOT, ORDINAL, RANK] = [IDENTITY_WORDS, IDENTITY_WORDS + 1, IDENTITY_WORDS + 2];

/** What the latest change of an identity is. */
export enum Outcome {
  Row,
  /** A row, of a document that the source does not have. */
  KeptRow,
  /** The table's row stays, if there is one, though the source does not have the document. */
  Expired,
  LeftOut,
  Deleted,
  /** No row, and none is expected in the table: the run saw the document come and go. */
  Passed,
  /** The table and its marks stay as they are. */
  Ignored,
}

/** The latest change of each identity of a span, in the order of the identities. */
export class LatestChanges {
  /** Rows of this run, as pairs of slot and ordinal. Slots number the values of all results, in order. */
  readonly superseded: number[] = [];
  /** Each identity, and the place of its new row or NOWHERE. */
  readonly entries: Uint32Array;
  readonly outcomes: Uint8Array;
  /** Where in `changes` each one is. */
  private readonly starts: Uint32Array;

  /** Slots from `firstCarried` on hold rows of the table that a rebuild replaces. */
  constructor(
    private readonly changes: Uint32Array,
    placeOfSlot: Uint32Array,
    private readonly firstCarried: number,
  ) {
    const most = changes.length / CHANGE_WIDTH;
    const [entries, outcomes, starts] = [
      new Uint32Array(most * INDEX_WIDTH),
      new Uint8Array(most),
      new Uint32Array(most),
    ];
    let count = 0;
    for (let first = 0, last = 0; last < changes.length; last += CHANGE_WIDTH) {
      if (!isLastOfIdentity(changes, CHANGE_WIDTH, last)) continue;
      const winner = first === last ? last : this.winnerOf(first, last);
      const slot = changes[winner + SLOT];
      for (let word = 0; word < IDENTITY_WORDS; word++) entries[count * INDEX_WIDTH + word] = changes[winner + word];
      entries[count * INDEX_WIDTH + IDENTITY_WORDS] = isRow(slot) ? placeOfSlot[slot] : NOWHERE;
      outcomes[count] = this.outcomeOf(slot, first !== last, changes[last + SLOT] === NO_ROW.kept);
      starts[count++] = winner;
      first = last + CHANGE_WIDTH;
    }
    this.entries = entries.subarray(0, count * INDEX_WIDTH);
    this.outcomes = outcomes.subarray(0, count);
    this.starts = starts;
  }

  rankOf(identity: number): number {
    return this.changes[this.starts[identity] + RANK];
  }

  isCarried(identity: number): boolean {
    return this.isCarriedAt(this.starts[identity]);
  }

  ignore(identity: number): void {
    this.supersede(this.starts[identity]);
    this.outcomes[identity] = Outcome.Ignored;
  }

  /** Nothing can be asked afterwards. */
  free(): void {
    free([this.changes, this.entries, this.outcomes, this.starts]);
  }

  /** The highest rank wins, else the last. A carried row gives way to any change, and an expiry to any other. */
  private winnerOf(first: number, last: number): number {
    const weightAt = (at: number): number =>
      this.changes[at + SLOT] === NO_ROW.kept ? -2 : this.isCarriedAt(at) ? -1 : this.changes[at + RANK];
    let winner = first;
    for (let at = first + CHANGE_WIDTH; at <= last; at += CHANGE_WIDTH) {
      const wins = weightAt(at) >= weightAt(winner);
      this.supersede(wins ? winner : at);
      if (wins) winner = at;
    }
    return winner;
  }

  private outcomeOf(slot: number, isOneOfSeveral: boolean, hasExpired: boolean): Outcome {
    if (isRow(slot)) return hasExpired || slot >= this.firstCarried ? Outcome.KeptRow : Outcome.Row;
    if (slot === NO_ROW.kept) return Outcome.Expired;
    if (slot === NO_ROW['left-out'] && !hasExpired) return Outcome.LeftOut;
    return isOneOfSeveral ? Outcome.Passed : Outcome.Deleted;
  }

  private isCarriedAt(at: number): boolean {
    return isRow(this.changes[at + SLOT]) && this.changes[at + SLOT] >= this.firstCarried;
  }

  private supersede(at: number): void {
    if (isRow(this.changes[at + SLOT])) this.superseded.push(this.changes[at + SLOT], this.changes[at + ORDINAL]);
  }
}

function isRow(slot: number): boolean {
  return slot < NO_ROW.kept;
}

/** The results come in order, and the sort keeps it, so of two changes the later one is the newer. */
export async function readLatestChanges(scratch: Scratch, slices: number, span: IdentitySpan): Promise<LatestChanges> {
  const places = new EntryList(1);
  const files: { file: IndexFile; firstSlot: number }[] = [];
  let firstCarried = Infinity;
  for await (const result of scratch.results<SliceResult>(SLICE_RESULT, slices)) {
    if (result.carried) firstCarried = Math.min(firstCarried, places.count);
    if (result.changes) files.push({ file: result.changes, firstSlot: places.count });
    for (const value of result.values) places.push(placeOf(value));
  }
  const read = async ({ file, firstSlot }: (typeof files)[number]): Promise<Uint32Array> => {
    // A copy, since the span may be a small part of what was fetched.
    const entries = (await readSpan(scratch.storage, file, CHANGE_WIDTH, span)).slice();
    for (let at = SLOT; at < entries.length; at += CHANGE_WIDTH) if (isRow(entries[at])) entries[at] += firstSlot;
    return entries;
  };
  const parts = await mapConcurrently(files, read);
  const unsorted = concatEntries(parts);
  free(parts);
  const changes = sortEntries(unsorted, CHANGE_WIDTH, span);
  free([unsorted]);
  return new LatestChanges(changes, places.entries, firstCarried);
}
