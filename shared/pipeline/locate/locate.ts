// After a commit with deletion vectors, the row index takes in the files that it does not cover yet.
import { mapConcurrently, pack, sum } from '../../collections';
import type { AddFile } from '../../delta/actions';
import { withoutBounds } from '../../delta/bounds';
import { schemaOf } from '../../delta/schema-string';
import { recordCount } from '../../delta/statistics';
import { KEY, type Schema } from '../../job/types/schema';
import type { Storage } from '../../storage/storage';
import { assertNoForeignChange } from '../../store/foreign-change';
import { ALL_IDENTITIES, EntryList, sortEntries, spanOf } from '../../store/identity-index/entries';
import { writeEntryFile } from '../../store/identity-index/entry-file';
import { entriesIn, type Generation, generationsKept } from '../../store/identity-index/generations';
import { pushRows } from '../../store/identity-index/rows';
import { INDEX_WIDTH } from '../../store/identity-index/update';
import { openDataFiles } from '../../store/read-data';
import { mergeAddresses } from '../../store/row-index/entries';
import {
  emptyRowIndex,
  readRowIndex,
  type RowIndex,
  tagOf,
  unlessDamaged,
  writeRowIndex,
} from '../../store/row-index/manifest';
import type { Store } from '../../store/store';
import { loadOwnSnapshot } from '../../store/table';
import type { StepInput, StepSummary } from '../messages';
import { Scratch, stepName } from '../scratch';

/** The index as it will be, but for its new generation, which takes the place of those from `kept` on. */
interface Locating {
  index: RowIndex;
  kept: number;
  groups: number;
  shards: number;
}

/** Data files whose keys one activity reads. Their addresses follow each other. */
interface Group {
  schema: Schema;
  files: AddFile[];
  first: number;
}

const [LOCATING, GROUP, LOCATED, MERGED] = ['locating', 'group', 'located', 'merged'];
/** Opening a file costs about as much as reading this many keys. */
const FILE_ROWS = 2_000;
const ADDRESSES = 2 ** 32;

/** Does all of it if that is little, as after most runs. Otherwise it says how many activities are to follow. */
export async function planLocating(
  store: Store,
  { runId }: { runId: string },
): Promise<{ work?: { folder: string; groups: number; shards: number } }> {
  const { storage, tuning } = store;
  // The index comes first, so that it knows of no file that is newer than the snapshot.
  const old = await readRowIndex(storage);
  const snapshot = await loadOwnSnapshot(store, 'write');
  const { index, fresh, first } = extend(old, [...(snapshot?.files.values() ?? [])]);
  if (!snapshot || fresh.length === 0) return {};
  // A row that another engine has marked would get no address, and a RESTORE would bring it back without one.
  await assertNoForeignChange(store, snapshot);

  const capacity = tuning.indexShardEntries / 4;
  const schema = { fields: schemaOf(snapshot.metadata).fields.filter(({ name }) => name === KEY) };
  let next = first;
  const groups = pack(fresh, (file) => recordCount(file) + FILE_ROWS, capacity).map((files): Group => {
    const group = { schema, files: files.map(withoutBounds), first: next };
    next += sum(files, recordCount);
    return group;
  });
  const kept = generationsKept(index.generations.map(entriesIn), next - first);
  const shards = Math.ceil((next - first + sum(index.generations.slice(kept), entriesIn)) / capacity);
  const locating: Locating = { index, kept, groups: groups.length, shards };
  if (groups.length === 1 && shards === 1) {
    const merge = {
      older: index.generations.slice(kept).flat(),
      fresh: await addressesIn(storage, groups[0]),
      files: index.files,
    };
    const generation = await unlessDamaged(storage, mergeAddresses(storage, merge, ALL_IDENTITIES));
    if (generation) await publish(storage, locating, generation);
    return {};
  }
  const scratch = Scratch.create(storage, runId);
  await mapConcurrently([...groups.entries()], ([at, group]) => scratch.write(stepName(GROUP, at), group));
  await scratch.write(LOCATING, locating);
  return { work: { folder: scratch.folder, groups: groups.length, shards } };
}

/** The index less the files that have left the table, and with addresses from `first` on for the `fresh` ones. */
function extend(old: RowIndex, live: AddFile[]): { index: RowIndex; fresh: AddFile[]; first: number } {
  // A file whose writer did not count its rows stays uncovered.
  const tags = new Map(live.filter((file) => recordCount(file) > 0).map((file) => [tagOf(file), file]));
  const files = old.files.filter(([tag]) => tags.delete(tag));
  let { next } = old;
  for (const [tag, file] of tags) {
    files.push([tag, next, recordCount(file)]);
    next += recordCount(file);
  }
  if (next <= ADDRESSES) return { index: { ...old, files, next }, fresh: [...tags.values()], first: old.next };
  // The addresses are used up. Starting over is worth it if that leaves room for as many rows again.
  const hasRoom = sum(live, recordCount) < ADDRESSES / 2;
  return hasRoom ? extend(emptyRowIndex(), live) : { index: old, fresh: [], first: old.next };
}

async function addressesIn(storage: Storage, { schema, files, first }: Group): Promise<Uint32Array> {
  const list = new EntryList(INDEX_WIDTH);
  for await (const [file, opened] of openDataFiles(storage, files)) {
    const deleted = await opened.deletedRows();
    let [start, passed] = [0, 0];
    for await (const { data } of opened.storedBatches(schema, [])) {
      pushRows(list, data, (row) => (deleted[passed] === start + row ? (passed++, 0) : first + start + row));
      start += data.length;
    }
    first += recordCount(file);
  }
  return list.entries;
}

/** Reads the keys of one group. */
export async function locateRows({ storage }: Store, { folder, index }: StepInput): Promise<StepSummary> {
  const scratch = new Scratch(storage, folder);
  const entries = await addressesIn(storage, await scratch.read<Group>(stepName(GROUP, index)));
  const sorted = sortEntries(entries, INDEX_WIDTH, ALL_IDENTITIES);
  const file =
    sorted.length > 0 && (await writeEntryFile(storage, scratch.newPath('keys'), sorted, INDEX_WIDTH, ALL_IDENTITIES));
  await scratch.settle<Generation>(stepName(LOCATED, index), file ? [file] : []);
  return {};
}

/** Writes one span of the new generation. */
export async function mergeLocations({ storage }: Store, { folder, index: shard }: StepInput): Promise<StepSummary> {
  const scratch = new Scratch(storage, folder);
  const { index, kept, groups, shards } = await scratch.read<Locating>(LOCATING);
  const older = index.generations.slice(kept).flat();
  for await (const located of scratch.results<Generation>(LOCATED, groups)) older.push(...located);
  const files = await unlessDamaged(
    storage,
    mergeAddresses(storage, { older, files: index.files }, spanOf(shard, shards)),
  );
  await scratch.settle<{ files?: Generation }>(stepName(MERGED, shard), { files });
  return {};
}

export async function publishLocations({ storage }: Store, { folder }: { folder: string }): Promise<null> {
  const scratch = new Scratch(storage, folder);
  const locating = await scratch.read<Locating>(LOCATING);
  const generation: Generation = [];
  for await (const { files } of scratch.results<{ files?: Generation }>(MERGED, locating.shards)) {
    if (!files) return null;
    generation.push(...files);
  }
  await publish(storage, locating, generation);
  return null;
}

/** The merged generations go at once. A run that still wanted them searches by keys instead. */
async function publish(storage: Storage, { index, kept }: Locating, generation: Generation): Promise<void> {
  const generations = [...index.generations.slice(0, kept), generation].filter((files) => files.length > 0);
  await writeRowIndex(storage, { ...index, generations });
  await mapConcurrently(index.generations.slice(kept).flat(), ({ path }) => storage.remove(path));
}
