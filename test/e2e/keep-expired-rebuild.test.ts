// Rebuilds under keepExpired that cannot go by the store's own record of its kept rows.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { run } from '../../local/library';
import { statePath } from '../../shared/store/state';
import { loadTable } from '../../shared/store/table';
import { verify } from '../../shared/upkeep/verify';
import { refused } from '../support/ask';
import { idsIn } from '../support/read-table';
import { createWorld, type World } from '../support/world';

const past = { ts: Math.floor(Date.now() / 1000) - 1000 };
const rebuild = { rebuild: true };
const create = (t: TestContext, allVersions: boolean) =>
  createWorld(t, {
    container: { allVersions, defaultTtl: 600 },
    job: { keepExpired: true, deletes: allVersions ? 'feed' : 'ignore' },
  });

async function withExpiredRow(t: TestContext, allVersions: boolean) {
  const world = await create(t, allVersions);
  world.container.upsert({ id: 'expired', day: 'a' }, past);
  world.container.upsert({ id: 'live', day: 'a' });
  await world.run();
  world.container.expire();
  await world.run();
  return world;
}

function runFrom(world: World, documents: object[], options: object, overrides: object = {}) {
  const from = join(world.folder, 'export.json');
  writeFileSync(from, JSON.stringify(documents));
  const { settings } = world.environment;
  return run({ ...world.options, database: 'db', ...overrides }, { settings, threads: 0, from, ...options });
}

test('rows that expired unseen stay when the time-to-live is made longer, or is turned off', async (t) => {
  for (const timeToLive of [86_400, -1, undefined]) {
    const world = await withExpiredRow(t, false);
    world.container.defaultTtl = timeToLive;
    world.container.upsert({ id: 'live', day: 'b' });
    await world.run();
    const { equal, kept } = await verify(await world.store());
    assert.deepEqual([equal, kept], [true, 1]);
    await world.run({}, rebuild);
    assert.deepEqual(await idsIn(world), ['expired', 'live']);
  }
});

test('a rebuild that cannot tell which rows were kept keeps all that the container lacks, and says so', async (t) => {
  for (const lost of ['state', 'marks']) {
    const world = await withExpiredRow(t, true);
    await runFrom(world, [{ id: 'backfilled', day: 'a', ttl: -1 }], { backfill: true });
    const store = await world.store();
    const { state, stateId } = (await loadTable(store, 'read'))!;
    await store.storage.remove(lost === 'state' ? statePath(stateId) : state.marks[0][0].path);
    assert.match((await world.run({}, rebuild)).warnings.join(), /every row that the container lacks/);
    assert.deepEqual(await idsIn(world), ['backfilled', 'expired', 'live']);
    assert.equal((await verify(store)).kept, 2);
  }
});

test('a rebuild that cannot read a data file names a remedy that works', async (t) => {
  const world = await withExpiredRow(t, true);
  const { storage } = await world.store();
  for (const { path } of await storage.list('day=a/')) await storage.remove(path);
  await refused(world.run({}, rebuild), 'damaged', /is missing\. Restore the file, or add --drop-kept/);
  await world.run({}, { ...rebuild, dropKept: true });
  assert.deepEqual(await idsIn(world), ['live']);
});

test("a job that was tried on an export does not keep those rows beside the container's", async (t) => {
  const world = await create(t, true);
  await runFrom(world, [{ id: 'live', day: 'a', _ts: past.ts }], {}, { keepExpired: false });
  world.container.upsert({ id: 'live', day: 'a' });
  await refused(world.run(), 'needs-rebuild', /loaded from files/);
  await world.run({}, rebuild);
  assert.deepEqual(await idsIn(world), ['live']);
});

test('a rebuild from files, which cannot have keepExpired, is not told to set it', async (t) => {
  const world = await withExpiredRow(t, true);
  const rebuilt = runFrom(world, [{ id: 'other', day: 'a' }], rebuild, { keepExpired: false });
  await refused(rebuilt, 'invalid', /backfill\. Add --drop-kept/);
});
