// A loaded table of 60 documents over three days, one file each, for tests of deletion vectors and of other engines' commits.
import type { TestContext } from 'node:test';
import { indices } from '../../shared/collections';
import { assertTableEquals } from './read-table';
import { createWorld, type WorldOptions } from './world';

export type Loaded = Awaited<ReturnType<typeof loadedWorld>>;

export async function loadedWorld(t: TestContext, job: object = {}, options: WorldOptions = {}) {
  const world = await createWorld(t, {
    ...options,
    job: { shufflePartitions: 1, ...job },
    container: { allVersions: true, ranges: 1 },
  });
  let round = 0;
  /** Writes the documents with these numbers. */
  const write = (numbers: number[], fields: object = {}) => {
    round++;
    for (const n of numbers) world.container.upsert({ id: `d${n}`, day: 'abc'[n % 3], n, round, ...fields });
  };
  write(indices(60));
  await world.run();
  const store = await world.store();
  const check = () => assertTableEquals(store, world.container);
  /** Writes, runs, and checks the table. */
  const update = async (numbers: number[], fields: object = {}, overrides: object = {}) => {
    write(numbers, fields);
    const report = await world.run(overrides);
    return { report, ...(await check()) };
  };
  return { world, ...world, store, root: store.url, write, check, update };
}

export const markedWorld = (t: TestContext, job: object = {}, options: WorldOptions = {}) =>
  loadedWorld(t, { deletionVectors: true, ...job }, options);

export const pathsOf = ({ files }: { files: { path: string }[] }) => files.map((file) => file.path).sort();

export const deletedIn = ({ files }: { files: { deleted: number }[] }) => files.reduce((n, f) => n + f.deleted, 0);
