// A thread loads the SDKs again, which takes longer than all of a run with few changes.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from './activity-queue';

/** About what a thread costs until it works at the pace of this one. */
const PATIENCE_MS = 1_200;

/** Runs activities one at a time on the calling thread, until one has to wait too long; the rest go to threads. */
export function lightFirst(here: Worker, threads: Worker): Worker {
  let current: Promise<unknown> | undefined;
  let waitedMs = 0;
  return {
    capacity: threads.capacity,
    async execute(name, input) {
      while (current && waitedMs < PATIENCE_MS) {
        const [before, began] = [waitedMs, performance.now()];
        await Promise.race([current, sleep(PATIENCE_MS - waitedMs, undefined, { ref: false })]);
        waitedMs = Math.max(waitedMs, before + performance.now() - began);
      }
      if (waitedMs >= PATIENCE_MS) return threads.execute(name, input);
      const result = here.execute(name, input);
      current = Promise.allSettled([result]).then(() => (current = undefined));
      return result;
    },
  };
}
