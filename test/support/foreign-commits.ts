// The commits that another engine makes to a store in a folder. Each returns false if it found nothing to do.
import { randomUUID } from 'node:crypto';
import { existsSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { fileKey, readLog, readTable } from './read-table';
import { readVector } from './read-vector';
import { commitAsAnotherEngine, listFiles } from './store-edits';
import { tableFiles } from './table-files';

/** Adds come first, as Spark writes them. */
async function commit(store: string, operation: string, added: any[], removed: any[]): Promise<boolean> {
  const dataChange = operation !== 'OPTIMIZE';
  if (added.length + removed.length === 0) return false;
  await commitAsAnotherEngine(store, [
    { commitInfo: { timestamp: Date.now(), operation, engineInfo: 'another engine' } },
    ...added.map((add) => ({ add: { ...add, dataChange } })),
    ...removed.map(({ path, deletionVector }) => ({
      remove: { path, deletionVector, dataChange, deletionTimestamp: Date.now() },
    })),
  ]);
  return true;
}

/** Writes the live rows of one partition's files, less the one with the `_key` to `drop`, as one file. */
async function copyOf(store: string, adds: any[], drop = '') {
  const { read } = await tableFiles(store);
  const path = `${dirname(adds[0].path)}/part-00000-${randomUUID()}.snappy.parquet`;
  const fileOf = (logged: string) => join(store, decodeURIComponent(logged));
  const text = (logged: string) => `'${fileOf(logged).replaceAll("'", "''")}'`;
  const parts = await Promise.all(
    adds.map(async (add) => {
      const deleted = [-1, ...(await readVector(add.deletionVector, read))];
      const source = `read_parquet(${text(add.path)}, hive_partitioning = false, file_row_number = true)`;
      return `SELECT * EXCLUDE (file_row_number) FROM ${source} WHERE file_row_number NOT IN (${deleted}) AND _key <> '${drop}'`;
    }),
  );
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  const duck = await instance.connect();
  try {
    const result = await duck.runAndReadAll(
      `COPY (${parts.join(' UNION ALL BY NAME ')} ORDER BY _key) TO ${text(path)}`,
    );
    const stats = JSON.stringify({ numRecords: Number(result.getRows()[0][0]) });
    const { size } = statSync(fileOf(path));
    return { path, partitionValues: adds[0].partitionValues, size, modificationTime: Date.now(), stats };
  } finally {
    duck.closeSync();
    instance.closeSync();
  }
}

/** Deletes the row at `position`, counted round the table, by writing its file again. */
export async function foreignDelete(store: string, position = 0): Promise<boolean> {
  const [{ files, rows }, { adds }] = await Promise.all([readTable(store), readLog(store)]);
  if (rows.length === 0) return false;
  const row = rows[position % rows.length];
  const file = files.find((candidate) => candidate.rows.includes(row))!;
  const add = adds.find(({ path }) => decodeURIComponent(path) === file.path);
  return commit(store, 'DELETE', file.rows.length > 1 ? [await copyOf(store, [add], row._key)] : [], [add]);
}

/** Brings back the files of an earlier version, unless vacuum has taken one of them. Its schema has to be today's. */
export async function foreignRestore(store: string, version: number): Promise<boolean> {
  const [then, now] = await Promise.all([readLog(store, version), readLog(store)]);
  if (then.metadata.schemaString !== now.metadata.schemaString) return false;
  if (!then.adds.every(({ path }) => existsSync(join(store, decodeURIComponent(path))))) return false;
  const lacking = (adds: any[], others: any[]) =>
    adds.filter((add) => !others.some((other) => fileKey(other) === fileKey(add)));
  return commit(store, 'RESTORE', lacking(then.adds, now.adds), lacking(now.adds, then.adds));
}

/** Makes one file of each partition, with its rows in another order. */
export async function foreignOptimize(store: string): Promise<boolean> {
  const { adds } = await readLog(store);
  const partitions = new Map<string, any[]>();
  for (const add of adds) {
    const value = JSON.stringify(add.partitionValues);
    partitions.set(value, [...(partitions.get(value) ?? []), add]);
  }
  const copies = [];
  for (const files of partitions.values()) copies.push(await copyOf(store, files));
  return commit(store, 'OPTIMIZE', copies, adds);
}

/** Removes the commits up to `version`, as a cleanup of the log does once there is a checkpoint. */
export async function dropCommits(store: string, version: number): Promise<void> {
  for (const path of await listFiles(store, '_delta_log/')) {
    if (Number(/(\d{20})\.json$/.exec(path)?.[1]) <= version) rmSync(join(store, path));
  }
}
