import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { configuredJobs } from '../../shared/job/configured-jobs';
import { assertRunnable, parseJob } from '../../shared/job/job';
import { JOB_OPTIONS } from '../../shared/job/option-table';
import { locateStore } from '../../shared/job/location';
import { SYNAPSE_JOB } from '../../local/dev/demo/services';

// Nothing here makes a request: the accounts are only names.
const settings = {
  Cosmos: 'AccountEndpoint=https://db.invalid/;AccountKey=c2VjcmV0;Database=db',
  STORE_CONNECTION: 'AccountName=acme;AccountKey=c2VjcmV0;EndpointSuffix=invalid',
};
const LEAST = { container: 'items', keys: 'day String', basePath: 'base' };
const parse = (options: object, more = {}) =>
  parseJob({ ...LEAST, ...options }, { settings: { ...settings, ...more } });
const refused = (options: object, message: RegExp, more = {}) =>
  assert.throws(() => parse(options, more), { code: 'invalid', message }, JSON.stringify(options));
const locate = (options: object, allowFolders = false) => {
  const environment = { settings, allowFolders };
  return locateStore(parseJob({ ...LEAST, ...options }, environment), environment);
};

test("Synapse's example parses as it is", () => {
  assert.deepEqual(parseJob(SYNAPSE_JOB, { settings }), {
    connection: 'Cosmos',
    database: 'db',
    container: 'readings',
    execute: true,
    keys: 'readDate String',
    basePath: '/mnt/CosmosDBPartitionedStore/',
    merge: true,
    maxRecordsPerFile: 2_000_000,
    shufflePartitions: 400,
    deletes: 'auto',
  });
});

test('the defaults are those of Synapse, and a job runs only with execute', () => {
  const defaults = { connection: 'Cosmos', database: 'db', merge: false, maxRecordsPerFile: 1e6, deletes: 'auto' };
  assert.deepEqual(parse({}), { ...LEAST, ...defaults });
  assert.throws(() => assertRunnable(parse({}), { settings }), /spark\.cosmos\.asns\.execute\.partitioning/);
  assertRunnable(parse({ execute: 'True' }), { settings });
});

test('names ignore case, values may be text, and null is not given', () => {
  const job = parse({ 'SPARK.COSMOS.DATABASE': 'x', ' Merge ': 'TRUE', maxrecordsperfile: ' 7 ', deletes: 'Feed' });
  assert.deepEqual([job.database, job.merge, job.maxRecordsPerFile, job.deletes], ['x', true, 7, 'feed']);
  assert.deepEqual(parse({ merge: null, 'spark.cosmos.container': 'items' }), parse({}));
});

test('a wrong option is named, with what it should be', () => {
  refused({ maxRecordPerFile: 1 }, /Unknown option "maxRecordPerFile"; did you mean maxRecordsPerFile\?/);
  refused({ 'spark.cosmos.asns.partition.key': 'a' }, /did you mean spark\.cosmos\.asns\.partition\.keys\?/);
  refused({ merge: 'yes' }, /merge must be true or false; found "yes"/);
  for (const value of [0, -1, 1.5, '1e3', '', [], 10_001]) {
    refused({ shufflePartitions: value }, /shufflePartitions must be a whole number from 1 to 10000/);
  }
  refused({ api: 'mongo' }, /api must be one of nosql, gremlin/);
  refused({ 'spark.cosmos.container': 'other' }, /container is given twice/);
  for (const name of Object.keys(LEAST)) refused({ [name]: undefined }, new RegExp(`${name} \\(spark.* is required`));
  for (const container of ['a/b', '..', 'a?b', 'a\nb']) refused({ container }, /container: a Cosmos DB name/);
  refused({ softDeleteField: 'is deleted' }, /softDeleteField: /);
  refused({ schema: 'day Date' }, /schema: "day" is string in keys/);
  refused({ schema: '_ts String' }, /schema: "_ts" is long/);
  refused({ keys: `${'k'.repeat(2000)} String` }, /keys must be text of 1 to 2000 characters; found 2007/);
  for (const input of [null, [], 'text', 1]) assert.throws(() => parseJob(input, { settings }), /a JSON object/);
});

test('the database comes from the job, the connection string or the identity settings', () => {
  const identity = { other__accountendpoint: 'https://db.invalid', Other__database: 'theirs' };
  assert.equal(parse({ connection: 'Other' }, identity).database, 'theirs');
  refused({}, /database .* is required, unless/, { Cosmos: 'AccountEndpoint=https://db.invalid;AccountKey=a' });
  refused({ connection: 'Nope' }, /no setting "Nope" holds a Cosmos DB connection/);
  refused({ connection: 'STORE_CONNECTION' }, /^(?!.*c2VjcmV0).*no setting "STORE_CONNECTION" holds/);
  refused({}, /neither STORE_CONNECTION nor AzureWebJobsStorage/, { STORE_CONNECTION: undefined });
  refused({}, /STORE_CONNECTION must be a storage connection string/, { STORE_CONNECTION: 'nonsense' });
});

test('every spelling of a base path leads to the same store', () => {
  const { url, id } = locate({ basePath: '/my lake/x/' });
  assert.equal(url, 'https://acme.blob.invalid/lake/my%20lake/x/db/items/day-string');
  for (const basePath of [
    'my lake//x',
    'abfss://lake@acme.dfs.invalid/my lake/x',
    'wasbs://lake@acme.blob.invalid/my%20lake/x/',
    'https://ACME.dfs.invalid/lake/my%20lake/x',
  ]) {
    assert.equal(locate({ basePath, keys: 'day  STRING' }).id, id, basePath);
  }
  for (const basePath of ['./out', pathToFileURL('out').href]) {
    assert.equal(locate({ basePath }, true).url, resolve('out/db/items/day-string'));
  }
});

test('a base path cannot leave its account or container', () => {
  for (const [basePath, message] of [
    ['a/../b', /"\.\." cannot be a folder/],
    ['a\\b', /cannot be a folder/],
    ['https://acme.blob.invalid/lake/%2e%2e/x', /cannot be a folder/],
    ['https://acme.blob.invalid/lake/%', /starts no escape/],
    ['https://acme.blob.invalid.other.invalid/lake', /not on a configured account/],
    ['abfss://lake@other.dfs.invalid/x', /not on a configured account/],
    ['https://acme.blob.invalid/lake?sv=1', /no token or query/],
    ['https://acme.blob.invalid/azure-webjobs-secrets/x', /belongs to the Functions host/],
    ['https://acme.blob.invalid/Lake/x', /not a blob container's name/],
    ['s3://bucket/x', /a URL is abfss/],
    ['x/_delta_log', /folder of another store/],
    ['./out', /only on the command line/],
    ['file:///out', /only on the command line/],
  ] as const) {
    refused({ basePath }, message);
  }
});

const locateUnder = (basePath: string, settings: Record<string, string>) =>
  locateStore({ database: 'db', container: 'items', keys: 'day String', basePath }, { settings });

test("the container with the app's package is no base path, but a lake may have one of that name", () => {
  const settings = {
    AzureWebJobsStorage__blobServiceUri: 'https://host.blob.core.windows.net/',
    STORE_CONNECTION__blobServiceUri: 'https://lake.blob.core.windows.net/',
  };
  const refusal = { code: 'invalid', message: /"deployments" belongs to the Functions host/ };
  assert.throws(() => locateUnder('abfss://deployments@host.dfs.core.windows.net/x', settings), refusal);
  assert.throws(() => locateUnder('https://host.blob.core.windows.net/%64eployments/x', settings), refusal);
  const hostOnly = { ...settings, STORE_CONNECTION__blobServiceUri: '', STORE_CONTAINER: 'deployments' };
  assert.throws(() => locateUnder('/x', hostOnly), refusal);
  assert.match(
    locateUnder('abfss://deployments@lake.dfs.core.windows.net/x', settings).url,
    /lake.*\/deployments\/x\/db/,
  );
});

test("OneLake's URL forms name one store", () => {
  const endpoint = 'https://onelake.blob.fabric.microsoft.com';
  const settings = { STORE_CONNECTION__blobServiceUri: endpoint, STORE_CONTAINER: 'My Space' };
  for (const basePath of [
    'abfss://My%20Space@onelake.dfs.fabric.microsoft.com/Sales.Lakehouse/Files/p',
    'https://onelake.dfs.fabric.microsoft.com/My Space/Sales.Lakehouse/Files/p/',
    'https://westus-onelake.blob.fabric.microsoft.com/My%20Space/Sales.Lakehouse/Files/p',
    'https://api.onelake.fabric.microsoft.com/My%20Space/Sales.Lakehouse/Files/p',
    '/Sales.Lakehouse/Files/p',
  ]) {
    const { url, place } = locateUnder(basePath, settings);
    assert.ok(url.startsWith(`${endpoint}/My%20Space/Sales.Lakehouse/Files/p/db/items/`), url);
    assert.equal('container' in place && place.container, 'My Space');
  }
  const [workspace, item] = [randomUUID(), randomUUID()];
  const byIds = `abfss://${workspace}@onelake.dfs.fabric.microsoft.com/${item}/Tables`;
  assert.ok(locateUnder(byIds, settings).url.startsWith(`${endpoint}/${workspace}/${item}/Tables/db/`));

  const elsewhere = { STORE_CONNECTION__blobServiceUri: 'https://lake.blob.core.windows.net' };
  assert.throws(() => locateUnder(byIds, elsewhere), /set STORE_CONNECTION__blobServiceUri to https:\/\/onelake/);
  assert.throws(() => locateUnder('/Sales.Lakehouse', settings), /<name>\.Lakehouse\/Files/);
  assert.throws(() => locateUnder(`${endpoint}/a%2Fb/Sales.Lakehouse/Files`, settings), /names a workspace/);
  assert.throws(() => locateUnder(`${endpoint}.example.com/w/Sales.Lakehouse/Files`, settings), /not on a configured/);
});

test('a bad configured job does not hide the others', () => {
  const PARTITION_JOBS = JSON.stringify([{ ...LEAST, keys: 'a Strng' }, 7, { ...LEAST, name: 'good' }]);
  const jobs = configuredJobs({ settings: { ...settings, PARTITION_JOBS } });
  assert.deepEqual(
    jobs.map((job) => `${job.name} ${'job' in job}`),
    ['job-1 false', 'job-2 false', 'good true'],
  );
});

test('the manual has a row for each option, with its Synapse name', () => {
  const rows = readFileSync(join(__dirname, '../../docs/options.md'), 'utf8').split('\n');
  for (const [name, { synapse = '' }] of Object.entries<any>(JOB_OPTIONS)) {
    assert.ok(
      rows.some((row) => row.startsWith(`| \`${name}\``) && row.includes(synapse)),
      name,
    );
  }
});
