// Gives a file's document the fields that Cosmos DB would have set, and its number in the run as _lsn.
// Stores hold the values made here, and verify compares them, so they can never change.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { type Json, type JsonObject, parseJson, stringifyJson } from '../../json';
import type { ByteBuffer } from './byte-buffer';
import { FIELD, type Scanner, startsWith } from './scanner';
import type { Splitter } from './splitter';

/** Starts the `rid` of the container that stood for a file in format 1. A real one is base64, so has no `_`. */
export const FILE_RID_PREFIX = 'file_';

const isText = (value: Json): boolean => typeof value === 'string';
/** What Cosmos DB puts in the fields that it sets itself. */
const SYSTEM_FIELDS = Object.entries<(value: Json) => boolean>({
  _ts: (value) => Number.isSafeInteger(value) && (value as number) >= 0,
  _etag: isText,
  _rid: isText,
  _self: (value) => typeof value === 'string' && value.startsWith('dbs/'),
  _attachments: (value) => value === 'attachments/',
  _lsn: (value) => Number.isInteger(value) || typeof value === 'bigint',
});
const spellings = (...texts: string[]): Buffer[] => texts.map((text) => Buffer.from(text));
const [COMMA, CLOSE_OBJECT, LSN] = [0x2c, 0x7d, Buffer.from('"_lsn":')];
const [TEXT, NULL] = [spellings('"'), spellings('null')];
const SELF = spellings('"dbs/', '"dbs\\/');
const ATTACHMENTS = spellings('"attachments/"', '"attachments\\/"');
/** A query for `id` ignores case, so it should find what the file calls Id or ID. */
const ID_NAMES = ['id', 'Id', 'ID'] as const;
const ID_FIELDS = ID_NAMES.map((name) => FIELD[name]);

/** Whether the bytes alone show that its id is not null, and that its system fields are as Cosmos DB has them. */
export function isRegular(scanner: Scanner, { bytes }: ByteBuffer): boolean {
  if (scanner.isVouchedFor) return true;
  if (scanner.has(FIELD.id) && begins(scanner, bytes, FIELD.id, NULL)) return false;
  return (
    scanner.present >> FIELD._ts === 0 ||
    (isWhole(scanner, bytes, FIELD._ts) &&
      isWhole(scanner, bytes, FIELD._lsn) &&
      begins(scanner, bytes, FIELD._etag, TEXT) &&
      begins(scanner, bytes, FIELD._rid, TEXT) &&
      begins(scanner, bytes, FIELD._self, SELF) &&
      begins(scanner, bytes, FIELD._attachments, ATTACHMENTS))
  );
}

/** True for an absent field, as `isWhole` is. */
function begins(scanner: Scanner, bytes: Buffer, field: number, prefixes: Buffer[]): boolean {
  if (!scanner.has(field)) return true;
  for (let at = 0; at < prefixes.length; at++) if (startsWith(bytes, scanner.starts[field], prefixes[at])) return true;
  return false;
}

function isWhole(scanner: Scanner, bytes: Buffer, field: number): boolean {
  if (!scanner.has(field)) return true;
  const [start, end] = [scanner.starts[field], scanner.ends[field]];
  for (let at = start; at < end; at++) if (bytes[at] < 0x30 || bytes[at] > 0x39) return false;
  return end > start && end - start <= 15 && (bytes[start] !== 0x30 || end - start === 1);
}

/** The system fields that hold another kind of value, each with the name under which that is kept. */
export function displaced(document: JsonObject): [name: string, spare: string][] {
  return SYSTEM_FIELDS.filter(([name, fits]) => document[name] != null && !fits(document[name])).map(([name]) => {
    let spare = `source${name}`;
    while (spare in document) spare += '_';
    return [name, spare];
  });
}

export interface Completion {
  /** It is known by its number alone, and gets its id, _rid and _etag from that. Any other gets only an _etag. */
  isNumbered: boolean;
  /** Drops the excluded fields. A checksum of the whole document would give a short value away. */
  strip?: (document: JsonObject) => JsonObject;
}

/** Completes the splitter's last document, which ends the output. */
export function complete(splitter: Splitter, output: ByteBuffer, number: number, completion: Completion): void {
  const { isNumbered, strip } = completion;
  const { scanner, start } = splitter;
  let etag: string | undefined;
  const isPlain = isRegular(scanner, output);
  if (!isNumbered && !(isPlain && scanner.has(FIELD._etag))) {
    etag = contentEtag(strip ? Buffer.from(JSON.stringify(strip(splitter.parse(output)))) : output.part(start));
  }
  const present = isPlain ? trim(scanner, output) : rewrite(splitter, output);
  let added = '';
  if (!(present & (1 << FIELD._ts))) added = `"_ts":0,${added}`;
  if (!(present & (1 << FIELD._etag))) added = `"_etag":"\\"${etag ?? numberedEtag(number)}\\"",${added}`;
  if (isNumbered && !(present & (1 << FIELD._rid))) added = `"_rid":"${ridOf(number)}",${added}`;
  if (isNumbered && !(present & (1 << FIELD.id))) added = `"id":"row-${number}",${added}`;
  output.length--;
  if (output.length - start > 1) output.addByte(COMMA);
  if (added !== '') output.addAscii(added);
  output.addShort(LSN);
  output.addWhole(number);
  output.addByte(CLOSE_OBJECT);
}

/** Copies Id to id and drops _lsn, in place, and gives the bits of the fields that it has then. */
function trim(scanner: Scanner, output: ByteBuffer): number {
  const { names, starts, ends } = scanner;
  const id = scanner.has(FIELD.id)
    ? FIELD.id
    : ID_FIELDS.find((field) => scanner.has(field) && !begins(scanner, output.bytes, field, NULL));
  if (id !== undefined && id !== FIELD.id) {
    output.length--;
    output.addAscii(',"id":');
    output.add(output.part(starts[id], ends[id]));
    output.addAscii('}');
  }
  if (scanner.has(FIELD._lsn)) {
    const [name, end] = [names[FIELD._lsn], ends[FIELD._lsn]];
    if (output.bytes[name - 1] === COMMA) output.remove(name - 1, end);
    else output.remove(name, end + Number(output.bytes[end] === COMMA));
  }
  return scanner.present | (id === undefined ? 0 : 1 << FIELD.id);
}

/** The same by way of a parser. */
function rewrite(splitter: Splitter, output: ByteBuffer): number {
  splitter.parse(output);
  const document = parseJson(output.text(splitter.start)) as JsonObject;
  for (const [name, spare] of displaced(document)) [document[spare], document[name]] = [document[name], null];
  document.id = ID_NAMES.map((name) => document[name]).find((id) => id != null) ?? null;
  document._lsn = null;
  let present = 0;
  for (const name of ['id', ...SYSTEM_FIELDS.map(([system]) => system)]) {
    if (document[name] == null) delete document[name];
    else present |= 1 << FIELD[name as keyof typeof FIELD];
  }
  output.length = splitter.start;
  output.add(Buffer.from(stringifyJson(document)));
  return present;
}

// A _rid is base64 with "-" for "/": four bytes of database, four of container, and eight of item, lowest first.
const CONTAINER = createHash('sha256').update(FILE_RID_PREFIX).digest().subarray(0, 8);
const encode = (bytes: Buffer): string => bytes.toString('base64').replaceAll('/', '-');
const DIGITS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+-'];
const RID_START = encode(CONTAINER).slice(0, 10);
const SELF_START = `dbs/${encode(CONTAINER.subarray(0, 4))}/colls/${encode(CONTAINER)}/docs/`;
const ETAG_END = `-0000-0000-${CONTAINER.toString('hex', 0, 2)}-${CONTAINER.toString('hex', 2, 8)}`;
const PAIRS = Array.from({ length: 4096 }, (_, bits) => DIGITS[bits >> 6] + DIGITS[bits & 63]);
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

function ridOf(number: number): string {
  const upper = (((number >>> 8) & 0xff) << 16) | (((number >>> 16) & 0xff) << 8) | (number >>> 24);
  const lowest = PAIRS[((CONTAINER[7] & 0xf) << 8) | (number & 0xff)];
  return `${RID_START}${lowest}${PAIRS[upper >> 12]}${PAIRS[upper & 0xfff]}AAAAAA==`;
}

/** The _self of the document with this number, which stands for its partition key. */
export function selfOf(number: number): string {
  return `${SELF_START}${ridOf(number)}/`;
}

function numberedEtag(number: number): string {
  return hexOf(number - 1) + ETAG_END;
}

function contentEtag(text: Buffer): string {
  return `${hexOf(crc32(text))}-${hexOf(text.length)}`;
}

function hexOf(word: number): string {
  return HEX[word >>> 24] + HEX[(word >>> 16) & 0xff] + HEX[(word >>> 8) & 0xff] + HEX[word & 0xff];
}
