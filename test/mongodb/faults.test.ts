import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, refused } from '../support/ask';
import { createDesk } from '../support/command';
import { hookFolder } from '../support/folder-hook';
import { documentDb } from './support/documentdb';
import { failCommands, freePort, startMongod, until } from './support/mongod';
import { startProxy } from './support/proxy';
import { createMongoWorld, type MongoWorld, numbered, sharedMongo } from './support/world';

const server = sharedMongo();
/** Each page is written as it comes. */
const SMALL = { pageSize: 5, sliceBufferBytes: 1 };

/** Lets something happen in the middle of the next read, while its cursor is open. */
async function midRead(t: Parameters<typeof hookFolder>[0], world: MongoWorld, happen: () => Promise<unknown>) {
  const seen = { happened: false };
  hookFolder(t, (await world.store()).url, async ({ path, isWrite }, perform) => {
    if (isWrite && /\.(parquet|rows)$/.test(path) && !seen.happened) {
      seen.happened = true;
      await happen();
    }
    return perform();
  });
  return seen;
}

test('a missing collection, a view and a server that is not there are each named, with the remedy', async (t) => {
  const world = await server.world(t, { tuning: { requestTimeoutMs: 50 } });
  await world.db.createCollection('shown', { viewOn: 'items', pipeline: [] });
  const patient = await server.world(t);
  await refused(
    patient.run({ container: 'Items' }),
    'not-found',
    /no collection "Items" in the database.*case matters/,
  );
  await refused(
    patient.run({ database: world.db.databaseName, container: 'shown' }),
    'unsupported',
    /is a view.*plain collection/,
  );
  world.environment.settings.Cosmos = `mongodb://127.0.0.1:${await freePort()}/db?serverSelectionTimeoutMS=50`;
  await refused(world.run(), 'unavailable', /MongoDB is not answering.*Check the setting "Cosmos"/);
});

test('a server without change streams is told how to get them', async (t) => {
  const single = await startMongod();
  t.after(() => single.close());
  const world = await createMongoWorld(t, single);
  await world.items.insertMany(numbered(0, 3));
  await refused(world.run(), 'unsupported', /no change stream \(it is not in a replica set\).*may have one member/);
  const address = await startProxy(t, server.mongo().port, documentDb(server.mongo(), 'none'));
  await refused((await server.world(t, { address })).run(), 'unsupported', /DocumentDB, turn change streams on/);
});

test('a dropped, recreated or renamed collection leaves the table at its last commit', async (t) => {
  const world = await server.world(t);
  const stays = async (code: 'not-found' | 'needs-rebuild', message: RegExp, version: number) => {
    await refused(world.run(), code, message);
    await refused(ask(world, 'FROM c'), code, message);
    const table = await world.table();
    assert.deepEqual([table.version, table.rows.length], [version, 3]);
  };
  await world.items.insertMany(numbered(0, 3));
  await world.run();
  await world.items.drop();
  await stays('not-found', /If it was dropped.*--rebuild/, 0);
  await world.items.insertMany(numbered(3, 6));
  await stays('needs-rebuild', /"items" was dropped, renamed or recreated.*--rebuild/, 0);
  await world.run({}, { rebuild: true });
  await world.assertEqual();
  // It is the same collection afterwards, but its stream has missed the write.
  const away = await world.items.rename('away');
  await away.insertMany(numbered(6, 7));
  await away.rename('items');
  await stays('needs-rebuild', /renamed/, 1);
});

test('a collection that is replaced during its scan gives no table of half its documents', async (t) => {
  const world = await server.world(t, { tuning: SMALL });
  await world.items.insertMany(numbered(0, 40));
  // In one step, or the run might look while there is no collection at all.
  const empty = await world.db.createCollection('empty');
  await midRead(t, world, () => empty.rename('items', { dropTarget: true }));
  await refused(world.run(), 'needs-rebuild', /recreated/);
  await assert.rejects(world.table(), /there is no Delta table/);
});

test('closed connections and throttling are got over, and a fault that lasts changes nothing', async (t) => {
  const world = await server.world(t, { tuning: { pageSize: 5 } });
  for (const [round, how] of [{ closeConnection: true }, { errorCode: 16500 }, { errorCode: 10107 }].entries()) {
    await world.items.insertMany(numbered(20 * round, 20 * round + 20));
    await failCommands(server.mongo(), ['getMore'], how, { times: 3 });
    assert.equal((await world.run()).documentsRead, 20);
    await world.assertEqual();
  }
  await world.items.deleteMany({ n: { $lt: 30 } });
  const mend = await failCommands(server.mongo(), ['aggregate'], { errorCode: 91 }, 'alwaysOn');
  await refused(world.run().finally(mend), 'unavailable', /not answering \(91/);
  assert.equal((await world.table()).version, 2);
  await world.run();
  await world.assertEqual();
});

test('a run goes on after its server is killed and started again', async (t) => {
  const world = await server.world(t, { tuning: SMALL });
  const mongo = server.mongo();
  await world.items.insertMany(numbered(0, 5));
  await world.run();
  await world.items.insertMany(numbered(5, 45), { writeConcern: { w: 'majority', j: true } });
  const seen = await midRead(t, world, () =>
    mongo
      .kill()
      .then(mongo.start)
      .then(() => until('it is back', mongo.isPrimary)),
  );
  assert.equal((await world.run()).documentsRead, 40);
  assert.ok(seen.happened);
  await world.assertEqual();
});

test('a command that is killed in the middle of its read leaves the last commit, and the next one ends the work', async (t) => {
  let kill = () => {};
  const address = await startProxy(t, server.mongo().port, ({ getMore }) => void (getMore && kill()));
  const world = await server.world(t, { address });
  await world.items.insertMany(numbered(0, 5));
  await world.run();
  await world.items.insertMany(numbered(5, 45));
  const { start, command, save } = createDesk(t);
  const args = ['run', '--job', save('job.json', world.options)];
  const { child, ended } = start('cli/main.js', args, { Cosmos: world.url });
  kill = () => void child.kill('SIGKILL');
  assert.equal((await ended).signal, 'SIGKILL');
  assert.equal((await world.table()).rows.length, 5);
  const { code, stderr } = await command(args, { Cosmos: world.url });
  assert.equal(code, 0, stderr);
  await world.assertEqual();
});

test('a scan and a stream each go on after a failover to another member', async (t) => {
  const members = await Promise.all([0, 1].map(() => startMongod(['--replSet', 'pair'])));
  t.after(() => Promise.all(members.map((member) => member.close())));
  const config = { _id: 'pair', members: members.map(({ address }, _id) => ({ _id, host: address })) };
  await members[0].admin({
    replSetInitiate: { ...config, settings: { heartbeatIntervalMillis: 200, electionTimeoutMillis: 60_000 } },
  });
  const elect = (at: number) =>
    until('the other is the primary', () =>
      members[at].admin({ replSetStepUp: 1 }).then(members[at].isPrimary, () => false),
    );
  await elect(0);
  const address = members.map((member) => member.address).join(',');
  const world = await createMongoWorld(t, members[0], { address, tuning: { ...SMALL, retryDelayMs: 50 } });
  for (const round of [0, 1]) {
    const items = members[round].client.db(world.db.databaseName).collection('items');
    await items.insertMany(numbered(40 * round, 40 * round + 40), { writeConcern: { w: 2 } });
    const seen = await midRead(t, world, () => elect(1 - round));
    assert.equal((await world.run()).documentsRead, 40);
    assert.ok(seen.happened);
  }
  await world.assertEqual();
});

test('a run waits for the very first write after a load, though a majority does not have it yet', async (t) => {
  const world = await server.world(t);
  const holdBack = (mode: string) => server.mongo().admin({ configureFailPoint: 'disableSnapshotting', mode });
  // Within one second, the next write gets the very time at which the load's stream starts.
  await sleep(1000 - (Date.now() % 1000));
  await world.items.insertMany(numbered(0, 3), { writeConcern: { w: 'majority' } });
  await world.run();
  await holdBack('alwaysOn');
  await world.items.deleteOne({ n: 0 }, { writeConcern: { w: 1 } });
  const release = async () => {
    await sleep(500);
    await holdBack('off');
    await world.db.collection('other').insertOne({});
  };
  await Promise.all([world.run(), release()]);
  await world.assertEqual();
});
