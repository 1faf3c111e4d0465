import assert from 'node:assert/strict';
import { test } from 'node:test';
import { indices } from '../../shared/collections';
import { storeStatus } from '../../shared/status/status';
import { createWorld, type WorldOptions } from '../support/world';

async function loaded(t: any, given: WorldOptions) {
  const world = await createWorld(t, {
    container: { allVersions: true, partitionKey: '/tenant' },
    tuning: { countLagMs: 0 },
    ...given,
  });
  for (const n of indices(10)) world.container.upsert({ id: `d${n}`, day: 'a', gone: n >= 8 });
  await world.run();
  const status = async () => storeStatus(await world.store());
  const codes = async () => (await status()).warnings.map(({ code }) => code);
  return { ...world, status, codes };
}

test('a count that parts from the rows is a warning that advises verify, and a rebuild ends it', async (t) => {
  const world = await loaded(t, {
    job: { softDeleteField: 'gone' },
    container: { allVersions: true, partitionKey: '/tenant' },
  });
  assert.deepEqual(await world.codes(), []);
  // A delete that names another key than its document has leaves the row behind.
  world.container.quirks.spellDeletedKey = () => ({ tenant: 'another' });
  world.container.delete('d0');
  assert.deepEqual(await world.codes(), [], 'the backlog explains it');
  await world.run();
  const { health, warnings } = await world.status();
  assert.equal(health, 'warning');
  assert.match(
    warnings.at(-1)!.message,
    /counts 9 documents, but the table has 8 rows, and leaves 2 documents out.*Run verify/,
  );
  await world.run({}, { rebuild: true });
  assert.equal((await world.status()).health, 'healthy');
});

for (const [countLagMs, codes] of [
  [60_000, []],
  [0, ['count-differs']],
] as const) {
  test(`a count that lags is ${countLagMs ? 'allowed for, at first' : 'a warning in the end'}`, async (t) => {
    for (const change of ['insert', 'delete']) {
      const world = await loaded(t, { tuning: { countLagMs } });
      world.container.countLags = true;
      if (change === 'insert') world.container.upsert({ id: 'new', day: 'a' });
      else world.container.delete('d0');
      await world.run();
      assert.deepEqual(await world.codes(), codes, change);
    }
  });
}

test('deleted documents that stay by choice get advice, and a purge of soft-deleted ones nothing', async (t) => {
  const ignoring = await loaded(t, { container: {}, job: { deletes: 'ignore' } });
  ignoring.container.delete('d0');
  await ignoring.run();
  const { health, advice } = await ignoring.status();
  assert.deepEqual([health, advice.map(({ code }) => code)], ['healthy', ['deleted-documents']]);

  const soft = await loaded(t, { container: {}, job: { deletes: 'ignore', softDeleteField: 'gone' } });
  for (const id of ['d8', 'd9']) soft.container.delete(id);
  await soft.run();
  assert.deepEqual(await soft.codes(), []);
  soft.container.delete('d0');
  await soft.run();
  assert.deepEqual(await soft.codes(), ['count-differs']);
});

test('a backlog of large transactions, which it counts as one change each, is no warning', async (t) => {
  const world = await loaded(t, {});
  for (const batch of indices(3))
    world.container.transaction(indices(50).map((n) => ({ id: `${batch}-${n}`, day: 'a' })));
  const { health, advice } = await world.status();
  assert.deepEqual([health, advice.map(({ code }) => code)], ['healthy', ['count-unsettled']]);
  await world.run();
  assert.deepEqual((await world.status()).advice, []);
});

test('a rebuild that first brought the table up to date leaves no warning', async (t) => {
  const world = await loaded(t, { job: { keepExpired: true }, tuning: { countLagMs: 60_000 } });
  for (const n of indices(30)) world.container.upsert({ id: `new${n}`, day: 'a' });
  await world.run({}, { rebuild: true });
  assert.deepEqual(await world.codes(), []);
});
