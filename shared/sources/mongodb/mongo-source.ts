import type { Environment } from '../../environment';
import type { Job } from '../../job/job';
import type { Backlog, Description, Source, SourceOptions, Survey } from '../source';
import { clusterTime, type Collection, findCollection, sizeOf } from './collection';
import { isWorthSaving, oplogOf } from './oplog';
import { cutPartitions, readPartitions } from './partitions';
import { type MongoPage, type Position, type Reading, readingOf, type ScanSlice, type Slice } from './position';
import { assertIsIn, assertOwn, deletesAfter, deleteWarnings, doubtsAbout, readingFor, runWarnings } from './reading';
import { cutScan, readScan, sampleOf } from './scan';
import { Server } from './server';
import { endOfStream, readStream, startStream } from './stream';

/** A few seconds of work. Smaller slices would mostly make smaller files. */
const PER_SLICE = { documents: 250_000, bytes: 128 * 2 ** 20 };
const MOST_BY_DEFAULT = 200;
const SAMPLE = 100;
/** The backlog is counted up to here, and guessed beyond. */
const COUNTED = 1_000;
/** A mongos shows a change only once every shard has got past it, and an idle shard writes every 10 seconds. */
const ROUTER_LAG = 12n << 32n;

type Found = Pick<Survey<Slice>, 'slices' | 'samples'> & Pick<Position, 'tokens'> & { reading: Reading };

/**
 * A collection. A first load takes the change stream's position and then scans, so the next run reads again what
 * changed meanwhile. With request units, streams from the beginning take the scan's place.
 * A draft is a position without the tokens that its slices will reach.
 */
export class MongoSource implements Source<Position, Slice, Position, string> {
  private readonly server: Server;

  constructor(
    private readonly job: Job,
    environment: Environment,
    options: SourceOptions,
  ) {
    this.server = new Server(job, environment, options.unitsPerSecond);
  }

  get requestCharge(): number {
    return this.server.requestCharge;
  }

  async describe(position?: Position): Promise<Description> {
    const { collection, reading } = await this.open(position);
    const { showsDeletes } = position ?? reading;
    const warnings = [...doubtsAbout(collection), ...(position ? deleteWarnings(this.job, position) : [])];
    return { showsDeletes, ...(await sizeOf(this.server)), warnings };
  }

  async backlog(position: Position): Promise<Backlog> {
    const { collection } = await this.open(position);
    const backlog = { changes: 0, seconds: 0 };
    for (const slice of await this.since(position, readingOf(position), collection.isRouted ? ROUTER_LAG : 0n)) {
      const page = await this.peek(slice, Math.min(COUNTED, this.server.tuning.pageSize));
      if (isIdle(page)) continue;
      const { outlook } = page;
      backlog.changes += Math.max(1, page.changes().length) + Math.round(outlook?.further ?? 0);
      backlog.seconds = Math.max(
        backlog.seconds,
        Math.round((Date.now() - (outlook?.firstAt ?? position.savedAt)) / 1000),
      );
    }
    return backlog;
  }

  async survey(position?: Position): Promise<Survey<Slice, Position>> {
    const { server, job } = this;
    const savedAt = Date.now();
    const opened = await this.open(position);
    const { reading, tokens, slices, samples } =
      position || opened.reading.flavour === 'ru'
        ? await this.findChanges(opened.reading, position)
        : await this.findAll(opened.reading);
    const oplog = reading.flavour === 'mongodb' && !opened.collection.isRouted ? await oplogOf(server) : undefined;
    const deletes = deletesAfter(job, reading, position);
    const mustCommit =
      position !== undefined &&
      (position.showsDeletes !== reading.showsDeletes ||
        position.deletesWaived !== deletes.deletesWaived ||
        tokens.length + slices.length !== position.tokens.length ||
        isWorthSaving(position, tokens, oplog, savedAt));
    const doubts = doubtsAbout(opened.collection).map(({ message }) => message);
    return {
      slices,
      draft: { kind: 'mongodb', ...reading, ...deletes, tokens, savedAt, oplogBytes: oplog?.bytes },
      mustCommit,
      samples,
      warnings: [...runWarnings(job, reading, position), ...doubts],
    };
  }

  async cut(what: { since: Position } | { whole: true; like?: Position; slices?: number }): Promise<Slice[]> {
    if ('since' in what) {
      await this.open(what.since);
      return this.since(what.since, readingOf(what.since));
    }
    const { reading } = await this.open(what.like);
    if (reading.flavour === 'ru') return cutPartitions(this.server, reading, []);
    return cutScan(this.server, await this.wholeScan(reading), what.slices ?? 1);
  }

  read(slice: Slice, batchSize = this.server.tuning.pageSize): AsyncGenerator<MongoPage> {
    if ('partitions' in slice) return readPartitions(this.server, slice, batchSize);
    return 'token' in slice ? readStream(this.server, slice, batchSize) : readScan(this.server, slice, batchSize);
  }

  advance(draft: Position, reached: string[]): Position {
    return { ...draft, tokens: [...draft.tokens, ...reached] };
  }

  close(): Promise<void> {
    return this.server.close();
  }

  private async open(position?: Position): Promise<{ collection: Collection; reading: Reading }> {
    assertOwn(position);
    const collection = await findCollection(this.server);
    if (position) assertIsIn(this.job, position, collection);
    return { collection, reading: readingFor(this.job, collection, position) };
  }

  private async findAll(asked: Reading): Promise<Found> {
    const { server, job } = this;
    const { reading, token } = await startStream(server, asked);
    const whole = await this.wholeScan(reading);
    const sample = await sampleOf(server, whole, SAMPLE);
    if (sample.bytes === 0) return { reading, tokens: [token], slices: [], samples: [] };
    const { documents = 0, bytes = 0 } = await sizeOf(server);
    const wanted = Math.round(Math.max(1, documents / PER_SLICE.documents, bytes / PER_SLICE.bytes));
    const slices = await cutScan(server, whole, job.shufflePartitions ?? Math.min(wanted, MOST_BY_DEFAULT));
    return { reading, tokens: [token], slices, samples: [sample] };
  }

  /** Only a stream that has a change becomes a slice. The others are read to their ends here. */
  private async findChanges(reading: Reading, position: Position | undefined): Promise<Found> {
    const found: Found = { reading, tokens: [], slices: [], samples: [] };
    for (const slice of await this.since({ tokens: position?.tokens ?? [] }, reading)) {
      const page = await this.peek(slice, 1);
      if (isIdle(page)) found.tokens.push(...(page.reached ?? []));
      else {
        found.slices.push(slice);
        found.samples.push(page);
      }
    }
    return found;
  }

  private async since({ tokens }: Pick<Position, 'tokens'>, reading: Reading, lag = 0n): Promise<Slice[]> {
    if (reading.flavour === 'ru') return cutPartitions(this.server, reading, tokens);
    const end = reading.flavour === 'mongodb' ? await endOfStream(this.server, tokens[0]) : undefined;
    return [{ reading, token: tokens[0], until: end === undefined ? undefined : String(end - lag) }];
  }

  /** A write that came before the stream's position is in no stream, so the scan must wait until it can see it. */
  private async wholeScan(reading: Reading): Promise<ScanSlice> {
    const now = reading.flavour === 'mongodb' ? await clusterTime(this.server) : undefined;
    return { reading, after: [], notBefore: now?.toString() };
  }

  /** A stream's first page, which is its last if there is no change. */
  private async peek(slice: Slice, batchSize: number): Promise<MongoPage> {
    const pages = this.read(slice, batchSize);
    try {
      return (await pages.next()).value as MongoPage;
    } finally {
      await pages.return(undefined);
    }
  }
}

function isIdle(first: MongoPage): boolean {
  return first.bytes === 0 && first.rest === undefined;
}
