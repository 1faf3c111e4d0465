// With deletion vectors, a run finds an old row without opening a data file.
import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { indices, sum } from '../../shared/collections';
import { planLocating } from '../../shared/pipeline/locate/locate';
import { readRowIndex, ROWS, writeRowIndex } from '../../shared/store/row-index/manifest';
import { foreignDelete, foreignOptimize } from '../support/foreign-commits';
import { type Loaded, loadedWorld, markedWorld, pathsOf } from '../support/loaded-world';
import { readLog } from '../support/read-table';
import { commitAsAnotherEngine, listFiles, without } from '../support/store-edits';

/** Updates the documents while the table's data files are out of reach. */
async function updateBlind({ root, run, write, check }: Loaded, numbers: number[], fields = {}, job = {}) {
  write(numbers, fields);
  const paths = (await listFiles(root)).filter((path) => path.startsWith('day='));
  const report = await without(root, paths, () => run(job));
  assert.deepEqual(report.warnings, []);
  return check();
}

for (const [name, job, tuning] of [
  ['in one activity', {}, {}],
  [
    'in many activities, with merged files',
    { merge: true, maxRecordsPerFile: 7, shufflePartitions: 3 },
    { indexShardEntries: 80 },
  ],
] as const) {
  test(`from the first load on, ${name}`, async (t) => {
    const world = await markedWorld(t, job, { tuning });
    await updateBlind(world, [0, 1, 59]);
    await updateBlind(world, [0, 2, 60], { day: 'moved' });
    world.container.delete('d0');
    await updateBlind(
      world,
      indices(30).map((n) => 2 * n + 1),
    );
    await updateBlind(world, [0, 2, 3, 60]);
    await world.run({}, { kind: 'compact' });
    await updateBlind(world, [0, 4, 5, 60]);
    const { generations } = await readRowIndex(world.store.storage);
    assert.equal((await listFiles(world.root, ROWS)).length, generations.flat().length + 1);
  });
}

test("after another engine's compaction, one run reads keys and the next does not", async (t) => {
  const world = await markedWorld(t);
  await world.update([0, 1, 2], { day: 'a' });
  const before = pathsOf(await world.check());
  await foreignOptimize(world.root);
  for (const path of before) rmSync(join(world.root, path));
  await world.update([0, 1, 5]);
  await updateBlind(world, [1, 2, 4, 5, 6]);
});

test('files that another engine has left without statistics lose their stale rows too', async (t) => {
  const world = await markedWorld(t);
  const { adds } = await readLog(world.root);
  await commitAsAnotherEngine(
    world.root,
    adds.map(({ stats, ...add }) => ({ add: { ...add, dataChange: false } })),
  );
  await world.update([0, 1, 2]);
  await updateBlind(world, [0, 3, 4, 5]);
});

test('the index takes in no file while another engine has changed rows', async (t) => {
  const { root, store } = await markedWorld(t);
  const before = await readRowIndex(store.storage);
  await foreignDelete(root);
  await assert.rejects(planLocating(store, { runId: 'late' }), { code: 'needs-rebuild' });
  assert.deepEqual(await readRowIndex(store.storage), before);
});

test('a store that was loaded without vectors gets its row index when they are turned on', async (t) => {
  const world = await loadedWorld(t);
  await world.update([0]);
  assert.deepEqual(await listFiles(world.root, ROWS), []);
  const on = { deletionVectors: true };
  await world.run(on);
  await updateBlind(world, [0, 1, 2], {}, on);
  // A run without them moves rows behind the index's back.
  await world.update([1, 3], { day: 'c' });
  await world.update([1, 3, 6], {}, on);
  await updateBlind(world, [1, 3, 9], {}, on);
});

test('a row index that is damaged, lost or out of date is done without, and built again', async (t) => {
  const world = await markedWorld(t);
  const at = (path: string) => join(world.root, path);
  const manifest = at(`${ROWS}manifest.json`);
  const first = readFileSync(manifest);
  const largest = async () => at((await readRowIndex(world.store.storage)).generations[0][0].path);
  const damages = [
    async () => writeFileSync(manifest, first),
    async () => writeFileSync(await largest(), readFileSync(await largest()).reverse()),
    async () => rmSync(await largest()),
    async () => writeFileSync(manifest, '{"crc32":1,"content":{}}'),
  ];
  await world.update([0, 1]);
  for (const [n, damage] of damages.entries()) {
    await damage();
    assert.deepEqual((await world.update([0, 1, 10 + n])).report.warnings, []);
    await updateBlind(world, [1, 20 + n]);
  }
});

test('the index starts over when its addresses are used up, and forgets the rows of files that have gone', async (t) => {
  const world = await markedWorld(t);
  const { storage } = world.store;
  await writeRowIndex(storage, { ...(await readRowIndex(storage)), next: 2 ** 32 - 2 });
  await updateBlind(world, [0]);
  await updateBlind(world, [0]);
  await world.update([1, 2]);
  assert.ok((await readRowIndex(storage)).next < 100);
  await updateBlind(world, [0, 1, 2, 3]);
  for (const n of indices(20)) world.container.delete(`d${n}`);
  await world.run();
  await world.run({}, { kind: 'compact' });
  assert.equal(
    sum((await readRowIndex(storage)).generations.flat(), (file) => file.entries),
    40,
  );
});
