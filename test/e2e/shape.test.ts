import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { indices } from '../../shared/collections';
import { ask } from '../support/ask';
import { documentWorld } from '../support/document-world';
import { readTable } from '../support/read-table';
import type { WorldOptions } from '../support/world';

/** With deletes in the feed, and with the report's fields beside the table's. */
async function setUp(t: TestContext, options: WorldOptions = {}) {
  const world = await documentWorld(t, { container: { allVersions: true }, ...options });
  const load = async (documents: object[], job = {}) => {
    const { report, ...table } = await world.load(documents, job);
    return { ...table, ...report, said: report.warnings.join('\n') };
  };
  return { world, add: world.add, load };
}

test('another spelling and an empty list are rescued, but are no misfits', async (t) => {
  const { load } = await setUp(t, { job: { schema: 'sent Timestamp' } });
  const { rescued, misfits, schemaChanges, warnings } = await load([
    { sent: '2024-03-05T14:07:00Z', parts: [{ n: 1, notes: [] }], labels: [] },
    { sent: 'soon' },
  ]);
  assert.deepEqual(
    [rescued, misfits, schemaChanges, warnings],
    [{ sent: 2, labels: 1, parts: 1 }, { sent: 1 }, [], []],
  );
});

for (const deletionVectors of [false, true]) {
  test(`a rescued value lands in a column that comes later, or is pinned later (vectors ${deletionVectors})`, async (t) => {
    const { load } = await setUp(t, { job: { deletionVectors } });
    await load([
      { cost: 10, labels: [], parts: [{ n: 1, notes: [] }] },
      { day: 'plain', cost: 1 },
      { day: 'other', cost: 2, empty: {} },
    ]);
    const grown = await load([
      { day: 'y', cost: '20.50', labels: ['a'], parts: [{ notes: ['b'] }] },
      { day: 'y', cost: 3, labels: [] },
    ]);
    assert.deepEqual(grown.column('labels'), [[], null, null, ['a'], []]);
    assert.deepEqual(grown.column('parts')[0], [{ n: 1, notes: [] }]);
    assert.deepEqual([grown.column('_rescued')[0], grown.filesRemoved, grown.misfits], [null, 1, { cost: 1 }]);
    assert.deepEqual(grown.schemaChanges, [
      { column: 'parts.notes', to: 'Array<String>' },
      { column: 'labels', to: 'Array<String>' },
    ]);
    assert.deepEqual((await load([{ day: 'z', cost: 0.5 }])).schemaChanges, [
      { column: 'cost', from: 'Long', to: 'Double' },
    ]);
    const pinned = await load([], { schema: 'cost Double' });
    assert.deepEqual([pinned.column('cost'), pinned.filesRemoved], [[10, 1, 2, 20.5, 3, 0.5], 1]);
    assert.ok(pinned.files.every((file) => (file.tags?.misfits ?? '{}') === '{}'));
  });
}

test('a value lands in its column also where a file has too many rescued fields to name', async (t) => {
  const { load } = await setUp(t);
  const empties = Object.fromEntries(indices(30).map((n) => [`f${n}`, []]));
  await load([
    { ...empties, z: [] },
    { day: 'without', ...empties },
  ]);
  const { column, filesRemoved } = await load([{ day: 'y', z: [1] }]);
  assert.deepEqual([column('z'), filesRemoved], [[[], null, [1]], 1]);
});

test('an object that would use up the columns is taken for a map, and its pin can be pasted', async (t) => {
  const { load, world } = await setUp(t, { job: { shufflePartitions: 3 } });
  const first = await load(indices(350).map((n) => ({ votes: { [`u${n}`]: { up: true, at: 'x', weight: n } } })));
  assert.deepEqual([first.types.votes, first.rescued], ['string', {}]);
  const [, pin] = /"votes" would have used up .* taken for a map .* schema: (.*)/.exec(first.said)!;
  assert.equal(pin, 'votes Map<String, Struct<up: Boolean, at: String, weight: Long>>');
  const later = await load([{ sum: 5, votes: { new: { weight: 1 } } }]);
  assert.deepEqual([later.column('sum').at(-1), later.warnings], [5, []]);
  assert.deepEqual((await load([], { schema: pin })).schemaChanges, [
    { column: 'votes', from: 'Json', to: pin.slice(6) },
  ]);
  assert.deepEqual((await ask(world, "SELECT max(votes['u7'].weight) AS w FROM c")).rows, [{ w: 7 }]);
});

test('an object that grows over many runs gets advice, stops, and loses nothing by the pin', async (t) => {
  const { load } = await setUp(t);
  const visits = (from: number) => [{ by: Object.fromEntries(indices(400).map((n) => [`u${from + n}`, n])) }];
  assert.match((await load(visits(0))).said, /"by" has 400 of the table's 1,000 columns\. .*: by Map<String, Long>$/);
  assert.match((await load(visits(400))).said, /"by" has 744 .* has stopped growing/);
  const { types, warnings } = await load([{ late: 1 }]);
  assert.deepEqual([types.late, warnings], ['long', []]);
  assert.deepEqual((await load([], { schema: 'by Map<String, Long>' })).column('_rescued'), [null, null, null]);
});

test('a fresh query shows Json, maps and paths as the next run does', async (t) => {
  const schema = 'area.outline Json, stock Map<String, Int>, lines.due Date';
  const { load, add, world } = await setUp(t, { job: { schema } });
  await load([{ area: { kind: 'dot' }, stock: { a: 1 } }]);
  add([
    { area: { outline: [1.5, 2] }, stock: {} },
    { area: { outline: [[[0, 1]]] }, lines: [{ due: '2024/03/05' }] },
  ]);
  const sql = "SELECT area.outline, stock, stock['a'] AS a, lines[1].due AS due FROM c ORDER BY id";
  const fresh = (await ask(world, sql)).rows;
  assert.deepEqual(fresh, [
    { outline: null, stock: { a: 1 }, a: 1, due: null },
    { outline: '[1.5,2]', stock: {}, a: null, due: null },
    { outline: '[[[0,1]]]', stock: null, a: null, due: '2024-03-05' },
  ]);
  assert.deepEqual((await load([])).misfits, {});
  assert.deepEqual((await ask(world, { sql, fresh: false })).rows, fresh);
  assert.deepEqual((await ask(world, { filter: "area.outline = '[1.5,2]'" })).ids, ['1']);
});

test('a name in schema that no document has gets a warning with the nearest field', async (t) => {
  const { load } = await setUp(t);
  const documents = [{ total: 1, note: null, buyer: { zip: 1 }, lines: [{ price: 1 }] }];
  const schema = 'TOTAL Long, note String, lines.price Double, totl Long, buyer Struct<zpi: String>, zip Int';
  assert.deepEqual((await load(documents, { schema })).warnings, [
    'schema: no document has the field "totl". The nearest field is total',
    'schema: no document has the field "buyer.zpi". The nearest field is buyer.zip',
    'schema: no document has the field "zip". The nearest field is buyer.zip',
  ]);
  const { warnings } = await load([{}], { schema: `${schema}, lines.prize Int` });
  assert.deepEqual(warnings, ['schema: no document has the field "lines.prize". The nearest field is lines.price']);
});

test("the fields nearest to a missing key are the user's own, spelt as keys takes them", async (t) => {
  const { add, world } = await setUp(t);
  add([{ 'Order Date': 'x', customerNumber: 1, lines: [{ sku: 'a' }] }]);
  const refusal = (keys: string) => world.run({ keys }).then(String, (error) => error.message);
  assert.match(await refusal('ts String'), /The nearest fields are id, day, lines, `Order Date`, customerNumber$/);
  assert.match(await refusal('sku String FROM lines.sku'), /inside an array, where a key cannot be/);
});

test('Gremlin data without api gets a hint, and a property with several values a pin that makes lists', async (t) => {
  const { world } = await setUp(t, { job: { keys: 'label String', deletes: 'ignore' } });
  const bag = (...values: string[]) => values.map((_value, n) => ({ id: `p${n}`, _value }));
  [bag('red'), bag('red', 'blue'), bag('green')].forEach((colour, n) =>
    world.container.upsert({ id: `${n}`, label: 'car', colour }),
  );
  assert.match((await world.run()).warnings.join(), /look like Gremlin's vertices: "colour".*set api to gremlin/);
  assert.match(
    (await world.run({ keys: 'colour String' })).warnings.join(),
    /null in every row: 3 values.*set api to gremlin/,
  );
  const flat = await world.run({ api: 'gremlin' }, { rebuild: true });
  assert.deepEqual(flat.misfits, { colour: 1 });
  assert.match(flat.warnings.join(), /pin it in schema: colour Array<String>$/);
  assert.deepEqual((await world.run({ api: 'gremlin', schema: 'colour Array<String>' })).warnings, []);
  const { rows } = await readTable(world.store());
  assert.deepEqual(
    rows.toSorted((a, b) => a.id - b.id).map((row) => row.colour),
    [['red'], ['red', 'blue'], ['green']],
  );
});
