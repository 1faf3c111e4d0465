import { bitAt, bytesOf, cellAt, childOf, type Data, isValid } from '../columns/arrow';
import { dateText } from '../job/types/datetime';
import { type Cell, decimalShape, scalarOf } from '../job/types/scalars';
import {
  type ColumnType,
  isStruct,
  OPAQUE_COLUMNS,
  type ScalarType,
  type Schema,
  storedColumns,
  type StructType,
} from '../job/types/schema';
import { fieldOf, isObject, type JsonObject, parseJson, setField, stringifyJson } from '../json';
import type { AddFile } from './actions';

/** Delta's own default. Statistics for a thousand columns would outweigh small files. */
const INDEXED_COLUMNS = 32;
/** The bounds of a longer string are cut to this many bytes. */
const LONGEST_BOUND = 64;
const LAST_CHARACTER = '\u{10ffff}';

type Bound = Cell | Buffer;

interface Leaf {
  path: string[];
  type: ColumnType;
  nulls: number;
  bounded: boolean;
  min?: Bound;
  max?: Bound;
}

/**
 * Collects the `stats` of one data file, batch by batch. delta-rs's PyArrow reader finds no rows by a top-level
 * column that lacks bounds where others have them, so every scalar gets them, or else none does.
 */
export class Statistics {
  rows = 0;
  private readonly leaves: Leaf[];

  constructor(schema: Schema) {
    let counted = 0;
    this.leaves = leavesOf(schema, []).filter(
      ({ path }) => OPAQUE_COLUMNS.includes(path[0]) || counted++ < INDEXED_COLUMNS || path[0] === '_ts',
    );
  }

  add(struct: Data): void {
    this.rows += struct.length;
    for (const leaf of this.leaves) {
      const data = leaf.path.reduce((parent, name) => childOf(parent, name)!, struct);
      leaf.nulls += data.nullCount;
      if (!leaf.bounded || data.nullCount === data.length) continue;
      const extremes = extremesOf(data, leaf);
      if (!extremes) leaf.bounded = false;
      else {
        if (leaf.min === undefined || precedes(extremes[0], leaf.min)) leaf.min = extremes[0];
        if (leaf.max === undefined || precedes(leaf.max, extremes[1])) leaf.max = extremes[1];
      }
    }
  }

  toString(): string {
    const [minValues, maxValues, nullCount]: JsonObject[] = [{}, {}, {}];
    let isComplete = true;
    for (const { path, type, nulls, bounded, min, max } of this.leaves) {
      put(nullCount, path, nulls);
      if (!isOrdered(type) || nulls === this.rows) continue;
      const [low, high] = bounded ? [boundValue(min!, type, false), boundValue(max!, type, true)] : [];
      if (low !== undefined && high !== undefined) {
        put(minValues, path, low);
        put(maxValues, path, high);
      } else if (path.length === 1) isComplete = false;
    }
    return stringifyJson({ numRecords: this.rows, ...(isComplete && { minValues, maxValues }), nullCount });
  }
}

/** A file's statistics; empty if it has none or they cannot be read, which only keeps the file in a query. */
export function statisticsOf(file: AddFile): JsonObject {
  try {
    const stats = parseJson(file.stats ?? '{}');
    return isObject(stats) ? stats : {};
  } catch {
    return {};
  }
}

/** The rows in a file, or 0 if its writer did not say. */
export function recordCount(file: AddFile): number {
  return Number(/"numRecords"\s*:\s*(\d+)/.exec(file.stats ?? '')?.[1] ?? 0);
}

function leavesOf(struct: StructType, parent: string[]): Leaf[] {
  return storedColumns(struct).flatMap(({ name, type }) => {
    const path = [...parent, name];
    return isStruct(type) ? leavesOf(type, path) : { path, type, nulls: 0, bounded: isOrdered(type) };
  });
}

function isOrdered(type: ColumnType): type is ScalarType {
  return typeof type === 'string' && type !== 'binary';
}

function put(root: JsonObject, path: string[], value: Cell): void {
  let object = root;
  for (const name of path.slice(0, -1)) {
    if (fieldOf(object, name) === undefined) setField(object, name, {});
    object = fieldOf(object, name) as JsonObject;
  }
  setField(object, path[path.length - 1], value);
}

/** A bound as JSON, made looser where it cannot be exact; undefined where neither can be done. */
function boundValue(bound: Bound, type: ScalarType, isMax: boolean): Cell | undefined {
  if (Buffer.isBuffer(bound)) return cutText(bound, isMax);
  if (type === 'date') return dateText(bound as number);
  // Some readers take a JSON number for a double, which holds 15 digits.
  if (decimalShape(type)) return Math.abs(Number(bound)) < 1e15 ? Number(scalarOf(type).text(bound)) : undefined;
  if (type !== 'timestamp') return bound;
  // Timestamps are written in milliseconds.
  const micros = (bound as bigint) + (isMax ? 999n : 0n);
  const ms = Number((micros - (((micros % 1000n) + 1000n) % 1000n)) / 1000n);
  return new Date(Math.min(ms, Date.UTC(9999, 11, 31, 23, 59, 59, 999))).toISOString();
}

/** A cut maximum ends in the last character of all, in the place of a lesser one. */
function cutText(bytes: Buffer, isMax: boolean): string {
  const startsCharacter = (at: number): boolean => (bytes[at] & 0xc0) !== 0x80;
  let end = LONGEST_BOUND;
  while (end < bytes.length && (!startsCharacter(end) || bytes[end] === 0xf4)) end++;
  return bytes.toString('utf8', 0, end) + (isMax && end < bytes.length ? LAST_CHARACTER : '');
}

function precedes(a: Bound, b: Bound): boolean {
  return Buffer.isBuffer(a) ? a.compare(b as Buffer) < 0 : a < (b as Cell);
}

function extremesOf(data: Data, { path, type }: Leaf): [Bound, Bound] | undefined {
  if (OPAQUE_COLUMNS.includes(path[0]) || type === 'json') return ['', LAST_CHARACTER];
  if (type === 'string') return textExtremes(data);
  if (type === 'boolean' || decimalShape(type as ScalarType)) return cellExtremes(data, type as ScalarType);
  return numberExtremes(data);
}

function cellExtremes(data: Data, type: ScalarType): [Bound, Bound] {
  let min: Cell | undefined, max: Cell | undefined;
  for (let row = 0; row < data.length; row++) {
    if (!isValid(data, row)) continue;
    const cell = cellAt(data, type, row);
    if (min === undefined || cell < min) min = cell;
    if (max === undefined || cell > max) max = cell;
    if (min === false && max === true) break;
  }
  return [min!, max!];
}

/** Undefined when there is a NaN or an infinity, which JSON cannot hold and engines rank differently. */
function numberExtremes(data: Data): [Bound, Bound] | undefined {
  const valid = data.nullCount > 0 ? data.nullBitmap : undefined;
  const isLong = data.values instanceof BigInt64Array;
  // 64-bit values are compared by halves, to make no bigint for each.
  const values = isLong ? new Int32Array(data.values.buffer, data.values.byteOffset, data.length * 2) : data.values;
  const isLess = (a: number, b: number): boolean =>
    isLong
      ? (values[2 * a + 1] - values[2 * b + 1] || (values[2 * a] >>> 0) - (values[2 * b] >>> 0)) < 0
      : values[a] < values[b];
  let [min, max] = [-1, -1];
  for (let row = 0; row < data.length; row++) {
    if (valid && !bitAt(valid, row)) continue;
    if (!isLong && !Number.isFinite(values[row])) return undefined;
    if (min < 0) min = max = row;
    else if (isLess(row, min)) min = row;
    else if (isLess(max, row)) max = row;
  }
  return [cellAt(data, 'long', min) as Bound, cellAt(data, 'long', max) as Bound];
}

/** By UTF-8 bytes, as the engines compare. */
function textExtremes(data: Data): [Bound, Bound] {
  const valid = data.nullCount > 0 ? data.nullBitmap : undefined;
  const bytes = bytesOf(data.values);
  const offsets: Int32Array = data.valueOffsets;
  let [min, max] = [-1, -1];
  for (let row = 0; row < data.length; row++) {
    if (valid && !bitAt(valid, row)) continue;
    if (min < 0) min = max = row;
    const order = compareTexts(bytes, offsets, row, min);
    if (order < 0) min = row;
    else if (order > 0 && compareTexts(bytes, offsets, row, max) > 0) max = row;
  }
  const copy = (row: number): Buffer => Buffer.from(bytes.subarray(offsets[row], offsets[row + 1]));
  return [copy(min), copy(max)];
}

function compareTexts(bytes: Uint8Array, offsets: Int32Array, a: number, b: number): number {
  const endA = offsets[a + 1];
  const endB = offsets[b + 1];
  let i = offsets[a];
  let j = offsets[b];
  for (; i < endA && j < endB; i++, j++) if (bytes[i] !== bytes[j]) return bytes[i] - bytes[j];
  return endA - i - (endB - j);
}
