import { extname, join } from 'node:path';
import { type ResourceLimits, Worker } from 'node:worker_threads';
import type { LogLevel } from '@azure/functions';
import type { Environment } from '../../shared/environment';
import type { Log } from './app';
import { errorOf, type Failure, failureOf } from './failure';

export interface ThreadData {
  activitiesModule: string;
  /** A module that a thread loads before its first activity. */
  warmUpModule?: string;
}

export interface ThreadRequest {
  name: string;
  input: string;
  /** Only with a thread's first activity. */
  environment?: Environment;
}

export type ThreadReply =
  | { type: 'result'; result: string }
  | { type: 'failure'; failure: Failure }
  | { type: 'log'; level: LogLevel; message: string };

interface Thread {
  worker: Worker;
  hasEnvironment?: boolean;
  task?: { name: string; resolve(result: string): void; reject(error: Error): void };
}

const EXTENSION = extname(__filename);

/** Worker threads that run one activity each. `count` start at once, and more when all are busy. */
export class Threads {
  private readonly all = new Set<Thread>();
  /** A stack, so that light work stays on the thread whose code is warm and the other heaps stay small. */
  private free: Thread[];

  constructor(
    count: number,
    private readonly data: ThreadData,
    private readonly limits: ResourceLimits | undefined,
    private readonly log: Log = (): void => undefined,
  ) {
    this.free = Array.from({ length: count }, () => this.spawn()).reverse();
  }

  /** Every call must give the same environment. It need not be known when the threads start. */
  run(environment: Environment, name: string, input: string): Promise<string> {
    return new Promise((resolve, reject) => {
      // A dead thread is replaced only on demand, so a module that cannot load does not respawn for ever.
      const thread = this.free.pop() ?? this.spawn();
      thread.task = { name, resolve, reject };
      thread.worker.postMessage({
        name,
        input,
        ...(!thread.hasEnvironment && { environment }),
      } satisfies ThreadRequest);
      thread.hasEnvironment = true;
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.all].map(({ worker }) => worker.terminate()));
  }

  private spawn(): Thread {
    const worker = new Worker(join(__dirname, `worker${EXTENSION}`), {
      workerData: this.data,
      resourceLimits: this.limits,
      // Inherited flags may not suit a thread (--eval), or may not reach it (--import tsx on Node 20).
      execArgv: EXTENSION === '.ts' ? ['--require', require.resolve('tsx/cjs')] : [],
    });
    const thread: Thread = { worker };
    this.all.add(thread);
    let cause: string | undefined;
    worker.on('message', (reply: ThreadReply) => this.receive(thread, reply));
    worker.on('error', (error) => {
      const failure = failureOf(error);
      cause = failure.message;
      this.retire(thread);
      this.log('error', `An activity thread died: ${failure.stack ?? cause}`);
    });
    worker.on('exit', (code) => {
      this.retire(thread);
      this.all.delete(thread);
      thread.task?.reject(new Error(`The thread running ${thread.task.name} died: ${cause ?? `exit code ${code}`}`));
    });
    return thread;
  }

  private retire(thread: Thread): void {
    this.free = this.free.filter((other) => other !== thread);
  }

  private receive(thread: Thread, reply: ThreadReply): void {
    if (reply.type === 'log') return this.log(reply.level, reply.message);
    const { task } = thread;
    thread.task = undefined;
    this.free.push(thread);
    if (reply.type === 'result') task?.resolve(reply.result);
    else task?.reject(errorOf(reply.failure));
  }
}
