import { childOf, type Data } from '../../columns/arrow';
import { KEY } from '../../job/types/schema';
import { type EntryList, IDENTITY_WORDS, wordOfBytes } from './entries';

/** Adds an entry for each row of a batch: its identity, and the word for its number. A word of 0 leaves the row out. */
export function pushRows(list: EntryList, struct: Data, wordOf: (row: number) => number): void {
  const { values, valueOffsets } = childOf(struct, KEY)!;
  for (let row = 0; row < struct.length; row++) {
    const last = wordOf(row);
    if (last === 0) continue;
    for (let word = 0; word < IDENTITY_WORDS; word++) list.push(wordOfBytes(values, valueOffsets[row] + 8 * word));
    list.push(last);
  }
}
