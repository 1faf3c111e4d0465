import { packCensus } from '../../columns/census';
import { free } from '../../free';
import { withSource } from '../../sources/open';
import { selector } from '../../sources/selection';
import type { Source } from '../../sources/source';
import { NameWatch } from '../../sources/unseen-names';
import { ALL_IDENTITIES, sortEntries } from '../../store/identity-index/entries';
import { writeEntryFile } from '../../store/identity-index/entry-file';
import type { Store } from '../../store/store';
import type { StepInput, StepSummary } from '../messages';
import type { CarrySlice } from '../plan/carry';
import { PLAN, type Plan } from '../plan/plan';
import { plannedSlice } from '../plan/slices';
import { Scratch, stepName } from '../scratch';
import { carriedPages } from './carried-pages';
import { Grouper } from './grouper';
import { PageReader } from './page-reader';
import { CHANGE_WIDTH, SLICE_RESULT, type SliceResult } from './slice-result';
import { GroupWriter } from './group-writer';

export interface SliceSummary extends StepSummary {
  documentsRead: number;
  requestCharge: number;
  warnings?: string[];
}

/** They pass through Durable's history. */
const MOST_WARNINGS = 3;

/** Reads a slice until it ends or the activity has had its share of time or of changes. */
export function readSlice(store: Store, input: StepInput & { unitsPerSecond?: number }): Promise<SliceSummary> {
  const options = { unitsPerSecond: input.unitsPerSecond, lowPriority: true };
  return withSource(store, options, (source) => readStep(store, source, input));
}

async function readStep(store: Store, source: Source, { folder, index, step }: StepInput): Promise<SliceSummary> {
  const { job, storage, tuning } = store;
  const deadline = Date.now() + tuning.activityBudgetMs;
  const scratch = new Scratch(storage, folder);
  const [plan, slice] = await Promise.all([
    scratch.read<Plan>(PLAN),
    step === 0 ? plannedSlice(scratch, index) : scratch.cursor(SLICE_RESULT, index, step),
  ]);
  const grouper = new Grouper(store, plan.schema);
  const writer = new GroupWriter(store, scratch, plan.slices);

  let holdsWholeRun = plan.slices === 1 && step === 0;
  let next: unknown;
  const reached: unknown[] = [];
  const pages = new PageReader(grouper, store.keys, tuning.sliceBufferBytes);
  const select = selector(job);
  const names = new NameWatch(plan.stateId === undefined ? job : {});
  const carry = plan.carry && index >= plan.carry.from ? plan.carry : undefined;
  const warnings = new Set<string>();
  for await (const page of carry ? carriedPages(store, carry, slice as CarrySlice) : source.read(slice)) {
    for (const warning of page.warnings ?? []) if (warnings.size < MOST_WARNINGS) warnings.add(warning);
    next = page.rest;
    reached.push(...(page.reached ?? []));
    if (page.bytes === 0) continue;
    pages.add(carry ? page : select(names.watch(page)));
    if (!names.holds(page)) free([page.json?.bytes]);
    if (grouper.bytes >= tuning.sliceBufferBytes) {
      await writer.write(grouper.take(job.merge ? 0 : tuning.sliceBufferBytes / 4), grouper.schema, !job.merge);
      holdsWholeRun = false;
    }
    if (Date.now() > deadline || grouper.changes.count >= tuning.indexShardEntries) break;
  }
  grouper.toColumns();
  await writer.write(grouper.take(0), grouper.schema, !job.merge || (holdsWholeRun && !next));

  const sorted = sortEntries(grouper.changes.entries, CHANGE_WIDTH, ALL_IDENTITIES);
  const [rows, changes] = await Promise.all([
    writer.finish(),
    sorted.length > 0
      ? writeEntryFile(storage, scratch.newPath('keys'), sorted, CHANGE_WIDTH, ALL_IDENTITIES)
      : undefined,
  ]);
  const result = await scratch.settle<SliceResult>(stepName(SLICE_RESULT, index, step), {
    ...rows,
    values: grouper.values,
    changes,
    reached,
    next,
    census: packCensus(grouper.census),
    keyNotes: grouper.keyWatch.notes,
    carried: carry && true,
    unseen: names.unseen(),
    requestCharge: source.requestCharge,
  });
  return {
    more: result.next !== undefined,
    documentsRead: result.changes?.entries ?? 0,
    requestCharge: result.requestCharge,
    warnings: warnings.size > 0 ? [...warnings] : undefined,
  };
}
