import type { TestContext } from 'node:test';
import { parseJob } from '../../shared/job/job';
import { openSource } from '../../shared/sources/open';
import { type Item, sourceContract, type Subject } from '../support/source-contract';
import { documentDb } from './support/documentdb';
import { type Handler, refusal, startProxy } from './support/proxy';
import { RequestUnits } from './support/request-units';
import { newDatabase, sharedMongo, urlOf } from './support/world';

const { mongo } = sharedMongo();
const JOB = { container: 'items', keys: 'n Int', basePath: './lake', shufflePartitions: 3 };

async function subject(t: TestContext, showsDeletes: boolean, handler?: Handler): Promise<Subject> {
  const db = mongo().client.db(newDatabase());
  const collection = await db.createCollection<any>('items');
  const address = handler ? await startProxy(t, mongo().port, handler) : mongo().address;
  const settings = { Cosmos: urlOf(address, db.databaseName) };
  const environment = { settings, allowFolders: true, tuning: { pageSize: 10, retryDelayMs: 5 } };
  const write = (items: Item[]) =>
    collection.bulkWrite(
      items.map((item) => ({ replaceOne: { filter: { _id: item.id }, replacement: item, upsert: true } })),
      { writeConcern: { w: 'majority' } },
    );
  return {
    open: () => openSource({ job: parseJob(JOB, environment), environment }),
    write,
    remove: showsDeletes ? (_id) => collection.deleteOne({ _id }, { writeConcern: { w: 'majority' } }) : undefined,
    replace: (items) => collection.drop().then(() => write(items)),
  };
}

sourceContract('MongoDB', (t) => subject(t, true));

sourceContract('MongoDB whose every third read is cut off, lost or throttled', (t) => {
  const faults = ['cut', refusal(43, 'cursor not found'), refusal(16500, '')] as const;
  let reads = 0;
  return subject(t, true, ({ find, aggregate, getMore }) =>
    (find ?? aggregate ?? getMore) && ++reads % 3 === 0 ? faults[(reads / 3) % faults.length] : undefined,
  );
});

sourceContract('DocumentDB with a stream of the whole cluster', (t) =>
  subject(t, true, documentDb(mongo(), 'cluster')),
);

sourceContract('an account with request units that throttles', (t) => {
  const account = new RequestUnits(mongo().client);
  let requests = 0;
  account.timedTokens = true;
  account.throttle = () => (['empty', undefined, 'error', undefined, undefined] as const)[requests++ % 5];
  return subject(t, false, account.handle);
});
