import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { type Schema } from '../../shared/job/types/schema';
import {
  type Action,
  commitPath,
  encodePath,
  LAST_CHECKPOINT,
  pathOf,
  type Snapshot,
  versionName,
} from '../../shared/delta/actions';
import { checkpointIfDue, writeCheckpoint } from '../../shared/delta/checkpoint';
import { commitAfter, findCommit } from '../../shared/delta/commit';
import { readTombstones, withLogOf } from '../../shared/delta/look-back';
import { PROTOCOL } from '../../shared/delta/protocol';
import { fileRetention, logRetention } from '../../shared/delta/retention';
import { schemaOf, schemaString } from '../../shared/delta/schema-string';
import { applyActions, loadSnapshot } from '../../shared/delta/snapshot';
import { recordCount, statisticsOf } from '../../shared/delta/statistics';
import { PartitionerError } from '../../shared/errors';
import type { Store } from '../../shared/store/store';
import { FORMAT_PROPERTY } from '../../shared/store/format';
import { loadOwnSnapshot } from '../../shared/store/table';
import { MemoryStorage } from '../support/memory-storage';
import { propertySettings } from '../support/random-documents';

const DAY = 86_400_000;
const schema: Schema = {
  fields: [
    { name: 'day', source: 'day', type: 'date', partition: true },
    { name: 'a_b', source: 'a b', type: { element: { fields: [{ name: 'n', source: 'n', type: 'decimal(5,2)' }] } } },
    { name: 'pin', source: 'pin', type: 'integer', pinned: true, foreign: { comment: 'kept' } },
    { name: '_key', type: 'string' },
  ],
};
const metaData = {
  id: 'table',
  format: { provider: 'parquet', options: {} },
  schemaString: schemaString(schema),
  partitionColumns: ['day'],
  configuration: { [FORMAT_PROPERTY]: '1' },
};
const START: Action[] = [{ protocol: PROTOCOL }, { metaData }];
const add = (path: string, day: string | null = '2024-01-31'): Action => ({
  add: { path, partitionValues: { day }, size: 2 ** 40, modificationTime: 1, dataChange: false, tags: { crc32: '7' } },
});
const remove = (path: string, deletionTimestamp = Date.now()): Action => ({
  remove: { path, dataChange: false, deletionTimestamp },
});
const checkpointPath = (version: number) => `${versionName(version)}.checkpoint.parquet`;
const textOf = (actions: unknown[]) => Buffer.from(actions.map((action) => JSON.stringify(action)).join('\n'));

async function commit(storage: MemoryStorage, actions: Action[]): Promise<Snapshot> {
  const result = await commitAfter(storage, await loadSnapshot(storage), actions);
  assert.ok(result.outcome === 'committed');
  await checkpointIfDue(storage, result.snapshot);
  return result.snapshot;
}

async function tableOf(commits: number) {
  const storage = new MemoryStorage();
  await commit(storage, START);
  for (let n = 1; n < commits; n++) await commit(storage, [add(`f${n}`), { txn: { appId: 'app', version: n } }]);
  return storage;
}

test('a version is written once, and a run finds its own commit', async () => {
  const storage = new MemoryStorage();
  assert.equal(await loadSnapshot(storage), undefined);
  const base = await commit(storage, START);
  await commit(storage, [{ commitInfo: { txnId: 'first' } }, add('a')]);
  assert.deepEqual(await commitAfter(storage, base, [add('b')]), { outcome: 'taken' });
  assert.deepEqual([...(await loadSnapshot(storage))!.files.keys()], ['a']);
  assert.equal((await findCommit(storage, 'first', 0, 1))?.version, 1);
  assert.equal(await findCommit(storage, 'second', 0, 1), undefined);
});

test('a path is encoded once more in the log', () => {
  assert.equal(encodePath('k=a%2Fb c/part+1.parquet'), 'k=a%252Fb%20c/part+1.parquet');
  assert.equal(encodePath('k=$&+,;@:?#é/part'), 'k=$&+,;@%3A%3F%23%C3%A9/part');
  assert.equal(pathOf({ path: 'k=a%252Fb%20c/a+b' }), 'k=a%2Fb c/a+b');
});

test('a schema comes back from the log as it went in', () => assert.deepEqual(schemaOf(metaData), schema));

test('a checkpoint holds the whole snapshot less expired tombstones, and DuckDB reads it', async (t) => {
  const storage = new MemoryStorage();
  const txn = { appId: 'app', version: 2 ** 53 - 1 };
  const actions = [
    ...START,
    add('a'),
    add('%C3%A9', null),
    remove('new'),
    remove('old', Date.now() - 8 * DAY),
    { txn },
  ];
  const snapshot = await commit(storage, actions);
  await writeCheckpoint(storage, snapshot);
  await storage.remove(commitPath(0));
  const loaded = (await loadSnapshot(storage))!;
  assert.deepEqual(loaded, { ...snapshot, checkpoint: 0, logBytes: loaded.logBytes });
  const tombstones: string[] = [];
  await withLogOf(storage, loaded, async (log) => {
    for await (const some of readTombstones(storage, log, loaded)) tombstones.push(...some.map(pathOf));
  });
  assert.deepEqual(tombstones, ['new']);
  assert.deepEqual(JSON.parse(String(await storage.read(LAST_CHECKPOINT))), { version: 0, size: 6 });

  const folder = mkdtempSync(join(tmpdir(), 'cosmos-partitioner-'));
  t.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'c.parquet'), (await storage.read(checkpointPath(0)))!);
  const duck = await (await DuckDBInstance.create()).connect();
  const sql = `SELECT add.path, add.partitionValues['day'], add.size FROM read_parquet($1) WHERE add IS NOT NULL`;
  assert.deepEqual((await duck.runAndReadAll(sql, [join(folder, 'c.parquet')])).getRows(), [
    ['a', '2024-01-31', 2n ** 40n],
    ['%C3%A9', null, 2n ** 40n],
  ]);
});

test('opening a table with 10,000 commits takes as few requests as with 20', async () => {
  const cost = async (commits: number) => {
    const storage = new MemoryStorage();
    let snapshot = await commit(storage, START);
    for (let version = 1; version < commits; version++) {
      const actions = [add(`f${version % 5}`)];
      await storage.write(commitPath(version), textOf(actions));
      snapshot = applyActions(snapshot, actions, version);
      if (version === commits - 10) await writeCheckpoint(storage, snapshot);
    }
    for (let version = 10; version < commits - 10; version += 10) {
      await storage.write(checkpointPath(version), Buffer.from('never read'));
    }
    storage.requests = storage.listed = 0;
    assert.equal((await loadSnapshot(storage))!.version, commits - 1);
    return storage;
  };
  const [small, large, worst] = [await cost(20), await cost(10_020), await cost(10_000)];
  assert.equal(small.requests, 12);
  assert.equal(large.requests, small.requests);
  // Near the end of a hundred versions, the next hundred are listed too.
  assert.equal(worst.requests, small.requests + 1);
  assert.ok(worst.listed <= 110);
});

test('a checkpoint is written every tenth version, and a wrong or lost hint does no harm', async () => {
  const storage = await tableOf(112);
  const whole = await loadSnapshot(storage);
  assert.deepEqual([whole!.version, whole!.checkpoint, whole!.files.size], [111, 110, 111]);
  for (const hint of ['{"version":10,"size":1}', '{"version":13}', '', 'not JSON', undefined]) {
    await (hint === undefined ? storage.remove(LAST_CHECKPOINT) : storage.write(LAST_CHECKPOINT, Buffer.from(hint)));
    assert.deepEqual(await loadSnapshot(storage), whole);
  }
});

test('a checkpoint that lacks a part is passed over', async () => {
  const storage = await tableOf(13);
  await storage.write(`${versionName(12)}.checkpoint.0000000001.0000000002.parquet`, Buffer.from('half'));
  assert.equal((await loadSnapshot(storage))!.checkpoint, 10);
});

test('a damaged checkpoint is passed over while the commits before it are there', async () => {
  const storage = await tableOf(23);
  const whole = await loadSnapshot(storage);
  await storage.write(checkpointPath(20), Buffer.from('damaged'));
  const around = (await loadSnapshot(storage))!;
  assert.deepEqual(around, { ...whole, checkpoint: 10, logBytes: around.logBytes });
  await writeCheckpoint(storage, around);
  assert.deepEqual((await loadSnapshot(storage))!.files, whole!.files);
  await storage.remove(checkpointPath(22));
  await storage.remove(commitPath(15));
  await assert.rejects(loadSnapshot(storage), {
    code: 'damaged',
    message: /020\.checkpoint\.parquet is not a readable/,
  });
});

test('a missing or damaged commit is named, never taken for the end of the log', async () => {
  for (const [content, message] of [
    [undefined, /011\.json is missing/],
    ['', /011\.json is empty/],
    ['{"add":{"pa', /011\.json is not JSON at line 1/],
    [textOf([add('../other/part.parquet')]), /leaves the table/],
    [textOf([remove('a/%2E%2E/%2E%2E/b')]), /leaves the table/],
    [textOf([add('file:///part.parquet')]), /leaves the table/],
    ['{"add":false}', /malformed add/],
  ] as const) {
    const storage = await tableOf(13);
    await (content === undefined
      ? storage.remove(commitPath(11))
      : storage.write(commitPath(11), Buffer.from(content)));
    await assert.rejects(loadSnapshot(storage), { code: 'damaged', message });
  }
});

test('a protocol, property or format that we cannot handle is refused by name', async () => {
  const configured = (configuration: object) => ({ metaData: { ...metaData, configuration } });
  const newer = { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: ['deletionVectors', 'v2Checkpoint'] };
  const property = (name: string, value: string) => configured({ ...metaData.configuration, [name]: value });
  const notNull = metaData.schemaString.replace('"nullable":true', '"nullable":false');
  for (const [action, readable, message] of [
    [{ protocol: newer }, false, /reader version 3 \(v2Checkpoint\)/],
    [{ protocol: { minReaderVersion: 4, minWriterVersion: 8 } }, false, /reader version 4/],
    [property('delta.columnMapping.mode', 'name'), false, /columnMapping/],
    [property('delta.constraints.positive', 'n > 0'), true, /CHECK constraint/],
    [property('delta.enableInCommitTimestamps', 'true'), true, /InCommitTimestamps/],
    [{ protocol: { minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ['rowTracking'] } }, true, /rowTracking/],
    [property('delta.appendOnly', 'true'), true, /delta\.appendOnly/],
    [{ metaData: { ...metaData, schemaString: notNull } }, true, /NOT NULL/],
    [configured({ [FORMAT_PROPERTY]: '3' }), false, /format "3".*Upgrade/],
    [configured({}), false, /not written by cosmos-partitioner/],
  ] as const) {
    const storage = await tableOf(1);
    await storage.write(commitPath(1), textOf([action]));
    const store = { storage, url: 'store', keys: [{ name: 'day' }] } as unknown as Store;
    await assert.rejects(loadOwnSnapshot(store, 'write'), { code: 'unsupported', message });
    if (readable) assert.equal((await loadOwnSnapshot(store, 'read'))!.version, 1);
    else await assert.rejects(loadOwnSnapshot(store, 'read'), { code: 'unsupported', message });
  }
});

test('a log that rests on a V2 checkpoint is refused by name, not called damaged', async () => {
  const storage = new MemoryStorage();
  await storage.write(`${versionName(10)}.checkpoint.80a083e8-7026-4e79-81be-64bd76c43a11.json`, textOf([]));
  await storage.write(commitPath(10), textOf([add('a')]));
  await assert.rejects(loadSnapshot(storage), { code: 'unsupported', message: /v2Checkpoint/ });
});

test('table properties lengthen the retentions, and never shorten them', () => {
  const days = (value?: string) => {
    const configuration = { 'delta.deletedFileRetentionDuration': value!, 'delta.logRetentionDuration': value! };
    return [fileRetention, logRetention].map((retention) => retention({ ...metaData, configuration }) / DAY);
  };
  assert.deepEqual(days(), [7, 30]);
  assert.deepEqual(days('interval 1 hour'), [7, 7]);
  assert.deepEqual(days('INTERVAL 8 weeks 12 hours'), [56.5, 56.5]);
  assert.deepEqual(days('interval 864000000 milliseconds'), [10, 10]);
});

/** What a query and a checkpoint do with a log: it works, or fails with an error of ours. */
async function use(storage: MemoryStorage) {
  try {
    const snapshot = (await loadSnapshot(storage))!;
    schemaOf(snapshot.metadata);
    for (const file of snapshot.files.values()) assert.ok(statisticsOf(file) && recordCount(file) >= 0);
    await storage.remove(checkpointPath(snapshot.version));
    await writeCheckpoint(storage, snapshot);
    assert.equal((await loadSnapshot(storage))!.checkpoint, snapshot.version);
  } catch (error) {
    if (!(error instanceof PartitionerError)) throw error;
  }
}

test('fuzz: any value in any field of a commit', async () => {
  const actions = [...START, add('a'), remove('b'), { txn: { appId: 'app', version: 1 } }];
  const optional = ['stats', 'lastUpdated', 'createdTime', 'name', 'size', 'partitionValues', 'extendedFileMetadata'];
  const odd = fc.constantFrom(1.5, -1, 1e300, '', '%', '\ud800', [null], [1], { a: 1 }, { toString: 1 }, null, true);
  await fc.assert(
    fc.asyncProperty(fc.nat(4), fc.nat(), fc.oneof(odd, fc.jsonValue()), async (line, field, value) => {
      const changed: any[] = structuredClone(actions);
      const body: any = Object.values(changed[line])[0];
      const names = [...Object.keys(body), ...optional];
      body[names[field % names.length]] = value;
      const storage = new MemoryStorage();
      await storage.write(commitPath(0), textOf(changed));
      await use(storage);
    }),
    propertySettings(400),
  );
});

test('fuzz: changed and cut bytes in a commit or a checkpoint', async () => {
  const source = new MemoryStorage();
  await writeCheckpoint(source, await commit(source, [...START, add('a'), remove('b')]));
  const path = fc.constantFrom(commitPath(0), checkpointPath(0));
  await fc.assert(
    fc.asyncProperty(path, fc.nat(), fc.option(fc.nat(255)), async (path, at, byte) => {
      const bytes = Buffer.from((await source.read(path))!);
      if (byte !== null) bytes[at % bytes.length] = byte;
      const storage = new MemoryStorage();
      await storage.write(path, byte === null ? bytes.subarray(0, at % bytes.length) : bytes);
      await use(storage);
    }),
    propertySettings(200),
  );
});
