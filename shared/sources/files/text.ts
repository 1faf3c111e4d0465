// From a file's bytes to UTF-8: out of gzip, out of UTF-16, and with other formats named for what they are.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, PartitionerError, quote } from '../../errors';
import { encodingOf } from '../../job/saved-text';
import { bytesOf, type Origin } from './origin';

type Chunks = AsyncGenerator<Buffer>;

const HEAD_BYTES = 512;
const UNPACK = 'Unpack it, and name the JSON files or their folder';
const CONVERT = 'Convert it to JSON Lines';
const withDuckDb = (kind: string): string =>
  `${CONVERT}, for example with DuckDB: COPY (FROM 'in.${kind}') TO 'out.jsonl'`;

/** In a first line: a bracket, a comment, a field's name, or the separators that may come before a document. */
const PART_OF_JSON = /[{}]|":|^[\s,\x1e]*([[/]|$)/;

/** By how they start, with a byte for a character. */
const OTHER_FORMATS: [RegExp, what: string, remedy: string][] = [
  [/^PK\x03\x04[^]{26}(\[Content_Types\]|_rels\/|docProps\/|xl\/)/, 'an Excel or other Office file', CONVERT],
  [/^PK(\x03\x04|\x05\x06|\x07\x08)/, 'a zip archive', UNPACK],
  [/^PAR1/, 'a Parquet file', withDuckDb('parquet')],
  [/^Obj\x01/, 'an Avro file', CONVERT],
  [/^[^]{257}ustar(\0| {2}\0)/, 'a tar archive', UNPACK],
  [/^7z\xbc\xaf/, 'a 7-Zip archive', UNPACK],
  [/^BZh\d/, 'compressed with bzip2', UNPACK],
  [/^\xfd7zXZ/, 'compressed with xz', UNPACK],
  [/^\x28\xb5\x2f\xfd/, 'compressed with Zstandard', UNPACK],
];

export class FileText {
  /** Known once a chunk has been read, as is `isPlain`. */
  encoding = 'utf-8';
  /** Whether the text is the file's own bytes, so that a read can start anywhere in it. */
  isPlain = true;

  constructor(
    readonly origin: Origin & { isPlain?: boolean },
    private readonly chunkBytes = 2 ** 20,
  ) {}

  /**
   * The text from its byte `start` on, in chunks that last until the next. Bytes that are not valid UTF-8 are passed
   * on, for the caller to place.
   */
  async *from(start: number): Chunks {
    const { origin, chunkBytes } = this;
    if (origin.isPlain) return yield* bytesOf(origin, start, chunkBytes, true);
    const unpacked = byHead(bytesOf(origin, 0, chunkBytes), (head, all) => this.unpacked(head, all));
    const decoded = byHead(unpacked, (head, all) => this.decoded(head, all));
    let skipped = 0;
    for await (const chunk of byHead(decoded, (head, all) => this.unlessCsv(head, all))) {
      if (skipped + chunk.length > start) yield chunk.subarray(Math.max(0, start - skipped));
      skipped += chunk.length;
    }
  }

  private async *unpacked(head: Buffer, all: Chunks): Chunks {
    if (head[0] !== 0x1f || head[1] !== 0x8b) return yield* all;
    this.isPlain = false;
    const gunzip = createGunzip({ chunkSize: 2 ** 18 });
    const damaged = (cause: string): PartitionerError =>
      new PartitionerError('invalid', `${this.origin.name} is a damaged gzip file (${cause}). Export or copy it again`);
    try {
      yield* pipeline(Readable.from(all, { objectMode: false }), gunzip, () => undefined);
    } catch (error) {
      throw error instanceof PartitionerError ? error : damaged(messageOf(error));
    }
    if (gunzip.bytesWritten < this.origin.size) throw damaged('other bytes follow its end');
  }

  private async *decoded(head: Buffer, all: Chunks): Chunks {
    const { name } = this.origin;
    const start = head.toString('latin1', 0, HEAD_BYTES);
    const other = OTHER_FORMATS.find(([magic]) => magic.test(start));
    if (other) throw new PartitionerError('invalid', `${name} is ${other[1]}, not JSON. ${other[2]}`);
    if (/\.bson(\.gz)?$/i.test(name) && /^[^]{2}[\0-\x01]\0|^[^]{3}\0[\x01-\x13]/.test(start)) {
      throw new PartitionerError('invalid', `${name} is BSON, not JSON. Convert it with bsondump, or use mongoexport`);
    }
    this.encoding = encodingOf(head, name);
    if (this.encoding === 'utf-8') return yield* all;
    this.isPlain = false;
    yield* fromUtf16(all, this.encoding === 'utf-16be');
  }

  /** Before the encoding is checked, since spreadsheets save CSV in legacy code pages. */
  private async *unlessCsv(head: Buffer, all: Chunks): Chunks {
    const [, before, line] = /^(\s*)([^\r\n]*)/.exec(head.toString('utf8', 0, HEAD_BYTES))!;
    const isTable = /\.[ct]sv(\.gz)?$/i.test(this.origin.name) || /[,;\t]/.test(line);
    if (isTable && !PART_OF_JSON.test(line)) {
      const found = `line ${before.split(/\r\n?|\n/).length}: found ${quote(line.slice(0, 40))}, not a document`;
      const cause = `${this.origin.name}, ${found}. It looks like a CSV file, not JSON`;
      throw new PartitionerError('invalid', `${cause}. ${withDuckDb('csv')}`);
    }
    yield* all;
  }
}

/** Lets `choose` see how the chunks start before it reads them all. */
async function* byHead(chunks: Chunks, choose: (head: Buffer, all: Chunks) => Chunks): Chunks {
  try {
    let head: Buffer = Buffer.alloc(0);
    for (let next; head.length < HEAD_BYTES && !(next = await chunks.next()).done;) {
      head = head.length === 0 ? next.value : Buffer.concat([head, next.value]);
    }
    yield* choose(head, after(head, chunks));
  } finally {
    await chunks.return(undefined);
  }
}

async function* after(head: Buffer, rest: Chunks): Chunks {
  yield head;
  yield* rest;
}

/** It ends with a byte that UTF-8 never has where the text stops being UTF-16. */
async function* fromUtf16(chunks: Chunks, isBigEndian: boolean): Chunks {
  let carried = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([carried, chunk]);
    let end = bytes.length & ~1;
    if ((bytes[end - (isBigEndian ? 2 : 1)] & 0xfc) === 0xd8) end -= 2;
    const whole = bytes.subarray(0, end);
    const text = (isBigEndian ? whole.swap16() : whole).toString('utf16le');
    const fault = text.isWellFormed() ? undefined : text.search(/\p{Surrogate}/u);
    yield Buffer.from(text.slice(0, fault));
    carried = bytes.subarray(fault === undefined ? end : 0);
    if (fault !== undefined) break;
  }
  if (carried.length > 0) yield Buffer.of(0xff);
}
