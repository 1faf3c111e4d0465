import { spanOf } from '../../store/identity-index/entries';
import type { Generation, IndexFile, IndexWork } from '../../store/identity-index/generations';
import { lookUp, updateIndex } from '../../store/identity-index/update';
import type { Store } from '../../store/store';
import type { StepInput, StepSummary } from '../messages';
import { PLAN, type Plan } from '../plan/plan';
import type { ReportPart } from '../report';
import { Scratch, stepName } from '../scratch';
import { REINDEXED } from '../reindex/reindex';
import { readLatestChanges } from './latest-changes';
import { applyPrecedence, type Marking } from './precedence';
import { type StaleIdentities, writeStaleIdentities } from './stale-identities';

/** Which rows have been superseded, among the identities of one span. */
export interface Shard {
  /** Rows of this run, as pairs of slot and ordinal. Slots number the values of all results, in order. */
  superseded: number[];
  /** Rows in the table. */
  stale: StaleIdentities[];
  /** The span's part of the index's new generation. */
  file?: IndexFile;
  marking?: Marking;
  report: ReportPart;
}

export const SHARD = 'shard';

/** Settles each identity's latest change, looks up where its row is now, and notes where it will be. */
export async function indexShard(
  store: Store,
  { folder, index, shards, kept }: StepInput & IndexWork,
): Promise<StepSummary> {
  const { storage } = store;
  const scratch = new Scratch(storage, folder);
  const plan = await scratch.read<Plan>(PLAN);
  const span = spanOf(index, shards);
  const changes = await readLatestChanges(scratch, plan.slices, span);
  const generations = [...plan.index];
  for await (const generation of scratch.results<Generation>(REINDEXED, plan.reindex ?? 0))
    generations.push(generation);
  const findRows = (entries: Uint32Array): Promise<Uint32Array> => lookUp(storage, generations, entries);
  const { latest, marking, tally } = await applyPrecedence(changes, { store, plan, span, shards, findRows });
  const { before, file } = await updateIndex(storage, { generations, kept }, span, latest);
  const stale = await writeStaleIdentities(store, scratch, latest, before);
  await scratch.settle<Shard>(stepName(SHARD, index), {
    superseded: changes.superseded,
    stale,
    file,
    marking,
    report: tally(before),
  });
  changes.free();
  return {};
}
