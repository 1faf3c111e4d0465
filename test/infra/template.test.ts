import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { TIMER } from '../../functions/names';
import { concurrencyOf } from '../../shared/job/concurrency';
import { parseJob } from '../../shared/job/job';
import { locateStore } from '../../shared/job/location';
import { cosmosConnection, JOBS_SETTING, SCHEDULE_SETTING } from '../../shared/job/settings';
import { createDesk, ROOT } from '../support/command';
import { documents, serveWorld } from '../support/served';
import { compile } from './compile';
import { AZD, deploy, read } from './deploy';
import { analyse } from './kusto';

const { template, warnings } = compile(join(ROOT, 'infra/main.bicep'));
const MANUAL = read('docs/deploying.md');

const COSMOS = { COSMOS_ACCOUNT: 'shop', COSMOS_RESOURCE_GROUP: 'data', COSMOS_DATABASE: 'sales' };
const MONGODB = { KEY_VAULT: 'safe', KEY_VAULT_RESOURCE_GROUP: 'secrets', MONGODB_SECRET: 'url' };
const REFERENCE = '@Microsoft.KeyVault(SecretUri=https://safe.vault.azure.net/secrets/url/)';
const usual = deploy(template, COSMOS);
const both = deploy(template, { ...COSMOS, ...MONGODB, LAKE_ACCOUNT: 'ours', LAKE_SUBSCRIPTION_ID: 'other' });

/** Name, id, and the end of the scope. */
const ROLES = [
  ['Cosmos DB Built-in Data Reader', '00000000-0000-0000-0000-000000000001', 'shop'],
  ['Key Vault Secrets User', '4633458b-17de-408a-b874-0445c86b69e6', 'url'],
  ['Storage Blob Data Contributor', 'ba92f5b4-2d11-453d-a403-e96b0029c9fe', 'lake'],
  ['Storage Blob Data Owner', 'b7e6dc6d-f1e8-4753-8033-0f276bb0955b', 'hostunique'],
  ['Storage Queue Data Contributor', '974c5e8b-45b9-4653-ba55-5f855dd0fb88', 'hostunique'],
  ['Storage Table Data Contributor', '0a9a7e1f-b9d0-4cc4-a60d-0319b160aaa3', 'hostunique'],
  ['Monitoring Metrics Publisher', '3913510d-42f4-4e42-8a64-420c390055eb', 'appi-partitioner-unique'],
];

const all = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1]);
const manualRows = (heading: string) =>
  all(MANUAL.split(`# ${heading}\n`)[1].split('\n#')[0], /^\| (.*) \|$/gm)
    .slice(1)
    .map((row) => row.split(' | '));

test('the compiler and its linter have no warning, though they would for a misspelt property', (t) => {
  assert.deepEqual(warnings, []);
  const misspelt = createDesk(t).save('storage.bicep', read('infra/storage.bicep').replace('isHnsEnabled', 'isHns'));
  assert.match(compile(misspelt).warnings.join(), /"isHns" is not allowed/);
});

test("azd passes every parameter with the template's default, and no output overwrites an input", () => {
  // Some versions of azd pass an unset variable as an empty string, which would override the template's default.
  assert.deepEqual(
    Object.fromEntries(AZD.map(({ parameter, fallback }) => [parameter, fallback])),
    Object.fromEntries(Object.entries<any>(template.parameters).map(([name, p]) => [name, `${p.defaultValue ?? ''}`])),
  );
  assert.deepEqual(
    AZD.filter(({ variable }) => variable in template.outputs),
    [],
  );
});

test('the app finds the account and the lake in its settings, and signs in with its identity', () => {
  const { settings, outputs } = usual;
  const job = parseJob({ container: 'orders', keys: 'day String', basePath: '/p' }, { settings });
  const account = { endpoint: 'https://shop.documents.azure.com:443/', key: undefined, database: 'sales' };
  assert.deepEqual(cosmosConnection(settings, job.connection), account);
  assert.ok(locateStore(job, { settings }).url.startsWith(`${outputs.LAKE_URL.value}/p/sales/orders/`));
  for (const prefix of ['Cosmos', 'STORE_CONNECTION', 'AzureWebJobsStorage']) {
    assert.equal(settings[`${prefix}__credential`], 'managedidentity');
    assert.equal(settings[`${prefix}__clientId`], 'the-client');
  }
  // A plain AzureWebJobsStorage would override the identity, and Flex Consumption refuses FUNCTIONS_*.
  assert.doesNotMatch(Object.keys(settings).join('\n'), /^(AzureWebJobsStorage$|FUNCTIONS_)/m);
  const basePath = usual.site.functionAppConfig.deployment.storage.value;
  assert.throws(() => locateStore({ ...job, basePath }, { settings }), /belongs to the Functions host/);
});

test('a MongoDB connection comes from Key Vault, and then no NoSQL account is needed', () => {
  const { settings, site, made, resources } = deploy(template, { ...MONGODB, LAKE_ACCOUNT: 'ours' });
  assert.deepEqual(
    Object.entries(settings).filter(([name]) => name.startsWith('Cosmos')),
    [['Cosmos', REFERENCE]],
  );
  assert.deepEqual([site.keyVaultReferenceIdentity], Object.keys(made('sites')[0].identity.userAssignedIdentities));
  assert.doesNotMatch(JSON.stringify(resources), /DocumentDB/);
  assert.equal(resources.filter(({ group }) => group === 'own/secrets').length, 2);

  assert.deepEqual([both.settings.Mongo, both.settings.Cosmos], [REFERENCE, undefined]);
  assert.equal(deploy(template, { ...MONGODB, MONGODB_LINKED_SERVICE: 'Shop' }).settings.Shop, REFERENCE);
  assert.throws(() => deploy(template, {}), /cosmosAccount is not valid/);
  assert.throws(() => deploy(template, { ...COSMOS, COSMOS_DATABASE: '' }), /cosmosDatabase is not valid/);
  assert.throws(() => deploy(template, { MONGODB_SECRET: 'url' }), /keyVault is not valid/);
});

test('the app joins a subnet only if one is named', () => {
  assert.equal(usual.site.virtualNetworkSubnetId, null);
  assert.equal(deploy(template, { ...COSMOS, SUBNET_ID: '/subnets/app' }).site.virtualNetworkSubnetId, '/subnets/app');
});

test('a run may fill all instances but one, and an instance takes two requests', () => {
  const places = JSON.parse(read('host.json')).extensions.durableTask.maxConcurrentActivityFunctions;
  const limitOf = (instances: string) =>
    deploy(template, { ...COSMOS, MAXIMUM_INSTANCES: instances }).settings.PARTITION_CONCURRENCY;
  assert.deepEqual(['1', '2', '40'].map(limitOf), [places - 1, places, 39 * places].map(String));
  const { instanceMemoryMB, triggers } = usual.site.functionAppConfig.scaleAndConcurrency;
  assert.deepEqual([instanceMemoryMB, triggers.http.perInstanceConcurrency], [2048, 2]);
});

test('the app finds its jobs, its schedule and its concurrency under the names that the template sets', () => {
  const { settings } = usual;
  assert.deepEqual([settings[JOBS_SETTING], settings[SCHEDULE_SETTING]], ['jobs.json', '0 0 0,12 * * *']);
  const job = parseJob({ container: 'orders', keys: 'day String', basePath: '/p' }, { settings });
  assert.equal(concurrencyOf(job, settings), 117);
});

test('no key is read or accepted', () => {
  assert.doesNotMatch(JSON.stringify(template), /\blist[A-Z]\w*\(|AccountKey|SharedAccessSignature/);
  assert.deepEqual(
    usual.made('storageAccounts').map(({ properties }) => properties.allowSharedKeyAccess),
    [false, false],
  );
  assert.equal(usual.made('components')[0].properties.DisableLocalAuth, true);
  assert.equal(usual.site.functionAppConfig.deployment.storage.authentication.type, 'UserAssignedIdentity');
});

test('a new container waits for its account', () => {
  assert.deepEqual(
    usual.made('containers').map(({ name, dependsOn }) => [name, dependsOn]),
    [
      ['hostunique/default/deployments', ['Microsoft.Storage/storageAccounts/hostunique']],
      ['lakeunique/default/lake', ['Microsoft.Storage/storageAccounts/lakeunique']],
    ],
  );
});

test("the identity has these roles and no other, and nothing but a role is written to the user's groups", () => {
  const assignments = [...both.made('roleAssignments'), ...both.made('sqlRoleAssignments')];
  const last = (id: string) => id.split('/').at(-1);
  assert.deepEqual(
    assignments
      .map(({ scope, properties: p }) => [last(p.roleDefinitionId), last(scope ?? p.scope), p.principalId])
      .sort(),
    ROLES.map(([, id, scope]) => [id, scope, 'the-principal']).sort(),
  );
  assert.equal(new Set(assignments.map(({ name }) => name)).size, ROLES.length);
  const outside = both.resources.filter(({ group }) => group !== undefined && group !== 'own/rg-test');
  assert.deepEqual(outside.map(({ group, type }) => `${group} ${last(type)}`).sort(), [
    'other/data roleAssignments',
    'own/data sqlRoleAssignments',
    'own/secrets roleAssignments',
  ]);
});

test('azd finds a Flex Consumption app on Node 22, and azd down is stopped', () => {
  assert.deepEqual(usual.made('serverfarms')[0].sku, { name: 'FC1', tier: 'FlexConsumption' });
  assert.deepEqual(usual.site.functionAppConfig.runtime, { name: 'node', version: '22' });
  const project = read('azure.yaml');
  assert.deepEqual([usual.made('sites')[0].tags['azd-service-name']], all(project, /^services:\n {2}(\w+):/gm));
  const [hook] = all(project, /predown:\n +posix:\n +shell: sh\n +run: (.*)/g);
  const { status, stdout } = spawnSync('sh', ['-c', hook], { encoding: 'utf8' });
  assert.deepEqual([status, stdout.includes('docs/deploying.md')], [1, true]);
});

const conditions = usual.made('scheduledQueryRules').map(({ properties }) => properties.criteria.allOf[0]);
const [failure, silence]: string[] = conditions.map(({ query }) => query);

test("the alerts' queries are sound Kusto, and any row raises them", () => {
  const columns = ['timestamp: datetime', 'run: string', 'store: string', 'error: string'];
  assert.deepEqual(analyse(failure), { faults: [], columns });
  assert.deepEqual(analyse(silence), { faults: [], columns: ['store: string', 'since: datetime'] });
  assert.match(analyse(silence.replace('by store', 'by shop')).faults.join(), /'shop'/);
  for (const { timeAggregation, operator, threshold } of conditions) {
    assert.deepEqual([timeAggregation, operator, threshold], ['Count', 'GreaterThan', 0]);
  }
  assert.match(silence, /^let patience = 25h;/);
  const off = deploy(template, { ...COSMOS, ALERT_AFTER_HOURS: '0' }).made('scheduledQueryRules');
  assert.deepEqual(
    off.map(({ properties }) => properties.enabled),
    [true, false],
  );
});

test('the alerts ask for lines that the app writes', async (t) => {
  const app = await serveWorld(t);
  app.add(documents(3));
  app.configure({ name: 'good' }, { name: 'bad', container: 'absent' });
  await app.host.fireTimer(TIMER);
  for (const { run } of app.entries().filter(({ stage }) => stage === 'schedule')) await app.ended(run);

  const linesFor = (query: string) =>
    all(query, /where (stage == .*)/g).map((condition) => {
      const wanted = [...condition.matchAll(/(\w+) == "(\w+)"/g)];
      return app.entries().find((entry) => wanted.every(([, field, value]) => entry[field] === value));
    });
  const [failed] = linesFor(failure);
  assert.deepEqual(
    all(failure, /entry\.(\w+)/g).filter((field) => !failed[field]),
    [],
  );
  assert.deepEqual(all(failure, /entry\.app\) == "(.*)"/g), [failed.app]);
  const [succeeded, scheduled] = linesFor(silence);
  const { url } = await app.store();
  assert.deepEqual([succeeded.store, scheduled.store], [url, url]);
});

test('the manual lists every parameter with its default, every setting and every role', () => {
  assert.deepEqual(
    manualRows('Parameters')
      .map(([name, fallback]) => `${name}=${all(fallback, /^`(.*)`$/g)}`)
      .sort(),
    AZD.flatMap(({ variable, fallback }) =>
      variable.startsWith('AZURE_') ? [] : `\`${variable}\`=${fallback}`,
    ).sort(),
  );
  assert.deepEqual(
    manualRows('App settings')
      .flatMap(([names]) => all(names, /`(.*?)`/g))
      .sort(),
    Object.keys(both.settings).sort(),
  );
  assert.deepEqual(
    manualRows('Roles').map(([name]) => name),
    ROLES.map(([name]) => name),
  );
  const inputs = AZD.map(({ variable }) => variable);
  assert.deepEqual(
    all(MANUAL, /azd env set (\w+)/g).filter((name) => !inputs.includes(name)),
    ['NAME'],
  );
  const unknown = all(MANUAL, /azd env get-value (\w+)/g).filter((name) => !(name in template.outputs));
  assert.deepEqual(unknown, ['AZURE_SUBSCRIPTION_ID']);
});
