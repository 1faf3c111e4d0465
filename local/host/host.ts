import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import type { ResourceLimits } from 'node:worker_threads';
import type { Environment } from '../../shared/environment';
import { ActivityQueue, type Intercept, type Worker } from './activity-queue';
import { App, type Log } from './app';
import type { HistoryEvent } from './history';
import { lightFirst } from './light-first';
import type { InstanceStatus, Largest, OnReplay } from './runtime';
import { TaskHub } from './task-hub';
import { Threads } from './threads';
import type { Listening, ListenOptions, Triggers } from './triggers';

export type { ActivityCall, Intercept } from './activity-queue';
export type { Log } from './app';
export type { InstanceStatus, Largest, OnReplay, ReplayCall, RuntimeStatus } from './runtime';
export type { HistoryEvent } from './history';
export type { Listening, ListenOptions } from './triggers';

export interface HostOptions {
  environment: Environment;
  /** Threads that run one activity each; 0 runs them on this one. One per core by default, or 0 with a credential. */
  threads?: number;
  /** Starts no thread until the work proves to be more than this one does in a moment. */
  lightFirst?: boolean;
  /** Threads that were started ahead of the host, which takes them over. */
  started?: Threads;
  /** Activities at once when `threads` is 0; 3 by default. */
  concurrency?: number;
  workerLimits?: ResourceLimits;
  /** Path of the module that registers every function; this project's app by default. */
  appModule?: string;
  /** Path of the module that a thread loads; `appModule` if only that is given. */
  activitiesModule?: string;
  /** Receives what functions log, from every thread. */
  log?: Log;
  /** Multiplies the waits of durable timers. */
  timerScale?: number;
  /** Wraps each activity, so that a test can repeat, delay, reorder or fail it. */
  intercept?: Intercept;
  onReplay?: OnReplay;
  /** Awaited between a client's look at an instance and its start of it, so that a test can make starts race. */
  onStart?(instanceId: string): Promise<void>;
  /** Further instances of the app, on this thread, with 3 places each. They take activities before the host's own does. */
  instances?: Environment[];
}

export interface Host {
  /** Throws if the instance is pending or running; replaces one that has ended. */
  start(orchestrator: string, instanceId: string, input?: unknown): void;
  status(instanceId: string): InstanceStatus | undefined;
  /** Resolves when the instance ends, however it ends. `onStatus` gets the current custom status and each change. */
  wait(instanceId: string, onStatus?: (customStatus: unknown) => void): Promise<InstanceStatus>;
  /** Its activities and sub-orchestrations run on, also those that are queued, and their results are ignored. */
  terminate(instanceId: string, reason: string): void;
  /** Resolves when no activity is queued, running or held by `intercept`, and no sub-orchestration is left. */
  idle(): Promise<void>;
  history(instanceId: string): HistoryEvent[];
  readonly largest: Readonly<Largest>;
  /** Serves the app's HTTP functions on loopback. */
  listen(options?: ListenOptions): Promise<Listening>;
  /** Runs a timer function now. */
  fireTimer(name: string): Promise<void>;
  /** Runs timer functions on their schedules, in UTC. */
  startTimers(): void;
  /** Terminates every instance and stops the threads. Activities on this thread cannot be stopped, so are awaited. */
  close(): Promise<void>;
}

/** The maxConcurrentActivityFunctions of host.json. */
const PLACES = 3;

const load = createRequire(__filename);

/** Runs a Functions app in this process, with its task hub in memory. */
export async function startHost(options: HostOptions): Promise<Host> {
  const { environment, concurrency = PLACES, timerScale = 1, log = (): void => undefined } = options;
  const threadCount = options.threads ?? (environment.credential ? 0 : availableParallelism());
  checkCount('threads', threadCount, 0);
  checkCount('concurrency', concurrency, 1);
  const appModule = locate(options.appModule, 'index');

  // The threads come first, so that they load their modules while this one loads the app.
  if (threadCount > 0 && environment.credential) {
    throw new Error('A credential cannot be passed to another thread; set threads to 0');
  }
  const threads =
    threadCount > 0 ? (options.started ?? startThreads(options.lightFirst ? 0 : threadCount, options, log)) : undefined;
  let app: App;
  try {
    app = new App(appModule, environment, log);
  } catch (error) {
    await threads?.close();
    throw error;
  }

  const here = (instance: App, capacity = concurrency): Worker => ({
    capacity,
    execute: instance.runActivity.bind(instance),
  });
  const onThreads = threads && { capacity: threadCount, execute: threads.run.bind(threads, environment) };
  const own = onThreads && options.lightFirst ? lightFirst(here(app), onThreads) : (onThreads ?? here(app));
  const others = (options.instances ?? []).map((other) => here(new App(appModule, other, log), PLACES));
  const queue = new ActivityQueue([...others, own], options.intercept);
  const largest: Largest = { message: 0, status: 0 };
  const hub = new TaskHub({
    app,
    queue,
    largest,
    timerScale,
    log,
    onReplay: options.onReplay,
    onStart: options.onStart,
  });

  let closing: Promise<unknown> | undefined;
  let loadedTriggers: Triggers | undefined;
  // Loaded on first use, because a command that runs one job needs neither HTTP nor cron.
  const triggers = (): Triggers => {
    if (closing) throw new Error('The host is closed');
    const module: typeof import('./triggers') = load('./triggers');
    return (loadedTriggers ??= new module.Triggers(app, hub, environment.settings, log));
  };

  return {
    start: (orchestrator, instanceId, input) => hub.start(orchestrator, instanceId, input),
    status: (instanceId) => hub.find(instanceId)?.status(),
    wait: async (instanceId, onStatus) => hub.get(instanceId).wait(onStatus),
    terminate: (instanceId, reason) => hub.get(instanceId).terminate(reason),
    idle: () => hub.idle(),
    history: (instanceId) => hub.get(instanceId).history(),
    largest,
    listen: async (listenOptions) => triggers().listen(listenOptions),
    fireTimer: async (name) => triggers().fireTimer(name),
    startTimers: () => triggers().startTimers(),
    close: async () => {
      hub.close();
      await (closing ??= Promise.all([queue.close(), threads?.close(), loadedTriggers?.close()]));
    },
  };
}

function startThreads(count: number, options: HostOptions, log: Log): Threads {
  const activitiesModule = locate(options.activitiesModule ?? options.appModule, 'activities/index');
  return new Threads(count, { activitiesModule }, options.workerLimits, log);
}

/** Resolves to the .js or .ts file, whichever this process runs. */
function locate(path: string | undefined, ownModule: string): string {
  return load.resolve(path === undefined ? `../../functions/${ownModule}` : resolve(path));
}

function checkCount(name: string, value: number, least: number): void {
  if (!Number.isInteger(value) || value < least) {
    throw new Error(`${name} must be a whole number of at least ${least}, not ${value}`);
  }
}
