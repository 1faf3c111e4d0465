import assert from 'node:assert/strict';
import { test } from 'node:test';
import { storeStatus } from '../../shared/status/status';
import { verify } from '../../shared/upkeep/verify';
import { ask, refused } from '../support/ask';
import { assertTableEquals, idsIn, readTable } from '../support/read-table';
import { createWorld, type World, type WorldOptions } from '../support/world';

const past = { ts: Math.floor(Date.now() / 1000) - 1000 };

/** `old1` and `old2` are past their time; `soon` and `lasting` are not. */
async function loaded(t: any, allVersions: boolean, given: WorldOptions = {}) {
  const world = await createWorld(t, {
    container: { allVersions, defaultTtl: 600 },
    job: { keepExpired: true, deletes: allVersions ? 'feed' : 'ignore', ...given.job },
    tuning: { countLagMs: 0, ...given.tuning },
  });
  world.container.upsert({ id: 'old1', day: 'a', n: 1, odd: 'text', note: 'x' }, past);
  world.container.upsert({ id: 'old2', day: 'b', n: 2, odd: { deep: [1] } }, past);
  world.container.upsert({ id: 'soon', day: 'a', n: 3, odd: 'text' });
  world.container.upsert({ id: 'lasting', day: 'a', n: 4, ttl: -1 }, past);
  await world.run();
  return world;
}

async function assertSound(world: World, kept: number) {
  const store = await world.store();
  const report = await verify(store);
  assert.deepEqual([report.equal, report.kept, report.pending], [true, kept, 0]);
  assert.deepEqual((await storeStatus(store)).warnings, []);
}

for (const allVersions of [true, false]) {
  test(`expired rows stay through runs, rebuilds and verify, ${allVersions ? 'with' : 'without'} deletes in the feed`, async (t) => {
    // Every page is an activity of its own.
    const world = await loaded(t, allVersions, { tuning: { activityBudgetMs: 0, indexShardEntries: 4 } });
    const before = world.container.documents();
    assert.equal(world.container.expire(), 2);
    assert.deepEqual((await ask(world, {})).ids, ['lasting', 'old1', 'old2', 'soon']);
    await assertSound(world, 2);
    await world.run();
    await assertSound(world, 2);

    for (const id of ['soon', 'lasting']) world.container.delete(id);
    world.container.upsert({ id: 'new', day: 'c' });
    for (const _ of [1, 2]) {
      await world.run({}, { rebuild: true });
      await assertTableEquals(world.store(), [
        ...before.filter((text) => text.includes('"old')),
        ...world.container.documents(),
      ]);
      await assertSound(world, 2);
    }

    world.container.upsert({ id: 'old1', day: 'c', n: 9 });
    assert.deepEqual((await world.run()).rows, { inserted: 0, updated: 1, deleted: 0 });
    await assertSound(world, 1);
  });
}

test('a document that comes and expires between two runs gets a row, and one that was really deleted does not', async (t) => {
  const world = await loaded(t, true, { job: { softDeleteField: 'gone' } });
  world.container.upsert({ id: 'brief', day: 'a' }, past);
  world.container.upsert({ id: 'old1', day: 'a', gone: true }, past);
  world.container.delete('old2');
  assert.equal(world.container.expire(), 2);
  const expected = ['brief', 'lasting', 'soon'];
  assert.deepEqual((await ask(world, {})).ids, expected);
  // The rebuild must first learn of all this from the feed.
  await world.run({}, { rebuild: true });
  assert.deepEqual(await idsIn(world), expected);
  await assertSound(world, 1);
});

test('rows that expired while the feed was lost are carried by their time', async (t) => {
  const world = await loaded(t, true);
  world.container.expire();
  world.container.delete('soon');
  world.container.expireHistory();
  await refused(world.run(), 'needs-rebuild', /rebuild/);
  await world.run({}, { rebuild: true });
  assert.deepEqual(await idsIn(world), ['lasting', 'old1', 'old2']);
});

test('kept rows follow new rules in a rebuild, and go only when the user says so', async (t) => {
  const world = await loaded(t, true);
  world.container.expire();
  await world.run();
  await refused(world.run({ keepExpired: false }), 'needs-rebuild', /lacks keepExpired.*--drop-kept/);
  await refused(
    world.run({ keepExpired: false }, { rebuild: true }),
    'invalid',
    /only the table has \(2\).*--drop-kept/,
  );

  const rules = { where: 'n <> 2', exclude: 'note, n' };
  for (const _ of [1, 2]) {
    await world.run(rules, { rebuild: true });
    assert.deepEqual(await idsIn(world), ['lasting', 'old1', 'soon']);
  }
  assert.ok((await readTable(world.store())).rows.every((row) => !('note' in row) && row._rescued === null));

  await world.run({ keepExpired: false }, { rebuild: true, dropKept: true });
  await assertTableEquals(world.store(), world.container);
});

test('without keepExpired an expired document loses its row', async (t) => {
  const world = await loaded(t, true, { job: { keepExpired: false } });
  world.container.expire();
  assert.deepEqual((await ask(world, {})).ids, ['lasting', 'soon']);
  assert.equal((await world.run()).rows.deleted, 2);
  assert.match((await world.run({ keepExpired: true })).warnings.join(), /keepExpired applies from this run on/);
});
