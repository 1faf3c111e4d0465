import { randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { mapConcurrently } from '../../collections';
import { free } from '../../free';
import type { PartitionValue } from '../../job/keys/partition-value';
import type { Storage } from '../../storage/storage';
import { INDEX } from '../store';
import {
  compareIdentities,
  concatEntries,
  isLastOfIdentity,
  IDENTITY_WORDS,
  type IdentitySpan,
  sortEntries,
} from './entries';
import { readAround, readSpan, writeEntryFile } from './entry-file';
import type { Generation, IndexFile } from './generations';

/** An entry of the index is an identity and its place: the hash of the partition that holds its row, or NOWHERE. */
export const INDEX_WIDTH = IDENTITY_WORDS + 1;
export const NOWHERE = 0;

/** Two partitions with one hash only make an update look through both. */
export function placeOf(value: PartitionValue): number {
  return crc32(value) || 1;
}

export interface IndexUpdate {
  /** For each of the changes, where its identity was before. */
  before: Uint32Array;
  /** The span's part of the new generation, which replaces all but the kept ones. */
  file?: IndexFile;
}

/** Applies `changes`, which are sorted, in `span`, and one for each identity. */
export async function updateIndex(
  storage: Storage,
  index: { generations: Generation[]; kept: number },
  span: IdentitySpan,
  changes: Uint32Array,
): Promise<IndexUpdate> {
  const before = new Uint32Array(changes.length / INDEX_WIDTH);
  const merged: Uint32Array[] = [];
  // Oldest first, so that a later entry overrides.
  for (const [age, generation] of index.generations.entries()) {
    const note = matcher(changes, before);
    if (age < index.kept) {
      for (const file of generation)
        for await (const near of readAround(storage, file, INDEX_WIDTH, changes)) note(near);
    } else {
      const parts = await mapConcurrently(generation, (file) => readSpan(storage, file, INDEX_WIDTH, span));
      parts.forEach(note);
      merged.push(...parts);
    }
  }
  const moved = selectEntries(changes, (at) => changes[at + IDENTITY_WORDS] !== before[at / INDEX_WIDTH]);
  const all = merged.length === 0 ? moved : sortEntries(concatEntries([...merged, moved]), INDEX_WIDTH, span);
  // An identity that is nowhere needs an entry only to override a kept one.
  const isNeeded = (at: number): boolean => index.kept > 0 || all[at + IDENTITY_WORDS] !== NOWHERE;
  const entries =
    merged.length === 0 ? moved : selectEntries(all, (at) => isLastOfIdentity(all, INDEX_WIDTH, at) && isNeeded(at));
  if (entries.length === 0) return { before };
  const file = await writeEntryFile(storage, `${INDEX}${randomUUID()}.bin`, entries, INDEX_WIDTH, span);
  free([moved, all, entries]);
  return { before, file };
}

/** The last word that the generations have for each of `wanted`, which are sorted and differ; 0 where they have none. */
export async function lookUp(storage: Storage, generations: Generation[], wanted: Uint32Array): Promise<Uint32Array> {
  const words = new Uint32Array(wanted.length / INDEX_WIDTH);
  for (const generation of generations) {
    const note = matcher(wanted, words);
    for (const file of generation) for await (const near of readAround(storage, file, INDEX_WIDTH, wanted)) note(near);
  }
  return words;
}

/** A function that takes one generation's entries, in order, and notes the places of the identities of `changes`. */
function matcher(changes: Uint32Array, places: Uint32Array): (entries: Uint32Array) => void {
  let change = 0;
  return (entries) => {
    for (let at = 0; at < entries.length && change < changes.length;) {
      const order = compareIdentities(entries, at, changes, change);
      if (order === 0) places[change / INDEX_WIDTH] = entries[at + IDENTITY_WORDS];
      if (order <= 0) at += INDEX_WIDTH;
      if (order >= 0) change += INDEX_WIDTH;
    }
  };
}

export function selectEntries(entries: Uint32Array, isWanted: (at: number) => boolean): Uint32Array {
  const selected = new Uint32Array(entries.length);
  let used = 0;
  for (let at = 0; at < entries.length; at += INDEX_WIDTH) {
    if (!isWanted(at)) continue;
    for (let word = 0; word < INDEX_WIDTH; word++) selected[used++] = entries[at + word];
  }
  return selected.subarray(0, used);
}
