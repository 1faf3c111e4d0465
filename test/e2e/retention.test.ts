import assert from 'node:assert/strict';
import { test } from 'node:test';
import { sum } from '../../shared/collections';
import { writeCheckpoint } from '../../shared/delta/checkpoint';
import { loadSnapshot } from '../../shared/delta/snapshot';
import { storeStatus } from '../../shared/status/status';
import { STATES } from '../../shared/store/store';
import { vacuum, vacuumIfDue } from '../../shared/upkeep/vacuum';
import { loadedWorld, pathsOf } from '../support/loaded-world';
import { DAY, listFiles, plant } from '../support/store-edits';

const HOUR = DAY / 24;

test('retainHours shortens the stay of replaced files and states, but not of those that no commit names', async (t) => {
  const { store, root, check, update } = await loadedWorld(t, { retainHours: 2 });
  const [first, [firstState]] = [await check(), await listFiles(root, STATES)];
  const replaced = first.files.find((file) => file.partitionValues.day === 'a')!.path;
  await update([0]);
  const uncommitted = [
    '_partitioner/index/pending.bin',
    '_partitioner/runs/pending/plan.json',
    'day=a/part-pending.zstd.parquet',
    'deletion_vector_00000000-0000-4000-8000-000000000000.bin',
  ];
  for (const path of uncommitted) plant(root, path);
  // A checkpoint after the retention has no tombstone for the file.
  const { now } = Date;
  const clock = t.mock.method(Date, 'now', () => now() + 3 * HOUR);
  await writeCheckpoint(store.storage, (await loadSnapshot(store.storage))!, 2);
  clock.mock.restore();

  const removedAfter = async (time: number) => (await vacuum(store, { now: Date.now() + time })).paths;
  assert.deepEqual(await removedAfter(1.9 * HOUR), []);
  assert.equal(await vacuumIfDue(store, Date.now() + 1.9 * HOUR), undefined);
  assert.deepEqual((await vacuumIfDue(store, Date.now() + 2.1 * HOUR))?.paths, [firstState, replaced]);
  assert.deepEqual(await removedAfter(6.9 * DAY), []);
  assert.deepEqual(await removedAfter(7.1 * DAY), uncommitted);
  assert.deepEqual((await update([1])).report.warnings, []);
});

test('retainHours lengthens it too', async (t) => {
  const { store, check, update } = await loadedWorld(t, { retainHours: 24 * 40 });
  const [first, second] = [await check(), await update([0])];
  const replaced = pathsOf(first).find((path) => !pathsOf(second).includes(path))!;
  const isRemoved = async (days: number) =>
    (await vacuum(store, { now: Date.now() + days * DAY })).paths.includes(replaced);
  assert.deepEqual([await isRemoved(39), await isRemoved(41)], [false, true]);
});

test('the status has the bytes of the replaced files, before and after a vacuum', async (t) => {
  const { store, check, update } = await loadedWorld(t);
  const sizes = new Map<string, number>();
  const assertRetained = async () => {
    const table = await check();
    for (const { path, size } of table.files) sizes.set(path, size);
    const expected = sum(sizes.values(), (size) => size) - sum(table.files, (file) => file.size);
    assert.equal((await storeStatus(store)).retainedBytes, expected);
    return expected;
  };
  assert.equal(await assertRetained(), 0);
  await update([0]);
  const once = await assertRetained();
  await vacuum(store);
  await update([1, 2]);
  assert.ok(once > 0 && (await assertRetained()) > once);
  await vacuum(store, { now: Date.now() + 8 * DAY });
  sizes.clear();
  assert.equal(await assertRetained(), 0);
});
