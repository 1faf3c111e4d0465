import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { type ContainerOptions, startStandIn } from '../../local/dev/cosmos/stand-in';
import { indices } from '../../shared/collections';
import type { Environment } from '../../shared/environment';
import { changeReader } from '../../shared/sources/cosmos/change';
import type { Change, SourceOptions } from '../../shared/sources/source';
import { Feed } from '../../shared/sources/cosmos/feed';
import { cutRange, WHOLE_SPACE } from '../../shared/sources/cosmos/hash-space';
import { BEGINNING, type FeedMode, fuse, isComplete, type Position } from '../../shared/sources/cosmos/position';
import { parseJob } from '../../shared/job/job';
import { type Fault, startFaultProxy } from '../support/fault-proxy';
import { startTlsFront } from '../support/tls-front';

async function setUp(t: TestContext, options: ContainerOptions = {}, count = 60, tuning = {}) {
  const cosmos = await startStandIn();
  const proxy = await startFaultProxy(cosmos.endpoint);
  t.after(() => Promise.all([cosmos.close(), proxy.close()]));
  const container = cosmos.createContainer('db', 'items', options);
  const ids = indices(count).map((n) => `d${n}`);
  for (const id of ids) container.upsert({ id, tenant: `t-${id}` });
  ids.sort();
  const environment: Environment = {
    settings: { Cosmos: `AccountEndpoint=${proxy.origin};AccountKey=${cosmos.key};Database=db` },
    allowFolders: true,
    tuning: { retryDelayMs: 1, pageSize: 10, ...tuning },
  };
  const open = (job = {}, feedOptions?: SourceOptions) =>
    new Feed(
      parseJob({ container: 'items', keys: 'a String', basePath: './x', ...job }, environment),
      environment,
      feedOptions,
    );
  const feed = open();
  const drain = async (from: Position[] = [BEGINNING], mode: FeedMode = 'latest', reader = feed) => {
    const changesIn = changeReader({ partitionKeyPaths: [options.partitionKey ?? '/id'].flat(), api: 'nosql' }, mode);
    const [changes, ends]: [Change[], Position[]] = [[], []];
    for await (const { body, position } of reader.read(from, mode)) {
      if (body) changes.push(...changesIn(body));
      else ends.push(position);
    }
    return { changes, ids: changes.map((change) => change.id).sort(), ends: fuse(ends) };
  };
  /** Answers the nth request whose path ends in `resource`, counted from 1, with its fault. */
  const inject = (resource: string, faultAt: (n: number) => Fault | undefined) => {
    let n = 0;
    proxy.rule = ({ url }) => (url.endsWith(resource) ? faultAt(++n) : undefined);
  };
  const onRequest = (at: number, act: () => void) => {
    let n = 0;
    cosmos.onFeedRequest = () => void (++n === at && act());
  };
  return { cosmos, proxy, container, ids, environment, open, feed, drain, inject, onRequest };
}

const gone = (substatus: number): Fault => ({ status: 410, headers: { 'x-ms-substatus': substatus } });

for (const [name, options] of Object.entries<ContainerOptions>({
  'hash V1': { hashVersion: 1 },
  'hash V2': { hashVersion: 2 },
  'a hierarchical key': { partitionKey: ['/tenant', '/id'] },
})) {
  test(`400 slices over 2 ranges all get data, each document once, with ${name}`, async (t) => {
    const { feed, drain, ids } = await setUp(t, options, 5000, { pageSize: 1000 });
    const { hashVersion } = await feed.describe();
    const slices = (await feed.ranges()).flatMap((range) => cutRange(range, 200, hashVersion));
    assert.equal(slices.length, 400);
    const seen = [];
    for (const slice of slices) {
      const read = await drain([{ ...slice, etag: '' }]);
      assert.ok(read.ids.length > 0 && read.ids.length < 40, `${slice.min} has ${read.ids.length}`);
      seen.push(...read.ids);
    }
    assert.deepEqual(seen.sort(), ids);
  });
}

test('a second read, in another number of slices, has only what is new', async (t) => {
  const { container, drain, feed, cosmos } = await setUp(t);
  const { ends } = await drain(cutRange(WHOLE_SPACE, 7, 2).map((range) => ({ ...range, etag: '' })));
  assert.ok(isComplete(ends));
  for (const id of ['d1', 'new']) container.upsert({ id });
  const slices = ends.flatMap((end) => cutRange(end, 3, 2).map((range) => ({ ...range, etag: end.etag })));
  assert.deepEqual((await drain(slices)).ids, ['d1', 'new']);
  assert.equal(feed.client.requestCharge.toFixed(2), cosmos.counts.requestCharge.toFixed(2));
});

test('SDK defect: a split of a middle range does not end the read early', async (t) => {
  const { container, drain, ids, feed } = await setUp(t, { ranges: 3 });
  const { ends } = await drain();
  for (const id of ids) container.upsert({ id });
  await feed.ranges();
  container.split(container.rangeIds()[1]);
  assert.deepEqual((await drain(ends)).ids, ids);
});

test('SDK defect: splits of idle ranges do not make the read poll for ever', async (t) => {
  const { container, drain, cosmos, onRequest } = await setUp(t, {}, 61);
  const { ends } = await drain();
  assert.equal(ends.length, 2);
  const before = cosmos.counts.feedRequests;
  onRequest(2, () => container.rangeIds().forEach((id) => container.split(id)));
  const again = await drain(ends);
  assert.deepEqual(again.ids, []);
  assert.ok(isComplete(again.ends));
  // One 304, one 410, and a 304 from each child of the second range.
  assert.equal(cosmos.counts.feedRequests - before, 4);
});

for (const substatus of [0, 1000, 1002, 1007, 1008]) {
  test(`SDK defect: a 410/${substatus} in mid-range loses no position`, async (t) => {
    const { drain, ids, inject } = await setUp(t);
    inject('/docs', (n) => (n === 2 || n === 3 ? gone(substatus) : undefined));
    assert.deepEqual((await drain()).ids, ids);
  });
}

test('SDK defect: a failed read of the ranges is not remembered', async (t) => {
  const { drain, ids, inject, proxy } = await setUp(t);
  inject('/pkranges', () => ({ status: 503 }));
  await assert.rejects(drain(), { code: 'unavailable', message: /503/ });
  proxy.rule = undefined;
  assert.deepEqual((await drain()).ids, ids);
});

test('SDK defect: a start from now gives every range a position, so none begins again', async (t) => {
  const { container, drain, feed } = await setUp(t, { ranges: 3 });
  const now = await feed.now(WHOLE_SPACE, 'latest');
  assert.equal(now.length, 3);
  assert.ok(isComplete(now) && now.every(({ etag }) => /^"\d+"$/.test(etag)));
  container.upsert({ id: 'new' });
  assert.deepEqual((await drain(now)).ids, ['new']);
});

test('SDK defect: 64-bit integers are not rounded', async (t) => {
  const { container, drain } = await setUp(t, {}, 0);
  container.upsert('{"id":"a","n":9223372036854775807}');
  assert.equal((await drain()).changes[0].document!.n, 9223372036854775807n);
});

for (const change of ['split', 'merge'] as const) {
  test(`a ${change} at any request leaves each slice its own documents`, async (t) => {
    for (let at = 1; at <= 5; at++) {
      const { container, drain, ids, onRequest } = await setUp(t);
      onRequest(at, () => container[change]());
      const seen = [];
      for (const range of cutRange(WHOLE_SPACE, 3, 2)) seen.push(...(await drain([{ ...range, etag: '' }])).ids);
      assert.deepEqual(seen.sort(), ids);
    }
  });
}

test('an empty 200 is not the end, and pages of one end too', async (t) => {
  const { drain, ids, inject } = await setUp(t, {}, 3, { pageSize: 1 });
  inject('/docs', (n) => (n === 1 ? { status: 200, headers: { etag: '"0"' }, body: '{"Documents":[]}' } : undefined));
  assert.deepEqual((await drain()).ids, ids);
});

test('passing faults are retried', async (t) => {
  const { drain, ids, inject, cosmos } = await setUp(t, {}, 60, { requestTimeoutMs: 500 });
  const faults: Fault[] = ['reset', 'cut', 'hang', 'lose-reply', { status: 503 }, { status: 449 }, { status: 200 }];
  inject('/docs', (n) => (n % 2 === 1 ? faults.shift() : undefined));
  assert.deepEqual((await drain()).ids, ids);
  assert.deepEqual(faults, []);
  cosmos.throttle(20, 1);
  assert.deepEqual((await drain()).ids, ids);
});

test('lasting faults fail with the cause and the remedy', async (t) => {
  const { drain, inject } = await setUp(t);
  for (const [fault, code, message] of [
    [{ status: 429, headers: { 'x-ms-retry-after-ms': 5000 } }, 'unavailable', /throttling.*maxRequestUnitsPerSecond/],
    [{ status: 503, body: '<html>busy</html>' }, 'unavailable', /not answering \(503/],
    ['reset', 'unavailable', /no reply/],
    [gone(1002), 'unavailable', /410/],
    [{ status: 403 }, 'denied', /firewall/],
  ] as const) {
    inject('/docs', () => fault);
    await assert.rejects(drain(), { code, message });
  }
});

test('a wrong key, database or container is named, and no address or key is shown', async (t) => {
  const { open, cosmos, feed } = await setUp(t);
  await assert.rejects(open({ container: 'Items' }).describe(), { code: 'not-found', message: /container "Items"/ });
  await assert.rejects(open({ database: 'nope' }).describe(), { code: 'not-found', message: /database "nope"/ });
  const key = cosmos.key;
  cosmos.key = btoa('another');
  await assert.rejects(feed.describe(), (error: any) => {
    return error.code === 'denied' && !error.message.includes(key) && !error.message.includes('127.0.0.1');
  });
});

test('names with spaces, percent signs and other scripts reach their container', async (t) => {
  const { open, cosmos } = await setUp(t);
  for (const name of ['my items', '100%', 'a%20b', 'données 日本', 'a+b&c']) {
    const { rid } = cosmos.createContainer(name, name);
    const feed = open({ database: name, container: name });
    assert.equal((await feed.describe()).rid, rid, name);
    assert.equal((await feed.now(WHOLE_SPACE, 'latest')).length, 2, name);
  }
});

test('a recreated container asks for a rebuild', async (t) => {
  const { cosmos, container, drain, feed } = await setUp(t);
  const { ends } = await drain();
  cosmos.createContainer('db', 'items');
  feed.origin = { rid: container.rid };
  await assert.rejects(drain(ends), { code: 'needs-rebuild', message: /recreated.*--rebuild/ });
  await assert.rejects(feed.describe(), { code: 'needs-rebuild' });
});

for (const partitionKey of ['/tenant', '/a/b', '/"x/y"', ['/a/tenant', '/tenant']]) {
  test(`a delete has the key of its document, with the partition key ${partitionKey}`, async (t) => {
    const { container, drain, feed } = await setUp(t, { partitionKey, allVersions: true }, 0);
    const now = await feed.now(WHOLE_SPACE, 'all-versions');
    const values = ['t', '', 7, 1.5, true, null, undefined];
    const isHierarchical = Array.isArray(partitionKey);
    for (const v of values)
      container.upsert({ id: 'same', tenant: isHierarchical ? 'x' : v, a: { b: v, tenant: v }, 'x/y': v });
    for (const v of values) assert.ok(container.delete('same', isHierarchical ? [v, 'x'] : v));
    const { changes } = await drain(now, 'all-versions');
    const keys = (deleted: boolean) => new Set(changes.filter((c) => !c.document === deleted).map((c) => c.identity));
    assert.equal(keys(false).size, values.length);
    assert.deepEqual(keys(true), keys(false));
  });
}

test('the all-versions feed is refused when it is off or the position has expired', async (t) => {
  const { container, drain, feed } = await setUp(t);
  await assert.rejects(feed.now(WHOLE_SPACE, 'all-versions'), { refusal: 'off' });
  container.allVersions = true;
  const now = await feed.now(WHOLE_SPACE, 'all-versions');
  container.upsert({ id: 'new' });
  container.expireHistory();
  await assert.rejects(drain(now, 'all-versions'), { code: 'needs-rebuild', message: /retention.*--rebuild/ });
});

test('a low priority is sent with each feed request', async (t) => {
  const { cosmos, drain, open } = await setUp(t);
  const levels = new Set();
  cosmos.onFeedRequest = ({ headers }) => void levels.add(headers['x-ms-cosmos-priority-level']);
  await drain([BEGINNING], 'latest', open({}, { lowPriority: true }));
  assert.deepEqual([...levels], ['Low']);
});

test('an identity signs in with its token, and a refused or missing token names the role', async (t) => {
  const { cosmos, proxy, environment, open, drain, ids } = await setUp(t);
  const origin = await startTlsFront(t, proxy.origin);
  environment.settings = { Cosmos__accountEndpoint: origin, Cosmos__database: 'db' };
  const scopes = new Set();
  environment.credential = {
    getToken: async (scope) => (scopes.add(String(scope)), { token: 'pass', expiresOnTimestamp: Date.now() + 3.6e6 }),
  };
  const denied = { code: 'denied', message: /Data Reader role/ };
  await assert.rejects(open().describe(), denied);
  cosmos.tokens.add('pass');
  assert.deepEqual((await drain([BEGINNING], 'latest', open())).ids, ids);
  assert.deepEqual([...scopes], [`${origin}/.default`]);
  environment.credential = { getToken: () => Promise.reject(new Error('nobody is signed in')) };
  await assert.rejects(open().describe(), { code: 'denied', message: /no token: nobody is signed in/ });
  environment.settings.Cosmos__accountEndpoint = proxy.origin;
  assert.throws(() => open(), { code: 'invalid', message: /an identity needs an https/ });
});
