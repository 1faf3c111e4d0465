import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startAzurite } from '../../local/dev/azurite';
import { indices } from '../../shared/collections';
import { documentWorld } from '../support/document-world';
import { assertTableEquals, readTable } from '../support/read-table';
import { createWorld } from '../support/world';

process.env.TZ = 'Pacific/Chatham';

const each = (name: string, values: unknown[]) => values.map((value) => ({ [name]: value }));

test('new fields, nested ones too, become columns without touching old files', async (t) => {
  const { load } = await documentWorld(t);
  await load([{ at: { city: 'Oslo' }, items: [{ sku: 'a' }], nothing: null }]);
  const { types, report } = await load([{ at: { zip: 1 }, items: [{ n: 2 }], nothing: true }]);
  assert.deepEqual(
    [types.at, types.items, types.nothing],
    ['struct<city:string,zip:long>', 'array<struct<sku:string,n:long>>', 'boolean'],
  );
  assert.equal(report.filesRemoved, 0);
  await load([{ id: '1', at: { city: 'Bergen', zip: 2 } }]);
});

test('a fraction turns a long column double, by rewriting the files that have it', async (t) => {
  const { load } = await documentWorld(t);
  await load([{ day: 'before' }]);
  const exact = await load([
    { n: 2n ** 63n - 1n, in: { list: [1] } },
    { day: 'y', n: 2 },
  ]);
  assert.deepEqual([exact.types.n, exact.column('n')], ['long', [null, 2n ** 63n - 1n, 2]]);
  const { types, column, report } = await load([{ day: 'z', n: 0.5, in: { list: [0.5] } }]);
  assert.deepEqual([types.n, types.in, report.filesRemoved], ['double', 'struct<list:array<double>>', 2]);
  assert.deepEqual(column('_rescued'), [null, '{"n":9223372036854775807}', null, null]);
});

test('types that conflict between slices end the same for any number of slices, merged or not', async (t) => {
  const { load, options, container } = await documentWorld(t);
  const values = [1, 2, 'x', 0.5, { a: 1 }, [true], 3];
  for (const n of indices(28)) container.upsert({ id: `${n}`, day: 'x', v: values[n % 7], [n % 2 ? 'a b' : 'A_b']: n });
  const results = [];
  for (const [shufflePartitions, merge] of [
    [2, false],
    [16, false],
    [16, true],
  ]) {
    const job = { shufflePartitions, merge, basePath: `${options.basePath}/${results.length}` };
    const { schema, types, column, report } = await load([], job);
    assert.deepEqual([types.v, report.rescued], ['double', { v: 12 }]);
    results.push([schema, column('v'), column('A_b'), column('a_b_1'), column('_rescued')]);
  }
  assert.deepEqual(results.slice(1), [results[0], results[0]]);
});

test('a column keeps its type against later runs, and the report counts what is rescued', async (t) => {
  const { load } = await documentWorld(t);
  await load([{ n: 1, text: 'a', at: { city: 'Oslo' } }]);
  const { column, report } = await load([
    { n: 'one', text: 2, at: { city: [] } },
    { n: 'two', text: true, at: 3 },
  ]);
  assert.deepEqual(
    [column('n'), column('text')],
    [
      [1, null, null],
      ['a', '2', 'true'],
    ],
  );
  assert.deepEqual(report.rescued, { n: 2, text: 2, at: 1, 'at.city': 1 });
});

test('the schema option pins types, of an existing column too', async (t) => {
  const { load } = await documentWorld(t);
  const schema = 'at Timestamp, price Decimal(6,2)';
  await load([{ at: '2024-01-31T08:00:00.000Z', price: 1.25, zip: 150 }], { schema });
  const { types, column } = await load([{ at: 'never', zip: '0150' }], { schema: `${schema}, zip String` });
  assert.deepEqual([types.at, types.price, types.zip], ['timestamp', 'decimal(6,2)', 'string']);
  assert.deepEqual(
    [column('at'), column('zip')],
    [
      ['2024-01-31T08:00:00.000Z', null],
      ['150', '0150'],
    ],
  );
  assert.equal((await load([], { schema: `${schema}, zip Int` })).types.zip, 'integer');
});

for (const merge of [false, true]) {
  test(`awkward documents come back, also after their files are rewritten (merge ${merge})`, async (t) => {
    const { load, run, store, container } = await documentWorld(t, { job: { merge, shufflePartitions: 3 } });
    const nest = (wrap: (inner: unknown) => unknown) => indices(127).reduce<unknown>(wrap, 1);
    const { types } = await load([
      { plain: 1 },
      {
        object: {},
        array: [],
        nothing: null,
        nulls: [null],
        mixed: [1, 'x', [2], { a: null }],
        grid: [[1], [], [[2]]],
      },
      { big: 'é'.repeat(1e6) },
      { objects: nest((inner) => ({ n: 1, inner })), arrays: nest((inner) => [inner]) },
      JSON.parse('{"__proto__":{"a":1},"constructor":2,"_rescued":3,"_key":4,"ID":5,"Day":6,"a,b":7,"":8}'),
    ]);
    assert.deepEqual([types._rescued_1, types._key_1, types.ID_1, types.Day_1, types.a_b], Array(5).fill('long'));
    await load([{ id: '0', plain: 0.5, object: { a: 1 }, array: [1] }]);
    await run({}, { kind: 'compact' });
    await assertTableEquals(store(), container);
  });
}

test('an object used as a map with endless keys leaves room for other fields', async (t) => {
  const { load } = await documentWorld(t, { job: { merge: true } });
  const visits = (from: number) =>
    each(
      'by',
      indices(30).map((n) => Object.fromEntries(indices(50).map((k) => [`u${from + n}-${k}`, k]))),
    );
  const first = await load(visits(0));
  const { types } = await load([...visits(100), { late: 1 }]);
  assert.deepEqual([types.by, types.late], [first.types.by, 'long']);
});

test('several key definitions share a base path: composite, nested, and dates in UTC', async (t) => {
  const { load, container } = await documentWorld(t);
  container.upsert({ id: '0', at: { city: 'Oslo' }, createdAt: '2024-01-31 23:30:00', n: 1 }, { ts: 1706745599 });
  const stores = new Set();
  for (const [keys, values] of Object.entries({
    'city String FROM at.city, N Int': { city: 'Oslo', N: '1' },
    'day Date FROM createdAt': { day: '2024-01-31' },
    'createdAt Timestamp': { createdAt: '2024-01-31T23:30:00.000000Z' },
    'day Date FROM _ts': { day: '2024-01-31' },
    '_ts Timestamp': { _ts: '2024-01-31T23:59:59.000000Z' },
    '_ts Date': { _ts: '2024-01-31' },
    'id String': { id: '0' },
  })) {
    const { files, metadata, report } = await load([], { keys });
    assert.deepEqual([files[0].partitionValues, metadata.partitionColumns], [values, Object.keys(values)]);
    stores.add(report.store);
  }
  assert.equal(stores.size, 7);
});

test('missing, null, empty and uncastable keys share the null partition, with the original kept', async (t) => {
  const { load } = await documentWorld(t, { job: { keys: 'day Date', merge: true } });
  const { files, report } = await load(each('day', ['2024-01-31', undefined, null, '', '2024-02-30', 5, { a: 1 }]));
  const nulls = files.find((file) => file.partitionValues.day === null)!;
  assert.match(nulls.path, /^day=__HIVE_DEFAULT_PARTITION__\//);
  assert.deepEqual([files.length, nulls.rows.length, report.rescued], [2, 6, { day: 4 }]);
});

for (const place of ['a folder', 'Blob storage']) {
  test(`any text is a partition value, in ${place}`, async (t) => {
    const azurite = place === 'a folder' ? undefined : await startAzurite();
    const { load } = await documentWorld(t, { blob: azurite?.connectionString });
    t.after(() => azurite?.close());
    const texts = [
      'a/b',
      '../../up',
      '..',
      '%',
      '%2F',
      'dot.',
      ' ',
      '\\',
      '\0\n\x81',
      'a+b#c?',
      'A',
      'a',
      '日本😀',
      'null',
    ];
    texts.push('__HIVE_DEFAULT_PARTITION__', 'x'.repeat(2000), `${'x'.repeat(1999)}y`, '日'.repeat(2000));
    assert.deepEqual((await load(each('day', texts))).column('day'), texts);
    const moved = await load(texts.map((_, n) => ({ id: String(n), day: texts.at(n - 1) })));
    assert.equal(moved.report.filesRemoved, texts.length);
  });
}

test("gremlin: a vertex's properties are plain columns that can be keys, and an edge keeps its ends", async (t) => {
  const world = await createWorld(t, {
    job: { api: 'gremlin', keys: 'city String' },
    container: { partitionKey: '/pk' },
  });
  const bag = (...values: unknown[]) => values.map((_value, n) => ({ id: `p${n}`, _value, _meta: {} }));
  const ends = { _vertexId: 'a', _vertexLabel: 'sensor', _sink: 'b', _sinkLabel: 'sensor', _sinkPartition: 2 };
  const edge = { id: 'e', pk: 1, label: 'feeds', _isEdge: true, since: 2020, ...ends };
  const height = [{ id: 'p', _value: 3, _meta: { unit: 'm' } }];
  world.container.upsert({ id: 'a', pk: 1, label: 'sensor', city: bag('Oslo'), tags: bag('x', 'y') });
  world.container.upsert({ id: 'b', pk: 2, label: 'sensor', city: bag('Bergen'), height });
  world.container.upsert(edge);
  await world.run();
  await assertTableEquals(world.store(), [
    { id: 'a', pk: 1, label: 'sensor', city: 'Oslo', tags: ['x', 'y'] },
    { id: 'b', pk: 2, label: 'sensor', city: 'Bergen', height: 3, _meta: { height: { unit: 'm' } } },
    edge,
  ]);
  world.container.upsert({ id: 'a', pk: 1, label: 'sensor', city: bag('Bodø') });
  await world.run();
  const { rows } = await readTable(world.store());
  assert.deepEqual(rows.map((row) => `${row.id} ${row.city} ${row._rescued}`).sort(), [
    'a Bodø null',
    'b Bergen null',
    'e null null',
  ]);
});
