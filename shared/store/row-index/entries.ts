import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../collections';
import type { Storage } from '../../storage/storage';
import {
  concatEntries,
  IDENTITY_WORDS,
  type IdentitySpan,
  isLastOfIdentity,
  sortEntries,
} from '../identity-index/entries';
import { readSpan, writeEntryFile } from '../identity-index/entry-file';
import type { IndexFile } from '../identity-index/generations';
import { INDEX_WIDTH, selectEntries } from '../identity-index/update';
import { type Covered, fileAt, ROWS } from './manifest';

/**
 * Writes one span of a new generation from `older` files and the `fresh` entries. Each identity keeps its newest
 * address, and none if that is in a file that has left the table.
 */
export async function mergeAddresses(
  storage: Storage,
  { older, fresh, files }: { older: IndexFile[]; fresh?: Uint32Array; files: Covered[] },
  span: IdentitySpan,
): Promise<IndexFile[]> {
  const parts = await mapConcurrently(older, (file) => readSpan(storage, file, INDEX_WIDTH, span));
  const all = sortEntries(concatEntries(fresh ? [...parts, fresh] : parts), INDEX_WIDTH, span);
  const entries = selectEntries(
    all,
    (at) => isLastOfIdentity(all, INDEX_WIDTH, at) && fileAt(files, all[at + IDENTITY_WORDS]) !== undefined,
  );
  if (entries.length === 0) return [];
  return [await writeEntryFile(storage, `${ROWS}${randomUUID()}.bin`, entries, INDEX_WIDTH, span)];
}
