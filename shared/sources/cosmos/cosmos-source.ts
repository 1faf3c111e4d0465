import type { Environment } from '../../environment';
import { needsRebuild, PartitionerError } from '../../errors';
import type { Job } from '../../job/job';
import { waivesDeletes } from '../../job/row-rules';
import type { Backlog, Description, Page, Source, SourceOptions, Survey } from '../source';
import { measureBacklog } from './backlog';
import type { Reading } from './change';
import { addFindings, type Finding, unseenDeletes, warningsOf } from './doubts';
import { Feed } from './feed';
import { cutRange, within } from './hash-space';
import { chooseModes } from './modes';
import { contentReader } from './page';
import { BEGINNING, fuse, isComplete } from './position';
import { type Reached, type Slice, SliceReader } from './slice-reader';
import { cutSlices, type Part } from './slices';
import { spreadStarts } from './spread';
import { shortestLifeOf, type StoredPosition } from './stored';
import { surveyRanges } from './survey';
import { canBeRead } from './transactions';

/** The shortest backup retention is seven days. */
const REFRESH_MS = 24 * 3_600_000;

/** A container of the NoSQL or Gremlin API. A draft is a position that has only the ranges without changes. */
export class CosmosSource implements Source<StoredPosition, Slice, StoredPosition, Reached> {
  private readonly feed: Feed;
  /** Whether `describe` has read the container since the last `backlog`, which then need not. */
  private isDescribed = false;

  constructor(
    private readonly job: Job,
    environment: Environment,
    options: SourceOptions,
  ) {
    this.feed = new Feed(job, environment, options);
  }

  get requestCharge(): number {
    return this.feed.client.requestCharge;
  }

  async describe(position?: StoredPosition): Promise<Description> {
    this.expect(position);
    const { documents, bytes, timeToLive } = await this.feed.describe({ counts: true });
    this.isDescribed = true;
    const unseen = position?.mode === 'latest' && !position.deletesWaived ? unseenDeletes(this.job) : [];
    const warnings = [...warningsOf(position?.doubts), ...unseen];
    return { showsDeletes: position?.mode === 'all-versions', documents, bytes, timeToLive, warnings };
  }

  async backlog(position: StoredPosition): Promise<Backlog> {
    this.expect(position);
    if (!this.isDescribed) await this.feed.describe();
    this.isDescribed = false;
    return measureBacklog(this.feed, position);
  }

  async survey(position?: StoredPosition): Promise<Survey<Slice, StoredPosition>> {
    const { job, feed } = this;
    this.expect(position);
    if (position && position.reading.api !== (job.api ?? 'nosql')) {
      throw needsRebuild(`The store was loaded with api "${position.reading.api}", and the job has another`);
    }
    const takenAt = Date.now();
    const { rid, instance, partitionKeyPaths, hashVersion, documents, timeToLive } = await feed.describe({
      counts: true,
    });
    feed.origin = { ...position, rid, instance };
    const reading = this.readingOf(partitionKeyPaths);
    const modes = await chooseModes(feed, job, position?.mode);
    const { mode, nextMode } = modes;
    const { backlogs, idle, fallbacks, samples, hasDrifted, wentBack } = await surveyRanges(feed, modes, position);
    const ranges = await feed.ranges();

    const readsDeletes = nextMode === 'all-versions';
    const lateDeletes = readsDeletes && (position?.mode === 'latest' || position?.doubts?.lateDeletes);
    const doubts = addFindings({ ...position?.doubts, lateDeletes }, [{ wentBack }]);
    const deletesWaived = (!readsDeletes && waivesDeletes(job)) || undefined;
    const common = { rid, instance, rangeIds: ranges.map(({ id }) => id), reading, deletesWaived, doubts };
    const draft = {
      ...common,
      mode: nextMode,
      positions: idle,
      fallbacks: readsDeletes ? fuse(fallbacks) : undefined,
      takenAt,
      shortestLife: job.keepExpired ? shortestLifeOf(position, timeToLive) : undefined,
    };
    const parts = cutSlices(backlogs, {
      asked: job.shufflePartitions,
      isLoad: !position,
      hashVersion,
      // The all-versions feed may have any number of changes for each document.
      documents: mode === 'latest' ? documents : undefined,
      ranges: ranges.length,
    });
    // An idle range's position ages out of the all-versions feed unless it follows the range's LSN.
    const isAging = mode === 'all-versions' && hasDrifted && takenAt - (position?.takenAt ?? 0) > REFRESH_MS;
    const readsOtherwise = position?.mode !== nextMode || (position.deletesWaived === true && !deletesWaived);
    return {
      slices: await this.slicesOf({ ...draft, mode }, parts),
      draft,
      mustCommit: position !== undefined && (readsOtherwise || wentBack || isAging),
      samples: samples.map(contentReader(reading, mode)),
      warnings: [...modes.warnings, ...warningsOf({ wentBack }).map(({ message }) => message)],
    };
  }

  async cut(
    what: { since: StoredPosition } | { whole: true; like?: StoredPosition; slices?: number; spread?: boolean },
  ): Promise<Slice[]> {
    this.expect('since' in what ? what.since : what.like);
    if ('since' in what) {
      const parts = (await this.feed.divide(what.since.positions)).map((part) => ({ from: [part] }));
      return this.slicesOf(what.since, parts);
    }
    const { rid, instance, partitionKeyPaths, hashVersion } = await this.feed.describe();
    const reading = what.like?.reading ?? this.readingOf(partitionKeyPaths);
    const ranges = await this.feed.ranges();
    const { slices = 1 } = what;
    const starts = what.spread
      ? await spreadStarts(this.feed, slices)
      : ranges
          .flatMap((range) => cutRange(range, Math.ceil(slices / ranges.length), hashVersion))
          .map((range) => ({ ...BEGINNING, ...range }));
    return starts.map((start) => ({ rid, instance, mode: 'latest', reading, from: [start] }));
  }

  async *read(slice: Slice): AsyncIterable<Page<Slice, Reached>> {
    for await (const page of new SliceReader(this.feed, slice).pages()) {
      const findings = findingsIn(page.reached ?? []);
      yield findings.length > 0 ? { ...page, doubts: warningsOf(addFindings(undefined, findings)) } : page;
    }
  }

  advance(draft: StoredPosition, reached: Reached[]): StoredPosition {
    const positions = fuse([...draft.positions, ...reached.flatMap((one) => ('finding' in one ? [] : [one]))]);
    if (!isComplete(positions)) throw new PartitionerError('internal', 'The slices did not cover the whole container');
    return { ...draft, positions, doubts: addFindings(draft.doubts, findingsIn(reached)) };
  }

  close(): Promise<void> {
    return this.feed.client.settle();
  }

  /** From here on, any other container than the position's is refused. So is the position of another kind of source. */
  private expect(position: (StoredPosition & { kind?: string }) | undefined): void {
    this.feed.origin = position;
    if (position?.kind === undefined) return;
    const source = position.kind === 'mongodb' ? 'a MongoDB collection' : position.kind;
    throw needsRebuild(`The store was loaded from ${source}, and the job reads a Cosmos DB container`);
  }

  /** Each carries only what concerns its own range. Unsettled documents come first, so that the feed overrules them. */
  private async slicesOf(position: StoredPosition, parts: Part[]): Promise<Slice[]> {
    const { rid, instance, rangeIds = [], mode, reading, fallbacks = [], doubts: { unsettled = [] } = {} } = position;
    const common = { rid, instance, mode, reading };
    const known = (await this.feed.ranges()).filter(({ id }) => rangeIds.includes(id));
    const retry = unsettled.filter(canBeRead);
    const slices = parts.map((part) => ({
      ...common,
      ...part,
      rangeIds: part.from.flatMap((range) => within(range, known)).map(({ id }) => id),
      fallbacks: part.from.flatMap((range) => within(range, fallbacks)),
      watched: unsettled.map(({ identity }) => identity),
    }));
    return retry.length > 0 ? [{ ...common, from: [], retry }, ...slices] : slices;
  }

  private readingOf(partitionKeyPaths: string[]): Reading {
    return { partitionKeyPaths, api: this.job.api === 'gremlin' ? 'gremlin' : 'nosql' };
  }
}

function findingsIn(reached: Reached[]): Finding[] {
  return reached.flatMap((one) => ('finding' in one ? [one.finding] : []));
}
