// The files of the log: which there are, and which of them make up a version.
import { isDamage } from '../errors';
import type { Storage, StoredFile } from '../storage/storage';
import { commitPath, damagedLog, LAST_CHECKPOINT, LOG, versionName } from './actions';
import { refuseV2Checkpoint } from './protocol';

export interface LogFile extends StoredFile {
  version: number;
  kind: 'commit' | 'checkpoint' | 'other';
  /** How many files its checkpoint has. */
  parts: number;
}

/** A checkpoint's parts, if there is one, and the commits after it up to a version. */
export interface Segment {
  version: number;
  checkpoint: LogFile[];
  commits: LogFile[];
}

const LOG_FILE = /^(\d{20})(?:(\.json$)|(\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet$)|\.)/;
const V2_CHECKPOINT = /\.checkpoint\.[0-9a-f-]{36}\.(json|parquet)$/;

/** The segment of a version, by default the latest; undefined if there is no table. */
export async function findSegment(storage: Storage, version = Infinity): Promise<Segment | undefined> {
  const hint = await checkpointHint(storage);
  let log = hint === undefined || hint > version ? [] : await listLogFrom(storage, hint);
  if (!completeCheckpoints(log).some(([part]) => part.version <= version)) log = logFiles(await storage.list(LOG));
  const latest = latestIn(log);
  if (latest >= 0) return segmentIn(log, version === Infinity ? Math.max(latest, hint ?? 0) : version);
  if (hint !== undefined) throw damagedLog(`${versionName(hint)}.checkpoint.parquet`, 'is missing');
  return undefined;
}

/** The latest segment, in one request, if it is `known` with the same files and perhaps further commits. */
export async function extendSegment(storage: Storage, known: Segment): Promise<Segment | undefined> {
  const start = known.checkpoint[0]?.version ?? -1;
  const log = await listLogFrom(storage, Math.max(start, 0));
  const checkpoint = completeCheckpoints(log).at(-1) ?? [];
  const commits = log.filter((file) => file.kind === 'commit' && file.version > start);
  const [had, has] = [
    [...known.checkpoint, ...known.commits],
    [...checkpoint, ...commits],
  ];
  const isSame = ({ path, size, modified }: LogFile, at: number): boolean =>
    path === has[at]?.path && size === has[at].size && modified === has[at].modified;
  const isWhole = commits.every((file, at) => file.version === start + 1 + at);
  return isWhole && had.every(isSame) ? { version: start + commits.length, checkpoint, commits } : undefined;
}

/** A checkpoint only repeats the commits, so if `work` finds one damaged, it gets the segment of the one before. */
export async function withSoundSegment<T>(
  storage: Storage,
  segment: Segment,
  work: (segment: Segment) => Promise<T>,
): Promise<T> {
  try {
    return await work(segment);
  } catch (cause) {
    const bad = isDamage(cause) && segment.checkpoint.find((part) => cause.message.startsWith(part.path));
    if (!bad) throw cause;
    try {
      const log = logFiles(await storage.list(LOG));
      const others = log.filter((file) => file.kind !== 'checkpoint' || file.version < bad.version);
      return await work(segmentIn(others, segment.version));
    } catch (error) {
      throw isDamage(error) ? cause : error;
    }
  }
}

function latestIn(log: LogFile[]): number {
  return log.reduce((latest, file) => (file.kind === 'other' ? latest : Math.max(latest, file.version)), -1);
}

function segmentIn(log: LogFile[], version: number): Segment {
  const checkpoint = completeCheckpoints(log).findLast(([part]) => part.version <= version) ?? [];
  const listed = new Map(log.filter((file) => file.kind === 'commit').map((file) => [file.version, file]));
  const commits: LogFile[] = [];
  for (let next = (checkpoint[0]?.version ?? -1) + 1; next <= version; next++) {
    const commit = listed.get(next);
    if (!commit && log.some((file) => file.version >= next && V2_CHECKPOINT.test(file.path))) refuseV2Checkpoint();
    if (!commit) throw damagedLog(commitPath(next), 'is missing');
    commits.push(commit);
  }
  return { version, checkpoint, commits };
}

/** Those of `files` that belong to a version of the log, oldest first. */
export function logFiles(files: StoredFile[]): LogFile[] {
  const log = files.flatMap((file): LogFile[] => {
    const match = file.path.startsWith(LOG) && LOG_FILE.exec(file.path.slice(LOG.length));
    if (!match) return [];
    const kind = match[2] ? 'commit' : match[3] ? 'checkpoint' : 'other';
    return [{ ...file, version: Number(match[1]), kind, parts: Number(match[4] ?? 1) }];
  });
  return log.sort((a, b) => a.version - b.version);
}

/** Each checkpoint that has all its parts, oldest first. */
export function completeCheckpoints(log: LogFile[]): LogFile[][] {
  const checkpoints = new Map<string, LogFile[]>();
  for (const file of log.filter(({ kind }) => kind === 'checkpoint')) {
    const name = `${file.version}/${file.parts}`;
    checkpoints.set(name, [...(checkpoints.get(name) ?? []), file]);
  }
  return [...checkpoints.values()].filter((parts) => parts.length === parts[0].parts);
}

/** _last_checkpoint only saves listing the whole log, so a damaged one is passed over. */
async function checkpointHint(storage: Storage): Promise<number | undefined> {
  const digits = /"version"\s*:\s*(\d{1,15})\b/.exec((await storage.read(LAST_CHECKPOINT))?.toString() ?? '')?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** Blob storage lists by prefix, not from a name, so this lists a hundred versions at a time until there are no more. */
async function listLogFrom(storage: Storage, version: number): Promise<LogFile[]> {
  const log: LogFile[] = [];
  for (let first = version - (version % 100); ; first += 100) {
    const block = logFiles(await storage.list(versionName(first).slice(0, -2)));
    log.push(...block);
    // Look a little past the end, so that a lost commit there is noticed.
    if (!block.some((file) => file.version >= first + 90)) return log;
  }
}
