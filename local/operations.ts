// What the command and the library do. Each loads only the modules that it needs.
import { PartitionerError } from '../shared/errors';
import { assertRunnable } from '../shared/job/job';
import type { RunReport } from '../shared/store/run-record';
import type { QueryResult } from '../shared/query/query';
import type { PreviewReport } from '../shared/status/preview/preview';
import type { StoreStatus } from '../shared/status/status';
import type { Store } from '../shared/store/store';
import type { VacuumReport } from '../shared/upkeep/vacuum';
import type { VerifyReport } from '../shared/upkeep/verify';
import type { Threads } from './host/threads';
import { type HostedOptions, orchestrate, startThreadsAhead } from './orchestrate';
import { type FileMode, type SourceOptions, splitOptions, withSourceOf, withTarget } from './target';

export interface RunOptions extends SourceOptions, HostedOptions {
  /** Applies the files of `from` to the store as changes. */
  append?: boolean;
  /** Adds those documents of `from` that the table of the job's container lacks. */
  backfill?: boolean;
  /** Replaces the table with a new load of the whole container. */
  rebuild?: boolean;
  /** Lets a rebuild drop the rows that only the table has. */
  dropKept?: boolean;
  /** Compacts and vacuums afterwards where that is due, as a scheduled run does. */
  upkeep?: boolean;
}

export interface PreviewOptions extends SourceOptions {
  /** The most request units that it spends: 2,000 by default. */
  maxRequestUnits?: number;
}

/** Files this small are done before threads, which each load the SDKs, would pay. */
const SMALL_FILE_BYTES = 4 * 2 ** 20;
const QUERY_NAMES = ['filter', 'columns', 'limit', 'sql', 'fresh', 'format'];

export async function run(job: unknown, options: RunOptions): Promise<RunReport> {
  const { rebuild, dropKept, upkeep, signal } = options;
  // Asking for a run implies `execute`, unless the job says false.
  const executed = (store: Store): Store => ({ ...store, job: { execute: true, ...store.job } });
  const check = (store: Store): void => assertRunnable(executed(store).job, store.environment);
  let isLarge = false;
  let started: Threads | undefined;
  const onCounted = async (store: Store, bytes: number): Promise<void> => {
    if (isLarge || bytes < SMALL_FILE_BYTES) return;
    isLarge = true;
    started = await startThreadsAhead(store, options.threads);
  };
  const needs = { sourceIsOptional: false, mode: modeOf(options), signal, check, onCounted };
  return withTarget(job, options, needs, ({ store, source }) => {
    const threads = options.threads ?? (source === 'files' && !isLarge ? 0 : undefined);
    return orchestrate(executed(store), { kind: 'run', rebuild, dropKept, upkeep }, { ...options, threads }, started);
  }).finally(() => started?.close());
}

function modeOf({ from, append, backfill, rebuild, dropKept }: RunOptions): FileMode {
  const refuse = (cause: string): never => {
    throw new PartitionerError('invalid', cause);
  };
  const mode = backfill ? 'backfill' : append ? 'append' : 'load';
  if (dropKept && !rebuild) refuse('--drop-kept says what a rebuild may drop, so it needs --rebuild');
  if (mode === 'load') return mode;
  if (append && backfill) refuse("Choose one: --append for a store of files, or --backfill for a container's");
  if (rebuild) refuse(`Choose one: --${mode} adds to the table, and --rebuild replaces it`);
  return from === undefined ? refuse(`--${mode} needs files. Name them with --from`) : mode;
}

export function compact(job: unknown, options: SourceOptions & HostedOptions): Promise<RunReport> {
  return withTarget(job, options, { sourceIsOptional: true, signal: options.signal }, ({ store }) =>
    orchestrate(store, { kind: 'compact' }, options),
  );
}

/** On a `terminal`, a table's long cells are cut. */
export async function query(request: unknown, options: SourceOptions, terminal = false): Promise<QueryResult> {
  const { parseQuery } = await import('../shared/query/request.js');
  const { runQuery } = await import('../shared/query/query.js');
  const [job, question] = splitOptions(request, QUERY_NAMES);
  const parse = (store: Store): ReturnType<typeof parseQuery> =>
    parseQuery({ ...store.job, ...question }, store.environment);
  return withTarget(job, options, { sourceIsOptional: true, check: parse }, ({ store, source }) => {
    const { query } = parse(store);
    // Files have no changes after their load, so the table alone is as fresh as can be.
    return runQuery(store, { ...query, terminal, ...(source === 'absent' && { fresh: false }) });
  });
}

export async function preview(job: unknown, options: PreviewOptions): Promise<PreviewReport> {
  const { preview } = await import('../shared/status/preview/preview.js');
  return withSourceOf(job, options, async (own, environment, warnings) => {
    const report = await preview({ ...own, maxRequestUnits: options.maxRequestUnits }, environment);
    return { ...report, warnings: [...warnings, ...report.warnings] };
  });
}

export async function status(job: unknown, options: SourceOptions): Promise<StoreStatus> {
  const { storeStatus } = await import('../shared/status/status.js');
  return withTarget(job, options, { sourceIsOptional: true }, async ({ store, source }) => {
    const state = await storeStatus(store);
    return source === 'absent' ? { ...state, behind: null } : state;
  });
}

export async function verify(job: unknown, options: SourceOptions): Promise<VerifyReport> {
  const { verify } = await import('../shared/upkeep/verify.js');
  return withTarget(job, options, { sourceIsOptional: true }, ({ store }) => verify(store));
}

export async function vacuum(job: unknown, options: SourceOptions & { dryRun?: boolean }): Promise<VacuumReport> {
  const { vacuum } = await import('../shared/upkeep/vacuum.js');
  return withTarget(job, options, { sourceIsOptional: true }, ({ store }) => vacuum(store, { dryRun: options.dryRun }));
}
