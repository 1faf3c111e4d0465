// How a job reads a collection, and whether a stored position is in it.
import { needsRebuild, PartitionerError, type Warning } from '../../errors';
import type { Job } from '../../job/job';
import { waivesDeletes } from '../../job/row-rules';
import type { Collection } from './collection';
import { recreated } from './faults';
import type { Position, Reading } from './position';

export const NO_DELETES =
  'Deleted documents stay in the table, because Cosmos DB for MongoDB (RU) shows no deletes. ' +
  'Use softDeleteField; set deletes to "ignore" to accept it';

const LATE_DELETES =
  'Deletes were not read from the start. To drop documents that were deleted before, run with --rebuild';

/** Refuses the options that mean nothing on this kind of server. */
export function readingFor(job: Job, { flavour, uuid, shardKey }: Collection, position?: Position): Reading {
  const refuse = (message: string): never => {
    throw new PartitionerError('invalid', message);
  };
  if (flavour === 'ru' && job.deletes === 'feed') {
    refuse('deletes is "feed", but Cosmos DB for MongoDB (RU) shows no deletes. Use softDeleteField, and "ignore"');
  }
  if (flavour !== 'ru' && job.maxRequestUnitsPerSecond !== undefined) {
    refuse('maxRequestUnitsPerSecond: this server has no request units. To go easy on it, use maxConcurrency');
  }
  const showsDeletes = flavour !== 'ru' && job.deletes !== 'ignore';
  return {
    flavour,
    uuid,
    shardKey: position?.shardKey ?? shardKey ?? [],
    showsDeletes,
    wholeCluster: position?.wholeCluster,
  };
}

export function assertOwn(position: Position | undefined): void {
  if (position && position.kind !== 'mongodb') throw needsRebuild('The store was not loaded from a MongoDB server');
}

export function assertIsIn(job: Job, position: Position, { flavour, uuid, shardKey }: Collection): void {
  if (position.flavour !== flavour || position.uuid !== uuid) throw recreated(job);
  if (shardKey && JSON.stringify(shardKey) !== JSON.stringify(position.shardKey)) {
    throw needsRebuild("The collection has another shard key than at the store's load, and so other identities");
  }
}

export function doubtsAbout({ shardKey }: Collection): Warning[] {
  const message =
    'The user may not read the shard key, so documents are told apart by _id alone, and one that moves between ' +
    'shards may lose its row. Give the user the role read on the database config';
  return shardKey ? [] : [{ code: 'shard-key-unknown', message }];
}

/** What the next position has to remember of deletes. */
export function deletesAfter(job: Job, { showsDeletes }: Reading, position?: Position): Partial<Position> {
  const wereUnseen = position !== undefined && (!position.showsDeletes || position.lateDeletes === true);
  return showsDeletes ? { lateDeletes: wereUnseen || undefined } : { deletesWaived: waivesDeletes(job) || undefined };
}

export function deleteWarnings(job: Job, { flavour, deletesWaived, lateDeletes }: Position): Warning[] {
  if (lateDeletes) return [{ code: 'deletes-late', message: LATE_DELETES }];
  const areUnseen = flavour === 'ru' && !deletesWaived && !waivesDeletes(job);
  return areUnseen ? [{ code: 'deletes-unseen', message: NO_DELETES }] : [];
}

export function runWarnings(job: Job, reading: Reading, position: Position | undefined): string[] {
  const isRu = reading.flavour === 'ru';
  return [
    isRu && !waivesDeletes(job) && NO_DELETES,
    isRu &&
      job.shufflePartitions !== undefined &&
      'shufflePartitions has no effect: each physical partition is one slice',
    reading.showsDeletes && position?.showsDeletes === false && LATE_DELETES,
  ].filter((warning) => warning !== false);
}
