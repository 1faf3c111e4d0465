// A table's rows as the documents that they were made from, each with whether it is kept on purpose.
import { assemble } from '../columns/assemble';
import type { Row } from '../columns/shred';
import type { AddFile } from '../delta/actions';
import { partitionOfFile } from '../job/keys/partition-value';
import type { Schema } from '../job/types/schema';
import { ALL_IDENTITIES, EntryList, IDENTITY_WORDS, isLastOfIdentity, sortEntries } from './identity-index/entries';
import type { Generation } from './identity-index/generations';
import { pushRows } from './identity-index/rows';
import { INDEX_WIDTH } from './identity-index/update';
import { MARK, readMarks } from './marks';
import { openDataFiles } from './read-data';
import type { Store } from './store';

/** The identities of those rows of the files that have the mark `kept`. It holds an entry for each row meanwhile. */
export async function keptIn(
  { storage }: Store,
  files: AddFile[],
  schema: Schema,
  marks: Generation[],
): Promise<Set<string>> {
  const kept = new Set<string>();
  if (marks.length === 0) return kept;
  const list = new EntryList(INDEX_WIDTH);
  for await (const [, opened] of openDataFiles(storage, files)) {
    for await (const { data } of opened.batches(schema, [])) pushRows(list, data, () => MARK.kept);
  }
  const sorted = sortEntries(list.entries, INDEX_WIDTH, ALL_IDENTITIES);
  const entries = sorted.filter((_, at) => isLastOfIdentity(sorted, INDEX_WIDTH, at - (at % INDEX_WIDTH)));
  for (const [at, mark] of (await readMarks(storage, marks, entries)).entries()) {
    if (mark !== MARK.kept) continue;
    const words = entries.subarray(at * INDEX_WIDTH, at * INDEX_WIDTH + IDENTITY_WORDS);
    kept.add(Array.from(words, (word) => word.toString(16).padStart(8, '0')).join(''));
  }
  return kept;
}

const ROWS_AT_ONCE = 2_000;

/** The rows of the files, a few at a time and in order. With `columns`, the documents have only those. */
export async function* documentsIn(
  { storage, keys }: Store,
  files: AddFile[],
  schema: Schema,
  columns?: string[],
): AsyncGenerator<{ file: AddFile; rows: Row[] }> {
  for await (const [file, opened] of openDataFiles(storage, files)) {
    const partition = partitionOfFile(keys, file.partitionValues);
    for await (const batch of opened.batches(schema, columns)) {
      for (let start = 0; start < batch.data.length; start += ROWS_AT_ONCE) {
        yield {
          file,
          rows: assemble(batch, start, Math.min(start + ROWS_AT_ONCE, batch.data.length), keys, partition),
        };
      }
    }
  }
}
