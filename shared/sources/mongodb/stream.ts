// The change stream of MongoDB and of Azure DocumentDB.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Document, Timestamp } from 'mongodb';
import { PartitionerError } from '../../errors';
import { fieldsOf, stringAt, Type } from './bson';
import { Changes, identityPaths } from './change';
import { clusterTime, hello } from './collection';
import { type Batch, Cursor, decode, encodeAt } from './cursor';
import { noStreams, recreated } from './faults';
import { contentOf, type Item } from './page';
import type { MongoPage, Reading, StreamSlice } from './position';
import { findByIds } from './scan';
import type { Server } from './server';

const AWAIT_MS = 20;
/** DocumentDB may answer with nothing before it has caught up, and its tokens tell no time. */
const QUIET_BATCHES = 3;
/** A collection that is never quiet has been caught up with after this many batches in a row that are not full. */
const SHORT_BATCHES = 20;
const FULL_BYTES = 2 ** 20;
const WRITES = ['insert', 'update', 'replace', 'delete'];
const ENDINGS = ['drop', 'rename', 'dropDatabase', 'invalidate'];

/** The cluster time in a token of MongoDB's: seconds in its upper half. */
export function timeOf(token: string): bigint | undefined {
  const data: unknown = decode(token)._data;
  return typeof data === 'string' && /^82[\da-f]{16}/i.test(data) ? BigInt(`0x${data.slice(2, 18)}`) : undefined;
}

export function secondsOf(time: bigint): number {
  return Number(time >> 32n);
}

/** Where a stream stands after a batch; undefined if the batch does not say. */
export function tokenAfter({ bytes, starts, token }: Batch): string | undefined {
  if (token !== undefined || starts.length === 0) return token;
  return encodeAt(bytes, fieldsOf(bytes, starts[starts.length - 1]).get('_id')!);
}

/** The stream's present end, and how to ask for it again. */
export async function startStream(server: Server, reading: Reading): Promise<{ reading: Reading; token: string }> {
  const cursor = openStream(server, reading, 1, () => undefined);
  try {
    for (let batches = 0; batches < QUIET_BATCHES; batches++) {
      const token = tokenAfter(await cursor.next());
      if (token !== undefined) return { reading, token };
    }
    throw noStreams('its stream tells no position');
  } catch (error) {
    const isRefused = error instanceof PartitionerError && ['invalid', 'unsupported'].includes(error.code);
    if (!isRefused || reading.flavour !== 'documentdb' || reading.wholeCluster) throw error;
    return await startStream(server, { ...reading, wholeCluster: true });
  } finally {
    await cursor.close();
  }
}

/**
 * The time up to which a stream at `token` must be read to have all writes so far. A new stream stands at the time
 * that the next write may get, so it seems to have passed that write before it can show it.
 */
export async function endOfStream(server: Server, token: string): Promise<bigint | undefined> {
  const end = await clusterTime(server);
  if (end === undefined || end !== timeOf(token)) return end;
  for (const began = Date.now(); Date.now() - began <= server.tuning.requestTimeoutMs; await sleep(AWAIT_MS)) {
    const shown: Timestamp | undefined = (await hello(server)).lastWrite?.majorityOpTime?.ts;
    // A mongos does not say what a majority has, so its stream has to get further.
    if (!shown) return end + 1n;
    if (shown.toBigInt() >= end) return end;
  }
  throw stalled();
}

export async function* readStream(server: Server, slice: StreamSlice, batchSize: number): AsyncGenerator<MongoPage> {
  const { reading } = slice;
  const changes = new Changes(identityPaths(reading.shardKey), server.job);
  const until = slice.until === undefined ? undefined : BigInt(slice.until);
  let { token } = slice;
  const cursor = openStream(server, reading, batchSize, () => token);
  try {
    for (let [quiet, short, movedAt] = [0, 0, Date.now()]; ;) {
      const batch = await cursor.next();
      const { bytes, items } = await withMoved(server, reading, batch, itemsIn(server, reading, batch));
      const isEmpty = batch.starts.length === 0;
      const before = token;
      token = tokenAfter(batch) ?? token;
      if (token !== before) movedAt = Date.now();
      quiet = isEmpty ? quiet + 1 : 0;
      short = batch.starts.length < batchSize && batch.bytes.length < FULL_BYTES ? short + 1 : 0;
      const time = timeOf(token);
      // The changes of one transaction have one time, and may take several batches.
      const isDone =
        until === undefined || time === undefined
          ? quiet >= QUIET_BATCHES || short >= SHORT_BATCHES
          : time > until || (time === until && isEmpty);
      if (isDone || items.length > 0) {
        const page = { ...contentOf(bytes, items, changes), outlook: outlookOf(batch, time, until) };
        if (isDone) return yield { ...page, reached: [token] };
        yield { ...page, rest: { ...slice, token } };
        movedAt = Date.now();
      } else if (Date.now() - movedAt > server.tuning.requestTimeoutMs) throw stalled();
    }
  } finally {
    await cursor.close();
  }
}

/** The pipeline is the same in every run, whatever the job says, so that a token is always found again. */
function openStream(server: Server, reading: Reading, batchSize: number, tokenNow: () => string | undefined): Cursor {
  const { flavour, wholeCluster } = reading;
  const { database, container } = server.job;
  const later = [
    ...(wholeCluster ? [{ $match: { 'ns.db': database, 'ns.coll': container } }] : []),
    // With it, the event of a large document could pass the 16 MB that BSON allows.
    ...(flavour === 'mongodb' ? [{ $project: { updateDescription: 0 } }] : []),
  ];
  const open = (): Document => {
    const token = tokenNow();
    const $changeStream = {
      fullDocument: 'updateLookup',
      ...(wholeCluster && { allChangesForCluster: true }),
      ...(token !== undefined && { resumeAfter: decode(token) }),
    };
    return { aggregate: wholeCluster ? 1 : container, pipeline: [{ $changeStream }, ...later], cursor: { batchSize } };
  };
  return new Cursor(server, {
    open,
    batchSize,
    database: wholeCluster ? 'admin' : database,
    isResuming: tokenNow() !== undefined,
    awaitMs: flavour === 'mongodb' ? AWAIT_MS : undefined,
  });
}

function itemsIn({ job }: Server, { showsDeletes, shardKey }: Reading, { bytes, starts }: Batch): Item[] {
  return starts.flatMap((start): Item[] => {
    const event = fieldsOf(bytes, start);
    const operation = stringAt(bytes, event.get('operationType')!.value);
    if (ENDINGS.includes(operation)) throw recreated(job);
    if (!WRITES.includes(operation)) return [];
    const [document, key] = [event.get('fullDocument'), event.get('documentKey')!.value];
    // An update shows the document as it is now, which is null if it has been deleted since.
    if (document?.type !== Type.Object) return showsDeletes ? [{ at: key, deleted: true }] : [];
    const mayHaveMoved = shardKey.length > 0 && operation !== 'insert';
    return [{ at: document.value, formerKey: mayHaveMoved ? key : undefined }];
  });
}

/**
 * An update of a shard key within one shard names only the old key, under which nothing is found. So the documents
 * of such updates are looked for by `_id`, and follow the batch's own.
 */
async function withMoved(
  server: Server,
  { shardKey }: Reading,
  { bytes, starts }: Batch,
  items: Item[],
): Promise<{ bytes: Buffer; items: Item[] }> {
  const events = shardKey.length > 0 ? starts.map((start) => fieldsOf(bytes, start)) : [];
  const lost = events.filter((event) => event.get('fullDocument')?.type === Type.Null);
  if (lost.length === 0) return { bytes, items };
  const keys = lost.map((event) => event.get('documentKey')!.value);
  const found = await findByIds(server, bytes, keys);
  let end = bytes.length;
  const moved = found.map(({ length }) => ({ at: (end += length) - length }));
  return { bytes: Buffer.concat([bytes, ...found]), items: [...items, ...moved] };
}

/** It takes the changes that follow to be as frequent as those of this batch. */
function outlookOf(
  { bytes, starts }: Batch,
  time: bigint | undefined,
  until: bigint | undefined,
): MongoPage['outlook'] {
  const first = starts.length > 0 ? fieldsOf(bytes, starts[0]).get('clusterTime') : undefined;
  if (first?.type !== Type.Timestamp) return { further: 0 };
  const from = bytes.readUInt32LE(first.value + 4);
  const [reached, end] = [time, until].map((one) => (one === undefined ? from : secondsOf(one)));
  return { further: (starts.length * Math.max(0, end - reached)) / (reached - from + 1), firstAt: from * 1000 };
}

function stalled(): PartitionerError {
  const remedy = 'Check that most members of each replica set are up and have caught up, then try again';
  return new PartitionerError('unavailable', `MongoDB's change stream stands still before its last write. ${remedy}`);
}
