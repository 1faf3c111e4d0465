// Real MongoDB servers on loopback: those on the path, or else conda-forge's. MONGODB_VERSION asks for a version.
import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Document, MongoClient } from 'mongodb';
import { condaPrograms } from '../../../scripts/conda.mjs';

const START_MS = 120_000;

const versionOf = (program: string) => /db version v(\S+)/.exec(String(spawnSync(program, ['--version']).stdout))?.[1];

let folder: string | undefined;

function program(name: 'mongod' | 'mongos'): string {
  const wanted = process.env.MONGODB_VERSION ?? '';
  folder ??= versionOf('mongod')?.startsWith(wanted) ? '' : condaPrograms(wanted ? `mongodb=${wanted}` : 'mongodb');
  return join(folder, name);
}

export const mongoVersion = () => `MongoDB ${versionOf(program('mongod'))}`;

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return port;
}

export async function until(what: string, isSo: () => Promise<unknown>): Promise<void> {
  for (const began = Date.now(); !(await isSo()); await sleep(50)) {
    if (Date.now() - began > START_MS) throw new Error(`Waited in vain until ${what}`);
  }
}

export type Mongo = Awaited<ReturnType<typeof startProgram>>;

async function startProgram(name: 'mongod' | 'mongos', argumentsIn: (folder: string) => string[]) {
  const data = mkdtempSync(join(tmpdir(), 'cosmos-partitioner-mongodb-'));
  const [port, log] = [await freePort(), join(data, 'log')];
  const args = ['--bind_ip', '127.0.0.1', '--port', String(port), '--nounixsocket', '--logpath', log];
  const parameters = ['enableTestCommands=1', 'diagnosticDataCollectionEnabled=false'];
  args.push(...argumentsIn(data), ...parameters.flatMap((parameter) => ['--setParameter', parameter]));
  const address = `127.0.0.1:${port}`;
  const direct = `mongodb://${address}/?directConnection=true`;
  const client = new MongoClient(direct, { heartbeatFrequencyMS: 500, serverSelectionTimeoutMS: 2000 });
  let child!: ChildProcess;
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  const abandon = () => void child.kill('SIGKILL');
  const start = async () => {
    child = spawn(program(name), args, { stdio: 'ignore' });
    await until(`${name} answers`, async () => {
      if (hasEnded()) throw new Error(`${name} ended at once:\n${readFileSync(log, 'utf8').slice(-2000)}`);
      // A client whose first connection failed stays closed until it is told to connect.
      return client
        .connect()
        .then(() => client.db('admin').command({ ping: 1 }))
        .catch(() => false);
    });
  };
  /** As a power cut would. */
  const kill = async () => {
    if (!hasEnded()) await Promise.all([once(child, 'exit'), abandon()]);
  };
  const close = async () => {
    await client.close();
    await kill();
    process.off('exit', abandon);
    rmSync(data, { recursive: true, force: true });
  };
  process.on('exit', abandon);
  await start().catch(async (error) => Promise.reject(await close().then(() => error)));
  const admin = (command: object) => client.db('admin').command(command);
  const isPrimary = () =>
    admin({ isMaster: 1 }).then(
      ({ ismaster }) => ismaster,
      () => false,
    );
  return { port, address, client, admin, isPrimary, start, kill, close };
}

/** A server that is in no replica set yet. `flags` may depend on its folder. */
export function startMongod(flags: string[] | ((folder: string) => string[]) = []): Promise<Mongo> {
  return startProgram('mongod', (data) => {
    const given = typeof flags === 'function' ? flags(data) : flags;
    const cache = given.includes('--wiredTigerCacheSizeGB') ? [] : ['--wiredTigerCacheSizeGB', '0.25'];
    return ['--dbpath', data, ...cache, ...given];
  });
}

/** A replica set of one. */
export async function startMongo(flags: Parameters<typeof startMongod>[0] = [], name = 'rs'): Promise<Mongo> {
  const mongo = await startMongod((data) => [
    '--replSet',
    name,
    ...(typeof flags === 'function' ? flags(data) : flags),
  ]);
  const configsvr = Array.isArray(flags) && flags.includes('--configsvr');
  await mongo.admin({ replSetInitiate: { _id: name, configsvr, members: [{ _id: 0, host: mongo.address }] } });
  await until('it is the primary', mongo.isPrimary);
  return mongo;
}

export function startMongos(configServer: string): Promise<Mongo> {
  return startProgram('mongos', () => ['--configdb', configServer]);
}

/** Makes the server fail these commands, as often as `mode` says. The result undoes that. */
export async function failCommands(mongo: Mongo, commands: string[], how: Document, mode: Document | string) {
  await mongo.admin({ configureFailPoint: 'failCommand', mode, data: { failCommands: commands, ...how } });
  return () => mongo.admin({ configureFailPoint: 'failCommand', mode: 'off' });
}
