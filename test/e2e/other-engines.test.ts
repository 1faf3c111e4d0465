// Another engine may rearrange the table. If it changes a row, everything that relies on the rows says so.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { writeCheckpoint } from '../../shared/delta/checkpoint';
import { loadSnapshot } from '../../shared/delta/snapshot';
import { storeStatus } from '../../shared/status/status';
import { vacuum } from '../../shared/upkeep/vacuum';
import { ask, askRaw } from '../support/ask';
import { changedWorld } from '../support/changed-world';
import { dropCommits, foreignDelete, foreignOptimize, foreignRestore } from '../support/foreign-commits';
import { type Loaded, loadedWorld } from '../support/loaded-world';
import { commitAsAnotherEngine, commitFile, DAY, listFiles, touch } from '../support/store-edits';

const checkpoint = async ({ store }: Loaded) => writeCheckpoint(store.storage, (await loadSnapshot(store.storage))!);
const vacuumEnds = (root: string) => commitAsAnotherEngine(root, [{ commitInfo: { operation: 'VACUUM END' } }]);

async function assertStopped({ world, run, store }: Loaded, message: RegExp) {
  for (const attempt of [() => run(), () => run({}, { kind: 'compact' }), () => ask(world, {}), () => vacuum(store)]) {
    await assert.rejects(attempt(), { code: 'needs-rebuild', message });
  }
  const { warnings } = await storeStatus(store);
  assert.match(warnings.find(({ code }) => code === 'needs-rebuild')!.message, message);
  assert.match(JSON.stringify(JSON.parse((await askRaw(world, { fresh: false })).text).warnings), message);
}

for (const deletionVectors of [false, true]) {
  const mode = deletionVectors ? 'with vectors' : 'without vectors';
  for (const [operation, change] of [
    ['DELETE', (root: string) => foreignDelete(root, 5)],
    ['RESTORE', (root: string) => foreignRestore(root, 0)],
  ] as const) {
    test(`a foreign ${operation} needs a rebuild, also behind a checkpoint and a compaction, ${mode}`, async (t) => {
      const world = await loadedWorld(t, { deletionVectors });
      await world.update([0, 1], { day: 'c' });
      assert.ok(await change(world.root));
      const named = new RegExp(`rows in version 2 \\(${operation}\\).*restored to version 1.*--rebuild`);
      await assertStopped(world, named);
      await foreignOptimize(world.root);
      await checkpoint(world);
      await assertStopped(world, named);
      await dropCommits(world.root, 2);
      await vacuumEnds(world.root);
      await assertStopped(world, /no longer in the log.*--rebuild/);
      await world.run({}, { rebuild: true });
      await world.update([0, 2]);
      assert.equal((await storeStatus(world.store)).health, 'healthy');
    });
  }

  test(`a RESTORE to our last version undoes a foreign change, ${mode}`, async (t) => {
    const { root, update } = await loadedWorld(t, { deletionVectors });
    await update([0]);
    await foreignDelete(root, 0);
    await foreignRestore(root, 1);
    await update([0, 1, 3]);
  });
}

test('a foreign change while a run is under way stops its commit', async (t) => {
  const world = await changedWorld(t);
  await world.run();
  world.container.upsert({ id: 'inserted', day: 'z' });
  const { url } = await world.store();
  world.hooks.intercept = async ({ name }, run) => (name === 'commit' && (await foreignDelete(url)), run());
  await assert.rejects(world.run(), { code: 'needs-rebuild', message: /DELETE/ });
});

test('a foreign VACUUM, checkpoint and cleanup of the log do no harm', async (t) => {
  const world = await loadedWorld(t);
  await vacuumEnds(world.root);
  await checkpoint(world);
  await dropCommits(world.root, 0);
  assert.equal((await world.run()).committed, false);
  await world.update([0]);
});

test('a foreign OPTIMIZE stays harmless on a quiet table, however old its commit gets', async (t) => {
  const world = await loadedWorld(t);
  const { root, store, run } = world;
  await foreignOptimize(root);
  await vacuumEnds(root);
  await checkpoint(world);
  assert.deepEqual([(await run()).committed, (await storeStatus(store)).health], [false, 'healthy']);
  await vacuum(store, { now: Date.now() + 40 * DAY });
  assert.ok((await listFiles(root)).includes(commitFile(0)));

  // After a day, a run notes in a commit of its own that it has seen it.
  touch(root, [commitFile(1)], Date.now() - 1.1 * DAY);
  await checkpoint(world);
  await vacuumEnds(root);
  assert.deepEqual([(await run()).committed, (await run()).committed], [true, false]);
  await dropCommits(root, 2);
  await world.update([0]);
});

test('a checkpoint that has lost a file is noticed', async (t) => {
  const world = await loadedWorld(t);
  const snapshot = (await loadSnapshot(world.store.storage))!;
  await writeCheckpoint(world.store.storage, { ...snapshot, files: new Map([...snapshot.files].slice(1)) });
  await assert.rejects(world.run(), { code: 'needs-rebuild', message: /does not list the files that version 0 left/ });
});

test('a feature that was turned on and off again locks nothing', async (t) => {
  const { root, run, check, update } = await loadedWorld(t);
  const { metadata } = await check();
  const setFeed = (on: boolean) => ({
    metaData: { ...metadata, configuration: { ...metadata.configuration, 'delta.enableChangeDataFeed': String(on) } },
  });
  await commitAsAnotherEngine(root, [{ protocol: { minReaderVersion: 1, minWriterVersion: 4 } }, setFeed(true)]);
  await assert.rejects(update([0]), { code: 'unsupported', message: /enableChangeDataFeed/ });
  await commitAsAnotherEngine(root, [setFeed(false)]);
  assert.equal((await update([1])).protocol.minWriterVersion, 4);
  await run({}, { rebuild: true });
  const { protocol } = await update([2], {}, { deletionVectors: true });
  const implied = ['appendOnly', 'invariants', 'checkConstraints', 'changeDataFeed', 'generatedColumns'];
  assert.deepEqual(protocol.writerFeatures, [...implied, 'deletionVectors']);
});
