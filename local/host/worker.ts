// The entry point of an activity thread.
import { parentPort, workerData } from 'node:worker_threads';
import { App, loadRegistrations } from './app';
import { failureOf } from './failure';
import type { ThreadData, ThreadReply, ThreadRequest } from './threads';

const { activitiesModule, warmUpModule } = workerData as ThreadData;
const reply = (message: ThreadReply): void => parentPort?.postMessage(message);
let app: App;

loadRegistrations(activitiesModule);
// eslint-disable-next-line @typescript-eslint/no-require-imports
if (warmUpModule) require(warmUpModule);

parentPort?.on('message', ({ name, input, environment }: ThreadRequest) => {
  app ??= new App(activitiesModule, environment!, (level, message) => reply({ type: 'log', level, message }));
  app.runActivity(name, input).then(
    (result) => reply({ type: 'result', result }),
    (error: unknown) => reply({ type: 'failure', failure: failureOf(error) }),
  );
});
