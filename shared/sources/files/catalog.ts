// One quick pass over the files, which parses next to nothing. It tells what they hold, and where they can be cut.
import { createHash, type Hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { PartitionerError, shorten } from '../../errors';
import type { Job } from '../../job/job';
import { count } from '../../limits';
import { ByteBuffer } from './byte-buffer';
import { FieldWatch } from './line-copier';
import { identityOf } from './naming';
import { type Origin, originOf, release } from './origin';
import { findFiles } from './paths';
import { Remarks } from './remarks';
import { Scanner } from './scanner';
import { type Place, SHAPES, Splitter } from './splitter';
import { isRegular } from './system-fields';
import { FileText } from './text';

/** Plain data, so that it can cross to other threads. */
export interface Catalog {
  /** How a message names all the files. */
  label: string;
  /** Those that have documents, in order. */
  inputs: Input[];
  /** Of all the documents as compact JSON, so it is the same however they are formatted or spread over files. */
  digest: string;
  warnings: string[];
  /** Why a field may seem to be missing. */
  hint?: string;
}

export interface Input extends Origin {
  isPlain: boolean;
  digest: string;
  documents: number;
  /** As compact JSON. */
  bytes: number;
  /** Where a slice may start, besides the start. */
  marks: Mark[];
  /** If a `LineCopier` can read it, the bits of the noted fields that each of its documents has. */
  lineFields?: number;
}

export interface Mark extends Place {
  /** The documents of its file that come before it. */
  documents: number;
}

export interface Counting {
  signal?: AbortSignal;
  /** Awaited after each stretch of a file, with the bytes of all documents so far. */
  onCounted?(bytes: number): Promise<void>;
}

const MOST_MARKS = 4096;
/** To reach a mark in gzip or UTF-16, all that comes before it is decoded again. */
const MOST_MARKS_IN_PACKED = 3;
const PAUSE_EVERY_MS = 50;

/** Catalogs the files, and keeps what came through a pipe while `work` runs. */
export async function withCatalog<T>(
  paths: string[],
  { job, isBackfill = false, ...counting }: { job: Job; isBackfill?: boolean } & Counting,
  work: (catalog: Catalog) => Promise<T>,
): Promise<T> {
  const remarks = new Remarks(job, identityOf(job) === undefined && !isBackfill);
  const { files, hidden } = findFiles(paths);
  const origins: Origin[] = [];
  try {
    const counter = new Counter(remarks, files.length > 1, counting);
    for (const file of files) await counter.add(origins[origins.push(await originOf(file, counting.signal)) - 1]);
    const label = origins.length === 1 ? origins[0].name : shorten(paths.join(', '), 200);
    if (counter.isBlank) {
      const cause = origins.length === 1 ? `${label}, line 1: the file is empty` : `The files of ${label} are empty`;
      throw new PartitionerError('invalid', `${cause}. ${SHAPES}`);
    }
    const warnings = [...remarks.warnings(label), ...hiddenWarning(hidden)];
    return await work({ label, ...counter.finish(), warnings, hint: remarks.hint(label) });
  } finally {
    origins.forEach(release);
  }
}

function hiddenWarning([first, ...more]: string[]): string[] {
  if (first === undefined) return [];
  const which = more.length > 0 ? `${first} and ${count(more.length)} more were` : `${first} was`;
  return [`${which} passed over, since a name that starts with _ is hidden. To read such a file, name it with --from`];
}

class Counter {
  isBlank = true;
  private readonly inputs: Input[] = [];
  private readonly all = createHash('sha256');
  private readonly scanner = new Scanner();
  private readonly output = new ByteBuffer();
  /** A mark is set after every so many documents of a file. It doubles when there are too many. */
  private stride = 1;
  private marks = 0;
  private bytes = 0;
  private pausedAt = Date.now();

  constructor(
    private readonly remarks: Remarks,
    private readonly areSeveral: boolean,
    private readonly counting: Counting,
  ) {}

  async add(origin: Origin): Promise<void> {
    const { output } = this;
    const text = new FileText(origin);
    const splitter = new Splitter(text, this.scanner);
    const fields = new FieldWatch();
    const own = this.areSeveral ? createHash('sha256') : undefined;
    const input: Input = { ...origin, isPlain: true, digest: '', documents: 0, bytes: 0, marks: [] };
    this.inputs.push(input);
    try {
      while (await splitter.fill()) {
        output.length = 0;
        this.count(splitter, input, fields);
        this.remarks.checkIds(splitter, output);
        input.bytes += output.length;
        for (const hash of [this.all, own]) hash?.update(output.part(0));
        this.bytes += output.length;
        await this.counting.onCounted?.(this.bytes);
        await this.pause();
      }
    } finally {
      await splitter.close();
    }
    Object.assign(input, { isPlain: text.isPlain, digest: digestOf(own ?? this.all.copy()) });
    if (splitter.hasOnlyLines) input.lineFields = fields.common;
    this.isBlank &&= splitter.isBlank;
    const every = text.isPlain ? 1 : Math.ceil((input.marks.length + 1) / (MOST_MARKS_IN_PACKED + 1));
    this.thin(input, (mark, at) => mark.documents < input.documents && (at + 1) % every === 0);
  }

  finish(): Pick<Catalog, 'inputs' | 'digest'> {
    return { inputs: this.inputs.filter((input) => input.documents > 0), digest: digestOf(this.all) };
  }

  private count(splitter: Splitter, input: Input, fields: FieldWatch): void {
    while (splitter.next(this.output)) {
      const regular = isRegular(this.scanner, this.output);
      this.remarks.observe(splitter, this.output, regular);
      fields.observe(this.scanner, regular);
      if (++input.documents % this.stride !== 0) continue;
      input.marks.push({ ...splitter.reached(), documents: input.documents });
      if (++this.marks <= MOST_MARKS) continue;
      this.stride *= 2;
      for (const each of this.inputs) this.thin(each, (mark) => mark.documents % this.stride === 0);
    }
  }

  private thin(input: Input, keeps: (mark: Mark, at: number) => boolean): void {
    const kept = input.marks.filter(keeps);
    this.marks -= input.marks.length - kept.length;
    input.marks = kept;
  }

  /** Lets signals and the caller's other work through. */
  private async pause(): Promise<void> {
    if (Date.now() - this.pausedAt >= PAUSE_EVERY_MS) {
      await setImmediate();
      this.pausedAt = Date.now();
    }
    this.counting.signal?.throwIfAborted();
  }
}

function digestOf(hash: Hash): string {
  return hash.digest('hex').slice(0, 32);
}
