import assert from 'node:assert/strict';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { startAzurite } from '../../local/dev/azurite';
import { sum } from '../../shared/collections';
import { loadSnapshot } from '../../shared/delta/snapshot';
import { FileCache } from '../../shared/query/file-cache';
import { scratchPath } from '../../shared/query/scratch';
import { ask, refused } from '../support/ask';
import { startFaultProxy } from '../support/fault-proxy';
import { createWorld } from '../support/world';

test('files from Blob storage', async (t) => {
  const azurite = await startAzurite();
  t.after(() => azurite.close());
  const { origin } = new URL(azurite.blobEndpoint);
  const proxy = await startFaultProxy(origin);
  const world = await createWorld(t, { blob: azurite.connectionString.replace(origin, proxy.origin) });
  t.after(() => proxy.close());
  for (const day of ['a', 'b', 'c', 'd']) world.container.upsert({ id: day, day });
  await world.run();
  const store = await world.store();
  const files = [...(await loadSnapshot(store.storage))!.files.values()].sort((x, y) => x.path.localeCompare(y.path));
  const [a, b, c] = files;
  const folder = dirname(scratchPath());
  const onDisk = () => sum(readdirSync(folder), (name) => statSync(join(folder, name)).size);
  /** The days whose files were fetched since the last call. */
  const fetched = () =>
    proxy.log
      .splice(0)
      .flatMap(({ url }) => /day(?:=|%3D)(\w)/.exec(url)?.[1] ?? [])
      .sort()
      .join('');
  const { signal } = new AbortController();
  fetched();

  await t.test('the cache stays within its size, and drops the least recently used', async () => {
    const capacity = 2.5 * a.size;
    const cache = new FileCache(capacity);
    for (const file of [a, b, a, c, a, b]) {
      await cache.using(store, [file], signal, async () => assert.ok(onDisk() <= capacity));
    }
    assert.equal(fetched(), 'abbc');

    // A query waits for room rather than take a file from under another.
    const order: string[] = [];
    let waiting: Promise<unknown> | undefined;
    await cache.using(store, [a, b], signal, async (paths) => {
      waiting = cache.using(store, [c], signal, async () => order.push('second'));
      await cache.using(store, [a], signal, async () => order.push('shared'));
      assert.ok(paths.every(existsSync));
      order.push('first');
    });
    await waiting;
    assert.deepEqual([order, fetched()], [['shared', 'first', 'second'], 'c']);
    await cache.clear();
    assert.equal(onDisk(), 0);
  });

  await t.test('only what survives pruning is fetched, once, and nothing is written', async () => {
    assert.deepEqual((await ask(world, { filter: "day = 'b'" })).ids, ['b']);
    assert.deepEqual([...new Set(proxy.log.map(({ method }) => method))], ['GET']);
    assert.equal(fetched(), 'b');
    const answers = await Promise.all([1, 2, 3].map(() => ask(world, { filter: "day < 'd'" })));
    assert.deepEqual([answers.map(({ ids }) => ids.join('')), fetched()], [['abc', 'abc', 'abc'], 'ac']);
    await ask(world, { limit: 1 }, { coldCache: true });
    assert.equal(fetched().length, 1);
  });

  await t.test('a mistake, or a scan past the limit, is refused before anything is fetched', async () => {
    const switches = { coldCache: true, limits: { scanBytes: 2.5 * a.size } };
    await refused(ask(world, {}, switches), 'limit', /would fetch .* in 4 files, past the limit of .*Filter on day/);
    await refused(ask(world, { filter: 'dya IS NULL' }, switches), 'invalid', /did you mean day/);
    assert.equal(fetched(), '');
    assert.equal((await ask(world, { limit: 2 }, switches)).rows.length, 2);
    await refused(ask(world, { limit: 3 }, switches), 'limit', /would fetch/);
  });

  await t.test('a failed fetch is reported and not remembered, and the tail leaves no file behind', async () => {
    world.container.upsert({ id: 'e', day: 'a' });
    proxy.rule = ({ url }) => (url.includes('.parquet') ? { status: 403 } : undefined);
    await refused(ask(world, { filter: "day = 'a'" }, { coldCache: true }), 'denied', /./);
    proxy.rule = undefined;
    assert.deepEqual((await ask(world, { filter: "day = 'a'" })).ids, ['a', 'e']);
    assert.equal(onDisk(), a.size);
  });
});

test('a store that was removed and made again is not answered from memory', async (t) => {
  const world = await createWorld(t, { container: { allVersions: true } });
  world.container.upsert({ id: 'a', day: 'mon' });
  const { store } = await world.run();
  assert.deepEqual((await ask(world, {})).ids, ['a']);
  rmSync(store, { recursive: true });
  world.container.delete('a');
  world.container.upsert({ id: 'b', day: 'tue' });
  await world.run();
  assert.deepEqual((await ask(world, { fresh: false })).ids, ['b']);
});
