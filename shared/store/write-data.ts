import { randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { early } from '../collections';
import { type Batch, buffersOf, type Data } from '../columns/arrow';
import { conform, gather, type Run, runBytes } from '../columns/gather';
import type { Schema } from '../job/types/schema';
import { type AddFile, encodePath } from '../delta/actions';
import { Statistics } from '../delta/statistics';
import { free } from '../free';
import { partitionFolder } from '../job/keys/folders';
import { logValues, type PartitionValue } from '../job/keys/partition-value';
import { encodeParquet, encodeParquetStream } from '../parquet/encode';
import { RescuedCounts } from './rescued';
import type { Store } from './store';

const UPLOADS = 8;
const UPLOAD_BYTES = 16 * 2 ** 20;

export interface WrittenFile {
  file: AddFile;
  rows: number;
  /** As for a batch: a schema with more columns might hold more of it. */
  lacksColumns: boolean;
}

interface RowGroup {
  /** A copy that nothing else refers to. */
  batch: Batch;
  endsFile: boolean;
}

/** Writes data files. Small ones upload while the next is encoded, so none is sure to exist before `finish`. */
export class DataWriter {
  private readonly uploads: { done: Promise<void>; bytes: number }[] = [];
  private uploading = 0;

  constructor(private readonly store: Store) {}

  /** The rows, in order, as the fewest files that maxRecordsPerFile allows. */
  async write(value: PartitionValue, schema: Schema, runs: Iterable<Run> | AsyncIterable<Run>): Promise<WrittenFile[]> {
    const files: WrittenFile[] = [];
    const groups = this.rowGroups(value, schema, runs);
    for (let next = await groups.next(); !next.done; next = await groups.next()) {
      files.push(await this.writeFile(value, next.value, groups));
    }
    return files;
  }

  async finish(): Promise<void> {
    while (this.uploads.length > 0) await this.awaitOldest();
  }

  private async writeFile(value: PartitionValue, first: RowGroup, rest: AsyncIterator<RowGroup>): Promise<WrittenFile> {
    const { keys, storage } = this.store;
    const path = `${partitionFolder(keys, value)}/part-${randomUUID()}.zstd.parquet`;
    const [statistics, rescued] = [new Statistics(first.batch.schema), new RescuedCounts(first.batch.schema)];
    let [size, checksum, lacksColumns, ended] = [0, 0, false, false];
    const take = ({ batch, endsFile }: RowGroup): Data => {
      statistics.add(batch.data);
      rescued.addRows(batch.data);
      lacksColumns ||= batch.lacksColumns === true;
      ended = endsFile;
      return batch.data;
    };
    const measure = (bytes: Uint8Array): Uint8Array => {
      size += bytes.length;
      checksum = crc32(bytes, checksum);
      return bytes;
    };
    async function* following(): AsyncGenerator<Data> {
      while (!ended) yield take((await rest.next()).value as RowGroup);
    }
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for await (const chunk of encodeParquetStream(take(first), following())) yield measure(chunk);
    }
    if (first.endsFile) {
      const bytes = measure(encodeParquet(take(first), 'lasting'));
      free(buffersOf(first.batch.data));
      await this.upload(path, bytes);
    } else await storage.writeStream(path, chunks());
    const file: AddFile = {
      path: encodePath(path),
      partitionValues: logValues(keys, value),
      size,
      modificationTime: Date.now(),
      dataChange: true,
      stats: statistics.toString(),
      tags: { crc32: String(checksum), ...rescued.tags() },
    };
    return { file, rows: statistics.rows, lacksColumns };
  }

  private async *rowGroups(
    value: PartitionValue,
    schema: Schema,
    runs: Iterable<Run> | AsyncIterable<Run>,
  ): AsyncGenerator<RowGroup> {
    const { keys, job, tuning } = this.store;
    const groupBytes = tuning.mergeBufferBytes / 2;
    const held: Run[] = [];
    let [bytes, room] = [0, job.maxRecordsPerFile];
    for await (const { batch, start, end } of runs) {
      const rowBytes = runBytes({ batch, start: 0, end: 1 });
      for (let from = start; from < end;) {
        // A group is let go only when another row follows, so the last one always ends its file.
        if (room === 0 || bytes >= groupBytes) {
          yield { batch: gather(held.splice(0), schema), endsFile: room === 0 };
          [bytes, room] = [0, room || job.maxRecordsPerFile];
        }
        const rows = Math.min(end - from, room, Math.ceil((groupBytes - bytes) / rowBytes));
        held.push(conform({ batch, start: from, end: from + rows }, schema, keys, value));
        bytes += rows * rowBytes;
        room -= rows;
        from += rows;
      }
    }
    if (held.length > 0) yield { batch: gather(held.splice(0), schema), endsFile: true };
  }

  private async upload(path: string, bytes: Uint8Array): Promise<void> {
    this.uploads.push({ done: early(this.store.storage.write(path, bytes)), bytes: bytes.length });
    this.uploading += bytes.length;
    // Encoding never waits, so without this the uploads would get no turn.
    await new Promise(setImmediate);
    while (this.uploads.length > UPLOADS || this.uploading > UPLOAD_BYTES) await this.awaitOldest();
  }

  private async awaitOldest(): Promise<void> {
    const { done, bytes } = this.uploads.shift()!;
    this.uploading -= bytes;
    await done;
  }
}
