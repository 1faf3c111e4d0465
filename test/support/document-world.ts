// A world for tests of what a run makes of documents. Each gets the next number as its id, and the day x, unless it has its own.
import type { TestContext } from 'node:test';
import { assertTableEquals } from './read-table';
import { createWorld, type WorldOptions } from './world';

/** `load` adds documents, runs, and fails unless the table then equals the container. */
export async function documentWorld(t: TestContext, options: WorldOptions = {}) {
  const world = await createWorld(t, options);
  let written = 0;
  const add = (documents: object[]) => {
    for (const document of documents) world.container.upsert({ id: String(written++), day: 'x', ...document });
  };
  const load = async (documents: object[], job = {}) => {
    add(documents);
    const report = await world.run(job);
    const table = await assertTableEquals(world.store(job), world.container);
    const column = (name: string) => table.rows.toSorted((a, b) => a.id - b.id).map((row) => row[name]);
    return { ...table, report, column };
  };
  return { ...world, add, load };
}
