import type { AddFile } from '../../delta/actions';
import { ALL_IDENTITIES, EntryList, sortEntries } from '../../store/identity-index/entries';
import { writeEntryFile } from '../../store/identity-index/entry-file';
import type { Generation } from '../../store/identity-index/generations';
import { pushRows } from '../../store/identity-index/rows';
import { INDEX_WIDTH, placeOf } from '../../store/identity-index/update';
import { partitionOfFile } from '../../job/keys/partition-value';
import { openDataFiles } from '../../store/read-data';
import type { Store } from '../../store/store';
import type { StepInput, StepSummary } from '../messages';
import { PLAN, type Plan, reindexFiles } from '../plan/plan';
import { Scratch, stepName } from '../scratch';

export const REINDEXED = 'reindexed';

/** Makes a generation of the index from the keys in some of the table's files. */
export async function reindex({ storage, keys }: Store, { folder, index }: StepInput): Promise<StepSummary> {
  const scratch = new Scratch(storage, folder);
  const [plan, files] = await Promise.all([scratch.read<Plan>(PLAN), scratch.read<AddFile[]>(reindexFiles(index))]);
  const list = new EntryList(INDEX_WIDTH);
  for await (const [file, opened] of openDataFiles(storage, files)) {
    const place = placeOf(partitionOfFile(keys, file.partitionValues));
    for await (const { data } of opened.batches(plan.schema!, [])) pushRows(list, data, () => place);
  }
  const sorted = sortEntries(list.entries, INDEX_WIDTH, ALL_IDENTITIES);
  const generation: Generation =
    sorted.length > 0
      ? [await writeEntryFile(storage, scratch.newPath('keys'), sorted, INDEX_WIDTH, ALL_IDENTITIES)]
      : [];
  await scratch.settle(stepName(REINDEXED, index), generation);
  return {};
}
