// Answers that say when they may mislead, and say nothing otherwise.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { queryHeaders } from '../../shared/query/headers';
import { ask, askRaw, refused } from '../support/ask';
import { foreignDelete, foreignOptimize } from '../support/foreign-commits';
import { createWorld, type World } from '../support/world';

const codes = async (world: World, request: object | string) =>
  (await ask(world, request)).warnings.map(({ code }) => code);
async function only(world: World, request: object | string, code: string): Promise<string> {
  const { warnings } = await ask(world, request);
  assert.deepEqual([request, warnings.map((warning) => warning.code)], [request, [code]]);
  return warnings[0].message;
}
async function silent(world: World, requests: (object | string)[]) {
  for (const request of requests) assert.deepEqual([request, await codes(world, request)], [request, []]);
}

test('a column that was read and has misfits is named, with the SQL that gets them back', async (t) => {
  const world = await createWorld(t, { container: { allVersions: true } });
  const { container } = world;
  const odd = "$it's/~";
  container.upsert({ id: 'a', day: 'mon', fee: 4, box: { kg: 1, tag: 'x' }, sizes: [1], [odd]: 1 });
  container.upsert({ id: 'b', day: 'sun', fee: 6 });
  await world.run();
  container.upsert({ id: 'c', day: 'tue', fee: '2.25', box: { kg: 'heavy' }, sizes: 'none', [odd]: '2' });
  container.upsert({ id: 'd', day: 'tue', fee: '8' });
  const total = 'SELECT sum(fee) AS total FROM c';
  assert.match(await only(world, total, 'misfits'), /^The column fee does not show up to 2 values/);
  await silent(world, [{ sql: total, fresh: false }]);
  await world.run();

  await t.test('the SQL works, and its answer has no warning', async () => {
    const recovered = async (column: string) => {
      const [, sql] = /write (coalesce.*?)(?:;|$)/.exec(await only(world, `SELECT ${column} FROM c`, 'misfits'))!;
      const { rows, warnings } = await ask(world, `SELECT list(${sql} ORDER BY id) AS found FROM c`);
      assert.deepEqual(warnings, []);
      return rows[0].found;
    };
    assert.match(await only(world, total, 'misfits'), /^The column fee does not show 2 values, which are in _rescued/);
    assert.deepEqual(await recovered('fee'), [4, 6, 2.25, 8]);
    assert.deepEqual(await recovered('sizes'), ['[1]', null, 'none', null]);
    assert.deepEqual(await recovered(`"${odd}"`), [1, null, 2, null]);
  });

  await t.test('however the column is read', async () => {
    for (const sql of [
      'SELECT id FROM c AS o WHERE o.FEE > 7',
      'SELECT box FROM c',
      'SELECT box.* FROM c',
      'SELECT c.box.kg FROM c',
      'SELECT max(fee) FROM (FROM c)',
      `SELECT * EXCLUDE (box, sizes, "${odd}") FROM c`,
    ]) {
      await only(world, sql, 'misfits');
    }
    assert.equal((await codes(world, {})).length, 4);
    assert.equal((await codes(world, 'SELECT to_json(c) FROM c')).length, 4);
  });

  await t.test('other columns and other partitions have none', () =>
    silent(world, [
      'SELECT count(*), max(id) FROM c',
      'SELECT box.tag FROM c',
      'SELECT id FROM (SELECT * FROM c)',
      "SELECT sum(fee) FROM c WHERE day = 'mon'",
      'DESCRIBE c',
    ]),
  );

  await t.test('other formats carry it beside the rows', async () => {
    const { text, warnings } = await askRaw(world, { sql: total, format: 'csv' });
    assert.deepEqual([text, warnings.map(({ code }) => code)], ['total\r\n10\r\n', ['misfits']]);
  });
});

test('a value that its column shows in another spelling is no misfit, but a key that does not cast is', async (t) => {
  const job = { keys: 'day Date', schema: 'sent Timestamp' };
  const world = await createWorld(t, { job, container: { allVersions: true } });
  world.container.upsert({ id: 'a', day: '2025-03-09T10:00', sent: '2025-03-09T10:00:00+01:00' });
  await silent(world, [{}]);
  await world.run();
  await silent(world, [{}]);
  world.container.upsert({ id: 'b', day: 'soon' });
  await world.run();
  assert.match(await only(world, { filter: "day = '2025-03-09'" }, 'misfits'), /column day does not show 1 value/);
});

test('misfits that the log does not name are counted in the data', async (t) => {
  const world = await createWorld(t, { container: { allVersions: true } });
  const fields = (value: unknown) => Object.fromEntries(Array.from({ length: 25 }, (_, n) => [`f${n}`, value]));
  world.container.upsert({ id: 'a', day: 'mon', ...fields(1), rare: { n: 1 }, sound: 1 });
  await world.run();
  world.container.upsert({ id: 'b', day: 'mon', ...fields('x'), rare: { n: 'x' } });
  world.container.upsert({ id: 'c', day: 'mon', ...fields('x'), rare: {} });
  await world.run();
  assert.match(await only(world, 'SELECT rare FROM c', 'misfits'), /column rare\.n does not show 1 value/);
  await silent(world, ['SELECT sound FROM c']);
  assert.match((await ask(world, {})).warnings.at(-1)!.message, /^Further columns .* and 1 more$/);
});

test('an empty list in an older row shows once the tail gives it a column, or the answer says why not', async (t) => {
  const world = await createWorld(t, { container: { allVersions: true } });
  world.container.upsert({ id: 'a', day: 'mon', labels: [], box: { kg: 1, seals: [] } });
  await world.run();
  world.container.upsert({ id: 'b', day: 'mon', labels: ['x'], box: { seals: [7] } });
  const { rows, warnings } = await ask(world, 'SELECT labels, box.kg FROM c ORDER BY id');
  assert.deepEqual([rows.map((row) => row.labels), warnings], [[[], ['x']], []]);
  assert.match(await only(world, 'SELECT box FROM c', 'new-column'), /in box\.seals, they show null/);
  await world.run();
  await silent(world, [{}]);
});

test("after another engine's OPTIMIZE misfits are still told, and after its DELETE the answer is doubted", async (t) => {
  const world = await createWorld(t, { container: { allVersions: true } });
  for (const [id, n] of Object.entries({ a: 1, b: 2, c: 'three' })) world.container.upsert({ id, day: 'mon', n });
  const { store } = await world.run();
  await foreignOptimize(store);
  assert.deepEqual([await codes(world, { columns: 'n' }), await codes(world, { columns: 'id' })], [['misfits'], []]);

  await foreignDelete(store);
  await refused(ask(world, {}), 'needs-rebuild', /Another engine changed the table's rows/);
  const { rows, warnings } = await ask(world, { columns: 'id', fresh: false });
  assert.deepEqual([rows.length, warnings.map(({ code }) => code)], [2, ['foreign-change']]);
  await world.run({}, { rebuild: true });
  assert.deepEqual(await codes(world, { columns: 'id', fresh: false }), []);
});

test("a fresh answer carries the source's warnings", async (t) => {
  const world = await createWorld(t);
  world.container.upsert({ id: 'a', day: 'mon' });
  await world.run();
  assert.match((await ask(world, {})).warnings[0].message, /Deleted documents stay in the table/);
  assert.deepEqual((await ask(world, { deletes: 'ignore' })).warnings, []);
});

test('SQL that means something else in DuckDB', async (t) => {
  const job = { schema: 'raw Json, stock Map<String, Int>' };
  const world = await createWorld(t, { job, container: { allVersions: true } });
  const [east, utc] = ['2025-03-09T01:15:00.5+09:00', '2025-03-09T01:15:00+00:00'];
  const stops = [{ seen: east, gate: 1 }, { Gate: 2 }];
  world.container.upsert({ id: 'a', day: 'mon', owner: 'x', sent: east, read: utc, tags: ['t'], stops, o: { k: 'v' } });
  world.container.upsert({ id: 'b', day: 'tue', Owner: 'y', sent: utc, raw: [{ kind: 'k' }], stock: { tea: 3 } });
  await world.run();

  await t.test('a twin that differs only in case', async () => {
    const message = await only(world, { filter: "Owner = 'y'", columns: 'id' }, 'case-twin');
    assert.match(message, /owner holds "owner", and Owner_1 holds "Owner"/);
    const both = await ask(world, { filter: `${/write (.*)/.exec(message)![1]} = 'y'`, columns: 'id' });
    assert.deepEqual([both.ids, both.warnings], [['b'], []]);
    assert.match(await only(world, 'SELECT s.gate FROM c, unnest(stops) t(s)', 'case-twin'), /stops\.Gate_1/);
    await silent(world, [{}, 'SELECT stops FROM c']);
  });

  await t.test('a list index of 0', async () => {
    for (const item of ['tags[0]', 'stops[0].seen', 'list_extract(tags, 0)', "split(id, '-')[0]"]) {
      assert.match(await only(world, `SELECT ${item} FROM c`, 'index-zero'), /Write \[1\]/);
    }
    await silent(world, ['SELECT tags[1], tags[0:1], to_json(tags)[0], (id::JSON)[0] FROM c WHERE false']);
  });

  await t.test('a column of JSON text is no list, and a map is read by name', async () => {
    assert.match(await only(world, 'SELECT raw[0] FROM c', 'index-zero'), /^raw holds JSON text.* ->> 0/);
    const { rows } = await ask(world, "SELECT raw ->> 0 AS first, stock['tea'] AS tea FROM c WHERE id = 'b'");
    assert.deepEqual(rows, [{ first: '{"kind":"k"}', tea: 3 }]);
  });

  await t.test('an offset that a cast drops', async () => {
    const message = await only(world, 'SELECT CAST(sent AS timestamp) FROM c', 'offset-dropped');
    assert.match(message, /"2025-03-09T01:15:00\.5\+09:00" in sent\. Cast to TIMESTAMPTZ/);
    await only(world, 'SELECT s.seen::DATETIME FROM c, unnest(stops) t(s)', 'offset-dropped');
    await only(world, `SELECT TIMESTAMP '${east}'`, 'offset-dropped');
    await silent(world, [
      'SELECT read::TIMESTAMP, sent::TIMESTAMPTZ, sent::TIMESTAMPTZ::TIMESTAMP FROM c',
      "SELECT sent::TIMESTAMP FROM c WHERE day = 'tue'",
    ]);
  });

  await t.test("T-SQL's JSON_VALUE and [name]", async () => {
    await only(world, "SELECT id FROM c WHERE JSON_VALUE(o, '$.k') = '\"v\"'", 'json-value');
    assert.match(await only(world, "SELECT 'é', [id] FROM c", 'bracketed-name'), /write "id"$/);
    await silent(world, ["SELECT [id, day], ['id'], list_value(id), o ->> 'k' FROM c"]);
  });
});

test('in a header, warnings are printable ASCII of a bounded size', () => {
  const stats = { version: 0, filesRead: 0, filesTotal: 0, bytesRead: 0, tailDocuments: 0 };
  const header = (warnings: { code: string; message: string }[]) =>
    new Headers(queryHeaders({ stats, warnings })).get('x-query-warnings');
  const warning = { code: 'misfits', message: 'The column "名前\r\nSet-Cookie: 😀\x7f"' };
  assert.equal(header([]), null);
  assert.match(header([warning])!, /^[ -~]+$/);
  assert.deepEqual(JSON.parse(header([warning])!), [warning]);

  const many = header(Array(200).fill(warning))!;
  const entries = JSON.parse(many);
  assert.ok(many.length <= 4000 && entries.length > 10);
  assert.match(entries.at(-1).message, new RegExp(`^${201 - entries.length} more`));
});
