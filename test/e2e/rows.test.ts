import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { indices } from '../../shared/collections';
import { storeStatus } from '../../shared/status/status';
import { loadTable } from '../../shared/store/table';
import { verify } from '../../shared/upkeep/verify';
import { ask, askRaw, refused } from '../support/ask';
import { assertTableEquals, readTable } from '../support/read-table';
import { createWorld } from '../support/world';

const container = { allVersions: true };

test('a run counts the rows that it inserts, updates and deletes, and the deletes that match none', async (t) => {
  const world = await createWorld(t, { container: { ...container, partitionKey: '/tenant' } });
  for (const n of indices(5)) world.container.upsert({ id: `d${n}`, day: 'a' });
  assert.deepEqual((await world.run()).rows, { inserted: 5, updated: 0, deleted: 0 });
  for (const day of 'ab') world.container.upsert({ id: 'd0', day });
  world.container.delete('d1');
  for (const id of ['new', 'brief']) world.container.upsert({ id, day: 'a' });
  world.container.delete('brief');
  const { rows, unmatchedDeletes } = await world.run();
  assert.deepEqual([rows, unmatchedDeletes], [{ inserted: 1, updated: 1, deleted: 1 }, 0]);

  world.container.quirks.spellDeletedKey = () => ({ tenant: 'another' });
  world.container.delete('d2');
  assert.equal((await world.run()).unmatchedDeletes, 1);
});

test('where keeps the documents that match, and one that stops matching loses its row', async (t) => {
  const job = { where: "type = 'customer'" };
  const world = await createWorld(t, { container, job, tuning: { countLagMs: 0 } });
  // Enough for the fast path.
  for (const n of indices(3000))
    world.container.upsert({ id: `o${n}`, day: 'a', type: 'order', status: n, pad: 'x'.repeat(150) });
  for (const id of ['c1', 'c2']) world.container.upsert({ id, day: 'a', type: 'customer', status: 'gold' });
  assert.deepEqual((await world.run()).warnings, []);
  const { rows } = await readTable(world.store());
  assert.deepEqual(
    rows.map(({ status, _rescued, pad }) => [status, _rescued, pad]),
    indices(2).map(() => ['gold', null, undefined]),
  );

  world.container.upsert({ id: 'c1', day: 'a', type: 'order' });
  world.container.upsert({ id: 'o1', day: 'b', type: 'customer' });
  world.container.delete('o2');
  assert.deepEqual((await ask(world, { where: null })).ids, ['c2', 'o1']);
  const report = await world.run();
  assert.deepEqual([report.rows, report.unmatchedDeletes], [{ inserted: 1, updated: 0, deleted: 1 }, 0]);
  await assertTableEquals(
    world.store(),
    world.container.documents().filter((text) => text.includes('customer')),
  );
  const { equal, documents } = await verify(await world.store());
  assert.deepEqual([equal, documents, (await storeStatus(await world.store())).warnings], [true, 2, []]);

  for (const where of [null, "type = 'order'"])
    await refused(world.run({ where }), 'needs-rebuild', /loaded with where/);
  await refused(ask(world, { where: "type = 'order'" }), 'needs-rebuild', /loaded with where.*use filter/);
  assert.equal((await world.run({ where: "type = 'order'" }, { rebuild: true })).rows.inserted, 2999);
});

test('an excluded value reaches no file, log line, report or answer', async (t) => {
  const seen: string[] = [];
  const everyFile = () => {
    const paths = readdirSync(world.folder, { recursive: true }).map((name) => join(world.folder, String(name)));
    for (const path of paths)
      if (statSync(path, { throwIfNoEntry: false })?.isFile()) seen.push(readFileSync(path, 'latin1'));
  };
  const world = await createWorld(t, {
    container,
    job: { exclude: 'email, lines.card', merge: true, shufflePartitions: 2 },
    host: { concurrency: 1, intercept: (_call, run) => run().finally(everyFile) },
  });
  const secrets = (n: number) => ({
    email: n % 2 ? 'SECRET' : { SECRET: 1 },
    Email: 'SECRET',
    lines: [{ card: 'SECRET', sku: 'PLAIN' }],
  });
  for (const n of indices(3000)) world.container.upsert({ id: `d${n}`, day: 'a', ...secrets(n), note: 'PLAIN' });
  const report = await world.run();
  world.container.upsert({ id: 'late', day: 'b', ...secrets(1) });
  // A query that does not name the option gets the store's.
  const answer = await askRaw(world, { sql: 'SELECT * FROM c', exclude: null });
  const { rows } = await readTable(world.store());
  assert.ok(
    seen.some((text) => text.includes('PLAIN')),
    'files were looked into',
  );
  assert.match(answer.text, /"late".*PLAIN/s);
  const all = [
    ...seen,
    ...world.logs,
    answer.text,
    JSON.stringify([report, rows], (_, v) => (typeof v === 'bigint' ? 0 : v)),
  ];
  assert.ok(!all.some((text) => text.includes('SECRET')));

  await refused(world.run({ exclude: 'email' }), 'needs-rebuild', /loaded with exclude "email, lines.card"/);
  for (const fresh of [true, false])
    await refused(ask(world, { exclude: 'note', fresh }), 'needs-rebuild', /exclude "note"/);
});

test('a name that no document has gets a warning with the nearest field', async (t) => {
  const job = { exclude: 'emial, phone', where: "tpye = 'a'", softDeleteField: 'meta.delted', shufflePartitions: 4 };
  const world = await createWorld(t, { container, job });
  for (const n of indices(20))
    world.container.upsert({ id: `d${n}`, day: 'a', email: 'e', type: 'a', meta: { deleted: false } });
  world.container.upsert({ id: 'rare', day: 'a', Phone: 1 });
  assert.deepEqual((await world.run()).warnings, [
    'exclude: no document has the field "emial". The nearest field is email',
    'where: no document has the field "tpye". The nearest field is type',
    'softDeleteField: no document has the field "meta.delted". The nearest field is meta.deleted',
    'No document is a row: all 21 are soft-deleted or do not match where. Text needs quotes, a number none, and case counts',
  ]);
});

test('an excluded partition key is not kept for a document that could not be settled', async (t) => {
  const world = await createWorld(t, {
    container: { ...container, partitionKey: '/email' },
    job: { exclude: 'email' },
  });
  // No point read can ask for this id.
  const document = { id: 'a#b', day: 'a', email: 'SECRET' };
  world.container.upsert(document);
  await world.run();
  world.container.together(() => {
    world.container.delete(document.id, document.email);
    world.container.upsert(document);
  });
  assert.match((await world.run()).warnings.join(), /row was kept/);
  assert.doesNotMatch(JSON.stringify((await loadTable(await world.store(), 'read'))!.state), /SECRET/);
});
