import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, before, test } from 'node:test';
import { type Azurite, startAzurite } from '../../local/dev/azurite';
import { FolderStorage } from '../../shared/storage/folder';
import { openStorage } from '../../shared/storage/open';
import { vacuum } from '../../shared/upkeep/vacuum';
import { createDesk } from '../support/command';
import { startFaultProxy } from '../support/fault-proxy';
import { startFolderFront } from '../support/folder-front';
import { createWorld } from '../support/world';

let azurite: Azurite;
before(async () => (azurite = await startAzurite()));
after(() => azurite.close());

const BYTE = Buffer.of(1);
const open = (connectionString: string, container: string) =>
  openStorage({ connection: { name: 'S', endpoint: '', connectionString }, container, path: 's' }, { settings: {} });

test('the folders directly under a prefix are named, in every kind of storage', async (t) => {
  const container = `c${randomUUID()}`;
  const front = await startFolderFront(t, azurite, container);
  for (const storage of [
    new FolderStorage(`${createDesk(t).folder}/s`),
    await open(azurite.connectionString, `c${randomUUID()}`),
    await open(front.connectionString, container),
  ]) {
    assert.deepEqual(await storage.folders(''), []);
    for (const path of ['a/x/1', 'a/y z/2', 'a/file', 'ab/3']) await storage.write(path, BYTE);
    assert.deepEqual((await storage.folders('')).sort(), ['a', 'ab']);
    assert.deepEqual((await storage.folders('a/')).sort(), ['x', 'y z']);
  }
});

test('emptied folders are removed at any depth, but not one with a file or outside the prefix', async (t) => {
  const container = `c${randomUUID()}`;
  const front = await startFolderFront(t, azurite, container);
  const storage = await open(front.connectionString, container);
  for (const path of ['runs/1/a/b/x', 'runs/2/x', 'k=1/j=1/x', 'k=1/j=2/x', 'k=2/x']) await storage.write(path, BYTE);
  for (const { path } of await storage.list('')) if (path !== 'k=1/j=2/x') await storage.remove(path);

  await storage.removeEmptyFolders!('runs/1');
  assert.deepEqual(await front.names('s/runs'), ['s/runs', 's/runs/2']);

  // Another writer fills a folder between the listing and the removal.
  const other = await open(azurite.connectionString, container);
  front.proxy.rule = async (request) => {
    if (request.method === 'DELETE' && request.url.endsWith('2') && request.url.includes('runs')) {
      await other.write('runs/2/late', BYTE);
    }
    return front.rule(request);
  };
  await storage.removeEmptyFolders!('');
  const kept = ['s', 's/k=1', 's/k=1/j=2', 's/k=1/j=2/x', 's/runs', 's/runs/2', 's/runs/2/late'];
  assert.deepEqual(await front.names(), kept);
});

test('a run leaves no working folder, and a vacuum no emptied partition', async (t) => {
  const STORE_CONTAINER = `c${randomUUID()}`;
  const front = await startFolderFront(t, azurite, STORE_CONTAINER);
  const given = { blob: front.connectionString, settings: { STORE_CONTAINER }, container: { allVersions: true } };
  const world = await createWorld(t, given);
  const named = async (pattern: RegExp) => (await front.names()).filter((name) => pattern.test(name));
  for (const day of ['gone', 'kept']) world.container.upsert({ id: day, day });
  await world.run();
  world.container.delete('gone');
  await world.run();
  assert.deepEqual(await named(/\/runs\//), []);
  assert.equal((await named(/day=\w+$/)).length, 2);

  await vacuum(await world.store(), { now: Date.now() + 30 * 86_400_000 });
  assert.deepEqual([await named(/day=gone/), (await named(/day=kept$/)).length], [[], 1]);
});

test('an account without folders is not asked about them', async (t) => {
  const { origin } = new URL(azurite.blobEndpoint);
  const proxy = await startFaultProxy(origin);
  t.after(() => proxy.close());
  const storage = await open(azurite.connectionString.replace(origin, proxy.origin), `c${randomUUID()}`);
  await storage.write('a/b', BYTE);
  await storage.list('');
  proxy.log.length = 0;
  await storage.removeEmptyFolders!('');
  assert.deepEqual(proxy.log, []);
});
