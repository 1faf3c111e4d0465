// What `doctor` tries on a collection. It takes a dozen or so small requests, whatever the collection's size.
import type { Environment } from '../../environment';
import type { Job } from '../../job/job';
import { waivesDeletes } from '../../job/row-rules';
import type { Checklist, Finding } from '../checklist';
import { findCollection, hello } from './collection';
import { type Oplog, oplogOf } from './oplog';
import { cutPartitions, readPartitions } from './partitions';
import type { Reading } from './position';
import { doubtsAbout, NO_DELETES, readingFor } from './reading';
import { sampleOf } from './scan';
import { Server } from './server';
import { startStream } from './stream';

const [COLLECTION, STREAM, DELETES] = ['source: collection', 'source: change stream', 'source: deletes'];
const SERVERS = { mongodb: 'MongoDB', documentdb: 'Azure DocumentDB', ru: 'Cosmos DB for MongoDB (RU)' };
/** With less history than this, a daily job loses its place. */
const ENOUGH_HOURS = 48;

export async function checkMongo(list: Checklist, job: Job, environment: Environment): Promise<void> {
  const server = new Server(job, environment);
  let reading!: Reading;
  try {
    const isSignedIn = await list.check('source: sign-in', async () => {
      await hello(server);
      return 'The server answers, and takes the sign-in';
    });
    if (!isSignedIn) return list.skip(COLLECTION, STREAM, DELETES);
    const isRead = await list.check(COLLECTION, async () => {
      const collection = await findCollection(server);
      reading = readingFor(job, collection);
      if (reading.flavour !== 'ru') await sampleOf(server, { reading, after: [] }, 1);
      const [doubt] = doubtsAbout(collection);
      return doubt ? { outcome: 'warning', message: doubt.message } : `Found it on ${SERVERS[reading.flavour]}`;
    });
    if (!isRead) return list.skip(STREAM, DELETES);
    if (!(await list.check(STREAM, () => checkStream(server, reading)))) return list.skip(DELETES);
    await list.check(DELETES, () => {
      if (job.deletes === 'ignore') return 'Not needed, since deletes is "ignore"';
      if (!reading.showsDeletes && waivesDeletes(job)) return 'The account shows none, and the job has softDeleteField';
      return reading.showsDeletes ? 'The change stream shows deletes' : { outcome: 'warning', message: NO_DELETES };
    });
  } finally {
    list.requestCharge = server.requestCharge;
    await server.close();
  }
}

async function checkStream(server: Server, reading: Reading): Promise<Finding> {
  if (reading.flavour !== 'ru') {
    await startStream(server, reading);
    return historyIn(reading.flavour === 'mongodb' ? await oplogOf(server) : undefined);
  }
  const slices = await cutPartitions(server, reading, []);
  const pages = readPartitions(server, slices[0], 1);
  await pages.next().finally(() => pages.return(undefined));
  return `Read from the beginning of ${slices.length === 1 ? 'its one partition' : `one of ${slices.length} partitions`}`;
}

/** An oplog that is not yet full has lost nothing, however little it spans. */
function historyIn(oplog: Oplog | undefined): Finding {
  if (!oplog || oplog.bytes < oplog.maxBytes / 2) return 'Opened it';
  const hours = ((oplog.to - oplog.from) / 3600) * Math.max(1, oplog.maxBytes / oplog.bytes);
  const found = `Opened it. The oplog holds about ${hours.toFixed(1)} hours of changes`;
  if (hours >= ENOUGH_HOURS) return found;
  return { outcome: 'warning', message: `${found}. Run the job more often than that, or make the oplog larger` };
}
