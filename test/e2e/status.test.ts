import assert from 'node:assert/strict';
import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { indices } from '../../shared/collections';
import { parseKeys } from '../../shared/job/keys/keys';
import { advise } from '../../shared/status/advice';
import { storeStatus } from '../../shared/status/status';
import { documents, serveWorld } from '../support/served';
import { createWorld } from '../support/world';

test('the status follows a store from new to behind, failing and healthy again', async (t) => {
  const app = await serveWorld(t, { job: { merge: true, deletes: 'ignore' } });
  app.configure({ name: 'items' });
  const status = async () => (await app.stores())[0];
  const fresh = await status();
  assert.deepEqual([fresh.health, fresh.version, fresh.behind, fresh.rows, fresh.runs], ['new', null, null, 0, []]);

  app.add([...documents(30), { id: 'odd', day: 'day-1', n: 'text' }, { id: 'dayless', n: 1 }]);
  const first = await app.ended(await app.start());
  const loaded = await status();
  assert.deepEqual([loaded.health, loaded.version, loaded.rows, loaded.files], ['healthy', 0, 32, 4]);
  const data = readdirSync(loaded.store, { recursive: true, encoding: 'utf8' }).filter((path) =>
    /^day=.*\.parquet$/.test(path),
  );
  assert.equal(
    loaded.bytes,
    data.reduce((bytes, path) => bytes + statSync(join(loaded.store, path)).size, 0),
  );
  assert.deepEqual(
    loaded.partitions.largest.map(({ name, values, rows }: any) => [name, values.day, rows]),
    [
      ['day=day-1', 'day-1', 11],
      ['day=day-0', 'day-0', 10],
      ['day=day-2', 'day-2', 10],
      ['day=(null)', null, 1],
    ],
  );
  assert.deepEqual([loaded.behind, loaded.rescued, loaded.misfits], [{ changes: 0, seconds: 0 }, { n: 1 }, { n: 1 }]);
  assert.deepEqual(
    loaded.advice.map(({ code }: any) => code),
    ['misfits'],
  );
  assert.deepEqual(
    loaded.columns.find(({ name }: any) => name === 'n'),
    { name: 'n', type: 'Long', misfits: 1 },
  );

  const anHourAgo = Math.floor(Date.now() / 1000) - 3600;
  for (const document of documents(50, 3, 30)) app.container.upsert(document, { ts: anHourAgo });
  const served = app.cosmos.counts.documentsServed;
  const { behind } = await status();
  assert.equal(behind.changes, 50);
  assert.ok(behind.seconds >= 3600 && behind.seconds < 4200, `${behind.seconds} s`);
  assert.equal(app.cosmos.counts.documentsServed - served, 2, 'one document of each physical partition');

  const key = app.cosmos.key;
  app.cosmos.key = Buffer.alloc(64, 1).toString('base64');
  const cutOff = await status();
  assert.deepEqual([cutOff.health, cutOff.behind.error.code, cutOff.rows], ['warning', 'denied', 32]);
  const failed = await app.ended(await app.start());
  const failing = await status();
  assert.deepEqual([failing.health, failing.lastSuccess.id], ['failing', first.id]);
  assert.deepEqual(failing.lastFailure.error, failed.error);

  app.cosmos.key = key;
  app.add([{ id: 'odd', day: 'day-1', n: 7 }]);
  const last = await app.ended(await app.start());
  const mended = await status();
  assert.deepEqual([mended.health, mended.rows, mended.rescued, mended.lastFailure.id], ['healthy', 82, {}, failed.id]);
  assert.deepEqual(
    mended.runs.map(({ id }: any) => id),
    [last.id, failed.id, first.id],
  );
  assert.ok(Math.abs(mended.requestCharge - first.report.requestCharge - last.report.requestCharge) < 0.02);
});

test('the backlog counts each change once when slices are finer than partitions, and after a split', async (t) => {
  const app = await serveWorld(t, { job: { shufflePartitions: 8 } });
  app.add(documents(40));
  await app.run();
  app.add(documents(25, 3, 40));
  assert.equal((await app.stores())[0].behind.changes, 25);
  await app.run();
  app.container.split();
  assert.equal((await app.stores())[0].behind.changes, 0);
  app.add(documents(20, 3, 100));
  assert.equal((await app.stores())[0].behind.changes, 20);
});

test('documents that come after a run over an empty container are a backlog', async (t) => {
  const world = await createWorld(t);
  await world.run();
  const behind = async () => (await storeStatus(await world.store())).behind;
  assert.equal(await behind(), null);
  for (const id of 'abc') world.container.upsert({ id, day: 'a' });
  assert.deepEqual(await behind(), { changes: 3, seconds: 0 });
});

test('a damaged store is named, and hides no other', async (t) => {
  const app = await serveWorld(t, { container: { allVersions: true } });
  app.add(documents(4));
  const jobs = [{ keys: 'day String' }, { keys: 'n Int' }, { keys: 'n Long' }];
  app.configure(...jobs);
  const [noLog, noState] = await Promise.all(jobs.map((job) => app.run(job)));
  writeFileSync(join(noLog.store, '_delta_log', `${'0'.repeat(20)}.json`), '{"add":');
  rmSync(join(noState.store, '_partitioner/state'), { recursive: true });
  const stores = await app.stores();
  assert.deepEqual(
    stores.map(({ health }) => health),
    ['failing', 'warning', 'healthy'],
  );
  assert.match(stores[0].error.message, /_delta_log\/0+\.json/);
  assert.match(stores[1].behind.error.message, /_partitioner\/state\/\d+\.json is missing/);
});

test('advice on small files reaches the status, and goes once it is followed', async (t) => {
  const app = await serveWorld(t, { job: { shufflePartitions: 24 } });
  app.add(documents(600));
  await app.run();
  assert.match((await app.stores())[0].advice[0].message, /files average .* Run compact, as 3 would do/);
  await app.run({}, { kind: 'compact' });
  assert.deepEqual((await app.stores())[0].advice, []);
});

test('the status advises vectors, with figures, when runs write far more than they change', async (t) => {
  const { container, run, store } = await createWorld(t);
  const write = (numbers: number[], round: number) =>
    numbers.forEach((n) => container.upsert({ id: `d${n}`, day: `${n % 3}`, round }));
  const advice = async (job = {}) =>
    (await storeStatus(await store(job))).advice.find(({ code }) => code === 'heavy-rewrites');
  write(indices(10_000), 0);
  await run();
  assert.equal(await advice(), undefined);
  write(indices(30), 1);
  await run();
  assert.match(
    (await advice())!.message,
    /wrote [\d.]+ KB to change 30 rows, which take about .*Set deletionVectors.*Synapse/,
  );
  assert.equal(await advice({ deletionVectors: true }), undefined);
});

test('advice is given only where the keys or files are at fault', () => {
  const partition = (text: string | null, rows: number, files = 1) => ({
    value: JSON.stringify([text]),
    rows,
    files,
    bytes: rows * 100,
  });
  const even = (count: number, rows: number, files = 1) =>
    Array.from({ length: count }, (_, n) => partition(`v${n}`, rows, files));
  const cases: [string, ReturnType<typeof even>, RegExp, number?][] = [
    ['k String', [], /^$/],
    ['k String', even(90, 220), /^$/],
    ['k String', [partition('big', 900), ...even(10, 10)], /^$/],
    ['k String', [partition('a', 60_000), partition('b', 40_000)], /^$/],
    ['k Date', [partition('2024-01-31', 50_000)], /^$/],
    ['k String', even(2000, 50_000), /^$/],
    ['k String', [partition('big', 90_000), ...even(10, 1000)], /^skewed-key: .*90% of the rows have the value "big"/],
    ['k Date FROM a.b', [partition(null, 50_000)], /^skewed-key: .*no value for it.*field a\.b/],
    ['k String', even(2000, 5), /^too-many-values: .*\(2,000\).*fewer values$/],
    ['k Timestamp', even(2000, 5), /^too-many-values: .*day Date FROM k$/],
    ['k String', even(10, 1000, 20), /^small-files: The 200 files .* as 10 would do/],
    ['k String', even(10, 1000, 10), /^small-files: [^]*reader\. Raise maxRecordsPerFile from 100$/, 100],
  ];
  for (const [keys, partitions, expected, maxRecordsPerFile = 1e6] of cases) {
    const advice = advise(parseKeys(keys), partitions, maxRecordsPerFile);
    assert.match(advice.map(({ code, message }) => `${code}: ${message}`).join('\n'), expected);
  }
});
