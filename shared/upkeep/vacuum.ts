import { mapConcurrently, sum } from '../collections';
import { LOG, type Snapshot } from '../delta/actions';
import { completeCheckpoints, type LogFile, logFiles } from '../delta/log';
import { protectedBefore } from '../delta/protocol';
import { readCheckpoint } from '../delta/read-log';
import { fileRetention, logRetention, UNCOMMITTED_RETENTION } from '../delta/retention';
import { isDamage } from '../errors';
import { compareText } from '../json';
import { DRAFT } from '../storage/folder';
import type { Storage, StoredFile } from '../storage/storage';
import { auditOf } from '../store/foreign-change';
import { dataFileTest, fold, LAST_VACUUM, livePaths, recordVacuum } from '../store/retained';
import { pathsOf, readRowIndex, ROWS } from '../store/row-index/manifest';
import { filesOf, readState, statePath } from '../store/state';
import { HISTORY, INDEX, OWN, RUNS, STATES, type Store } from '../store/store';
import { loadTable, type Table } from '../store/table';
import { readRecentLog, type RecentLog } from './recent-log';

export interface VacuumOptions {
  /** Only lists what would be removed. */
  dryRun?: boolean;
  /** The time from which ages are counted, in milliseconds. */
  now?: number;
}

export interface VacuumReport {
  store: string;
  dryRun: boolean;
  filesRemoved: number;
  bytesRemoved: number;
  /** Relative to the store, in order. */
  paths: string[];
}

const DAY = 86_400_000;
const HISTORY_RETENTION = 30 * DAY;

/** A file goes if it left the table before `replaced`, or if no commit names it and it was written before `unnamed`. */
interface Cutoffs {
  replaced: number;
  unnamed: number;
}

/**
 * Removes what no retained version and no live run can need. A run refuses to commit a plan that is over 6 days old,
 * so a file that is 7 days old and not in the log never will be.
 */
export async function vacuum(store: Store, options: VacuumOptions = {}): Promise<VacuumReport> {
  const { dryRun = false, now = Date.now() } = options;
  const { storage, job } = store;
  // Listed before the log is read, so that what is committed in between counts as live.
  const files = await storage.list('');
  const table = await loadTable(store, 'write');
  const retention = fileRetention(table?.snapshot.metadata, job.retainHours);
  const cutoffs = { replaced: now - retention, unnamed: now - Math.max(retention, UNCOMMITTED_RETENTION) };
  const log = logFiles(files);
  const lastNeeded = table ? await lastNeededAt(storage, table, files, log, cutoffs) : new Map<string, number>();
  const isDataFile = dataFileTest(store);
  const expired = files.filter(({ path, modified }) => {
    if (path.startsWith(HISTORY)) return modified < now - HISTORY_RETENTION;
    const isOurs = [RUNS, STATES, INDEX, ROWS].some((folder) => path.startsWith(folder));
    const until = lastNeeded.get(fold(path));
    if (until === undefined) return (isOurs || isDataFile(path) || DRAFT.test(path)) && modified < cutoffs.unnamed;
    return Math.max(until, modified) < cutoffs.replaced;
  });
  const logCutoff = table && now - logRetention(table.snapshot.metadata, job.retainHours);
  const oldLog = table ? await expiredLog(storage, table.snapshot, log, logCutoff!) : [];
  const removed = [...expired, ...oldLog].sort((a, b) => compareText(a.path, b.path));
  if (!dryRun && files.length > 0) {
    await mapConcurrently(removed, ({ path }) => storage.remove(path));
    await storage.removeEmptyFolders?.('');
    const gone = new Set(expired);
    await recordVacuum(
      store,
      table?.snapshot,
      files.filter((file) => !gone.has(file)),
    );
  }
  const paths = removed.map((file) => file.path);
  return { store: store.url, dryRun, filesRemoved: paths.length, bytesRemoved: sum(removed, (f) => f.size), paths };
}

/** Vacuums once a day, since it lists the whole store, or as often as a shorter retainHours calls for. */
export async function vacuumIfDue(store: Store, now = Date.now()): Promise<VacuumReport | undefined> {
  const [last] = await store.storage.list(LAST_VACUUM);
  const interval = Math.min(DAY, fileRetention(undefined, store.job.retainHours));
  return last && last.modified > now - interval ? undefined : vacuum(store, { now });
}

/** Until when the table needed each file that is known, by its folded path: for ever if it still does. */
async function lastNeededAt(
  storage: Storage,
  table: Table,
  files: StoredFile[],
  log: LogFile[],
  cutoffs: Cutoffs,
): Promise<Map<string, number>> {
  const recent = await readRecentLog(storage, table.snapshot, log, cutoffs.unnamed);
  // A `remove` action has no say over the log and our own files.
  const needed = recent.removedAt;
  for (const path of needed.keys()) if (path.startsWith(LOG) || path.startsWith(OWN)) needed.delete(path);
  const keep = (path: string, until: number): unknown =>
    needed.set(fold(path), Math.max(needed.get(fold(path)) ?? 0, until));
  for (const path of livePaths(table.snapshot)) needed.set(path, Infinity);
  for (const path of [statePath(table.stateId), ...filesOf(table.state), ...pathsOf(await readRowIndex(storage))]) {
    keep(path, Infinity);
  }
  await mapConcurrently(recentStates(files, recent, cutoffs), async (id) => {
    const until = recent.followedAt.get(id) ?? Infinity;
    for (const path of [statePath(id), ...(await filesOfPastState(storage, id))]) keep(path, until);
  });
  return needed;
}

/** The states that recent commits name, and those that a run may yet commit. */
function recentStates(files: StoredFile[], { followedAt }: RecentLog, { unnamed }: Cutoffs): number[] {
  return files.flatMap(({ path, modified }) => {
    const id = Number(/(\d+)\.json$/.exec(path)?.[1]);
    return path === statePath(id) && (modified >= unnamed || followedAt.has(id)) ? id : [];
  });
}

async function filesOfPastState(storage: Storage, id: number): Promise<string[]> {
  try {
    return filesOf(await readState(storage, id));
  } catch (error) {
    // Nothing can use the index of a past state that is damaged.
    if (isDamage(error)) return [];
    throw error;
  }
}

/** What lies before the newest checkpoint from which every retained version can still be read. */
async function expiredLog(storage: Storage, snapshot: Snapshot, log: LogFile[], cutoff: number): Promise<LogFile[]> {
  const firstYoung = log.find((file) => file.kind === 'commit' && file.modified >= cutoff)?.version ?? Infinity;
  // Until we commit again, only the commits since our last show that another engine has changed no row.
  const lastVouched = (await auditOf(storage, snapshot)).rearranged?.afterVersion ?? Infinity;
  const parts =
    completeCheckpoints(log).findLast(([{ version }]) => version < firstYoung && version <= lastVouched) ?? [];
  const first = parts[0]?.version ?? 0;
  const expired = first < protectedBefore(snapshot.metadata) ? [] : log.filter((file) => file.version < first);
  // It becomes the only record of what came before it, so it has to be readable.
  for (const section of expired.length > 0 ? (['table', 'tombstones'] as const) : []) {
    for await (const actions of readCheckpoint(storage, parts, section)) void actions;
  }
  return expired;
}
