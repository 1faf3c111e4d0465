import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { describe, it } from 'node:test';
import { promisify } from 'node:util';
import { appModule, calls, count, run, toyHost } from '../support/toy-host';
import { until } from '../support/until';

for (const threads of [0, 2]) {
  describe(`host with ${threads} threads`, () => {
    it('passes values through activities and reports progress, history and sizes', async (t) => {
      const host = await toyHost(t, { threads });
      const values = ['text', '{"a":1}', { a: [1] }, 0, null];
      const seen: unknown[] = [];
      host.start('sequence', 'id', calls('echo', ...values));
      assert.equal(host.status('id')?.runtimeStatus, 'Pending');
      const status = await host.wait('id', (customStatus) => seen.push(customStatus));
      assert.deepEqual([status.runtimeStatus, status.output], ['Completed', values]);
      assert.deepEqual(
        seen,
        values.map((_, index) => ({ done: index + 1 })),
      );
      const first = host.history('id').find((event) => event.type === 'TaskCompleted');
      assert.deepEqual(first, { type: 'TaskCompleted', id: 0, name: 'echo', input: 'text', result: 'text' });
      assert.deepEqual(host.largest, { message: JSON.stringify(status.input).length * 2, status: 20 });
      assert.equal(host.status('other'), undefined);
    });

    it('keeps the environments of two hosts apart', async (t) => {
      const hosts = await Promise.all(
        ['a', 'b'].map((WHO) => toyHost(t, { threads, environment: { settings: { WHO } } })),
      );
      const ends = await Promise.all(hosts.map((host) => run(host, 'all', calls('setting', 'WHO'))));
      assert.deepEqual(
        ends.map(({ output }) => output),
        [['a'], ['b']],
      );
    });

    it('turns a throwing or unknown activity into a failed task', async (t) => {
      const host = await toyHost(t, { threads });
      const output = (await run(host, 'sequence', [['throw', 'no'], ['absent']])).output as string[];
      assert.equal(output[0], 'caught RangeError: no');
      assert.match(output[1], /no activity named "absent"/);
      const failed = await run(host, 'all', calls('throw', 'no'));
      assert.deepEqual(
        [failed.runtimeStatus, failed.output, failed.customStatus],
        ['Failed', "Orchestrator function 'all' failed: RangeError: no", 'began'],
      );
    });

    it('fans out to 10,000 activities with few replays', async (t) => {
      const host = await toyHost(t, { threads });
      const numbers = Array.from({ length: 10_000 }, (_, index) => index);
      assert.deepEqual((await run(host, 'fanOut', calls('echo', ...numbers))).output, numbers);
      assert.ok(count(host, 'OrchestratorStarted') < 50);
    });

    it('runs the queued activities of a terminated execution, and ignores their results', async (t) => {
      const logged: string[] = [];
      const host = await toyHost(t, { threads, concurrency: 2, log: (_level, message) => logged.push(message) });
      host.start('fanOut', 'id', calls('nap', 100, 100, 100, 100));
      assert.throws(() => host.start('fanOut', 'id', []), /already pending or running/);
      const ended = host.wait('id');
      await until(() => logged.length > 0);
      host.terminate('id', 'enough');
      assert.deepEqual([(await ended).runtimeStatus, (await ended).output], ['Terminated', 'enough']);
      assert.deepEqual((await run(host, 'all', calls('echo', 'new'))).output, ['new']);
      await host.idle();
      assert.equal(logged.length, 4);
      assert.equal(count(host, 'TaskCompleted'), 1);
    });

    it('leaves nothing running once closed', async () => {
      const script = `
        require(${JSON.stringify(require.resolve('../../local/host/host'))})
          .startHost({ ...${JSON.stringify({ appModule, threads })}, environment: { settings: { TOY_SCHEDULE: '0 0 0 * * *' } } })
          .then(async (host) => {
            await fetch((await host.listen()).url);
            host.startTimers();
            host.start('sleep', 'id', 3600000);
            await host.fireTimer('tick');
            await host.close();
            console.log((await host.wait('id')).runtimeStatus);
          });`;
      const args = ['--require', 'tsx/cjs', '--eval', script];
      assert.equal((await promisify(execFile)(process.execPath, args, { timeout: 60_000 })).stdout, 'Terminated\n');
    });
  });
}

describe('host threads', () => {
  it('spreads a fan-out, and keeps a sequence on one thread', async (t) => {
    const host = await toyHost(t, { threads: 2 });
    const threadsOf = async (name: string) =>
      new Set((await run(host, name, calls('nap', 1, 1, 1))).output as number[]);
    assert.equal((await threadsOf('sequence')).size, 1);
    assert.equal((await threadsOf('all')).size, 2);
  });

  it('fails the task of a thread that dies, and replaces the thread', async (t) => {
    const host = await toyHost(t, { threads: 1, workerLimits: { maxOldGenerationSizeMb: 96 } });
    const output = (await run(host, 'sequence', [['exit'], ['hoard'], ['echo', 'alive']])).output as string[];
    assert.match(output[0], /thread running exit died: exit code 7/);
    assert.match(output[1], /thread running hoard died: .*memory/);
    assert.equal(output[2], 'alive');
  });

  it('says why a thread could not load its activities', async (t) => {
    const host = await toyHost(t, { threads: 1, activitiesModule: require.resolve('../../shared/environment') });
    assert.match(String((await run(host, 'all', calls('echo', 1))).output), /registered no functions/);
  });

  it('starts none for light work, if asked so, and turns to them when work has to wait', async (t) => {
    const host = await toyHost(t, { threads: 2, lightFirst: true });
    assert.deepEqual((await run(host, 'sequence', calls('nap', 1, 1))).output, [0, 0]);
    const [first, ...rest] = (await run(host, 'all', calls('nap', 1500, 1, 1))).output as number[];
    assert.deepEqual([first, rest.includes(0)], [0, false]);
  });

  it('keeps a credential on this thread', async (t) => {
    const environment = { settings: {}, credential: { getToken: async () => null } };
    await assert.rejects(toyHost(t, { threads: 1, environment }), /set threads to 0/);
    const host = await toyHost(t, { threads: undefined, environment });
    assert.deepEqual((await run(host, 'all', calls('nap', 0))).output, [0]);
  });
});

describe('host orchestrations', () => {
  const faults = {
    input: /not deterministic: call 0 \(echo\) was …x+","replay":\d+}\) but on replay is …x+","replay":\d+}/,
    name: /not deterministic: .* was (echo|nap)\(0\) but on replay is (echo|nap)\(0\)/,
    missing: /not deterministic: .* on replay is missing/,
    status: /custom status takes 16388 bytes .* 16 KB/,
    retry: /does not support callActivityWithRetry/,
    twice: /already scheduled/,
  };
  for (const [fault, message] of Object.entries(faults)) {
    it(`fails an instance that breaks a rule: ${fault}`, async (t) => {
      const { runtimeStatus, output } = await run(await toyHost(t), 'misbehave', fault);
      assert.equal(runtimeStatus, 'Failed');
      assert.match(String(output), message);
    });
  }

  it('waits for timers, scales them, and forgets cancelled ones', async (t) => {
    const [real, scaled] = [await toyHost(t), await toyHost(t, { timerScale: 0 })];
    const began = Date.now();
    await run(real, 'sleep', 100);
    assert.ok(Date.now() - began >= 95);
    assert.equal((await run(scaled, 'sleep', 3_600_000)).output, 3_600_000);
    assert.equal((await run(real, 'cancelTimer', null)).runtimeStatus, 'Completed');
    assert.deepEqual([count(real, 'TimerCreated'), count(real, 'TimerFired')], [1, 0]);
  });

  it('lets an interceptor reorder, fail and later repeat activities', async (t) => {
    const runs: (() => Promise<unknown>)[] = [];
    const host = await toyHost(t, {
      concurrency: 1,
      intercept: async ({ input }, runActivity) => {
        if (input === 'fail') throw new Error('injected');
        runs.push(runActivity);
        if (input === 'first') await until(() => count(host, 'TaskCompleted') === 1);
        return runActivity();
      },
    });
    assert.deepEqual((await run(host, 'fanOut', calls('echo', 'first', 'second'))).output, ['first', 'second']);
    const completed = host.history('id').filter((event) => event.type === 'TaskCompleted');
    assert.deepEqual(
      completed.map(({ id }) => id),
      [1, 0],
    );
    assert.equal(await runs[0](), 'first');
    assert.deepEqual((await run(host, 'sequence', calls('echo', 'fail'))).output, ['caught Error: injected']);
  });
});

describe('host HTTP', () => {
  it('routes by method and path, and logs a function that throws', async (t) => {
    const logged: string[] = [];
    const { url } = await (await toyHost(t, { log: (_level, message) => logged.push(message) })).listen();
    const get = (path: string) => fetch(url + path);
    assert.deepEqual(await (await get('/api/Params/a%20b/c?q=1')).json(), { first: 'a b', second: 'c', q: '1' });
    assert.deepEqual(await (await get('/api/params/a/')).json(), { first: 'a', q: null });
    assert.equal(await (await get('/api/files/a/b')).text(), 'a/b');
    for (const path of ['/', '/params/a', '/api/params', '/api/params/a/b/c', '/api/mirror']) {
      assert.equal((await get(path)).status, 404, path);
    }
    assert.equal((await get('/api/params/%E0')).status, 400);
    assert.equal((await get('/api/broken')).status, 500);
    assert.match(logged.join(), /GET \/api\/broken failed: Error: out of order/);
  });

  it('streams both bodies, and can answer without reading all of one', async (t) => {
    const { url } = await (await toyHost(t)).listen();
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    void writer.write(Buffer.from('early'));
    const response = await fetch(`${url}/api/mirror`, { method: 'POST', body: readable, duplex: 'half' });
    assert.deepEqual([response.status, response.headers.get('x-toy')], [201, 'yes']);
    const reader = response.body!.getReader();
    assert.equal(Buffer.from((await reader.read()).value).toString(), 'early');
    await writer.close();
    assert.equal((await reader.read()).done, true);
    for (let attempt = 0; attempt < 3; attempt++) {
      assert.equal((await fetch(`${url}/api/refuse`, { method: 'POST', body: Buffer.alloc(2 ** 20) })).status, 413);
    }
  });

  it('asks for the function key', async (t) => {
    const { url, functionKey } = await (await toyHost(t)).listen();
    const statusOf = async (query: string, headers = {}) =>
      (await fetch(`${url}/api/instances/x${query}`, { headers })).status;
    assert.deepEqual([await statusOf(''), await statusOf('?code=wrong')], [401, 401]);
    assert.equal(await statusOf(`?code=${functionKey}`), 422);
    assert.equal(await statusOf('', { 'x-functions-key': functionKey }), 422);
  });

  it('gives functions a Durable client', async (t) => {
    const { url } = await (await toyHost(t)).listen({ functionKey: 'key' });
    const call = async (method: string, body?: string) =>
      (await fetch(`${url}/api/instances/one?code=key`, { method, body })).text();
    assert.match(await call('GET'), /HTTP 404/);
    assert.match(await call('DELETE'), /No instance with ID 'one'/);
    assert.match(await call('POST', '60000'), /"input":60000.*"runtimeStatus":"(Pending|Running)"/);
    assert.match(await call('POST', '1'), /status code: 409/);
    assert.match(await call('DELETE'), /"output":"not wanted","runtimeStatus":"Terminated"/);
    assert.match(await call('DELETE'), /"Terminated"/);
    assert.match(await call('POST', '1'), /"input":1,/);
  });
});

describe('host timer functions', () => {
  it('fires one on demand', async (t) => {
    const host = await toyHost(t, { environment: { settings: { WHO: 'me' } } });
    await host.fireTimer('tick');
    assert.deepEqual((await host.wait('tick')).output, ['me']);
    await assert.rejects(host.fireTimer('tock'), /no timer named "tock"; it has: tick/);
  });

  it('fires one on the schedule in its setting', async (t) => {
    const environment = { settings: { TOY_SCHEDULE: '0/1 * * * * *' } };
    const logged: string[] = [];
    (await toyHost(t, { environment, log: (_level, message) => logged.push(message) })).startTimers();
    await until(() => logged.length >= 2);
    assert.deepEqual(logged, ['ticked', 'ticked']);
  });

  it('refuses a missing or invalid schedule', async (t) => {
    assert.throws((await toyHost(t)).startTimers, /needs the setting TOY_SCHEDULE/);
    for (const TOY_SCHEDULE of ['hourly', '@daily', '0 61 * * * *']) {
      const host = await toyHost(t, { environment: { settings: { TOY_SCHEDULE } } });
      assert.throws(host.startTimers, /\(from %TOY_SCHEDULE%\) is not an NCRONTAB schedule/);
    }
  });
});
