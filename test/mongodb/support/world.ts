// A world whose job reads a collection of its own on a real server.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, before } from 'node:test';
import type { Document } from 'mongodb';
import { readTable } from '../../support/read-table';
import { createWorld, type WorldOptions } from '../../support/world';
import { type Mongo, startMongo } from './mongod';

type Test = Parameters<typeof createWorld>[0];
export type MongoWorld = Awaited<ReturnType<typeof createMongoWorld>>;

export interface MongoWorldOptions extends WorldOptions {
  /** What stands between `mongodb://` and the path, if not the server's own address. */
  address?: string;
}

export const urlOf = (address: string, database: string) =>
  `mongodb://${address}/${database}${address.includes(',') ? '' : '?directConnection=true'}`;

export const newDatabase = () => `db${randomUUID().slice(0, 8)}`;

export async function createMongoWorld(test: Test, mongo: Mongo, { address, ...given }: MongoWorldOptions = {}) {
  const db = mongo.client.db(newDatabase());
  const items = await db.createCollection<any>('items');
  const url = urlOf(address ?? mongo.address, db.databaseName);
  const world = await createWorld(test, { ...given, settings: { Cosmos: url, ...given.settings } });
  const table = (overrides?: object) => readTable(world.store(overrides));
  /** Fails unless the rows have the values of `n` that the documents have, which no two may share. */
  const assertEqual = async (filter: Document = {}) => {
    const numbers = (list: Document[]) => list.map(({ n }) => n).sort((a, b) => a - b);
    assert.deepEqual(
      numbers((await table()).rows),
      numbers(await items.find(filter, { projection: { _id: 0, n: 1 } }).toArray()),
    );
  };
  return { ...world, db, items, url, table, assertEqual };
}

/** One server for the tests of a file. */
export function sharedMongo(flags?: Parameters<typeof startMongo>[0]) {
  let mongo: Mongo;
  let starting: Promise<unknown> | undefined;
  const ready = () => (starting ??= startMongo(flags).then((started) => (mongo = started)));
  before(ready);
  after(() => mongo?.close());
  return {
    ready,
    mongo: () => mongo,
    world: (test: Test, options?: MongoWorldOptions) => createMongoWorld(test, mongo, options),
  };
}

export const numbered = (from: number, to: number, fields: (n: number) => Document = () => ({})) =>
  Array.from({ length: to - from }, (_, at) => ({ n: from + at, day: `day-${(from + at) % 3}`, ...fields(from + at) }));
