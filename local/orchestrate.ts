import { availableParallelism } from 'node:os';
import { ORCHESTRATOR } from '../functions/names';
import { PartitionerError } from '../shared/errors';
import { concurrencyOf } from '../shared/job/concurrency';
import type { Progress, RunRequest } from '../shared/pipeline/messages';
import { newRunId } from '../shared/store/history';
import type { RunRecord, RunReport } from '../shared/store/run-record';
import { OWN, STATES, type Store } from '../shared/store/store';
import { startHost } from './host/host';
import { Threads } from './host/threads';
import { ProgressTally } from './progress-tally';

export interface HostedOptions {
  /**
   * Threads for the activities. With 0 they run on the calling thread. By default there is one per core, up to 8,
   * and none is started for an update that proves to be small.
   */
  threads?: number;
  onProgress?(progress: Progress): void;
  /** Stops the run, which then throws the signal's reason. The table stays at its last commit. */
  signal?: AbortSignal;
}

/** Each thread holds its own copy of the SDKs and its own buffers, and one thread feeds them all. */
const MOST_THREADS_BY_DEFAULT = 8;
/** Enough beyond one for each thread that none waits for work. */
const SPARE_LANES = 4;
/** Half the default young generation, which saves memory and costs no time. */
const LIMITS = { maxYoungGenerationSizeMb: 24 };

/** Starts a first load's threads while this one is still counting its files. Whoever starts them closes them. */
export async function startThreadsAhead(store: Store, asked: number | undefined): Promise<Threads | undefined> {
  const count = threadCount(store, asked);
  if (count === 0 || (await hasState(store))) return undefined;
  const [activitiesModule, warmUpModule] = ['../functions/activities', './warm-up'].map((path) =>
    require.resolve(path),
  );
  return new Threads(count, { activitiesModule, warmUpModule }, LIMITS);
}

/** Drives the app's orchestration to its end in this process. A run that fails is thrown. */
export async function orchestrate(
  store: Store,
  order: Pick<RunRequest, 'kind' | 'rebuild' | 'dropKept' | 'upkeep'>,
  { threads: asked, onProgress, signal }: HostedOptions,
  started?: Threads,
): Promise<RunReport> {
  const { environment, job, id } = store;
  const threads = threadCount(store, asked);
  signal?.throwIfAborted();
  const concurrency = Math.min(concurrencyOf(job, environment.settings), threads + SPARE_LANES);
  const lightFirst = threads > 0 && asked === undefined && !order.rebuild && (await hasState(store));
  let stopped: { reason: unknown } | undefined;
  const stop = (reason: unknown): void => {
    stopped ??= { reason };
    host.terminate(id, 'Cancelled');
  };
  const tally = new ProgressTally((progress) => {
    try {
      if (!stopped) onProgress?.(progress);
    } catch (error) {
      stop(error);
    }
  });
  const { intercept } = tally;
  const host = await startHost({ environment, threads, started, lightFirst, workerLimits: LIMITS, intercept });
  const cancel = (): void => stop(signal!.reason);
  try {
    signal?.throwIfAborted();
    host.start(ORCHESTRATOR, id, { id: newRunId(id), job, ...order, concurrency, alone: true } satisfies RunRequest);
    signal?.addEventListener('abort', cancel);
    const { runtimeStatus, output } = await host.wait(id, tally.onStatus);
    const record = runtimeStatus === 'Completed' ? (output as RunRecord) : undefined;
    if (record?.outcome === 'succeeded') return record.report;
    if (record?.outcome === 'failed') throw new PartitionerError(record.error.code, record.error.message);
    if (stopped) throw stopped.reason;
    throw new PartitionerError('internal', `The orchestration ended as ${runtimeStatus}: ${JSON.stringify(output)}`);
  } finally {
    signal?.removeEventListener('abort', cancel);
    const closed = host.close();
    // An activity on this thread cannot be stopped, and a caller who did not ask for it here need not wait for it.
    if (!(stopped && lightFirst)) await closed;
  }
}

function threadCount({ environment }: Store, asked: number | undefined): number {
  if (asked !== undefined && !(Number.isInteger(asked) && asked >= 0 && asked <= 256)) {
    throw new PartitionerError('invalid', 'threads must be a whole number from 0 to 256');
  }
  // A credential cannot cross to another thread.
  return environment.credential ? 0 : (asked ?? Math.min(availableParallelism(), MOST_THREADS_BY_DEFAULT));
}

/** A store that cannot be read is for the run to report. */
async function hasState({ storage }: Store): Promise<boolean> {
  return (await storage.folders(OWN).catch(() => [])).some((name) => `${OWN}${name}/` === STATES);
}
