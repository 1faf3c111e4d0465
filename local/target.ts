// Which store a command means, and what stands for its source.
import type { Environment, Settings } from '../shared/environment';
import { PartitionerError } from '../shared/errors';
import { isObject } from '../shared/json';
import { expandNamedJob } from '../shared/job/configured-jobs';
import { type JobOptions, parseJob, parseRequest, refuseSecrets } from '../shared/job/job';
import { isConnected } from '../shared/job/mongodb';
import { JOB_OPTIONS } from '../shared/job/option-table';
import { readOptions } from '../shared/job/read-options';
import { sourceConnection } from '../shared/job/settings';
import type { Catalog, Counting } from '../shared/sources/files/catalog';
import { openStore, type Store } from '../shared/store/store';
import { localSettings } from './local-settings';

export interface SourceOptions {
  /** JSON files, folders or patterns to take the container's place. `-` is standard input. */
  from?: string | string[];
  /** Connection strings and other app settings. By default the environment, then local.settings.json. */
  settings?: Settings;
  /** Signs in to Cosmos DB and Blob storage in place of the default identity. */
  credential?: Environment['credential'];
}

export type FileMode = NonNullable<Environment['files']>['mode'];

/** The store that a command works on. */
export interface Target {
  store: Store;
  /** `absent`: the store was loaded from files, and they were not named this time. */
  source: 'container' | 'files' | 'absent';
}

interface Needs {
  /** Whether the work can be done on a store that was loaded from files, without them. */
  sourceIsOptional: boolean;
  mode?: FileMode;
  signal?: AbortSignal;
  /** Refuses what it can before large files are read. */
  check?(store: Store): void;
  /** Hears how many bytes of documents the files have had so far. */
  onCounted?(store: Store, bytes: number): Promise<void>;
}

/** Where files' documents are taken to live, unless the job says. It is part of the store's path. */
const FILE_PLACE = { database: 'local', container: 'export' } as const;
/** No account is configured under this name, so a job about files never reaches one. */
const FILE_CONNECTION = 'CosmosPartitionerFile';

/** Finds the job's store, and keeps its source at hand while `work` runs. */
export async function withTarget<T>(
  job: unknown,
  options: SourceOptions,
  needs: Needs,
  work: (target: Target) => Promise<T>,
): Promise<T> {
  const { given, environment, paths } = readRequest(job, options);
  if (paths) {
    const store = await openForFiles(given, environment, needs.mode ?? 'load');
    needs.check?.(store);
    const counting = { signal: needs.signal, onCounted: needs.onCounted?.bind(needs, store) };
    return withFiles(store, paths, counting, (withCatalog) =>
      work({ store: { ...store, environment: withCatalog }, source: 'files' }),
    );
  }
  if (!needs.sourceIsOptional) assertNamesContainer(given);
  const loaded = needs.sourceIsOptional ? await storeOfFiles(given, environment) : undefined;
  const store = loaded ?? (await openStore(parseJob(given, environment), environment));
  needs.check?.(store);
  return work({ store, source: loaded ? 'absent' : 'container' });
}

/** The same for work that needs no store, whose job may lack `keys` and `basePath`. The warnings are about files. */
export async function withSourceOf<T>(
  job: unknown,
  options: SourceOptions,
  work: (job: object, environment: Environment, warnings: string[]) => Promise<T>,
): Promise<T> {
  const { given, environment: base, paths } = readRequest(job, options);
  if (!paths) return work(assertNamesContainer(given), base, []);
  const own = asFiles(refusingExpiry(given));
  const environment: Environment = { ...base, files: { mode: 'load' } };
  const opening = { job: parseRequest(own, {}, environment, 'source').job, environment };
  return withFiles(opening, paths, {}, (withCatalog, { warnings }) => work(own, withCatalog, warnings));
}

function readRequest(
  job: unknown,
  { from, settings = localSettings(), credential }: SourceOptions,
): { given: Partial<JobOptions>; environment: Environment; paths?: string[] } {
  const environment: Environment = { settings, credential, allowFolders: true };
  refuseSecrets(job);
  const given = readOptions(expandNamedJob(job, environment), JOB_OPTIONS) as Partial<JobOptions>;
  return { given, environment, paths: from === undefined ? undefined : pathsIn(from) };
}

function assertNamesContainer(given: Partial<JobOptions>): Partial<JobOptions> {
  if (given.container !== undefined) return given;
  const option = `container (${JOB_OPTIONS.container.synapse})`;
  throw new PartitionerError('invalid', `The option ${option} is required, unless --from names a file`);
}

/** Splits a flat request into the job's options and those with one of the `names`. */
export function splitOptions(request: unknown, names: string[]): [job: unknown, named: object] {
  if (!isObject(request)) return [request, {}];
  const entries = Object.entries(request);
  const isNamed = ([name]: [string, unknown]): boolean => names.includes(name.trim().toLowerCase());
  return [Object.fromEntries(entries.filter((entry) => !isNamed(entry))), Object.fromEntries(entries.filter(isNamed))];
}

function pathsIn(from: unknown): string[] {
  const paths = [from].flat();
  if (paths.length > 0 && paths.every((path) => typeof path === 'string')) return paths;
  throw new PartitionerError('invalid', 'from must be a path, or a list of one or more paths');
}

async function openForFiles(given: Partial<JobOptions>, base: Environment, mode: FileMode): Promise<Store> {
  if (mode !== 'backfill') return openAsFiles(refusingExpiry(given), base, mode);
  // It is the container's own job, and so is checked as one.
  const job = parseJob(given, base);
  sourceConnection(base.settings, job.connection, job.api);
  return openStore(job, { ...base, files: { mode } });
}

function refusingExpiry(given: Partial<JobOptions>): Partial<JobOptions> {
  if (!given.keepExpired) return given;
  throw new PartitionerError('invalid', 'keepExpired is for a container: nothing in a file expires. Leave it out');
}

function asFiles(given: Partial<JobOptions>): Partial<JobOptions> {
  return { ...FILE_PLACE, ...given, connection: FILE_CONNECTION, deletes: 'ignore' };
}

function openAsFiles(given: Partial<JobOptions>, base: Environment, mode: FileMode): Promise<Store> {
  const environment = { ...base, files: { mode } };
  return openStore(parseJob(asFiles(given), environment), environment);
}

async function withFiles<T>(
  { job, environment }: Pick<Store, 'job' | 'environment'>,
  paths: string[],
  counting: Counting,
  work: (environment: Environment, catalog: Catalog) => Promise<T>,
): Promise<T> {
  const { withCatalog } = await import('../shared/sources/files/catalog.js');
  const { mode } = environment.files!;
  return withCatalog(paths, { job, isBackfill: mode === 'backfill', ...counting }, (catalog) =>
    work({ ...environment, files: { mode, catalog } }, catalog).catch((error: unknown) => {
      throw withHint(error, catalog);
    }),
  );
}

/** A field that no document has may mean that the files are of another shape than they were taken for. */
function withHint(error: unknown, { hint }: Catalog): unknown {
  if (!(error instanceof PartitionerError) || error.code !== 'not-found' || hint === undefined) return error;
  return new PartitionerError(error.code, `${error.message.replace(/\.$/, '')}. ${hint}`);
}

/** The store that `--from` would have made for these options, unless they can only mean a real container. */
async function storeOfFiles(given: Partial<JobOptions>, environment: Environment): Promise<Store | undefined> {
  const hasAccount = isConnected(environment.settings, given.connection ?? 'Cosmos');
  if (hasAccount && given.container !== undefined && given.database !== FILE_PLACE.database) return undefined;
  const store = await openAsFiles(given, environment, 'load');
  const { loadTable } = await import('../shared/store/table.js');
  const { isOfFiles } = await import('../shared/sources/files/position.js');
  const table = await loadTable(store, 'inspect');
  if (table && isOfFiles(table.state.position)) return store;
  if (given.container !== undefined && (hasAccount || given.database !== undefined || table)) return undefined;
  const { otherStores } = await import('../shared/query/other-stores.js');
  const others = await otherStores(store);
  if (given.container !== undefined && others === '') return undefined;
  const cause =
    `No file has been loaded into ${store.url}. Give the same keys and base path as for the run, or name the ` +
    `source with --from or the option container (${JOB_OPTIONS.container.synapse})`;
  throw new PartitionerError('invalid', [cause, others].filter(Boolean).join('. '));
}
