// Faults that users have reported against other tools that copy MongoDB collections.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Binary, Double, Long, MaxKey, MinKey, Timestamp } from 'mongodb';
import { storeStatus } from '../../shared/status/status';
import { verify } from '../../shared/upkeep/verify';
import { ask } from '../support/ask';
import { failCommands } from './support/mongod';
import { refusal, startProxy } from './support/proxy';
import { RequestUnits } from './support/request-units';
import { decimal, oid, uuid } from './support/values';
import { numbered, sharedMongo } from './support/world';

const server = sharedMongo();
/** Each activity hands back its place after one page. */
const RESUMING = { pageSize: 2, activityBudgetMs: 0 };

test('estuary/connectors#4693: a resumed load loses nothing when the types of _id are mixed', async (t) => {
  const world = await server.world(t, { tuning: RESUMING });
  const ordered = (...names: string[]) => new Map(names.map((name) => [name, 1]));
  const ids = [
    ...[new MinKey(), null, new Double(NaN), -Infinity, 1, 2.5, decimal('2.6'), Long.fromString('9007199254740993')],
    ...[
      '',
      'a',
      String(oid(1)),
      { a: 1 },
      { a: 1, b: 2 },
      ordered('1', '2'),
      ordered('2', '1'),
      new Binary(Buffer.from('b')),
    ],
    ...[uuid(1), oid(1), oid(2), false, true, new Date(-1), new Date(5), new Timestamp({ t: 1, i: 1 }), new MaxKey()],
  ];
  await world.items.insertMany(
    numbered(0, ids.length, (n) => ({ _id: ids[n] })),
    { forceServerObjectId: true },
  );
  // No driver can write these, or send them back.
  const far = (n: number) => ({
    _id: { $toDate: Long.fromBigInt(2n ** 62n + BigInt(n)) },
    n: { $literal: n },
    day: 'far',
  });
  const seed = world.db.collection('seed');
  await seed.insertOne({});
  for (const n of [100, 101, 102]) await seed.aggregate([{ $project: far(n) }, { $merge: 'items' }]).toArray();
  assert.equal(await world.items.countDocuments(), ids.length + 3);
  for (const shufflePartitions of [1, 4]) {
    await world.run({ shufflePartitions }, { rebuild: true });
    await world.assertEqual();
  }
  await world.items.deleteMany({ n: { $mod: [2, 0] } });
  await world.run();
  await world.assertEqual();
});

test('airbytehq/airbyte#34640: a load resumes at an _id that is text, under any collation', async (t) => {
  const world = await server.world(t, { tuning: RESUMING, job: { shufflePartitions: 3 } });
  await world.items.drop();
  await world.db.createCollection('items', { collation: { locale: 'en', strength: 2, numericOrdering: true } });
  await world.items.insertMany(numbered(0, 20, (n) => ({ _id: `${n % 2 ? 'Key' : 'key'} ${n * 7} "$é` })));
  assert.equal((await world.run()).documentsRead, 20);
  await world.assertEqual();
});

test('spiceai/spiceai#11583: a document that is updated and then deleted is a delete', async (t) => {
  const world = await server.world(t, { tuning: { ...RESUMING, pageSize: 1 } });
  await world.items.insertMany(numbered(0, 3));
  await world.run();
  await world.items.updateOne({ n: 1 }, { $set: { day: 'moved' } });
  await world.items.deleteOne({ n: 1 });
  assert.deepEqual((await world.run()).rows, { inserted: 0, updated: 0, deleted: 1 });
  await world.assertEqual();
});

test('PeerDB-io/peerdb#3246: a position holds when the job comes to want other changes', async (t) => {
  const world = await server.world(t, { tuning: RESUMING });
  await world.items.insertMany(numbered(0, 6));
  await world.run();
  await world.items.deleteOne({ n: 0 });
  await world.run();
  await world.items.deleteOne({ n: 1 });
  await world.run({ deletes: 'ignore' });
  await world.items.deleteOne({ n: 2 });
  await world.items.updateOne({ n: 3 }, { $set: { gone: true } });
  const { warnings } = await world.run({ softDeleteField: 'gone' });
  assert.match(warnings.join(), /Deletes were not read from the start.*--rebuild/);
  await world.run({ softDeleteField: 'gone' });
  assert.ok((await storeStatus(await world.store())).warnings.some(({ code }) => code === 'deletes-late'));
  assert.deepEqual((await world.table()).rows.map(({ n }) => n).sort(), [1, 4, 5]);
});

test('PostHog/posthog#55818: the year 0 stops nothing, and a UUID as _id joins with its text', async (t) => {
  const world = await server.world(t, { job: { keys: 'day Date FROM at' } });
  await world.items.insertMany([
    { _id: uuid(1), at: new Date('0000-01-01T00:00:00Z') },
    { _id: uuid(2), at: new Date('2024-01-01T00:00:00Z'), parent: String(uuid(1)) },
  ]);
  await world.run();
  const { rows } = await ask(world, 'SELECT p._id, p.day, p._rescued FROM c JOIN c AS p ON c.parent = p._id');
  assert.deepEqual(rows, [
    { _id: String(uuid(1)), day: null, _rescued: '{"at":{"$date":{"$numberLong":"-62167219200000"}}}' },
  ]);
});

test('datazip-inc/olake#900: a nested date past the year 9999 is rescued', async (t) => {
  const world = await server.world(t);
  const times = [new Date('9999-12-31T23:59:59.999Z'), new Date('+010000-01-01T00:00:00Z')];
  await world.items.insertMany(numbered(0, 2, (n) => ({ term: { end: times[n] }, list: [times[n]] })));
  await world.run();
  const rows = (await world.table()).rows.sort((a, b) => a.n - b.n);
  assert.deepEqual(
    rows.map(({ term }) => term.end),
    ['9999-12-31T23:59:59.999Z', null],
  );
  const far = { $date: { $numberLong: '253402300800000' } };
  assert.deepEqual(
    rows.map(({ _rescued }) => JSON.parse(_rescued)),
    [null, { 'term.end': far, list: [far] }],
  );
});

test('AzureCosmosDB/data-migration-desktop-tool#131: a cursor that is lost on the way is opened again', async (t) => {
  const world = await server.world(t, { tuning: { pageSize: 18 } });
  await world.items.insertMany(numbered(0, 250));
  await failCommands(server.mongo(), ['getMore'], { errorCode: 43 }, { times: 3 });
  assert.equal((await world.run()).documentsRead, 250);
  await world.assertEqual();

  const account = new RequestUnits(server.mongo().client);
  let reads = 0;
  const address = await startProxy(t, server.mongo().port, (command) =>
    command.getMore && ++reads % 2 === 0 ? refusal(43, 'cursor not found') : account.handle(command),
  );
  const cosmos = await server.world(t, { address, tuning: { pageSize: 18 } });
  await cosmos.items.insertMany(numbered(0, 250));
  assert.equal((await cosmos.run()).documentsRead, 250);
  assert.ok(reads > 6, 'cursors were lost');
  await cosmos.assertEqual();
});

test('rwynn/monstache#624: an account with request units gets the stages that it demands', async (t) => {
  const account = new RequestUnits(server.mongo().client);
  const world = await server.world(t, { address: await startProxy(t, server.mongo().port, account.handle) });
  const bare = { $db: world.db.databaseName, aggregate: 'items', pipeline: [{ $changeStream: {} }] };
  assert.match(((await account.handle(bare)) as any).errmsg, /must be followed by a match/);
  await world.items.insertMany(numbered(0, 5));
  await world.run();
  await world.items.updateOne({ n: 1 }, { $set: { n: 10 } });
  assert.deepEqual((await world.run()).rows, { inserted: 0, updated: 1, deleted: 0 });
  await world.assertEqual();
  assert.equal((await verify(await world.store())).equal, true);
});
