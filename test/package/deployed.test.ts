import assert from 'node:assert/strict';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, join } from 'node:path';
import { test, type TestContext } from 'node:test';
import ignore from 'ignore';
import { condaPrograms } from '../../scripts/conda.mjs';
import { sum } from '../../shared/collections';
import { size } from '../../shared/limits';
import { createDesk, ROOT } from '../support/command';
import { copyProject, exec } from './checkout';

/** Loads `main` as the Functions worker does, then asks for the dashboard, whose page is made by the build. */
const WORKER = `
  const Module = require('node:module');
  const functions = [];
  const core = { setProgrammingModel() {}, log() {}, registerFunction: (about, handler) => functions.push({ ...about, handler }) };
  const original = Module.prototype.require;
  Module.prototype.require = function (id) { return id === '@azure/functions-core' ? core : original.call(this, id); };
  require('./' + require('./package.json').main);
  const loaded = Object.keys(require.cache);
  const triggerOf = ({ bindings }) => Object.values(bindings).find(({ type }) => type.endsWith('Trigger'));
  const registered = functions.map((one) => ({ ...triggerOf(one), name: one.name }));
  functions.find(({ name }) => name === 'dashboard').handler({}, console).then(({ status }) => {
    console.log(JSON.stringify({ registered, loaded, dashboard: status }));
  });`;

const ROUTES = [
  'DELETE runs/{id}',
  'GET dashboard',
  'GET runs/{id}',
  'GET stores',
  'POST doctor',
  'POST preview',
  'POST query',
  'POST runs',
];

// Azure builds and runs the app on Node 22.
process.env.PATH = condaPrograms('nodejs=22') + delimiter + process.env.PATH;

const dropped = ignore().add(readFileSync(join(ROOT, '.funcignore'), 'utf8'));
const upload = (t: TestContext) => copyProject(createDesk(t).folder, (path) => !dropped.ignores(path));

/** The steps of Azure's remote build. */
function build(app: string) {
  exec(app, 'npm', 'install');
  exec(app, 'npm', 'run', 'build');
  exec(app, 'npm', 'run', 'build:azure');
}

test('the upload has the jobs, and no secret or data', () => {
  assert.equal(dropped.ignores('jobs.json'), false);
  for (const path of ['local.settings.json', '.env', '.azure/x', '.cache/x', 'lake/x', 'node_modules/x', 'dist/x']) {
    assert.ok(dropped.ignores(path), path);
  }
});

test('built as Azure builds it by default, the app is small and whole', (t) => {
  const app = upload(t);
  // As an earlier build leaves it after a source has moved. It must not hide dist/functions/activities/.
  mkdirSync(join(app, 'dist/functions'), { recursive: true });
  writeFileSync(join(app, 'dist/functions/activities.js'), 'throw new Error("stale")');
  build(app);
  assertDeployable(t, app);
});

test("built with Azure's own pruning, the app is small and whole", (t) => {
  const [app, production] = [upload(t), createDesk(t).folder];
  const [modules, pruned] = [app, production].map((folder) => join(folder, 'node_modules'));
  for (const file of ['package.json', 'package-lock.json', '.npmrc']) cpSync(join(app, file), join(production, file));
  exec(production, 'npm', 'install', '--production');
  cpSync(pruned, modules, { recursive: true, verbatimSymlinks: true });
  build(app);
  rmSync(modules, { recursive: true });
  renameSync(pruned, modules);
  assertDeployable(t, app);
});

function assertDeployable(t: TestContext, app: string) {
  assert.match(exec(app, 'node', '--version'), /^v22\./);
  for (const path of ['local', 'dist/local', 'test', 'node_modules/typescript', 'node_modules/azurite']) {
    assert.equal(existsSync(join(app, path)), false, path);
  }
  assert.ok(existsSync(join(app, 'host.json')));
  const files = readdirSync(app, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const bytes = sum(files, ({ parentPath, name }) => statSync(join(parentPath, name)).size);
  t.diagnostic(`${size(bytes)} in ${files.length} files`);
  assert.ok(bytes <= 200 * 2 ** 20, size(bytes));

  const { registered, loaded, dashboard } = JSON.parse(exec(app, 'node', '--eval', WORKER));
  const ofType = (type: string): any[] => registered.filter((one: any) => one.type === type);
  const routes = ofType('httpTrigger');
  assert.deepEqual(routes.map(({ methods, route }) => `${methods} ${route}`).sort(), ROUTES);
  assert.deepEqual([...new Set(routes.map(({ authLevel }) => authLevel))], ['function']);
  for (const type of ['timerTrigger', 'orchestrationTrigger', 'activityTrigger'])
    assert.ok(ofType(type).length > 0, type);
  assert.deepEqual(registered, JSON.parse(exec(ROOT, 'node', '--eval', WORKER)).registered);
  assert.equal(dashboard, 200);
  assert.deepEqual(
    loaded.filter((path: string) => /duckdb|node_modules.mongodb/.test(path) || !path.startsWith(app)),
    [],
  );

  // What is loaded on first use must be there too.
  const lazy = [
    'query/query',
    'query/engine/sandbox',
    'storage/blob',
    'status/status',
    'upkeep/vacuum',
    'upkeep/doctor/doctor',
  ];
  exec(
    app,
    'node',
    '--eval',
    [...lazy.map((path) => `./dist/shared/${path}`), '@azure/identity', 'mongodb']
      .map((id) => `require('${id}');`)
      .join(''),
  );
}
