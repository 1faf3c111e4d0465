import { schemaChanges } from '../../columns/changes';
import { schemaAfterRun } from '../../columns/infer';
import { fits } from '../../job/types/schema';
import { findSegment } from '../../delta/log';
import { schemaOf, schemaString } from '../../delta/schema-string';
import type { IndexWork } from '../../store/identity-index/generations';
import { sourcePath } from '../../job/keys/keys';
import { textsOf } from '../../job/keys/partition-value';
import { Arrivals } from '../../store/arrivals';
import type { Store } from '../../store/store';
import { loadOwnSnapshot, stateIdOf } from '../../store/table';
import { overtaken } from '../commit/conflicts';
import { hasPath, noSuchKey } from '../plan/key-check';
import { PLAN, type Plan } from '../plan/plan';
import { addToReport } from '../report';
import { Scratch } from '../scratch';
import { type Collected, collect } from './collect';
import { planJoins } from './joins';
import { nextState, warningsOfEmptyLoad } from './next-state';
import { planRevisions } from './revisions';
import { warningsOfShape } from './shape-warnings';
import { type ArrangementSummary, writeArrangement } from './work';

/** Settles the schema, and decides which files are written or written again. */
export async function arrange(
  store: Store,
  { folder, shards, kept: keptGenerations }: { folder: string } & IndexWork,
): Promise<ArrangementSummary> {
  const { storage, job, tuning } = store;
  const scratch = new Scratch(storage, folder);
  const plan = await scratch.read<Plan>(PLAN);
  // Of the table that a rebuild replaces, only the version counts, and its list of files may be long.
  const snapshot = plan.rebuild ? undefined : await loadOwnSnapshot(store, 'write');
  const version = (plan.rebuild ? await findSegment(storage) : snapshot)?.version ?? -1;
  if (!plan.rebuild && stateIdOf(snapshot) !== plan.stateId) throw overtaken('Another run committed first');
  const all = await collect(scratch, plan.slices, shards);
  if (plan.meets === 'only-new' && !all.report.rows?.inserted) return { folder, tasks: 0, unchanged: true };
  const table = plan.stateId === undefined ? undefined : snapshot;
  if (!table) checkKeys(store, all);

  const before = table && schemaOf(table.metadata);
  const schema = schemaAfterRun(store, before, all.census);
  const retypes = before !== undefined && !fits(before, schema);
  const arrivals = new Arrivals(before ?? schema, schema);
  const taskWeight = 2 * tuning.mergeBufferBytes;
  const { works, kept, discarded } = planJoins(all, schema, job, taskWeight);
  const revisions = table ? await planRevisions(store, table, all, { retypes, arrivals }) : [];
  const state = await nextState(store, scratch, plan, { ...all, kept: keptGenerations });
  addToReport(all.report, {
    schemaChanges: before && schemaChanges(before, schema),
    warnings: [...warningsOfEmptyLoad(plan, state, all), ...warningsOfShape(store, all, schema, before)],
  });
  return writeArrangement(
    Scratch.create(storage, plan.runId),
    {
      runId: plan.runId,
      plannedAt: plan.readAt,
      operation: table ? 'update' : plan.rebuild ? 'rebuild' : 'load',
      base: { version, stateId: plan.stateId, schemaString: table?.metadata.schemaString },
      schema: before && schemaString(before) === schemaString(schema) ? undefined : schema,
      retypes: retypes || [...(table?.files.values() ?? [])].some((file) => arrivals.mayBeIn(file)),
      state,
      kept,
      discarded,
      report: all.report,
    },
    { ...all.catalog, before, schema, works: [...works, ...revisions] },
    taskWeight,
  );
}

function checkKeys({ keys }: Store, { rows, census }: Collected): void {
  const values = [...rows.keys()].map(textsOf);
  const unseen = keys.find(
    (key, at) => values.every((texts) => texts[at] === null) && !hasPath(census, sourcePath(key)),
  );
  if (unseen && values.length > 0) throw noSuchKey(unseen, census);
}
