import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { indices } from '../../shared/collections';
import { storeStatus } from '../../shared/status/status';
import { INDEX } from '../../shared/store/store';
import { vacuum } from '../../shared/upkeep/vacuum';
import { verify } from '../../shared/upkeep/verify';
import { deletedIn, loadedWorld, markedWorld, pathsOf } from '../support/loaded-world';
import { assertSameDocuments, readLog, readTable } from '../support/read-table';
import { vectorFileOf } from '../support/read-vector';
import { actionsIn, DAY, listFiles } from '../support/store-edits';

const COMPACT = { kind: 'compact' } as const;

test('updates, moves and deletes mark rows, and leave the files and earlier versions as they are', async (t) => {
  const { container, store, root, write, update, check } = await markedWorld(t);
  const first = await check();
  assert.deepEqual(first.protocol, {
    minReaderVersion: 3,
    minWriterVersion: 7,
    readerFeatures: ['deletionVectors'],
    writerFeatures: ['appendOnly', 'invariants', 'deletionVectors'],
  });
  assert.deepEqual(first.metadata.configuration, {
    'delta.enableDeletionVectors': 'true',
    'cosmosPartitioner.format': '2',
  });
  container.delete('d1');
  write([2], { day: 'a' });
  const second = await update([0, 60]);
  assert.deepEqual([deletedIn(second), second.report.filesAdded, second.report.filesRemoved], [3, 1, 0]);
  assert.deepEqual(second.report.rows, { inserted: 1, updated: 2, deleted: 1 });
  const marked = second.files.find((file) => file.path === first.files[0].path)!;
  assert.deepEqual(marked.stats, { ...first.files[0].stats, tightBounds: false });

  // The second run's file loses every row, and so leaves the table.
  const third = await update([0, 2, 3, 60]);
  assert.deepEqual([deletedIn(third), third.report.filesRemoved], [4, 1]);
  assert.ok(pathsOf(first).every((path) => pathsOf(third).includes(path)));
  assertSameDocuments((await readTable(root, { version: 1 })).documents, second.documents);
  const [verified, status] = [await verify(store), await storeStatus(store)];
  assert.deepEqual([verified.equal, verified.rows, status.rows, status.health], [true, 60, 60, 'healthy']);
});

test('vectors are turned on for a loaded store, and off again', async (t) => {
  const { run, update, check } = await loadedWorld(t);
  const first = await check();
  assert.equal(first.protocol.minReaderVersion, 1);
  const on = { deletionVectors: true };
  assert.deepEqual([(await run(on)).committed, (await run(on)).committed], [true, false]);
  const marked = await update([0, 1], {}, on);
  assert.deepEqual([deletedIn(marked), marked.metadata.configuration['cosmosPartitioner.format']], [2, '2']);
  const rewritten = await update([3], {}, { deletionVectors: false });
  assert.deepEqual(
    [deletedIn(rewritten), rewritten.metadata.configuration['delta.enableDeletionVectors']],
    [1, 'false'],
  );
  await run({}, { rebuild: true });
  const rebuilt = await check();
  assert.deepEqual([deletedIn(rebuilt), rebuilt.metadata.configuration['cosmosPartitioner.format']], [0, '2']);
});

test('an index that is built again leaves out marked rows', async (t) => {
  const { container, root, write, update } = await markedWorld(t);
  container.delete('d1');
  write([2], { day: 'a' });
  await update([0], { day: 'c' });
  for (const path of await listFiles(root, INDEX)) rmSync(join(root, path));
  const { report } = await update([0, 1, 2]);
  assert.match(report.warnings.join(), /built again/);
  assert.deepEqual(report.rows, { inserted: 1, updated: 2, deleted: 0 });
});

test('upkeep writes a file again once a fifth of it is deleted, and compact at once', async (t) => {
  const { run, write, check } = await markedWorld(t);
  const deletedAfter = async (numbers: number[], request: object) => {
    write(numbers);
    await run({}, request);
    return deletedIn(await check());
  };
  assert.equal(await deletedAfter([0, 3, 6, 1], { upkeep: true }), 4);
  assert.equal(await deletedAfter([9], { upkeep: true }), 1);
  assert.equal(await deletedAfter([], COMPACT), 0);
});

test("upkeep joins runs' small files without copying the large file beside them", async (t) => {
  const { container, run, write, check } = await markedWorld(t);
  const noise = () =>
    indices(400)
      .map(() => Math.random().toString(36).slice(2))
      .join('');
  for (const n of indices(300)) container.upsert({ id: `large${n}`, day: 'a', noise: noise() });
  await run();
  const large = (await check()).files.find((file) => file.rows.length === 300)!;
  for (const n of indices(7)) {
    write([3 * n]);
    await run({}, { upkeep: true });
  }
  const files = (await check()).files.filter((file) => file.partitionValues.day === 'a');
  assert.deepEqual([files.length, files.some((file) => file.path === large.path)], [2, true]);
});

test('vacuum keeps the vectors that a retained version needs, and a deleted value goes with its file', async (t) => {
  const { store, root, run, update, check } = await markedWorld(t);
  const first = await check();
  const second = await update([0, 1]);
  await update([3]);
  await update([6]);
  const vectorsAt = async (version: number) =>
    [
      ...new Set((await readLog(root, version)).adds.flatMap(({ deletionVector: v }) => (v ? vectorFileOf(v) : []))),
    ].sort();
  const vectors = async () => (await listFiles(root)).filter((path) => path.startsWith('deletion_vector_'));
  await vacuum(store, { now: Date.now() + 6 * DAY });
  assertSameDocuments((await readTable(root, { version: 1 })).documents, second.documents);
  assert.equal((await vectors()).length, 3);
  // The first file of vectors is still shared by the file of the day b.
  await vacuum(store, { now: Date.now() + 8 * DAY });
  assert.deepEqual([await vectors(), (await vectors()).length], [await vectorsAt(3), 2]);
  await check();

  await run({}, COMPACT);
  await vacuum(store, { now: Date.now() + 8 * DAY });
  const left = await listFiles(root);
  assert.deepEqual([await vectors(), pathsOf(first).filter((path) => left.includes(path)).length], [[], 1]);
  assert.deepEqual((await update([9])).report.warnings, []);
});

test('a checkpoint keeps the vectors', async (t) => {
  const { root, run, write, check, update } = await markedWorld(t, { changeDataFeed: true });
  for (const n of indices(10)) {
    write([n]);
    await run();
  }
  for (const path of await listFiles(root, '_delta_log/')) if (/0\d\.json$/.test(path)) rmSync(join(root, path));
  const table = await check();
  assert.deepEqual(
    [table.checkpoint, deletedIn(table), table.protocol.writerFeatures.at(-1)],
    [10, 10, 'changeDataFeed'],
  );
  assert.equal(deletedIn(await update([10, 11])), 12);
});

test('files that are copied for a wider column change no row, and the next commit has only the changes', async (t) => {
  const { root, update } = await markedWorld(t, { changeDataFeed: true });
  await update([0]);
  const table = await update([1, 3], { n: 0.5 });
  assert.deepEqual([table.version, table.types.n, deletedIn(table)], [3, 'double', 2]);
  const changes = (version: number) =>
    actionsIn(root, version).flatMap(({ add, remove }) => (add ?? remove)?.dataChange ?? []);
  assert.deepEqual([changes(2), changes(3)], [Array(8).fill(false), Array(6).fill(true)]);
  assertSameDocuments(
    (await readTable(root, { version: 2 })).documents,
    (await readTable(root, { version: 1 })).documents,
  );
});

test('the counts of rescued values leave out marked rows', async (t) => {
  const { store, write, update } = await markedWorld(t);
  write([3, 6, 9], { n: 'text' });
  write([12]);
  await update([1, 4], { n: 'text' });
  const counts = async () => (await storeStatus(store)).rescued;
  assert.deepEqual(await counts(), { n: 5 });
  await update([1, 3, 12]);
  assert.deepEqual(await counts(), { n: 3 });
});

test('a damaged vector is named, and a rebuild mends the store', async (t) => {
  const { root, store, run, write, update, check } = await markedWorld(t);
  await update([0]);
  const path = (await listFiles(root)).find((name) => name.startsWith('deletion_vector_'))!;
  const bytes = readFileSync(join(root, path));
  write([3]);
  for (const content of [bytes.subarray(0, -1), Buffer.from(bytes).fill(7, bytes.length - 6, bytes.length - 5)]) {
    writeFileSync(join(root, path), content);
    for (const attempt of [() => run(), () => verify(store)]) {
      await assert.rejects(attempt(), { code: 'damaged', message: new RegExp(`^${path} .*--rebuild`) });
    }
  }
  await run({}, { rebuild: true });
  await check();
});

test('the change data feed needs vectors, for as long as it is on', async (t) => {
  const { job, run, write, update } = await markedWorld(t, { changeDataFeed: true });
  assert.throws(() => job({ deletionVectors: false }), {
    code: 'invalid',
    message: /changeDataFeed needs deletionVectors/,
  });
  write([0]);
  const neither = { deletionVectors: undefined, changeDataFeed: undefined };
  await assert.rejects(run(neither), { code: 'unsupported', message: /changeDataFeed to false/ });
  const { metadata } = await update([], {}, { ...neither, changeDataFeed: false });
  assert.equal(metadata.configuration['delta.enableChangeDataFeed'], 'false');
});
