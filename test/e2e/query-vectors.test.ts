// Queries on a table with deletion vectors.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ask, refused } from '../support/ask';
import { readLog } from '../support/read-table';
import { createWorld } from '../support/world';

test('rows in a deletion vector are in no answer', async (t) => {
  const world = await createWorld(t, { job: { deletionVectors: true, merge: true }, container: { allVersions: true } });
  const { container } = world;
  // More rows than DuckDB scans at a time, and a field with the name of its row counter.
  const order = (n: number) => ({ id: `o${n}`, day: n % 10 ? 'mon' : 'tue', n, file_row_number: 0 });
  const numbers = Array.from({ length: 5000 }, (_, n) => n);
  for (const n of numbers) container.upsert(order(n));
  await world.run();
  const gone = numbers.filter((n) => n % 10 > 0 && (n < 10 || n % 97 === 0 || n > 4990));
  for (const n of gone) container.delete(`o${n}`);
  container.upsert({ ...order(11), n: -11 });
  const { store } = await world.run();
  const marked = (await readLog(store)).adds.map((add: any) => add.deletionVector?.cardinality ?? 0);
  assert.deepEqual(marked.sort(), [0, 0, gone.length + 1]);
  const live = numbers.filter((n) => !gone.includes(n)).map((n) => (n === 11 ? -11 : n));
  const found = async (request: object) =>
    (await ask(world, { columns: 'n', ...request })).rows.map((row) => row.n).sort((a, b) => a - b);
  live.sort((a, b) => a - b);

  assert.deepEqual(await found({}), live);
  assert.deepEqual(await found({ filter: "day = 'mon' AND n BETWEEN 0 AND 13", fresh: false }), [12, 13]);
  assert.deepEqual(await found({ filter: 'n > 4988' }), [4989, 4990]);
  assert.deepEqual((await ask(world, 'SELECT count(*) AS n FROM c')).rows, [{ n: live.length }]);
  assert.equal((await found({ filter: "day = 'mon'", limit: 4500 - gone.length })).length, 4500 - gone.length);
  container.upsert(order(1));
  container.delete('o12');
  assert.deepEqual(await found({ filter: 'n BETWEEN 1 AND 13' }), [1, 10, 13]);

  const path = join(
    store,
    readdirSync(store).find((name) => name.startsWith('deletion_vector_'))!,
  );
  const bytes = readFileSync(path);
  rmSync(path);
  await refused(ask(world, {}, { coldCache: true }), 'damaged', /deletion_vector_.* is missing/);
  writeFileSync(path, bytes);
  assert.equal((await found({ fresh: false })).length, live.length);
});
